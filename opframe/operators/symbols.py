"""Operators that are only names, and the matrices that may stand for them."""

import contextlib
import functools
import math
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from opframe.core.arrays import Numbers, Reals
from opframe.core.domains import Domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_formula, latex_word, rational
from opframe.core.values import (
    descendants,
    require_concrete,
    substitute,
    with_stand_ins,
)
from opframe.functions.function import Function, FunctionLike, vectorised
from opframe.operators.algebra import (
    Operator,
    as_term,
)
from opframe.operators.interpretation import Interpretation


class OperatorSymbol(Operator):
    """An operator of which nothing is known but its name and its domains, for use in `verify`.

    ``subs`` puts any operator in its place. It also takes an n × n matrix, which then mixes the n
    equal parts of the first axis.

    Examples
    --------
    >>> import opframe as of
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> A, B = of.OperatorSymbol("A", unit), of.OperatorSymbol("B", unit)
    >>> of.verify(A @ (1 + B @ A) ** -1, (1 + A @ B) ** -1 @ A).status
    'proved'
    """

    _is_own = True

    def __init__(self, name: str, domain: Domain, codomain: Domain | None = None) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputTypeError(f"OperatorSymbol takes a name first, not {name!r}.")
        super().__init__(domain, codomain)
        self._name = name

    def apply(self, f: Function, /) -> Function:
        raise InputError(f"{self!r} is a symbol, and has no action. Put an operator in, with subs.")

    @functools.cached_property
    def _key(self) -> Hashable:
        return self._name, self.domain, self.codomain

    def _unknowns(self) -> set[sp.Basic]:
        return {sp.Symbol(self._name, commutative=False)}

    def _is_placeholder(self, key: object) -> bool:
        return isinstance(key, Operator | str | sp.Symbol) and key in (
            self,
            self._name,
            *self._unknowns(),
        )

    def _stand_in(self, value: object) -> Operator:
        if isinstance(value, sp.MatrixBase | np.ndarray | list) and np.ndim(value) == 2:
            rows = [
                [as_formula(a, "A matrix entry") for a in row] for row in np.array(value, object)
            ]
            return CellMatrix(self.domain, self.codomain, sp.ImmutableMatrix(rows))
        return as_term(self, value)

    def __repr__(self) -> str:
        return self._name

    def _tex(self) -> str:
        is_letter = len(self._name) == 1 and self._name.isalpha()
        return self._name if is_letter else latex_word(self._name)


def symbols_in(part: object) -> list[OperatorSymbol]:
    """The operator symbols in a value, in the order in which they first appear."""
    return list(dict.fromkeys(p for p in descendants(part) if isinstance(p, OperatorSymbol)))


class CellMatrix(Operator):
    """A matrix times the identity: part i of the image is Σ_j a_ij times part j of the function.

    Sums, products, inverses and adjoints of these are those of their matrices.
    """

    _is_own = True

    def __init__(self, domain: Domain, codomain: Domain, matrix: sp.ImmutableMatrix) -> None:
        if not matrix.is_square or not matrix or domain.dimension != codomain.dimension:
            raise InputError("A matrix must be square, and its domains of one dimension.")
        super().__init__(domain, codomain)
        self.matrix = matrix

    def apply(self, f: Function, /) -> FunctionLike:
        require_concrete(self)
        entries, n = np.array(self.matrix.tolist(), complex), self.matrix.rows

        def image(*z: Reals) -> Numbers:
            first, *others = (
                (p - a.ends[0]) / a.length for p, a in zip(z, self.codomain.axes, strict=True)
            )
            i = np.minimum(first * n, n - 1).astype(int)
            shares = (first + (np.arange(n)[:, None] - i) / n, *others)
            values = f(
                *(a.ends[0] + a.length * s for s, a in zip(shares, self.domain.axes, strict=True))
            )
            return np.asarray((entries[i].T * values).sum(axis=0))

        return vectorised(self.codomain, image, np.linspace(*self.codomain.axes[0].ends, n + 1))

    @property
    def adjoint(self) -> Operator:
        return CellMatrix(self.codomain, self.domain, self.matrix.H)

    def __repr__(self) -> str:
        return f"Matrix({self.matrix.tolist()})"


def cell_of(domain: Domain, i: int, n: int) -> list[tuple[float, float] | None]:
    """Part i of n, as a support that shares no point with the next."""
    lower, upper = np.linspace(*domain.axes[0].ends, n + 1)[i : i + 2].tolist()
    return [
        (lower, upper if i == n - 1 else math.nextafter(upper, lower)),
        *[None] * (domain.dimension - 1),
    ]


class NoMatrix(Exception):
    """An expression holds an operator that no matrix stands for, or a singular one's inverse."""


M = TypeVar("M", sp.Matrix, Numbers)


class Matrices(Interpretation[M]):
    """The value of an expression, from square matrices of one size for its leaves."""

    def __init__(self, size: int, leaves: Mapping[Operator, M]) -> None:
        self.size = size
        self._leaves: Mapping[Operator, M] = leaves

    @abstractmethod
    def inverse(self, matrix: M) -> M: ...

    def sum(self, terms: Iterable[M]) -> M:
        return functools.reduce(lambda a, b: a + b, terms)

    def product(self, factors: Iterable[M]) -> M:
        return functools.reduce(lambda a, b: a @ b, factors)

    def power(self, base: Operator, n: sp.Expr) -> M:
        """A whole power, by repeated squaring."""
        if not n.is_Integer:
            raise NoMatrix
        step = self.of(base) if n > 0 else self.inverse(self.of(base))
        total = step
        for digit in f"{abs(int(n)):b}"[1:]:
            total = total @ total @ step if digit == "1" else total @ total
        return total

    def leaf(self, operator: Operator) -> M:
        if operator not in self._leaves:
            raise NoMatrix
        return self._leaves[operator]


class ExactMatrices(Matrices[sp.Matrix]):
    def scalar(self, c: sp.Expr) -> sp.Matrix:
        return rational(c).doit() * sp.eye(self.size)

    def adjoint(self, value: sp.Matrix) -> sp.Matrix:
        return value.H

    def inverse(self, matrix: sp.Matrix) -> sp.Matrix:
        determinant = sp.simplify(matrix.det())
        if determinant.is_zero is not False:
            raise NoMatrix
        return (matrix.adjugate() / determinant).applyfunc(sp.expand_complex)


def matrix_inverse(operator: Operator) -> Operator | None:
    """The inverse of an expression in matrices of one size, or else None."""
    leaves: dict[Operator, Any] = {
        p: p.matrix for p in descendants(operator) if isinstance(p, CellMatrix)
    }
    if len(sizes := {matrix.rows for matrix in leaves.values()}) == 1:
        with contextlib.suppress(NoMatrix):
            inverse = ExactMatrices(sizes.pop(), leaves).of(operator**-1)
            return CellMatrix(operator.codomain, operator.domain, sp.ImmutableMatrix(inverse))
    return None


#: Values for symbols, for undefined functions and for operator symbols.
Parameters: TypeAlias = Mapping[Any, Any]


def applied(operator: Operator, values: Parameters) -> Operator:
    """An operator with values put in. A symbol with a coordinate's name is a parameter."""
    uses = {k: v for k, v in values.items() if isinstance(k, AppliedUndef)}
    operators = {k: v for k, v in values.items() if isinstance(k, Operator)}
    rules = {k: v for k, v in values.items() if k not in uses and k not in operators}
    result = substitute(operator, rules | {k.func: sp.Lambda(k.args, v) for k, v in uses.items()})
    return cast("Operator", with_stand_ins(result, operators))
