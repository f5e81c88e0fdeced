"""Values that a separate script found, each by two different quadratures."""

import functools

import numpy as np
import pytest

import opframe as of
from common import I, circle, close, omega, scheme, transfer
from opframe import billiards, paper

SOURCES = {
    "G": (0.4244131815784, -4.918296382804e-03 - 3.958959764895e-02j),
    "W1": (0.0654498469498, -2.994747578882e-04 - 2.410608114684e-03j),
    "W2": (0.0023009711818, 2.863493317489e-05 + 2.304955608332e-04j),
}
# l, k, and (C e_k, e_l) at δ = 0.01 and 0.1
ELEMENTS = [
    ((1, 1), (1, 0), -0.9991505059291, -0.9197617887472),
    ((4, 2), (1, 1), -0.0448988890725, -0.3611873425832),
    ((2, -1), (-1, 0), 0.0249785150145, 0.2299045761774),
    ((5, 7), (5, 2), -0.9570028230554, 0.0663708889436),
]
# δ, μ, source, ‖f_30‖, f_30(2, 0.3), ‖f_31 − f_30‖
SOLUTIONS = [
    (0, 0.9, "G", 5.3247371117, 7.1875557309, 4.899920e-02),
    (0, 0.9, "W1", 0.85431161372, 1.3621574561, 3.647106e-03),
    (0, 0.9, "W2", 0.033208242850, 0.064148977799, 1.432014e-04),
    (0.01, 0.1, "G", 0.69123702609, 1.0118480488, 4.155648e-03),
    (0.01, 0.1, "W2", 0.0047857053503, 0.013571603000, 1.210536e-06),
    (0.1, 0.1, "W1", 0.11395224403, 0.23978313396, 3.399475e-04),
    (0.1, 0.9, "G", 5.1593510649, 5.5375957504, 9.648680e-02),
    (0.1, 0.9, "W2", 0.030937741103, 0.038840118079, 8.791600e-04),
]
shared_scheme = functools.cache(scheme)


@pytest.mark.parametrize("name", SOURCES)
def test_source_coefficients(name):
    c = of.Fourier(omega, 30).project(paper.source(name)).coefficients
    assert c.shape == (59, 59)
    close([c[29, 29], c[31, 28]], SOURCES[name])


def test_unknown_source():
    with pytest.raises(of.InputError, match="G, W1 or W2"):
        paper.source("W3")


def test_collision():
    close(
        billiards.Limacon(0.1).collision_map(1, 0.4), (3.45075007157064, 0.587802633262074), 1e-14
    )


@pytest.mark.parametrize(("column", "delta"), [(2, 0.01), (3, 0.1)])
def test_matrix_elements(column, delta):
    matrix = scheme(8).matrix(transfer(billiards.Limacon(delta))).reshape(15, 15, 15, 15)
    for row in ELEMENTS:
        close(matrix[tuple(np.add(row[0] + row[1], 7))], row[column], 1e-11)


@pytest.mark.parametrize(("delta", "mu", "name", "norm", "value", "step"), SOLUTIONS)
def test_solutions(delta, mu, name, norm, value, step):
    A = I - mu * transfer(billiards.Limacon(delta) if delta else circle)
    f, g = (shared_scheme(K).solve(A, paper.source(name)).function for K in (30, 31))
    close([of.L2(omega).norm(f), f(2, 0.3)], [norm, value], 1e-9)
    close(of.L2(omega).norm(g - f) / step, 1, 1e-6)  # given to seven digits


def test_ray_sum():
    f = of.ray_sum(0.1 * transfer(billiards.Limacon(0.1)), paper.source("W2"))
    close(f(2, 0.3), 0.013491266837)
