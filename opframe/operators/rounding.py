"""How far rounding can carry when an operator is applied in floating point.

Sixty doublings send every float to zero, and its neighbours too. No comparison of nearby points
or of two grids shows that, so it is read from the maps and the formulas themselves.
"""

import functools
import math
from collections.abc import Iterable

import numpy as np
import sympy as sp

from opframe.core.arrays import EPS, Reals, largest
from opframe.core.compiler.checked import compiled
from opframe.core.domains import Axis, Domain, gap_along, remoteness
from opframe.core.errors import InputError
from opframe.core.formulas import rational
from opframe.core.huge_numbers import is_affordable
from opframe.core.values import descendants
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.formula import Formula, constant
from opframe.functions.function import tree_of
from opframe.functions.quadrature.adaptive import generic_function
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Chain, Map, images_of, lattice_of, links_of
from opframe.operators.algebra import (
    Operator,
    act,
    inverse_of,
)
from opframe.operators.composition import Composition
from opframe.operators.elementary import Derivative, Multiplication, Projection, axis_of
from opframe.operators.inspection import domains_in
from opframe.operators.interpretation import Interpretation


def rounding_error(operator: Operator) -> float:
    """An estimate of the error of A f for a slow wave f, relative to the size of A's terms."""
    error = EPS
    for part in descendants(operator):
        if isinstance(part, Formula) and part.support.is_whole:
            error = max(error, _formula_error(part.expression, part.domain, None))
        elif isinstance(part, Map) and not isinstance(part, Chain):
            pairs = zip(part.formulas or (), part.codomain.axes, strict=False)
            error = max([error, *(_formula_error(f, part.domain, axis) for f, axis in pairs)])
    magnification = math.exp(min(_Magnification().of(operator), 100))
    return 10 * max(map(remoteness, domains_in(operator))) * error * magnification


class _Magnification(Interpretation[float]):
    """The logarithm of the most that the maps on a path through an operator stretch."""

    def scalar(self, c: sp.Expr) -> float:
        return 0.0

    def sum(self, terms: Iterable[float]) -> float:
        return max(terms)

    def product(self, factors: Iterable[float]) -> float:
        return sum(factors)

    def adjoint(self, value: float) -> float:
        return value

    def power(self, base: Operator, n: sp.Expr) -> float:
        if isinstance(base, Composition):
            return _stretch(base.map**n)
        inverse = inverse_of(base) if n < 0 else None
        return abs(int(n)) * self.of(inverse or base)

    def leaf(self, operator: Operator) -> float:
        if isinstance(operator, Composition):
            return _stretch(operator.map)
        if isinstance(operator, Multiplication):
            return max(_stretch(inner_map) for inner_map, _ in tree_of(operator.weight).supports())
        return 0.0


@functools.lru_cache(maxsize=256)
def _stretch(map: Map) -> float:
    if (lattice := lattice_of(map)) is not None:  # a shear's powers grow only linearly
        steps = sum(n for _, n in links_of(map))
        return float(sp.log(1 + steps + max(sum(abs(lattice.matrix)) - 1, 0)) - sp.log(2))
    if isinstance(map, Chain):
        return sum(int(n) * max(_stretch(base), 0) for base, n in links_of(map))
    return math.log(max(1.0, float(np.quantile(np.linalg.norm(slopes(map), 2, (1, 2)), 0.9))))


def slopes(map: Map, count: int = 64) -> Reals:
    """Rough derivatives [point, i, j] in units of the axes' lengths, which need no formula."""
    axes, points = map.domain.axes, map.domain.sample(count)
    here, columns = images_of(map, points), []
    for j, axis in enumerate(axes):
        there = images_of(map, (*points[:j], points[j] + 1e-8 * axis.length, *points[j + 1 :]))
        ends = zip(map.codomain.axes, there, here, strict=True)
        columns.append([gap_along(line, a, b) / line.length / 1e-8 for line, a, b in ends])
    return np.transpose(columns)


@functools.lru_cache(maxsize=256)
def _formula_error(formula: sp.Expr, domain: Domain, axis: Axis | None) -> float:
    """NumPy against SymPy at a few decimals: relative to the values, or to the axis of a map."""
    if not formula.has(*domain.symbols) or formula.free_symbols - set(domain.symbols):
        return 0.0
    points = domain.sample(3)
    decimals = [[rational(sp.Float(t)) for t in point] for point in zip(*points, strict=True)]
    places = [dict(zip(domain.symbols, point, strict=True)) for point in decimals]
    if not all(is_affordable(formula, at) for at in places):
        return 1.0
    try:
        found = compiled(formula, domain.symbols)(*points)
        true = np.array([complex(rational(formula).subs(at).evalf(25)) for at in places])
    except (InputError, TypeError, NameError):  # to be reported where it is applied
        return 0.0
    size = largest(true) if axis is None else axis.length
    return float(np.nan_to_num(largest(found - true) / (size or 1.0), nan=1.0))


def rough_size(operator: Operator) -> float:
    """Roughly the largest number that comes up when the operator acts on a slow mode."""
    return _RoughSize().of(operator)


class _RoughSize(Interpretation[float]):
    def scalar(self, c: sp.Expr) -> float:
        return abs(complex(c.doit()))

    def sum(self, terms: Iterable[float]) -> float:
        return sum(terms)

    def product(self, factors: Iterable[float]) -> float:
        return math.prod(factors)

    def adjoint(self, value: float) -> float:
        return value

    def power(self, base: Operator, n: sp.Expr) -> float:
        step = inverse_of(base) if n < 0 else base
        size = 10.0 if step is None else self.of(step)
        return math.exp(min(700, math.log(size or 1e-300) * abs(int(n))))

    def leaf(self, operator: Operator) -> float:
        match operator:
            case Multiplication():
                return largest(operator.weight(*operator.domain.sample(64)))
            case Derivative():
                return 10 * float(operator.domain.frequencies[axis_of(operator)])
            case Composition() | Projection():
                return 1.0
        return _seen_gain(operator)


def _seen_gain(operator: Operator) -> float:
    """The most that a plug-in makes of a constant, a slow wave and a faster one."""
    domain, slow = operator.domain, generic_function(operator.domain)
    before, after = (CachedPoints(d.sample(64)) for d in (domain, operator.codomain))
    tests = [constant(domain, 1), slow, arithmetic.multiply(*[slow] * 8)]
    return max(
        largest(act(operator, f).evaluate(after)) / largest(f.evaluate(before)) for f in tests
    )
