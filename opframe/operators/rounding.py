"""How far rounding can carry when an operator is applied in floating point.

Sixty doublings send every float to zero, and its neighbours too. No comparison of nearby points
or of two grids shows that, so it is read from the maps and the formulas themselves.
"""

import functools
import math

import numpy as np
import sympy as sp

from opframe.compiler.checked import compiled
from opframe.core.arrays import EPS, Reals, largest
from opframe.core.domains import Domain
from opframe.core.errors import InputError
from opframe.core.formulas import rational
from opframe.core.values import descendants
from opframe.expressions.nodes import Formula
from opframe.maps.map import Chain, Map
from opframe.operators.algebra import Operator, Plus, Power, Scaled, Times
from opframe.operators.elementary import Composition, Multiplication
from opframe.operators.indexed import Indexed


def rounding_error(operator: Operator) -> float:
    """An estimate of the error of A f for a slow wave f, relative to the size of A's terms."""
    domain, error = operator.domain, EPS
    for part in descendants(operator):
        if isinstance(part, Formula) and part.support.is_whole:
            error = max(error, _formula_error(part.expression, domain, None))
        elif isinstance(part, Map) and not isinstance(part, Chain):
            pairs = enumerate(part.formulas or ())
            error = max([error, *(_formula_error(f, domain, axis) for axis, f in pairs)])
    return 10 * domain._remoteness * error * math.exp(min(_magnification(operator), 100))


def _magnification(operator: Operator) -> float:
    """The logarithm of the most that the maps on a path through the operator stretch."""
    match operator:
        case Scaled():
            return _magnification(operator.operator)
        case Plus():
            return max(map(_magnification, operator.terms))
        case Times():
            return sum(map(_magnification, operator.factors))
        case Power(base=Composition() as base):
            return _stretch(base.map**operator.exponent)
        case Power():
            inverse = operator.base._inverted() if operator.exponent < 0 else None
            return abs(int(operator.exponent)) * _magnification(inverse or operator.base)
        case Indexed() if not operator._is_infinite:
            return _magnification(operator._written_out())
        case Composition():
            return _stretch(operator.map)
        case Multiplication():
            return max(_stretch(frame) for frame, _ in operator.weight._node.supports())
    return 0.0


@functools.lru_cache(maxsize=256)
def _stretch(map: Map) -> float:
    if (lattice := map._lattice) is not None:  # a shear's powers grow only linearly
        steps = sum(n for _, n in map._factors)
        return float(sp.log(1 + steps + max(sum(abs(lattice.matrix)) - 1, 0)) - sp.log(2))
    if isinstance(map, Chain):
        return sum(int(n) * max(_stretch(base), 0) for base, n in map._factors)
    return math.log(max(1.0, float(np.quantile(np.linalg.norm(slopes(map), 2, (1, 2)), 0.9))))


def slopes(map: Map, count: int = 64) -> Reals:
    """Rough derivatives [point, i, j] in units of the axes' lengths, which need no formula."""
    axes, points = map.domain.axes, map.domain._sample(count)
    here, columns = map._apply(points), []
    for j, axis in enumerate(axes):
        there = map._apply((*points[:j], points[j] + 1e-8 * axis._length, *points[j + 1 :]))
        ends = zip(axes, there, here, strict=True)
        columns.append([line._gap(a, b) / line._length / 1e-8 for line, a, b in ends])
    return np.transpose(columns)


@functools.lru_cache(maxsize=256)
def _formula_error(formula: sp.Expr, domain: Domain, axis: int | None) -> float:
    """NumPy against SymPy at a few decimals: relative to the values, or to the axis of a map."""
    if not formula.has(*domain.symbols) or formula.free_symbols - set(domain.symbols):
        return 0.0
    points = domain._sample(3)
    decimals = [[rational(sp.Float(t)) for t in point] for point in zip(*points, strict=True)]
    try:
        found = compiled(formula, domain.symbols)(*points)
        places = (dict(zip(domain.symbols, point, strict=True)) for point in decimals)
        true = np.array([complex(rational(formula).subs(at).evalf(25)) for at in places])
    except (InputError, TypeError, NameError):  # to be reported where it is applied
        return 0.0
    size = largest(true) if axis is None else domain.axes[axis]._length
    return float(np.nan_to_num(largest(found - true) / (size or 1.0), nan=1.0))
