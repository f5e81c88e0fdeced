"""Names that many tests share, and slow, obvious methods to compare with."""

import numpy as np
import pytest
from scipy.optimize import brentq

import opframe as of
from opframe import billiards

circle = billiards.Circle()
omega = circle.phase_space
x, y = omega.symbols
I, Dx, Dy = of.Identity(omega), of.Derivative(omega, x), of.Derivative(omega, y)
C = of.Composition(circle.collision_map.inverse)
unit = of.Domain(t=of.Interval(0, 1))
(t,) = unit.symbols
XS, YS = np.array([0.3, 2.0, 4.1, 6.0]), np.array([-1.2, 0.3, 0.9, 1.5])


def slow(*cases):
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]


def M(weight):
    return of.Multiplication(omega, weight)


def P(K):
    return of.Projection(of.Fourier(omega, K))


def transfer(table):
    return of.Composition(table.collision_map.inverse)


def scheme(K, **options):
    return of.Galerkin(of.Fourier(omega, K), **options)


def close(a, b, atol=1e-12):
    np.testing.assert_allclose(a, b, rtol=0, atol=atol)


def same_angle(a, b, atol=1e-12):
    close(np.exp(1j * np.asarray(a)), np.exp(1j * np.asarray(b)), atol)


def gauss_grid(n, box=((0, 2 * np.pi), (-np.pi / 2, np.pi / 2))):
    """Gauss nodes on a box, with weights for the normalised measure of the phase space."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    (a, b), (c, d) = box
    xs, ys = np.meshgrid(a + (b - a) * (nodes + 1) / 2, c + (d - c) * (nodes + 1) / 2)
    return (
        xs.ravel(),
        ys.ravel(),
        np.outer(weights, weights).ravel() * (b - a) * (d - c) / 8 / np.pi**2,
    )


def modes(basis, xs, ys):
    k1, k2 = basis.indices.T
    return np.exp(1j * (np.outer(xs, k1) + 2 * np.outer(ys, k2)))


def slow_matrix(basis, operator, n=90):
    """Apply the operator to each mode, point by point, and integrate against each mode."""
    xs, ys, weights = gauss_grid(n)
    images = np.array([operator(basis.series(v))(xs, ys) for v in np.eye(basis.size)])
    return (modes(basis, xs, ys).conj().T * weights) @ images.T


def slow_collision(r, slope, x0, y0):
    """The next collision by plane geometry: intersect the ray with the boundary, and reflect."""

    def point(a):
        return r(a) * np.exp(1j * a)

    def tangent(a):
        return (slope(a) + 1j * r(a)) * np.exp(1j * a)

    ray = tangent(x0) * np.exp(1j * (np.pi / 2 - y0))
    x1 = brentq(
        lambda a: ((point(a) - point(x0)) / ray).imag, x0 + 1e-3, x0 + 2 * np.pi - 1e-3, xtol=1e-15
    )
    return x1, np.arcsin(np.cos(np.angle(ray / tangent(x1))))
