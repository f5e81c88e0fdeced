"""Quadrature for piecewise integrands: a rule for each cell, and cells cut along curved edges."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from opframe.core.arrays import EPS, Integers, Reals, chunks, ragged
from opframe.core.resources import progress
from opframe.functions.quadrature.axis_rules import gauss
from opframe.functions.quadrature.charts import Chart
from opframe.functions.quadrature.cut_cells import Cuts
from opframe.functions.quadrature.grids import QuadratureNodes
from opframe.maps.cached_points import CachedPoints

#: Equal steps; Gauss; Gauss crowded at the ends for square roots; and more so, for other roots.
EQUAL, GAUSS, CROWDED, VERY_CROWDED = KINDS = range(4)


@functools.lru_cache(maxsize=512)
def _unit_rule(kind: int, n: int) -> tuple[Reals, Reals]:
    if kind == EQUAL:
        return (np.arange(n) + 0.5) / n, np.full(n, 1 / n)
    # Panels are a last resort: a polynomial's wiggles crowd at the ends, as one rule's nodes do.
    panels = math.ceil(n / 4096)
    nodes, weights = gauss(n if panels == 1 else 4096 - n % 7)
    nodes, weights = (np.arange(panels)[:, None] + nodes).ravel(), np.tile(weights, panels)
    nodes, weights = nodes / panels, weights / panels
    for _ in range(kind - GAUSS):
        nodes, weights = np.sin(np.pi / 2 * nodes) ** 2, weights * np.pi / 2 * np.sin(np.pi * nodes)
    return nodes, weights


class SegmentRules(NamedTuple):
    """For each segment of an axis: its ends, its kind of rule and its number of nodes."""

    lower: Reals
    upper: Reals
    kinds: Integers
    counts: Integers

    def nodes(self, segment: Integers, lower: Reals, upper: Reals) -> Integers:
        """The nodes for parts of segments. A short part needs fewer, but grows with the whole."""
        share, n = (upper - lower) / (self.upper - self.lower)[segment], self.counts[segment]
        least = np.minimum(n, 2 * np.sqrt(n))
        return np.asarray(np.ceil(least + (n - least) * np.sqrt(share) - 1e-9), np.int64)

    def place(self, segment: Integers, lower: Reals, upper: Reals) -> tuple[Integers, Reals, Reals]:
        """Nodes on parts of segments: the part that each belongs to, its position and weight."""
        keys = self.nodes(segment, lower, upper) * len(KINDS) + self.kinds[segment]
        keys, which = np.unique(keys, return_inverse=True)
        nodes, weights = zip(
            *(_unit_rule(*divmod(int(k), len(KINDS))[::-1]) for k in keys), strict=True
        )
        sizes = np.array([rule.size for rule in nodes])
        part, j = ragged(sizes[which])
        j += (np.cumsum(sizes) - sizes)[which][part]
        a, b = lower[part], upper[part]
        # A node must not round onto an edge, where the function may be infinite or cut off.
        inset = np.minimum(4 * EPS * np.maximum(abs(a), abs(b)), (b - a) / 2)
        t = np.clip(a + (b - a) * np.concatenate(nodes)[j], a + inset, b - inset)
        return part, t, (b - a) * np.concatenate(weights)[j]


@dataclass(frozen=True)
class Mesh(QuadratureNodes):
    """Boxes in the variables of a chart. Lines along the last axis are split by the `cuts`.

    Attributes
    ----------
    segments
        For each axis and each box, the segment of `rules_by_axis` that the box lies in.
    lower, upper
        For each axis and each box, its ends.
    """

    chart: Chart
    cuts: Cuts | None
    rules_by_axis: tuple[SegmentRules, ...]
    segments: Integers
    lower: Reals
    upper: Reals
    rough: tuple[bool, ...]
    noise: float
    tol: float

    @functools.cached_property
    def _sizes(self) -> Integers:
        sides = zip(self.rules_by_axis, self.segments, self.lower, self.upper, strict=True)
        return np.asarray(math.prod(segment_rules.nodes(*side) for segment_rules, *side in sides))

    @property
    def size(self) -> int:
        return int(self._sizes.sum())

    @property
    def budget(self) -> int:
        # In one dimension every function of a basis may be evaluated at every node.
        return max(2**16 if len(self.rules_by_axis) == 1 else 2**21, 5 * self.size)

    def grown(self, factor: float) -> "Mesh":
        rules_by_axis = (
            segment_rules._replace(
                counts=(segment_rules.counts * (2 if rough else factor)).astype(np.int64) + 1
            )
            for segment_rules, rough in zip(self.rules_by_axis, self.rough, strict=True)
        )
        return replace(self, rules_by_axis=tuple(rules_by_axis))

    def without_noise(self) -> "Mesh":
        return replace(self, noise=0.0)

    def blocks(self) -> Iterator[tuple[CachedPoints, Reals]]:
        *outer, inner = self.rules_by_axis
        volume = math.prod(axis.length for axis in self.chart.inner_map.domain.axes)
        totals = np.cumsum(self._sizes)
        groups = np.split(np.arange(totals.size), np.flatnonzero(np.diff(totals >> 18)) + 1)
        with progress("quadrature", float(totals[-1])) as bar:
            for box in groups:
                size, weights = int(self._sizes[box].sum()), np.full(box.size, 1 / volume)
                u: list[Reals] = []
                for axis, segment_rules in enumerate(outer):
                    part, t, w = segment_rules.place(*self._sides(axis, box))
                    box, u, weights = box[part], [*(p[part] for p in u), t], weights[part] * w
                # Cutting has a high cost for each call, whatever the number of lines.
                for lines in chunks(box.size, (2**17 if self.cuts else 2**15) * box.size // size):
                    segment, a, b = self._sides(-1, box[lines])
                    line = np.arange(a.size)
                    if self.cuts is not None:
                        through = *(p[lines] for p in u), a
                        line, a, b, _ = self.cuts.along(through, len(outer), a, b, self.tol / 64)
                    part, t, w = inner.place(segment[line], a, b)
                    line = line[part] + lines.start
                    point_set, jacobian = self.chart.place((*(p[line] for p in u), t))
                    yield point_set, weights[line] * w * jacobian
                    bar.update(size * (lines.stop - lines.start) / box.size)

    def _sides(self, axis: int, box: Integers) -> tuple[Integers, Reals, Reals]:
        return self.segments[axis][box], self.lower[axis][box], self.upper[axis][box]
