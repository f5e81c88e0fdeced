"""Tensor grids on a chart, and the first guess at their size.

The integrand alone is integrated along a few lines, with rules of each kind and of growing size.
That picks a rule for each axis. Nodes are then added for the fastest wave that multiplies it.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from opframe.core.arrays import (
    Numbers,
    Points,
    Reals,
    chunks,
    largest,
    require_finite,
    scattered,
    tensor,
)
from opframe.core.domains import gap_along
from opframe.core.errors import warn_inaccurate
from opframe.core.resources import progress, require_memory
from opframe.functions.expressions.formula import Formula
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.axis_rules import AxisRule, RuleKind, Subinterval, cheapest_kind
from opframe.functions.quadrature.charts import Chart, charts
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, chain

#: A map, and the largest index on each axis of the Fourier modes that are composed with it.
ComposedModes = tuple[Map, Sequence[int]]

_LINES = 12
#: Primes, so that no two rules share an alias or a symmetry of the integrand.
_TRIALS = (19, 29, 43, 67, 101, 151, 227, 347, 521, 787)


class QuadratureNodes:
    """Quadrature nodes in the variables of a chart.

    Attributes
    ----------
    rough
        For each axis, whether the integrand resisted every rule along it.
    noise
        The absolute rounding error of the integrand's values.
    """

    chart: Chart
    rough: tuple[bool, ...]
    noise: float

    @property
    def size(self) -> int:
        """The number of nodes, near enough to plan with."""
        raise NotImplementedError

    @property
    def budget(self) -> int:
        """The size at which refinement from this first guess gives up."""
        return max(2**22, 3 * self.size)

    def grown(self, factor: float) -> Self:
        raise NotImplementedError

    def blocks(self) -> Iterator[tuple[CachedPoints, Reals]]:
        """The nodes, some at a time, with weights for the normalised measure."""
        raise NotImplementedError

    def require_room(self, bytes_per_node: int, what: str) -> None:
        """Refuse a job that cannot hold the grid that checks this one."""
        size = self.grown(1.125).size
        remedy = "Use a smaller basis, a lower power of the map, or a larger tol."
        require_memory(size * bytes_per_node, f"{what} on {size:.3g} nodes", remedy)


@dataclass(frozen=True)
class Grid(QuadratureNodes):
    """A tensor product of rules. Its blocks are whole rows, in C order."""

    chart: Chart
    rules: tuple[AxisRule, ...]
    rough: tuple[bool, ...]
    noise: float

    @property
    def size(self) -> int:
        return math.prod(rule.size for rule in self.rules)

    def grown(self, factor: float) -> "Grid":
        """A finer grid. Rough axes, where the error is, grow fastest."""
        # With a simple ratio, the same share of two grids' nodes could lie before a jump.
        smooth, rough = factor + 0.0037, 2.0137 if sum(self.rough) == 1 else 1.5137
        pairs = zip(self.rules, self.rough, strict=True)
        return replace(self, rules=tuple(r.grown(rough if bad else smooth) for r, bad in pairs))

    def blocks(self) -> Iterator[tuple[CachedPoints, Reals]]:
        nodes, weights = zip(*(rule.build() for rule in self.rules), strict=True)
        volume = math.prod(axis.length for axis in self.chart.inner_map.domain.axes)
        rows, across = nodes[0].size, math.prod(n.size for n in nodes[1:])
        with progress("quadrature", rows) as bar:
            for part in chunks(rows, max(2**15 // across, rows // 64)):
                point_set, jacobian = self.chart.place(tensor([nodes[0][part], *nodes[1:]]))
                product = np.prod(tensor([weights[0][part], *weights[1:]]), axis=0)
                yield point_set, product * jacobian / volume
                bar.update(part.stop - part.start)


def spread(segments: Sequence[Sequence[Subinterval]], count: int) -> Points:
    """Fixed points that visit all segments of each axis in turn."""
    points = []
    for ranges, row in zip(segments, scattered(count, len(segments)), strict=True):
        lower, upper = np.array(ranges)[(row * len(ranges)).astype(int)].T
        points.append(lower + (upper - lower) * (row * len(ranges) % 1))
    return tuple(points)


def lines(through: Points, axis: int, along: Reals) -> Points:
    """Points on the lines parallel to `axis` through given points, one line after the other."""
    return tuple(
        np.tile(along, p.size) if i == axis else np.repeat(p, along.size)
        for i, p in enumerate(through)
    )


def report_missed_features(integrand: Node, tol: float) -> None:
    """Two grids that both miss a thin curve would agree."""
    for leaf in dict.fromkeys(n for n in integrand.walk() if isinstance(n, Formula)):
        if leaf.features is not None and (share := leaf.features.missed) > 10 * tol:
            warn_inaccurate(
                f"{leaf!r} has narrow features along a curve, or too many, for quadrature to be "
                f"sure to meet them. They may hold up to {share:.0e} of its norm. Choose "
                "coordinates in which they lie along an axis, or a larger tol.",
                share,
            )


def first_grid(integrand: Node, waves: Sequence[ComposedModes], tol: float) -> Grid | None:
    """A grid that should integrate `integrand` times the `waves`; None if the integrand is zero.

    Integrals along a few lines choose the chart, and each axis's family and base size. The speed
    at which the waves' phases turn in that chart gives the rest of the size.
    """
    report_missed_features(integrand, tol)
    map = waves[-1][0] if waves else chain(integrand.domain)
    best = None
    for chart in charts(integrand, map):
        if not all(chart.segments):
            return None
        noise = integrand.rounding(chart.place(spread(chart.segments, 64))[0])[1]
        axes = range(integrand.domain.dimension)
        found = [_try_rules(integrand, map, chart, axis, tol, noise) for axis in axes]
        rules, rough = zip(*found, strict=True)
        if best is None or not any(rough):
            best = Grid(chart, rules, rough, noise)
        if not any(rough):
            break
    assert best is not None
    # The floor keeps a small undeclared feature from slipping between the nodes.
    floor = min(1024, round(10_000 ** (1 / len(best.rules))))
    sized = []
    speeds = (
        [highest(s) for s in np.abs(phase_slopes(best.chart, waves)).sum(axis=0)]
        if waves
        else [0.0] * len(best.rules)
    )
    for rule, speed in zip(best.rules, speeds, strict=True):
        rule = replace(rule, speed=speed)
        sized.append(replace(rule, base=rule.base + max(0, floor - rule.size) / len(rule.segments)))
    return replace(best, rules=tuple(sized))


def _try_rules(
    integrand: Node, map: Map, chart: Chart, axis: int, tol: float, noise: float
) -> tuple[AxisRule, bool]:
    """The cheapest rule whose line integrals agree with the next finer one's, and if none does."""
    whole = chart.segments[axis] == (integrand.domain.axes[axis].ends,)
    attempt = functools.partial(_first_rule, integrand, map, chart, axis, tol, noise)
    # The usual case is settled without the cost of the other families.
    if whole and not (found := attempt([RuleKind.TRAPEZOID], _TRIALS[:6]))[1]:
        return found
    return attempt(list(RuleKind)[not whole :], _TRIALS)


def _first_rule(
    integrand: Node,
    map: Map,
    chart: Chart,
    axis: int,
    tol: float,
    noise: float,
    families: Sequence[RuleKind],
    sizes: Sequence[int],
) -> tuple[AxisRule, bool]:
    segments, line = chart.segments[axis], integrand.domain.axes[axis]
    through = spread(chart.segments, _LINES if len(chart.segments) > 1 else 1)
    speed = integrand.reach * 2 * math.pi / line.length
    length = sum(b - a for a, b in segments)
    rules: list[AxisRule] = []
    integrals: list[Numbers] = []
    for n in sizes:
        coarser, earlier = rules, integrals
        rules = [AxisRule(family, segments, n, speed) for family in families]
        nodes, weights = zip(*(rule.build() for rule in rules), strict=True)
        point_set, jacobian = chart.place(lines(through, axis, np.concatenate(nodes)))
        values = integrand.evaluate(point_set) * jacobian * _test(point_set, map)
        require_finite(values, "An integrand")
        ends = np.cumsum([w.size for w in weights])[:-1]
        pieces = np.split(values.reshape(through[0].size, -1), ends, axis=1)
        integrals = [piece @ w for piece, w in zip(pieces, weights, strict=True)]
        slack = max(tol, 2e-14) * largest(np.abs(pieces[0]) @ weights[0]) + noise * length
        if earlier:
            changes = np.abs(np.subtract(earlier, integrals)).max(axis=1)
            kind, settled = cheapest_kind(changes, slack)
            if settled:
                return coarser[kind].absorbed(), False
    return replace(rules[kind], base=128).absorbed(), True


def _test(point_set: CachedPoints, map: Map) -> Numbers:
    """A slow wave in the points and their images, with no symmetry for an error to hide in."""
    total = np.ones(point_set.size, complex)
    for side, (points, sign) in enumerate(
        ((point_set.points, 1), (point_set.image(map).points, -1))
    ):
        for i, (frequency, p) in enumerate(zip(map.domain.frequencies, points, strict=True)):
            total += 0.3 * np.exp(1j * (sign * frequency * p + 1 + i + 2 * side))
    return total


def phase_slopes(chart: Chart, waves: Sequence[ComposedModes]) -> Reals:
    """∂phase/∂u for the fastest wave in each coordinate, as [wave, axis of u, sample point]."""
    domain = chart.inner_map.domain
    u = spread(chart.segments, 2048)
    here, _ = chart.place(u)
    slopes = []
    for axis, line in enumerate(domain.axes):
        step = 1e-7 * line.length * np.where(u[axis] < sum(line.ends) / 2, 1, -1)
        there, _ = chart.place((*u[:axis], u[axis] + step, *u[axis + 1 :]))
        for map, reach in waves:
            a, b = here.image(map).points, there.image(map).points
            for i, (k, frequency) in enumerate(zip(reach, domain.frequencies, strict=True)):
                slopes.append(k * frequency * gap_along(domain.axes[i], b[i], a[i]) / step)
    return np.reshape(slopes, (domain.dimension, -1, here.size)).swapaxes(0, 1)


def highest(samples: Reals) -> float:
    """Not the very largest: a sample may straddle a jump, or sit by a singular point."""
    return 1.01 * float(np.sort(samples)[-3])
