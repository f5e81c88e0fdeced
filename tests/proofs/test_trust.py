"""Claims and norms at which a rule is easily taken too far, each beside a true neighbour."""

import math

import numpy as np
import pytest
import sympy as sp
from sympy import I, cos, exp, pi, sin, sqrt

import opframe as of
from common import slow
from random_traps import H1, L2, TRAPS, C, D, M, P, S, U, Weighted, a, j, k, n, t, try_trap, x
from verdicts import by_provers_alone, finished, is_not_proved

R, (u, v) = sp.Rational, sp.symbols("u v")
A, B = of.OperatorSymbol("A", S), of.OperatorSymbol("B", S)
ROUGH, ROUND = of.L2(S, density=1 + x), of.L2(S, density=2 + cos(x))
PEAK = 10**6 * exp(-(10**8) * ((u - R(1, 3)) ** 2 + (v - R(1, 7)) ** 2))
HALF_COS = of.Norm((a * P(1) @ M(cos(x))).on(L2))
#: The inverse passes on all sample points.
RIPPLED = of.Map(S, x + sin(10**9 * x) / (2 * 10**9), inverse=x)


def step(condition):
    return sp.Piecewise((100, condition), (1, True))


def norm(operator, *spaces):
    return of.Norm(operator.on(*spaces or [of.L2(operator.domain)]))


def kernel(formula):
    return of.IntegralOperator(U, sp.Lambda((u, v), formula))


def series(ratio):
    return of.Sum(ratio**j, (j, 0, sp.oo))


def neumann(L):
    return norm((1 - L) ** -1) <= 1 / (1 - norm(L))


#: For each, the sides and then the hypotheses.
FALSE = {
    "sliver": lambda: ((norm(M(step(t > 1 - exp(-300)), U)) <= 2,), ()),
    "kernel sliver": lambda: (
        (norm(kernel(1 + exp(300) * step(u > 1 - exp(-300)))) <= 9,),
        (),
    ),
    "delta in an adjoint": lambda: ((norm((M(x) @ D).adjoint + D @ M(x), H1, L2) <= 1,), ()),
    "supplied inverse": lambda: ((norm(of.Composition(RIPPLED) ** -1) <= R(101, 100),), ()),
    "its adjoint": lambda: ((norm(of.Composition(RIPPLED).adjoint) <= R(101, 100),), ()),
    "infinite supremum": lambda: ((of.Sup(of.Function(U, a / t)) < sp.oo,), ()),
    "mean": lambda: ((P(1) @ M(10**8 / (10**8 + sin(x))) @ P(1), 0), ()),
    "density": lambda: ((D.on(ROUGH).adjoint, (-D - M(1 / (1 + x))).on(ROUGH)), ()),
    "adjoint": lambda: (((M(x) @ D).adjoint, -D @ M(x)), ()),
    "adjoint of a power": lambda: ((((M(x) + D) ** 2).adjoint, (M(x) - D) ** 2), ()),
    "inverse": lambda: (((1 + D) ** -1 @ (M(x) + M(x) @ D + 1), M(x)), ()),
    "inverse beside its base": lambda: (((1 + D) ** -1 @ (1 + D) @ M(x), M(x)), ()),
    "zeroth power": lambda: ((norm((P(3) @ (1 - P(3))) ** n) <= 0,), ()),
    "peak": lambda: ((norm(kernel(1 + PEAK)) <= 2,), ()),
    "finite": lambda: ((2 * norm(D) < sp.oo,), ()),
    "below itself": lambda: ((norm(D) < 2 * norm(D) + 1,), ()),
    "finite supremum": lambda: ((2 * of.Sup(of.Function(U, 1 / t)) < sp.oo,), ()),
    "order": lambda: ((norm(D, of.Sobolev(S, 1 - R(1, 10**13)), L2) <= 2,), ()),
    "threshold": lambda: ((neumann(2 * C(x + 1)),), ()),
    "kink": lambda: ((norm(M(a * sp.Abs(sin(x))), of.Sobolev(S, 2)) <= 100 * a,), ()),
    "series": lambda: ((series(L := C(2 * x) - P(1)) @ (1 - L), 1), ()),
    "given series": lambda: ((series(A), -1), [(A, 2)]),
    "given square": lambda: ((series(A) @ (1 - A), 1), [(A @ A, 4)]),
    "given inverse": lambda: ((P(3) @ (1 - A) ** -1 @ (1 - P(3)), P(3)), [(A, P(3))]),
    "inverse ruled out": lambda: (((1 - A) ** -1 @ (1 - A), 1), [(A @ P(3), P(3))]),
}

TRUE = {
    "sliver": lambda: ((norm(M(step(t > 1 - exp(-300)), U)) <= 101,), ()),
    "proved inverse": lambda: (
        (norm(of.transfer(of.Map(U, t / (2 - t), inverse=2 * t / (1 + t)))) <= R(3, 2),),
        (),
    ),
    "map without its inverse": lambda: ((norm(of.Composition(RIPPLED)) <= 2,), ()),
    "mean": lambda: ((P(1) @ M(1 / (1 + x**2)) @ P(1), sp.atan(2 * pi) / (2 * pi) * P(1)), ()),
    "density": lambda: ((D.on(ROUND).adjoint, (-D + M(sin(x) / (2 + cos(x)))).on(ROUND)), ()),
    "adjoint at a kink": lambda: (((M(w := x * (2 * pi - x)) @ D).adjoint, -D @ M(w)), ()),
    "adjoint behind projections": lambda: ((((X := P(2) @ M(x) @ P(2)) @ D).adjoint, -D @ X), ()),
    "adjoint of a symbol": lambda: (((A @ D).adjoint, -D @ A.adjoint), ()),
    "inverse": lambda: (((1 + D) ** -1 @ (1 + D) @ M(sin(x)), M(sin(x))), ()),
    "rough base": lambda: (((X := 3 + D + M(x)) ** -1 - (1 + X) ** -1, X**-1 @ (1 + X) ** -1), ()),
    "zeroth power": lambda: ((norm((P(3) @ (1 - P(3))) ** n) <= 1,), ()),
    "peak": lambda: ((norm(kernel(1 + PEAK)) <= 126,), ()),
    "Volterra": lambda: ((norm(kernel(sp.Heaviside(u - v))) <= R(71, 100),), ()),
    "Green": lambda: ((norm(kernel(sp.Min(u, v) - u * v)) <= R(106, 1000),), ()),
    "logarithm": lambda: ((norm(kernel(sp.log(sp.Abs(u - v)))) <= R(188, 100),), ()),
    "Gauss": lambda: ((norm(kernel(exp(-((u - v) ** 2)))) <= R(88, 100),), ()),
    "finite": lambda: ((2 * norm(M(x)) < sp.oo,), ()),
    "far mode": lambda: (
        (norm(of.FourierMultiplier(S, 4 * sp.KroneckerDelta(k, 40000))) >= 2,),
        (),
    ),
    "threshold of a symbol": lambda: ((neumann(A),), ()),
    "series with a gap": lambda: ((series(L := C(2 * x).adjoint - P(1)) @ (1 - L), 1), ()),
    "given series": lambda: ((series(A), 2), [(A, R(1, 2))]),
    "series of matrices": lambda: ((series(A), 1 + A), [(A @ A, 0), (A @ B + B @ A, 1)]),
    "given inverse": lambda: (((2 - A) ** -1 @ P(3), P(3)), [(A, P(3))]),
}


@pytest.mark.parametrize("name", FALSE)
def test_false_claim_is_not_proved(name):
    sides, given = FALSE[name]()
    assert is_not_proved(*sides, given=given)


@pytest.mark.parametrize("name", TRUE)
def test_true_neighbour_is_proved(name):
    sides, given = TRUE[name]()
    assert by_provers_alone(*sides, given=given)


@pytest.mark.parametrize(
    ("claim", "given"),
    [
        (lambda: a < R(1, 10), lambda: a**2 < R(1, 100)),
        (lambda: a >= sqrt(2), lambda: 1 - HALF_COS <= 0),
        (lambda: a >= sqrt(2), lambda: 2 / (1 + HALF_COS) <= 1),
        (
            lambda: a >= 1,
            lambda: 2 / (1 + of.Sup(of.Function(S, a * sin(x) + sin(a * x)))) <= 1 / 2,
        ),
    ],
)
def test_a_witness_meets_the_hypotheses(claim, given):
    assert finished(claim(), given=[given()]).status != "refuted"


@pytest.mark.parametrize(
    "claim",
    [
        lambda: norm(kernel(sp.Heaviside(u - v))) <= R(6, 10),
        lambda: norm(of.RankOne(of.Function(U, t), of.Function(U, exp(t)))) <= 1,
        lambda: norm(M(exp(cos(x))), H1) <= R(5, 2),
        lambda: norm(M(t, U) + of.Derivative(U, t), of.Sobolev(U, 1), of.L2(U)) <= R(9, 10),
        lambda: norm(D) < sp.oo,
    ],
)
def test_enclosed_gains_refute(claim):
    assert finished(claim()).status == "refuted"


def test_sampling_neither_proves_nor_refutes():
    spike = M(lambda z: 1 + 5 * np.exp(-1e14 * (z - 0.3) ** 2), U)
    assert finished(norm(spike) <= 2).status == "undecided"
    assert finished(norm(spike) >= 2).status == "undecided"
    K = of.IntegralOperator(U, lambda s, z: np.exp(s * z))
    assert "sampling" in finished(norm(K) <= 2).reason


def test_a_strict_inequality_lists_the_norm_that_must_be_finite():
    assert finished(norm(A) < 1 + 2 * norm(A)).assumptions == (f"{norm(A)} < oo",)
    assert finished(norm(A) <= 2, given=[norm(A) <= norm(B), norm(B) <= 2]).assumptions == ()


def test_a_false_hypothesis_about_numbers_is_refused():
    with pytest.raises(of.InputError, match="is false"):
        of.verify(a <= 1, given=[norm(2 * C(x + 1)) < 1])


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        (lambda: M(exp(-5 * I * sqrt(t - R(1, 2))), U).on(of.L2(U)), math.exp(5 / math.sqrt(2))),
        (lambda: of.FourierMultiplier(S, 1 + 99 * sp.KroneckerDelta(k, 0)).on(L2), 100),
        (lambda: of.FourierMultiplier(S, sin(2 * pi * k / 3)).on(L2), math.sqrt(3) / 2),
        (lambda: of.Identity(S).on(L2, Weighted(S, 1 + 99 * sp.KroneckerDelta(k, 0))), 10),
        (lambda: M(step((t > R(1, 2)) & (t < R(1, 2) + R(1, 10**100))), U).on(of.L2(U)), 100),
        (lambda: M(1 + sp.Heaviside(t - 1 + exp(-3000)), U).on(of.L2(U)), 2),
        (lambda: M(sp.frac(3 * t + pi * 10**40), U).on(of.L2(U)), 1),
        (lambda: M(sp.floor(3 * t + pi * 10**40) - sp.floor(pi * 10**40), U).on(of.L2(U)), 3),
        (lambda: of.RankOne(*[of.Function(U, t)] * 2).on(of.L2(U)), 1 / 3),
    ],
)
def test_certified_norms(typed, value):
    ends = typed().norm()
    assert ends.certified
    assert value in ends
    assert ends.lower == pytest.approx(value)


@pytest.mark.parametrize("mode", [40, 40000])
def test_a_sinc_singles_out_a_mode(mode):
    assert 100 in of.FourierMultiplier(S, 1 + 99 * sp.sinc(pi * (k**2 - mode**2))).on(L2).norm()


def test_an_integral_in_a_scalar_is_sampled():
    ends = (sp.Integral(exp(-(u**2)), (u, 0, 1)) * P(1)).on(L2).norm()
    assert ends.upper == pytest.approx(math.erf(1) * math.sqrt(math.pi) / 2)
    assert not ends.certified


def test_a_gram_operator_with_a_jump_stays_inside_an_adjoint():
    class Rough(of.Space):
        def gram_operator(self):
            return M(1 + x) + P(1)

    with pytest.raises(of.UnboundedError, match="jumps"):
        D.on(L2, Rough(S)).adjoint(1)


def test_an_inverse_that_fails_in_a_narrow_dent_is_refused():
    dented = of.Map(S, x + exp(-(10**6) * (x - 1) ** 2) / 2000, inverse=x)
    with pytest.raises(of.InputError, match="is wrong"):
        of.transfer(dented)


def test_a_map_that_covers_twice_in_disguise_is_an_isometry():
    ends = C(sp.atan2(sin(2 * x), cos(2 * x))).on(L2).norm()
    assert 1 in ends


def test_a_root_of_a_wave_jumps():
    with pytest.raises(of.UnboundedError, match="jumps"):
        M(sqrt(exp(I * x))).on(H1).norm()


def test_a_contraction_with_a_symbol_has_no_inverse():
    m = sp.Symbol("m", integer=True, positive=True)
    for T in (of.Map(U, t / m), of.Map(U, t / m, inverse=m * t)):
        with pytest.raises(of.InputError, match="inverse"):
            T.inverse  # noqa: B018
    assert of.Map(U, t**a, inverse=t ** (1 / a)).subs(a, 2).inverse(0.25) == 0.5


def test_an_adjoint_that_holds_a_delta_has_no_values():
    with pytest.raises(of.UnboundedError, match="jumps"):
        (M(x) @ D).adjoint(1)
    smooth = (M(lambda z: 2 + np.sin(z)) @ D).adjoint
    assert smooth(1)(1.0) == pytest.approx(-math.cos(1), rel=1e-6)


@pytest.mark.parametrize("round_", [0, *slow(1, 2)])
def test_random_traps(round_):
    outcomes = [try_trap(round_ * len(TRAPS) + place) for place in range(len(TRAPS))]
    assert not [outcome for outcome in outcomes if outcome[1] == "FAULT"]
    assert sum(word == "right" for _, word, _ in outcomes) >= 8
