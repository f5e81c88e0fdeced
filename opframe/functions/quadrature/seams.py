"""A square grid for a weight with a kink or a jump at the seam of the second axis.

The weight of a chord's length has one at the shortest chords. All else in the integrand is smooth
and has no frequency near that of the grid. So a smooth cut-off χ splits the weight w. Equal steps
suit (1 − χ) w. Gauss nodes suit χ w, and the rest of the integrand is interpolated to those from
half steps. That adds a band of nodes to the grid, and leaves all of them on equally spaced rows.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Chebyshev

from opframe.core.arrays import Numbers, Reals, chunks, largest, tensor
from opframe.functions.expressions.formula import constant
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.axis_rules import RuleKind, gauss
from opframe.functions.quadrature.grids import (
    ComposedModes,
    Grid,
    first_grid,
    highest,
    phase_slopes,
)
from opframe.functions.quadrature.squares import SquareGrid, squared
from opframe.maps.cached_points import CachedPoints

#: The share of the grid's frequency that the integrand may reach near the seam.
_FULLEST = 0.8


@dataclass(frozen=True)
class SeamGrid(SquareGrid):
    """A square grid for a weight that is rough at a seam. Its `blocks` hold the weight.

    Attributes
    ----------
    band
        The most waves along the second axis, near the seam.
    decay
        The logarithm of the factor by which the Kaiser windows damp what they must.
    """

    weight: Node
    band: float
    decay: float

    def _window(self, t: Reals) -> Reals:
        return np.asarray(np.i0(self.decay * np.sqrt(np.maximum(1 - t * t, 0))) / np.i0(self.decay))

    @property
    def widths(self) -> tuple[int, int]:
        """The width of the cut-off and the reach of the interpolation, both in steps."""
        room = 1 - self.band / self.rules[0].size
        width = math.ceil(self.decay / (math.pi * room))
        return width, math.ceil(width / 2)

    def blocks(self) -> Iterator[tuple[CachedPoints, Numbers]]:
        (xs, _), (width, reach) = self.rules[0].build(), self.widths
        n, axis = xs.size, self.chart.inner_map.domain.axes[1]
        rise = Chebyshev.interpolate(self._window, 64).integ(lbnd=-1)

        def outside(steps: Reals) -> Reals:
            """1 − χ, so many steps from the seam."""
            return np.asarray(rise(np.minimum(2 * np.abs(steps) / width - 1, 1)) / rise(1))

        def placed(x: Reals, steps: Numbers) -> tuple[CachedPoints, Reals | float]:
            return self.chart.place(tensor([x, axis.ends[0] + axis.length * (steps / n % 1)]))

        # The half steps are a quarter of a step off the seam, where the weight may have no value.
        near: Reals = np.arange(-2.0 * (width + reach), 2 * (width + reach)) / 2 + 0.25
        steps = np.concatenate([near, np.arange(width + reach, n - width - reach) + 0.25])
        plain = outside(np.minimum(steps, n - steps)) * (steps % 1 == 0.25)
        t, w = gauss(2 * width + 16)
        t, w = width * np.append(-t, t), width * np.tile(w, 2)
        apart = t[:, None] - near
        spread = np.sinc(2 * apart) * self._window(apart / reach) * (np.abs(apart) < reach)
        spread *= (w * (1 - outside(t)))[:, None]
        for part in chunks(n, 2**17 // n):
            point_set, jacobian = placed(xs[part], steps)
            weights = self.weight.evaluate(point_set).reshape(-1, steps.size) * plain
            at_gauss = self.weight.evaluate(placed(xs[part], t)[0]).reshape(-1, t.size)
            weights[:, : near.size] += at_gauss @ spread
            yield point_set, weights.ravel() * jacobian / n**2


def _is_smooth_to_the_seam(grid: Grid, weight: Node, tol: float) -> bool:
    """Whether two Gauss rules agree across the whole axis. A root at the seam would part them."""
    axis, integrals = weight.domain.axes[1], []
    for t, w in map(gauss, (64, 101)):
        u = tensor([weight.domain.sample(12)[0], axis.ends[0] + axis.length * t])
        integrals.append(weight.evaluate(grid.chart.place(u)[0]).reshape(-1, t.size) @ w)
    return largest(np.subtract(*integrals)) <= tol * largest(integrals[1])


def seam_grid(
    grid: Grid, weight: Node, waves: Sequence[ComposedModes], tol: float
) -> SeamGrid | None:
    """A grid to replace equal steps times Gauss nodes, if the band at the seam is narrow."""
    axis, is_even = weight.domain.axes[1], grid.rules[0].family is RuleKind.TRAPEZOID
    if not is_even or grid.size < 2**16 or not _is_smooth_to_the_seam(grid, weight, tol):
        return None
    bare = first_grid(constant(weight.domain, 1), waves, tol)
    if bare is None or bare.chart != grid.chart:
        return None
    rules = (
        grid.rules[0],
        replace(bare.rules[1], base=max(bare.rules[1].base, grid.rules[1].base / 2)),
    )
    if (square := squared(replace(bare, rules=rules), waves, tol)) is None:
        return None
    (lower, upper), side = axis.ends, axis.length / 8
    ends = ((lower, lower + side), (upper - side, upper))
    slopes = phase_slopes(replace(grid.chart, segments=(grid.chart.segments[0], ends)), waves)
    band = highest(np.abs(slopes[:, 1]).sum(axis=0)) * axis.length / (2 * math.pi)
    band += 4 * math.cbrt(band) + rules[1].base / 4
    found = SeamGrid(grid.chart, square.rules, grid.rough, grid.noise, weight, band, -math.log(tol))
    found = found.resized(max(square.rules[0].size, band / _FULLEST))
    return found if 5 * sum(found.widths) < found.rules[0].size else None
