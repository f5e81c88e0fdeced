import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import XS, YS, C, Dx, I, M, circle, close, omega, transfer, x, y
from opframe import billiards, paper

wave = of.Function(omega, sp.exp(sp.I * x))


def test_circle_sums_a_geometric_series():
    exact = np.exp(1j * XS) / (1 + 0.9 * np.cos(YS) * np.exp(2j * YS))
    L = 0.9 * M(sp.cos(y)) @ C
    close(of.ray_sum(L, wave)(XS, YS), exact, 1e-10)
    close(((2 * I - 2 * L) ** -1)(wave)(XS, YS), exact / 2, 1e-10)


def test_ray_sum_solves_the_equation_with_flight_damping():
    table = billiards.Limacon(0.01)
    L, f0 = M(table.flight_damping(0.7)) @ transfer(table), paper.source("W2")
    close((I - L)(of.ray_sum(L, f0))(XS, YS), f0(XS, YS), 1e-11)


def test_grazing_ray_ends_although_nothing_damps_it():
    f = of.ray_sum(M(circle.flight_damping(0.5)) @ C, paper.source("G"))
    close(f(1.0, [np.pi / 2, -np.pi / 2]), 0)


def test_chaos_with_weak_damping_warns():
    f = of.ray_sum(0.95 * transfer(billiards.Limacon(0.1)), paper.source("W2"))
    with pytest.warns(of.AccuracyWarning, match="magnifies rounding"):
        f(np.linspace(0, 6, 20), 0.1)


def test_divergence_is_an_error():
    with pytest.raises(of.ConvergenceError, match="nowhere below 1"):
        of.ray_sum(C, wave)
    with pytest.raises(of.ConvergenceError, match="still carries"):
        of.ray_sum(M(2 * sp.cos(y)) @ C, wave)(XS, YS)


@pytest.mark.parametrize("operator", [0.5 * C @ Dx, 0.1 * (C + C**2)])
def test_only_a_weighted_composition_has_rays(operator):
    with pytest.raises(of.InputError, match="weighted composition"):
        of.ray_sum(operator, wave)
