"""Tables that are bounded by walls: any outline, polygons, the stadium and Sinai's table."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from opframe.billiards.boundary import Boundary
from opframe.billiards.flights import chord_rule, flight_jacobian, fly
from opframe.billiards.loops import Loop, LoopLike, assemble, name_of, read_loop, rings_of
from opframe.billiards.table import CollisionMap, Table
from opframe.billiards.walls import Arc, Segment, Wall
from opframe.core.arrays import Integers, Points, Reals
from opframe.core.domains import read_coordinates
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_real, counted
from opframe.maps.graph import Graph
from opframe.maps.map import Map


class Outline(Table):
    """The table inside a loop of walls, less any holes.

    A collision is (s, p): the arc length s, and the sine p of the angle from the inward normal to
    the outgoing ray, positive towards growing s. From the start of wall 0, s runs anticlockwise
    round the outline, and then clockwise round each hole, whichever way they were given.

    Parameters
    ----------
    walls
        `Segment`, `Arc` and `Curve` objects that join up in order, or one closed wall.
    holes
        More such loops, or lists of corners. Their walls are numbered on from the outline's.

    Examples
    --------
    >>> import math
    >>> from opframe.billiards import Arc, Outline, Segment
    >>> half = Outline([Segment((-1, 0), (1, 0)), Arc((0, 0), 1, 0, math.pi)])
    >>> round(half.area, 12)
    1.570796326795
    """

    _loops: tuple[Loop, ...]
    _boundary: Boundary

    def __init__(self, walls: LoopLike, holes: Iterable[LoopLike] = ()) -> None:
        if not isinstance(holes, Iterable):
            raise InputTypeError(f"holes must be a list of loops, as in holes=[{holes!r}].")
        given = [*rings_of(walls, name_of(0)), *holes]
        loops = tuple(read_loop(loop, name_of(n)) for n, loop in enumerate(given))
        self._set(_loops=loops, _boundary=assemble(loops))

    @property
    def walls(self) -> tuple[Wall, ...]:
        """The walls in the order they were given: the outline's, and then each hole's."""
        return sum(self._loops, ())

    @property
    def breakpoints(self) -> Reals:
        """The values of s between the walls, as a piecewise basis takes them."""
        return self._boundary.breakpoints

    def wall_at(self, s: ArrayLike) -> Integers:
        """The number of the wall at each arc length."""
        (along,), shape = read_coordinates(self.phase_space.axis("s"), [s])
        return self._boundary.wall[self._boundary.locate(along).piece].reshape(shape)[()]

    @property
    def _outline(self) -> "Outline":
        return self

    def _map(self, direction: int) -> Map:
        return WallMap(self, direction)

    def _parts(self) -> tuple[object, ...]:
        return (self._loops,)

    def __repr__(self) -> str:
        holes = len(self._loops) - 1
        count = counted(len(self.walls), "wall")
        if holes:
            count += f", {counted(holes, 'hole')}"
        return f"{type(self).__name__}({count})"


class Polygon(Outline):
    """The table inside a polygon, convex or not. Wall i runs from corner i to corner i + 1.

    The corners (x, y) may run either way round. One that is repeated counts once, as does the
    first if it comes again at the end. A Shapely polygon brings its holes along.
    See `Outline` for the holes and the phase space.

    Examples
    --------
    >>> from opframe import billiards
    >>> pillar = [(1, 1), (2, 1), (2, 2), (1, 2)]
    >>> room = billiards.Polygon([(0, 0), (4, 0), (4, 3), (0, 3)], holes=[pillar])
    >>> room.area, room.perimeter
    (11.0, 18.0)
    """

    def __init__(self, corners: ArrayLike, holes: Iterable[LoopLike] = ()) -> None:
        super().__init__(corners, holes)


@dataclass(frozen=True)
class Stadium(Outline):
    """Two half discs on a rectangle of this length, centred on the origin.

    The walls are the bottom, the right cap, the top and the left cap.
    """

    length: float = 2.0
    radius: float = 1.0

    def __post_init__(self) -> None:
        a, r = as_real(self.length, "The length") / 2, as_real(self.radius, "The radius")
        self._set(length=2 * a, radius=r)
        if min(a, r) <= 0:
            raise InputError(f"The length and the radius of {self!r} must be positive.")
        right, left = (
            Arc((a, 0), r, -math.pi / 2, math.pi / 2),
            Arc((-a, 0), r, math.pi / 2, 1.5 * math.pi),
        )
        super().__init__([Segment((-a, -r), (a, -r)), right, Segment((a, r), (-a, r)), left])


@dataclass(frozen=True)
class Sinai(Outline):
    """A square with a round hole, both centred on the origin.

    The walls are the bottom, the right, the top, the left and the circle.
    """

    side: float = 2.0
    radius: float = 0.5

    def __post_init__(self) -> None:
        a, r = as_real(self.side, "The side") / 2, as_real(self.radius, "The radius")
        self._set(side=2 * a, radius=r)
        if not 0 < r < a:
            raise InputError(f"{self!r} needs a radius between 0 and half the side.")
        super().__init__([(-a, -a), (a, -a), (a, a), (-a, a)], [Arc((0, 0), r)])


class WallMap(CollisionMap):
    """The collision map of any table, by casting rays at its walls."""

    def _forwards(self, points: Points) -> Points:
        """Points in Birkhoff's coordinates, turned round if this map runs backwards."""
        s, p = self._table._to_birkhoff(points)
        return s, self._direction * p

    def _back(self, points: Points) -> Points:
        return self._table._from_birkhoff((points[0], self._direction * points[1]))

    def evaluate(self, points: Points) -> Points:
        return self._back(fly(self._table._outline._boundary, *self._forwards(points))[:2])

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        (points, shape), table = read_coordinates(self.domain, coordinates), self._table
        inner = flight_jacobian(table._outline._boundary, *self._forwards(points))
        sign = np.array([[1], [self._direction]])
        left, right = sign * table._stretch(self._apply(points)), sign * table._stretch(points)
        return np.asarray(inner * right / left[:, None]).reshape(2, 2, *shape)

    def breakpoints(self, axis: int) -> ArrayLike:
        # The one wall of a polar table has no breakpoints to convert.
        return () if axis else self._table._outline.breakpoints

    def quadrature(self, edges: Points, order: int) -> Iterator[Graph]:
        table, (first, second) = self._table, edges
        s, p = (
            table._to_birkhoff((first, 0 * first))[0],
            table._to_birkhoff((0 * second, second))[1],
        )
        for block in chord_rule(table._outline._boundary, (s, p), order):
            points = self._back(block.points)
            volume = block.jacobian / table._stretch(points).prod(axis=0)
            yield Graph(points, self._back(block.images), volume)
