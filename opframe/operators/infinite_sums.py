"""Infinite sums of weighted compositions, as finite sums with the same value.

The first terms are taken as they are. After them the index runs in blocks that grow fourfold, and
each block is summed by the Gauss rule for its whole numbers, whose nodes lie between them. That
converges exponentially if the terms are smooth in the index, however slowly they decay.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.linalg
import sympy as sp

from opframe.core.arrays import Integers, Numbers, Points, Reals, chunks, largest
from opframe.core.callables import evaluate
from opframe.core.compiler.checked import compiled
from opframe.core.domains import volume_of
from opframe.core.errors import ConvergenceError, InputError, warn_inaccurate
from opframe.core.formulas import text
from opframe.core.interpolation import interpolated
from opframe.core.values import require_concrete
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature import cut_cells
from opframe.functions.quadrature.cut_cells import Edges, cell_labels
from opframe.maps.breakpoints import Break, breaks_of
from opframe.maps.cached_points import CachedPoints
from opframe.maps.closed_forms import slope
from opframe.maps.expanding import BranchFamily, InfiniteMap, locate_branch
from opframe.maps.map import chain
from opframe.operators.algebra import Plus, act, as_weighted_composition

if TYPE_CHECKING:
    from opframe.operators.indexed import Sum


#: For the adjoint of a sum whose maps overlap.
_MOST_TERMS = 256


class WeightedPoints(NamedTuple):
    """(A f)(z_j) = Σ_i weights[i, j] f(images[i, j]), with the images flattened."""

    weights: Numbers
    images: Points


@functools.lru_cache(maxsize=64)
def _formulas(total: "Sum") -> list[tuple[sp.Expr, ...]]:
    """For each term of the body, its weight and its map's coordinates."""
    found = []
    for term in total.body.terms if isinstance(total.body, Plus) else [total.body]:
        pair = as_weighted_composition(term)
        if pair is None or pair.weight.formula is None or pair.map.formulas is None:
            raise InputError(
                f"An infinite Sum needs terms M @ C with formulas, unlike {term!r}. "
                "Keep other factors outside the Sum."
            )
        found.append((pair.weight.formula, *pair.map.formulas))
    return found


def _terms(total: "Sum", n: Reals, points: Points) -> WeightedPoints:
    """The terms with these indices."""
    domain, name = total.domain, f"A term of {total!r}"
    at = np.repeat(n, points[0].size), *(np.tile(p, n.size) for p in points)
    symbols = total.index, *total.codomain.symbols
    parts = [[evaluate(compiled(f, symbols), at, name) for f in term] for term in _formulas(total)]
    weights, *images = np.concatenate(parts, axis=1)
    try:
        return WeightedPoints(
            weights.reshape(-1, points[0].size), domain.fold([p.real for p in images])
        )
    except InputError as error:
        raise InputError(f"{name} leaves its domain. {error}") from None


@functools.lru_cache(maxsize=64)
def _rule(total: "Sum", digits: int, direct: int) -> tuple[Reals, Reals]:
    """Indices and their weights, for about so many digits."""
    first, sample = float(total.lower), total.codomain.sample(8)
    start = float(max(digits, direct))
    indices, weights = [first + np.arange(start)], [np.ones(int(start))]
    size = largest(np.abs(_terms(total, indices[0], sample).weights).sum(axis=0))
    for _ in range(240):
        block = 3 * start * largest(_terms(total, np.array([first + start]), sample).weights)
        size += block
        count = math.ceil(digits + math.log10(block / size)) if block else 0
        if count <= 0:
            break
        k = np.arange(1.0, min(count, 3 * start))
        steps = 1.5 * start * k * np.sqrt((1 - (k / (3 * start)) ** 2) / (4 * k**2 - 1))
        shifts, vectors = scipy.linalg.eigh_tridiagonal(np.zeros(k.size + 1), steps)
        indices.append(first + 2.5 * start - 0.5 + shifts)
        weights.append(3 * start * vectors[0] ** 2)
        start *= 4
    if block > 1e-15 * size:
        raise ConvergenceError(f"{total!r} does not converge, or too slowly to be summed.")
    return np.concatenate(indices), np.concatenate(weights)


@dataclass(frozen=True, repr=False)
class InfiniteSumImage(Node):
    """An infinite sum, applied to a function."""

    total: "Sum"
    function: Node

    def weighted_points(self, points: Points, digits: int | None = None) -> WeightedPoints:
        n, shares = _rule(self.total, digits or self.accuracy[0], self._direct)
        weights, images = _terms(self.total, n, points)
        return WeightedPoints(weights * np.resize(shares, len(weights))[:, None], images)

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        if point_set.size > 256 and self.is_smooth:
            return self._quick(*point_set.points)
        return self._sum(*point_set.points)

    @property
    def is_smooth(self) -> bool:
        """Whether this is a function of one variable without known edges."""
        return self.domain.dimension == 1 and not any(edges.values.size for edges in self._edges)

    @functools.cached_property
    def _quick(self) -> Callable[[Reals], Numbers]:
        return interpolated(self._sum, self.domain.axes[0].ends, 2 * self.reach + 48)

    def _sum(self, *points: Reals) -> Numbers:
        parts = chunks(points[0].size, 2**19 // self.width)
        sums = [self._terms(tuple(p[part] for p in points)).sum(axis=0) for part in parts]
        return np.concatenate([np.empty(0), *sums])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_quick"}

    def _terms(self, points: Points, digits: int | None = None) -> Numbers:
        weights, images = self.weighted_points(points, digits)
        return weights * self.function.evaluate(CachedPoints(images)).reshape(weights.shape)

    @property
    def width(self) -> int:
        """The number of terms that stand in for the sum."""
        return _rule(self.total, self.accuracy[0], self._direct)[0].size * len(
            _formulas(self.total)
        )

    @functools.cached_property
    def accuracy(self) -> tuple[int, float]:
        """The digits to ask of the rule, and the relative change from asking for more."""
        sample, ladder = self.domain.sample(16), (16, 22, 30, 42, 60, 85, 120, 170, 240)
        trials = ((digits, self._terms(sample, digits)) for digits in ladder)
        for (digits, coarse), (_, fine) in itertools.pairwise(trials):
            change = largest(coarse.sum(axis=0) - fine.sum(axis=0))
            error = change / (largest(np.abs(fine).sum(axis=0)) or 1.0)
            if error <= 1e-14 + 1e-15 * self.function.reach:
                return digits, error
        if error > 1e-11:
            warn_inaccurate(
                f"{self!r} is summed to about {error:.0e} only. Its terms must be smooth in "
                "the index, also between whole numbers.",
                error,
            )
        return digits, error

    @functools.cached_property
    def _edges(self) -> list[Edges]:
        return cut_cells.all_edges(self.function)

    @functools.cached_property
    def _direct(self) -> int:
        """The number of terms after which the images stay in one cell of the function."""
        if not any(edges.values.size for edges in self._edges):
            return 0
        reach = np.ceil(1.25 ** np.arange(56.0))
        images = _terms(self.total, float(self.total.lower) + reach, self.domain.sample(16)).images
        labels = cell_labels(CachedPoints(images), self._edges).reshape(-1, reach.size, 16)
        moving = np.flatnonzero((labels != labels[:, -1:, :1]).any(axis=(0, 2)))
        return int(1.25 * reach[moving[-1]]) + 2 if moving.size else 0

    def breaks(self) -> Iterator[Break]:
        yield chain(self.domain), 0, self._breakpoints

    @functools.cached_property
    def _breakpoints(self) -> Reals:
        """On a line, the points that some term sends to an edge of the function."""
        if max(self.domain.dimension, self.total.domain.dimension) > 1 or not self._direct:
            return np.empty(0)
        first, ends = float(self.total.lower), self.domain.axes[0].ends
        maps = [
            compiled(term[1], (self.total.index, *self.domain.symbols))
            for term in _formulas(self.total)
        ]

        def label(n: Integers, t: Reals) -> Integers:
            images = (
                self.total.domain.fold([evaluate(map, (n.astype(float) + first, t), repr(self))])
                for map in maps
            )
            return sum((cell_labels(CachedPoints(points), self._edges) for points in images), 0 * n)

        lower, upper = (np.full(self._direct, end) for end in ends)
        return np.unique(
            cut_cells.split(label, lower, upper, np.full(self._direct, 8), 1e-16).lower
        )

    @property
    def reach(self) -> int:
        return self.function.reach

    def __repr__(self) -> str:
        return f"{self.total!r}({self.function!r})"


def summed_adjoint(total: "Sum", function: Node) -> Node:
    """The adjoint of an infinite sum, applied to a function.

    If the terms' images do not overlap, one term reaches each point. If they do, the terms must die
    out quickly, since the adjoint of a term is not smooth in the index.
    """
    require_concrete(total)
    domain, codomain, parts = total.domain, total.codomain, []
    if domain.dimension == codomain.dimension == 1:
        with contextlib.suppress(InputError):
            for weight, branch in _formulas(total):
                family = BranchFamily(branch, total.index, int(total.lower))
                gain = sp.conjugate(weight) / sp.Abs(slope(branch, *codomain.symbols))
                gain *= volume_of(domain) / volume_of(codomain)
                map = InfiniteMap(domain, family, codomain)
                parts.append(
                    OnOneBranch(
                        domain, map, sp.Lambda((total.index, *codomain.symbols), gain), function
                    )
                )
            return arithmetic.add(*parts)
    n = float(total.lower) + np.arange(2 * _MOST_TERMS, dtype=np.float64)
    sizes = (
        np.abs(_terms(total, n, codomain.sample(64)).weights)
        .reshape(-1, n.size, 64)
        .max(axis=(0, 2))
    )
    if (count := np.flatnonzero(sizes > 1e-20 * sizes.max()).max(initial=0) + 1) > _MOST_TERMS:
        raise InputError(
            f"The adjoint of {total!r} has sections, but cannot be applied to a function: "
            "the images of its maps overlap, and its weights die out slowly."
        )
    items = (total._at(total.lower + i).adjoint for i in range(count))
    return arithmetic.add(*(act(item, function) for item in items))


@dataclass(frozen=True, repr=False)
class OnOneBranch(Node):
    """t ↦ gain(n, y) f(y), where branch n sends y to t; and 0 where none does."""

    map: InfiniteMap
    gain: sp.Lambda
    function: Node

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        n, y = locate_branch(self.map, point_set.points[0])
        reached, gain = ~np.isnan(y), compiled(self.gain.expr, self.gain.variables)
        found = evaluate(gain, (n[reached], y[reached]), f"The weight of {self!r}")
        found = found * self.function.evaluate(CachedPoints((y[reached],)))
        values = np.zeros(y.size, found.dtype)
        values[reached] = found
        return values

    def breaks(self) -> Iterator[Break]:
        return breaks_of(self.map)

    def __repr__(self) -> str:
        return f"{text(self.gain.expr)} * ({self.function!r}) at {self.map!r}"
