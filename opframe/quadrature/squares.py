"""Grids with the same number of equal steps on both axes, and the least number that will do."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.fft

from opframe.quadrature.grids import ComposedModes, Grid, highest, phase_slopes
from opframe.quadrature.rules import AxisRule, RuleKind

#: With n steps, the frequencies n times these pass for a constant.
_ALIASES = np.array([(a, b) for a in range(4) for b in range(-3, 4) if math.gcd(a, b) == 1])


class Square(Grid):
    """The number of steps is one that suits the FFT."""

    def resized(self, steps: float) -> "Square":
        n = scipy.fft.next_fast_len(math.ceil(steps))
        return replace(self, rules=tuple(AxisRule(r.family, r.segments, n) for r in self.rules))

    def grown(self, factor: float) -> "Square":
        return self.resized(factor * self.rules[0].size)


def squared(grid: Grid, waves: Sequence[ComposedModes], tol: float) -> Square | None:
    """A square grid in place of one with equal steps, unless it has far more nodes.

    At each point, the frequencies of all products of the waves fill a polygon: the sum of a line
    segment for each wave. No alias may lie in it. That asks less than a bound along each axis.
    """
    if [rule.family for rule in grid.rules] != [RuleKind.TRAPEZOID] * 2 or any(grid.rough):
        return None
    periods = np.array([axis.length for axis in grid.chart.frame.domain.axes])
    sides = phase_slopes(grid.chart, waves) * periods[:, None] / (2 * np.pi)
    # It is blurred by the weight's own spectrum, and by tails that fall like Airy's function.
    tails = 1.25 * np.cbrt(math.log(tol) ** 2 * np.abs(sides).sum(axis=0).max(axis=1))
    blur = np.linalg.norm([[0.7 * rule.base for rule in grid.rules], tails], 4, axis=0)
    sides = np.concatenate([sides, np.diag(blur)[..., None] * np.ones(sides.shape[2])])
    normals = np.stack([sides[:, 1], -sides[:, 0]], axis=1)
    widths = np.abs(np.einsum("nxp,sxp->nsp", normals, sides)).sum(axis=1) + 1e-9
    reaches = widths[:, None] / (np.abs(_ALIASES @ normals) + 1e-30)
    steps = highest(reaches.min(axis=0).max(axis=0))
    square = Square(grid.chart, grid.rules, grid.rough, grid.noise).resized(steps)
    return square if square.size <= 3 * grid.size else None
