"""The trees behind `Function`: leaves that hold values, and the ways to combine them.

A function stays a tree, and is not flattened to a callable, so that quadrature can find the edges
of each support, and a derivative can follow the product rule and the chain rule.
"""

import functools
import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from opframe.compiler.checked import compiled
from opframe.core.arrays import Numbers, Points, largest
from opframe.core.callables import NotFinite, Routine, evaluate
from opframe.core.differentiation import Interpolant, differentiate, raised
from opframe.core.domains import Domain, Periodic
from opframe.core.formulas import (
    as_complex,
    as_formula,
    exactly,
    latex,
    latex_word,
    require_numeric,
    text,
    unknowns,
)
from opframe.core.nesting import DEEP, SHALLOW, checked_depth, joined
from opframe.core.values import Parametric
from opframe.expressions.support import Support
from opframe.intervals.features import Features, narrow_features
from opframe.maps import closed_forms
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Break, Map, breaks_of, cancelled, chain


@dataclass(frozen=True, repr=False)
class Node(Parametric):
    """A function on a domain. Only `evaluate` is required of a subclass."""

    domain: Domain

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        raise NotImplementedError

    def derivative(self, axis: int) -> "Node":
        """The pointwise partial derivative."""
        return Differenced(self.domain, self, raised((0,) * self.domain.dimension, axis))

    def compose(self, map: Map) -> "Node":
        return Composed(self.domain, self, map) if map._factors else self

    @property
    def formula(self) -> sp.Expr | None:
        return None

    @property
    def children(self) -> tuple["Node", ...]:
        return ()

    @property
    def reach(self) -> int:
        """The highest frequency that the function is known to hold, in waves across an axis."""
        return max((child.reach for child in self.children), default=0)

    def supports(self) -> Iterator[tuple[Map, Support]]:
        """Each leaf's support, with the map that takes a point to that leaf's argument."""
        if not self.children:
            yield chain(self.domain), Support.whole(self.domain)
        for child in self.children:
            yield from child.supports()

    def breaks(self) -> Iterator[Break]:
        """The breakpoints of the series and maps inside. Any item at all asks for a mesh."""
        for child in self.children:
            yield from child.breaks()

    def may_live(self, frame: Map, axis: int, t: float) -> bool:
        """False if the function vanishes wherever coordinate `axis` of frame(z) equals t."""
        return True

    def rounding(self, cloud: CachedPoints) -> tuple[float, float]:
        """The largest modulus on `cloud`, and the absolute rounding error to expect there."""
        size = largest(self.evaluate(cloud))
        return size, size * (4e-15 + 4e-16 * self.reach)

    @functools.cached_property
    def _depth(self) -> int:
        return 1 + max((child._depth for child in self.children), default=0)

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass(frozen=True, repr=False)
class Boxed(Node):
    """A leaf that is zero outside a box, and is never evaluated there."""

    support: Support

    def _inside(self, points: Points) -> Numbers:
        raise NotImplementedError

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        try:
            if self.support.is_whole:
                return self._inside(cloud.points)
            inside, points = self.support.select(cloud.points)
            found = self._inside(points)
        except NotFinite as error:
            if "NaN" not in str(error) or "support=" in str(error):
                raise
            raise NotFinite(
                f"{error} If it is defined on part of the domain only, "
                "declare that part with support=."
            ) from None
        values = np.zeros(cloud.size, found.dtype)
        values[inside] = found
        return values

    def supports(self) -> Iterator[tuple[Map, Support]]:
        yield chain(self.domain), self.support

    def may_live(self, frame: Map, axis: int, t: float) -> bool:
        return bool(frame._factors) or self.support.holds(axis, t)


@dataclass(frozen=True, repr=False)
class Formula(Boxed):
    """A SymPy expression."""

    expression: sp.Expr

    def _inside(self, points: Points) -> Numbers:
        if self.expression.is_number and not unknowns(self.expression):
            value = as_complex(self.expression)
            return np.full(points[0].size, value if value.imag else value.real)
        function = compiled(self.expression, self.domain.symbols, tuple(self.support._ends()))
        return evaluate(function, points, f"The function {self!r}")

    def derivative(self, axis: int) -> Node:
        slope = self.expression.diff(self.domain.symbols[axis])
        slope = slope.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
        return Formula(self.domain, self.support, slope) if slope != 0 else constant(self.domain, 0)

    def compose(self, map: Map) -> Node:
        used = [i for i, s in enumerate(self.domain.symbols) if self.expression.has(s)]
        used += self.support.bounded_axes
        if all(_keeps(base, i) for i in used for base, _ in map._factors):
            return self
        return super().compose(map)

    @property
    def formula(self) -> sp.Expr:
        return self.support.restrict(self.expression)

    @property
    def features(self) -> Features | None:
        """What is too narrow in the formula for quadrature's nodes to meet by themselves."""
        return narrow_features(self.expression, self.domain.symbols, tuple(self.support._ends()))

    def breaks(self) -> Iterator[Break]:
        for axis, points in enumerate(found.breakpoints if (found := self.features) else ()):
            if points.size:
                yield chain(self.domain), axis, self.domain.axes[axis]._fold(points)

    def _rebuild(self, parts: tuple[object, ...]) -> "Formula":
        return Formula(self.domain, self.support, as_formula(parts[2], "A formula"))

    def __repr__(self) -> str:
        return text(self.expression) + self.support.suffix()

    def _tex(self) -> str:
        return self.support.tex_with(latex(self.expression))


def _keeps(map: Map, axis: int) -> bool:
    return map.formulas is not None and bool(map.formulas[axis] == map.domain.symbols[axis])


@dataclass(frozen=True, repr=False)
class Sampled(Boxed):
    """A user's callable."""

    routine: Routine
    #: Of the partial derivative that this stands for, if it does.
    orders: tuple[int, ...] = ()

    def _inside(self, points: Points) -> Numbers:
        if self.orders:
            return self._interpolant.derivative(points, self.orders)
        return evaluate(self.routine.function, points, f"The function {self!r}")

    @functools.cached_property
    def _interpolant(self) -> Interpolant:
        return _interpolant(replace(self, orders=()))

    def derivative(self, axis: int) -> Node:
        return replace(self, orders=raised(self.orders or (0,) * self.domain.dimension, axis))

    @property
    def _name(self) -> str:
        return "d(" * sum(self.orders) + self.routine.name + ")" * sum(self.orders)

    def __repr__(self) -> str:
        return self._name + self.support.suffix()

    def _tex(self) -> str:
        return self.support.tex_with(latex_word(self._name))


@dataclass(frozen=True, repr=False)
class Differenced(Node):
    """A partial derivative from values, for a function that knows no better way."""

    function: Node
    orders: tuple[int, ...]

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        if sum(self.orders) > 1:
            return _interpolant(self.function).derivative(cloud.points, self.orders)

        def values(points: Points) -> Numbers:
            return self.function.evaluate(CachedPoints(points))

        axis = self.orders.index(1)
        ends = self.domain.axes[axis]._ends
        return differentiate(values, cloud.points, axis, ends, repr(self.function))

    def derivative(self, axis: int) -> Node:
        return replace(self, orders=raised(self.orders, axis))

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.function,)

    def __repr__(self) -> str:
        pairs = zip(self.domain.symbols, self.orders, strict=True)
        return (
            "".join(f"D{s}(" * k for s, k in pairs) + repr(self.function) + ")" * sum(self.orders)
        )


def _interpolant(node: Node) -> Interpolant:
    """Inside the function's box, where it may be smooth."""
    domain = node.domain
    support = node.support if isinstance(node, Boxed) else Support.whole(domain)
    box, name = tuple(support._ends()), repr(node)
    closed = [
        isinstance(a, Periodic) and not r for a, r in zip(domain.axes, support.ranges, strict=True)
    ]
    wider = tuple(
        (a - c * (b - a) / 4, b + c * (b - a) / 4) for (a, b), c in zip(box, closed, strict=True)
    )

    def values(points: Points) -> Numbers:
        axes = zip(domain.axes, points, closed, strict=True)
        points = tuple(axis._fold(p) if wraps else p for axis, p, wraps in axes)
        return (
            node._inside(points) if isinstance(node, Boxed) else node.evaluate(CachedPoints(points))
        )

    return Interpolant(values, box, name, wider if any(closed) else None)


@dataclass(frozen=True, repr=False)
class FunctionSum(Node):
    terms: tuple[Node, ...]

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        return functools.reduce(operator.add, (term.evaluate(cloud) for term in self.terms))

    def derivative(self, axis: int) -> Node:
        return add(*(term.derivative(axis) for term in self.terms))

    def compose(self, map: Map) -> Node:
        return add(*(term.compose(map) for term in self.terms))

    @property
    def formula(self) -> sp.Expr | None:
        formulas = [term.formula for term in self.terms]
        return None if None in formulas else sp.Add(*formulas)

    @property
    def children(self) -> tuple[Node, ...]:
        return self.terms

    def may_live(self, frame: Map, axis: int, t: float) -> bool:
        return any(term.may_live(frame, axis, t) for term in self.terms)

    def rounding(self, cloud: CachedPoints) -> tuple[float, float]:
        return largest(self.evaluate(cloud)), sum(term.rounding(cloud)[1] for term in self.terms)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    def _tex(self) -> str:
        return " + ".join(term._tex() for term in self.terms)


@dataclass(frozen=True, repr=False)
class FunctionProduct(Node):
    factors: tuple[Node, ...]

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        return functools.reduce(operator.mul, (factor.evaluate(cloud) for factor in self.factors))

    def derivative(self, axis: int) -> Node:
        f = self.factors
        return add(*(multiply(*f[:i], f[i].derivative(axis), *f[i + 1 :]) for i in range(len(f))))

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

    def may_live(self, frame: Map, axis: int, t: float) -> bool:
        return all(factor.may_live(frame, axis, t) for factor in self.factors)

    def rounding(self, cloud: CachedPoints) -> tuple[float, float]:
        size, error = 1.0, 0.0
        for other, its_error in (factor.rounding(cloud) for factor in self.factors):
            size, error = size * other, error * (other + its_error) + size * its_error
        return size, error

    def __repr__(self) -> str:
        return " * ".join(f"({factor!r})" for factor in self.factors)

    def _tex(self) -> str:
        return "".join(rf"\left({factor._tex()}\right)" for factor in self.factors)


@dataclass(frozen=True, repr=False)
class Composed(Node):
    """f ∘ φ, for a leaf f."""

    function: Node
    map: Map

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        return self.function.evaluate(cloud.image(self.map))

    def derivative(self, axis: int) -> Node:
        slopes = (
            self.function.derivative(i).compose(self.map) for i in range(self.domain.dimension)
        )
        return add(*(multiply(f, jacobian_entry(self.map, i, axis)) for i, f in enumerate(slopes)))

    def compose(self, map: Map) -> Node:
        return self.function.compose(self.map @ map)

    @property
    def formula(self) -> sp.Expr | None:
        outer, inner = self.function.formula, self.map.formulas
        if outer is None or inner is None:
            return None
        return closed_forms.substitute(self.domain, outer, inner)

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.function,)

    @property
    def reach(self) -> int:
        return 2 * self.function.reach

    def supports(self) -> Iterator[tuple[Map, Support]]:
        return ((cancelled(frame @ self.map), box) for frame, box in self.function.supports())

    def breaks(self) -> Iterator[Break]:
        yield from breaks_of(self.map)
        for frame, axis, values in self.function.breaks():
            yield cancelled(frame @ self.map), axis, values

    def may_live(self, frame: Map, axis: int, t: float) -> bool:
        return frame != cancelled(self.map) or self.function.may_live(chain(self.domain), axis, t)

    def __repr__(self) -> str:
        return f"({self.function!r}) ∘ {self.map!r}"

    def _tex(self) -> str:
        return rf"\left({self.function._tex()}\right) \circ \left[{self.map._tex()}\right]"


@dataclass(frozen=True, repr=False)
class Applied(Node):
    """A function of one variable, applied to the values of a function on the domain."""

    outer: sp.Lambda
    inner: Node

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        with np.errstate(all="ignore"):
            values = compiled(self.outer.expr, self.outer.variables)(self.inner.evaluate(cloud))
        return evaluate(lambda *_: values, cloud.points, f"The function {self!r}")

    def derivative(self, axis: int) -> Node:
        slope = sp.Lambda(self.outer.variables, self.outer.expr.diff(*self.outer.variables))
        return multiply(Applied(self.domain, slope, self.inner), self.inner.derivative(axis))

    def compose(self, map: Map) -> Node:
        return Applied(self.domain, self.outer, self.inner.compose(map))

    @property
    def formula(self) -> sp.Expr | None:
        inner = self.inner.formula
        return None if inner is None else self.outer(inner)

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.inner,)

    def may_live(self, frame: Map, axis: int, t: float) -> bool:
        return self.outer(0) != 0 or self.inner.may_live(frame, axis, t)

    def rounding(self, cloud: CachedPoints) -> tuple[float, float]:
        return self.inner.rounding(cloud) if self.outer == CONJUGATE else super().rounding(cloud)

    def __repr__(self) -> str:
        return text(self.outer(sp.Symbol(f"({self.inner!r})")))

    def _tex(self) -> str:
        return latex(self.outer(sp.Symbol("@"))).replace("@", rf"\left({self.inner._tex()}\right)")


#: With a fixed index, it is the same dummy in every process.
VALUE = sp.Dummy("value", dummy_index=0)
CONJUGATE = sp.Lambda(VALUE, sp.conjugate(VALUE))
RECIPROCAL = sp.Lambda(VALUE, 1 / VALUE)


@dataclass(frozen=True, repr=False)
class JacobianEntry(Node):
    """∂φ_i/∂z_j, for a map without formulas."""

    map: Map
    i: int
    j: int

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        return np.asarray(self.map.jacobian(*cloud.points)[self.i, self.j])

    def supports(self) -> Iterator[tuple[Map, Support]]:
        yield self.map, Support.whole(self.domain)

    def breaks(self) -> Iterator[Break]:
        return breaks_of(self.map)

    def __repr__(self) -> str:
        return f"({self.map!r}).jacobian[{self.i}, {self.j}]"


def jacobian_entry(map: Map, i: int, j: int) -> Node:
    domain, formulas = map.domain, map.formulas
    if formulas is None or formulas[i].has(sp.Mod, sp.frac, sp.floor, sp.ceiling):
        return JacobianEntry(domain, map, i, j)
    return Formula(domain, Support.whole(domain), formulas[i]).derivative(j)


def constant(domain: Domain, value: sp.Expr | complex) -> Node:
    return Formula(domain, Support.whole(domain), sp.sympify(value, strict=True))


def constant_value(node: Node) -> sp.Expr | None:
    """The value of a node that is plainly constant."""
    if isinstance(node, Formula) and node.support.is_whole:
        return None if node.expression.has(*node.domain.symbols) else node.expression
    return None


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
    (result := FunctionSum(domain, rest))._set(_depth=checked_depth(depth, "A function"))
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
    """The same sum, with the terms that differ in a constant factor made one."""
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


def reciprocal(node: Node) -> Node:
    return apply(RECIPROCAL, node)


def split_scale(node: Node) -> tuple[complex, Node]:
    """A function without free symbols as a number times the rest."""
    scale, rest = split_constant(node)
    return as_complex(scale), rest


def split_constant(node: Node) -> tuple[sp.Expr, Node]:
    """The same, with the number exact."""
    scales, rest = [], []
    for factor in factors_of(node):
        if isinstance(factor, Formula):
            scale, varying = factor.expression.as_independent(*node.domain.symbols, as_Add=False)
            require_numeric(unknowns(scale), node)
            scales.append(scale)
            factor = Formula(node.domain, factor.support, varying)
        rest.append(factor)
    return exactly(sp.Mul, *scales), multiply(*rest)
