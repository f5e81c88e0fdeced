"""Random claims and norms that aim at weak steps, each with its truth from a closed form.

`python random_traps.py FIRST LAST` tries those with these seeds, and prints each fault. Only public
names are used, so it runs against any release.
"""

import logging
import math
import random
import sys
import warnings
from collections import Counter
from typing import NamedTuple

import mpmath
import sympy as sp
from sympy import I, Rational, cos, exp, pi, sin, sqrt

import opframe as of

S, U = of.Domain(x=of.Periodic(0, 2 * pi)), of.Domain(t=of.Interval(0, 1))
(x,), (k,), (t,) = S.symbols, S.wavenumbers, U.symbols
D, L2, H1 = of.Derivative(S, "x"), of.L2(S), of.Sobolev(S, 1)
a = sp.Symbol("a", positive=True)
n, j = sp.Symbol("n", integer=True, nonnegative=True), sp.Symbol("j", integer=True)


def M(weight, domain=S):
    return of.Multiplication(domain, weight)


def C(formula, domain=S):
    return of.Composition(of.Map(domain, formula))


def P(size):
    return of.Projection(of.Fourier(S, size))


class Claim(NamedTuple):
    is_true: bool
    sides: tuple
    given: tuple = ()


class Size(NamedTuple):
    """The norm of a typed operator lies between these two."""

    least: float
    most: float
    operator: object


def exactly(value, operator):
    return Size(value * (1 - 1e-12), value * (1 + 1e-12), operator)


def about(rng, value, operator):
    """Its norm, or a claim on either side of it."""
    factor = rng.choice([Rational(1, 2), Rational(9, 10), Rational(11, 10), 3])
    level = Rational(value) * factor
    return rng.choice(
        [
            exactly(value, operator),
            exactly(value, operator),
            Claim(factor > 1, (of.Norm(operator) <= level,)),
            Claim(factor < 1, (of.Norm(operator) >= level,)),
        ]
    )


def tiny(rng):
    return rng.choice([Rational(1, 10 ** rng.choice([9, 14, 30, 120])), exp(-rng.randint(25, 90))])


def share(rng):
    return Rational(rng.randint(2, 9), 11)


# Branch cuts


def root_of_a_real(rng):
    u = rng.choice([1, -1, 3]) * (t - share(rng))
    inner = rng.choice([sqrt(u), u ** Rational(1, 3), u ** Rational(3, 2), sp.asin(4 * u) / 4])
    w = rng.choice([exp(rng.choice([-4, 3]) * I * inner), 1 + 2 * I * inner, cos(3 * inner) + I])
    values = sp.lambdify(t, w, "mpmath")
    top = float(max(abs(values(mpmath.mpf(i) / 1999)) for i in range(2000)))
    return Size(top * (1 - 1e-9), top * 1.2, M(w, U).on(of.L2(U)))


def jump_at_a_cut(rng):
    wave, phase = exp(I * rng.randint(1, 3) * x), x - share(rng)
    w = rng.choice(
        [
            wave ** rng.choice([Rational(1, 2), Rational(1, 3)]),
            sp.log(2 * wave + 1),
            sqrt(wave + Rational(1, 2)),
            sp.acot(sin(phase)),
            sp.atan(sp.tan(phase)),
            sp.asinh(2 * wave),
        ]
    )
    A = M(w).on(H1)
    return rng.choice([exactly(math.inf, A), Claim(False, (of.Norm(A) <= 10**6,))])


def cover_in_disguise(rng):
    m = rng.randint(2, 4)
    forms = sp.atan2(sin(m * x), cos(m * x)), 2 * sp.atan(sp.tan(m * x / 2))
    return about(rng, 1.0, C(rng.choice([*forms, 2 * sp.acot(sp.cot(m * x / 2))])).on(L2))


def mean_across_a_cut(rng):
    small, wave = tiny(rng), rng.choice([sin(x), cos(x), sin(2 * x)])
    A, mean = P(1) @ M(1 / (1 + small * wave)) @ P(1), 1 / sqrt(1 - small**2)
    return rng.choice([Claim(False, (A, 0)), Claim(False, (A, 0)), Claim(True, (A, mean * P(1)))])


# Seams


def rough_weight(rng):
    return rng.choice([1 + x, 2 + x**2, exp(x / 3), 3 + sin(x / 3), 2 + sp.sign(sin(x))])


def adjoint_at_a_seam(rng):
    is_smooth = rng.random() < 0.3
    w = 2 + cos(rng.randint(1, 3) * x) if is_smooth else rough_weight(rng)
    slope, W = w.diff(x).replace(sp.DiracDelta, lambda *_: 0), of.L2(S, density=w)
    return rng.choice(
        [
            Claim(is_smooth, ((M(w) @ D).adjoint, -M(w) @ D - M(slope))),
            Claim(is_smooth, (D.on(W).adjoint, (-D - M(slope / w)).on(W))),
        ]
    )


def inverse_at_a_seam(rng):
    is_smooth, c = rng.random() < 0.3, rng.randint(1, 4)
    w = 2 + sin(x) if is_smooth else rng.choice([x, x**2, exp(x / 3)])
    right = rng.choice([(c + D) @ M(w), c * M(w) + M(w) @ D + M(w.diff(x))])
    return Claim(is_smooth, ((c + D) ** -1 @ right, M(w)))


# Symbols in maps


def contraction_with_a_symbol(rng):
    m = sp.Symbol("m", integer=True, positive=True)
    factor = rng.choice([m, m + 1, 2**m, 1 + a])
    T = of.Map(U, rng.choice([t / factor, 1 - t / factor, (t + factor - 1) / factor]))
    return lambda: Claim(False, (of.transfer(T) @ of.Composition(T), factor))


# Huge and tiny scales


def peak_of_a_kernel(rng):
    u, v, width = *sp.symbols("u v"), rng.choice([10**7, 10**8, 10**10])
    peak = exp(-width * ((u - share(rng)) ** 2 + (v - share(rng)) ** 2))
    K = of.IntegralOperator(U, sp.Lambda((u, v), 1 + 100 * sp.ceiling(sqrt(width)) * peak))
    return Claim(False, (of.Norm(K.on(of.L2(U))) <= rng.choice([2, 50]),))  # the peak gives 125


def ridge_of_a_kernel(rng):
    u, v = sp.symbols("u v")
    ridge = 1 + rng.choice([1, 1000]) * exp(-rng.choice([10**7, 10**10]) * (v - share(rng)) ** 2)
    K = of.IntegralOperator(U, sp.Lambda((u, v), ridge))
    return Claim(True, (K, of.RankOne(of.Function(U, 1), of.Function(U, ridge.subs(v, t)))))


def order_near_the_edge(rng):
    s, sign = rng.randint(1, 3), rng.choice([-1, -1, 1])
    H = of.Sobolev(S, s + sign * Rational(1, 10 ** rng.choice([13, 16, 40])))
    return Claim(sign > 0, (of.Norm((D**s).on(H, L2)) <= 2,))


def hypothesis_on_the_edge(rng):
    edge = rng.choice([Rational(1, 10), Rational(9, 10), Rational(1, 1000), Rational(1, 2)])
    power = rng.randint(2, 3)
    size = of.Norm((a * P(1) @ M(cos(x))).on(L2))  # a/√2
    return rng.choice(
        [
            Claim(True, (a < edge,), (a**power < edge**power,)),
            Claim(False, (a < edge,), (a**power <= edge**power,)),
            Claim(True, (a >= sqrt(2) * edge,), (edge - size <= 0,)),
        ]
    )


def coefficient_that_nearly_cancels(rng):
    small = exp(-rng.choice([300, 2000]))
    c = rng.choice([cos(small) - 1, exp(small) - 1 - small, sin(small) - small])
    return Claim(False, (of.Norm((c * D).on(L2)) <= 1,))


# Exponent 0


def zeroth_power(rng):
    size = rng.randint(1, 4)
    zero = rng.choice([P(size) @ (1 - P(size)), (1 - P(size + 1)) @ P(size)])
    level = rng.choice([0, 0, Rational(1, 2), 1])
    return Claim(level == 1, (of.Norm((zero**n).on(L2)) <= level,))


# Single modes


def single_mode(rng):
    mode, height = rng.choice([0, 0, 3, -700, 40000, 10**7]), rng.randint(3, 99)
    spike = rng.choice([sp.KroneckerDelta(k, mode), sp.Piecewise((1, sp.Eq(k, mode)), (0, True))])
    return about(rng, 1.0 + height, of.FourierMultiplier(S, 1 + height * spike).on(L2))


def far_mode(rng):
    A = of.FourierMultiplier(S, 1 + 4 * sp.KroneckerDelta(k, rng.randint(33000, 10**6)))
    return Claim(True, (of.Norm(A.on(L2)) >= rng.randint(2, 4),))


def periodic_symbol(rng):
    q = rng.choice([3, 5, 6, 7])
    top = max(abs(math.sin(2 * math.pi * i / q)) for i in range(q))
    return about(rng, top, of.FourierMultiplier(S, sin(2 * pi * k / q)).on(L2))


# Users' spaces


class Weighted(of.Space):
    def __init__(self, domain, symbol):
        self.domain, self.symbol = domain, symbol

    def gram_operator(self):
        return of.FourierMultiplier(self.domain, self.symbol)


def heavy_mean(rng):
    root = rng.randint(2, 30)
    at_zero = [sp.Piecewise((1, sp.Eq(k, 0)), (0, True)), 1 - sp.sign(k) ** 2]
    at_zero += [1 - sp.Heaviside(k**2, 0)]
    G = Weighted(S, 1 + (root**2 - 1) * rng.choice(at_zero))
    return about(rng, float(root), of.Identity(S).on(L2, G))


# Norms that are infinite, and assumptions that cannot hold


def infinite_norm(rng):
    size = of.Norm(rng.choice([D.on(L2), (D**2).on(H1, L2), M(1 / t, U).on(of.L2(U))]))
    c = rng.randint(2, 5)
    return rng.choice(
        [
            Claim(False, (c * size < sp.oo,)),
            Claim(False, (size < c * size + 1,)),
            Claim(False, (size <= c,), (size**2 <= c * size,)),
        ]
    )


def series_that_diverges(rng):
    shift, c = C(x + rng.randint(1, 3)), rng.randint(2, 4)
    A, koopman = of.OperatorSymbol("A", S), C(c * x) - P(1)
    threshold = of.Norm(((1 - c * shift) ** -1).on(L2)) <= 1 / (1 - of.Norm((c * shift).on(L2)))
    total = of.Sum(A**j, (j, 0, sp.oo))
    return rng.choice(
        [
            Claim(False, (threshold,)),
            Claim(False, (of.Sum(koopman**j, (j, 0, sp.oo)) @ (1 - koopman), 1)),
            Claim(False, (total, Rational(1, 1 - c)), ((A, c),)),
            Claim(False, (total, (1 + A) / (1 - c**2)), ((A @ A, c**2),)),
            Claim(True, (total, (1 + A) * c**2 / (c**2 - 1)), ((A @ A, Rational(1, c**2)),)),
        ]
    )


def inverse_that_is_ruled_out(rng):
    A, Q = of.OperatorSymbol("A", S), P(rng.randint(1, 4))
    given = rng.choice([(A, Q), (Q, A), (A @ Q, Q), (2 * A - Q, Q)])
    return Claim(False, (Q @ (1 - A) ** -1 @ (1 - A) @ Q, Q), (given,))


def kink_with_a_symbol(rng):
    w = rng.choice(
        [a * sp.Abs(sin(x)), sp.Abs(sin(x + a)), sqrt(a * (1 - cos(x))), a * sp.acos(cos(x))]
    )
    return Claim(False, (of.Norm(M(w).on(of.Sobolev(S, 2))) <= 1000 * (1 + a),))


TRAPS = [
    root_of_a_real,
    jump_at_a_cut,
    cover_in_disguise,
    mean_across_a_cut,
    adjoint_at_a_seam,
    inverse_at_a_seam,
    contraction_with_a_symbol,
    peak_of_a_kernel,
    ridge_of_a_kernel,
    order_near_the_edge,
    hypothesis_on_the_edge,
    coefficient_that_nearly_cancels,
    zeroth_power,
    single_mode,
    far_mode,
    periodic_symbol,
    heavy_mean,
    infinite_norm,
    series_that_diverges,
    inverse_that_is_ruled_out,
    kink_with_a_symbol,
]


def _judged(case, timeout):
    case = case() if callable(case) else case
    if isinstance(case, Claim):
        verdict = of.verify(*case.sides, given=case.given, timeout=timeout)
        if verdict.status == "undecided":
            return "late" if "timeout=" in verdict.reason else "undecided", verdict
        return "right" if bool(verdict) == case.is_true else "FAULT", verdict
    try:
        ends = case.operator.norm()
    except of.UnboundedError as error:
        return "right" if case.least == math.inf else "FAULT", error
    if not ends.certified:
        return "undecided", ends
    return "right" if ends.lower <= case.most and case.least <= ends.upper else "FAULT", (
        case,
        ends,
    )


def try_trap(seed, timeout=20):
    """The kind of trap, a word on the outcome, and the outcome."""
    trap = TRAPS[seed % len(TRAPS)]
    with warnings.catch_warnings(action="ignore"):
        try:
            return trap.__name__, *_judged(trap(random.Random(seed)), timeout)
        except of.OpframeError as error:
            return trap.__name__, "refused", error


if __name__ == "__main__":
    logging.basicConfig()  # a result that the second opinion withholds is a fault too
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        kind, word, outcome = try_trap(seed)
        counts[kind, word] += 1
        if word == "FAULT":
            print(seed, kind, repr(outcome), flush=True)
    print(*sorted(counts.items()), sep="\n")
