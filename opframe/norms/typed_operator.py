"""Operators with a domain and a codomain."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from opframe.core.errors import InputError, InputTypeError, UnboundedError
from opframe.core.formulas import Scalar, as_count
from opframe.core.values import require_concrete
from opframe.functions.function import Function, FunctionLike
from opframe.maps.map import lattice_of
from opframe.norms.enclosure import (
    NOTHING,
    Bound,
    Enclosure,
    disputed,
    enclose,
    greatest,
    least,
    product,
    sum_of,
)
from opframe.norms.known.known_norms import known_ends
from opframe.norms.known.weighted_compositions import composition_bound
from opframe.norms.lower_bounds import lower_bound
from opframe.norms.majorants.leaf_majorants import smoothness
from opframe.norms.majorants.majorants import norm_terms, whole_form
from opframe.norms.quantities import OnSpaces
from opframe.norms.rules.number_search import BEST
from opframe.norms.spectral_radius import radius_ends
from opframe.operators.algebra import Identity
from opframe.operators.boundary import require_no_conditions
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication
from opframe.operators.expansion import multiply_out
from opframe.second_opinion.gains import BestGain, largest_eigenvalue
from opframe.spaces.adjoints import adjoint_between
from opframe.spaces.embeddings import embeds, is_compact
from opframe.spaces.inner_products import require_inner_product
from opframe.spaces.sobolev import as_sobolev
from opframe.spaces.space import Space, require_space
from opframe.spaces.structure import sobolev_form


@dataclass(frozen=True, repr=False)
class TypedOperator(OnSpaces):
    """An operator from one Hilbert space to another, as `Operator.on` gives it.

    Typed operators add and scale, and compose where the codomain of one is the domain of the next.

    Examples
    --------
    >>> import opframe as of
    >>> table = of.billiards.Circle()
    >>> C = of.Composition(table.collision_map.inverse)
    >>> round(C.on(of.Sobolev(table.phase_space, (2, 1))).norm().upper ** 2, 9)
    3.0
    """

    __array_ufunc__ = None  # so that NumPy scalars defer to the reflected methods

    #: The step that made this operator, and its operands: they may bound the norm better.
    _origin: tuple[str, tuple["TypedOperator", ...]] = field(default=("", ()), compare=False)

    def __post_init__(self) -> None:
        require_space(self.domain, self.operator, self.operator.domain)
        require_space(self.codomain, self.operator, self.operator.codomain)

    def __call__(self, function: FunctionLike) -> Function:
        """The image of a function."""
        return self.operator(function)

    @property
    def adjoint(self) -> "TypedOperator":
        """The operator A* with (A f, g) in the codomain equal to (f, A* g) in the domain."""
        if self._origin[0] == "adjoint":
            return self._origin[1][0]
        require_no_conditions(self.operator, "An adjoint between spaces")
        star = adjoint_between(self.operator, self.domain, self.codomain)
        return TypedOperator(star, self.codomain, self.domain, ("adjoint", (self,)))

    def norm(self, *, K: int | None = None) -> Enclosure:
        """The operator norm. Raises `UnboundedError` if it is shown to be infinite.

        Where the norm has no formula, the lower end is that of a finite section, of size `K`.
        """
        if self._origin[0] == "adjoint":
            return self._origin[1][0].norm(K=K)
        require_no_conditions(self.operator, "A norm")
        size = None if K is None else as_count(K, "K", 1)
        lower, upper = known_lower(self), _upper(self)
        if lower.value < (enough := 0.99 * upper.value):
            # With a lower end at hand, it does not matter if floats cannot evaluate a formula.
            try:
                found = lower_bound(self.operator, self.domain, self.codomain, size, enough)
                lower = greatest([lower, found])
            except InputError:
                if lower.value <= 0:
                    raise
        ends = enclose(lower, upper)
        if ends.certified and math.isfinite(ends.upper):
            gain = BestGain(self.operator, self.domain, self.codomain)
            if gain.estimate > ends.upper * (1 + 1e-4) and gain.confirmed > ends.upper:
                return disputed(f"a function gains {float(gain.confirmed):.7g}", upper)
        return ends

    def spectral_radius(self) -> Enclosure:
        """The spectral radius, lim ‖Aⁿ‖^(1/n). It may be far below the norm."""
        if self.domain != self.codomain:
            raise InputError(
                f"A spectrum needs one space, not {self.domain!r} and {self.codomain!r}."
            )
        if self._origin[0] == "adjoint":
            return self._origin[1][0].spectral_radius()
        require_no_conditions(self.operator, "A spectral radius")
        known_lower(self)
        lower, upper = radius_ends(self.operator, self.domain)
        ends = enclose(lower, upper)
        # The eigenfunctions that are looked for are smooth, and need not lie in every space.
        is_checked = ends.certified and sobolev_form(self.domain) is not None
        if is_checked and (modulus := largest_eigenvalue(self.operator, ends.upper)) > 0:
            return disputed(f"an eigenvalue has the modulus {modulus:.7g}", upper)
        return ends

    def __matmul__(self, other: "TypedOperator") -> "TypedOperator":
        composed = self.operator @ _typed(other).operator
        if other.codomain != self.domain:
            raise InputError(
                f"The spaces do not fit: {other.operator!r} maps into {other.codomain!r}, but "
                f"{self.operator!r} acts on {self.domain!r}. Put an Embedding between them."
            )
        return TypedOperator(composed, other.domain, self.codomain, ("product", (self, other)))

    def __add__(self, other: "TypedOperator") -> "TypedOperator":
        total = self.operator + _typed(other).operator
        if (self.domain, self.codomain) != (other.domain, other.codomain):
            raise InputError(f"The spaces do not fit: {self!r} and {other!r} cannot be added.")
        return TypedOperator(total, self.domain, self.codomain, ("sum", (self, other)))

    def __mul__(self, scalar: Scalar) -> "TypedOperator":
        return (Identity(self.operator.codomain) * scalar).on(self.codomain) @ self

    __rmul__ = __mul__

    def __neg__(self) -> "TypedOperator":
        return self * -1

    def __sub__(self, other: "TypedOperator") -> "TypedOperator":
        return self + -_typed(other)

    def __pow__(self, n: Scalar) -> "TypedOperator":
        if self.domain != self.codomain:
            if n == -1:
                return self.operator.inverse.on(self.codomain, self.domain)
            raise InputError(f"The spaces do not fit: {self!r} cannot follow itself.")
        return (self.operator**n).on(self.domain)

    def _for_norms(self) -> OnSpaces:
        return self._origin[1][0] if self._origin[0] == "adjoint" else self

    def _rebuild(self, parts: tuple[object, ...]) -> "TypedOperator":
        return TypedOperator(*parts)  # type: ignore[arg-type]


def original_of(typed: TypedOperator) -> TypedOperator | None:
    """The operator that this one was made as the adjoint of, if it was."""
    return typed._origin[1][0] if typed._origin[0] == "adjoint" else None


def known_lower(typed: OnSpaces) -> Bound:
    """A lower end of the norm that needs no section. It finds unbounded operators, too."""
    require_concrete(typed)
    for space in (typed.domain, typed.codomain):
        require_inner_product(space)
    H, words = as_sobolev(typed.domain), list(multiply_out(typed.operator))
    if H is not None and as_sobolev(typed.codomain) == H and len(words) == 1:
        match words[0]:
            case (Multiplication() as M,) if all(s.is_Integer for s in H.order):
                for _, alpha, _ in norm_terms(whole_form(H)):
                    smoothness(M, alpha)
            case (Composition(map=map),) if lattice_of(map) is None:
                composition_bound(map, H)
    return (known_ends(typed.operator, typed.domain, typed.codomain) or (NOTHING,))[0]


def by_origin(typed: OnSpaces, part: Callable[[OnSpaces], Bound]) -> list[Bound]:
    """The bound from the typed operators that this one was made of, if any."""
    step, operands = typed._origin if isinstance(typed, TypedOperator) else ("", ())
    parts = [part(operand) for operand in operands]
    if step == "product":
        return [product(*parts)]
    return [sum_of("triangle inequality", *parts)] if step == "sum" else parts


def _upper(typed: OnSpaces) -> Bound:
    if isinstance(typed, TypedOperator) and typed._origin[0] == "adjoint":
        return _upper(typed._origin[1][0])
    return least(
        [BEST.upper(typed.operator, typed.domain, typed.codomain), *by_origin(typed, _upper)]
    )


def _typed(other: object) -> TypedOperator:
    if not isinstance(other, TypedOperator):
        raise InputTypeError(f"{other!r} has no spaces yet. Give it some with .on(H, G).")
    return other


class Embedding(TypedOperator):
    """The operator f ↦ f from a space into a larger one. It exists if ``domain <= codomain``."""

    def __init__(self, domain: Space, codomain: Space) -> None:
        if not isinstance(domain, Space):
            raise InputTypeError(f"Embedding takes two spaces, not {domain!r}.")
        super().__init__(Identity(domain.domain), domain, codomain)
        if (known := embeds(domain, codomain)) is None:
            raise UnboundedError(
                f"{domain!r} is not known to embed in {codomain!r}. A space of your own can say "
                "that it does, with a method embeds_in."
            )
        if not known:
            raise UnboundedError(f"{domain!r} does not embed in {codomain!r}.")

    @property
    def is_compact(self) -> bool:
        """Whether bounded sets become relatively compact: every order must drop."""
        return is_compact(self.domain, self.codomain)
