"""A smooth table in Birkhoff's coordinates: arc length s, and p = sin y."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.billiards.outline import Outline, WallMap
from opframe.billiards.polar import Circle, PolarTable
from opframe.billiards.polar_map import PHASE_SPACE
from opframe.billiards.table import CollisionMap, Table
from opframe.core.arrays import Complexes, Points, Reals
from opframe.core.domains import read_coordinates
from opframe.core.errors import InputTypeError
from opframe.functions.function import Function
from opframe.maps.graph import Graph
from opframe.maps.map import Map, images_of


@dataclass(frozen=True)
class Birkhoff(Table):
    """A table with the phase space (s, p), on which the collision map preserves area.

    The arc length s starts at the polar angle 0.

    Examples
    --------
    >>> import opframe as of
    >>> table = of.billiards.Birkhoff(of.billiards.Limacon(delta=0.1, m=3))
    >>> omega = table.phase_space
    >>> basis = of.Fourier(omega.axis("s"), 8) * of.Legendre(omega.axis("p"), 16)
    >>> L = 0.5 * of.Composition(table.collision_map.inverse)
    >>> float(of.Galerkin(basis).solve(1 - L, 1).function(1.0, 0.3).round(8))
    2.0
    """

    table: PolarTable

    def __post_init__(self) -> None:
        if not isinstance(self.table, PolarTable):
            raise InputTypeError(f"Birkhoff takes a table with polar coordinates: {self.table!r}.")

    @property
    def perimeter(self) -> float:
        return self.table.perimeter

    def from_polar(self, x: ArrayLike, y: ArrayLike) -> tuple[Reals, Reals]:
        """(s, p) for the collisions (x, y)."""
        points, shape = read_coordinates(PHASE_SPACE, [x, y])
        s, p = self.table._to_birkhoff(points)
        return s.reshape(shape)[()], p.reshape(shape)[()]

    def to_polar(self, s: ArrayLike, p: ArrayLike) -> tuple[Reals, Reals]:
        """(x, y) for the collisions (s, p)."""
        points, shape = read_coordinates(self.phase_space, [s, p])
        x, y = self.table._from_birkhoff(points)
        return x.reshape(shape)[()], y.reshape(shape)[()]

    @property
    def _outline(self) -> Outline:
        return self.table._outline

    def _position(self, s: Reals) -> Complexes:
        return self.table._position(self.table._curve.angle_at(s))

    def _map(self, direction: int) -> Map:
        if not isinstance(self.table, Circle):
            return (_Conjugate if self.table._curve.is_convex else WallMap)(self, direction)
        s, p = self.phase_space.symbols
        return Map(self.phase_space, (s + direction * (sp.pi - 2 * sp.asin(p)), p))

    def _chord_length(self, direction: int) -> Function:
        if not isinstance(self.table, Circle):
            return super()._chord_length(direction)
        return Function(self.phase_space, 2 * sp.sqrt(1 - self.phase_space.symbols[1] ** 2))


class _Conjugate(CollisionMap):
    """The polar collision map, between the two changes of coordinates."""

    _table: Birkhoff

    @property
    def _polar(self) -> Map:
        return self._table.table._maps[self._direction]

    def evaluate(self, points: Points) -> Points:
        return self._table.table._to_birkhoff(
            images_of(self._polar, self._table.table._from_birkhoff(points))
        )

    def graph(self, u: Points) -> Graph:
        """The chord quadrature. In it a polynomial in p is a smooth wave."""
        table, scale = self._table.table, 2 * np.pi / self._table.perimeter
        chords = self._polar.graph((scale * u[0], np.pi / 2 * u[1]))
        assert chords is not None
        jacobian = chords.jacobian * table._stretch(chords.points).prod(axis=0) * scale * np.pi / 2
        return Graph(table._to_birkhoff(chords.points), table._to_birkhoff(chords.images), jacobian)

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        points, shape = read_coordinates(self.domain, coordinates)
        start = self._table.table._from_birkhoff(points)
        left, right = (
            self._table.table._stretch(images_of(self._polar, start)),
            self._table.table._stretch(start),
        )
        return np.asarray(left[:, None] * self._polar.jacobian(*start) / right).reshape(
            2, 2, *shape
        )
