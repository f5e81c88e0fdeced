import csv
import math

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import C, I, M, circle, close, gauss_grid, omega, scheme, transfer, x, y
from opframe import billiards, paper

L2, limacon = of.L2(omega), billiards.Limacon(0.1)


@pytest.mark.parametrize(
    ("table", "mu", "name", "most"),
    [
        (circle, 0.9, "G", 10),
        (circle, 0.01, "W2", 1.05),
        (limacon, 0.1, "W1", 1.2),
        (limacon, 0.6, "W2", 3),
    ],
)
def test_bound_is_above_the_true_error_and_not_far(table, mu, name, most):
    L, f0, rho = mu * transfer(table), paper.source(name), table.invariant_density
    solution, (xs, ys, weights) = scheme(6, tol=1e-6).solve(I - L, f0), gauss_grid(150)
    gap = of.ray_sum(L, f0, tol=1e-5)(xs, ys) - solution.function(xs, ys)
    error = np.sqrt(weights @ (rho(xs, ys) * gap**2))
    assert error <= solution.error_bound(of.L2(omega, density=rho)) <= most * error


def test_bound_in_a_sobolev_space_and_for_a_scaled_equation():
    H, exact = of.Sobolev(omega, 1), sp.exp(sp.I * x) / (2 + 0.4 * sp.exp(2 * sp.I * y))
    solution = scheme(4).solve(2 * I - 0.4 * C, sp.exp(sp.I * x))
    error = H.norm(solution.function - exact)
    assert error <= solution.error_bound(H) <= 2.5 * error


@pytest.mark.parametrize(
    ("L", "space", "cause"),
    [
        (0.9 * transfer(limacon), L2, "invariant_density"),
        (M(circle.flight_damping(1)) @ C, L2, "< 1"),
        (0.9 * C, of.Sobolev(omega, 1), "< 1"),
        (0.1 * C, of.Sobolev(omega, 1), "jumps"),
    ],
)
def test_bound_refuses(L, space, cause):
    solution = scheme(3).solve(I - L, paper.source("G"))
    with pytest.raises(of.OpframeError, match=cause):
        solution.error_bound(space)


def bases(*sizes):
    return [of.Fourier(omega, K) for K in sizes]


def test_study_against_a_closed_form(tmp_path):
    # f = Σ (−1/2)ⁿ e_(1, n), so the error of f_K is a geometric tail.
    exact = sp.exp(sp.I * x) / (1 + sp.exp(2 * sp.I * y) / 2)
    study = of.convergence(I - C / 2, sp.exp(sp.I * x), bases(2, 4, 8), L2, reference=exact)
    tails = 0.5 ** np.array([2, 4, 8]) / math.sqrt(0.75)
    close(study.errors / tails, 1, 1e-3)
    close(study.differences[:2], np.sqrt(-np.diff(tails**2)))
    assert study.predicted_rate == math.inf
    study.to_csv(tmp_path / "study.csv")
    rows = list(csv.DictReader((tmp_path / "study.csv").read_text().splitlines()))
    assert [(int(row["K"]), float(row["error"])) for row in rows] == list(
        zip(study.sizes, study.errors, strict=True)
    )
    assert f"{study.errors[1]:.3e}" in repr(study)
    close(study.plot().lines[1].get_ydata(), study.errors)


@pytest.mark.parametrize(
    ("name", "rate", "predicted"), [("G", 0.53, 0.5), ("W1", 0.98, 1), ("W2", 2.04, 2)]
)
def test_true_rates_on_the_circle(name, rate, predicted):
    f0, A = paper.source(name), I - 0.9 * C
    fine = scheme(600).solve(A, f0).function if name == "W2" else of.ray_sum(0.9 * C, f0, tol=1e-3)
    study = of.convergence(A, f0, bases(32, 64, 128), L2, reference=fine, step=1)
    close(study.rate, rate, 0.15)
    assert study.difference_rate > study.rate + 0.15
    assert study.predicted_rate == predicted


@pytest.mark.parametrize(
    ("family", "cause"), [([8, 16], "two bases"), (bases(8), "two bases"), (bases(8, 4), "grow")]
)
def test_bad_family(family, cause):
    with pytest.raises(of.InputError, match=cause):
        of.convergence(I - C / 2, 1, family, L2)


def test_a_ray_sum_is_no_reference_in_a_sobolev_space():
    bases, f0 = [of.Fourier(omega, K) for K in (4, 8)], paper.source("W2")
    with pytest.raises(of.InputError, match="finer solution"):
        of.convergence(I - C / 2, f0, bases, of.Sobolev(omega, 1), reference=of.ray_sum(C / 2, f0))


@pytest.mark.parametrize(("delta", "mu", "measured"), [(0.1, 0.6, 0.55), (0.01, 0.6, 1.42)])
def test_predicted_rate_under_chaos(delta, mu, measured):
    L = mu * of.Composition(of.billiards.Limacon(delta, 3).collision_map.inverse)
    study = of.convergence(1 - L, paper.source("W2"), bases(2, 3), L2, smoothness=2, tol=1e-4)
    close(study.predicted_rate, measured, 0.08)
    assert "heuristic" in repr(study)


def test_weierstrass_function_has_its_known_rate_and_size():
    ring = of.Domain(x=of.Periodic(0, 2 * sp.pi))
    (u,) = ring.symbols
    A, family = (
        1 - of.Composition(of.Map(ring, 2 * u)) / 3,
        [of.Fourier(ring, 2**j) for j in (2, 3, 4)],
    )
    study = of.convergence(A, sp.exp(sp.I * u), family, of.L2(ring))
    close(study.predicted_rate, math.log2(3), 1e-3)
    # f = Σ 3⁻ⁿ exp(i 2ⁿ u), so K = 2^j leaves the error 3⁻ʲ √(9/8).
    for j in (3, 10):
        assert study.size_for(1.000001 * 3.0**-j * math.sqrt(9 / 8)) == 2**j
    assert study.size_for(1) == 4
    with pytest.raises(of.InputError, match="positive"):
        study.size_for(0)
