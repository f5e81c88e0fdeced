import math

import pytest
import sympy as sp

import opframe as of
from common import close, omega, t, unit, x, y
from opframe import paper


def gaussian(sharpness):
    return math.sqrt(math.pi / sharpness)


@pytest.mark.parametrize(
    ("domain", "formula", "mean"),
    [
        (unit, t + sp.exp(-1e14 * (t - 0.5) ** 2) / 100, 0.5 + gaussian(1e14) / 100),
        (unit, sp.exp(-1e7 * t), 1e-7),
        (unit, t**10**6, 1 / (10**6 + 1)),
        (unit, 1 + sp.Heaviside(t - 0.3) - sp.Heaviside(t - 0.30001), 1 + 1e-5),
        (unit, 1 + sp.Heaviside(t - 0.99999), 1 + 1e-5),
        (unit, sp.Max(0, 1 - 1e6 * abs(t - 0.2)), 1e-6),
        (unit, 1 + sp.tanh(1e6 * (t - 0.3)) - sp.tanh(1e6 * (t - 0.30001)), 1 + 2e-5),
        (unit, 1 + (1 + 1e16 * (t - 0.4) ** 2) ** -2, 1 + math.pi / 2e8),
        (
            omega,
            1 + sp.exp(-1e7 * ((x - 1) ** 2 + y**2)),
            1 + gaussian(1e7) ** 2 / (2 * math.pi**2),
        ),
        (omega, sp.exp(-1e7 * (x - 1) ** 2) * sp.cos(y), gaussian(1e7) / math.pi**2),
    ],
)
def test_mean_of_a_narrow_feature(domain, formula, mean):
    close(of.L2(domain).inner(formula, 1) / mean, 1, 1e-10)


def test_feature_of_a_map():
    moved = of.Composition(of.Map(unit, t / 2 + sp.exp(-1e10 * (t - 0.3) ** 2) / 10))(t)
    close(of.L2(unit).inner(moved, 1), 0.25 + gaussian(1e10) / 10)


def test_thin_ridge_warns():
    with pytest.warns(of.AccuracyWarning, match="along a curve"):
        of.L2(omega).norm(1 + sp.exp(-1e12 * (x - y - 2) ** 2))


@pytest.mark.parametrize(
    "function",
    [
        paper.source("W1"),
        sp.exp(-100 * ((x - 2) ** 2 + y**2)),
        abs(sp.sin(x + 2 * y)),
        sp.sin(900 * x),
    ],
)
def test_what_nodes_see_keeps_the_fast_route(function):
    assert of.Function(omega, function)._node.features is None
