"""Pointwise derivatives of functions, by the product rule and the chain rule."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from opframe.core.arrays import Numbers
from opframe.core.differentiation import raised
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.arithmetic import Applied, FunctionProduct, FunctionSum
from opframe.functions.expressions.formula import Formula, pointwise_slope
from opframe.functions.expressions.nodes import Composed, Node
from opframe.functions.expressions.sampled import Differenced
from opframe.functions.expressions.support import Support
from opframe.maps.breakpoints import Break, breaks_of
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map


def derivative(node: Node, axis: int) -> Node:
    match node:
        case FunctionSum():
            return arithmetic.add(*(derivative(term, axis) for term in node.terms))
        case FunctionProduct(factors=f):
            products = ([*f[:i], derivative(f[i], axis), *f[i + 1 :]] for i in range(len(f)))
            return arithmetic.add(*itertools.starmap(arithmetic.multiply, products))
        case Composed(function=f, map=map):
            terms = (
                (derivative(f, i).compose(map), jacobian_entry(map, i, axis))
                for i in range(f.domain.dimension)
            )
            return arithmetic.add(*itertools.starmap(arithmetic.multiply, terms))
        case Applied(outer=arithmetic.CONJUGATE):
            return arithmetic.conjugate(derivative(node.inner, axis))
        case Applied(outer=arithmetic.REAL_PART | arithmetic.IMAGINARY_PART):
            return replace(node, inner=derivative(node.inner, axis))
        case Applied(outer=outer):
            parts = []
            for variable, child in zip(outer.variables, node.children, strict=True):
                slope = sp.Lambda(outer.variables, pointwise_slope(outer.expr, variable))
                parts.append(
                    arithmetic.multiply(replace(node, outer=slope), derivative(child, axis))
                )
            return arithmetic.add(*parts)
    orders = raised((0,) * node.domain.dimension, axis)
    return node.known_derivative(axis) or Differenced(node.domain, node, orders)


@dataclass(frozen=True, repr=False)
class JacobianEntry(Node):
    """∂φ_i/∂z_j, for a map without formulas."""

    map: Map
    i: int
    j: int

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        return np.asarray(self.map.jacobian(*point_set.points)[self.i, self.j])

    def supports(self) -> Iterator[tuple[Map, Support]]:
        yield self.map, Support.whole(self.map.codomain)

    def breaks(self) -> Iterator[Break]:
        return breaks_of(self.map)

    def __repr__(self) -> str:
        return f"({self.map!r}).jacobian[{self.i}, {self.j}]"


def jacobian_entry(map: Map, i: int, j: int) -> Node:
    domain, formulas = map.domain, map.formulas
    if formulas is None or formulas[i].has(sp.Mod, sp.frac, sp.floor, sp.ceiling):
        return JacobianEntry(domain, map, i, j)
    return Formula(domain, Support.whole(domain), formulas[i]).known_derivative(j)
