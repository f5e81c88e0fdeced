"""Gauss rules that are split at every known edge of some operators."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.special

from opframe.bases.basis import subspace
from opframe.core.arrays import Points, Reals, tensor
from opframe.core.domains import Domain
from opframe.core.intervals.features import Features, narrow_features
from opframe.core.intervals.pieces import switch_points
from opframe.core.intervals.suprema import box_of
from opframe.core.values import descendants
from opframe.functions.expressions.formula import Formula
from opframe.functions.expressions.support import Support
from opframe.maps.breakpoints import breaks_of
from opframe.maps.map import Chain, Map
from opframe.operators.algebra import Operator
from opframe.operators.elementary import Projection
from opframe.operators.integral import IntegralOperator, kernel_formula
from opframe.second_opinion.objections import NoOpinion

#: For each dimension and level: the nodes along an axis, and the terms of a series along it.
_NODES = {1: (64, 96, 144, 200), 2: (26, 34, 42, 52), 3: (12, 14, 16, 18)}
_TERMS = {1: (17, 33, 65, 97), 2: (7, 9, 13, 17), 3: (3, 5, 5, 7)}
_MOST_NODES = 40_000

_legendre = functools.cache(scipy.special.roots_legendre)


class GaussRules:
    """The rules of one level, on each domain that these operators pass through."""

    def __init__(self, operators: Sequence[Operator], level: int) -> None:
        self._parts, self._level = list(descendants(tuple(operators))), level
        self.on = functools.cache(self._rule)

    def terms(self, domain: Domain) -> int:
        """How many terms of a series along each axis the rule resolves."""
        if domain.dimension not in _TERMS:
            raise NoOpinion
        return _TERMS[domain.dimension][self._level]

    def reach(self, domain: Domain) -> int:
        """The highest frequency or degree in a projection on this domain."""
        projections = (p for p in self._parts if isinstance(p, Projection) and p.domain == domain)
        return max((subspace(p.basis).reach for p in projections), default=0)

    def _rule(self, domain: Domain) -> tuple[Points, Reals]:
        """Nodes, and weights that add up to 1."""
        if domain.dimension not in _NODES:
            raise NoOpinion
        count = _NODES[domain.dimension][self._level] + 3 * self.reach(domain)
        panels = []
        for axis, line in enumerate(domain.axes):
            edges = np.unique(line.fold(np.array([*line.ends, *self._edges[domain, axis]])))
            orders = np.ceil(count * np.diff(edges) / line.length).astype(int)
            panels.append((edges, np.maximum(orders, 6 + 2 * self._level)))
        sizes = [int(orders.sum()) for _, orders in panels]
        if math.prod(sizes) > _MOST_NODES or max(sizes) > 2000:
            raise NoOpinion
        nodes, weights = zip(*itertools.starmap(_along_axis, panels), strict=True)
        return tensor(nodes), np.prod(tensor(weights), axis=0)

    @functools.cached_property
    def _edges(self) -> dict[tuple[Domain, int], list[float]]:
        edges: dict[tuple[Domain, int], list[float]] = defaultdict(list)
        for part in self._parts:
            for domain, axis, values in _edges_of(part):
                edges[domain, axis] += list(values)
        # A map moves a narrow feature to where no edge leads, and all levels would miss it alike.
        if any(isinstance(part, Map) for part in self._parts):
            for (domain, axis), values in edges.items():
                line = domain.axes[axis]
                if np.diff(np.unique([*line.ends, *values])).min() < line.length / 200:
                    raise NoOpinion
        return edges


def _along_axis(edges: Reals, orders: Sequence[int]) -> tuple[Reals, Reals]:
    nodes, weights = [], []
    for (a, b), order in zip(itertools.pairwise(edges), orders, strict=True):
        t, w = _legendre(int(order))
        nodes.append(a + (b - a) * (t + 1) / 2)
        weights.append(w * (b - a) / (2 * (edges[-1] - edges[0])))
    return np.concatenate(nodes), np.concatenate(weights)


def _edges_of(part: object) -> Iterator[tuple[Domain, int, Sequence[float] | Reals]]:
    """Where one part of an operator jumps, has a kink or changes quickly."""
    if isinstance(part, Support):
        yield from ((part.domain, axis, part.edges(axis)) for axis in part.bounded_axes)
    elif isinstance(part, Formula):
        for axis, line in enumerate(box_of(part.domain)):
            yield part.domain, axis, switch_points(part.expression, line)
        for axis, values in enumerate(_breakpoints(part.features)):
            yield part.domain, axis, values
    elif isinstance(part, Map) and not isinstance(part, Chain):
        yield from ((part.domain, axis, values) for _, axis, values in breaks_of(part))
    elif isinstance(part, Projection):
        for axis, values in enumerate(subspace(part.basis).breakpoints):
            yield part.domain, axis, values
    elif isinstance(part, IntegralOperator) and (kernel := kernel_formula(part)) is not None:
        axes = [(d, axis) for d in (part.codomain, part.domain) for axis in range(d.dimension)]
        ends = tuple(domain.axes[axis].ends for domain, axis in axes)
        features = narrow_features(kernel.expr, kernel.variables, ends)
        for (domain, axis), values in zip(axes, _breakpoints(features), strict=False):
            yield domain, axis, values


def _breakpoints(features: Features | None) -> tuple[Reals, ...]:
    if features is not None and features.missed:
        raise NoOpinion
    return () if features is None else features.breakpoints
