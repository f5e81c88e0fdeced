import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import opframe as of
from common import C, M, close, gauss_grid, omega, t, transfer, unit, x, y
from opframe import billiards
from plugins import Bumps, Hats, Kicked, torus

I, D = of.Identity(unit), of.Derivative(unit, t)
L = of.Multiplication(unit, (1 + t) / 3) @ of.Composition(of.Map(unit, 1 / (2 + t)))
TS = np.array([0, 0.2, 0.55, 1])


def values(basis, *points):
    return np.transpose([basis.series(c)(*points) for c in np.eye(basis.size)])


@pytest.mark.parametrize(
    ("basis", "test"),
    [(of.Chebyshev(unit, 4), None), (of.Ulam(unit, 5), None), (Hats(unit, 5), of.Ulam(unit, 3))],
    ids=repr,
)
def test_entries_against_adaptive_quadrature(basis, test):
    rows, matrix = test or basis, of.Galerkin(basis, test=test).matrix(L)
    edges = np.array(basis.breakpoints(0))
    edges = [*rows.breakpoints(0), *(1 / edges[(edges > 1 / 3) & (edges < 0.5)] - 2)]
    assert matrix.dtype == float
    for l, k in np.ndindex(3, 3):
        f, g = L(basis.series(np.eye(basis.size)[k])), rows.series(np.eye(rows.size)[l])
        close(matrix[l, k], quad(lambda s, f=f, g=g: f(s) * g(s), 0, 1, points=edges or None)[0])


@pytest.mark.parametrize(
    ("basis", "test", "error"),
    [
        (of.Legendre(unit, 20), None, 1e-12),
        (of.Chebyshev(unit, 20), None, 1e-12),
        (of.Chebyshev(unit, 20), of.Legendre(unit, 20), 1e-12),
        (of.Legendre(unit, 6), of.Ulam(unit, 6), 1e-4),
        (of.Daubechies(unit, 32), None, 1e-5),
        (Hats(unit, 300), None, 1e-5),
        (of.Ulam(unit, 5000), None, 1e-3),
    ],
    ids=repr,
)
def test_solutions_against_the_ray_sum(basis, test, error):
    scheme = of.Galerkin(basis, test=test)
    solution = scheme.solve(I - L, sp.exp(t))
    close(solution.function(TS), of.ray_sum(L, sp.exp(t), tol=1e-13)(TS), error)
    assert solution.residual < 1e-10
    assert pickle.loads(pickle.dumps(scheme)) == scheme


def test_projections_inverses_and_derivatives_inside_an_expression():
    basis, P = of.Legendre(unit, 4), of.Projection(of.Chebyshev(unit, 3))
    for A in (L @ P @ L, D @ L @ D, (I - L) ** -1, P @ D @ D, 1j * L**2 + (2 - P @ L) ** -1):
        slow = [basis.project(A(basis.series(c)), tol=1e-10).coefficients for c in np.eye(4)]
        close(of.Galerkin(basis).matrix(A), np.transpose(slow), 1e-8)


def test_fourier_section_with_another_projection_inside():
    ring = torus.axis("x")
    found = of.Galerkin(of.Fourier(ring, 3)).matrix(of.Projection(of.Ulam(ring, 8)))
    close(found, np.diag(np.sinc(np.arange(-2, 3) / 8) ** 2))


def test_derivative_of_a_jump_is_refused():
    close(
        of.Galerkin(Hats(unit, 3)).matrix(D),
        np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1]]) / 2,
        1e-10,
    )
    for basis, A in ((of.Ulam(unit, 4), D), (Hats(unit, 5), D @ D)):
        with pytest.raises(of.UnboundedError, match="jumps"):
            of.Galerkin(basis).matrix(A)


def test_ulam_matrix_of_the_cat_map_is_exact():
    a, b = torus.symbols
    A = of.Galerkin(of.Ulam(torus, 5)).sparse_matrix(
        of.Composition(of.Map(torus, (2 * a + b, a + b)))
    )
    expected = np.zeros((5, 5, 5, 5))
    for i, j in np.ndindex(5, 5):  # the image of a square meets four squares, in equal parts
        for di, dj in ((0, 0), (1, 0), (1, 1), (2, 1)):
            expected[i, j, (2 * i + j + di) % 5, (i + j + dj) % 5] = 1 / 4
    assert A.nnz == 100
    close(A.toarray(), expected.reshape(25, 25), 1e-10)


def test_ulam_matrix_of_a_curved_map_keeps_area_and_reverses():
    scheme, T = of.Galerkin(of.Ulam(torus, 10)), Kicked(0.13)
    A, back = (scheme.sparse_matrix(of.Composition(map)) for map in (T, T.inverse))
    close(A.sum(axis=0), 1, 1e-9)
    close(A.toarray(), back.T.toarray(), 1e-9)


def test_basis_that_is_no_tensor_product():
    basis, A = Bumps(torus, [[0, 0], [0.5, 0.2], [0.3, 0.7]]), of.Composition(Kicked(0.1))
    points = [p.ravel() for p in np.meshgrid(*[np.arange(80) / 80] * 2)]
    slow = values(basis, *points).T @ values(basis, *A.map(*points)) / 6400
    close(of.Galerkin(basis).matrix(A), slow, 1e-10)


@pytest.mark.parametrize("order", [1, -1])
def test_twist_route_equals_the_general_one(order):
    strip = of.Domain(**dict([("x", omega.axes[0]), ("y", of.Interval(-1, 1))][::order]))
    factors = [of.Fourier(strip.axis(x), 3), of.Daubechies(strip.axis(y), 5, 2)][::order]
    scheme = of.Galerkin(factors[0] * factors[1])
    twist = of.Composition(of.Map(strip, (x + 2 * y - sp.pi, y)[::order]))
    fast = of.Multiplication(strip, sp.exp(-sp.cos(y))) @ twist
    slow = of.Multiplication(strip, lambda *z: np.exp(-np.cos(z[::order][1]))) @ twist
    expected, v = scheme.matrix(slow), np.exp(1j * np.arange(25.0))
    close(scheme.sparse_matrix(fast).toarray(), expected, 1e-10)
    close(scheme.linear_operator(fast) @ v, expected @ v, 1e-10)
    close(scheme.linear_operator(fast).H @ v, expected.conj().T @ v, 1e-10)


def test_fourier_legendre_on_the_limacon_against_direct_quadrature():
    basis, A = (
        of.Fourier(omega.axis(x), 3) * of.Legendre(omega.axis(y), 4),
        transfer(billiards.Limacon(0.03)),
    )
    xs, ys, weights = gauss_grid(90)
    slow = (values(basis, xs, ys).conj().T * weights) @ values(basis, *A.map(xs, ys))
    close(of.Galerkin(basis).matrix(A), slow, 1e-10)


def test_large_fourier_legendre_section_holds_the_small_one():
    table = billiards.Birkhoff(billiards.Limacon(0.1))
    s, p = map(table.phase_space.axis, "sp")
    small, large = (of.Fourier(s, K) * of.Legendre(p, n) for K, n in ((3, 4), (20, 150)))
    A, v = transfer(table), np.exp(1j * np.arange(20.0)).reshape(5, 4)
    section = of.Galerkin(large, 1e-9).linear_operator(A)
    padded = np.pad(v, ((17, 17), (0, 146))).ravel()
    matrix = of.Galerkin(small).matrix(A)
    close((section @ padded).reshape(large.shape)[17:22, :4].ravel(), matrix @ v.ravel(), 1e-8)
    close(
        (section.H @ padded).reshape(large.shape)[17:22, :4].ravel(),
        matrix.conj().T @ v.ravel(),
        1e-8,
    )


def test_error_bound_and_study_in_another_basis():
    A, f0 = 1 - M(0.3) @ C, sp.cos(x) * sp.cos(y) ** 2
    bases = [of.Fourier(omega.axis(x), 2) * of.Ulam(omega.axis(y), n) for n in (16, 32, 64)]
    study = of.convergence(A, f0, bases, of.L2(omega), reference=of.ray_sum(M(0.3) @ C, f0))
    assert study.sizes == (16, 32, 64)
    assert study.rate == pytest.approx(1, abs=0.05)
    bound = of.Galerkin(bases[0]).solve(A, f0).error_bound(of.L2(omega))
    assert study.errors[0] < bound < 2 * study.errors[0]


def test_singular_and_mismatched_systems():
    doubling = of.transfer(of.ExpandingMap(unit, sp.Mod(2 * t + t * (1 - t) / 2, 1)))
    for basis in (of.Legendre(unit, 9), of.Ulam(unit, 2000)):
        with pytest.raises(of.SingularError, match="singular"):
            of.Galerkin(basis).solve(I - doubling, t)
    with pytest.raises(of.SingularError, match="singular"):
        of.Galerkin(of.Legendre(unit, 9)).solve(I - 2 * of.Composition(of.Map(unit, t / 2)), 1)
    with pytest.raises(of.InputError, match="as large as"):
        of.Galerkin(of.Legendre(unit, 3), test=of.Ulam(unit, 4)).solve(I, 1)
    with pytest.raises(of.InputError, match="not sparse"):
        of.Galerkin(of.Legendre(unit, 3)).sparse_matrix(L)


class Waves(of.Basis):
    """A user's own modes, in the order of `wavenumbers`. A `detuning` makes them no modes."""

    def __init__(self, domain, wavenumbers, detuning=0.0):
        super().__init__(domain, len(wavenumbers))
        self.k = np.reshape(wavenumbers, (self.size, -1)) * domain.frequencies + detuning

    def evaluate(self, points):
        return np.exp(1j * np.transpose(points) @ self.k.T)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_users_basis_of_modes_takes_the_routes_of_fourier(order):
    torus = of.Domain(x=of.Periodic(0, 1), y=of.Periodic(1, 3))
    x, y = torus.symbols
    indices = of.Fourier(torus, 40).indices[order].tolist()
    own, built_in = Waves(torus, indices), of.Fourier(torus, indices=indices)
    shear = of.Composition(of.Map(torus, (x + y / 2, y)))
    L = of.Multiplication(torus, sp.cos(2 * sp.pi * x) / 2) @ shear
    matrices = [of.Galerkin(basis).sparse_matrix(L) for basis in (own, built_in)]
    assert abs(matrices[0] - matrices[1]).max() < 1e-14
    source = sp.exp(sp.sin(sp.pi * y))
    found, expected = (of.Galerkin(basis).solve(1 - L, source) for basis in (own, built_in))
    assert found.coefficients.shape == own.shape
    assert found.coefficients == pytest.approx(expected.coefficients, abs=1e-9)


def test_waves_that_are_nearly_modes_keep_their_own_values():
    circle = of.Domain(x=of.Periodic(0, 1))
    assert Waves(circle, [0, 1], 1e-9).series([1, 0])(0.5).imag == pytest.approx(5e-10)
