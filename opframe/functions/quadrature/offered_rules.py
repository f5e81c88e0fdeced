"""Quadrature rules that a map offers for itself."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from opframe.core.arrays import Points, Reals
from opframe.core.errors import InputError
from opframe.core.resources import progress
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.charts import Chart, graph_point_set
from opframe.functions.quadrature.cut_cells import all_edges
from opframe.functions.quadrature.grids import QuadratureNodes
from opframe.maps.breakpoints import has_quadrature
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, chain, steps


@dataclass(frozen=True)
class MapRule(QuadratureNodes):
    """The nodes of `Map.quadrature`. `density` is their number over a power of the order."""

    chart: Chart
    map: Map
    edges: Points
    order: int
    density: float
    noise: float
    rough: tuple[bool, ...] = ()

    @property
    def size(self) -> int:
        return math.ceil(self.density * math.pow(self.order, len(self.edges)))

    def grown(self, factor: float) -> "MapRule":
        return replace(self, order=max(self.order + 1, int(self.order * factor)))

    def blocks(self) -> Iterator[tuple[CachedPoints, Reals]]:
        volume = math.prod(axis.length for axis in self.map.domain.axes)
        with progress("quadrature", 1) as bar:
            for block in self.map.quadrature(self.edges, self.order):
                point_set, weights = graph_point_set(self.map, block, np.shape(block.jacobian))
                yield point_set, weights / volume
                bar.update(min(weights.sum() / volume, 1 - bar.n))


def first_map_rule(integrand: Node) -> MapRule | None:
    """The rule of the first map in the integrand that has one."""
    firsts = (step for inner_map, _ in integrand.supports() for step in steps(inner_map)[:1])
    if (map := next((step for step in firsts if has_quadrature(step)), None)) is None:
        return None
    domain = map.domain
    home, found = chain(domain), all_edges(integrand)
    edges = tuple(
        np.unique(
            [t for e in found if e.axis == axis and e.inner_map in {home, map} for t in e.values]
        )
        for axis in range(domain.dimension)
    )
    noise = integrand.rounding(CachedPoints(domain.sample(64)))[1]
    rule = MapRule(Chart(home, None, ()), map, edges, 2, 0.0, noise)
    # A first block shows how many nodes the whole will have.
    point_set, weights = next(rule.blocks(), (None, np.zeros(0)))
    if point_set is None or not weights.sum() > 0:
        raise InputError(f"The quadrature of {map!r} must start with nodes of positive weight.")
    return replace(rule, density=point_set.size / weights.sum() / 2**domain.dimension)
