"""A boundary of polynomial pieces in the complex plane, and the rays that hit it."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from opframe.billiards.line_index import LineIndex
from opframe.core.arrays import EPS, Complexes, Flags, Integers, Numbers, Reals, chunks, horner

#: Up to this many pieces, it is quickest to hold each ray against all.
_FEW = 40


class BoundaryPoints(NamedTuple):
    """Points of the boundary: a piece, and the parameter τ in [−1, 1] on it."""

    piece: Integers
    tau: Reals

    def take(self, at: Integers) -> "BoundaryPoints":
        return BoundaryPoints(self.piece[at], self.tau[at])


def cross(a: Complexes, b: Complexes) -> Reals:
    """The component of b to the left of the unit vector a."""
    return a.real * b.imag - a.imag * b.real


def dot(a: Complexes, b: Complexes) -> Reals:
    return a.real * b.real + a.imag * b.imag


class Boundary:
    """Loops with the table on their left. Points are relative to `origin`.

    The loops may be those of several cells, laid end to end. A ray then keeps to its own cell.

    Attributes
    ----------
    ends
        The arc length at the start of each piece, and the perimeter.
    wall
        The number of each piece's wall.
    cell
        The number of each piece's cell.
    run
        For each piece, a number that it shares with those of its wall that bend the same way,
        and that have no joint between them.
    turn
        The angle by which each piece turns to the left.
    size
        The longer side of the bounding box.
    """

    def __init__(
        self,
        origin: complex,
        loops: Sequence[tuple[Complexes, Integers]],
        cell: Integers | None = None,
        joints: Flags | None = None,
    ) -> None:
        pieces, self.wall = map(np.concatenate, zip(*loops, strict=True))
        self.origin, self.count = origin, len(pieces)
        self.cell: Integers = np.zeros(self.count, np.int64) if cell is None else cell
        #: Whether a piece starts a wall, or a part of one that needs panels of its own.
        self.joints: Flags = np.diff(self.wall, prepend=-1) != 0 if joints is None else joints
        self.is_curved: Flags = np.count_nonzero(pieces[:, 2:], axis=1) > 0
        self._series: Complexes = pieces.T[: None if self.is_curved.any() else 2].copy()
        self._halves: Reals = np.abs(pieces[:, 1])
        self.ends: Reals = np.append(0, 2 * np.cumsum(self._halves))
        self.perimeter = float(self.ends[-1])
        every, sizes = np.arange(self.count), [len(walls) for _, walls in loops]
        self.loops = np.split(every, np.cumsum(sizes)[:-1])
        self._next = np.concatenate([np.roll(loop, -1) for loop in self.loops])
        first, last = (BoundaryPoints(every, np.full(self.count, tau)) for tau in (-1.0, 1.0))
        self.vertices = self.position(first)
        self.tangents = self.tangent(first), self.tangent(last)
        self.turn: Reals = np.angle(self.tangents[1] / self.tangents[0]) * self.is_curved
        changes = self.joints[1:] | (np.diff(np.sign(self.turn)) != 0)
        self.run: Integers = np.append(0, np.cumsum(changes))
        z = np.concatenate(self.drawn())
        self.box = complex(z.real.min(), z.imag.min()), complex(z.real.max(), z.imag.max())
        self.size = float(max(np.ptp(z.real), np.ptp(z.imag)))

    @functools.cached_property
    def area(self) -> float:
        """½ ∮ Im(z̄ dz), exactly."""
        m, n = np.indices((len(self._series),) * 2)
        moments = 2 * n * ((m + n) % 2) / np.maximum(m + n, 1)
        return float(np.vdot(self._series, moments @ self._series).imag / 2)

    @functools.cached_property
    def finest(self) -> float:
        """A step, relative to `size`, at which parallel rays miss no wall but the very shortest."""
        shortest = np.bincount(self.run, np.diff(self.ends)).min()
        return float(np.clip(shortest / self.size / 4, 1 / 1024, 1 / 48))

    @functools.cached_property
    def thinnest(self) -> float:
        """About the least way from a curved wall, through the outside, back into the table."""
        curved, tau = np.flatnonzero(self.is_curved), np.linspace(-0.999, 0.999, 9)
        wall_points, least = (
            BoundaryPoints(np.repeat(curved, tau.size), np.tile(tau, curved.size)),
            np.inf,
        )
        z, normals = self.position(wall_points), 1j * self.tangent(wall_points)
        for part in self._batches(z.size):
            far = -self._exits(z[part], normals[part], self.cell[wall_points.piece[part]])[2]
            least = min(least, far[far > 0].min(initial=np.inf))
        return float(least)

    @property
    def breakpoints(self) -> Reals:
        """The arc lengths at which one wall ends and the next begins."""
        return np.asarray(self.ends[1:-1][self.joints[1:]])

    @property
    def pieces(self) -> Complexes:
        """A row of coefficients for each piece."""
        return self._series.T

    def locate(self, s: Reals) -> BoundaryPoints:
        piece = np.searchsorted(self.ends[1:-1], s, "right")
        return self._inset(piece, (s - self.ends[piece]) / self._halves[piece] - 1)

    def _inset(self, piece: Integers, tau: Reals) -> BoundaryPoints:
        """Points moved off the pieces' ends, so that rounding never puts one on another wall."""
        most = np.maximum(1 - 16 * EPS * self.perimeter / self._halves, 0)[piece]
        return BoundaryPoints(piece, np.clip(tau, -most, most))

    def arc_length(self, at: BoundaryPoints) -> Reals:
        return self.ends[at.piece] + (at.tau + 1) * self._halves[at.piece]

    def position(self, at: BoundaryPoints) -> Complexes:
        return horner(_columns(self._series, at.piece), at.tau)

    def tangent(self, at: BoundaryPoints) -> Complexes:
        velocity = horner(_columns(_derivative(self._series), at.piece), at.tau)
        return np.asarray(velocity / np.abs(velocity))

    def curvature(self, at: BoundaryPoints) -> Reals:
        bend = horner(_columns(_derivative(_derivative(self._series)), at.piece), at.tau)
        return np.asarray(cross(self.tangent(at), bend) / self._halves[at.piece] ** 2)

    def drawn(self) -> list[Complexes]:
        """Points along each loop, with the first again at the end."""
        tau = np.linspace(-1, 1, 33)
        wall_points = (
            BoundaryPoints(np.repeat(loop, tau.size), np.tile(tau, loop.size))
            for loop in self.loops
        )
        return [self.position(at) for at in wall_points]

    def parallel(self, piece: Integers, u: Complexes) -> BoundaryPoints:
        """On curved pieces whose tangent turns through ±u, the points where it does."""
        slope = _derivative(cross(u, _columns(self._series, piece)))
        lower, upper = (horner(slope, np.full(piece.size, end)) for end in (-1.0, 1.0))
        guess, one = (lower + upper) / np.where(lower == upper, 1, lower - upper), np.ones(u.size)
        return BoundaryPoints(piece, _root(slope * np.sign(upper - lower), -one, one, guess))

    def shoot(
        self, z: Complexes, u: Complexes, cell: Integers | None = None
    ) -> tuple[BoundaryPoints, Reals]:
        """Where the rays from z along the unit vectors u first leave their cells, and how far on.

        A ray that never does has the distance infinity.
        """
        piece, tau, distance = np.zeros(z.size, np.int64), np.zeros(z.size), np.full(z.size, np.inf)
        if cell is not None:
            piece = np.searchsorted(self.cell, cell) if self.cell[-1] else piece
        for part in self._batches(z.size):
            ray, at, far = self._exits(z[part], u[part], 0 if cell is None else cell[part])
            ray += part.start
            far[far < -8 * EPS * self.size] = np.inf
            np.minimum.at(distance, ray, far)
            best = np.flatnonzero(far == distance[ray])
            piece[ray[best]], tau[ray[best]] = at.piece[best], at.tau[best]
        return self._inset(piece, tau), np.maximum(distance, 0)

    def contains(self, z: Complexes) -> Flags:
        """Whether a ray from z leaves the table more often than it enters."""
        winding = np.zeros(z.size)
        for part in self._batches(z.size):
            for sign in (1, -1):
                ray, _, far = self._exits(z[part], np.full(z[part].size, sign * np.exp(0.9j)))
                winding[part] += sign * np.bincount(ray, sign * far > 0, z[part].size)
        return winding > 0

    def nudged(self, z: Complexes, gap: float = 0.0) -> Complexes:
        """Points a hair away that are clear of the walls, or NaN where none is within `gap`.

        No step crosses a wall, however thin: a point on one of its faces stays on that side. The
        steps have no simple direction, so a point in line with two others is so no longer.
        """
        rounding, moved = 8 * EPS * abs(self.origin) + gap, np.full(z.size, np.nan + 0j)
        step, todo = 1e-6 * self.size + 8 * rounding, np.flatnonzero(np.abs(z) < 2 * self.size)
        inside = self.contains(z[todo])
        inside[~inside] = self.is_near(z[todo[~inside]], 1e-8 * self.size + rounding)
        todo = todo[inside]
        for count, length in ((1, step), (16, step), (256, step), (256, step / 1000)):
            u = np.exp(1j * (0.4567 + np.arange(count) * np.pi * (3 - 5**0.5)))
            trials = z[todo, None] + length * u
            back = self.shoot(trials.ravel(), np.tile(-u, todo.size))[1].reshape(trials.shape)
            # The part of the way back that lies outside the table; what rounding explains is none.
            lost = np.maximum(length - back - 64 * EPS * self.size - rounding, 0)
            lost[~self.contains(trials.ravel()).reshape(trials.shape)] = np.inf
            done = lost.min(axis=1) < np.inf if count == 256 else lost.min(axis=1) == 0
            moved[todo[done]], todo = trials[done, lost[done].argmin(axis=1)], todo[~done]
        return moved

    def is_near(self, z: Complexes, reach: float) -> Flags:
        """Whether the boundary crosses a small square round each point."""
        near = np.zeros(z.size, bool)
        for u in np.exp(0.3j) * 1j ** np.arange(4):
            for corner in (1 + 1j, 1 - 1j):
                near |= self.shoot(z - reach * corner * u, np.full(z.size, u))[1] < 2 * reach
        return near

    def _batches(self, count: int) -> list[slice]:
        return list(chunks(count, 2**13))

    @functools.cached_property
    def _hull(self) -> Reals:
        """Rows y, −x and −1 of the vertices, and then of the tips of curved pieces' tangents."""
        (first, last), start = self.tangents, self.vertices
        bent = np.abs(self.turn) > 1e-9
        reach = cross(start[self._next] - start, last) / np.where(bent, np.sin(self.turn), np.inf)
        z = np.append(start, start + reach * first) if self.is_curved.any() else start
        return np.array([z.imag, -z.real, -np.ones(z.size)])

    @functools.cached_property
    def _index(self) -> LineIndex:
        points = 1j * self._hull[0] - self._hull[1]
        hull = np.array([self.vertices, self.vertices[self._next], points[-self.count :]])
        return LineIndex(hull, np.array(self.tangents), self.cell)

    def _crossings(
        self, z: Complexes, u: Complexes, offset: Reals, cell: Integers | int
    ) -> tuple[Integers, Integers, Reals, Reals]:
        """Lines, pieces that they may leave through, and how far left those start and end."""
        if is_dense := self.count <= _FEW and not self.cell[-1]:
            sides = np.stack([u.real, u.imag, offset], axis=1) @ self._hull
            left = sides >= 0
            start, end, tip = left[:, : self.count], left[:, self._next], left[:, -self.count :]
        else:
            ray, piece = self._index.candidates(z, u, cell)
            a, b, c, (y, x, _) = u.real[ray], u.imag[ray], offset[ray], self._hull
            corners = [piece, self._next[piece]]
            if y.size > self.count:
                corners.append(piece + self.count)
            first, last, *tips = (a * y[at] + b * x[at] - c for at in corners)
            start, end, tip = first >= 0, last >= 0, (tips or [first])[0] >= 0
        leaves = end > start
        if self.is_curved.any():
            leaves |= (end > tip) | (tip > start)
        at = np.flatnonzero(leaves)
        if not is_dense:
            return ray[at], piece[at], first[at], last[at]
        ray, piece = np.divmod(at, self.count)
        return ray, piece, sides[ray, piece], sides[ray, self._next[piece]]

    def _exits(
        self, z: Complexes, u: Complexes, cell: Integers | int = 0
    ) -> tuple[Integers, BoundaryPoints, Reals]:
        """Every point at which the line z + t u leaves its cell: the line, the spot, and t.

        There the boundary passes from the line's right to its left. Each vertex is put on one side
        once, for both of its pieces, so no line slips through a corner.
        """
        offset = cross(u, z)
        ray, piece, first, last = self._crossings(z, u, offset, cell)
        u, tau = u[ray], (first + last) / np.where(first == last, 1, first - last)
        if (bent := np.flatnonzero(self.is_curved[piece])).size:
            ends = first[bent], last[bent]
            tau[bent] = self._curved_exit(piece[bent], u[bent], offset[ray[bent]], *ends)
            hit = tau < 2
            ray, piece, tau, u = ray[hit], piece[hit], tau[hit], u[hit]
        at = BoundaryPoints(piece, tau)
        return ray, at, dot(u, self.position(at) - z[ray])

    def _curved_exit(
        self, piece: Integers, u: Complexes, offset: Reals, first: Reals, last: Reals
    ) -> Reals:
        """Where a piece's distance to the left of a line rises through 0; 2 if it does not."""
        side = cross(u, _columns(self._series, piece))
        side[0] -= offset
        before, after = (cross(u, tangent[piece]) for tangent in self.tangents)
        lower, upper = -np.ones(u.size), np.ones(u.size)
        dips, peaks = (before < 0) & (after > 0), (before > 0) & (after < 0)
        for turns, end, value in ((dips, lower, first), (peaks, upper, last)):
            if turns.any():
                end[turns] = self.parallel(piece[turns], u[turns]).tau
                value[turns] = horner(_columns(side, np.flatnonzero(turns)), end[turns])
        tau, hit = np.full(u.size, 2.0), np.flatnonzero((first < 0) & (last >= 0))
        share = first[hit] / (first - last)[hit]
        # Next to an extremum, the distance is a parabola.
        share = np.select([dips[hit], peaks[hit]], [np.sqrt(share), 1 - np.sqrt(1 - share)], share)
        lower, upper = lower[hit], upper[hit]
        tau[hit] = _root(_columns(side, hit), lower, upper, lower + (upper - lower) * share)
        return tau


def _columns(series: Numbers, at: Integers) -> Numbers:
    """series[:, at] with contiguous rows, on which Horner's rule is several times as fast."""
    return series.take(at, axis=1)


def _derivative(series: Numbers) -> Numbers:
    return np.asarray(series[1:] * np.arange(1, len(series))[:, None])


def _root(series: Reals, lower: Reals, upper: Reals, guess: Reals) -> Reals:
    """Where rising polynomials vanish: Newton's method, kept within a bracket."""
    roots, slope = np.clip(guess, lower, upper), _derivative(series)
    tau, todo = roots, np.arange(roots.size)
    for _ in range(64):
        value = horner(series, tau)
        lower, upper = np.where(value < 0, tau, lower), np.where(value < 0, upper, tau)
        with np.errstate(all="ignore"):
            better = tau - value / horner(slope, tau)
        safe = (lower <= better) & (better <= upper)
        better = np.where(safe, better, (lower + upper) / 2)
        going = np.abs(better - tau) > np.where(safe, 1e-9, 1e-15)
        roots[todo] = tau = better
        if not going.any():
            break
        if going.mean() < 0.3:
            todo, tau, lower, upper = todo[going], tau[going], lower[going], upper[going]
            series, slope = (_columns(a, np.flatnonzero(going)) for a in (series, slope))
    return roots
