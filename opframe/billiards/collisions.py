"""The collision map of a smooth convex table, and the lengths of its chords."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.billiards.curve import Chords
from opframe.core.arrays import Numbers, Points, Reals, chunks
from opframe.core.domains import Domain, Periodic
from opframe.functions.nodes import Node
from opframe.functions.support import Support
from opframe.maps.cloud import Cloud
from opframe.maps.map import Graph, Map

if TYPE_CHECKING:
    from opframe.billiards.tables import PolarTable

PHASE_SPACE = Domain(x=Periodic(0, 2 * sp.pi), y=Periodic(-sp.pi / 2, sp.pi / 2))


class CollisionMap(Map):
    """T, from one collision to the next, or its inverse R T R, with R(x, y) = (x, −y)."""

    def __init__(self, table: "PolarTable", direction: int) -> None:
        self._table, self._direction = table, direction
        super().__init__(PHASE_SPACE, _Flight(table, direction))

    @property
    def inverse(self) -> Map:
        return self._table._maps[-self._direction]

    def graph(self, *u: Reals) -> Graph:
        """The chord from x to x + π − 2η, for u = (x, η).

        Both angles and the Jacobian are analytic and periodic in the chord's two ends, even where
        the curvature vanishes and the map itself is not smooth. No equation has to be solved.
        """
        x, eta = u[0], self._direction * u[1]
        quarter = np.where(eta < 0, -np.pi / 2, np.pi / 2)
        chords = self._table._curve.chords(x, 2 * (quarter - eta))
        points = x, self._direction * (quarter - chords.departure)
        return Graph(points, _landing(x, chords, self._direction), 2 * chords.turn_by_end)

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        (x, y), shape = self.domain._read(coordinates)
        curve, sign = self._table._curve, self._direction
        chords = curve.shoot(x, sign * y)
        a, b = chords.turn_by_start, chords.turn_by_end
        # How fast the tangent turns at each end.
        k0, k1 = ((z[2] / z[1]).imag for z in (curve.jet(x, 2), curve.jet(x + chords.s, 2)))
        # The chord turns by a dx + b dx′ = k0 dx − dy = k1 dx′ + dy′.
        first = (k0 - a) / b, -sign / b
        second = sign * (a + (b - k1) * first[0]), sign * (b - k1) * first[1]
        return np.array([first, second]).reshape(2, 2, *shape)

    def __repr__(self) -> str:
        return f"{self._table!r}.collision_map" + ("" if self._direction > 0 else ".inverse")

    def _tex(self) -> str:
        return "T" if self._direction > 0 else "T^{-1}"


def _landing(x: Reals, chords: Chords, direction: int) -> Points:
    return x + chords.s, direction * (np.copysign(np.pi / 2, chords.s) - chords.arrival)


@dataclass(frozen=True)
class _Flight:
    """The rule of a collision map. Unlike a bound method, it is equal for equal tables."""

    table: "PolarTable"
    direction: int

    def __call__(self, x: Reals, y: Reals) -> Points:
        image = np.empty((2, x.size))
        for part in chunks(x.size, 2**15):
            chords = self.table._curve.shoot(x[part], self.direction * y[part])
            image[:, part] = _landing(x[part], chords, self.direction)
        return tuple(image)


@dataclass(frozen=True, repr=False)
class ChordLength(Node):
    """The distance from a collision to the next one, or to the one before."""

    map: CollisionMap

    def evaluate(self, cloud: Cloud) -> Numbers:
        curve, x = self.map._table._curve, cloud.points[0]
        (here,), (there,) = curve.jet(x, 0), curve.jet(cloud.image(self.map).points[0], 0)
        return np.abs(there - here)

    def supports(self) -> Iterator[tuple[Map, Support]]:
        yield self.map, Support.whole(self.domain)

    def __repr__(self) -> str:
        return f"chord length of {self.map!r}"

    def _tex(self) -> str:
        return rf"\ell_{{{self.map._tex()}}}"


@dataclass(frozen=True)
class InvariantDensity:
    """cos y |z′(x)|, scaled to integral 1."""

    table: "PolarTable"
    __name__ = "invariant_density"

    def __call__(self, x: Reals, y: Reals) -> Reals:
        curve = self.table._curve
        speed: Reals = np.abs(curve.jet(x, 1)[1])
        return np.cos(y) * speed * np.pi**2 / curve.perimeter
