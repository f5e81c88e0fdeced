"""The ray sum Σ Lⁿ f0, which solves (I − L) f = f0 point by point, with no basis."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opframe.core.arrays import EPS, Numbers, Points, largest
from opframe.core.errors import ConvergenceError, InputError, InputTypeError, warn_inaccurate
from opframe.core.formulas import as_tolerance, kind_of
from opframe.core.resources import progress
from opframe.core.values import require_concrete
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.support import Support
from opframe.functions.function import Function, FunctionLike, as_node, function_of
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map
from opframe.operators.algebra import Operator, require_one_domain
from opframe.operators.expansion import as_transfer, exact_words

_MOST_STEPS = 100_000


def ray_sum(operator: Operator, source: FunctionLike, *, tol: float = 1e-10) -> Function:
    """The function Σ Lⁿ f0, for a weighted composition L such as ``M @ C``.

    Each value follows one ray backwards until the rest of the sum is below `tol`, relative to the
    largest value of the source. On a chaotic map with weak damping, rounding sends a ray astray
    before its weight has died out; evaluation then gives an `AccuracyWarning`.

    Examples
    --------
    >>> import opframe as of
    >>> table = of.billiards.Circle()
    >>> L = 0.5 * of.Composition(table.collision_map.inverse)
    >>> float(of.ray_sum(L, 1)(2.0, 0.3).round(9))
    2.0
    """
    if not isinstance(operator, Operator):
        raise InputTypeError(f"ray_sum takes an operator first, not {kind_of(operator)}.")
    require_one_domain(operator, "A ray sum")
    node = as_node(operator.domain, source)
    require_concrete(operator)
    require_concrete(node)
    transfer = as_transfer(operator, exact_words(operator))
    if transfer is None:
        raise InputError(f"A ray sum needs a weighted composition such as M @ C, not {operator!r}.")
    return function_of(RaySum(operator.domain, *transfer, node, as_tolerance(tol)))


@dataclass(frozen=True, repr=False)
class RaySum(Node):
    weight: Node
    map: Map
    source: Node
    tol: float = 1e-10

    def __post_init__(self) -> None:
        least = np.abs(self.weight.evaluate(CachedPoints(self.domain.sample(1024)))).min()
        if least >= 1:
            raise ConvergenceError(
                f"The ray sum does not converge: the weight {self.weight!r} is nowhere below 1."
            )

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        # A few of the rays get a twin one rounding error away, to see how far that carries.
        some = np.arange(point_set.size)[:: 1 + point_set.size // 64]
        points = tuple(np.concatenate([p, p[some]]) for p in point_set.points)
        values, height = self._trace(points, twins=some.size)
        values, twins = values[: point_set.size], values[point_set.size :]
        drift = largest(values[some] - twins) / (max(height, largest(values)) or 1.0)
        if drift > self.tol:
            warn_inaccurate(
                f"The ray sum is good to about {drift:.0e} only, "
                f"not {self.tol:.0e}: the map magnifies rounding faster than the weight damps it.",
                drift,
            )
        return values

    def _trace(self, points: Points, twins: int) -> tuple[Numbers, float]:
        """The sums, and the largest value of the source."""
        samples = [
            self.domain.sample(1024),
            *(box.sample(64) for _, box in self.source.supports() if box.domain == self.domain),
        ]
        height = max(
            largest(self.source.evaluate(CachedPoints(self.domain.fold(p)))) for p in samples
        )
        total, live = np.zeros(points[0].size, complex), np.arange(points[0].size)
        carried: Numbers = np.ones(live.size)
        with progress("ray sum", -math.log(self.tol)) as bar:
            for n in range(1, _MOST_STEPS):
                point_set = CachedPoints(points)
                f, w = self.source.evaluate(point_set), self.weight.evaluate(point_set)
                images, height = point_set.image(self.map).points, max(height, largest(f))
                total[live] += carried * f
                carried = carried * w
                # At a fixed point, such as a grazing ray, the rest is a geometric series.
                fixed = np.all(np.equal(images, points), axis=0) & ((np.abs(w) < 1) | (f == 0))
                total[live[fixed]] += carried[fixed] * f[fixed] / np.where(f == 0, 1, 1 - w)[fixed]
                size = np.abs(carried)
                going = ~fixed & (size > 0.01 * self.tol * (1 - size ** (1 / n)))
                going &= size > 0
                if not going.any():
                    return (total if total.imag.any() else total.real), height
                if size.max() > 1e100:
                    break
                if n == 1:
                    images = self._nudge(images, twins)
                live, carried, points = live[going], carried[going], tuple(p[going] for p in images)
                bar.update(min(max(-math.log(size.max()), 0), bar.total or 0) - bar.n)
        raise ConvergenceError(
            f"The ray sum does not converge: after {n} steps a ray still carries the weight "
            f"{size.max():.3g}."
        )

    def _nudge(self, points: Points, count: int) -> Points:
        """The last `count` points moved by a rounding error."""
        moved = [p.copy() for p in points]
        for p, axis in zip(moved, self.domain.axes, strict=True):
            p[-count:] -= 2 * EPS * (p[-count:] - sum(axis.ends) / 2)
        return tuple(moved)

    @property
    def children(self) -> tuple[Node, ...]:
        return self.weight, self.source

    def supports(self) -> Iterator[tuple[Map, Support]]:
        return self.source.supports()

    def __repr__(self) -> str:
        return f"ray sum of {self.source!r}"
