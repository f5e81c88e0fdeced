"""Where lines cross the edges of a piecewise function, or those edges' preimages under maps."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from opframe.core.arrays import Integers, Points, Reals, ragged
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.axis_rules import gauss
from opframe.functions.quadrature.charts import Chart
from opframe.functions.quadrature.crossings import Coordinate
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, chain

#: The labels of the points at the positions t on the lines with these numbers.
Label = Callable[[Integers, Reals], Integers]
#: The rectangle that each strip belongs to, and the strip's ends.
Strips = tuple[Integers, Reals, Reals]

_PRIME, _BASE = 1_000_033, 1_000_003


class Pieces(NamedTuple):
    """Parts of lines, in order, on each of which the label is constant."""

    line: Integers
    lower: Reals
    upper: Reals
    label: Integers


def split(label: Label, lower: Reals, upper: Reals, samples: Integers, precision: float) -> Pieces:
    """Cut each line where its label changes, to a `precision` relative to its length.

    It bisects between neighbouring samples that differ, and so needs no continuity. A stretch
    between two samples with one label is missed.
    """
    line, j, t = _sampled(lower, upper, samples, precision)
    labels = label(line, t)
    at = np.flatnonzero((labels[1:] != labels[:-1]) & (j[1:] > 0))
    on, a, b, before, after = line[at], t[at], t[at + 1], labels[at], labels[at + 1]
    most = 4 * on.size + 2**18
    for _ in range(math.ceil(-math.log2(precision)) - 1 if on.size else 0):
        middle = (a + b) / 2
        found = label(on, middle)
        left = found != before
        # A third label means two changes. Labels that are mere noise would double without end.
        both = np.flatnonzero(left & (found != after))[: max(most - on.size, 0)]
        second = on[both], middle[both], b[both], found[both], after[both]
        a, b, after = (
            np.where(left, a, middle),
            np.where(left, middle, b),
            np.where(left, found, after),
        )
        if both.size:
            on, before, after = map(np.append, (on, before, after), second[:1] + second[3:])
            a, b = np.append(a, second[1]), np.append(b, second[2])
    return _pieces(lower, upper, labels[j == 0], on, (a + b) / 2, after)


def _sampled(
    lower: Reals, upper: Reals, samples: Integers, precision: float
) -> tuple[Integers, Integers, Reals]:
    """Each sample's line, its number on that line, and its position."""
    line, j = ragged(samples)
    # The ends are left out, since they are edges themselves.
    inset = np.maximum(precision * (upper - lower), 2e-15 * np.maximum(abs(lower), abs(upper)))
    inset = np.minimum(inset, (upper - lower) / 4)
    return (
        line,
        j,
        (lower + inset)[line] + (upper - lower - 2 * inset)[line] * j / (samples - 1)[line],
    )


def _pieces(
    lower: Reals, upper: Reals, first: Integers, on: Integers, cuts: Reals, after: Integers
) -> Pieces:
    """The pieces of lines, from each one's first label and the place and label of each cut."""
    starts, line = np.append(lower, cuts), np.append(np.arange(lower.size), on)
    order = np.lexsort((starts, line))
    line, starts = line[order], starts[order]
    ends = np.where(np.diff(line, append=-1) == 0, np.roll(starts, -1), upper[line])
    return Pieces(line, starts, ends, np.append(first, after)[order])


class Edges(NamedTuple):
    """Values of coordinate `axis` of inner_map(z) at which a function is not smooth."""

    inner_map: Map
    axis: int
    values: Reals


def all_edges(function: Node) -> list[Edges]:
    """The breakpoints of a function's series and maps, and the edges of its supports."""
    found: dict[tuple[Map, int], list[ArrayLike]] = defaultdict(list)
    for inner_map, axis, values in function.breaks():
        found[inner_map, axis].append(values)
    for inner_map, support in function.supports():
        for axis in support.bounded_axes:
            found[inner_map, axis].append(support.edges(axis))
    return [Edges(*key, np.unique(np.concatenate(parts))) for key, parts in found.items()]


def own_edges(function: Node) -> list[Reals]:
    """For each axis, those edges that lie at fixed values of its coordinate."""
    home, found = chain(function.domain), [np.empty(0) for _ in function.domain.axes]
    for inner_map, axis, values in all_edges(function):
        if inner_map == home:
            found[axis] = values
    return found


def cell_labels(point_set: CachedPoints, edges: Sequence[Edges]) -> Integers:
    """A number for each point that names the cell it is in."""
    labels = np.zeros(point_set.size, np.int64)
    for inner_map, axis, values in edges:
        labels = labels * _BASE + np.searchsorted(values, point_set.image(inner_map).points[axis])
    return labels


@dataclass(frozen=True)
class Cuts:
    """Edges that are curves in a chart's variables."""

    chart: Chart
    edges: Sequence[Edges]

    def along(
        self, through: Points, axis: int, lower: Reals, upper: Reals, precision: float
    ) -> Pieces:
        """The pieces of the lines parallel to `axis` through given points."""

        def point_set(line: Integers, t: Reals) -> CachedPoints:
            u = tuple(t if i == axis else p[line] for i, p in enumerate(through))
            return self.chart.place(u)[0]

        def label(line: Integers, t: Reals) -> Integers:
            return cell_labels(point_set(jumpy[line], t), self.edges)

        density = (4096 if len(through) == 1 else 96) / self.chart.inner_map.domain.axes[
            axis
        ].length
        samples = 2 + np.ceil(density * (upper - lower)).astype(np.int64)
        precision = max(precision, 1e-16)
        line, j, t = _sampled(lower, upper, samples, precision)
        seen, slack = point_set(line, t), precision * (upper - lower)
        found = [
            Coordinate(point_set, *edges).crossings(line, t, seen, slack) for edges in self.edges
        ]
        on, cuts, changes = map(np.concatenate, zip(*found, strict=True))
        digits = np.int64(_BASE) ** np.arange(len(found))[::-1]
        changes *= np.repeat(digits, [own.size for own, _, _ in found])
        pieces = _pieces(lower, upper, cell_labels(seen, self.edges)[j == 0], on, cuts, changes)
        totals = np.cumsum(pieces.label)
        labels = totals - (totals - pieces.label)[np.searchsorted(pieces.line, pieces.line)]
        # Where a map jumps, only bisection can tell what lies between two samples.
        jumpy = np.unique(on[np.isnan(cuts)])
        kept = ~np.isin(pieces.line, jumpy) & (pieces.upper > pieces.lower)
        parts = [part[kept] for part in pieces._replace(label=labels)]
        if jumpy.size:
            rest = split(label, lower[jumpy], upper[jumpy], samples[jumpy], precision)
            parts = list(map(np.append, parts, rest._replace(line=jumpy[rest.line])))
            order = np.argsort(parts[0], kind="stable")
            parts = [part[order] for part in parts]
        return Pieces._make(parts)

    def strips(self, lower: Reals, upper: Reals, tol: float) -> Strips:
        """Split rectangles along the first axis, wherever the integral across them has a kink.

        That is where a curve leaves through the top or bottom, turns back, or meets another.
        """
        count, inset = lower.shape[1], 1e-9 * (upper[1] - lower[1])
        sides = np.append(lower[1] + inset, upper[1] - inset)
        found = self.along((sides, sides), 0, np.tile(lower[0], 2), np.tile(upper[0], 2), tol / 8)
        box = found.line % count
        order = np.lexsort((found.lower, box))
        box, a = box[order], found.lower[order]
        b = np.where(np.diff(box, append=-1) == 0, np.roll(a, -1), upper[0][box])
        box, a, b = (v[b - a > tol / 4 * (upper[0] - lower[0])[box]] for v in (box, a, b))
        # A kink that is off by d costs d², so these are found less precisely.
        precision = math.sqrt(tol)

        def signature(strip: Integers, t: Reals) -> Integers:
            first, last = lower[1][box[strip]], upper[1][box[strip]]
            line, start, end, label = self.along((t, t), 1, first, last, precision / 8)
            seen = end - start > precision * (last - first)[line]
            return np.bincount(line, _scrambled(label) * seen, t.size).astype(np.int64)

        density = 96 / self.chart.inner_map.domain.axes[0].length
        samples = 1 + np.ceil(density * (b - a)).astype(np.int64)
        strip, a, b, _ = split(signature, a, b, samples, 16 * precision)
        return self._halved(lower, upper, (box[strip], a, b), tol)

    def _halved(self, lower: Reals, upper: Reals, strips: Strips, tol: float) -> Strips:
        """Halve strips until `outer_order` nodes find their cells' areas, steep curves or not."""
        rules, done = [gauss(outer_order(tol) + n) for n in (0, 1)], []
        nodes = np.concatenate([rule[0] for rule in rules])
        difference = np.append(rules[0][1], -rules[1][1])
        (box, a, b), widths, most = strips, upper - lower, strips[0].size + 4096
        for _ in range(24):
            t, of = (a[:, None] + np.outer(b - a, nodes)).ravel(), np.repeat(box, nodes.size)
            line, start, end, label = self.along((t, t), 1, lower[1][of], upper[1][of], tol / 8)
            areas = np.bincount(line, _scrambled(label) / _PRIME * (end - start)) / widths[1][of]
            bad = abs(areas.reshape(-1, nodes.size) @ difference) * (b - a) > tol * widths[0][box]
            if not 0 < bad.sum() < most:
                break
            done.append((box[~bad], a[~bad], b[~bad]))
            middle = (a + b)[bad] / 2
            box, a, b = np.tile(box[bad], 2), np.append(a[bad], middle), np.append(middle, b[bad])
        box, a, b = map(np.concatenate, zip(*done, (box, a, b), strict=True))
        return box, a, b


def outer_order(tol: float) -> int:
    """The nodes across a strip that its curves need."""
    return 2 + int(-math.log10(tol) / 4)


def _scrambled(labels: Integers) -> Integers:
    return (labels % 2_147_483_647 * 48_271 % 2_147_483_647) ** 2 % _PRIME + 1
