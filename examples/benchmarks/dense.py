"""The baseline: the dense matrix of the paper's appendix, built with BLAS, and its LU solve."""

import numpy as np
import scipy.linalg


def solve(delta, m, damping, b, nodes):
    """The coefficients of the solution, by the trapezoid rule on `nodes` × `nodes` chords."""
    K = (len(b) + 1) // 2
    k, h = np.arange(1 - K, K), 2 * np.pi / nodes

    def boundary(x):
        r, slope = 1 + delta * np.cos(m * x), -delta * m * np.sin(m * x)
        return r * np.exp(1j * x), (slope + 1j * r) * np.exp(1j * x)

    def modes(x, y):
        along, across = np.exp(1j * np.outer(x, k)), np.exp(2j * np.outer(y, k))
        return (along[:, :, None] * across[:, None]).reshape(len(x), -1)

    matrix = np.zeros((b.size, b.size), complex)
    for rows in np.array_split(np.arange(nodes), nodes // 16):
        x0, x1 = (a.ravel() for a in np.meshgrid(h * rows, h * (np.arange(nodes) + 0.5)))
        (z0, t0), (z1, t1) = boundary(x0), boundary(x1)
        d = z1 - z0
        y0, y1 = np.pi / 2 - np.angle(d / t0), np.pi / 2 - np.angle(t1 / d)
        weights = (d / t0).imag * abs(t0 / d) ** 2 * h**2 / (2 * np.pi**2)
        matrix += (modes(x1, y1).conj().T * weights) @ modes(x0, y0)
    return scipy.linalg.solve(np.eye(b.size) - damping * matrix, b.ravel()).reshape(b.shape)
