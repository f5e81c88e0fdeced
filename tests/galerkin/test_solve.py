import pickle

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import XS, YS, C, Dx, Dy, I, M, P, close, omega, scheme, transfer, x, y
from opframe import billiards, paper

limacon = billiards.Limacon(0.1)
W2 = paper.source("W2")


@pytest.mark.parametrize(
    "A",
    [
        I - 0.9 * C,
        I - 0.99 * transfer(limacon),
        I - 0.8j * M(sp.cos(y)) @ transfer(billiards.Ellipse(1.2, 1)),
        I - M(0.8 - of.Function(omega, 0.5, support=((1, 2), None))) @ transfer(limacon),
        I - Dx**2 - Dy**2 + M(x),
    ],
)
def test_solution_against_the_dense_matrix(A):
    galerkin = scheme(5)
    solution, matrix = galerkin.solve(A, W2), galerkin.matrix(A)
    b, found = galerkin.basis.project(W2).coefficients.ravel(), solution.coefficients.ravel()
    exact = np.linalg.solve(matrix, b)
    close(found, exact, 1e-9 * abs(exact).max())
    close(solution.residual, np.linalg.norm(b - matrix @ found) / np.linalg.norm(b), 1e-11)
    assert solution.residual + solution.quadrature_error <= galerkin.tol


@pytest.mark.parametrize(
    "A",
    [
        I - 0.9 * C,
        I - 0.9 * P(100) @ C @ P(120),
        I - M(0.3 + 0.2 * sp.cos(2 * y)) @ C,
        I - M(lambda a, b: 0.3 * np.cos(b)) @ C,
        I - 0.5 * of.Composition(of.Map(omega, (x, y + x / 2))),
        I - M(0.2 * sp.cos(x)) @ C,
    ],
)
def test_large_system_in_blocks_has_the_residual_that_it_reports(A):
    galerkin = scheme(140)
    solution, b = galerkin.solve(A, W2), galerkin.basis.project(W2).coefficients.ravel()
    r = b - galerkin.linear_operator(A) @ solution.coefficients.ravel()
    close(np.linalg.norm(r) / np.linalg.norm(b), solution.residual, 1e-13)
    assert solution.residual < 1e-10
    assert solution.function(2.0, 0.3).dtype == float


@pytest.mark.parametrize("table", [billiards.Circle(), billiards.Ellipse(1.1, 1)])
def test_solution_tends_to_the_ray_sum(table):
    L, f0 = 0.05 * transfer(table), sp.exp(sp.cos(x) + sp.sin(2 * y))
    exact = of.ray_sum(L, f0)(XS, YS)
    coarse, fine = (abs(scheme(K).solve(I - L, f0).function(XS, YS) - exact).max() for K in (6, 32))
    assert fine < 1e-6
    assert fine < coarse / 100


def test_with_tail_solves_the_papers_equation():
    L = 0.9 * P(6) @ C @ P(6)
    f = scheme(6).solve(I - 0.9 * C, W2).with_tail
    close((I - L)(f)(XS, YS), W2(XS, YS))


def test_set_up_is_reused_across_sources_and_dampings():
    calls = []

    def rule(a, b):
        calls.append(a.size)
        return a + np.sin(2 * b), b

    galerkin, A = scheme(6), M(1 + sp.cos(x) / 9) @ of.Composition(of.Map(omega, rule))
    galerkin.solve(I - 0.5 * A, W2)
    before = len(calls)
    second = galerkin.solve(I - M(0.2) @ A, paper.source("G"))
    assert len(calls) == before
    close(second.coefficients, scheme(6).solve(I - 0.2 * A, paper.source("G")).coefficients)


def test_callable_whose_global_changed_is_not_taken_from_the_cache():
    galerkin = scheme(3)

    def weight(a, b):
        return mu + 0 * a

    for mu in (0.5, 0.75):
        close(galerkin.solve(I - M(weight) @ C, 1).function(1, 0), 1 / (1 - mu), 1e-9)


def test_scheme_and_solution_pickle_after_use():
    galerkin = scheme(4)
    solution = galerkin.solve(I - 0.5 * transfer(limacon), W2)
    again, copy = pickle.loads(pickle.dumps((galerkin, solution)))
    close(again.solve(copy.operator, copy.source).coefficients, copy.coefficients)


def test_sources_that_project_to_nothing():
    for source in (0, sp.cos(50 * x)):
        close(scheme(4).solve(I - 0.5 * transfer(limacon), source).coefficients, 0)


@pytest.mark.parametrize("source", [W2, sp.sin(2 * y), 0])
@pytest.mark.parametrize("C", [C, transfer(limacon)])
def test_no_damping_is_singular(C, source):
    with pytest.raises(of.SingularError, match="singular"):
        scheme(8).solve(I - M(1.0) @ C, source)


def test_other_singular_systems():
    with pytest.raises(of.SingularError, match="singular"):
        scheme(4).solve(C, W2)
    with pytest.raises(of.SingularError, match="close to singular"):
        scheme(60).solve(I - 2 * C, W2)


def test_solver_that_stalls_says_so():
    with pytest.raises(of.ConvergenceError, match="after 5 iterations"):
        scheme(8).solve(I - 0.9 * transfer(limacon), W2, max_iterations=5)
    with pytest.raises(of.SingularError):
        scheme(4).solve(P(2) @ transfer(limacon), W2)


def test_inaccurate_source_warns_and_is_reported():
    with pytest.warns(of.AccuracyWarning, match="source"):
        solution = scheme(4).solve(I - 0.5 * C, lambda a, b: 1.0 * (a < 2))
    true_error = abs(solution.coefficients[3, 3] / 2 - 1 / np.pi)
    assert true_error < solution.quadrature_error < 1e-2


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: scheme(4).solve(I - sp.Symbol("mu") * C, W2), "free symbol mu"),
        (lambda: scheme(4).matrix(C ** sp.Symbol("n")), "free symbol n"),
        (lambda: scheme(4).solve(I, sp.Symbol("a") * x), "free symbol a"),
        (lambda: scheme(sp.Symbol("K")), "free symbol K"),
        (lambda: scheme(4).solve(I - M(lambda a, b: np.sqrt(b)) @ transfer(limacon), 1), "NaN"),
        (lambda: scheme(4).solve(W2, I), "needs an operator"),
        (lambda: scheme(4, tol=-1), "tol"),
        (lambda: of.Galerkin(omega), "takes a basis"),
    ],
)
def test_bad_input_names_its_cause(use, cause):
    with pytest.raises(of.InputError, match=cause):
        use()
