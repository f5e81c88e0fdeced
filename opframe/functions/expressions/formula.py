"""Functions that are SymPy expressions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from opframe.core.arrays import Numbers, Points
from opframe.core.callables import evaluate
from opframe.core.compiler.checked import compiled
from opframe.core.domains import Domain
from opframe.core.formulas import as_complex, as_formula, latex, text, unknowns
from opframe.core.intervals.features import Features, narrow_features
from opframe.functions.expressions.nodes import Node, SupportedLeaf
from opframe.functions.expressions.support import Support
from opframe.maps.breakpoints import Break
from opframe.maps.map import Map, chain, links_of


@dataclass(frozen=True, repr=False)
class Formula(SupportedLeaf):
    """A SymPy expression."""

    expression: sp.Expr

    def inside(self, points: Points) -> Numbers:
        if self.expression.is_number and not unknowns(self.expression):
            value = as_complex(self.expression)
            return np.full(points[0].size, value if value.imag else value.real)
        function = compiled(self.expression, self.domain.symbols, tuple(self.support.ends()))
        return evaluate(function, points, f"The function {self!r}")

    def known_derivative(self, axis: int) -> Node:
        slope = pointwise_slope(self.expression, self.domain.symbols[axis])
        return Formula(self.domain, self.support, slope) if slope != 0 else constant(self.domain, 0)

    def compose(self, map: Map) -> Node:
        used = [i for i, s in enumerate(self.domain.symbols) if self.expression.has(s)]
        used += self.support.bounded_axes
        if all(_keeps(base, i) for i in used for base, _ in links_of(map)):
            return self if used else constant(map.domain, self.expression)
        return super().compose(map)

    @property
    def formula(self) -> sp.Expr:
        return self.support.restrict(self.expression)

    @property
    def features(self) -> Features | None:
        """What is too narrow in the formula for quadrature's nodes to meet by themselves."""
        return narrow_features(self.expression, self.domain.symbols, tuple(self.support.ends()))

    def breaks(self) -> Iterator[Break]:
        for axis, points in enumerate(found.breakpoints if (found := self.features) else ()):
            if points.size:
                yield chain(self.domain), axis, self.domain.axes[axis].fold(points)

    def _rebuild(self, parts: tuple[object, ...]) -> "Formula":
        return Formula(self.domain, self.support, as_formula(parts[2], "A formula"))

    def __repr__(self) -> str:
        return text(self.expression) + self.support.suffix()

    def _tex(self) -> str:
        return self.support.tex_with(latex(self.expression))


def pointwise_slope(formula: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The derivative away from the jumps."""
    steps = {step: sp.Dummy(real=True) for step in formula.atoms(sp.floor, sp.ceiling)}
    slope = formula.xreplace(steps).diff(variable).xreplace({name: s for s, name in steps.items()})
    return slope.replace(sp.DiracDelta, lambda *_: sp.S.Zero)


def _keeps(map: Map, axis: int) -> bool:
    formulas = map.formulas if map.codomain == map.domain else None
    return formulas is not None and bool(formulas[axis] == map.domain.symbols[axis])


def constant(domain: Domain, value: sp.Expr | complex) -> Node:
    return Formula(domain, Support.whole(domain), sp.sympify(value, strict=True))


def constant_value(node: Node) -> sp.Expr | None:
    """The value of a node that is plainly constant."""
    if isinstance(node, Formula) and node.support.is_whole:
        return None if node.expression.has(*node.domain.symbols) else node.expression
    return None
