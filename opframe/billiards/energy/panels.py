"""The basis for a density on the walls, and sparse matrices in it."""

import functools
import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from opframe.bases.basis import Basis
from opframe.bases.gram import Gram
from opframe.bases.matrices import Matrix, banded
from opframe.bases.subspace import Subspace
from opframe.core.arrays import Integers, Numbers, Points, Reals
from opframe.core.domains import Domain

#: A sparse matrix with a block for each pair of patches that it joins.
Blocks: TypeAlias = "scipy.sparse.bsr_array[np.float64]"


class Located(NamedTuple):
    """Collisions, by their element and their coordinates in [−1, 1] on it."""

    element: Integers
    x: Reals
    y: Reals

    def take(self, at: Integers) -> "Located":
        return Located(self.element[at], self.x[at], self.y[at])

    @property
    def values(self) -> Reals:
        """A row for each of an element's six polynomials, which have the mean square 1."""
        values = np.empty((6, self.x.size))
        values[0], values[1], values[2] = 1, 3**0.5 * self.y, 5**0.5 * (1.5 * self.y**2 - 0.5)
        np.multiply(values[:3], 3**0.5 * self.x, out=values[3:])
        return values


class Couplings(NamedTuple):
    """Nodes of a quadrature that lead from one collision to another, sorted by their elements."""

    #: The row and column of each pair of elements as one number, and its first node.
    keys: Integers
    starts: Integers
    to: Located
    origin: Located


class Panels(Basis):
    """Lines on panels of each wall, times parabolas on sectors of the angle. It is orthonormal.

    An element is one panel times one sector.

    Parameters
    ----------
    edges, cell
        The ends of the panels in s, and each panel's cell.
    sectors
        A row for each cell, with the ends of its sectors in p.
    """

    def __init__(self, domain: Domain, edges: Reals, cell: Integers, sectors: Reals) -> None:
        self.edges, self.cell, self.sectors, self.volume = edges, cell, sectors, 2 * edges[-1]
        super().__init__(domain, math.prod(self.shape))
        self._roots = np.sqrt(np.diff(edges)[:, None] * np.diff(sectors)[cell]).ravel()
        #: The inner ends of all cells' sectors, in one rising row.
        self._growing_bases = (sectors[:, 1:-1] + 4 * np.arange(len(sectors))[:, None]).ravel()

    @property
    def shape(self) -> tuple[int, ...]:
        """The panels, the sectors, and the degrees in s and in p."""
        return self.cell.size, self.sectors.shape[1] - 1, 2, 3

    @property
    def middles(self) -> Reals:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def evaluate(self, points: Points) -> Matrix:
        at = self.locate(points)
        scales = self.volume**0.5 / self._roots[at.element]
        return banded(6 * at.element, (at.values * scales).T, self.size)

    def breakpoints(self, axis: int) -> Reals:
        return self.sectors.ravel() if axis else self.edges

    def locate(self, points: Points) -> Located:
        (s, p), count = points, self.shape[1]
        panel = np.searchsorted(self.edges[1:-1], s, "right")
        cell = self.cell[panel]
        sector = np.searchsorted(self._growing_bases, p + 4 * cell, "right") - cell * (count - 1)
        places = (s, self.edges, panel), (p, self.sectors.ravel(), cell * (count + 1) + sector)
        x, y = (2 * (t - ends[at]) / (ends[at + 1] - ends[at]) - 1 for t, ends, at in places)
        return Located(panel * count + sector, x, y)

    def diffused(self, coefficients: Reals) -> Reals:
        """The projection onto the functions that are constant in p."""
        one, result = np.sqrt(np.diff(self.sectors) / 2)[self.cell, :, None], np.zeros(self.shape)
        means = (one * coefficients.reshape(self.shape)[..., 0]).sum(axis=1, keepdims=True)
        result[..., 0] = one * means
        return result.reshape(coefficients.shape)

    def add_moments(self, total: Reals, at: Located, masses: Reals) -> None:
        """Add each mass times the basis's values to `total`, which has a row for each element."""
        if masses.size:
            first, last = at.element.min(), at.element.max() + 1
            sums = [np.bincount(at.element - first, masses * v) for v in at.values]
            total[first:last] += np.transpose(sums * (self.volume**0.5 / self._roots[first:last]))

    def zeros(self) -> Reals:
        return np.zeros((self._roots.size, 6))

    def per_panel(self, moments: Reals, coefficients: Reals) -> Reals:
        """The integral of a density against the function with these moments, on each panel."""
        return np.asarray((moments.ravel() * coefficients).reshape(self.cell.size, -1).sum(axis=1))

    def couple(self, to: Located, origin: Located) -> tuple[Couplings, Integers]:
        """The nodes sorted, and the order that does it."""
        keys = to.element * self._roots.size + origin.element
        order = np.argsort(keys)
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        ends = to.take(order), origin.take(order)
        return Couplings(keys[order[starts]], np.append(starts, keys.size), *ends), order

    def blocks(self, parts: Iterable[tuple[Couplings, Reals]]) -> tuple[Integers, Reals]:
        """Σ weight · e_l(to) e_k(origin), as a 6 × 6 block for each pair of elements."""
        keys, blocks = [np.empty(0, np.int64)], [np.empty((0, 6, 6))]
        for (own, starts, to, origin), weights in parts:
            right, nodes = origin.values.T.copy(), np.arange(weights.size)
            shape = own.size, weights.size
            rows = (scipy.sparse.csr_array((weights * v, nodes, starts), shape) for v in to.values)
            keys.append(own)
            blocks.append(np.stack([row @ right for row in rows], axis=1))
        pairs, pair = np.unique(np.concatenate(keys), return_inverse=True)
        adding = scipy.sparse.csr_array(
            (np.ones(pair.size), (pair, np.arange(pair.size))), (pairs.size, pair.size)
        )
        sums = adding @ np.concatenate(blocks).reshape(-1, 36)
        row, column = np.divmod(pairs, self._roots.size)
        return pairs, sums / (self._roots[row] * self._roots[column])[:, None]

    def matrix(self, parts: Iterable[tuple[Integers, Reals]]) -> Blocks:
        """The sparse matrix made of these blocks, whose rows must come in order."""
        keys, blocks = zip(*parts, strict=True)
        count, (row, column) = self._roots.size, np.divmod(np.concatenate(keys), self._roots.size)
        data, starts = np.concatenate(blocks), np.searchsorted(row, np.arange(count + 1))
        return scipy.sparse.bsr_array((data.reshape(-1, 6, 6), column, starts), (6 * count,) * 2)

    @functools.cached_property
    def _subspace(self) -> Subspace:
        return _PanelSpan(self)

    @functools.cached_property
    def _key(self) -> Hashable:
        return self.edges.tobytes(), self.sectors.tobytes()

    def __repr__(self) -> str:
        return f"{self.shape[0]} panels × {self.shape[1]} sectors"


class _PanelSpan(Subspace):
    """What quadrature would take long to find."""

    _basis: Panels

    @functools.cached_property
    def gram(self) -> Gram:
        return Gram([self.size], [None], [None])

    def constant(self) -> Numbers:
        return np.outer(self._basis._roots / self._basis.volume**0.5, np.eye(1, 6)).ravel()
