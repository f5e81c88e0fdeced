"""The basis for a density on the walls, and sparse matrices in it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from opframe.bases.matrices import Matrix
from opframe.bases.polynomials import Legendre
from opframe.billiards.energy import settings
from opframe.billiards.structure import Structure
from opframe.core.arrays import Integers, Points, Reals
from opframe.quadrature.cut_cells import ragged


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


class Panels:
    """Lines on panels of each wall, times parabolas on equal sectors of the angle.

    An element is one panel times one sector. The two sides of an interface have the same panels.
    """

    def __init__(self, structure: Structure, jumps: Reals, resolution: float) -> None:
        omega, boundary = structure._phase_space, structure._boundary
        self.edges = _panel_edges(structure, jumps, resolution)
        count = 2 * math.ceil(settings.SIDE_SECTORS * resolution) + 1
        self.sectors = np.sin(np.linspace(-np.pi / 2, np.pi / 2, count + 1))
        along = Legendre(omega.axis("s"), 2, breakpoints=self.edges[1:-1])
        self.basis = along * Legendre(omega.axis("p"), 3, breakpoints=self.sectors)
        self.volume = 2 * boundary.perimeter
        #: The piece at the middle of each panel.
        self.piece = boundary.locate((self.edges[1:] + self.edges[:-1]) / 2).piece
        self.shape = self.edges.size - 1, count
        self._roots = np.sqrt(np.outer(np.diff(self.edges), np.diff(self.sectors))).ravel()

    def locate(self, points: Points) -> Located:
        places = []
        for t, ends in zip(points, (self.edges, self.sectors), strict=True):
            at = np.searchsorted(ends[1:-1], t, "right")
            lower = ends[at]
            places.append((at, 2 * (t - lower) / (ends[at + 1] - lower) - 1))
        (panel, x), (sector, y) = places
        return Located(panel * self.shape[1] + sector, x, y)

    def by_element(self, coefficients: Reals) -> Reals:
        """The basis's coefficients as [panel, sector, degree in s, degree in p]."""
        return coefficients.reshape(self.shape[0], 2, self.shape[1], 3).swapaxes(1, 2)

    def in_basis(self, by_element: Reals) -> Reals:
        return by_element.reshape(*self.shape, 2, 3).swapaxes(1, 2).ravel()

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
        products = moments.reshape(*self.shape, 2, 3) * self.by_element(coefficients)
        return np.asarray(products.sum(axis=(1, 2, 3)))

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

    def matrix(self, parts: Iterable[tuple[Integers, Reals]]) -> Matrix:
        """From blocks whose rows come in order. It acts on coefficients by element."""
        keys, blocks = zip(*parts, strict=True)
        count, (row, column) = self._roots.size, np.divmod(np.concatenate(keys), self._roots.size)
        data, starts = np.concatenate(blocks), np.searchsorted(row, np.arange(count + 1))
        return scipy.sparse.bsr_array((data.reshape(-1, 6, 6), column, starts), (6 * count,) * 2)


def _panel_edges(structure: Structure, jumps: Reals, resolution: float) -> Reals:
    boundary, lengths = structure._boundary, structure._measure(lambda own: own.perimeter)
    usual, most = settings.PANELS
    fewest = max(usual / max(len(lengths) / settings.FINE_CELLS, 1), settings.FEWEST_PANELS)
    widths = structure._measure(lambda own: own.area) / lengths
    steps = np.clip(widths, lengths / most, lengths / fewest) / resolution
    marks = np.append(jumps, boundary.arc_length(structure._across(boundary.locate(jumps))))
    same = max(settings.SAME_PLACE * lengths.min(), 1e-13 * boundary.perimeter)
    joints = np.append(boundary.ends[:-1][boundary.joints], boundary.perimeter)
    beside = np.searchsorted(joints, marks).clip(1, joints.size - 1)
    marks = marks[np.minimum(joints[beside] - marks, marks - joints[beside - 1]) > 1e4 * same]
    ends = np.sort(np.append(joints, marks))
    ends = ends[np.diff(ends, prepend=-boundary.perimeter) > same]
    middles = boundary.locate((ends[1:] + ends[:-1]) / 2)
    parts = np.ceil(np.diff(ends) / steps[boundary.cell[middles.piece]] * (1 - 1e-6))
    facing = np.searchsorted(ends[1:-1], boundary.arc_length(structure._across(middles)))
    parts = np.maximum(parts, parts[facing]).astype(np.int64)
    stretch, n = ragged(parts)
    return np.append(ends[stretch] + (np.diff(ends) / parts)[stretch] * n, boundary.perimeter)
