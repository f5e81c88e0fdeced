"""How much an operator stretches one function, in certified integrals of formulas."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb
from numpy.polynomial.legendre import leggauss, legvander

from opframe.core.arrays import Numbers, Reals
from opframe.core.domains import Axis, Periodic
from opframe.core.errors import OpframeError, admitted_errors
from opframe.core.formulas import rational
from opframe.core.intervals.arithmetic import RealInterval
from opframe.core.precision import precision
from opframe.functions.function import Function
from opframe.norms.known.kernel_operators import kernel_pairing, squared_norm
from opframe.operators.algebra import Operator, split
from opframe.operators.integral import IntegralOperator
from opframe.spaces.space import Space
from opframe.spaces.structure import is_plain
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.exact_action import Evaluator
from opframe.symbolic.normaliser import Normaliser

#: For each dimension, the size of the basis in which a function is shortened.
_SIZES = {1: 64, 2: 12}


def shortened(f: Function, terms: int) -> Function | None:
    """A formula close to f, or to a multiple of it: its largest terms, to three digits."""
    if f.formula is not None and not f.formula.has(sp.Float):
        return f
    size, axes, rules = _SIZES.get(f.domain.dimension, 4), f.domain.axes, []
    for z, axis in zip(f.domain.symbols, axes, strict=True):
        rules.append(
            _waves(z, axis, size) if isinstance(axis, Periodic) else _polynomials(z, axis, size)
        )
    with contextlib.suppress(OpframeError), admitted_errors():
        c = f(*np.meshgrid(*(rule.nodes for rule in rules), indexing="ij")) + 0j
        for rule in rules:
            c = np.tensordot(c, rule.analysis, (0, 1))
        if not (np.isfinite(c).all() and c.any()):
            return None
        c = np.round(1000 * c / c.flat[np.abs(c).argmax()])
        total = sp.S.Zero
        for place in np.argsort(np.abs(c), axis=None)[-terms:]:
            numbers = np.unravel_index(place, c.shape)
            factors = (rule.member(int(n)) for rule, n in zip(rules, numbers, strict=True))
            total += (int(c[numbers].real) + sp.I * int(c[numbers].imag)) * sp.Mul(*factors) / 1000
        return Function(f.domain, total)
    return None


class _Expansion(NamedTuple):
    """Along one axis: the matrix from values at the nodes to coefficients, and each function."""

    nodes: Reals
    analysis: Numbers
    member: Callable[[int], sp.Expr]


def _waves(z: sp.Symbol, axis: Periodic, size: int) -> _Expansion:
    shares, k = np.arange(2 * size + 1) / (2 * size + 1), np.arange(-size, size + 1)
    return _Expansion(
        axis.ends[0] + axis.length * shares,
        np.exp(-2j * np.pi * np.outer(k, shares)),
        lambda n: sp.exp(
            2 * sp.pi * sp.I * (n - size) * (z - axis.lower) / (axis.upper - axis.lower)
        ),
    )


def _polynomials(z: sp.Symbol, axis: Axis, size: int) -> _Expansion:
    nodes, weights = leggauss(size)
    return _Expansion(
        axis.ends[0] + axis.length * (nodes + 1) / 2,
        (2 * np.arange(size // 2)[:, None] + 1) * legvander(nodes, size // 2 - 1).T * weights,
        lambda n: sp.legendre(n, 2 * (z - axis.lower) / (axis.upper - axis.lower) - 1),
    )


def enclosed_gain(operator: Operator, f: Function, H: Space, G: Space, inverted: bool) -> float:
    """A number below ‖A f‖ in G over ‖f‖ in H, or below its reciprocal. Or else 0."""
    with precision():
        size = squared_norm(f, H)
        if (image := _squared_image(operator, f, G)).is_finite():
            square = size / image if inverted else image / size
        elif not inverted:
            square = _squared_part_of_image(operator, f, G) / size
        else:
            return 0.0
        least = RealInterval.of(square.lower().sqrt()).floats()[0] if square > 0 else 0.0
    return least if math.isfinite(least) else 0.0


def _squared_image(operator: Operator, f: Function, G: Space) -> arb:
    assert f.formula is not None
    with contextlib.suppress(Unsupported, OpframeError):
        evaluator = Evaluator(Normaliser(operator))
        image = evaluator.calculus.readable(evaluator.apply(operator, rational(f.formula)))
        return squared_norm(Function(G.domain, image), G)
    return arb("nan")


def _squared_part_of_image(operator: Operator, f: Function, G: Space) -> arb:
    """For an integral operator: |(A f, g)|² / ‖g‖², with a g that is close to the image."""
    c, A = split(operator)
    if type(A) is not IntegralOperator or not is_plain(G):
        return arb("nan")
    with contextlib.suppress(OpframeError), admitted_errors():
        if (g := shortened(A(f), 4)) is not None:
            return abs(kernel_pairing(A, f * c, g)) ** 2 / squared_norm(g, G)
    return arb("nan")
