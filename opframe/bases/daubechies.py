"""Daubechies' wavelet spaces."""

import functools
from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from opframe.bases.matrices import Matrix, as_matrix, banded
from opframe.bases.tensor import OnEachAxis
from opframe.core.arrays import Points, Reals
from opframe.core.domains import Domain, Periodic
from opframe.core.errors import InputError
from opframe.core.formulas import as_count
from opframe.core.resources import require_package

#: The polynomial pieces in each cell.
_PIECES = 8


class Daubechies(OnEachAxis):
    """The space of Daubechies wavelets down to `size` cells, by its `size` scaling functions.

    It holds the polynomials of degree below `order`. On an interval, `order` functions at each end
    keep that so, in the way of Cohen, Daubechies and Vial. The true functions are fractal, and no
    quadrature rule converges quickly on them. These interpolate them, by eight polynomials a cell.

    Parameters
    ----------
    order
        The number of vanishing moments, from 1 to 9: PyWavelets' ``db1`` to ``db9``.
    """

    def __init__(self, domain: Domain, size: int | Sequence[int], order: int = 4) -> None:
        super().__init__(domain, as_count(size, "The size of a basis", 1))
        self._order = as_count(order, "The order", 1)
        if self._order > 9 or self.size < 2 * self._order:
            raise InputError(f"{self!r} needs order <= 9 and size >= 2 * order.")
        require_package("pywt", "Daubechies needs PyWavelets: pip install PyWavelets")

    def evaluate(self, points: Points) -> Matrix:
        return self.derivative(points, (0,))

    def derivative(self, points: Points, orders: tuple[int, ...]) -> Matrix:
        (t,), (line,), count = points, self.domain.axes, _PIECES * self.size
        piece = np.searchsorted(self.breakpoints(0), t, "right")
        s = 2 * ((t - line.ends[0]) * (count / line.length) - piece) - 1
        series = legendre.legder(_pieces(self._order), orders[0], 2 * count / line.length)
        powers = legendre.legvander(s, len(series) - 1)
        values = np.einsum("jn,njk->jk", powers, series[:, piece % _PIECES]) * np.sqrt(self.size)
        return banded(piece // _PIECES, values, self._mixing.shape[0]) @ self._mixing

    def breakpoints(self, axis: int) -> ArrayLike:
        return np.linspace(*self.domain.axes[0].ends, _PIECES * self.size + 1)[1:-1]

    @functools.cached_property
    def _mixing(self) -> Matrix:
        """The basis, as combinations of all the translates φ(t − j) that meet the axis."""
        p, n = self._order, self.size
        shifts = np.arange(2 - 2 * p, n)
        if isinstance(self.domain.axes[0], Periodic):
            return banded(shifts % n, np.ones((shifts.size, 1)), n)
        # Σ_j q(j) φ(t − j) is a polynomial if q is. Each end keeps its part of those sums.
        series, width, ends = _pieces(p), 2 * p - 1, []
        lengths = np.sqrt(_PIECES * (2 * np.arange(len(series)) + 1))
        cell = (series / lengths[:, None, None]).reshape(-1, width)
        q = legendre.legvander(np.linspace(-1, 1, width), p - 1)
        for padding in ((0, width - 1), (width - 1, 0)):
            padded = np.pad(q, (padding, (0, 0)))
            root = np.linalg.qr(
                np.vstack([cell @ padded[j : j + width] for j in range(width)]), "r"
            )
            ends.append(scipy.linalg.solve_triangular(root, q.T, trans="T").T)
        parts = ends[0], scipy.sparse.eye_array(n - 2 * p), ends[1]
        blocks = [scipy.sparse.csr_array(as_matrix(part)) for part in parts]
        return scipy.sparse.csr_array(scipy.sparse.block_diag(blocks))


@functools.cache
def _pieces(order: int) -> Reals:
    """[n, piece, k]: Legendre coefficients on the pieces of [0, 1] of φ(t + 2 order − 2 − k)."""
    import pywt

    width = 2 * order - 1
    filter_ = np.pad(np.sqrt(2) * np.array(pywt.Wavelet(f"db{order}").rec_lo), 2 * width)
    # With Φ_i(t) = φ(t + i), the two-scale relation is Φ((t + d)/2) = T_d Φ(t) for d = 0, 1.
    i, j = np.indices((width, width))
    halves = [filter_[2 * width + 2 * i + d - j] for d in (0, 1)]
    fixed = [np.vstack([half - np.eye(width), np.ones(width)]) for half in halves]
    values = np.transpose([np.linalg.lstsq(a, np.eye(width + 1)[-1])[0] for a in fixed])
    degree = 4 if order <= 5 else 8
    while values.shape[1] <= _PIECES * degree:
        values = np.hstack([halves[0] @ values[:, :-1], halves[1] @ values])
    at = degree * np.arange(_PIECES) + np.arange(degree + 1)[:, None]
    inverse = np.linalg.inv(legendre.legvander(np.linspace(-1, 1, degree + 1), degree))
    return np.asarray(np.tensordot(inverse, values[::-1].T[at], 1))


def order_of(basis: Daubechies) -> int:
    return basis._order
