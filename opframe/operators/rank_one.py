"""Operators whose images are the multiples of one function."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from scipy.sparse.linalg import LinearOperator, aslinearoperator

from opframe.bases.basis import Basis, products_with
from opframe.bases.usual import usual_basis
from opframe.core.errors import InputTypeError, OpframeError, admitted_errors
from opframe.functions.function import Function
from opframe.maps.map import Map
from opframe.operators.algebra import Identity, Operator
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication, Projection

if TYPE_CHECKING:
    from opframe.spaces.space import Space


class RankOne(Operator):
    """The operator f ↦ (f, v) u, where (f, v) is the mean of f v̄ over the domain of v.

    Examples
    --------
    >>> import opframe as of
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> t = of.Function(unit, unit.symbols[0])
    >>> R = of.RankOne(t, t)
    >>> of.verify((1 + R) ** -1, 1 - 3 * R / 4).status
    'proved'
    """

    _is_own = True

    def __init__(self, u: Function, v: Function) -> None:
        if not (isinstance(u, Function) and isinstance(v, Function)):
            raise InputTypeError("RankOne takes two Functions, as in Function(domain, formula).")
        super().__init__(v.domain, u.domain)
        self._u, self._v = u, v

    def apply(self, f: Function, /) -> Function:
        return self._u * (f * self._v.conjugate()).mean()

    @property
    def adjoint(self) -> Operator:
        return RankOne(self._v, self._u)

    def apply_adjoint(self, g: Function, /) -> Function:
        return self.adjoint(g)

    def norm_bound(self, H: "Space", G: "Space", /) -> float | None:
        if H.gram_operator() != Identity(self.domain):
            return None
        try:
            with admitted_errors() as admitted:
                product = G.norm(self._u) * H.norm(self._v)
        except OpframeError:  # u does not lie in G
            return None
        return None if admitted else product * (1 + 1e-9)  # the margin is for the quadrature

    def section(self, rows: Basis, columns: Basis, tol: float, /) -> "LinearOperator[Any]":
        u, v = products_with(rows, self._u, tol), products_with(columns, self._v, tol)
        return aslinearoperator(u[:, None]) @ aslinearoperator(v[None, :].conj())

    def relations(self) -> Iterator[tuple[Operator, Operator]]:
        """Weigh with v̄, take the mean, carry that constant over, and weigh with u."""
        mean: Operator = Projection(usual_basis(self.domain, 1))
        if self.codomain != self.domain:
            middle = [(axis.lower + axis.upper) / 2 for axis in self.domain.axes]
            mean = Composition(Map(self.codomain, middle, codomain=self.domain)) @ mean
        u, v = Multiplication(self.codomain, self._u), Multiplication(self.domain, self._v)
        yield self, u @ mean @ v.adjoint


def factors_of(operator: RankOne) -> tuple[Function, Function]:
    """The u and the v of f ↦ (f, v) u."""
    return operator._u, operator._v
