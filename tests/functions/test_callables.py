import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import Dx, Dy, close, omega, t, unit, x, y

D, POINTS = of.Derivative(unit, t), np.linspace(0, 1, 11)


def ramp(t):
    return 0 if t < 0.45 else t


vectorised = np.vectorize(ramp)


@pytest.mark.parametrize(
    "rule", [ramp, vectorised, lambda t: 1.0 * vectorised(t), lambda t: Fraction(ramp(t))]
)
def test_an_integer_among_the_values_cuts_off_no_fraction(rule):
    close(of.Function(unit, rule)(POINTS), POINTS * (POINTS > 0.45))


def test_an_integer_at_one_point_only():
    sinc = np.vectorize(lambda t: 1 if t == 0 else math.sin(t) / t)
    close(of.Function(unit, lambda t: sinc(t) / 2)(POINTS), np.sinc(POINTS / np.pi) / 2)


def test_callables_of_single_numbers():
    close(of.L2(unit).norm(math.exp), math.sqrt((math.e**2 - 1) / 2))
    close(of.Function(omega, lambda x, y: np.linalg.norm([x, y]))([3, 0], [-1, 1]), [10**0.5, 1])
    twist = of.Map(omega, lambda x, y: (x + math.sin(2 * y), y))
    close(twist([1, 2], 0.3)[0], np.array([1, 2]) + np.sin(0.6))
    close(pickle.loads(pickle.dumps(of.Function(unit, ramp)))([0.2, 0.7]), [0, 0.7])
    with pytest.raises(of.InputError, match=r"failed at \(0.2\): ValueError"):
        of.Function(unit, lambda t: math.sqrt(t - 0.5))([0.7, 0.2])


@pytest.mark.parametrize("waves", [64, 4096, 10_000])
def test_the_derivative_of_a_fast_wave(waves):
    k, points = 2 * np.pi * waves, np.append(0.1234, POINTS)
    close(D(lambda t: np.sin(k * t))(points) / k, np.cos(k * points), 1e-8)
    wiggle = of.Map(unit, lambda t: 0.5 + np.sin(k * t) / k)
    close(wiggle.jacobian(points)[0, 0], np.cos(k * points), 1e-7)


@pytest.mark.parametrize("formula", [sp.exp(t), sp.sin(3 * t), 1 / (1 + 25 * t**2), sp.exp(50 * t)])
@pytest.mark.parametrize("order", [1, 2, 4, 6])
def test_higher_derivatives_of_smooth_callables(formula, order):
    found = (D**order)(sp.lambdify(t, formula))(0.4)
    assert found == pytest.approx(float(formula.diff(t, order).subs(t, 0.4)), 10.0 ** (order - 12))


def test_mixed_derivatives_across_a_seam():
    formula = sp.exp(sp.sin(x) + sp.cos(2 * y))
    found = (Dx**3 @ Dy**2)(sp.lambdify((x, y), formula))([0, 1], 0.3)
    close(found, of.Function(omega, formula.diff(x, 3, y, 2))([0, 1], 0.3), 1e-8)


def test_derivatives_of_callables_that_are_smooth_only_nearby():
    close(D(lambda t: abs(t - 0.5))([0.1, 0.499, 0.50001]), [-1, -1, 1], 1e-8)
    close(D(np.sqrt)([1e-6, 0.25]), [500, 1], 1e-6)
    close(D(lambda t: np.exp(-1e10 * (t - 0.3) ** 2))(0.30001), -2e5 / np.e, 1e-2)


def test_a_derivative_that_rounding_spoils_says_so():
    with pytest.warns(of.AccuracyWarning) as caught:
        found = D(lambda t: np.sin(t).round(5))(0.3)
    assert abs(found / np.cos(0.3) - 1) < caught[0].message.error < 1e-2
