"""Boundary conditions, and the operators that carry them.

As in the theory, conditions narrow the set of functions on which an operator acts. So a sum has
the conditions of all its terms, and A X has those of X and, applied to X u, those of A.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import sympy as sp

import opframe
from opframe.core.domains import Domain, Periodic, axis_number, require_same_domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_formula, is_scalar, kind_of, latex, reject_string, text
from opframe.core.values import Parametric, tex_of
from opframe.functions.expressions.formula import constant_value
from opframe.functions.function import Function, FunctionLike, tree_of
from opframe.operators.algebra import (
    Identity,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    add,
    has_conditions,
    require_one_domain,
    scale,
    split,
)
from opframe.operators.elementary import Multiplication
from opframe.operators.indexed import Indexed, is_infinite, written_out

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from opframe.bases.basis import Basis


@dataclass(frozen=True, init=False, repr=False)
class BoundaryCondition(Parametric):
    """The condition that B u has a given value at one end of an axis, for `Operator.subject_to`.

    Parameters
    ----------
    operator
        B. A number or a formula stands for multiplication by it, so 1 gives Dirichlet's condition.
    value
        A number. With several variables it may be any function, which is read on that face.
    **end
        The name of the axis, with one of its two ends.

    Examples
    --------
    >>> import opframe as of
    >>> D = of.Derivative(of.Domain(t=of.Interval(0, 1)), "t")
    >>> A = (-D @ D).subject_to(of.BoundaryCondition(1, t=0), of.BoundaryCondition(D + 1, 2, t=1))
    >>> float(of.solve(A, 0).function(0.5).round(9))
    0.5
    """

    operator: Operator | FunctionLike
    value: FunctionLike
    coordinate: str
    point: sp.Expr

    def __init__(
        self, operator: Operator | FunctionLike, value: FunctionLike = 0, /, **end: FunctionLike
    ) -> None:
        if len(end) > 1 and "value" in end:  # alone, it is the name of an axis
            value = end.pop("value")
        if len(end) != 1:
            raise InputError(
                "A boundary condition names one end of one axis, as in BoundaryCondition(1, t=0)."
            )
        ((coordinate, point),) = end.items()
        self._set(operator=_read(operator, "The operator"), value=_read(value, "The value"))
        self._set(coordinate=coordinate, point=as_formula(point, f"The end of {coordinate}"))

    def _rebuild(self, parts: tuple[object, ...]) -> Self:
        operator, value, coordinate, point = parts
        return type(self)(operator, value, **{str(coordinate): point})  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return (
            f"BoundaryCondition({self.operator!r}, {self.value!r}, {self.coordinate}={self.point})"
        )


def _read(part: object, what: str) -> object:
    reject_string(part, f"{what} of a boundary condition")
    return part if callable(part) and not is_scalar(part) else as_formula(part, what)


@dataclass(frozen=True, repr=False)
class FaceCondition(Parametric):
    """A boundary condition that has been checked against a domain."""

    operator: Operator
    value: Function
    axis: int
    is_upper: bool

    @property
    def point(self) -> sp.Expr:
        line = self.operator.codomain.axes[self.axis]
        return line.upper if self.is_upper else line.lower

    @property
    def is_homogeneous(self) -> bool:
        value = constant_value(tree_of(self.value))
        return value is not None and bool(value.is_zero)

    def __repr__(self) -> str:
        B = "" if isinstance(self.operator, Identity) else f"({self.operator!r}) "
        place = f"{self.operator.codomain.symbols[self.axis]} = {text(self.point)}"
        return f"{B}u = {tree_of(self.value)!r} at {place}"

    def _tex(self) -> str:
        B = "" if isinstance(self.operator, Identity) else rf"\left({tex_of(self.operator)}\right)"
        place = f"{latex(self.operator.codomain.symbols[self.axis])} = {latex(self.point)}"
        return rf"\left. {B} u \right|_{{{place}}} = {tex_of(self.value)}"


def _on_face(condition: object, domain: Domain) -> FaceCondition:
    if not isinstance(condition, BoundaryCondition):
        raise InputTypeError(f"subject_to takes boundary conditions, not {kind_of(condition)}.")
    axis, name = axis_number(domain, condition.coordinate), condition.coordinate
    line, point = domain.axes[axis], condition.point
    if isinstance(line, Periodic):
        raise InputError(
            f"The axis {name} is periodic, so it has no end for a boundary condition. "
            "Leave the condition out, or make the axis an Interval."
        )
    gaps = [abs(complex(point) - end) if point.is_number else line.length for end in line.ends]
    if not min(gaps) <= 1e-12 * line.length:
        raise InputError(
            f"{name} = {text(point)} is not an end of {line!r}. A boundary condition holds at "
            f"{name} = {text(line.lower)} or at {name} = {text(line.upper)}."
        )
    B = condition.operator
    if not isinstance(B, Operator):
        is_number = isinstance(B, sp.Expr) and B.is_number
        B = Identity(domain) * B if is_number else Multiplication(domain, B)  # type: ignore[operator]
    require_one_domain(B, "A boundary condition")
    require_same_domain(condition, B.domain, "the operator", domain)
    if has_conditions(B):
        raise InputError(f"The operator of {condition!r} cannot have conditions of its own.")
    return FaceCondition(B, Function(domain, condition.value), axis, gaps[1] < gaps[0])


class Constrained(Operator):
    """An operator on the functions that meet some conditions. `apply` does not check those."""

    _is_own = True
    _has_conditions = True

    def __init__(self, operator: Operator, conditions: tuple[FaceCondition, ...]) -> None:
        super().__init__(operator.domain, operator.codomain)
        self.operator, self.conditions = operator, conditions

    def apply(self, f: Function, /) -> Function:
        return self.operator(f)

    @property
    def adjoint(self) -> Operator:
        raise InputError(
            f"The adjoint of {self!r} has boundary conditions of its own, which opframe cannot "
            "derive. Write it with subject_to. The inverse does have an adjoint: (A**-1).adjoint."
        )

    def __repr__(self) -> str:
        return f"[{self.operator!r}; {', '.join(map(repr, self.conditions))}]"

    def _tex(self) -> str:
        conditions = r",\; ".join(map(tex_of, self.conditions))
        return rf"\left[{tex_of(self.operator)} \,;\; {conditions}\right]"


def _subject_to(operator: Operator, conditions: Sequence[object]) -> Operator:
    plain, earlier = (
        split_conditions(operator) if isinstance(operator, Constrained) else (operator, ())
    )
    bound = (_on_face(condition, operator.domain) for condition in conditions)
    return Constrained(plain, (*earlier, *bound)) if conditions else operator


class OperatorAndConditions(NamedTuple):
    """An operator without conditions, and the conditions on the function that it is applied to."""

    plain: Operator
    conditions: tuple[FaceCondition, ...]


def split_conditions(operator: Operator) -> OperatorAndConditions:
    """Gather the conditions from a whole expression. One that recurs is listed once."""
    if not has_conditions(operator):
        return OperatorAndConditions(operator, ())
    match operator:
        case Constrained():
            plain, conditions = split_conditions(operator.operator)
            conditions += operator.conditions
        case Scaled():
            plain, conditions = split_conditions(operator.operator)
            plain = scale(operator.scalar, plain)
        case Plus():
            terms = [split_conditions(term) for term in operator.terms]
            plain = add(*(term.plain for term in terms))
            conditions = tuple(condition for term in terms for condition in term.conditions)
        case Times():
            plain, conditions = _of_product(operator.factors)
        case Power() if operator.exponent.is_Integer:
            plain, conditions = _of_product([operator.base] * int(operator.exponent))
        case Indexed() if not is_infinite(operator):
            return split_conditions(written_out(operator))
        case _:
            raise InputError(f"The boundary conditions of {operator!r} cannot be worked out.")
    return OperatorAndConditions(plain, tuple(dict.fromkeys(conditions)))


def _of_product(factors: Sequence[Operator]) -> OperatorAndConditions:
    plain, conditions = split_conditions(factors[-1])
    for factor in reversed(factors[:-1]):
        outer, own = split_conditions(factor)
        own = tuple(condition for condition in own if condition not in _met_by_images(plain))
        if own:
            require_one_domain(plain, "A factor to the right of boundary conditions")
        conditions += tuple(replace(each, operator=each.operator @ plain) for each in own)
        plain = outer @ plain
    return OperatorAndConditions(plain, conditions)


def _met_by_images(operator: Operator) -> tuple[FaceCondition, ...]:
    """The conditions of a Green's operator that acts last."""
    last = split(operator)[1]
    last = last.factors[0] if isinstance(last, Times) else last
    return split_conditions(last.operator).conditions if isinstance(last, GreensOperator) else ()


def require_homogeneous(conditions: Sequence[FaceCondition], what: str) -> None:
    for condition in conditions:
        if not condition.is_homogeneous:
            raise InputError(
                f"{what} needs boundary conditions with the value 0, unlike {condition!r}. "
                "Other values are for solve alone, since they make the operator affine."
            )


def require_no_conditions(operator: Operator, what: str) -> None:
    if has_conditions(operator):
        raise InputError(
            f"{what} cannot take the boundary conditions of {operator!r} into account. "
            "Use its inverse, A**-1, or the operator without its conditions."
        )


class GreensOperator(Operator):
    """The inverse of an operator with boundary conditions."""

    _is_own = True

    def __init__(self, operator: Operator) -> None:
        require_one_domain(operator, "An inverse with boundary conditions")
        require_homogeneous(split_conditions(operator).conditions, "An inverse")
        super().__init__(operator.domain)
        self.operator = operator

    def apply(self, f: Function, /) -> Function:
        return opframe.solve(self.operator, f).function

    def section(
        self, rows: "Basis", columns: "Basis", tol: float, /
    ) -> "LinearOperator[Any] | None":
        """The inverse of the section, which is right only for smooth functions.

        So `Galerkin` asks for it in wider bases than its own, until the result settles.
        """
        return opframe._inverse_section(self.operator, rows, tol) if rows == columns else None

    def _inverse_with_conditions(self) -> Operator:
        return self.operator

    def __repr__(self) -> str:
        return f"({self.operator!r})**-1"

    def _tex(self) -> str:
        return rf"\left({tex_of(self.operator)}\right)^{{-1}}"


def _greens_operator(operator: Operator) -> Operator:
    return GreensOperator(operator)
