"""Operators, and their sums, products, multiples and powers."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import sympy as sp

from opframe.core.domains import Domain, require_domain, require_same_domain
from opframe.core.errors import InputError, InputTypeError, SingularError
from opframe.core.formulas import (
    Scalar,
    as_formula,
    as_whole,
    exactly,
    is_scalar,
    latex,
    reject_string,
    text,
)
from opframe.core.nesting import DEEP, SHALLOW, checked_depth, joined
from opframe.core.values import Parametric
from opframe.expressions import nodes
from opframe.expressions.nodes import Node
from opframe.functions.function import Function, FunctionLike, as_node

if TYPE_CHECKING:
    from opframe.analysis.typed import TypedOperator
    from opframe.spaces.space import Space

_SUM, _PRODUCT, _POWER, _ATOM = range(4)


class Operator(Parametric):
    """A linear operator on the functions of a domain, as an immutable expression.

    ``A @ B`` composes, ``c * A`` scales, ``A + B`` adds, ``A**n`` is a power (negative or symbolic
    too), and ``A(f)`` is a `Function`. In a sum, a scalar stands for that multiple of the
    identity. ``==`` compares expressions as they are written.
    """

    __array_ufunc__ = None  # so that NumPy scalars defer to the reflected methods
    _precedence: ClassVar[int] = _ATOM

    domain: Domain

    def __call__(self, function: FunctionLike) -> Function:
        """The image of a function."""
        return Function._of(self._act(as_node(self.domain, function)))

    @property
    def inverse(self) -> "Operator":
        """The same as ``self**-1``."""
        return self**-1

    def on(self, domain: "Space", codomain: "Space | None" = None) -> "TypedOperator":
        """This operator from one Hilbert space to another, by default the same."""
        from opframe.analysis.typed import TypedOperator  # a convenience that reaches a later layer

        return TypedOperator(self, domain, domain if codomain is None else codomain)

    @functools.cached_property
    def _depth(self) -> int:
        fields = (f for v in vars(self).values() for f in (v if isinstance(v, tuple) else [v]))
        return 1 + max((part._depth for part in fields if isinstance(part, Operator)), default=0)

    @functools.cached_property
    def _memo(self) -> dict[object, Any]:
        """What later layers have worked out about this expression."""
        return {}

    def _act(self, function: Node) -> Node:
        raise NotImplementedError

    def _inverted(self) -> "Operator | None":
        """The inverse as an expression in which it no longer appears, where there is one."""
        return None

    def _operand(self, other: object) -> "Operator":
        """A term of a sum."""
        if isinstance(other, Operator):
            require_same_domain(self, self.domain, other, other.domain)
            return other
        return scale(self._scalar(other), Identity(self.domain))

    def _scalar(self, value: object) -> sp.Expr:
        reject_string(value, "An operand")
        if isinstance(value, Operator):
            raise InputTypeError("Operators compose with @, as in M @ C; * is for scalars.")
        if not is_scalar(value):
            raise InputTypeError(
                f"An operator combines with scalars and operators, not {type(value).__name__}. "
                "For a function, use Multiplication(domain, f) or apply the operator as A(f)."
            )
        return self.domain._formula(value, "A scalar")

    def __add__(self, other: "Operator | Scalar") -> "Operator":
        return add(self, self._operand(other))

    def __radd__(self, other: Scalar) -> "Operator":
        return add(self._operand(other), self)

    def __sub__(self, other: "Operator | Scalar") -> "Operator":
        return self + -self._operand(other)

    def __rsub__(self, other: Scalar) -> "Operator":
        return self._operand(other) + -self

    def __neg__(self) -> "Operator":
        return self * -1

    def __pos__(self) -> "Operator":
        return self

    def __mul__(self, scalar: Scalar) -> "Operator":
        return scale(self._scalar(scalar), self)

    __rmul__ = __mul__

    def __truediv__(self, scalar: Scalar) -> "Operator":
        if self._scalar(scalar).is_zero:
            raise InputError("An operator cannot be divided by zero.")
        return scale(exactly(sp.Pow, self._scalar(scalar), sp.S.NegativeOne), self)

    def __matmul__(self, other: "Operator") -> "Operator":
        if not isinstance(other, Operator):
            raise InputTypeError(
                f"@ composes two operators, and the second is {type(other).__name__}. "
                "Apply an operator to a function as A(f), and scale it with *."
            )
        return multiply(self, self._operand(other))

    def __pow__(self, n: Scalar) -> "Operator":
        return power(self, as_whole(n, "The power of an operator"))

    def _text_within(self, precedence: int) -> str:
        return f"({self!r})" if self._precedence < precedence else repr(self)

    def _tex_within(self, precedence: int) -> str:
        return rf"\left({self._tex()}\right)" if self._precedence < precedence else self._tex()


@dataclass(frozen=True, repr=False)
class Identity(Operator):
    """The operator f ↦ f."""

    domain: Domain

    def __post_init__(self) -> None:
        require_domain(self.domain, "Identity")

    def _act(self, function: Node) -> Node:
        return function

    def _inverted(self) -> Operator:
        return self

    def __repr__(self) -> str:
        return "I"

    def _tex(self) -> str:
        return "I"


@dataclass(frozen=True, repr=False)
class Scaled(Operator):
    """c · A. The zero operator is 0 · I."""

    _precedence = _PRODUCT
    domain: Domain
    scalar: sp.Expr
    operator: Operator

    def _act(self, function: Node) -> Node:
        return nodes.multiply(
            nodes.constant(self.domain, self.scalar), self.operator._act(function)
        )

    def _inverted(self) -> Operator:
        if self.scalar.is_zero:
            raise SingularError("The zero operator is singular: it has no inverse.")
        return (self.operator**-1).__truediv__(self.scalar)

    def _rebuild(self, parts: tuple[object, ...]) -> Operator:  # type: ignore[override]
        assert isinstance(parts[2], Operator)
        return scale(as_formula(parts[1], "A scalar"), parts[2])

    def __repr__(self) -> str:
        factor = f"({text(self.scalar)})" if self.scalar.is_Add else text(self.scalar)
        prefix = "-" if self.scalar == -1 else f"{factor}*"
        return prefix + self.operator._text_within(_PRODUCT)

    def _tex(self) -> str:
        factor = rf"\left({latex(self.scalar)}\right)" if self.scalar.is_Add else latex(self.scalar)
        return ("-" if self.scalar == -1 else factor + r"\, ") + self.operator._tex_within(_PRODUCT)


@dataclass(frozen=True, repr=False)
class Plus(Operator):
    """A + B + …"""

    _precedence = _SUM
    domain: Domain
    terms: tuple[Operator, ...]

    def _act(self, function: Node) -> Node:
        return nodes.add(*(term._act(function) for term in self.terms))

    def _rebuild(self, parts: tuple[object, ...]) -> Operator:  # type: ignore[override]
        assert isinstance(parts[1], tuple)
        return add(*parts[1])

    def __repr__(self) -> str:
        return _signed([repr(term) for term in self.terms])

    def _tex(self) -> str:
        return _signed([term._tex() for term in self.terms])


def _signed(terms: list[str]) -> str:
    rest = (f" - {term[1:].lstrip()}" if term[0] == "-" else f" + {term}" for term in terms[1:])
    return terms[0] + "".join(rest)


@dataclass(frozen=True, repr=False)
class Times(Operator):
    """A B …, with the last factor acting first."""

    _precedence = _PRODUCT
    domain: Domain
    factors: tuple[Operator, ...]

    def _act(self, function: Node) -> Node:
        for factor in reversed(self.factors):
            function = factor._act(function)
        return function

    def _inverted(self) -> Operator:
        return multiply(*(factor**-1 for factor in reversed(self.factors)))

    def _rebuild(self, parts: tuple[object, ...]) -> Operator:  # type: ignore[override]
        assert isinstance(parts[1], tuple)
        return multiply(*parts[1])

    def __repr__(self) -> str:
        return " @ ".join(factor._text_within(_PRODUCT) for factor in self.factors)

    def _tex(self) -> str:
        return " ".join(factor._tex_within(_PRODUCT) for factor in self.factors)


@dataclass(frozen=True, repr=False)
class Power(Operator):
    """Aⁿ, for a whole n of either sign."""

    _precedence = _POWER
    domain: Domain
    base: Operator
    exponent: sp.Expr

    def _act(self, function: Node) -> Node:
        # Action on functions reaches the normal form and the ray sum, which are built on this file.
        from opframe.analysis.inverses import apply_power

        return apply_power(self, function)

    def _inverted(self) -> Operator:
        return power(self.base, -self.exponent)

    def _rebuild(self, parts: tuple[object, ...]) -> Operator:  # type: ignore[override]
        assert isinstance(parts[1], Operator)
        return parts[1] ** parts[2]  # type: ignore[operator]

    def __repr__(self) -> str:
        n = self.exponent
        return f"{self.base._text_within(_ATOM)}**{n if n.is_Atom else f'({n})'}"

    def _tex(self) -> str:
        return f"{{{self.base._tex_within(_ATOM)}}}^{{{latex(self.exponent)}}}"


def commutator(a: Operator, b: Operator) -> Operator:
    """A B − B A."""
    return a @ b - b @ a


def split(operator: Operator) -> tuple[sp.Expr, Operator]:
    """An operator as a scalar times the rest."""
    if isinstance(operator, Scaled):
        return operator.scalar, operator.operator
    return sp.S.One, operator


def scale(scalar: sp.Expr, operator: Operator) -> Operator:
    domain = operator.domain
    if scalar.has(*domain.symbols):
        raise InputError(
            f"{text(scalar)} depends on the coordinates, so it is no scalar. "
            f"Use Multiplication(domain, {text(scalar)})."
        )
    own, rest = split(operator)
    scalar = exactly(sp.Mul, scalar, own)
    if scalar.is_zero:
        return Scaled(domain, sp.S.Zero, Identity(domain))
    return rest if scalar == 1 else Scaled(domain, scalar, rest)


def add(*operators: Operator) -> Operator:
    parts = [part for a in operators for part in (_spread(a) if a._depth > DEEP else [a])]
    parts = [part for part in parts if split(part)[0] != 0] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    total = Plus(parts[0].domain, joined([a.terms if isinstance(a, Plus) else (a,) for a in parts]))
    depth = max(part._depth + (not isinstance(part, Plus)) for part in parts)
    total._set(_depth=checked_depth(depth, "An operator"))
    return total


def _spread(operator: Operator) -> Iterator[Operator]:
    """Terms of little depth that add up to an operator."""
    for term in operator.terms if isinstance(operator, Plus) else [operator]:
        scalar, rest = split(term)
        factors = rest.factors if isinstance(rest, Times) else (rest,)
        deepest = factors[at := max(range(len(factors)), key=lambda i: factors[i]._depth)]
        if isinstance(deepest, Plus) and deepest._depth > SHALLOW:
            for part in deepest.terms:
                yield from _spread(scale(scalar, multiply(*factors[:at], part, *factors[at + 1 :])))
        else:
            yield term


def multiply(*operators: Operator) -> Operator:
    domain = operators[0].domain
    scalars, rests = zip(*map(split, operators), strict=True)
    flat = [factor for a in rests for factor in (a.factors if isinstance(a, Times) else [a])]
    factors = [factor for factor in flat if not isinstance(factor, Identity)] or flat[:1]
    product = factors[0] if len(factors) == 1 else Times(domain, tuple(factors))
    return scale(exactly(sp.Mul, *scalars), product)


def power(base: Operator, n: sp.Expr) -> Operator:
    if n.has(*base.domain.symbols):
        raise InputError(f"The power {n} depends on the coordinates.")
    if n == 0 or isinstance(base, Identity):
        return Identity(base.domain)
    # (A⁻¹)⁻¹ is left as written, since it says that A has an inverse.
    if isinstance(base, Power) and (base.exponent.is_nonnegative or n.is_positive):
        return power(base.base, base.exponent * n)
    checked_depth(base._depth + 1, "An operator")
    return base if n == 1 else Power(base.domain, base, n)
