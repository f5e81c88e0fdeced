"""The energy density at points inside: from sources, from beams, and from the walls."""

import math
from collections.abc import Iterator

import numpy as np

from opframe.billiards.boundary import Boundary, dot
from opframe.billiards.energy import settings
from opframe.billiards.energy.beams import Beams
from opframe.billiards.flights import sine
from opframe.core.arrays import Complexes, Flags, Integers, Reals, chunks, ragged
from opframe.core.resources import progress
from opframe.functions.function import Function

#: Stands in for infinity where that would be multiplied by zero, and its reciprocal for zero.
_HUGE = 1e30
#: The slope below which a ray counts as level.
_LEVEL = 1e-12
#: The pairs of a beam and a point that fit in the cache.
_BATCH = 2**14


def from_source(
    boundary: Boundary,
    source: complex,
    cell: int,
    z: Complexes,
    nudged: Complexes,
    attenuation: float,
) -> Reals:
    """exp(−a d) / (2π d) at those points of its cell that see a source of unit power."""
    d, way = np.abs(z - source), nudged - source
    starts, u = np.full(z.size, source), np.exp(1j * np.angle(way))
    seen = boundary.shoot(starts, u, np.full(z.size, cell))[1] >= np.abs(way)
    with np.errstate(divide="ignore"):
        return np.where(seen, np.exp(-attenuation * d) / (2 * np.pi * d), 0)


def from_walls(
    boundary: Boundary,
    f: Function,
    z: Complexes,
    cell: Integers,
    attenuation: Reals,
    known: Reals,
    tol: float,
) -> Reals:
    """∫ f exp(−a D) dθ over the directions in which each point sees a wall at the distance D.

    Each point takes more directions until the error is below `tol` of the integral plus `known`.
    """
    result, todo = np.zeros(z.size), np.arange(z.size)
    for count in settings.DIRECTIONS:
        u = np.exp(2j * np.pi * (np.arange(count) + settings.OFF_GRID) / count)
        errors = np.zeros(todo.size)
        for part in chunks(todo.size, 2**16 // count):
            points, directions = (a.ravel() for a in np.broadcast_arrays(z[todo[part], None], u))
            own = np.repeat(cell[todo[part]], count)
            wall_points, far = boundary.shoot(points, directions, own)
            values = f(boundary.arc_length(wall_points), -sine(boundary, wall_points, directions))
            values = (values * np.exp(-attenuation[own] * np.minimum(far, _HUGE))).reshape(
                -1, count
            )
            result[todo[part]] = 2 * np.pi * values.mean(axis=1)
            # A jump J between two directions costs J / √12 of a step, and shows as ±J here.
            bends = 2 * values - np.roll(values, 1, axis=1) - np.roll(values, -1, axis=1)
            errors[part] = 2 * np.pi / count * np.hypot.reduce(bends, axis=1) / 24**0.5
        todo = todo[errors > tol * (np.abs(result) + known)[todo]]
    return np.maximum(result, 0)


class Wedges:
    """Beams in flight, ready to be summed at points.

    Five linear functions a x + b y + c describe each: the distances to the left of its two edges,
    those from the walls at its two ends, and the logarithm of its attenuation.
    """

    def __init__(self, boundary: Boundary, start: Beams, end: Beams, rates: Reals) -> None:
        u, z, attenuation = start.u, start.z, rates[start.cell]
        normals = [1j * u[0], 1j * u[1], *(b.normal.mean(axis=0) for b in (start, end))]
        offsets = [-dot(n, at) for n, at in zip(normals, (*z, z[0], end.z[0]), strict=True)]
        bulges = 2 * np.array([start.bulge, end.bulge])
        offsets[2:] = offsets[2] + bulges[0], offsets[3] + bulges[1]
        normals.append(-attenuation * u.mean(axis=0))
        offsets.append(-attenuation * (start.length - dot(u, z)).mean(axis=0))
        self._lines = np.stack([np.real(normals), np.imag(normals), offsets], axis=1)
        # The two distances add up to less than the arc across a wedge, by this on average.
        self._powers = start.power * start.gain * (1 - start.opening**2 / 12)
        slants = np.maximum(np.abs(dot(np.array(normals[2:4]), u[0])), settings.GRAZING_COSINE)
        corners, slack = np.append(z, end.z, axis=0), (bulges / slants).max(axis=0)
        self._box = np.array(
            [[t.min(axis=0) - slack, t.max(axis=0) + slack] for t in (corners.real, corners.imag)]
        )
        self._attenuates, self._boundary, self._u = bool(rates.any()), boundary, u
        self._cell = start.cell
        #: The margins in which a beam may have passed through a thin curved wall.
        self._margins = np.where(4 * bulges > boundary.thinnest, 2 * bulges, 0)
        self._runs = boundary.run[boundary.locate(np.array([start.s, end.s])).piece]

    def __call__(self, z: Complexes, cell: Integers) -> Reals:
        rows = _PointRows(z)
        x, y, total = z.real[rows.order], z.imag[rows.order], np.zeros(z.size)
        cell = cell[rows.order]
        for beams, counts, at in self._candidates(rows):
            lines, px, py = self._lines[..., beams], x[at], y[at]
            first, second, ahead, behind, *decay = (
                np.repeat(a, counts) * px + np.repeat(b, counts) * py + np.repeat(c, counts)
                for a, b, c in lines[: 4 + self._attenuates]
            )
            inside = ((first > 0) != (second > 0)) & (np.minimum(ahead, behind) >= 0)
            if self._boundary.cell[-1]:
                inside &= np.repeat(self._cell[beams], counts) == cell[at]
            first, second = np.abs(first), np.abs(second)
            if self._margins[:, beams].any():
                beam = np.repeat(np.arange(beams.start, beams.stop), counts)
                for side, depth in enumerate((ahead, behind)):
                    near = np.flatnonzero(inside & (depth < self._margins[side, beam]))
                    u = self._u[0, beam[near]] * second[near] + self._u[1, beam[near]] * first[near]
                    inside[near] = self._sees(side, beam[near], px[near] + 1j * py[near], u)
            powers = np.repeat(self._powers[:, beams], counts, axis=1)
            values = (powers[0] * second + powers[1] * first) / ((first + second) ** 2 + _HUGE**-6)
            values *= inside * np.exp(np.minimum(decay[0], 0)) if decay else inside
            np.add.at(total, at, values)
        return np.asarray(total[np.argsort(rows.order)])

    def _sees(self, side: int, beam: Integers, z: Complexes, u: Complexes) -> Flags:
        """Whether the rays through z start, or else end, on the same wall as their beams."""
        wall_points, _ = self._boundary.shoot(
            z, (2 * side - 1) * np.exp(1j * np.angle(u)), self._cell[beam]
        )
        return np.asarray(
            (self._boundary.run[wall_points.piece] == self._runs[side][:, beam]).any(axis=0)
        )

    def _candidates(self, rows: "_PointRows") -> Iterator[tuple[slice, Integers, Integers]]:
        """Some beams at a time, how many points each may cover, and those points."""
        first = np.searchsorted(rows.highest, self._box[1, 0])
        crossed = np.maximum(np.searchsorted(rows.lowest, self._box[1, 1], "right") - first, 0)
        with progress("summing beams", crossed.size) as bar:
            for group in _batches(crossed):
                beam, row = ragged(crossed[group])
                row += first[group][beam]
                lower, count = rows.between(row, *self._span(group, crossed[group], rows, row))
                totals = np.bincount(beam, count, group.stop - group.start).astype(np.int64)
                ends = np.append(0, np.cumsum(crossed[group]))
                for part in _batches(totals):
                    own = slice(ends[part.start], ends[part.stop])
                    at = np.repeat(lower[own] + count[own] - np.cumsum(count[own]), count[own])
                    beams = slice(group.start + part.start, group.start + part.stop)
                    yield beams, totals[part], at + np.arange(at.size)
                bar.update(totals.size)

    def _span(self, beams: slice, counts: Integers, rows: "_PointRows", row: Integers) -> Reals:
        """The least and the greatest x that a beam can have within a row."""
        (a, b, c), box = np.moveaxis(self._lines[:2, :, beams], 1, 0), self._box[0, :, beams]
        steep = a[0] * a[1] > _LEVEL**2  # else it holds a level ray, and may reach anywhere
        a = np.where(steep, a, np.inf)
        slopes, offsets = np.repeat([-b / a, np.where(steep, -c / a, box)], counts, axis=2)
        xs = np.concatenate([offsets + slopes * y[row] for y in (rows.lowest, rows.highest)])
        return np.asarray(
            np.clip([xs.min(axis=0), xs.max(axis=0)], *np.repeat(box, counts, axis=1))
        )


class _PointRows:
    """Points in rows of like y, each sorted into narrow cells by x."""

    def __init__(self, z: Complexes) -> None:
        heights, side = np.sort(z.imag), math.isqrt(z.size)
        self.lowest = np.unique(heights[::side])
        self.highest = heights[np.append(np.searchsorted(heights, self.lowest[1:]), z.size) - 1]
        self._cells, self._left = 8 * side, z.real.min()
        self._scale = self._cells / (np.ptp(z.real) + 1 / _HUGE)
        keys = self._key(np.searchsorted(self.lowest, z.imag, "right") - 1, z.real)
        self.order = np.argsort(keys)
        self._starts = np.searchsorted(
            keys[self.order], np.arange(self.lowest.size * self._cells + 1)
        )

    def _key(self, row: Integers, x: Reals) -> Integers:
        cell = np.clip((x - self._left) * self._scale, 0, self._cells - 1)
        return np.asarray(row * self._cells + cell.astype(np.int64))

    def between(self, row: Integers, left: Reals, right: Reals) -> tuple[Integers, Integers]:
        """The first point of a row's cells from `left` to `right`, and their number."""
        first = self._starts[self._key(row, left)]
        return first, self._starts[self._key(row, right) + 1] - first


def _batches(sizes: Integers) -> Iterator[slice]:
    """Runs of items whose sizes add up to what the cache holds."""
    ends = np.flatnonzero(np.diff(np.cumsum(sizes) // _BATCH, append=-1)) + 1
    return map(slice, np.append(0, ends[:-1]).tolist(), ends.tolist())
