import math
import pickle

import pytest
import sympy as sp

import opframe as of
from common import C, Dy, I, M, P, omega, t, unit, y
from random_bounds import torus, trial
from verdicts import is_not_proved

n, K = sp.symbols("n K", integer=True, positive=True)
a, b = sp.symbols("a b", positive=True)
r, w = sp.Symbol("r", real=True), sp.Function("w")(y)
H, L2 = of.Sobolev(omega, 1), of.L2(omega)
L_K = P(K) @ M(w) @ C @ P(K)
EXAMPLE = {w: sp.Rational(1, 2) + sp.cos(2 * y) / 10, K: 200}


def test_reference_bounds_on_powers_and_the_resolvent():
    power = of.bound(of.Norm((L_K**n).on(H))).subs(EXAMPLE)
    for count, value in {1: 1.817, 3: 1.530, 6: 0.614}.items():
        assert float(power.subs(n, count)) == pytest.approx(value, abs=6e-4)
    resolvent = of.bound(of.Norm(((I - L_K) ** -1).on(H)))
    assert "Sup(w(y)) < 1" in resolvent.assumptions
    assert float(resolvent.subs(EXAMPLE)) == pytest.approx(10.1, abs=0.01)


def test_norm_has_the_same_rules():
    assert ((M(EXAMPLE[w]) @ C) ** 6).on(H).norm().upper <= 0.615


@pytest.mark.parametrize("seed", range(8))
def test_random_bounds_lie_above_attained_gains(seed):
    upper, attained = trial(seed) or trial(seed + 100)
    assert attained <= upper * (1 + 1e-9) < math.inf


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({w: sp.Rational(11, 10)}, "assumes"),
        ({w: y / 10}, "jumps"),
        ({K: sp.Rational(1, 2)}, "positive and integer|whole"),
    ],
)
def test_values_must_meet_the_assumptions(values, cause):
    with pytest.raises(of.OpframeError, match=cause):
        of.bound(of.Norm(((I - L_K) ** -1).on(H))).subs(values)


@pytest.mark.parametrize("typed", [Dy.on(L2), (C**n).on(of.Sobolev(omega, (1, 2)))])
def test_no_bound_comes_with_a_reason(typed):
    with pytest.raises(of.UnboundedError, match=r"unbounded|not control"):
        of.bound(of.Norm(typed))


def test_cat_map_needs_damping_beyond_its_stretch():
    u, v = torus.symbols
    L = a * of.Composition(of.Map(torus, (2 * u + v, u + v)))
    found = of.bound(of.Norm(((1 - L) ** -1).on(of.Sobolev(torus, 1))))
    assert float(found.subs(a, 0.38)) < math.inf  # (3 − √5)/2 = 0.38197
    with pytest.raises(of.InputError, match="assumes"):
        found.subs(a, 0.383)


def test_a_plug_in_brings_its_own_bound():
    class Volterra(of.Operator):
        def apply(self, f):
            raise NotImplementedError

        def norm_bound(self, H, G):
            return 2 / sp.pi if H == G == of.L2(unit) else None

    A = (of.Multiplication(unit, a * t) @ Volterra(unit)) ** n
    assert float(of.bound(of.Norm(A.on(of.L2(unit)))).subs({a: 3, n: 2})) == pytest.approx(
        (6 / math.pi) ** 2
    )


def test_refutation_has_a_function_that_gains_too_much():
    witness = of.verify(of.Norm((C**n).on(H)) <= 2 * n).witness
    count, f = witness.parameters[n], witness.function
    assert H.norm((C**count)(f)) > 2 * count * H.norm(f)


def test_the_exact_norm_of_the_circles_powers_is_not_undercut():
    exact = n + sp.sqrt(n**2 + 1)
    assert of.verify(of.Norm((C**n).on(H)) <= exact).status == "proved"
    assert is_not_proved(of.Norm((C**n).on(H)) <= exact - sp.Rational(1, 10**9))


@pytest.mark.parametrize(
    ("true", "false"),
    [
        (2 * a * b <= a**2 + b**2, 2 * a * b < a**2 + b**2),
        (sp.sqrt(a + b) <= sp.sqrt(a) + sp.sqrt(b), sp.sqrt(a) + sp.sqrt(b) <= sp.sqrt(a + b) + 1),
        (sp.sqrt(n**2 + 1) <= n + 1, sp.sqrt(n**2 + 1) <= n + sp.Rational(2, 5)),
        (r <= 1 + r**2, r <= r**2),
        (1 / (1 + K**2) <= K**-2, 1 / sp.S(10) ** 6 <= K**-2),
    ],
)
def test_scalar_inequalities_and_their_false_neighbours(true, false):
    assert of.verify(true).status == "proved"
    verdict = of.verify(false)
    assert verdict.status == "refuted"
    assert false.subs(verdict.witness.parameters) == sp.false


def test_steps_are_text_and_latex_and_travel():
    odd = sp.Function("__import__('os')%_")(y)
    found = of.bound(of.Norm((P(K) @ M(odd) @ P(K) - M(odd)).on(H, L2)))
    assert pickle.loads(pickle.dumps(of.bound(of.Norm((C**n).on(H))))).formula == 2 * n + 1
    assert any("≤" in step for step in found.steps)
    tex = sp.latex(found)
    assert tex.count("{") == tex.count("}")
    assert tex.count("%") == tex.count(r"\%")


def test_binomials_are_factorials_only_for_counts():
    i, j = sp.symbols("i j", integer=True, nonnegative=True)
    f = sp.factorial
    assert of.verify(sp.binomial(i + j, i) * f(i) * f(j), f(i + j))
    assert is_not_proved(sp.binomial(i + j, i) * f(i) * f(j), f(i + j + 1))
