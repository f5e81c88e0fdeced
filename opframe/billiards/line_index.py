"""Which pieces of a boundary a line may leave through, looked up by its direction and offset."""

import math

import numpy as np

from opframe.core.arrays import Complexes, Integers, Reals, chunks, ragged

#: The fewest and the most bins for the direction, and the most bins in all.
_FEWEST, _MOST, _TABLE = 16, 256, 2**22


class LineIndex:
    """For each cell a table of bins, each with the pieces that its lines can cross outwards.

    Parameters
    ----------
    hull
        For each piece, a column of points whose convex hull holds it.
    tangents
        For each piece, a column with the tangents at its two ends.
    cell
        Each piece's cell, in rising order.
    """

    def __init__(self, hull: Complexes, tangents: Complexes, cell: Integers) -> None:
        counts = np.bincount(cell)
        most = min(_MOST, math.isqrt(_TABLE // counts.size))
        self._bins = n = max(_FEWEST, min(4 * int(counts.max()), most))
        self._centre = np.add.reduceat(hull[0], np.cumsum(counts) - counts) / counts
        hull, radius = hull - self._centre[cell], np.zeros(counts.size)
        np.maximum.at(radius, cell, np.abs(hull).max(axis=0))
        self._scale = n / (2 * radius)
        back = np.exp(-2j * np.pi * (np.arange(n + 1) / n - 0.5))[:, None, None]
        # Between two directions an offset bulges, and rounding blurs it.
        slack = n / 2 * (1 - math.cos(math.pi / n)) + 1e-3
        keys, pieces = [], []
        for part in chunks(cell.size, 2**17 // n):
            offsets = (back * hull[:, part]).imag * self._scale[cell[part]] + n / 2
            low, high = offsets.min(axis=1) - slack, offsets.max(axis=1) + slack
            low, high = np.minimum(low[1:], low[:-1]), np.maximum(high[1:], high[:-1])
            facing = ((back * tangents[:, part]).imag > -1e-3).any(axis=1)
            turn, piece = np.nonzero(facing[1:] | facing[:-1])
            first, last = (self._clipped(end[turn, piece]) for end in (low, high))
            entry, step = ragged(last - first + 1)
            keys.append(((cell[part][piece] * n + turn) * n + first)[entry] + step)
            pieces.append(piece[entry] + part.start)
        key = np.concatenate(keys)
        self._pieces = np.concatenate(pieces)[np.argsort(key, kind="stable")]
        self._starts = np.append(0, np.cumsum(np.bincount(key, minlength=counts.size * n * n)))

    def _clipped(self, place: Reals) -> Integers:
        return np.asarray(np.clip(place, 0, self._bins - 1).astype(np.int64))

    def candidates(
        self, z: Complexes, u: Complexes, cell: Integers | int
    ) -> tuple[Integers, Integers]:
        """Pairs of a line z + t u and a piece."""
        n, offset = self._bins, (u.conj() * (z - self._centre[cell])).imag
        turn = self._clipped(np.angle(u) * (n / (2 * np.pi)) + n / 2)
        key = (cell * n + turn) * n + self._clipped(offset * self._scale[cell] + n / 2)
        first = self._starts[key]
        line, step = ragged(self._starts[key + 1] - first)
        return line, self._pieces[first[line] + step]
