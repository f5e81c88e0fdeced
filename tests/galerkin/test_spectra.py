import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import C, M, close, omega, scheme, t, unit, y
from plugins import Hats, torus

doubling = of.transfer(of.ExpandingMap(unit, sp.Mod(2 * t, 1)))
ring = of.Domain(t=of.Periodic(0, 2 * sp.pi))
n = sp.Symbol("n")


def blaschke(lam):
    def rule(x, y):
        z = np.exp(2j * np.pi * x)
        b = np.angle((z - lam) / (1 - np.conj(lam) * z)) / (2 * np.pi)
        return b + x + y, b + y

    return of.Composition(of.Map(torus, rule))


def test_gauss_map_with_its_one_spurious_eigenvalue():
    L = of.transfer(of.ExpandingMap.from_inverse(unit, 1 / (n + t), index=(n, 1, sp.oo)))
    published = [
        1,
        -0.30366300289873266,
        0.1008845092931040,
        -0.03549615902165984,
        0.01284379036244026,
    ]
    found = of.spectrum(L, 5, tol=1e-12)
    close(found.values, published, 1e-12)
    assert len(found.spurious) == 1
    close(found.functions[0](np.array([0, 0.5])), np.sqrt(2) / np.array([1, 1.5]))
    fixed = of.Galerkin(of.Chebyshev(unit, 30)).spectrum(L, 5)
    assert fixed.converged.tolist() == [True, True, True, False, True]
    assert "not converged" in repr(fixed)


def test_circle_blaschke_map():
    lam = 0.3 + 0.4j
    turn = sp.atan2(0.3 * sp.sin(t) - 0.4 * sp.cos(t), 1 - 0.3 * sp.cos(t) - 0.4 * sp.sin(t))
    found = of.spectrum(of.transfer(of.ExpandingMap(ring, 2 * t + sp.pi + 2 * turn)), 5, tol=1e-12)
    close(found.values, [1, lam, np.conj(lam), lam**2, np.conj(lam) ** 2], 1e-12)


def test_torus_blaschke_map():
    lam = 0.3 - 0.4j
    expected = [1, -lam, -np.conj(lam), np.conj(lam) ** 2, lam**2]
    close(
        np.sort_complex(of.spectrum(blaschke(lam), 5, tol=1e-8).values.round(9)),
        np.sort_complex(expected),
        1e-8,
    )


def test_arpack_finds_each_copy_of_a_multiple_eigenvalue():
    close(of.Galerkin(of.Fourier(torus, 12)).eigenvalues(blaschke(0.6), 3), [1, -0.6, -0.6], 1e-8)
    close(scheme(14).eigenvalues(0.9 * C, 4), [0.9] * 4, 1e-9)


def test_arpack_agrees_with_the_dense_matrix():
    L = of.transfer(of.ExpandingMap(unit, sp.Mod(2 * t + t * (1 - t) / 2, 1)))
    galerkin = of.Galerkin(Hats(unit, 450))
    dense = np.linalg.eigvals(np.linalg.solve(*(galerkin.matrix(A) for A in (L**0, L))))
    close(galerkin.eigenvalues(L, 3), dense[np.argsort(-abs(dense))[:3]], 1e-9)


def test_eigenfunctions_are_bernoulli_polynomials_with_any_test_basis():
    ts = np.linspace(0, 1, 5)
    for test in (None, of.Ulam(unit, 4)):
        found = of.Galerkin(of.Chebyshev(unit, 4), test=test).spectrum(doubling, 3)
        close(found.values, [1, 0.5, 0.25])
        close(abs(found.functions[2](ts)), abs(ts**2 - ts + 1 / 6) * np.sqrt(180), 1e-10)


def test_circle_billiard_has_no_converged_eigenvalues():
    L = M(0.5 + 0.2 * sp.cos(2 * y)) @ C
    assert not scheme(6).spectrum(L, 5).converged.any()
    assert scheme(3).spectrum(C, 25).converged.sum() == 5  # the true eigenvalue 1, and no zeros
    with pytest.raises(of.ConvergenceError, match="least error"):
        of.spectrum(L, 1, max_size=400)


def test_solve_refines_until_the_tolerance_is_met():
    ts = np.linspace(0, 0.9, 7)
    L = of.Multiplication(unit, sp.cos(t)) @ of.Composition(of.Map(unit, 1 / (2 + t))) / 2
    f0 = 1 / (1 + 25 * (t - 0.5) ** 2)
    rough, fine = (of.solve(1 - L, f0, tol=tol, basis=of.Chebyshev) for tol in (1e-3, 1e-11))
    assert rough.basis.size < fine.basis.size
    assert fine.truncation_error <= 1e-11
    close(fine.function(ts), of.ray_sum(L, f0, tol=1e-13)(ts), 1e-10)


def test_a_fast_wave_does_not_pass_for_convergence():
    shift = of.Composition(of.Map(ring, t + 1)) / 2
    f0 = 1 + sp.cos(40 * t)
    close(of.solve(1 - shift, f0).function(0.3), of.ray_sum(shift, f0, tol=1e-13)(0.3), 1e-9)
    L = of.transfer(of.ExpandingMap(ring, 2 * t), 1 + sp.cos(32 * t) / 2 + sp.cos(48 * t) / 2)
    close(of.spectrum(L, 1).values, of.Galerkin(of.Fourier(ring, 100)).eigenvalues(L, 1), 1e-9)


def test_refinement_says_when_it_cannot():
    with pytest.raises(of.ConvergenceError, match="cannot be found to 1e-10"):
        of.solve(1 - C / 2, of.paper.source("G"), max_size=2000)
    with pytest.raises(of.InputError, match="Galerkin"):
        of.solve(1 - C / 2, 1, basis=of.Fourier(omega, 3))
    with pytest.raises(of.InputError, match="has 3 eigenvalues, not 4"):
        of.Galerkin(of.Legendre(unit, 3)).eigenvalues(doubling, 4)


def test_rounding_in_a_jordan_block_is_no_eigenvalue():
    L = of.transfer(of.ExpandingMap(ring, 2 * t))  # its eigenvalues are 1 and 0
    found = of.Galerkin(of.Fourier(ring, 30)).spectrum(L, 10)
    assert found.converged.tolist() == [True] + [False] * 9
    assert (abs(found.values - np.eye(10)[0]) <= found.errors).all()
    with pytest.raises(of.ConvergenceError, match="or they are 0"):
        of.spectrum(L, 10)


@pytest.mark.parametrize(
    ("there", "back", "c", "tol"),
    [
        (sp.sin, sp.asin, 1 / sp.pi, 1e-6),
        (sp.sin, sp.asin, 0.4, 1e-6),
        (sp.sinh, sp.asinh, 1 / sp.E, 1e-5),
    ],
)
@pytest.mark.slow
def test_errors_allow_for_the_condition(there, back, c, tol):
    line = of.Domain(t=of.Interval(0, there(1)))
    branches = [there(c * back(t)), there(c + (1 - c) * back(t))]
    L, true = (
        of.transfer(of.ExpandingMap.from_inverse(line, branches)),
        [float(c**k + (1 - c) ** k) for k in range(1, 6)],
    )
    found = of.spectrum(L, 5, tol=tol)
    assert (abs(found.values - true) <= found.errors).all()
    assert found.errors.max() <= tol
    large = of.Galerkin(of.Legendre(line, 67), tol).spectrum(L, 5)
    assert (abs(large.values - true) <= large.errors).all()
    with pytest.raises(of.ConvergenceError, match="rounding moves the eigenvalues"):
        of.spectrum(L, 5, tol=1e-10)
