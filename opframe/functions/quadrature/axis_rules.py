"""Quadrature rules on one axis."""

import enum
import functools
import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from opframe.core.arrays import EPS, Flags, Integers, Reals

Subinterval: TypeAlias = tuple[float, float]
WeightedNodes: TypeAlias = tuple[Reals, Reals]

_PANEL = 128  # the highest order of a Gauss panel
_END = 24  # the order of a graded end panel


class RuleKind(enum.Enum):
    """Kinds of rule, from the cheapest to the most forgiving."""

    #: Equal steps, for integrands that are smooth and periodic.
    TRAPEZOID = enum.auto()
    #: Gauss–Legendre panels, for integrands that are smooth up to both ends.
    GAUSS = enum.auto()
    #: Gauss panels with the nodes crowded at both ends, for root singularities there.
    GRADED = enum.auto()


@dataclass(frozen=True)
class AxisRule:
    """A rule on a union of segments.

    Attributes
    ----------
    base
        The nodes that each segment needs for the integrand's own shape.
    speed
        The fastest oscillation that comes on top, in radians per unit length.
    """

    family: RuleKind
    segments: tuple[Subinterval, ...]
    base: float
    speed: float = 0.0
    growth: float = 1.0

    def grown(self, factor: float) -> "AxisRule":
        return replace(self, growth=self.growth * factor)

    def absorbed(self) -> "AxisRule":
        """A rule with at least these nodes, all of them counted as its base."""
        return replace(self, base=max(map(self._count, self.segments)), speed=0.0, growth=1.0)

    def _count(self, segment: Subinterval) -> int:
        waves = self.speed * (segment[1] - segment[0]) / (2 * math.pi)
        # Equal steps need one node a wave; Gauss needs π/2, and a quarter more in panels.
        per_wave = 1.0 if self.family is RuleKind.TRAPEZOID else 1.25 * math.pi / 2
        return math.ceil(self.growth * (self.base + per_wave * waves + 4 * math.cbrt(waves)))

    @property
    def size(self) -> int:
        """The number of nodes, near enough to plan with."""
        ends = 2 * _END if self.family is RuleKind.GRADED else 0
        return sum(self._count(segment) + ends for segment in self.segments)

    def build(self) -> WeightedNodes:
        """The nodes and their weights."""
        make = {RuleKind.TRAPEZOID: _trapezoid, RuleKind.GAUSS: _panels, RuleKind.GRADED: _graded}
        return _join([make[self.family](*ends, self._count(ends)) for ends in self.segments])


def cheapest_kind(changes: Reals, slack: Reals | float) -> tuple[Integers, Flags]:
    """The kind of rule to take, and whether it suffices, from how far line integrals moved.

    The first axis runs over the kinds, from the cheapest on. Where none stays within the slack, a
    cheaper kind that does about as well as the best is the better buy.
    """
    good, fair = changes <= slack, changes <= 4 * changes.min(axis=0)
    settled = np.asarray(good.any(axis=0))
    return np.where(settled, good.argmax(axis=0), fair.argmax(axis=0)), settled


def _join(rules: list[WeightedNodes]) -> WeightedNodes:
    nodes, weights = zip(*rules, strict=True)
    return np.concatenate(nodes), np.concatenate(weights)


def _trapezoid(a: float, b: float, n: int) -> WeightedNodes:
    """Half a step in from each end, so that no node lies on the seam."""
    return a + (b - a) * (np.arange(n) + 0.5) / n, np.full(n, (b - a) / n)


@functools.cache
def gauss(order: int) -> WeightedNodes:
    """The Gauss–Legendre rule on [0, 1]."""
    # Newton's method on the recurrence. NumPy's weights are off by 1e-13 or more at high order.
    nodes = -np.cos(np.pi * (np.arange(order) + 0.75) / (order + 0.5)) * (1 - 1 / (8 * order**2))
    for _ in range(5):
        previous, current = np.ones(order), nodes
        for n in range(2, order + 1):
            previous, current = current, (2 - 1 / n) * nodes * current - (1 - 1 / n) * previous
        slope = order * (previous - nodes * current) / (1 - nodes**2)
        weights, step = 1 / ((1 - nodes**2) * slope**2), current / slope
        nodes = nodes - step
        if np.abs(step).max() < 2 * EPS:
            break
    return (nodes + 1) / 2, weights


def rooted_gauss(order: int) -> WeightedNodes:
    """Gauss nodes mapped through a cubic, which makes square roots at both ends smooth."""
    t, w = gauss(order)
    return t * t * (3 - 2 * t), 6 * t * (1 - t) * w


def _panels(a: float, b: float, n: int) -> WeightedNodes:
    panels = math.ceil(n / _PANEL)
    nodes, weights = gauss(math.ceil(n / panels))
    edges = np.linspace(a, b, panels + 1)
    # Two rules that shared an inner edge would both miss a jump close to it, and agree.
    edges[1:-1] += (b - a) / panels * 0.04 * (n * 0.618034 % 1 - 0.5)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def _graded(a: float, b: float, n: int) -> WeightedNodes:
    """Short end panels in the variable t = distance^(1/4).

    That makes square roots and fourth roots smooth, and other powers smooth enough.
    """
    width = (b - a) * min(0.25, 3 / n)
    t, w = gauss(_END)
    # A node must not round onto the edge, where the function may be infinite or cut off.
    inset = np.maximum(width * t**4, min(8 * EPS * max(abs(a), abs(b)), width))
    weights = 4 * width * t**3 * w
    middle = _panels(a + width, b - width, n)
    return _join([(a + inset, weights), middle, (b - inset[::-1], weights[::-1])])
