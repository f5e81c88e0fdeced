"""The value of an operator expression in another algebra: symbols, sizes or matrices."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, TypeVar

import sympy as sp

from opframe.functions.expressions.formula import constant_value
from opframe.functions.function import tree_of
from opframe.operators.algebra import (
    Adjoint,
    Identity,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    split,
)
from opframe.operators.elementary import Multiplication
from opframe.operators.indexed import Indexed, is_infinite, written_out

T = TypeVar("T")


class Interpretation(ABC, Generic[T]):
    """A subclass says what a leaf is worth, and how values combine. `of` walks the expression."""

    def of(self, operator: Operator) -> T:
        """The value of a whole expression."""
        match operator:
            case Identity():
                return self.scalar(sp.S.One)
            case Scaled():
                return self.product([self.scalar(operator.scalar), self.of(operator.operator)])
            case Plus():
                return self.sum(map(self.of, operator.terms))
            case Times():
                return self.product(map(self.of, operator.factors))
            case Adjoint():
                return self.adjoint(self.of(operator.operator))
            case Power():
                return self.power(operator.base, operator.exponent)
            case Indexed() if not is_infinite(operator):
                return self.indexed(operator)
            case Multiplication() if (c := constant_value(tree_of(operator.weight))) is not None:
                return self.scalar(c)
        return self.leaf(operator)

    def indexed(self, operator: Indexed) -> T:
        """The value of a finite `Sum` or `Product`. By default it is written out."""
        items = written_out(operator)
        return self.scalar(sp.S.Zero) if split(items)[0] == 0 else self.of(items)

    @abstractmethod
    def scalar(self, c: sp.Expr) -> T:
        """The value of c times the identity."""

    @abstractmethod
    def sum(self, terms: Iterable[T]) -> T: ...

    @abstractmethod
    def product(self, factors: Iterable[T]) -> T: ...

    @abstractmethod
    def adjoint(self, value: T) -> T: ...

    @abstractmethod
    def power(self, base: Operator, n: sp.Expr) -> T:
        """The value of a power. An inverse may need the base itself, not just its value."""

    @abstractmethod
    def leaf(self, operator: Operator) -> T:
        """The value of an operator that is not made of others, or of an infinite sum."""
