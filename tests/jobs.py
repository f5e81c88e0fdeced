"""Work for other processes, which must be able to import it."""

import os

import numpy as np

import opframe as of


def limacon(delta, damping):
    table = of.billiards.Limacon(delta)
    L = damping * of.Composition(table.collision_map.inverse)
    return of.Galerkin(of.Fourier(table.phase_space, 6)).solve(1 - L, of.paper.source("W1"))


def undeclared_jump(edge):
    line = of.Domain(t=of.Periodic(0, 1))
    return of.Fourier(line, 1).project(lambda t: 1.0 * (t < edge)).coefficients[0].real


class Awkward(Exception):
    def __init__(self, first, second):
        super().__init__(first + second)


def awkward(n):
    if n == 1:
        raise Awkward("a", "b")
    return n


def fatal(n):
    return os._exit(1) if n else n


def many_points():
    basis = of.Fourier(of.billiards.Circle().phase_space, 40)
    return basis.series(np.cos(np.arange(basis.size)))(*np.random.default_rng(0).random((2, 10**5)))
