"""What opframe is timed against: plain scripts on the chords of a table r(x)."""

import numpy as np
import scipy.linalg
import scipy.sparse.linalg


def chords(radius, nodes):
    """The starts, ends and weights of the trapezoid rule on `nodes` × `nodes` chords."""
    x = np.pi / nodes * np.arange(2 * nodes)
    z = radius(x) * np.exp(1j * x)
    series = np.fft.fft(z)
    series[abs(series) < 1e-15 * abs(series).max()] = 0
    tangent = np.fft.ifft(1j * np.fft.fftfreq(x.size, 1 / x.size) * series)
    i, j = (a.ravel() for a in np.meshgrid(2 * np.arange(nodes), 2 * np.arange(nodes) + 1))
    d = z[j] - z[i]
    y0, y1 = np.pi / 2 - np.angle(d / tangent[i]), np.pi / 2 - np.angle(tangent[j] / d)
    weights = 2 * (d / tangent[i]).imag * abs(tangent[i] / d) ** 2 / nodes**2
    return (x[i], 2 * y0), (x[j], 2 * y1), weights


def dense(radius, damping, b, nodes):
    """The matrix of the paper's appendix, built with BLAS, and its LU solve."""
    k, (starts, ends, weights) = np.arange(len(b)) - len(b) // 2, chords(radius, nodes)

    def modes(points, part):
        along, across = (np.exp(1j * np.outer(t[part], k)) for t in points)
        return (along[:, :, None] * across[:, None]).reshape(part.size, -1)

    matrix = np.zeros((b.size, b.size), complex)
    for part in np.array_split(np.arange(weights.size), nodes // 16):
        matrix += (modes(ends, part).conj().T * weights[part]) @ modes(starts, part)
    return scipy.linalg.solve(np.eye(b.size) - damping * matrix, b.ravel()).reshape(b.shape)


def nufft(radius, damping, b, nodes, tol):
    """A pair of two-dimensional FINUFFT plans, and SciPy's GMRES."""
    import finufft

    starts, ends, weights = chords(radius, nodes)
    out, back = (finufft.Plan(n, b.shape, eps=tol / 10, isign=2 * n - 3) for n in (2, 1))
    out.setpts(*starts)
    back.setpts(*ends)

    def apply(v):
        return v - damping * back.execute(weights * out.execute(v.reshape(b.shape))).ravel()

    A = scipy.sparse.linalg.LinearOperator((b.size, b.size), apply, dtype=complex)
    return scipy.sparse.linalg.gmres(A, b.ravel(), rtol=tol, restart=40)[0].reshape(b.shape)


def sparse_lu(matrix, b):
    return scipy.sparse.linalg.splu(matrix).solve(b.ravel()).reshape(b.shape)
