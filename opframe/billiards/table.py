"""What all tables share."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.core.arrays import Complexes, Flags, Numbers, Points, Reals
from opframe.core.domains import (
    Domain,
    Interval,
    Periodic,
    broadcast,
    read_coordinates,
    read_formula,
    real_array,
)
from opframe.core.errors import InputError
from opframe.core.formulas import Scalar, as_count
from opframe.core.resources import progress, require_memory
from opframe.core.values import Value, tex_of
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.arithmetic import VALUE
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.support import Support
from opframe.functions.function import Function, function_of, tree_of
from opframe.maps.breakpoints import Break, breaks_of
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, images_of
from opframe.spaces.l2 import L2

if TYPE_CHECKING:
    from opframe.billiards.energy.operators import Flight
    from opframe.billiards.outline import Outline


class Table(Value):
    """A billiard table. A collision is a position on the boundary and the outgoing direction."""

    @functools.cached_property
    def phase_space(self) -> Domain:
        """The collisions (s, p): the arc length, and the sine of the angle to the normal."""
        return Domain(s=Periodic(0, self.perimeter), p=Interval(-1, 1))

    @property
    def perimeter(self) -> float:
        """The length of the boundary."""
        return self._outline._boundary.perimeter

    @property
    def area(self) -> float:
        """The area inside the boundary."""
        return self._outline._boundary.area

    @functools.cached_property
    def mean_free_path(self) -> float:
        """The mean of `chord_length`, by quadrature to 1e-6. It is π · area / perimeter."""
        table = self._outline
        return L2(table.phase_space).inner(table.chord_length, 1, tol=1e-6).real

    @property
    def collision_map(self) -> Map:
        """The map T from a collision to the next. Densities move by composition with T⁻¹."""
        return self._maps[1]

    @property
    def invariant_density(self) -> Function:
        """The density that T preserves, scaled to integral 1."""
        return Function(self.phase_space, 1)

    @property
    def chord_length(self) -> Function:
        """The length of the chord that leaves a collision."""
        return self._chord_length(1)

    def flight_damping(self, attenuation: Scalar) -> Function:
        """The weight exp(−a ℓ) for L = M C, where ℓ is the length of the chord that *arrives*."""
        a = read_formula(self.phase_space, attenuation, "The attenuation")
        if a.has(*self.phase_space.symbols):
            raise InputError(f"The attenuation must not depend on the coordinates: {a}.")
        decay = sp.Lambda(VALUE, sp.exp(-a * VALUE))
        return function_of(arithmetic.apply(decay, tree_of(self._chord_length(-1))))

    def boundary(self, position: ArrayLike, /) -> tuple[Reals, Reals]:
        """The Cartesian coordinates of the boundary, at values of the first coordinate."""
        (along,), shape = read_coordinates(
            self.phase_space.axis(self.phase_space.symbols[0]), [position]
        )
        z = self._position(along).reshape(shape)
        return z.real[()], z.imag[()]

    def contains(self, x: ArrayLike, y: ArrayLike) -> Flags:
        """Whether points of the plane lie in the table or on its boundary."""
        z, shape = read_plane(x, y)
        boundary = self._outline._boundary
        return np.isfinite(boundary.nudged(z - boundary.origin)).reshape(shape)[()]

    def orbit(
        self, position: ArrayLike, direction: ArrayLike, /, steps: int
    ) -> tuple[Reals, Reals]:
        """The collisions from each start on: entry ``[n, ...]`` is the n-th, n ≤ `steps`."""
        points, shape = read_coordinates(self.phase_space, [position, direction])
        count = as_count(steps, "steps", 0)
        require_memory(16 * count * points[0].size, "This orbit", "Take fewer steps at a time.")
        path = np.empty((2, count + 1, points[0].size))
        path[:, 0] = points
        with progress("orbit", count) as bar:
            for n in range(count):
                path[:, n + 1] = images_of(self.collision_map, tuple(path[:, n]))
                bar.update()
        return path[0].reshape(count + 1, *shape), path[1].reshape(count + 1, *shape)

    @property
    def _outline(self) -> "Outline":
        """This table as walls. The next three methods convert to and from its coordinates."""
        raise NotImplementedError

    def _to_birkhoff(self, points: Points) -> Points:
        return points

    def _from_birkhoff(self, points: Points) -> Points:
        return points

    def _stretch(self, points: Points) -> Reals:
        """The derivatives of s and of p, each along its own axis."""
        return np.ones((2, points[0].size))

    def _position(self, along: Reals, /) -> Complexes:
        boundary = self._outline._boundary
        return boundary.position(boundary.locate(along)) + boundary.origin

    def _map(self, direction: int) -> Map:
        """T for 1, and its inverse for −1."""
        raise NotImplementedError

    @functools.cached_property
    def _maps(self) -> dict[int, Map]:
        return {direction: self._map(direction) for direction in (1, -1)}

    @functools.cached_property
    def _flights(self) -> "dict[object, Flight]":
        """The flights of `energy_density`, which hold their matrices as long as the table lives."""
        return {}

    def _chord_length(self, direction: int) -> Function:
        return function_of(ChordLength(self.phase_space, self, direction))


def outline_of(table: Table) -> "Outline":
    return table._outline


def read_plane(x: ArrayLike, y: ArrayLike) -> tuple[Complexes, tuple[int, ...]]:
    """Cartesian coordinates as flat complex numbers, and the shape that they broadcast to."""
    (xs, ys), shape = broadcast([real_array(x, "x"), real_array(y, "y")])
    return xs + 1j * ys, shape


class CollisionMap(Map):
    """T, from one collision to the next, or its inverse R T R, where R turns a ray round."""

    def __init__(self, table: Table, direction: int) -> None:
        self._table, self._direction = table, direction
        super().__init__(table.phase_space)

    @property
    def inverse(self) -> Map:
        return self._table._maps[-self._direction]

    @property
    def _invariant_density(self) -> Function:
        return self._table.invariant_density

    def __repr__(self) -> str:
        return f"{self._table!r}.collision_map" + ("" if self._direction > 0 else ".inverse")

    def _tex(self) -> str:
        return "T" if self._direction > 0 else "T^{-1}"


@dataclass(frozen=True, repr=False)
class ChordLength(Node):
    """The distance from a collision to the next one, or to the one before."""

    table: Table
    direction: int

    @property
    def map(self) -> Map:
        return self.table._maps[self.direction]

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        here, there = (
            self.table._position(c.points[0]) for c in (point_set, point_set.image(self.map))
        )
        return np.abs(there - here)

    def supports(self) -> Iterator[tuple[Map, Support]]:
        yield self.map, Support.whole(self.domain)

    def breaks(self) -> Iterator[Break]:
        return breaks_of(self.map)

    def __repr__(self) -> str:
        return f"chord length of {self.map!r}"

    def _tex(self) -> str:
        return rf"\ell_{{{tex_of(self.map)}}}"
