"""Ulam's basis."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from opframe.bases.matrices import Matrix, banded
from opframe.bases.tensor import OnEachAxis
from opframe.core.arrays import Points
from opframe.core.domains import Domain
from opframe.core.formulas import as_count
from opframe.core.resources import require_memory


class Ulam(OnEachAxis):
    """The indicators of `size` equal cells, times √size so that they are orthonormal.

    With several axes, `size` cells lie along each. The matrices are sparse, and that of a transfer
    operator holds the probabilities of moving from cell to cell.
    """

    def __init__(self, domain: Domain, size: int | Sequence[int]) -> None:
        super().__init__(domain, as_count(size, "The number of cells", 1))

    def evaluate(self, points: Points) -> Matrix:
        cell = np.searchsorted(self.breakpoints(0), points[0], "right")
        return banded(cell, np.full((cell.size, 1), np.sqrt(self.size)), self.size)

    def derivative(self, points: Points, orders: tuple[int, ...]) -> Matrix:
        return self.evaluate(points) * (not any(orders))

    def breakpoints(self, axis: int) -> ArrayLike:
        require_memory(64 * self.size, f"Work in {self!r}", "Use a smaller basis.")
        return np.linspace(*self.domain.axes[0].ends, self.size + 1)[1:-1]
