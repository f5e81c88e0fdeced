"""The collision map of a smooth convex table, and its invariant density."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.billiards.polar_curve import Chords
from opframe.billiards.table import CollisionMap
from opframe.core.arrays import Points, Reals, chunks
from opframe.core.domains import Domain, Periodic, read_coordinates
from opframe.maps.graph import Graph

if TYPE_CHECKING:
    from opframe.billiards.polar import PolarTable

PHASE_SPACE = Domain(x=Periodic(0, 2 * sp.pi), y=Periodic(-sp.pi / 2, sp.pi / 2))


class PolarMap(CollisionMap):
    """The collision map in the polar angle x and the angle y to the normal."""

    _table: "PolarTable"

    def evaluate(self, points: Points) -> Points:
        x, y = points
        image = np.empty((2, x.size))
        for part in chunks(x.size, 2**15):
            chords = self._table._curve.shoot(x[part], self._direction * y[part])
            image[:, part] = _landing(x[part], chords, self._direction)
        return tuple(image)

    def graph(self, u: Points) -> Graph:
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
        (x, y), shape = read_coordinates(self.domain, coordinates)
        curve, sign = self._table._curve, self._direction
        chords = curve.shoot(x, sign * y)
        a, b = chords.turn_by_start, chords.turn_by_end
        # How fast the tangent turns at each end.
        k0, k1 = ((z[2] / z[1]).imag for z in (curve.jet(x, 2), curve.jet(x + chords.s, 2)))
        # The chord turns by a dx + b dx′ = k0 dx − dy = k1 dx′ + dy′.
        first = (k0 - a) / b, -sign / b
        second = sign * (a + (b - k1) * first[0]), sign * (b - k1) * first[1]
        return np.array([first, second]).reshape(2, 2, *shape)


def _landing(x: Reals, chords: Chords, direction: int) -> Points:
    return x + chords.s, direction * (np.copysign(np.pi / 2, chords.s) - chords.arrival)


@dataclass(frozen=True)
class InvariantDensity:
    """cos y |z′(x)|, scaled to integral 1."""

    table: "PolarTable"
    __name__ = "invariant_density"

    def __call__(self, x: Reals, y: Reals) -> Reals:
        curve = self.table._curve
        speed: Reals = np.abs(curve.jet(x, 1)[1])
        return np.cos(y) * speed * np.pi**2 / curve.perimeter
