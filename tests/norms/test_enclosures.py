"""Enclosures and error estimates, against closed forms that samples and sections miss."""

import math

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import C, M, close, omega, scheme, t, transfer, unit, x, y
from opframe import billiards
from random_norms import D, S, try_norm, turn

L2, R = of.L2(unit), sp.Rational
bump = sp.exp(-(10**7) * (x - 1) ** 2)


def norm_of(weight):
    return of.Multiplication(unit, weight).on(L2).norm()


def dilated(density):
    return of.Composition(of.Map(unit, t / 2)).on(of.L2(unit, density=density))


@pytest.mark.parametrize(
    ("ask", "true"),
    [
        (lambda: ((1 - 1.2 * C) ** -1).on(of.L2(omega)).norm(), 5),
        (lambda: (1 - turn(R(1, 3))).on(of.Sobolev(S, 1)).norm(), math.sqrt(3)),
        (lambda: norm_of((1 - sp.cos(t)) / t**2), 0.5),
        (lambda: norm_of(1 - t ** R(1, 10)), 1),
        (
            lambda: norm_of(
                of.Function(unit, 2, (0, R(1, 3))) + of.Function(unit, 3, (R(1, 3), 1))
            ),
            3,
        ),
        (lambda: dilated(1 / t**2).spectral_radius(), math.sqrt(0.5)),
        (lambda: ((2 + of.Multiplication(S, sp.cos(x))) ** -1).on(of.L2(S)).norm(), 1),
        (lambda: (D / 10 + D / 5 - R(3, 10) * D + 1).on(of.L2(S)).norm(), 1),
        (
            lambda: (M(sp.cos(x + 2 * y) + sp.cos(2 * x + 4 * y) / 3) @ C).on(of.L2(omega)).norm(),
            4 / 3,
        ),
        (lambda: (C**3).on(of.L2(omega, density=sp.cos(y))).norm(), 1),
    ],
)
def test_formula_gives_a_tight_and_certified_enclosure(ask, true):
    found = ask()
    assert true in found
    assert found.upper <= (1 + 1e-8) * found.lower
    assert found.certified
    assert "sampling" not in repr(found)


@pytest.mark.parametrize("weight", [sp.log(t), 1 + sp.log(abs(t - 1 / sp.pi)) / 10**9, np.log])
def test_slow_pole_has_no_upper_end(weight):
    assert norm_of(weight).upper == math.inf


@pytest.mark.parametrize(
    ("weight", "true"),
    [(lambda s: 1 - s**0.1, 1), (lambda s: (1 - np.cos(s)) / s**2, 0.5), (np.exp, math.e)],
)
def test_callable_is_labelled_as_sampled(weight, true):
    found = norm_of(weight)
    assert true in found
    assert not found.certified
    assert "sampling" in found.upper_method


def test_quadrature_and_callable_maps_are_sampling():
    assert not transfer(billiards.Limacon(0.1)).on(of.L2(omega)).norm().certified
    wave, other = (
        of.Multiplication(S, w).on(of.Sobolev(S, 1)).norm() for w in (sp.cos(x), sp.exp(sp.cos(x)))
    )
    assert wave.certified
    assert ("sampling" in other.lower_method, "sampling" in other.upper_method) == (True, False)


def test_small_jump_is_a_jump():
    with pytest.raises(of.UnboundedError, match="jumps"):
        of.Multiplication(S, 1 + x / 10**12).on(of.Sobolev(S, 1)).norm()


def test_logarithmic_density_is_not_bounded():
    assert of.L2(unit, density=1 - sp.log(t)) < L2


def test_narrow_fold_of_a_map_is_found():
    # Its slope is 0 at two points, so the operator is unbounded.
    fold = of.Map(unit, t / 2 + sp.exp(-(10**12) * (t - R(1, 3)) ** 2) / 10**5)
    assert of.Composition(fold).on(L2).norm().upper == math.inf


@pytest.mark.parametrize(
    ("A", "series"),
    [
        (1 - 1.2 * C, {-n: -(1.2**-n) for n in range(1, 200)}),
        # Partial fractions: 1/((z − 2)(z − 1/2)) on the unit circle.
        (C**2 - 2.5 * C + 1, {n: -(2.0 ** -abs(n + 1)) / 1.5 for n in range(-60, 60)}),
    ],
)
def test_section_of_an_inverse_whose_square_sections_mislead(A, series):
    expected = sum(c * scheme(3).matrix(C**n) for n, c in series.items())
    close(scheme(3).matrix(A**-1), expected, 1e-9)


def test_inverse_of_a_winding_weight():
    wave, galerkin = sp.exp(sp.I * x), of.Galerkin(of.Fourier(S, 4))
    expected = sum(-(2.0**-n) * np.eye(7, k=n) for n in range(1, 7))
    close(galerkin.matrix((1 - 2 * of.Multiplication(S, wave)) ** -1), expected, 1e-10)


def test_inverse_is_applied_by_the_series_that_converges():
    A, f = 1 - 1.2 * C, sp.exp(sp.I * x)
    close((A**-1)(f)(1, 0.3), np.exp(1j) / (1 + 1.2 * np.exp(0.6j)), 1e-9)


def test_operator_that_is_not_onto_has_no_quiet_inverse():
    A = 1 - 2 * of.Composition(of.Map(S, 2 * x))
    with pytest.warns(of.AccuracyWarning, match="inverse"):
        of.Galerkin(of.Fourier(S, 3)).matrix(A**-1)


def test_error_bound_sees_a_narrow_peak():
    solution = of.Galerkin(of.Fourier(S, 8)).solve(1 - of.Multiplication(S, R(1, 2)), 1 + bump)
    mean = math.sqrt(math.pi / 1e7) / (2 * math.pi)
    true = 2 * math.sqrt(mean / math.sqrt(2) - 15 * mean**2)
    close(solution.coefficients[7], 2 + 2 * mean)
    assert true <= solution.error_bound(of.L2(S)) <= 1.02 * true


def test_refinement_sees_a_narrow_peak():
    with pytest.raises(of.ConvergenceError):
        of.solve(1 - of.Multiplication(S, R(1, 2)), 1 + bump, tol=1e-3, max_size=100)


@pytest.mark.parametrize("first", range(0, 100, 20))
def test_random_operators_against_closed_forms(first):
    outcomes = [try_norm(seed) for seed in range(first, first + 20)]
    assert not [details for _, word, details in outcomes if word in {"FAULT", "refused"}]
    assert sum(word == "tight" for _, word, _ in outcomes) >= 10
