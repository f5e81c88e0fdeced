"""The paper's three initial densities."""

import sympy as sp

from opframe import Function, InputError, billiards

POWERS = {"G": 0, "W1": sp.Rational(1, 2), "W2": sp.Rational(3, 2)}


def source(name: str) -> Function:
    """One of the sources "G", "W1" and "W2" of the paper's Section 4.

    Each is (u (1 − u) v (1 − v))^p on the box [π/6, 3π/2] × [−0.8, 1.2], across which u and v run
    from 0 to 1, and zero outside. G has p = 0, W1 has p = 1/2, and W2 has p = 3/2.
    """
    if not isinstance(name, str) or name not in POWERS:
        raise InputError(f"The paper has no source {name!r}: choose G, W1 or W2.")
    omega = billiards.Circle().phase_space
    box = (sp.pi / 6, 3 * sp.pi / 2), (sp.Rational(-4, 5), sp.Rational(6, 5))
    # In this form no factor rounds below zero at an edge.
    bumps = ((t - a) * (b - t) / (b - a) ** 2 for t, (a, b) in zip(omega.symbols, box, strict=True))
    return Function(omega, sp.Mul(*(bump ** POWERS[name] for bump in bumps)), support=box)
