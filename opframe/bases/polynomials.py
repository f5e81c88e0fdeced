"""Legendre and Chebyshev polynomials, on a whole axis or on each of its pieces."""

import functools
from abc import abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike

from opframe.bases.gram import Gram
from opframe.bases.matrices import Matrix, banded
from opframe.bases.subspace import Subspace
from opframe.bases.tensor import OnEachAxis
from opframe.core.arrays import Complexes, Points, Reals
from opframe.core.domains import Domain, read_breakpoints
from opframe.core.formulas import as_count
from opframe.core.resources import require_at_most

_MOST_DEGREES = 5000


class _Polynomials(OnEachAxis):
    def __init__(
        self, domain: Domain, size: int | Sequence[int], *, breakpoints: ArrayLike = ()
    ) -> None:
        self._degrees = as_count(size, "The size of a basis", 1)
        super().__init__(domain, self._degrees)
        (line,) = domain.axes
        inner = read_breakpoints(line, breakpoints, type(self).__name__)
        self._ends = np.concatenate([line.ends[:1], inner, line.ends[1:]])
        self.size *= inner.size + 1

    @abstractmethod
    def _on_piece(self, s: Reals, share: Reals, order: int) -> Reals:
        """Derivatives at s in [−1, 1], on pieces that are these shares of the axis."""

    def evaluate(self, points: Points) -> Matrix:
        return self.derivative(points, (0,))

    def derivative(self, points: Points, orders: tuple[int, ...]) -> Matrix:
        (t,), (order,), ends = points, orders, self._ends
        piece = np.searchsorted(ends[1:-1], t, "right")
        width = np.diff(ends)[piece]
        values = self._on_piece(2 * (t - ends[piece]) / width - 1, width / np.ptp(ends), order)
        if order:
            values *= (2 / width[:, None]) ** order
        return values if ends.size == 2 else banded(piece * self._degrees, values, self.size)

    @functools.cached_property
    def _subspace(self) -> Subspace:
        return _PolynomialSubspace(self)

    def _identity(self) -> Hashable:
        """It does not matter how the breakpoints were written, unless a subclass has arguments."""
        if type(self).__init__ is not _Polynomials.__init__:
            return super()._identity()
        return self._degrees, self._ends.tobytes()

    def breakpoints(self, axis: int) -> ArrayLike:
        return self._ends[1:-1]

    @property
    def shape(self) -> tuple[int, ...]:
        pieces = self._ends.size - 1
        return (self.size,) if pieces == 1 else (pieces, self._degrees)


class Legendre(_Polynomials):
    """The Legendre polynomials of degree below `size`, scaled to be orthonormal.

    Parameters
    ----------
    domain
        With several axes, the result is the tensor product; `size` may then be one for each.
    breakpoints
        Points that divide the axis into pieces. Each piece has `size` polynomials of its own.

    Examples
    --------
    >>> import opframe as of
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> of.Legendre(unit, 3).project(t).coefficients.round(6) + 0
    array([0.5     , 0.288675, 0.      ])
    """

    def _on_piece(self, s: Reals, share: Reals, order: int) -> Reals:
        n = self._degrees
        values = legendre.legvander(s, n - 1)
        for _ in range(order):  # P'_(k+1) = P'_(k−1) + (2k + 1) P_k
            steps = values[:, :-1] * (2 * np.arange(n - 1) + 1)
            values = np.zeros_like(values)
            for parity in (0, 1):
                values[:, parity + 1 :: 2] = np.cumsum(steps[:, parity::2], axis=1)
        return np.asarray(values * np.sqrt(2 * np.arange(n) + 1) / np.sqrt(share[:, None]))


class Chebyshev(_Polynomials):
    """The Chebyshev polynomials T_n with n below `size`. The arguments are those of `Legendre`.

    They span the same space as that basis, and are not orthogonal in the domain's measure.
    """

    def _on_piece(self, s: Reals, share: Reals, order: int) -> Reals:
        n = self._degrees
        values = chebyshev.chebvander(s, max(n - 1 - order, 0))
        return np.asarray(values @ chebyshev.chebder(np.eye(n), order) if order else values)


class _PolynomialSubspace(Subspace):
    def probe(self, seed: int = 0) -> Complexes:
        """Every quadrature starts here, and its time grows faster than the square of the degree."""
        degrees, remedy = (
            self._basis.shape[-1],
            "Use a lower degree on several pieces, with breakpoints=.",
        )
        require_at_most(degrees, _MOST_DEGREES, f"Quadrature in {self!r}", "degrees", remedy)
        return super().probe(seed)

    @functools.cached_property
    def gram(self) -> Gram:
        """Legendre's is known without quadrature, unless a subclass has changed the functions."""
        return Gram([self.size], [None], [None]) if type(self._basis) is Legendre else Gram.of(self)
