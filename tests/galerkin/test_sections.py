import numpy as np
import pytest
import sympy as sp
from hypothesis import given, strategies as st

import opframe as of
from common import (
    C,
    Dx,
    Dy,
    I,
    M,
    P,
    close,
    gauss_grid,
    modes,
    omega,
    scheme,
    slow_matrix,
    transfer,
    x,
    y,
)
from opframe import billiards

w = 0.5 + 0.2j * sp.cos(x) * sp.sin(2 * y) + 0.1 * sp.exp(sp.sin(x))
mild = billiards.Limacon(0.02)
kick = of.Map(omega, lambda a, b: (a + 2 * b + 0.2 * np.sin(a), b + 0.1 * np.sin(a)))

EXPRESSIONS = {
    "weighted": lambda C: M(w) @ C,
    "weight first": lambda C: C @ M(w),
    "weight with a seam": lambda C: M(lambda a, b: a * b) @ C,
    "square": lambda C: C**2,
    "derivative": lambda C: Dy @ C @ Dx,
    "inner derivative": lambda C: M(w) @ Dy @ C,
    "projection": lambda C: C @ P(3) @ M(w),
    "polynomial": lambda C: (2 - 1j * C) @ (Dx + M(sp.cos(x))),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
@pytest.mark.parametrize(
    "C", [C, transfer(mild), of.Composition(kick)], ids=["exact", "chords", "plain"]
)
def test_section_of_the_whole_expression(name, C):
    A, galerkin = EXPRESSIONS[name](C), scheme(2, tol=1e-9)
    close(galerkin.matrix(A), slow_matrix(galerkin.basis, A), 5e-9)


@pytest.mark.parametrize("table", [billiards.Circle(), mild])
def test_inverse_of_a_product_and_flight_damping(table):
    for A in ((M(w) @ transfer(table)) ** -1, M(table.flight_damping(0.3)) @ transfer(table)):
        close(scheme(2).matrix(A), slow_matrix(of.Fourier(omega, 2), A), 1e-10)


def test_section_of_a_square_is_not_the_square_of_the_section():
    galerkin, A = scheme(3), M(sp.cos(2 * y)) @ C
    assert abs(galerkin.matrix(A**2) - galerkin.matrix(A) @ galerkin.matrix(A)).max() > 0.1
    close(galerkin.matrix(A @ P(3) @ A), galerkin.matrix(A) @ galerkin.matrix(A))


def test_section_of_an_inverse_is_its_neumann_series():
    galerkin, L = scheme(3), 0.3 * M(sp.cos(2 * y)) @ C
    series = sum(galerkin.matrix(L**n) for n in range(22))
    close(galerkin.matrix((I - L) ** -1), series, 1e-10)
    assert abs(np.linalg.inv(galerkin.matrix(I - L)) - series).max() > 1e-3


def test_inverse_with_a_finite_rank_operator_on_a_deformed_table():
    galerkin, L = scheme(2), 0.5 * P(2) @ transfer(mild) @ P(2)
    close(galerkin.matrix((I - L) ** -1), np.linalg.inv(galerkin.matrix(I - L)), 1e-10)


def test_inverse_that_converges_slowly_warns():
    with pytest.warns(of.AccuracyWarning, match="section of an inverse"):
        scheme(2).linear_operator((I - 0.9 * M(y / 2) @ C) ** -1)


@pytest.mark.parametrize("table", [billiards.Circle(), mild])
@pytest.mark.parametrize("box", [((1, 2.5), (-0.5, 0.7)), ((-1, 1), (-np.pi / 2, np.pi / 2))])
def test_weight_with_a_support_on_either_side(table, box):
    basis, patch = of.Fourier(omega, 3), M(of.Function(omega, 1, support=box))
    xs, ys, weights = gauss_grid(70, box)
    T, rho, here = table.collision_map, table.invariant_density, modes(basis, xs, ys)
    after = (here.conj().T * weights) @ modes(basis, *T.inverse(xs, ys))
    before = (modes(basis, *T(xs, ys)).conj().T * weights * rho(xs, ys) / rho(*T(xs, ys))) @ here
    close(of.Galerkin(basis).matrix(patch @ transfer(table)), after, 1e-10)
    close(of.Galerkin(basis).matrix(transfer(table) @ patch), before, 1e-10)


def test_circle_is_exact_and_sparse():
    galerkin = scheme(4)
    k = galerkin.basis.indices
    expected = (-1.0) ** k[:, 0] * (k[:, None] == k @ [[1, 3], [0, 1]]).all(axis=2)
    np.testing.assert_array_equal(galerkin.sparse_matrix(C**3).toarray(), expected)
    np.testing.assert_array_equal(galerkin.matrix(C**3), expected)
    for weight in (sp.cos(2 * y), lambda a, b: np.cos(2 * b)):
        assert scheme(40).sparse_matrix(M(weight) @ C).nnz <= 2 * 79**2


@pytest.mark.parametrize(
    "formulas", [lambda p, q: (2 * p + q + 0.3, p + q), lambda p, q: (2 * p, 3.0 * q)]
)
def test_users_affine_map_gets_the_exact_route(formulas):
    torus = of.Domain(p=of.Periodic(0, 1), q=of.Periodic(0, 1))
    galerkin = of.Galerkin(of.Fourier(torus, 4))
    exact = galerkin.sparse_matrix(of.Composition(of.Map(torus, formulas(*torus.symbols))))
    close(exact.toarray(), galerkin.matrix(of.Composition(of.Map(torus, formulas))), 1e-10)


def test_affine_map_without_an_integer_matrix_takes_quadrature():
    A = of.Composition(of.Map(omega, (x + y, y)))
    close(scheme(2).matrix(A), slow_matrix(of.Fourier(omega, 2), A), 1e-10)
    with pytest.raises(of.InputError, match="not sparse"):
        scheme(2).sparse_matrix(A)


@pytest.mark.parametrize("weight", [1, sp.exp(-sp.cos(y)), w])
def test_round_limacon_by_quadrature_equals_the_circle(weight):
    for basis in (of.Fourier(omega, 7), of.Fourier(omega, 3).transformed([[1, 0], [2, 1]])):
        galerkin = of.Galerkin(basis)
        numerical = galerkin.matrix(M(weight) @ transfer(billiards.Limacon(0)))
        close(numerical, galerkin.sparse_matrix(M(weight) @ C).toarray(), 1e-10)


@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-12])
def test_every_entry_meets_the_tolerance(tol):
    A, v = transfer(billiards.Limacon(0.1)), np.zeros(39**2)
    v[[0, 38, 777]] = 1
    found, exact = (scheme(20, tol=tol).linear_operator(A) @ v for tol in (tol, 1e-13))
    assert np.linalg.norm(found - exact) <= tol


big = scheme(12)


@given(
    st.sampled_from([name for name in EXPRESSIONS if name != "square"]),
    st.sampled_from([C, transfer(mild)]),
    st.integers(0, 2**32),
)
def test_adjoint_identity(name, C, seed):
    A = big.linear_operator(EXPRESSIONS[name](C))
    u, v = np.random.default_rng(seed).normal(size=(2, A.shape[0], 2)) @ [1, 1j]
    close(np.vdot(v, A @ u), np.vdot(A.H @ v, u), 1e-11 * np.linalg.norm(A @ u))


def test_three_forms_agree():
    galerkin, A = scheme(6), (I - 0.5 * C) ** -1 + M(sp.exp(y)) @ C
    v = np.random.default_rng(0).normal(size=(121, 2))
    close(galerkin.linear_operator(A) @ v, galerkin.matrix(A) @ v, 1e-11)
    close(galerkin.linear_operator(A).H @ v, galerkin.matrix(A).conj().T @ v, 1e-11)


class Contraction(of.Map):
    """The inverse of g(u) = u + sin(u)/2. Its graph needs no root finding."""

    calls = 0

    def __init__(self, circle):
        super().__init__(circle, self.solve)

    def solve(self, z):
        self.calls += z.size
        u = z
        for _ in range(60):
            u = z - np.sin(u) / 2
        return u

    def graph(self, u):
        (v,) = u
        return of.Graph((v + np.sin(v) / 2,), u, 1 + np.cos(v) / 2)


def test_users_map_offers_its_graph():
    line = of.Domain(z=of.Periodic(0, 2 * sp.pi))
    phi, galerkin = Contraction(line), of.Galerkin(of.Fourier(line, 20))
    found = galerkin.matrix(of.Composition(phi))
    assert phi.calls < 100
    close(found, galerkin.matrix(of.Composition(of.Map(line, phi.solve))), 1e-10)


def test_wrong_graph_is_reported():
    class Wrong(Contraction):
        def graph(self, u):
            return of.Graph(u, u, 1.0)

    line = of.Domain(z=of.Periodic(0, 2 * sp.pi))
    with pytest.raises(of.InputError, match=r"graph .* is wrong"):
        of.Galerkin(of.Fourier(line, 3)).matrix(of.Composition(Wrong(line)))


@pytest.mark.parametrize("C", [C, transfer(mild)])
def test_undeclared_jump_in_a_weight_warns(C):
    with pytest.warns(of.AccuracyWarning, match="support="):
        scheme(2).linear_operator(M(lambda a, b: 1.0 * (a > 2)) @ C)


def test_product_rule_refuses_a_weight_that_jumps():
    with pytest.raises(of.UnboundedError, match="jumps along y"):
        scheme(2).matrix(C @ Dy @ M(y))


def test_dense_matrix_that_cannot_fit_is_refused_with_its_size():
    with pytest.raises(MemoryError, match=r"17\.5 TB.*linear_operator"):
        scheme(512).matrix(transfer(mild))
    for use in (lambda s: s.solve(I - 0.5 * C, 1), lambda s: s.linear_operator(transfer(mild))):
        with pytest.raises(of.TooLargeError, match="smaller basis"):
            use(scheme(10**6))
