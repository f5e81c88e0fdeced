"""Finding what cells share of their walls."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyder, polyval

from opframe.billiards.boundary import Boundary, dot
from opframe.billiards.loops import ring_of, shown
from opframe.billiards.walls import DEGREE
from opframe.core.arrays import EPS, Complexes, Integers, Reals
from opframe.core.errors import InputError, warn

#: Shares of a cell's size: a gap that is closed, and one that is left open with a warning.
GAP, _SUSPECT = 3e-6, 1e-3


class _WallPieces(NamedTuple):
    """A row of coefficients for each piece, and the numbers of its wall, its loop and its cell."""

    series: Complexes
    wall: Integers
    loop: Integers
    cell: Integers

    def at(self, piece: Integers | slice, tau: Reals | float, order: int = 0) -> Complexes:
        return np.asarray(polyval(tau, polyder(self.series[piece].T, order), tensor=False))

    def nearest(self, z: Complexes, reach: Reals) -> tuple[Integers, Integers, Reals, Reals]:
        """Pairs of a point and a piece that may be within its reach; τ, and the distance."""
        import shapely

        centre, half = self.series[:, 0], np.abs(self.series[:, 1:]).sum(axis=1)
        point, piece = shapely.STRtree(_squares(centre, half)).query(_squares(z, reach))
        tau = np.zeros(piece.size)
        for _ in range(6 if self.series[:, 2:].any() else 1):
            velocity = self.at(piece, tau, 1)
            tau = np.clip(tau + ((z[point] - self.at(piece, tau)) / velocity).real, -1, 1)
        return point, piece, tau, np.abs(z[point] - self.at(piece, tau))


def _squares(z: Complexes, half: Reals) -> object:
    import shapely

    return shapely.box(z.real - half, z.imag - half, z.real + half, z.imag + half)


def join(cells: Sequence[Boundary], name: Callable[[int], str]) -> tuple[Boundary, Integers]:
    """All walls as one boundary, and for each piece its twin across an interface, or −1.

    A piece is cut wherever another cell has a vertex on it, so twins match end to end.
    """
    origin = complex(np.mean([cell.origin for cell in cells]))
    sizes = np.array([cell.size for cell in cells])
    gaps = GAP * sizes + 64 * EPS * np.abs([cell.origin for cell in cells])
    pieces = _cut(_WallPieces(*map(np.concatenate, zip(*_loops(cells, origin), strict=True))), gaps)
    _require_apart(pieces, gaps, origin, name)
    twin = _twins(pieces, gaps)
    _warn_of_gaps(pieces, twin, _SUSPECT * sizes, origin, name)
    beyond = np.where(twin < 0, -1, pieces.wall[twin])
    joints = (np.diff(pieces.wall, prepend=-1) != 0) | (np.diff(beyond, prepend=-1) != 0)
    loops = np.split(np.arange(twin.size), np.flatnonzero(np.diff(pieces.loop)) + 1)
    following = np.concatenate([np.roll(loop, -1) for loop in loops])
    joints[following[twin[joints & (twin >= 0)]]] = True  # the seam of a closed wall, seen across
    parts = [(pieces.series[loop], pieces.wall[loop]) for loop in loops]
    return Boundary(origin, parts, pieces.cell, joints), twin


def _loops(cells: Sequence[Boundary], origin: complex) -> Iterator[_WallPieces]:
    walls = loops = 0
    for n, cell in enumerate(cells):
        series = np.pad(cell.pieces, ((0, 0), (0, DEGREE + 1 - cell.pieces.shape[1])))
        series[:, 0] += cell.origin - origin
        loop = np.repeat(np.arange(len(cell.loops)), list(map(len, cell.loops)))
        yield _WallPieces(series, walls + cell.wall, loops + loop, np.full(cell.count, n))
        walls, loops = walls + int(cell.wall.max()) + 1, loops + len(cell.loops)


def _cut(pieces: _WallPieces, gaps: Reals) -> _WallPieces:
    vertices = pieces.at(slice(None), -1.0)
    point, piece, tau, distance = pieces.nearest(vertices, np.full(vertices.size, gaps.max()))
    gap = np.maximum(gaps[pieces.cell[point]], gaps[pieces.cell[piece]])
    margin = gap / np.abs(pieces.series[piece, 1])
    found = (pieces.cell[point] != pieces.cell[piece]) & (distance <= gap)
    found &= np.abs(tau) < 1 - margin
    parts = list(pieces.series[:, None])
    for n in np.unique(piece[found]):
        own = found & (piece == n)
        cuts, whole = np.sort(tau[own]), Polynomial(pieces.series[n])
        ends = np.concatenate([[-1], cuts[np.diff(cuts, prepend=-1) > margin[own].max()], [1]])
        parts[n] = np.zeros((ends.size - 1, DEGREE + 1), complex)
        for row, a, b in zip(parts[n], ends, ends[1:], strict=False):
            series = whole(Polynomial([(a + b) / 2, (b - a) / 2])).coef
            row[: series.size] = series
    counts = list(map(len, parts))
    return _WallPieces(np.concatenate(parts), *(np.repeat(labels, counts) for labels in pieces[1:]))


def _twins(pieces: _WallPieces, gaps: Reals) -> Integers:
    """A twin runs through the same points the other way."""
    middles, twin = pieces.series[:, 0], np.full(len(pieces.wall), -1)
    own, other, _, _ = pieces.nearest(middles, np.full(middles.size, 2 * gaps.max()))
    apart = np.max([np.abs(pieces.at(own, t) - pieces.at(other, -t)) for t in (-1.0, 0.0, 1.0)], 0)
    found = apart <= 2 * np.maximum(gaps[pieces.cell[own]], gaps[pieces.cell[other]])
    found &= pieces.cell[own] != pieces.cell[other]
    order = np.flatnonzero(found)[np.argsort(-apart[found])]
    twin[own[order]] = other[order]
    return np.where((twin >= 0) & (twin[twin] == np.arange(twin.size)), twin, -1)


def _require_apart(
    pieces: _WallPieces, gaps: Reals, origin: complex, name: Callable[[int], str]
) -> None:
    import shapely

    rings: list[list[Reals]] = [[] for _ in gaps]
    for loop in np.split(np.arange(pieces.loop.size), np.flatnonzero(np.diff(pieces.loop)) + 1):
        z = ring_of(pieces.series[loop])
        rings[pieces.cell[loop[0]]].append(np.transpose([z.real, z.imag]))
    shapes = np.array([shapely.make_valid(shapely.Polygon(own[0], own[1:])) for own in rings])
    cores = shapely.buffer(shapes, -gaps, join_style="mitre")
    for i, j in shapely.STRtree(cores).query(cores, "intersects").T:
        if i < j:
            common = shapes[i].intersection(shapes[j])
            spot = cores[i].intersection(cores[j]).representative_point()
            raise InputError(
                f"Two cells overlap: {name(i)} and {name(j)}, at "
                f"{shown(complex(spot.x, spot.y), origin, pieces.series[:, 1])}, over the area "
                f"{common.area:.3g}. To put one inside the other, give the outer one a hole."
            )


def _warn_of_gaps(
    pieces: _WallPieces, twin: Integers, reach: Reals, origin: complex, name: Callable[[int], str]
) -> None:
    """Two walls that face each other so closely were probably meant to be one."""
    middles = pieces.series[:, 0]
    own, other, tau, distance = pieces.nearest(middles, reach[pieces.cell])
    i, j = pieces.cell[own], pieces.cell[other]
    a, b = pieces.series[own, 1], pieces.at(other, tau, 1)
    near = (i != j) & (twin[own] < 0) & (twin[other] < 0) & (np.abs(tau) < 1)
    near &= distance < np.minimum(np.minimum(reach[i], reach[j]), np.abs(a) / 50)
    facing = np.flatnonzero(near & (dot(a, b) < -0.9999 * np.abs(a * b)))
    if facing.size:
        n = facing[0]
        message = (
            f"There is a gap of {distance[n]:.2g} between {name(i[n])} and {name(j[n])} at "
            f"{shown(middles[own[n]], origin, pieces.series[:, 1])}, so no energy passes there."
        )
        warn(UserWarning(message))
