"""Grids on which the sum or the difference of the two coordinates takes equal steps."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.fft

from opframe.core.arrays import Reals, chunks
from opframe.functions.quadrature.axis_rules import AxisRule, RuleKind
from opframe.functions.quadrature.grids import ComposedModes, Grid, highest, phase_slopes
from opframe.maps.cached_points import CachedPoints

#: With n steps, the frequencies n times these pass for a constant.
_ALIASES = np.array([(a, b) for a in range(4) for b in range(-3, 4) if math.gcd(a, b) == 1])


class SquareGrid(Grid):
    """A grid with one number of equal steps on both axes, which suits the FFT."""

    def resized(self, steps: float) -> Self:
        n = scipy.fft.next_fast_len(math.ceil(steps))
        return replace(self, rules=tuple(AxisRule(r.family, r.segments, n) for r in self.rules))

    def grown(self, factor: float) -> Self:
        return self.resized(factor * self.rules[0].size)


def squared(grid: Grid, waves: Sequence[ComposedModes], tol: float) -> SquareGrid | None:
    """A square grid in place of one with equal steps, unless it has far more nodes.

    At each point, the frequencies of all products of the waves fill a polygon: the sum of a line
    segment for each wave. No alias may lie in it. That asks less than a bound along each axis.
    """
    if [rule.family for rule in grid.rules] != [RuleKind.TRAPEZOID] * 2 or any(grid.rough):
        return None
    periods = np.array([axis.length for axis in grid.chart.inner_map.domain.axes])
    sides = phase_slopes(grid.chart, waves) * periods[:, None] / (2 * np.pi)
    # It is blurred by the weight's own spectrum, and by tails that fall like Airy's function.
    tails = 1.25 * np.cbrt(math.log(tol) ** 2 * np.abs(sides).sum(axis=0).max(axis=1))
    blur = np.linalg.norm([[0.7 * rule.base for rule in grid.rules], tails], 4, axis=0)
    sides = np.concatenate([sides, np.diag(blur)[..., None] * np.ones(sides.shape[2])])
    normals = np.stack([sides[:, 1], -sides[:, 0]], axis=1)
    widths = np.abs(np.einsum("nxp,sxp->nsp", normals, sides)).sum(axis=1) + 1e-9
    reaches = widths[:, None] / (np.abs(_ALIASES @ normals) + 1e-30)
    steps = highest(reaches.min(axis=0).max(axis=0))
    square = SquareGrid(grid.chart, grid.rules, grid.rough, grid.noise).resized(steps)
    return square if square.size <= 3 * grid.size else None


@dataclass(frozen=True)
class ShearedGrid(Grid):
    """Any rule on the first axis, and equal steps on the second, which start anew in each row.

    They start so that the two shares of their axes, added or subtracted, take equal steps too.
    """

    sign: int

    def blocks(self) -> Iterator[tuple[CachedPoints, Reals]]:
        (xs, weights), (first, second) = self.rules[0].build(), self.chart.inner_map.domain.axes
        # The aliases of unshifted rows cancel in part, and these do not.
        n = scipy.fft.next_fast_len(self.rules[1].size + int(2 * math.cbrt(self.rules[1].size)))
        starts = self.sign * (xs - first.ends[0]) / first.length * n % 1
        for part in chunks(xs.size, 2**16 // n):
            ys = second.ends[0] + second.length / n * (starts[part, None] + np.arange(n))
            point_set, jacobian = self.chart.place((np.repeat(xs[part], n), ys.ravel()))
            yield point_set, np.repeat(weights[part], n) * jacobian / (n * first.length)
