"""Densities with many jumps or with spikes, exponents from orbits, and correlations."""

import re
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import opframe as of

U = of.Domain(t=of.Interval(0, 1))
TORUS = of.Domain(x=of.Periodic(0, 1), y=of.Periodic(0, 1))
(t,), (x, y) = U.symbols, TORUS.symbols
POINTS = (np.arange(997) + 0.3) / 997
DOUBLING = of.ExpandingMap(U, sp.Mod(2 * t, 1))


def logistic(r):
    return of.ExpandingMap(U, r * t * (1 - t), [0.5])


def parry(beta):
    """Σ β⁻ⁿ over those n with t < Tⁿ 1, scaled."""
    ends = [Fraction(1)]
    for _ in range(90):
        ends.append(beta * ends[-1] % 1)
    ends, sizes = np.array(ends, float), float(beta) ** -np.arange(91.0)
    return (POINTS[:, None] < ends) @ sizes / (ends @ sizes)


@pytest.mark.parametrize(
    ("kind", "beta"), [(of.ExpandingMap, Fraction(17, 5)), (of.Map, Fraction(5, 2))]
)
def test_parry_density(kind, beta):
    T = kind(U, sp.Mod(sp.Rational(beta) * t, 1))
    assert of.invariant_density(T)(POINTS) == pytest.approx(parry(beta), abs=1e-10)


def test_the_logistic_density_says_what_it_reached():
    with pytest.warns(of.AccuracyWarning) as caught:
        density = of.invariant_density(logistic(4))
    exact = 1 / (np.pi * np.sqrt(POINTS * (1 - POINTS)))
    assert np.abs(density(POINTS) - exact).mean() < caught[0].message.error < 1e-2
    assert density(POINTS) == pytest.approx(exact, rel=1e-3)
    with pytest.warns(of.AccuracyWarning):
        assert of.lyapunov_exponent(logistic(4)) == pytest.approx(np.log(2), abs=1e-4)


def test_an_attracting_cycle_has_no_density():
    with pytest.raises((of.ConvergenceError, of.SingularError)):
        of.invariant_density(logistic(3.2))


def test_the_exponent_of_the_cat_map():
    cat = of.Map(TORUS, (2 * x + y, x + y))
    assert of.lyapunov_exponent(cat) == pytest.approx(np.log((3 + 5**0.5) / 2), abs=1e-12)


def test_a_shear_has_no_exponent_within_the_stated_error():
    with pytest.warns(of.AccuracyWarning) as caught:
        value = of.lyapunov_exponent(of.Map(TORUS, (x + y, y)))
    assert abs(value) <= caught[0].message.error * 1.1 < 1e-2
    assert re.search("good to about", str(caught[0].message))


def test_the_standard_map_has_chirikovs_exponent():
    kick = 50 * sp.sin(2 * sp.pi * x) / (2 * sp.pi)
    value = of.lyapunov_exponent(of.Map(TORUS, (x + y + kick, y + kick)), tol=0.02)
    assert value == pytest.approx(np.log(25), abs=0.02)


def test_correlations_of_the_doubling_map():
    lags = np.array([[0, 1], [5, 30]])
    assert of.correlations(DOUBLING, t, lags) == pytest.approx(0.5**lags / 12, abs=1e-14)
    slow, fast = sp.cos(2 * sp.pi * t), sp.cos(4 * sp.pi * t)
    assert of.correlations(DOUBLING, fast, [0, 1, 2], other=slow) == pytest.approx(
        [0, 0.5, 0], abs=1e-11
    )
    assert of.correlations(DOUBLING, slow, 1, other=fast) == pytest.approx(0, abs=1e-11)


def test_correlations_add_up_to_the_variance():
    T = of.ExpandingMap(U, sp.Mod(2 * t + t * (1 - t) / 2, 1))
    c = of.correlations(T, t**2, range(120))
    assert 2 * c.sum() - c[0] == pytest.approx(of.variance(T, t**2), abs=1e-11)


def test_the_logistic_map_is_white_noise():
    with pytest.warns(of.AccuracyWarning):
        assert of.correlations(logistic(4), t, range(3)) == pytest.approx([1 / 8, 0, 0], abs=1e-4)


@pytest.mark.parametrize("lags", [-1, [0.5], "1", 10**9])
def test_bad_lags_are_refused(lags):
    with pytest.raises(of.OpframeError):
        of.correlations(DOUBLING, t, lags)
