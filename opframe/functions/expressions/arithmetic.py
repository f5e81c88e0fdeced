"""Sums and products of functions, and functions of their values."""

import functools
import operator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from opframe.core.arrays import Numbers, largest
from opframe.core.callables import evaluate
from opframe.core.compiler.checked import compiled
from opframe.core.formulas import as_complex, exactly, latex, require_numeric, text, unknowns
from opframe.core.nesting import DEEP, SHALLOW, checked_depth, joined
from opframe.core.values import fill, tex_of
from opframe.functions.expressions.formula import Formula, constant, constant_value
from opframe.functions.expressions.nodes import Node
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map

#: With a fixed index, it is the same dummy in every process.
VALUE = sp.Dummy("value", dummy_index=0)
CONJUGATE = sp.Lambda(VALUE, sp.conjugate(VALUE))
REAL_PART, IMAGINARY_PART = sp.Lambda(VALUE, sp.re(VALUE)), sp.Lambda(VALUE, sp.im(VALUE))
RECIPROCAL = sp.Lambda(VALUE, 1 / VALUE)


@dataclass(frozen=True, repr=False)
class FunctionSum(Node):
    terms: tuple[Node, ...]

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        return functools.reduce(operator.add, (term.evaluate(point_set) for term in self.terms))

    def compose(self, map: Map) -> Node:
        return add(*(term.compose(map) for term in self.terms))

    @property
    def formula(self) -> sp.Expr | None:
        formulas = [term.formula for term in self.terms]
        return None if None in formulas else sp.Add(*formulas)

    @property
    def children(self) -> tuple[Node, ...]:
        return self.terms

    def may_live(self, inner_map: Map, axis: int, t: float) -> bool:
        return any(term.may_live(inner_map, axis, t) for term in self.terms)

    def rounding(self, point_set: CachedPoints) -> tuple[float, float]:
        return largest(self.evaluate(point_set)), sum(
            term.rounding(point_set)[1] for term in self.terms
        )

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    def _tex(self) -> str:
        return " + ".join(tex_of(term) for term in self.terms)


@dataclass(frozen=True, repr=False)
class FunctionProduct(Node):
    factors: tuple[Node, ...]

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        return functools.reduce(
            operator.mul, (factor.evaluate(point_set) for factor in self.factors)
        )

    def compose(self, map: Map) -> Node:
        return multiply(*(factor.compose(map) for factor in self.factors))

    @property
    def formula(self) -> sp.Expr | None:
        formulas = [factor.formula for factor in self.factors]
        return None if None in formulas else sp.Mul(*formulas)

    @property
    def children(self) -> tuple[Node, ...]:
        return self.factors

    @property
    def reach(self) -> int:
        return sum(factor.reach for factor in self.factors)

    def may_live(self, inner_map: Map, axis: int, t: float) -> bool:
        return all(factor.may_live(inner_map, axis, t) for factor in self.factors)

    def rounding(self, point_set: CachedPoints) -> tuple[float, float]:
        size, error = 1.0, 0.0
        for other, its_error in (factor.rounding(point_set) for factor in self.factors):
            size, error = size * other, error * (other + its_error) + size * its_error
        return size, error

    def __repr__(self) -> str:
        return " * ".join(f"({factor!r})" for factor in self.factors)

    def _tex(self) -> str:
        return "".join(rf"\left({tex_of(factor)}\right)" for factor in self.factors)


@dataclass(frozen=True, repr=False)
class Applied(Node):
    """A function of numbers, applied to the values of one or more functions on the domain."""

    outer: sp.Lambda
    inner: Node
    others: tuple[Node, ...] = ()

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        arguments = [child.evaluate(point_set) for child in self.children]
        if self.outer in {REAL_PART, IMAGINARY_PART}:
            return np.asarray(arguments[0].real if self.outer == REAL_PART else arguments[0].imag)
        with np.errstate(all="ignore"):
            values = compiled(self.outer.expr, self.outer.variables)(*arguments)
        return evaluate(lambda *_: values, point_set.points, f"The function {self!r}")

    def compose(self, map: Map) -> Node:
        inner, *others = (child.compose(map) for child in self.children)
        return Applied(map.domain, self.outer, inner, tuple(others))

    @property
    def formula(self) -> sp.Expr | None:
        formulas = [child.formula for child in self.children]
        return None if None in formulas else self.outer(*formulas)

    @property
    def children(self) -> tuple[Node, ...]:
        return self.inner, *self.others

    def may_live(self, inner_map: Map, axis: int, t: float) -> bool:
        return bool(self.others) or self.outer(0) != 0 or self.inner.may_live(inner_map, axis, t)

    def rounding(self, point_set: CachedPoints) -> tuple[float, float]:
        if self.outer in {CONJUGATE, REAL_PART, IMAGINARY_PART}:
            return self.inner.rounding(point_set)
        return super().rounding(point_set)

    def __repr__(self) -> str:
        return text(self.outer(*(sp.Symbol(f"({child!r})") for child in self.children)))

    def _tex(self) -> str:
        marks = "@?"[: len(self.children)]
        shown = {
            ord(mark): rf"\left({tex_of(child)}\right)"
            for mark, child in zip(marks, self.children, strict=True)
        }
        return latex(self.outer(*map(sp.Symbol, marks))).translate(shown)


def terms_of(node: Node) -> tuple[Node, ...]:
    return node.terms if isinstance(node, FunctionSum) else (node,)


def factors_of(node: Node) -> tuple[Node, ...]:
    return node.factors if isinstance(node, FunctionProduct) else (node,)


def add(*nodes: Node) -> Node:
    """The sum, flattened and with its constants gathered."""
    domain, constants, depth = nodes[0].domain, [], 0
    runs: list[tuple[Node, ...]] = []
    for node in (part for n in nodes for part in _spread(n)):
        terms = terms_of(node)  # in a sum, only the first may be constant
        if (value := constant_value(terms[0])) is not None:
            constants.append(value)
        runs.append(terms if value is None else terms[1:])
        depth = max(depth, node._depth + (not isinstance(node, FunctionSum)))
    total, rest = exactly(sp.Add, *constants), joined(runs)
    if not total.is_zero or not rest:
        rest = (constant(domain, total), *rest)
    if len(rest) == 1:
        return rest[0]
    fill((result := FunctionSum(domain, rest)), _depth=checked_depth(depth, "A function"))
    return result


def _spread(node: Node) -> list[Node]:
    """Terms that are not too deep and add up to a function, where its sums and products allow."""
    if node._depth <= 2 * DEEP:
        return [node]
    top, factors, bottom = _cut(node, DEEP)
    if bottom._depth > node._depth - SHALLOW:
        return [node]
    return [*_spread(top), *_spread(multiply(*factors, bottom))]


def _cut(node: Node, levels: int) -> tuple[Node, tuple[Node, ...], Node]:
    """A function as top + Π factors · bottom, with the bottom so far down its deepest branch."""
    if not levels or not isinstance(node, FunctionSum | FunctionProduct):
        return constant(node.domain, 0), (), node
    others = sorted(node.children, key=lambda child: child._depth)
    top, factors, bottom = _cut(others.pop(), levels - 1)
    if isinstance(node, FunctionSum):
        return add(top, *others), factors, bottom
    return multiply(top, *others), (*others, *factors), bottom


def gathered(node: Node) -> Node:
    """A sum in which the terms that differ in a constant factor are made one."""
    scales: dict[Node, list[sp.Expr]] = {}
    for term in terms_of(node):
        first, *others = factors_of(term)
        scale = constant_value(first) if others else None
        rest = term if scale is None else multiply(*others)
        scales.setdefault(rest, []).append(sp.S.One if scale is None else scale)
    return add(
        *(multiply(constant(node.domain, exactly(sp.Add, *c)), f) for f, c in scales.items())
    )


def multiply(*nodes: Node) -> Node:
    """The product, flattened and with its constants gathered. A constant enters a lone sum."""
    domain, parts = nodes[0].domain, [factor for node in nodes for factor in factors_of(node)]
    scale = exactly(sp.Mul, *(value for value in map(constant_value, parts) if value is not None))
    rest = [part for part in parts if constant_value(part) is None]
    if scale.is_zero or not rest:
        return constant(domain, scale)
    if scale != 1:
        if len(rest) == 1 and isinstance(rest[0], FunctionSum):
            return add(*(multiply(constant(domain, scale), term) for term in rest[0].terms))
        rest.insert(0, constant(domain, scale))
    return rest[0] if len(rest) == 1 else FunctionProduct(domain, tuple(rest))


def apply(outer: sp.Lambda, node: Node) -> Node:
    """outer(node), as one formula where that is possible."""
    if isinstance(node, Formula) and node.support.is_whole:
        return Formula(
            node.domain, node.support, exactly(lambda f, v: f(v), outer, node.expression)
        )
    if not outer.expr.has(*outer.variables):
        return constant(node.domain, outer.expr)
    return Applied(node.domain, outer, node)


def conjugate(node: Node) -> Node:
    match node:
        case Formula():
            return replace(node, expression=exactly(sp.conjugate, node.expression))
        case FunctionSum():
            return add(*map(conjugate, node.terms))
        case FunctionProduct():
            return multiply(*map(conjugate, node.factors))
        case Applied() if node.outer == CONJUGATE:
            return node.inner
    return Applied(node.domain, CONJUGATE, node)


def reciprocal(node: Node) -> Node:
    return apply(RECIPROCAL, node)


def split_scale(node: Node) -> tuple[complex, Node]:
    """A function without free symbols as a number times the rest."""
    scale, rest = split_constant(node)
    require_numeric(unknowns(scale), node)
    return as_complex(scale), rest


def split_constant(node: Node) -> tuple[sp.Expr, Node]:
    """A function as an exact constant, which may hold symbols, times the rest."""
    scales, rest = [], []
    for factor in factors_of(node):
        if isinstance(factor, Formula):
            scale, varying = factor.expression.as_independent(*node.domain.symbols, as_Add=False)
            scales.append(scale)
            factor = Formula(node.domain, factor.support, varying)
        rest.append(factor)
    return exactly(sp.Mul, *scales), multiply(*rest)
