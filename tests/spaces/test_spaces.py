import numpy as np
import pytest
import sympy as sp
from scipy.special import iv, zeta

import opframe as of
from common import C, close, omega, t, transfer, unit, x, y
from opframe import billiards, paper

L2 = of.L2(omega)


def mode(k1, k2):
    return sp.exp(sp.I * (k1 * x + 2 * k2 * y))


def test_inner_product_is_conjugate_linear_in_its_second_argument():
    for space in (L2, of.Sobolev(omega, (1, 0.5))):
        close(space.inner(2 * mode(1, 1), 3j * mode(1, 1)), -6j * space.norm(mode(1, 1)) ** 2)
        close(space.inner(mode(1, 1), mode(1, 2)), 0)


@pytest.mark.parametrize("order", [(0, 0), (2, 1), (0.5, 1.5), (1, 0)])
def test_sobolev_weight(order):
    expected = np.sqrt(1 + 3 ** (2 * order[0]) + 4 ** (2 * order[1]))
    H = of.Sobolev(omega, order)
    close(H.norm(mode(3, -2)), expected)
    close(H.norm(lambda a, b: np.exp(3j * a - 4j * b)), expected)
    close(H.norm(of.Fourier(omega, 5).project(mode(3, -2))), expected)


def test_order_zero_is_root_three_times_l2():
    G = paper.source("G")
    close(L2.norm(G) ** 2, 4 / (3 * np.pi))
    close(of.Sobolev(omega, 0).norm(G), np.sqrt(3) * L2.norm(G))


def test_smooth_function_of_fractional_order():
    k = np.arange(-40, 41)
    exact = (2 + abs(k) ** 2.6) @ iv(k, 2) ** 2
    close(of.Sobolev(omega, (1.3, 0)).norm(sp.exp(2 * sp.cos(x))) ** 2, exact, 1e-10)


def test_slowly_decaying_sum_is_extrapolated():
    # The sawtooth has |c_k| = 1/|k|.
    line = of.Domain(s=of.Periodic(-sp.pi, sp.pi))
    found = of.Sobolev(line, 0.25).norm(line.symbols[0], tol=1e-4) ** 2
    close(found, 2 * zeta(2) + 2 * zeta(1.5), 1e-4 * found)


def test_whole_order_with_a_support():
    # With b = (u(1 − u))^(3/2): ∫ b² = 1/140 and ∫ b′² = 3/40.
    width, height = 4 * np.pi / 3, 2
    exact = (1 / 140 + 3 / 40 * (width**-2 + height**-2)) / 140 * width * height / (2 * np.pi**2)
    close(of.Sobolev(omega, 1).norm(paper.source("W2")) ** 2, exact, 1e-14)


def test_fast_wave_is_not_lost():
    close(of.Sobolev(omega, 1).norm(sp.cos(1000 * x)) ** 2, (1 + 1e6) / 2, 1e-4)


def test_interval_and_mixed_domains():
    close(of.Sobolev(unit, 2).norm(t**3) ** 2, 1 / 7 + 12)
    close(of.Sobolev(unit, 1).norm(np.exp, tol=1e-8) ** 2, np.e**2 - 1, 1e-7)
    close(of.L2(unit).norm(sp.sqrt(t)) ** 2, 0.5)
    slab = of.Domain(a=of.Periodic(0, 2 * sp.pi), b=of.Interval(0, 2), c=of.Interval(-1, 1))
    a, b, c = slab.symbols
    close(of.L2(slab).norm(sp.cos(a) * b * c) ** 2, 1 / 2 * 4 / 3 / 3)


def test_distance_between_a_series_and_a_function_with_edges():
    f = paper.source("W1")
    series = of.Fourier(omega, 12).project(f)
    close(L2.norm(f - series) ** 2, L2.norm(f) ** 2 - L2.norm(series) ** 2, 1e-15)


def test_difference_that_vanishes_gives_no_warning():
    zero = C(sp.cos(x)) + sp.cos(x + 2 * y)
    close([L2.norm(zero), of.Sobolev(omega, 1).norm(zero)], 0)


def test_composition_is_an_isometry_in_the_invariant_measure_only():
    table, f = billiards.Limacon(0.1), of.Function(omega, sp.exp(sp.cos(3 * x) + sp.sin(2 * y)))
    invariant, image = of.L2(omega, density=table.invariant_density), transfer(table)(f)
    close(invariant.norm(image), invariant.norm(f), 1e-10)
    assert abs(L2.norm(image) - L2.norm(f)) > 1e-3


@pytest.mark.parametrize("order", [1, 0.75])
@pytest.mark.parametrize("f", [paper.source("G"), x], ids=["box", "seam"])
def test_function_with_a_jump_is_not_given_a_finite_norm(f, order):
    with pytest.raises(of.UnboundedError, match=r"H\^"):
        of.Sobolev(omega, order).norm(f)


def test_logarithmic_divergence_is_not_silent():
    with pytest.warns(of.AccuracyWarning, match="outside the space"):
        of.Sobolev(omega, 1).norm(paper.source("W1"))


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: of.Sobolev(omega, (1, -0.5)), "not negative"),
        (lambda: of.Sobolev(omega, (1, 1, 1)), "one order for each axis"),
        (lambda: of.Sobolev(unit, 0.5), "periodic"),
        (lambda: of.Sobolev(omega, sp.Symbol("s")).norm(1), "free symbol s"),
        (lambda: of.L2(omega, density=y), "not negative"),
        (lambda: L2.norm(of.Function(unit, t)), "domains differ"),
    ],
)
def test_bad_input_names_its_cause(use, cause):
    with pytest.raises(of.InputError, match=cause):
        use()
