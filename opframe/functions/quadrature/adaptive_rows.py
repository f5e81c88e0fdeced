"""A grid in two dimensions whose rows each have Gauss panels of their own."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from opframe.core.arrays import Complexes, Integers, Reals, chunks
from opframe.core.domains import angles_of
from opframe.core.resources import progress
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.axis_rules import AxisRule, gauss
from opframe.functions.quadrature.charts import Chart
from opframe.functions.quadrature.grids import ComposedModes, Grid, QuadratureNodes
from opframe.maps.cached_points import CachedPoints

_ORDER = 32


@dataclass(frozen=True)
class AdaptiveRows(QuadratureNodes):
    """The power of a map may change fast along thin rays, which a tensor grid meets at high cost.

    The rows cross those rays. A panel is halved until the weight times the fastest waves has the
    same integral on its halves.
    """

    chart: Chart
    rough: tuple[bool, ...]
    noise: float
    _grid: Grid
    _weight: Node
    _waves: Sequence[ComposedModes]
    _tol: float
    _outer: AxisRule
    _order: int = _ORDER

    @classmethod
    def of(cls, grid: Grid, weight: Node, waves: Sequence[ComposedModes], tol: float) -> Self:
        # The integral along a row is far smoother than the integrand at its worst.
        outer = replace(grid.rules[0], base=_ORDER, speed=grid.rules[0].speed / 2)
        return cls(grid.chart, (False, False), grid.noise, grid, weight, waves, tol, outer)

    @property
    def size(self) -> int:
        return self._outer.size * self._grid.rules[1].size * self._order // (2 * _ORDER)

    def grown(self, factor: float) -> "AdaptiveRows":
        return replace(
            self, _outer=self._outer.grown(factor), _order=math.ceil(factor * self._order)
        )

    def blocks(self) -> Iterator[tuple[CachedPoints, Reals]]:
        (xs, weights), inner = self._outer.build(), self._grid.rules[1]
        volume = math.prod(axis.length for axis in self.chart.inner_map.domain.axes)
        ends = np.array(inner.segments).T
        with progress("quadrature", xs.size) as bar:
            for part in chunks(xs.size, 2**17 // inner.size):
                row = np.repeat(np.arange(xs.size)[part], ends.shape[1])
                row, a, b = self._panels(xs, row, *np.tile(ends, part.stop - part.start))
                point_set, own = self._placed(xs[row], a, b)
                yield point_set, own * np.repeat(weights[row], self._order) / volume
                bar.update(part.stop - part.start)

    def _placed(self, x: Reals, a: Reals, b: Reals) -> tuple[CachedPoints, Reals]:
        t, w = gauss(self._order)
        u = np.repeat(x, t.size), (a[:, None] + np.outer(b - a, t)).ravel()
        point_set, jacobian = self.chart.place(u)
        return point_set, np.outer(b - a, w).ravel() * jacobian

    def _integrals(self, x: Reals, a: Reals, b: Reals) -> Complexes:
        """Integrals of the weight times the waves at the corners of the two boxes of modes."""
        point_set, weights = self._placed(x, a, b)
        waves = [weights * self._weight.evaluate(point_set)]
        for n, (map, reach) in enumerate(self._waves):
            angles = angles_of(map.domain, point_set.image(map).points)
            first, second = (np.exp(1j * k * t) for k, t in zip(reach, angles, strict=True))
            corners = [first * second, first * second.conj()]
            corners += [corner.conj() for corner in corners[: 2 * n]]
            waves = [wave * corner for wave in waves for corner in corners]
        return np.asarray(np.reshape(waves, (len(waves), -1, self._order)).sum(axis=2))

    def _panels(
        self, xs: Reals, row: Integers, a: Reals, b: Reals
    ) -> tuple[Integers, Reals, Reals]:
        point_set, weights = self._placed(xs[row], a, b)
        slack = (
            self._tol * (weights @ np.abs(self._weight.evaluate(point_set))) / row.size + self.noise
        )
        whole, done = self._integrals(xs[row], a, b), []
        room = 4 * np.unique(row).size * self._grid.rules[1].size // _ORDER
        for _ in range(30):
            middle = (a + b) / 2
            halves = np.tile(row, 2), np.append(a, middle), np.append(middle, b)
            parts = self._integrals(xs[halves[0]], *halves[1:])
            bad = np.abs(np.add(*np.split(parts, 2, axis=1)) - whole).max(axis=0) > slack
            if not 0 < bad.sum() < (room := room - bad.sum()):
                break
            done.append((row[~bad], a[~bad], b[~bad]))
            bad = np.tile(bad, 2)
            row, a, b, whole = halves[0][bad], halves[1][bad], halves[2][bad], parts[:, bad]
        row, a, b = map(np.concatenate, zip(*done, (row, a, b), strict=True))
        return row, a, b
