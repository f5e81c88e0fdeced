import pickle

import numpy as np
import pytest
import sympy as sp

import opframe as of
from verdicts import by_provers_alone, is_not_proved

S = of.Domain(x=of.Periodic(0, 2 * sp.pi))
TORUS = of.Domain(x=of.Periodic(0, 2 * sp.pi), y=of.Periodic(0, 1))
(x,), (k,) = S.symbols, S.wavenumbers
D, P = of.Derivative(S, "x"), of.Projection(of.Fourier(S, 4))
L2, H1, H2 = of.L2(S), of.Sobolev(S, 1), of.Sobolev(S, 2)


def F(symbol):
    return of.FourierMultiplier(S, symbol)


def smoothing(k):
    return 1 / (1 + k**2)


@pytest.mark.parametrize("symbol", [smoothing(k), smoothing])
def test_a_formula_and_a_callable_act_alike(symbol):
    A = pickle.loads(pickle.dumps(F(symbol)))
    assert A(sp.cos(2 * x))(0.3) == pytest.approx(np.cos(0.6) / 5)
    assert A.adjoint(sp.sin(x))(0.3) == pytest.approx(np.sin(0.3) / 2)
    basis = of.Fourier(S, 5)
    expected = np.diag(smoothing(np.ravel(basis.indices)))
    assert of.Galerkin(basis).sparse_matrix(A).toarray() == pytest.approx(expected)
    f = of.solve(1 + A, sp.exp(sp.cos(x))).function
    assert (1 + A)(f)(1.0) == pytest.approx(np.exp(np.cos(1.0)))


@pytest.mark.parametrize(
    ("operator", "H", "G", "gain"),
    [
        (F(smoothing(k)), L2, H2, lambda k: np.sqrt(1 + k**4) / (1 + k**2)),
        (F(k * smoothing(k)), L2, H1, lambda k: k / np.sqrt(1 + k**2)),
        (
            F(sp.exp(-((k - 40) ** 2) / 9)),
            L2,
            H1,
            lambda k: np.exp(-((k - 40) ** 2) / 9) * np.hypot(1, k),
        ),
        (F(sp.sqrt(sp.Abs(k))), H1, L2, lambda k: np.sqrt(k / (1 + k**2))),
        (-sp.I * F(sp.sign(k)), H1, H1, np.sign),
        ((1 - P) @ F(smoothing(k)), L2, L2, lambda k: (k >= 4) * smoothing(k)),
        (D @ F(smoothing(k)), L2, L2, lambda k: k * smoothing(k)),
        (F(smoothing(k - 123_457)), L2, L2, lambda k: smoothing(k - 123_457)),
    ],
)
def test_norms_are_tight(operator, H, G, gain):
    true = gain(np.append(np.arange(200_000.0), 1e12)).max()
    found = operator.on(H, G).norm()
    assert found.lower <= true <= found.upper
    assert found.upper == pytest.approx(true, rel=1e-6)
    assert found.lower == pytest.approx(true, rel=1e-6) or "123457" in repr(operator)


def test_the_norm_of_a_callable_is_not_called_certain():
    found = F(smoothing).on(L2, H1).norm()
    assert (found.lower, found.upper) == pytest.approx((1, 1), rel=1e-5)
    assert not found.certified
    assert F(smoothing(k)).on(L2, H1).norm().certified


def test_two_axes():
    k1, k2 = TORUS.wavenumbers
    A = of.FourierMultiplier(TORUS, k1 * k2 / (1 + k1**2 + k2**2))
    found = A.on(of.L2(TORUS)).norm()
    assert found.lower <= 0.5 <= found.upper < 0.5001


def test_a_growing_symbol_is_unbounded():
    with pytest.raises(of.UnboundedError):
        F(sp.log(1 + k**2)).on(L2).norm()


def test_a_pole_far_out_gives_no_finite_bound():
    assert F(1 / (k - 10**6)).on(L2).norm().upper == np.inf


@pytest.mark.parametrize("mode", [0, 10**6])
def test_a_single_mode_is_no_null_set(mode):
    for spike in sp.Piecewise((1, sp.Eq(k, mode)), (0, True)), 1 - sp.sign(k - mode) ** 2:
        assert is_not_proved(F(spike), 0)
        assert F(spike).on(L2).norm().upper >= 1


def test_a_row_of_modes_is_no_null_set():
    k1, k2 = TORUS.wavenumbers
    row = of.FourierMultiplier(TORUS, (1 - sp.sign(k2) ** 2) * k1**2 / (10**12 + k1**2))
    assert row.on(of.L2(TORUS)).norm().upper >= 1


def test_the_spectral_radius_is_the_largest_value():
    found = F((2 + k) * smoothing(k)).on(H1).spectral_radius()
    assert (found.lower, found.upper) == pytest.approx((2, 2))


@pytest.mark.parametrize(
    ("lhs", "rhs", "wrong"),
    [
        (F(smoothing(k)) @ D, D @ F(smoothing(k)), -D @ F(smoothing(k))),
        (F(k) @ F(k + 1), F(k**2 + k), F(k**2)),
        (F(sp.I * k), D, -D),
        (F(sp.exp(sp.I * k)), of.Composition(of.Map(S, x + 1)), of.Composition(of.Map(S, x - 1))),
        (
            D @ F(sp.Piecewise((0, sp.Eq(k, 0)), (-sp.I / k, True))),
            1 - of.Projection(of.Fourier(S, 1)),
            1,
        ),
        (F(smoothing) @ P, P @ F(smoothing), P),
        (F(sp.sign(k)) ** 2, 1 - of.Projection(of.Fourier(S, 1)), 1),
        (F(sp.exp(sp.I * k)).adjoint, F(sp.exp(-sp.I * k)), F(sp.exp(sp.I * k))),
    ],
)
def test_rules(lhs, rhs, wrong):
    assert of.verify(lhs, rhs).status == "proved"
    assert of.verify(lhs, wrong).status == "refuted"


def test_what_differs_only_far_out_is_not_proved():
    assert is_not_proved(F(sp.Min(k**2, 10**12)), F(k**2))
    assert is_not_proved(F(lambda k: k), F(lambda k: np.minimum(k, 99)))
    verdict = by_provers_alone(F(1 / (k - 10**6)) @ F(k - 10**6), 1)
    assert verdict.status != "proved" or verdict.assumptions


@pytest.mark.parametrize("symbol", [1 / k, 1 / (k**2 - 9), lambda k: 1 / k, x * k, "k"])
def test_bad_symbols_are_refused(symbol):
    with pytest.raises(of.InputError):
        F(symbol)


def test_an_interval_has_no_modes():
    with pytest.raises(of.InputError, match="eriodic"):
        of.FourierMultiplier(of.Domain(t=of.Interval(0, 1)), 1)
