import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import pywt
import sympy as sp
from scipy.special import eval_chebyt, eval_legendre

import opframe as of
from common import close, omega, t, unit, x, y
from plugins import Bumps, Cosines, Hats, Monomials, torus

TS = np.array([0, 0.03, 0.31, 0.5, 0.77, 1])
ring = torus.axis("x")


def test_polynomials_match_scipy():
    n = np.arange(9)
    legendre = eval_legendre(n, 2 * TS[:, None] - 1) * np.sqrt(2 * n + 1)
    close(of.Legendre(unit, 9).evaluate((TS,)), legendre)
    close(of.Chebyshev(unit, 9).evaluate((TS,)), eval_chebyt(n, 2 * TS[:, None] - 1))


def test_gram_matrices_have_their_closed_forms():
    I, n = of.Identity(unit), np.arange(6)
    close(of.Galerkin(Monomials(unit, 4)).matrix(I), 1 / (n[:4, None] + n[:4] + 1))
    hats = of.Galerkin(Hats(unit, 6)).sparse_matrix(I).toarray()
    close(30 * hats, np.diag([2, 4, 4, 4, 4, 2]) + np.eye(6, k=1) + np.eye(6, k=-1))
    for basis in (
        of.Legendre(unit, 50),
        of.Ulam(unit, 50),
        of.Legendre(unit, 5, breakpoints=[0.3]),
    ):
        close(of.Galerkin(basis).matrix(I), np.eye(basis.size))


@pytest.mark.parametrize(
    "basis",
    [of.Legendre(unit, 4), of.Chebyshev(unit, 30), of.Daubechies(unit, 11), Monomials(unit, 4)],
    ids=repr,
)
def test_cubics_are_reproduced_with_their_derivative(basis):
    f = basis.project(t**3 - t, tol=1e-10)
    assert f.coefficients.dtype == float
    close(f(TS), TS**3 - TS, 1e-10)
    close(of.Derivative(unit, t)(f)(TS), 3 * TS**2 - 1, 1e-8)


def test_ulam_projection_takes_cell_means_across_an_edge():
    f = of.Function(unit, sp.sqrt(t - 0.3), support=(0.3, 1))
    ends = np.maximum(np.linspace(0, 1, 8) - 0.3, 0)
    close(of.Ulam(unit, 7).project(f)((np.arange(7) + 0.5) / 7), 7 * np.diff(ends**1.5) / 1.5)


@pytest.mark.parametrize(("order", "error"), [(2, 2e-2), (4, 3e-4), (8, 1e-6)])
def test_daubechies_functions_are_those_of_pywavelets(order, error):
    basis, (phi, _, grid) = of.Daubechies(ring, 32, order), pywt.Wavelet(f"db{order}").wavefun(14)
    found = basis.series(np.eye(32)[0])(grid / 32) / np.sqrt(32)
    assert np.sqrt(np.mean((found - phi) ** 2)) < max(error, 3e-4)
    for domain in (ring, unit):
        gram = of.Galerkin(of.Daubechies(domain, 32, order)).matrix(of.Identity(domain))
        close(gram, np.eye(32), error)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_daubechies_order_holds_up_to_the_ends(order):
    f = sp.exp(2 * t)
    errors = [
        of.L2(unit).norm(of.Daubechies(unit, n, order).project(f) - f, tol=1e-3) for n in (64, 128)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 0.2, abs=0.3)


def test_tensor_products():
    basis = of.Fourier(omega.axis(x), 3) * of.Chebyshev(omega.axis(y), 4)
    assert (basis.domain, basis.shape, basis.size) == (omega, (5, 4), 20)
    f = basis.project(sp.cos(2 * x) * y**3)
    assert f(1.0, 0.3).dtype == float
    close(f(1.0, 0.3), np.cos(2) * 0.027)
    assert of.Ulam(omega, (3, 4)) == of.Ulam(omega.axis(x), 3) * of.Ulam(omega.axis(y), 4)
    assert of.Fourier(omega.axis(x), 3) * of.Fourier(omega.axis(y), 2) == of.Fourier(omega, (3, 2))
    with pytest.raises(of.InputError, match=r"domain\.axis"):
        of.Fourier(omega, 3) * of.Ulam(omega, 3)


def test_three_axes_of_three_kinds():
    cube = of.Domain(a=of.Interval(0, 2), b=of.Periodic(0, 1), c=of.Interval(-1, 1))
    a, b, c = cube.symbols
    basis = of.Chebyshev(cube.axis(a), 3) * of.Fourier(cube.axis(b), 2) * of.Ulam(cube.axis(c), 2)
    close(basis.project(a**2 * sp.sin(2 * sp.pi * b) * c)(1.5, 0.25, 0.9), 2.25 / 2)


@pytest.mark.parametrize(
    "make",
    [
        lambda: of.Legendre(unit, 5, breakpoints=np.array([0.5])),
        lambda: of.Daubechies(omega, 8),
        lambda: Hats(unit, 5),
        lambda: Bumps(torus, [[0, 0], [0.5, 0.2]]),
    ],
)
def test_bases_are_values(make):
    basis = make()
    f = basis.project(1, tol=1e-10)
    assert len({basis, make(), pickle.loads(pickle.dumps(basis))}) == 1
    assert pickle.loads(pickle.dumps(f)) == f
    assert basis != of.Legendre(unit, 5)


def test_plug_in_prints_refines_and_may_be_a_dataclass():
    assert repr(Hats(unit, size=6).refined()) == "Hats(11)"

    @dataclass(frozen=True)
    class Lines(of.Basis):
        domain: of.Domain
        size: int = 2

        def evaluate(self, points):
            return np.transpose([1 + 0 * points[0], points[0]])

    close(Lines(unit).project(3 * t + 2).coefficients, [2, 3])
    with pytest.raises(of.InputError, match=r"refined\(\)"):
        Bumps(torus, [[0, 0]]).refined()


def test_smooth_periodic_plug_in_has_no_seam():
    (u,) = ring.symbols
    D = of.Derivative(ring, u)
    close(of.Galerkin(Cosines(ring, 5)).eigenvalues(D @ D, 2), [-16 * np.pi**2] * 2, 1e-7)
    with pytest.raises(of.UnboundedError, match="jumps along x"):
        of.Galerkin(of.Legendre(ring, 5)).matrix(D)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (lambda t: np.transpose([t, 1 - t, t**0]), "linearly dependent.*function 2"),
        (lambda t: np.transpose([t, 0 * t, t**2]), "linearly dependent.*function 1"),
        (lambda t: np.array([t, t**2, t**3]), r"shape \(3, \d+\).*a row for each point"),
        (lambda t: [float(t), 1, 2], "vectorised"),
        (lambda t: np.transpose([t, t**0, np.log(t - 0.5)]), "NaN"),
    ],
)
def test_bad_values_are_named(values, message):
    class Bad(of.Basis):
        def evaluate(self, points):
            return values(*points)

    with pytest.raises(of.InputError, match=message):
        of.Galerkin(Bad(unit, 3)).solve(of.Identity(unit), 1)


def test_dependent_piecewise_functions_and_nearly_dependent_ones():
    class Twice(Hats):
        def evaluate(self, points):
            values = super().evaluate(points)
            values[:, 3] = values[:, 1] - values[:, 2]
            return values

    with pytest.raises(of.InputError, match="function 3"):
        Twice(unit, 5).project(1)
    with pytest.warns(of.AccuracyWarning):
        Monomials(unit, 9).project(sp.exp(t))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: of.Legendre(unit, 0), "at least 1"),
        (lambda: of.Ulam(unit, 2.5), "whole number"),
        (lambda: of.Chebyshev(omega, (1, 2, 3)), "one for each axis"),
        (lambda: of.Legendre(unit, 3, breakpoints=[2]), "outside"),
        (lambda: of.Daubechies(unit, 7), r"size >= 2 \* order"),
        (lambda: of.Galerkin(of.Legendre), "takes a basis"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(of.InputError, match=message):
        make()
