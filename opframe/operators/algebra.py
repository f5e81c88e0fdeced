"""Operators, and their sums, products, multiples and powers."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import sympy as sp

import opframe
from opframe.core.domains import (
    Domain,
    read_codomain,
    read_formula,
    require_composable,
    require_domain,
    require_same_domain,
)
from opframe.core.errors import InputError, InputTypeError, SingularError
from opframe.core.formulas import (
    Scalar,
    as_formula,
    as_whole,
    exactly,
    is_scalar,
    kind_of,
    latex,
    rational,
    reject_string,
    require_numeric,
    text,
    with_coordinates,
)
from opframe.core.nesting import DEEP, SHALLOW, checked_depth, joined
from opframe.core.values import descendants, fill, tex_of
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.formula import constant
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import Function, FunctionLike, as_node, function_of
from opframe.maps.map import chain
from opframe.operators.methods import OperatorMethods, declared_symbol
from opframe.operators.plugin_images import plugin_image
from opframe.operators.repetition import repeated
from opframe.operators.weak_derivatives import weak_derivatives
from opframe.operators.weighted_composition import WeightedComposition

if TYPE_CHECKING:
    from opframe.norms.typed_operator import TypedOperator
    from opframe.operators.boundary import BoundaryCondition
    from opframe.spaces.space import Space


_SUM, _PRODUCT, _POWER, _ATOM = range(4)


#: Beyond this power, a number or a weight is raised to it in one step.
FEW_STEPS = 64


class Operator(OperatorMethods):
    """A linear operator between the functions of two domains, as an immutable expression.

    ``A @ B`` composes, ``c * A`` scales, ``A + B`` adds, ``A**n`` is a power (negative or symbolic
    too), and ``A(f)`` is a `Function`. In a sum, a scalar stands for that multiple of the
    identity. ``==`` compares expressions as they are written.

    A new operator overrides `apply`, and any of the optional methods. Equality, `repr`
    and `subs` come from its constructor's arguments, so it must not change afterwards.

    Attributes
    ----------
    domain, codomain
        Where f lives, and where A(f) does. By default they are the same.

    Examples
    --------
    >>> import opframe as of
    >>> class Centre(of.Operator):
    ...     def apply(self, f):
    ...         return f - f.mean()
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> float(of.solve(1 + Centre(unit), t).function(1.0).round(9))
    0.75
    """

    __array_ufunc__ = None  # so that NumPy scalars defer to the reflected methods
    _precedence: ClassVar[int] = _ATOM

    def __init__(self, domain: Domain, codomain: Domain | None = None) -> None:
        self._set(domain=require_domain(domain, type(self).__name__))
        self._set(codomain=read_codomain(domain, codomain))

    def __call__(self, function: FunctionLike) -> Function:
        """The image of a function."""
        return function_of(self._act(as_node(self.domain, function)))

    @property
    def inverse(self) -> "Operator":
        """The inverse operator, ``self**-1``."""
        return self**-1

    @property
    def adjoint(self) -> "Operator":
        """The A* with (A f, g) = (f, A* g) in plain L². For other spaces, see `on`."""
        return Adjoint(self.codomain, self)

    def on(self, domain: "Space", codomain: "Space | None" = None) -> "TypedOperator":
        """This operator from one Hilbert space to another, by default the same."""
        return opframe.TypedOperator(self, domain, domain if codomain is None else codomain)

    def subject_to(self, *conditions: "BoundaryCondition") -> "Operator":
        """This operator on the functions that meet some boundary conditions.

        Sums, multiples and products keep the conditions, and ``A**-1`` is Green's operator.
        """
        return opframe._subject_to(self, conditions)

    def _operands(self) -> Iterator["Operator"]:
        fields = (f for v in vars(self).values() for f in (v if isinstance(v, tuple) else [v]))
        return iter([part for part in fields if isinstance(part, Operator)])

    @functools.cached_property
    def _depth(self) -> int:
        return 1 + max((part._depth for part in self._operands()), default=0)

    @functools.cached_property
    def _has_conditions(self) -> bool:
        return isinstance(self, Combinator) and any(A._has_conditions for A in self._operands())

    def _inverse_with_conditions(self) -> "Operator | None":
        """Such an inverse is an operator of its own, so that no rule cancels the two."""
        return opframe._greens_operator(self) if self._has_conditions else None

    @functools.cached_property
    def _memo(self) -> dict[object, Any]:
        """What later layers have worked out about this expression."""
        return {}

    def _coordinates(self) -> tuple[sp.Symbol, ...]:
        inner = super()._coordinates()
        if self._by_fields:
            return inner
        modes = self.domain.wavenumbers if self.domain.is_torus else ()
        return *inner, *self.domain.symbols, *self.codomain.symbols, *modes

    def _act(self, function: Node) -> Node:
        return plugin_image(self, function)

    def _act_adjoint(self, function: Node) -> Node:
        return plugin_image(self, function, is_adjoint=True)

    def _scalar(self, value: object) -> sp.Expr:
        reject_string(value, "An operand")
        if isinstance(value, Operator):
            raise InputTypeError("Operators compose with @, as in M @ C; * is for scalars.")
        if not is_scalar(value):
            raise InputTypeError(
                f"An operator combines with scalars and operators, not {kind_of(value)}. "
                "For a function, use Multiplication(domain, f) or apply the operator as A(f)."
            )
        return read_formula(self.domain, value, "A scalar")

    def __add__(self, other: "Operator | Scalar") -> "Operator":
        return add(self, as_term(self, other))

    def __radd__(self, other: Scalar) -> "Operator":
        return add(as_term(self, other), self)

    def __sub__(self, other: "Operator | Scalar") -> "Operator":
        return self + -as_term(self, other)

    def __rsub__(self, other: Scalar) -> "Operator":
        return as_term(self, other) + -self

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
                f"@ composes two operators, and the second is {kind_of(other)}. "
                "Apply an operator to a function as A(f), and scale it with *."
            )
        require_composable(self, self.domain, other, other.codomain)
        return multiply(self, other)

    def __pow__(self, n: Scalar) -> "Operator":
        return power(self, as_whole(n, "The power of an operator"))

    def _text_within(self, precedence: int) -> str:
        return f"({self!r})" if self._precedence < precedence else repr(self)

    def _tex_within(self, precedence: int) -> str:
        return rf"\left({self._tex()}\right)" if self._precedence < precedence else self._tex()


class BuiltIn(Operator):
    """An operator with rules of its own in every pass, which a subclass could not change."""

    _by_fields = True

    def __init_subclass__(cls) -> None:
        if "apply" in vars(cls) and "_is_own" not in vars(cls):
            raise InputTypeError(
                f"{cls.__name__} cannot change how a built-in operator acts. "
                "Derive it from Operator."
            )

    def _act(self, function: Node) -> Node:
        return as_node(self.codomain, self.apply(function_of(function)))

    def _act_adjoint(self, function: Node) -> Node:
        return as_node(self.domain, self.apply_adjoint(function_of(function)))

    def apply_adjoint(self, g: Function, /) -> Function:
        return self.adjoint(g)


class Combinator(BuiltIn):
    """An operator that is made of others."""

    _is_own = True

    def apply(self, f: Function, /) -> Function:
        return self(f)


class Multiplicative(Combinator):
    """A product or a power, whose adjoint is that of its factors in reverse order.

    A derivative of a function with a jump is pointwise, but (M D)* = −D M needs the one that sees
    the jump. So the adjoint stays as it is written, unless all other factors keep functions smooth.
    """

    def _sequence(self) -> tuple[Operator, ...]:
        """The factors. One that is repeated comes twice."""
        raise NotImplementedError

    def _closed_adjoint(self) -> Operator:
        raise NotImplementedError

    @property
    def adjoint(self) -> Operator:
        leaves = [leaves_of(factor) for factor in self._sequence()]
        for place, own in enumerate(leaves):
            if any(leaf._integrates_by_parts() for leaf in own):
                others = {leaf for rest in leaves[:place] + leaves[place + 1 :] for leaf in rest}
                if not all(leaf._keeps_smooth() for leaf in others):
                    return Adjoint(self.codomain, self)
        return self._closed_adjoint()

    def _act_adjoint(self, function: Node) -> Node:
        with weak_derivatives(f"The adjoint of {self!r} has no values here"):
            return self._closed_adjoint()._act(function)


@dataclass(frozen=True, repr=False)
class Identity(Combinator):
    """The operator f ↦ f."""

    domain: Domain

    def __post_init__(self) -> None:
        require_domain(self.domain, "Identity")

    def _act(self, function: Node) -> Node:
        return function

    @property
    def adjoint(self) -> Operator:
        return self

    def exact_inverse(self) -> Operator:
        return self

    def _as_weighted_composition(self) -> WeightedComposition:
        return WeightedComposition.identity(self.domain)

    def __repr__(self) -> str:
        return "I"

    def _tex(self) -> str:
        return "I"


@dataclass(frozen=True, repr=False)
class Scaled(Combinator):
    """c · A. The zero operator on one domain is 0 · I."""

    _precedence = _PRODUCT
    domain: Domain
    scalar: sp.Expr
    operator: Operator

    def __post_init__(self) -> None:
        self._set(codomain=self.operator.codomain)

    def _act(self, function: Node) -> Node:
        image = self.operator._act(function)
        return arithmetic.multiply(constant(self.codomain, self.scalar), image)

    @property
    def adjoint(self) -> Operator:
        return scale(exactly(sp.conjugate, self.scalar), self.operator.adjoint)

    def _raised(self, n: sp.Expr) -> Operator | None:
        if not n.is_Integer or abs(n) <= FEW_STEPS or self.scalar.is_zero:
            return None
        factor = rational(self.scalar)
        return scale((factor.evalf(40) if abs(n) > 1000 else factor) ** n, self.operator**n)

    def _as_weighted_composition(self) -> WeightedComposition | None:
        factor = WeightedComposition(constant(self.codomain, self.scalar), chain(self.codomain))
        inner = self.operator._as_weighted_composition()
        return None if inner is None else factor.after(inner)

    def exact_inverse(self) -> Operator | None:
        return None if self.scalar.is_zero else (self.operator**-1).__truediv__(self.scalar)

    def _refuse_inverse(self) -> None:
        raise SingularError("The zero operator is singular: it has no inverse.")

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
class Plus(Combinator):
    """A + B + …"""

    _precedence = _SUM
    domain: Domain
    terms: tuple[Operator, ...]

    def __post_init__(self) -> None:
        self._set(codomain=self.terms[0].codomain)

    def _act(self, function: Node) -> Node:
        return arithmetic.add(*(term._act(function) for term in self.terms))

    @property
    def adjoint(self) -> Operator:
        return add(*(term.adjoint for term in self.terms))

    def _rebuild(self, parts: tuple[object, ...]) -> Operator:  # type: ignore[override]
        assert isinstance(parts[1], tuple)
        return add(*parts[1])

    def __repr__(self) -> str:
        return _signed([repr(term) for term in self.terms])

    def _tex(self) -> str:
        return _signed([tex_of(term) for term in self.terms])


def _signed(terms: list[str]) -> str:
    rest = (f" - {term[1:].lstrip()}" if term[0] == "-" else f" + {term}" for term in terms[1:])
    return terms[0] + "".join(rest)


@dataclass(frozen=True, repr=False)
class Times(Multiplicative):
    """A B …, with the last factor acting first."""

    _precedence = _PRODUCT
    domain: Domain
    factors: tuple[Operator, ...]

    def _act(self, function: Node) -> Node:
        for factor in reversed(self.factors):
            function = factor._act(function)
        return function

    def __post_init__(self) -> None:
        self._set(codomain=self.factors[0].codomain)

    def _sequence(self) -> tuple[Operator, ...]:
        return self.factors

    def _closed_adjoint(self) -> Operator:
        return multiply(*(factor.adjoint for factor in reversed(self.factors)))

    def exact_inverse(self) -> Operator | None:
        """A product may be invertible although its factors are not, as D V is."""
        for leaf in leaves_of(self):
            doubtful = not isinstance(leaf, BuiltIn) or leaf.domain != leaf.codomain
            if doubtful and leaf.exact_inverse() is None:
                return None
        return multiply(*(factor**-1 for factor in reversed(self.factors)))

    def _as_weighted_composition(self) -> WeightedComposition | None:
        total = WeightedComposition.identity(self.domain)
        for factor in reversed(self.factors):
            if (step := factor._as_weighted_composition()) is None:
                return None
            total = step.after(total)
        return total

    def _rebuild(self, parts: tuple[object, ...]) -> Operator:  # type: ignore[override]
        assert isinstance(parts[1], tuple)
        return multiply(*parts[1])

    def __repr__(self) -> str:
        return " @ ".join(factor._text_within(_PRODUCT) for factor in self.factors)

    def _tex(self) -> str:
        return " ".join(factor._tex_within(_PRODUCT) for factor in self.factors)


@dataclass(frozen=True, repr=False)
class Power(Multiplicative):
    """Aⁿ, for a whole n of either sign."""

    _precedence = _POWER
    domain: Domain
    base: Operator
    exponent: sp.Expr

    def __post_init__(self) -> None:
        self._set(codomain=self.base.domain)  # between two domains, the exponent is −1

    def _act(self, function: Node) -> Node:
        base, n = self.base, self.exponent
        if (whole := base._raised(n)) is not None:
            return whole._act(function)
        require_numeric(n.free_symbols, self)
        once = base if n > 0 else inverse_of(base)

        def step(f: Node) -> Node:
            if once is None:
                return opframe._apply_inverse(base, f)
            return arithmetic.gathered(once._act(f))

        return repeated(step, abs(int(n)), function, f"Applying {self!r}")

    def _sequence(self) -> tuple[Operator, ...]:
        return (self.base,) if self.exponent.is_negative else (self.base, self.base)

    def _closed_adjoint(self) -> Operator:
        return power(self.base.adjoint, self.exponent)

    def exact_inverse(self) -> Operator:
        return power(self.base, -self.exponent)

    def _rebuild(self, parts: tuple[object, ...]) -> Operator:  # type: ignore[override]
        assert isinstance(parts[1], Operator)
        return parts[1] ** parts[2]  # type: ignore[operator]

    def __repr__(self) -> str:
        n = self.exponent
        return f"{self.base._text_within(_ATOM)}**{n if n.is_Atom else f'({n})'}"

    def _tex(self) -> str:
        return f"{{{self.base._tex_within(_ATOM)}}}^{{{latex(self.exponent)}}}"


@dataclass(frozen=True, repr=False)
class Adjoint(Combinator):
    """The adjoint of a single factor, or of a `Multiplicative`, as it is written."""

    domain: Domain
    operator: Operator

    def __post_init__(self) -> None:
        self._set(codomain=self.operator.domain)

    def _act(self, function: Node) -> Node:
        return self.operator._act_adjoint(function)

    def closed(self) -> Operator | None:
        """An expression without an adjoint in it for this operator, where that can be had."""
        return self.operator._closed_adjoint()

    @property
    def adjoint(self) -> Operator:
        return self.operator

    def exact_inverse(self) -> Operator | None:
        inverse = inverse_of(self.operator)
        return None if inverse is None else inverse.adjoint

    def fourier_symbol(self) -> sp.Expr | None:
        symbol = declared_symbol(self.operator)
        return None if symbol is None else sp.conjugate(symbol)

    def _rebuild(self, parts: tuple[object, ...]) -> Operator:  # type: ignore[override]
        assert isinstance(parts[1], Operator)
        return parts[1].adjoint

    def __repr__(self) -> str:
        return f"{self.operator._text_within(_ATOM)}.adjoint"

    def _tex(self) -> str:
        return f"{{{self.operator._tex_within(_ATOM)}}}^{{*}}"


def as_term(like: Operator, other: object) -> Operator:
    """A term of a sum with `like`. A scalar is that multiple of the identity."""
    if isinstance(other, Operator):
        term = other
    else:
        scalar = like._scalar(other)
        term = scale(scalar, like if scalar.is_zero else Identity(like.domain))
    require_same_domains(like, term)
    return term


def has_conditions(operator: Operator) -> bool:
    """Whether boundary conditions bind the functions that it is applied to."""
    return operator._has_conditions


def act(operator: Operator, function: Node) -> Node:
    return operator._act(function)


def as_weighted_composition(operator: Operator) -> WeightedComposition | None:
    """A product of scalars, weights and compositions as one weighted composition."""
    return operator._as_weighted_composition()


def factors_in(product: Multiplicative) -> tuple[Operator, ...]:
    """The factors of a product or a power, in order. One that is repeated comes twice."""
    return product._sequence()


def inverse_of(operator: Operator) -> Operator | None:
    """The checked `exact_inverse`. An operator that is known to have none raises an error."""
    found = operator.exact_inverse()
    if found is None:
        operator._refuse_inverse()
    elif not isinstance(operator, BuiltIn):
        if not isinstance(found, Operator):
            raise InputTypeError(f"exact_inverse of {operator!r} gave {found!r}, not an operator.")
        require_same_domains(operator**-1, found)
        return None if found == operator**-1 else found
    return found


def leaves_of(operator: Operator) -> list[Operator]:
    """The operators in it that are not made of others, each once."""
    parts = (part for part in descendants(operator) if isinstance(part, Operator))
    return list(dict.fromkeys(part for part in parts if not isinstance(part, Combinator)))


def require_same_domains(a: Operator, b: Operator) -> None:
    if a.domain == a.codomain and b.domain == b.codomain:
        require_same_domain(a, a.domain, b, b.domain)
    elif (a.domain, a.codomain) != (b.domain, b.codomain):
        raise InputError(
            f"The domains differ: {a!r} goes from {a.domain!r} to {a.codomain!r}, "
            f"but {b!r} goes from {b.domain!r} to {b.codomain!r}."
        )


def require_one_domain(operator: Operator, what: str) -> None:
    if operator.domain != operator.codomain:
        raise InputError(
            f"{what} needs an operator on one domain, "
            f"but {operator!r} goes from {operator.domain!r} to {operator.codomain!r}."
        )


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
    if scalar.has(sp.Integral):  # whose variable may have the name of a coordinate
        scalar = scalar.replace(lambda e: isinstance(e, sp.Integral), lambda e: e.as_dummy())
    if with_coordinates(scalar, operator.codomain.symbols).has(
        *domain.symbols, *operator.codomain.symbols
    ):
        raise InputError(
            f"{text(scalar)} depends on the coordinates, so it is no scalar. "
            f"Use Multiplication(domain, {text(scalar)})."
        )
    own, rest = split(operator)
    scalar = exactly(sp.Mul, scalar, own)
    if scalar.is_zero:
        return Scaled(domain, sp.S.Zero, Identity(domain) if rest.codomain == domain else rest)
    return rest if scalar == 1 else Scaled(domain, scalar, rest)


def add(*operators: Operator) -> Operator:
    parts = [part for a in operators for part in (_spread(a) if a._depth > DEEP else [a])]
    parts = [part for part in parts if split(part)[0] != 0] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    total = Plus(parts[0].domain, joined([a.terms if isinstance(a, Plus) else (a,) for a in parts]))
    depth = max(part._depth + (not isinstance(part, Plus)) for part in parts)
    fill(total, _depth=checked_depth(depth, "An operator"))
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
    domain = operators[-1].domain
    scalars, rests = zip(*map(split, operators), strict=True)
    flat = [factor for a in rests for factor in (a.factors if isinstance(a, Times) else [a])]
    factors = [factor for factor in flat if not isinstance(factor, Identity)] or flat[:1]
    product = factors[0] if len(factors) == 1 else Times(domain, tuple(factors))
    return scale(exactly(sp.Mul, *scalars), product)


def power(base: Operator, n: sp.Expr) -> Operator:
    if n.has(*base.domain.symbols):
        raise InputError(f"The power {n} depends on the coordinates.")
    if abs(n) != 1:
        require_one_domain(base, f"The power {n}")
    if n == 0 or isinstance(base, Identity):
        return Identity(base.domain)
    if n.is_negative and (inverse := base._inverse_with_conditions()) is not None:
        return power(inverse, -n)
    # (A⁻¹)⁻¹ is left as written, since it says that A has an inverse.
    if isinstance(base, Power) and (base.exponent.is_nonnegative or n.is_positive):
        return power(base.base, base.exponent * n)
    checked_depth(base._depth + 1, "An operator")
    return base if n == 1 else Power(base.codomain, base, n)
