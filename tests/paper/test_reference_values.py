import functools

import numpy as np
import pytest
from reference import ELEMENTS, SOLUTIONS, SOURCES

import opframe as of
from common import I, circle, close, omega, scheme, transfer
from opframe import billiards, paper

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
