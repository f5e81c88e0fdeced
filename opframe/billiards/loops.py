"""Closed loops of walls: reading them, and checking that they bound a table."""

import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from opframe.billiards.boundary import Boundary
from opframe.billiards.walls import DEGREE, Segment, Wall, read_points, written
from opframe.core.arrays import EPS, Complexes, Integers, largest
from opframe.core.errors import InputError, InputTypeError

#: Walls in order, one closed wall, or the corners of a polygon.
LoopLike: TypeAlias = Wall | Sequence[Wall] | ArrayLike
Loop: TypeAlias = tuple[Wall, ...]

_ALTERNATING = (-1.0) ** np.arange(DEGREE + 1)


def read_loop(loop: object, name: str) -> Loop:
    if isinstance(loop, Wall):
        return (loop,)
    if hasattr(loop, "__geo_interface__"):
        loop, *holes = rings_of(loop, name)
        if holes:
            raise InputError(f"{name} has holes of its own, which would be tables inside it.")
    if isinstance(loop, str) or not isinstance(loop, Iterable):
        raise InputTypeError(f"{name} must be a list of corners (x, y) or of walls, not {loop!r}.")
    items = list(loop)
    if items and all(isinstance(item, Wall) for item in items):
        return tuple(items)
    z = read_points(items, f"Each corner of {name.lower()}").ravel() if items else np.empty(0)
    z = _without_repeats(np.asarray(z, complex)) if z.size else z
    if z.size < 3:
        raise InputError(f"{name} needs a list of at least three corners (x, y), not {z.size}.")
    corners = np.transpose([z.real, z.imag])
    return tuple(map(Segment, corners, np.roll(corners, -1, axis=0)))


def _without_repeats(z: Complexes) -> Complexes:
    """A corner may come twice, and the first again at the end, exactly or as a cosine rounds it."""
    size = largest(z - z[0])
    if z.size > 3 and (z.astype(np.complex64) == z).all():  # written in single precision
        z = z[:-1] if abs(z[-1] - z[0]) <= min(1e-6 * largest(z), 1e-4 * size) else z
    close = 1e-12 * size + 4 * EPS * abs(z[0])
    z = z[np.append(True, np.abs(np.diff(z)) > close)]
    return np.asarray(z[:-1] if z.size > 1 and abs(z[-1] - z[0]) <= close else z)


def rings_of(shape: object, name: str) -> list[object]:
    """The outline and the holes of a Shapely polygon or the like; any other loop as it is."""
    if (geometry := getattr(shape, "__geo_interface__", None)) is None:
        return [shape]
    kind, rings = geometry["type"], geometry.get("coordinates", ())
    if kind == "MultiPolygon" and len(rings) == 1:
        kind, rings = "Polygon", rings[0]
    if kind not in {"Polygon", "LinearRing", "LineString"} or not rings:
        raise InputError(
            f"{name} must be one polygon or ring, not {'a' if rings else 'an empty'} {kind}."
        )
    rings = rings if kind == "Polygon" else [rings]
    if len({tuple(corner[2:3]) for ring in rings for corner in ring}) > 1:
        raise InputError(f"{name} is not level: its corners have different heights.")
    return [[corner[:2] for corner in ring] for ring in rings]


def name_of(loop: int) -> str:
    return f"Hole {loop - 1}" if loop else "The outline"


def assemble(loops: Sequence[Loop]) -> Boundary:
    """The boundary with the table on its left. The first loop is the outer one."""
    rough = np.concatenate([wall._pieces(0) for wall in loops[0]])[:, 0]
    origin = complex(rough.mean())
    closed, rings, first = [], [], 0
    for n, loop in enumerate(loops):
        pieces, walls = _close(loop, first, origin)
        ring = ring_of(pieces)
        anticlockwise = np.vdot(ring, np.roll(ring, -1)).imag > 0
        if anticlockwise == (n > 0):
            pieces, walls = pieces[::-1] * _ALTERNATING, walls[::-1]
        closed.append((pieces, walls))
        rings.append(ring)
        first += len(loop)
    _require_valid(rings, origin)
    return Boundary(origin, closed)


def _close(loop: Loop, first: int, origin: complex) -> tuple[Complexes, Integers]:
    """A loop's pieces with their ends made to meet, and the number of each one's wall."""
    parts = [wall._pieces(origin) for wall in loop]
    pieces = np.concatenate(parts)
    walls = np.repeat(first + np.arange(len(parts)), [len(part) for part in parts])
    ends, starts = pieces.sum(axis=1), np.roll(pieces @ _ALTERNATING, -1)
    gaps = starts - ends
    if largest(gaps) > 1e-8 * np.abs(pieces[:, 1]).sum() + 64 * EPS * abs(origin):
        at = int(np.abs(gaps).argmax())
        raise InputError(
            f"Wall {walls[at]} ends at {shown(ends[at], origin, ends)}, but wall "
            f"{np.roll(walls, -1)[at]} starts at {shown(starts[at], origin, ends)}. "
            "The walls of a loop must join up, in order."
        )
    pieces[:, :2] += gaps[:, None] / 2
    return pieces, walls


def ring_of(pieces: Complexes) -> Complexes:
    """The corners of a polygon that follows the pieces closely."""
    points = polyval(np.linspace(-1, 1, 64, endpoint=False), pieces.T)
    curved = np.count_nonzero(pieces[:, 2:], axis=1) > 0
    return np.asarray(points[(np.arange(64) == 0) | curved[:, None]], complex)


def shown(z: complex, origin: complex, around: Complexes) -> str:
    """A point without the digits that are only rounding."""
    return written(complex(np.round(z + origin, 10 - int(np.log10(largest(around))))))


def _require_valid(rings: Sequence[Complexes], origin: complex) -> None:
    import shapely

    def require(shape: "shapely.Polygon", fault: str) -> None:
        if not shape.is_valid:
            found = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(shape) or "")
            z = complex(*map(float, found.groups())) if found else rings[0][0]
            raise InputError(f"{fault} at {shown(z, origin, rings[0])}.")

    shapes: list[shapely.Polygon] = []
    for n, ring in enumerate(rings):
        area = abs(np.vdot(ring, np.roll(ring, -1)).imag)
        shape = shapely.Polygon(np.transpose([ring.real, ring.imag]) if ring.size > 2 else None)
        if shape.convex_hull.area > (least := 1e-12 * largest(ring - ring[0]) ** 2):
            require(shape, f"{name_of(n)} crosses or touches itself")
        if area <= least:
            raise InputError(f"{name_of(n)} encloses no area.")
        if shapes and not shapes[0].intersection(shape).area:
            where = shown(ring[0], origin, rings[0])
            raise InputError(f"{name_of(n)}, at {where}, lies outside the outline.")
        if shapes and not shapes[0].contains(shape):
            raise InputError(f"{name_of(n)} crosses the outline, and lies partly outside it.")
        for other, hole in enumerate(shapes[1:]):
            if hole.intersection(shape).area:
                raise InputError(f"Holes {other} and {n - 1} overlap.")
        shapes.append(shape)
    whole = shapely.Polygon(shapes[0].exterior, [hole.exterior for hole in shapes[1:]])
    require(whole, "A hole shares a wall with another loop, or cuts the table in two,")
