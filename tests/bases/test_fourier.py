import numpy as np
import pytest
import sympy as sp
from scipy.special import gamma, iv, jv

import opframe as of
from common import XS, YS, C, close, gauss_grid, modes, omega, transfer, unit, x, y
from opframe import billiards, paper


def bump_coefficients(power, box, K):
    """Of (u(1 − u) v(1 − v))^power on a box, by Poisson's integral for Bessel functions."""

    def along(frequencies, a, b):
        z, order = np.maximum(np.abs(frequencies) * (b - a) / 2, 1e-30), power + 0.5
        shape = np.sqrt(np.pi) * gamma(power + 1) * (2 / z) ** order * jv(order, z) / 4**power
        return (b - a) / 2 * shape * np.exp(-0.5j * frequencies * (a + b))

    k = np.arange(1 - K, K)
    return np.outer(along(k, *box[0]), along(2 * k, *box[1])) / (2 * np.pi**2)


@pytest.mark.parametrize("K", [1, 30, 300])
@pytest.mark.parametrize(("name", "power"), [("G", 0), ("W1", 0.5), ("W2", 1.5)])
def test_paper_sources_to_1e_12(name, power, K):
    exact = bump_coefficients(power, ((np.pi / 6, 1.5 * np.pi), (-0.8, 1.2)), K)
    found = of.Fourier(omega, K).project(paper.source(name)).coefficients
    assert np.linalg.norm(found - exact) < 1e-12 * np.linalg.norm(exact)


@pytest.mark.parametrize("power", [0.5, 1 / 3, 0.1, -0.25])
@pytest.mark.parametrize("box", [((1, 2), (-0.5, 0.5)), ((-1, 0.4), (1, 2)), ((3, 3.001), (0, 1))])
def test_callable_with_root_edges(power, box):
    (a, b), (c, d) = box

    def bump(xs, ys):
        return ((xs - a) * (b - xs) * (ys - c) * (d - ys) / ((b - a) * (d - c)) ** 2) ** power

    found = of.Fourier(omega, 12).project(of.Function(omega, bump, support=box), tol=1e-10)
    norm = np.sqrt(bump_coefficients(2 * power, box, 1).real.item())
    assert np.linalg.norm(found.coefficients - bump_coefficients(power, box, 12)) < 1e-10 * norm


def test_smooth_function_in_three_dimensions():
    torus = of.Domain(a=of.Periodic(0, 1), b=of.Periodic(-1, 1), c=of.Periodic(0, 2 * sp.pi))
    a, b, c = torus.symbols
    f = sp.exp(sp.cos(2 * sp.pi * a) + 2 * sp.cos(sp.pi * b) + sp.I * c)
    series = of.Fourier(torus, (14, 18, 2)).project(f)
    exact = np.einsum("i,j,k", iv(np.arange(-13, 14), 1), iv(np.arange(-17, 18), 2), [0, 0, 1])
    close(series.coefficients, exact)
    points = np.random.default_rng(0).random((3, 5000))
    close(series(*points), of.Function(torus, f)(*points), 1e-11)


def test_four_dimensions():
    torus = of.Domain(**{name: of.Periodic(0, 2 * sp.pi) for name in "abcd"})
    a, b, c, d = torus.symbols
    series = of.Fourier(torus, 2).project(sp.cos(a - b) * sp.sin(c + d))
    close(series(1, 2, 3, 4), np.cos(-1) * np.sin(7))


def test_function_that_jumps_at_the_seam():
    k = np.array([-2, -1, 1, 2])
    close(of.Fourier(omega, 3).project(x).coefficients[k + 2, 2], 1j / k)


@pytest.mark.parametrize(
    "f",
    [
        lambda a, b: 1.0 * (a < 2),
        lambda a, b: 1.0 * (a < 3.14159),
        lambda a, b: 1.0 * ((a - 3) ** 2 + b**2 < 1),
        lambda a, b: 1.0 * (abs(a - 3) < 0.05) * (abs(b - 0.2) < 0.05),
        lambda a, b: 1 + 1e-6 * (b > 0.3),
        sp.Piecewise((1, y > 0.3), (0, True)),
        of.Function(omega, lambda a, b: np.sign(a - 1.3), support=((1, 2), (0, 1))),
    ],
)
def test_undeclared_jump_warns(f):
    with pytest.warns(of.AccuracyWarning, match="support=") as caught:
        of.Fourier(omega, 4).project(f)
    assert caught[0].filename == __file__


def test_fast_wave_is_not_taken_for_a_slow_one():
    close(of.Fourier(omega, 4).project(sp.cos(100 * x) + sp.cos(256 * y)).coefficients, 0)


@pytest.mark.parametrize("table", [billiards.Circle(), billiards.Limacon(0.05)])
def test_support_is_followed_through_a_map(table):
    box, basis = ((1, 2.5), (-0.5, 0.7)), of.Fourier(omega, 3)
    xs, ys, weights = gauss_grid(60, box)
    images, rho = table.collision_map(xs, ys), table.invariant_density
    exact = (weights * rho(xs, ys) / rho(*images)) @ modes(basis, *images).conj()
    found = basis.project(transfer(table)(of.Function(omega, 1, support=box)))
    close(found.coefficients.ravel(), exact)


def test_index_sets_pick_from_the_same_coefficients():
    f, A = paper.source("W2"), np.array([[1, 0], [2, 1]])
    big = of.Fourier(omega, 8).project(f).coefficients
    box, listed = of.Fourier(omega, 3), of.Fourier(omega, indices=[(5, -1), (0, 0), (-2, 7)])
    np.testing.assert_array_equal(box.transformed(A).indices, box.indices @ A.T)
    for basis in (box, box.transformed(A), listed):
        close(basis.project(f).coefficients.ravel(), big[tuple((basis.indices + 7).T)])
    assert box.transformed([[1, 0], [0, 0]]).size == 5


@pytest.mark.parametrize("count", [3, 20_000])
@pytest.mark.parametrize("matrix", [None, [[1, 0], [3, 1]]])
def test_series_evaluates_to_its_sum(count, matrix):
    basis = of.Fourier(omega, (12, 9))
    basis = basis.transformed(matrix) if matrix else basis
    rng = np.random.default_rng(0)
    c, (xs, ys) = rng.normal(size=(basis.size, 2)) @ [1, 1j], rng.uniform(-9, 9, (2, count))
    close(basis.series(c)(xs, ys), modes(basis, xs, ys) @ c, 1e-11)


def test_real_function_has_real_values_and_a_complex_one_keeps_its_phase():
    basis = of.Fourier(omega, 4)
    assert basis.project(C(sp.cos(x)))(XS, YS).dtype == float
    close(basis.project(1 + 1e-9j * sp.cos(x))(XS, YS).imag, 1e-9 * np.cos(XS), 1e-14)


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: of.Fourier(omega, 0), "K must be a positive"),
        (lambda: of.Fourier(omega, -3), "K must be a positive"),
        (lambda: of.Fourier(omega, 2.5), "K must be a whole"),
        (lambda: of.Fourier(omega, True), "K must be a whole"),
        (lambda: of.Fourier(omega, sp.Symbol("K")).subs("K", 0), "K must be a positive"),
        (lambda: of.Fourier(omega, sp.Symbol("K")).project(1), "free symbol K"),
        (lambda: of.Fourier(omega), "either K or indices"),
        (lambda: of.Fourier(unit, 3), "periodic"),
        (lambda: of.Fourier(omega, indices=[(1, 2, 3)]), "2 integers"),
        (lambda: of.Fourier(omega, indices=[(1, 0.5)]), "whole"),
        (lambda: of.Fourier(omega, 2).transformed([[1, 0], [0.5, 1]]), "whole"),
        (lambda: of.Fourier(omega, 2).series(np.ones(4)), "shape"),
        (lambda: of.Fourier(omega, 2).project(1, tol=0), "tol"),
    ],
)
def test_bad_input_names_its_cause(use, cause):
    with pytest.raises(of.InputError, match=cause):
        use()
