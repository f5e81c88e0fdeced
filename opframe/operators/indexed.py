"""Sums and ordered products of operators over an index, with limits that may be symbols."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import sympy as sp

from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_whole, latex, require_numeric
from opframe.core.values import substitute
from opframe.functions.expressions.nodes import Node
from opframe.operators.algebra import (
    Combinator,
    Identity,
    Multiplicative,
    Operator,
    Times,
    add,
    multiply,
    require_one_domain,
)
from opframe.operators.infinite_sums import InfiniteSumImage, summed_adjoint

_MOST_ITEMS = 100_000


@dataclass(frozen=True, init=False, repr=False)
class Indexed(Combinator):
    """An operator for each whole number from `lower` to `upper`, both included."""

    _sign: ClassVar[str]

    body: Operator
    index: sp.Symbol
    lower: sp.Expr
    upper: sp.Expr

    def __init__(self, body: Operator, limits: tuple[sp.Symbol, Scalar, Scalar]) -> None:
        name = type(self).__name__
        shaped = isinstance(limits, tuple | list) and len(limits) == 3
        if not (isinstance(body, Operator) and shaped and isinstance(limits[0], sp.Symbol)):
            raise InputTypeError(f"{name} takes an operator and (symbol, lower, upper).")
        index, lower = limits[0], as_whole(limits[1], "A limit")
        endless = isinstance(self, Sum) and limits[2] in (sp.oo, math.inf)
        upper = sp.oo if endless else as_whole(limits[2], "A limit")
        coordinates = *body.domain.symbols, *body.codomain.symbols
        if not index.is_Dummy and index.name in {symbol.name for symbol in coordinates}:
            raise InputError(f"The index {index} of a {name} is a coordinate. Use another symbol.")
        if sp.Tuple(lower, upper).has(index, *coordinates):
            raise InputError(f"The limits of a {name} must not hold its index or a coordinate.")
        if isinstance(self, Product):
            require_one_domain(body, "A Product")
        self._set(domain=body.domain, codomain=body.codomain)
        self._set(body=body, index=index, lower=lower, upper=upper)

    def _at(self, value: sp.Expr) -> Operator:
        item = substitute(self.body, {self.index: value})
        assert isinstance(item, Operator)
        return item

    def _items(self) -> list[Operator]:
        count = sp.expand(self.upper - self.lower + 1)
        require_numeric(count.free_symbols, self)
        if count > _MOST_ITEMS:
            raise InputError(f"{self!r} has {count} items: too many to write out.")
        return [self._at(self.lower + n) for n in range(count)]

    def _written_out(self) -> Operator:
        raise NotImplementedError

    def _act(self, function: Node) -> Node:
        return self._written_out()._act(function)

    def _rebuild(self, parts: tuple[Any, ...]) -> Self:
        return type(self)(parts[0], parts[1:])

    def _unknowns(self) -> set[sp.Basic]:
        return super()._unknowns() - {self.index}

    def _substituted(self, rules: Mapping[sp.Basic, sp.Basic]) -> Self:
        """The index is bound: it takes no value, and steps aside if a value holds its symbol."""
        rules = {old: new for old, new in rules.items() if old != self.index}
        index = self.index
        if any(value.has(index) for value in rules.values()):
            index = sp.Dummy(index.name, integer=True)
        parts = substitute((self.body, self.lower, self.upper), {**rules, self.index: index})
        assert isinstance(parts, tuple)
        return type(self)(parts[0], (index, *parts[1:]))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.body!r}, ({self.index}, {self.lower}, {self.upper}))"

    def _tex(self) -> str:
        limits = f"_{{{latex(self.index)}={latex(self.lower)}}}^{{{latex(self.upper)}}}"
        return rf"\left({self._sign}{limits} {self.body._tex_within(1)}\right)"


class Sum(Indexed):
    """``Sum(A, (i, a, b))`` is A(a) + … + A(b). It is zero if b < a.

    The upper limit may be ``sympy.oo`` if the terms are ``M @ C`` with formulas, smooth in i.
    """

    _sign = r"\sum"

    def _act(self, function: Node) -> Node:
        return (
            InfiniteSumImage(self.codomain, self, function)
            if is_infinite(self)
            else super()._act(function)
        )

    @property
    def adjoint(self) -> Operator:
        if is_infinite(self):
            return super().adjoint
        return Sum(self.body.adjoint, (self.index, self.lower, self.upper))

    def _act_adjoint(self, function: Node) -> Node:
        return summed_adjoint(self, function)

    def _written_out(self) -> Operator:
        return add(0 * self, *self._items())


class Product(Indexed, Multiplicative):
    """``Product(A, (l, a, b))`` is A(a) A(a + 1) … A(b), in that order. It is I if b < a."""

    _sign = r"\prod"

    def _written_out(self) -> Operator:
        return multiply(Identity(self.domain), *self._items())

    def _sequence(self) -> tuple[Operator, ...]:
        return self.body, self.body

    def _closed_adjoint(self) -> Operator:
        return self._reversed(lambda item: item.adjoint)

    def exact_inverse(self) -> Operator | None:
        factorwise = Times(self.domain, (self.body,)).exact_inverse() is not None
        return self._reversed(lambda item: item**-1) if factorwise else None

    def _reversed(self, change: Callable[[Operator], Operator]) -> Operator:
        mirrored = self._at(self.lower + self.upper - self.index)
        return Product(change(mirrored), (self.index, self.lower, self.upper))


def is_infinite(operator: Indexed) -> bool:
    return operator.upper is sp.oo


def item_at(operator: Indexed, value: sp.Expr) -> Operator:
    return operator._at(value)


def written_out(operator: Indexed) -> Operator:
    return operator._written_out()
