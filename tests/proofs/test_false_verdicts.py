"""Claims that invite a wrong verdict, beside neighbours that must keep the right one."""

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import C as circle, close, slow, t, unit
from random_claims import try_claim
from verdicts import by_provers_alone, finished, is_not_proved

S, V = of.Domain(x=of.Periodic(0, 2 * sp.pi)), of.Domain(u=of.Periodic(0, 1))
named_i = of.Domain(i=of.Interval(0, 1))
(x,), (u,), (c,) = S.symbols, V.symbols, named_i.symbols
m, n = sp.Symbol("m", integer=True, positive=True), sp.Symbol("n", integer=True, nonnegative=True)
i, j, k = sp.symbols("i j k", integer=True)
F, w = sp.symbols("F w", cls=sp.Function)
third, half = sp.Rational(1, 3), sp.Rational(1, 2)


def M(weight, domain=S):
    return of.Multiplication(domain, weight)


def C(rule, domain=S):
    return of.Composition(of.Map(domain, rule))


D, P, X, Dt = of.Derivative(S, x), of.Projection(of.Fourier(S, 2)), M(x), of.Derivative(unit, t)
P1, W = of.Projection(of.Fourier(S, 1)), M(2 + sp.cos(x))
tent = of.ExpandingMap(unit, [2 * t, 2 - 2 * t], breakpoints=[0.5])
T, R = of.Composition(of.ExpandingMap(V, 2 * u)), C(u + third, V)
covering, ridge = (
    of.transfer(of.ExpandingMap(S, 2 * x)),
    of.ExpandingMap(S, [2 * x, 4 * sp.pi - 2 * x], [np.pi]),
)


def L(exponent):
    return of.transfer(tent, exponent=exponent)


def swapped(build):
    return build(D @ P), build(P @ D)


def shifted(body):
    return of.Sum(body, (i, 0, m)), of.Sum(body, (i, 1, m + 1))


FALSE = {
    "nested functions": lambda: (F(w(x)).diff(x), 0),
    "nested functions, twice": lambda: (F(w(x)).diff(x, 2), F(w(x)).diff(w(x)) * w(x).diff(x, 2)),
    "jump in a power from zero": lambda: swapped(lambda A: A @ X**n),
    "jump behind a high power": lambda: swapped(lambda A: A**17 @ X),
    "jump behind a symbolic power": lambda: swapped(lambda A: A**m @ X),
    "jump inside a power": lambda: swapped(lambda A: (X @ A) ** m),
    "jump inside a product": lambda: swapped(lambda A: of.Product(X @ A + i, (i, 1, m))),
    "jump behind an inverse": lambda: swapped(lambda A: (3 - A) ** -1 @ X),
    "jump behind a shared inverse": lambda: swapped(lambda A: A @ (1 - X @ C(x + 1) / 9) ** -1),
    "jump of an iterate": lambda: swapped(lambda A: A @ C(x / 2) ** m),
    "jump of a callable": lambda: swapped(lambda A: A @ M(lambda s: s)),
    "jump of a transfer operator": lambda: swapped(lambda A: A @ of.transfer(ridge)),
    "jump before one mode": lambda: ((P1 @ D + 1) ** m @ X, X),
    "index in a transfer operator": lambda: shifted(L(i)),
    "index in an iterate": lambda: shifted(C(x + i * sp.sin(x) / 9) ** n),
    "index named as the coordinate": lambda: (
        of.Sum(M(c * j, named_i), (j, 0, m)),
        of.Sum(M(j**2, named_i), (j, 0, m)),
    ),
    "limit named as the coordinate": lambda: (
        of.Sum(M(j * x), (j, *[sp.Symbol("x", integer=True)] * 2)),
        M(x**2),
    ),
    "limit named as an inner index": lambda: (
        of.Sum(M(sp.Sum(i * k, (k, 1, 3))), (i, k, k)),
        14,
    ),
    "symbol named as a stand-in": lambda: (
        abs(sp.Symbol("_", real=True)),
        sp.Symbol("_", real=True),
    ),
    "integral over the coordinate": lambda: (
        M(sp.Integral(abs(t), (t, -1, 1)), unit),
        M(sp.Integral(t, (t, -1, 1)), unit),
    ),
    "staircases": lambda: (M(sp.floor(100 * u), V), M(sp.ceiling(100 * u), V)),
}

TRUE = {
    "nested functions": lambda: (D @ M(F(w(x))), M(F(w(x)).diff(x)) + M(F(w(x))) @ D),
    "high power": lambda: swapped(lambda A: X @ A**17 @ W),
    "symbolic power": lambda: swapped(lambda A: (W @ A) ** m @ W**n),
    "jump that a projection smooths": lambda: swapped(lambda A: (P @ X @ A) ** m),
    "smooth inverse": lambda: swapped(lambda A: A**m @ (1 - C(x + 1) / 2) ** -1),
    "smooth iterate": lambda: swapped(lambda A: A @ C(x + sp.sin(x) / 2) ** m),
    "smooth callable": lambda: swapped(lambda A: A @ M(np.cos)),
    "covering map": lambda: swapped(lambda A: A @ covering),
    "transfer operators, shifted": lambda: (
        of.Sum(L(i + 1), (i, 0, m)),
        of.Sum(L(i), (i, 1, m + 1)),
    ),
    "index named as the coordinate": lambda: (
        of.Sum(M(c * j, named_i), (j, 0, m)),
        M(c * m * (m + 1) / 2, named_i),
    ),
    "inverse of a weight with a zero": lambda: (M(sp.sin(x)) ** -1 @ M(sp.sin(x)), 1),
}

#: True, and yet floats, or the values at a jump, differ.
DECEPTIVE = {
    "sixty doublings": lambda: (T**60 @ R, R @ T**60),
    "sixty doublings in a weight": lambda: (
        M((T**60 @ R)(sp.cos(2 * sp.pi * u)), V),
        M((R @ T**60)(sp.cos(2 * sp.pi * u)), V),
    ),
    "one large factor": lambda: (T @ C(2**59 * u, V) @ R, R @ T @ C(2**59 * u, V)),
    "staircases": lambda: (M(sp.floor(100 * u), V), M(sp.ceiling(100 * u) - 1, V)),
    "staircases behind a callable": lambda: (
        M(sp.floor(100 * u), V) @ T,
        M(sp.ceiling(100 * u) - 1, V) @ T,
    ),
    "sign of a zero": lambda: (M(sp.sign(sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1)), 0),
}

SINGULAR = {
    "projection": 1 - P,
    "projection of any size": 1 - of.Projection(of.Fourier(S, m)),
    "one far mode": 1 - of.Projection(of.Fourier(S, indices=[57])),
    "finite rank": P + P @ W,
    "rotation by any angle": 1 - C(x + sp.Symbol("a", real=True)),
    "small rotation": 1 + C(x + sp.pi / 50),
    "oscillator": D**2 + 1600,
    "any multiple": sp.Symbol("a") * (1 - P),
    "circle billiard": 1 + circle,
    "isometry that is not onto": 1 - 2 * C(2 * x),
    "exponential": Dt - 1,
    "transfer operator": 1 - L(1),
    "its second eigenvalue": 1 - 4 * L(1),
    "weight that vanishes": M(sp.floor(x)),
    "unknown weight that vanishes": M(w(x) * sp.Heaviside(x - 1)),
    "patch": M(of.Function(S, lambda s: 1 + s, support=(1, 2))),
    "map that is not onto": C(t / 2, unit),
    "map that folds": C(4 * t * (1 - t), unit),
}
INVERTIBLE = {
    "projection": 2 - P,
    "nearly singular": 1 - (1 - sp.Rational(1, 10**20)) * P,
    "singular for one value": m - P,
    "large rotation": 1 - 3 * C(x + 1),
    "derivative": D + 1,
    "roots on both sides": circle**2 - 5 * circle / 2 + 1,
    "oscillator": D**2 + half,
    "map": C(t**3, unit),
}


@pytest.mark.parametrize("name", FALSE)
def test_false_claim_is_not_proved(name):
    assert is_not_proved(*FALSE[name]())


@pytest.mark.parametrize(
    "name",
    [
        "nested functions",
        "index in a transfer operator",
        "index named as the coordinate",
        "staircases",
    ],
)
def test_false_claim_is_refuted(name):
    assert of.verify(*FALSE[name](), timeout=120).status == "refuted"


@pytest.mark.parametrize("name", TRUE)
def test_its_true_neighbour_is_proved(name):
    assert of.verify(*TRUE[name](), timeout=120)


@pytest.mark.parametrize("name", DECEPTIVE)
def test_true_claim_is_not_refuted(name):
    assert finished(*DECEPTIVE[name]()).status != "refuted"


@pytest.mark.parametrize("name", SINGULAR)
def test_inverse_that_does_not_exist_is_not_assumed(name):
    A = SINGULAR[name]
    verdict = by_provers_alone(A**-1 @ A, 1)
    assert verdict.status == "undecided"
    assert "which has none" in verdict.reason or "zero" in verdict.reason


@pytest.mark.parametrize("name", INVERTIBLE)
def test_inverse_that_exists_is_assumed(name):
    A = INVERTIBLE[name]
    assert of.verify(A**-1 @ A, 1, timeout=120)


def test_every_index_of_a_sum_needs_its_inverse():
    body = (i - P) ** -1 @ (i - P)
    assert is_not_proved(of.Sum(body, (i, 1, m)), m)
    assert of.verify(of.Sum(body, (i, 2, m + 1)), m, timeout=120)


def test_substitution_reaches_nested_functions_all_at_once():
    slope = of.Function(S, F(w(x)).diff(x)).subs({F: sp.Lambda(t, t**3), w(x): sp.sin(x)})
    close(slope(0.4), 3 * np.sin(0.4) ** 2 * np.cos(0.4))
    assert M(F(x) - 2 * w(x)).subs({F(x): w(x), w(x): F(x)}) == M(w(x) - 2 * F(x))


@pytest.mark.parametrize("first", [0, 10, 20, *slow(30, 40, 50)])
def test_random_claims_against_the_judge(first):
    outcomes = [try_claim(seed) for seed in range(first, first + 10)]
    assert not [verdict for _, word, verdict in outcomes if "FAULT" in word]
    assert sum(word == "right" for _, word, _ in outcomes) >= 4
