"""Random operators whose norms, spectral radii and errors are known in closed form.

`python random_norms.py FIRST LAST` tries those with these seeds, and prints each fault.
"""

import math
import random
import sys
import warnings
from collections import Counter

import mpmath as mp
import numpy as np
import sympy as sp

import opframe as of

U, S = of.Domain(t=of.Interval(0, 1)), of.Domain(x=of.Periodic(0, 2 * sp.pi))
circle = of.billiards.Circle()
omega, C = circle.phase_space, of.Composition(circle.collision_map.inverse)
(t,), (x,), y, D = U.symbols, S.symbols, omega.symbols[1], of.Derivative(S, "x")
R = sp.Rational


def turn(share):
    return of.Composition(of.Map(S, x + 2 * sp.pi * share))


def shape(r, s):
    """A formula in a share s of an axis, with its essential infimum and supremum."""
    c, sharp, n = R(r.randint(1, 99), 100), sp.S(10) ** r.randint(2, 14), r.choice([2, 3, 10, 40])
    far = max(c, 1 - c)
    return r.choice(
        [
            lambda: (sp.exp(-sharp * (s - c) ** 2), sp.exp(-sharp * far**2), 1),
            lambda: (1 / (1 + sharp * (s - c) ** 2), 1 / (1 + sharp * far**2), 1),
            lambda: (sp.Max(0, 1 - sharp * abs(s - c)), 0, 1),
            lambda: (s ** R(1, n), 0, 1),
            lambda: ((1 - s) ** R(1, n), 0, 1),
            lambda: (abs(s - c) ** R(1, n), 0, far ** R(1, n)),
            lambda: ((1 - sp.cos(s)) / s**2, 1 - sp.cos(1), R(1, 2)),
            lambda: (sp.sin(s - c) / (s - c), sp.sin(far) / far, 1),
            lambda: ((sp.exp(s) - 1 - s) / s**2, R(1, 2), sp.E - 2),
            lambda: (s**3 / (s - sp.sin(s)), 6, 1 / (1 - sp.sin(1))),
            lambda: (-s * sp.log(s), 0, 1 / sp.E),
            lambda: (s**s, sp.exp(-1 / sp.E), 1),
            lambda: (-sp.log(s), 0, sp.oo),
            lambda: (-sp.log(abs(s - c)), -sp.log(far), sp.oo),
            lambda: (s ** R(-1, 10 * n), 1, sp.oo),
            lambda: (1 / (1 - sp.log(s)), 0, 1),
            lambda: (sp.floor(n * s), 0, n - 1),
            lambda: (sp.Mod(n * s, 1), 0, 1),
            lambda: (sp.Heaviside(s - c) - sp.Heaviside(s - c - 1 / sharp), 0, 1),
            lambda: (sp.Piecewise((7, sp.Eq(s, c)), (s, True)), 0, 1),
            lambda: (sp.sin(10 * n * sp.pi * s), -1, 1),
            lambda: (sp.sin(1 / s), -1, 1),
            lambda: (sp.chebyshevt(n, 2 * s - 1), -1, 1),
            lambda: (sp.asin(s), 0, sp.pi / 2),
            lambda: (sp.atan(sharp * (s - c)), -sp.atan(sharp * c), sp.atan(sharp * (1 - c))),
        ]
    )()


def units(r):
    return r.choice([1, 1, 1, -1, sp.I, R(3, 7), sp.S(10) ** -200, sp.S(10) ** 200])


def weight(r):
    g, low, high = shape(r, t)
    a, b, c = R(r.randint(-20, 20), 10), r.choice([1, -1, R(1, 1000)]), units(r)
    typed = of.Multiplication(U, c * (a + b * g)).on(of.L2(U))
    return r.choice([typed.norm, typed.spectral_radius]), abs(c) * max(
        abs(a + b * low), abs(a + b * high)
    )


def weight_in_two_variables(r):
    (g, a, b), (h, c, d) = shape(r, x / (2 * sp.pi)), shape(r, y / sp.pi + R(1, 2))
    if r.random() < 0.5:
        w, true = g + h, max(abs(a + c), abs(b + d))
    else:
        w, true = g * h * sp.exp(sp.I * x), max(abs(a), abs(b)) * max(abs(c), abs(d))
    return (of.Multiplication(omega, w) @ C ** r.randint(0, 2)).on(of.L2(omega)).norm, true


def rotations(r):
    q, a, c = r.choice([2, 3, 5, 7, 12]), [r.randint(-3, 3) for _ in range(3)], units(r)
    A = c * sum((a_j * turn(R(j, q)) for j, a_j in enumerate(a)), 0 * D)
    symbol = [
        abs(sum(a_j * mp.expjpi(mp.mpf(2 * j * k) / q) for j, a_j in enumerate(a)))
        for k in range(q)
    ]
    H = r.choice([of.L2(S), of.Sobolev(S, r.choice([R(1, 2), 1, 3, 12]))])
    if min(symbol) > 1e-9 and r.random() < 0.5:
        return (A**-1).on(H).norm, 1 / (abs(c) * min(symbol))
    typed = A.on(H)
    return r.choice([typed.norm, typed.spectral_radius]), abs(c) * mp.chop(max(symbol), 1e-14)


def tail(r):
    """(1 − P) Dʲ between Sobolev spaces: the first mode beyond the box gains the most."""
    K, j, s, c = r.choice([2, 5, 300]), r.randint(0, 2), r.choice([3, 4, 7]), units(r)
    A = c * (1 - of.Projection(of.Fourier(S, K))) @ D**j @ turn(R(1, 7))
    return A.on(of.Sobolev(S, s), of.L2(S)).norm, abs(c) * K**j / sp.sqrt(1 + K ** (2 * s))


def inverse_on_the_circle(r):
    """C is unitary, and every point of the unit circle is in its spectrum."""
    roots = r.sample([R(1, 2), R(9, 10), R(6, 5), 2, R(101, 100), R(1, 5)], r.choice([1, 1, 2]))
    B, sign = of.Identity(omega), r.choice([1, -1, sp.I])
    for mu in roots:
        B = B - sign * mu * B @ C
    return (B**-1).on(of.L2(omega)).norm, 1 / sp.prod(abs(1 - mu) for mu in roots)


def inverse_of_a_weight(r):
    a, b = r.choice([(1, 2), (2, 1), (1, R(11, 10)), (3, R(1, 2))])
    wave = of.Multiplication(S, sp.exp(sp.I * r.choice([1, -2]) * x))
    B = a - b * wave @ turn(r.choice([0, R(1, 3), 1 / sp.sqrt(2)]))
    twisted = r.choice([B, a - b * wave])
    return (twisted**-1).on(of.L2(S)).norm, 1 / abs(sp.S(a) - b)


def dilation(r):
    """With the density tᵖ, t ↦ a t is a multiple of an isometry."""
    a, p, c = R(1, r.choice([2, 3, 10])), r.choice([0, -2, -1, R(-1, 2), 1, -5]), units(r)
    typed = (c * of.Composition(of.Map(U, a * t))).on(of.L2(U, density=t**p))
    return r.choice([typed.norm, typed.spectral_radius]), abs(c) * a ** (-(1 + sp.S(p)) / 2)


def power_map(r):
    n, q = r.choice([2, 3, R(1, 2)]), r.choice([0, R(49, 100), R(1, 2), 1, 2])
    A = of.Multiplication(U, t**q) @ of.Composition(of.Map(U, t**n))
    return A.on(of.L2(U)).norm, 1 / sp.sqrt(n) if q >= (n - sp.S.One) / 2 else sp.oo


def shear(r):
    n, c = r.choice([1, 2, -3, 50]), units(r)
    if r.random() < 0.5:
        return (c * C**n).on(of.Sobolev(omega, 1)).norm, abs(c) * (abs(n) + sp.sqrt(n * n + 1))
    w = R(1, 2) + sp.cos(2 * r.randint(1, 3) * y) / 5
    typed = (c * of.Multiplication(omega, w) @ C**n).on(of.Sobolev(omega, (2, 1)))
    return typed.spectral_radius, abs(c) * R(7, 10)


def wave_on_sobolev(r):
    j, s, k = r.choice([1, 2, 5]), r.choice([1, 2, 0.5]), np.arange(-99.0, 99)
    jump = r.choice([0, 0, sp.S(10) ** -9, 1])
    true = np.sqrt((1 + abs(k + j) ** (2 * s)) / (1 + abs(k) ** (2 * s))).max()
    typed = of.Multiplication(S, sp.exp(sp.I * j * x) + jump * x).on(of.Sobolev(S, s))
    return typed.norm, sp.oo if jump else true


def cancellation(r):
    tiny, far = sp.S(10) ** -r.choice([15, 20, 40]), r.choice([3, 60])
    T, third = of.Composition(of.ExpandingMap(S, 2 * x)) ** (2 * far), turn(R(1, 3))
    A, true = r.choice(
        [
            (D / 10 + D / 5 - R(3, 10) * D + third, 1),
            (0.1 * D + 0.2 * D - 0.3 * D + third, 1),
            ((1 + tiny) * D - D, sp.oo),
            ((1 + tiny) * third - third, tiny),
            (turn(tiny) - 1, 2),
            (T @ third - third @ T, 0),
            ((1 - (1 - tiny) * third) ** -1, 1 / tiny),
            (of.Multiplication(S, sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1), 0),
        ]
    )
    return A.on(of.L2(S)).norm, true


def error_bound(r):
    """The part of a Gaussian beyond the basis, by Parseval's identity."""
    sharp, height, K = 10 ** r.randint(3, 12), R(1, r.choice([1, 1000])), r.choice([4, 8])
    mu, f0 = (
        R(r.randint(1, 9), 10),
        1 + height * sp.exp(-sharp * (x - R(r.randint(10, 50), 10)) ** 2),
    )
    inside = sum(math.exp(-(k**2) / (2 * sharp)) for k in range(1 - K, K)) / (4 * math.pi * sharp)
    true = height * math.sqrt(math.sqrt(math.pi / (2 * sharp)) / (2 * math.pi) - inside) / (1 - mu)

    def ask():
        solution = of.Galerkin(of.Fourier(S, K)).solve(1 - of.Multiplication(S, mu), f0)
        return of.Enclosure(0.0, solution.error_bound(of.L2(S)), "", "")

    return ask, true


FAMILIES = [weight] * 5 + [weight_in_two_variables, rotations] * 2
FAMILIES += [tail, inverse_on_the_circle, inverse_of_a_weight, dilation, power_map, shear]
FAMILIES += [wave_on_sobolev, cancellation, error_bound]


def try_norm(seed):
    """The family, a word on the answer, and the answer with the true value."""
    r = random.Random(seed)
    family = r.choice(FAMILIES)
    ask, true = family(r)
    true = float(sp.N(true, 20))
    try:
        with warnings.catch_warnings(action="ignore"):
            found = ask()
    except of.UnboundedError as error:
        return family.__name__, "tight" if true == math.inf else "FAULT", (error, true)
    except of.OpframeError as error:
        return family.__name__, "refused", (error, true)
    if not (found.lower <= true * (1 + 1e-15) and true * (1 - 1e-15) <= found.upper):
        return family.__name__, "FAULT", (found, true)
    tight = (
        found.upper <= 1.01 * (true if family is error_bound else found.lower) or true == math.inf
    )
    return family.__name__, "tight" if tight else "loose", (found, true)


if __name__ == "__main__":
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        try:
            name, word, details = try_norm(seed)
        except Exception as error:
            name, word, details = "raised", "FAULT", error
        counts[word] += 1
        print(
            seed, name, word, "" if word == "tight" else " ".join(repr(details).split()), flush=True
        )
    print(*sorted(counts.items()), sep="\n")
