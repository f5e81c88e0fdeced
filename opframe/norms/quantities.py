"""Norms, spectral radii and suprema as SymPy expressions."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import sympy as sp
from sympy.core.function import AppliedUndef

from opframe.core.domains import Domain, Periodic
from opframe.core.errors import InputError, InputTypeError, UnboundedError
from opframe.core.evidence import Evidence, weakest
from opframe.core.formulas import (
    as_formula,
    latex,
    rational,
    require_numeric,
    unknowns,
    with_coordinates,
)
from opframe.core.intervals.facts import is_continuous
from opframe.core.intervals.suprema import Supremum, box_of
from opframe.core.values import Parametric, Value, substitute, tex_of, unknowns_in, with_stand_ins
from opframe.functions.expressions.formula import constant
from opframe.functions.function import Function, tree_of
from opframe.functions.suprema import formula_of, sup_modulus
from opframe.norms.exact_suprema import exact_supremum
from opframe.norms.known.fourier_multipliers import multiplier_norm
from opframe.operators.algebra import Operator, Plus
from opframe.operators.boundary import require_no_conditions
from opframe.operators.multipliers import FourierMultiplier
from opframe.spaces.l2 import L2
from opframe.spaces.space import Space
from opframe.symbolic.inequalities import Size


@dataclass(frozen=True, repr=False)
class OnSpaces(Parametric):
    """An operator from one space to another."""

    operator: Operator
    domain: Space
    codomain: Space

    def _parts(self) -> tuple[object, ...]:
        return self.operator, self.domain, self.codomain

    def __repr__(self) -> str:
        return f"{self.operator!r}: {self.domain!r} → {self.codomain!r}"

    def _tex(self) -> str:
        return rf"{tex_of(self.operator)} \colon {tex_of(self.domain)} \to {tex_of(self.codomain)}"

    def _for_norms(self) -> "OnSpaces":
        """One with the same norm and spectral radius, that the rules know more about."""
        return self


@dataclass(frozen=True)
class _Ordered:
    """SymPy sorts the contents of its atoms."""

    value: Value

    def __lt__(self, other: Self) -> bool:
        return (repr(self.value), hash(self)) < (repr(other.value), hash(other))


class Held(sp.AtomicExpr):  # type: ignore[misc]
    """One of the library's values, inside a formula."""

    __slots__ = ("value",)
    is_commutative, is_number = True, False
    value: Any

    def __new__(cls, value: Value) -> Self:
        held: Self = super().__new__(cls)
        held.value = value
        return held

    def __getnewargs__(self) -> tuple[Value]:
        return (self.value,)

    def _hashable_content(self) -> tuple[_Ordered]:
        return (_Ordered(self.value),)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self.value.free_symbols) if isinstance(self.value, Parametric) else set()

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> "Held":
        is_known = old in self.free_symbols or isinstance(old, AppliedUndef)
        return (
            Held(self.value.subs(old, new))
            if is_known and isinstance(self.value, Parametric)
            else self
        )

    def _sympystr(self, printer: object) -> str:
        return repr(tree_of(self.value) if isinstance(self.value, Function) else self.value)

    def _latex(self, printer: object) -> str:
        return tex_of(self.value)


class Magnitude(Size):
    """A norm, a spectral radius or a supremum."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        return None if symbol in self.free_symbols else sp.S.Zero

    def _eval_is_polynomial(self, symbols: object) -> None:
        return None

    def __ge__(self, other: object) -> sp.Basic:
        return sp.Ge(self, _other_side(other), evaluate=False)

    def __le__(self, other: object) -> sp.Basic:
        return sp.Le(self, _other_side(other), evaluate=False)

    def __gt__(self, other: object) -> sp.Basic:
        return sp.Gt(self, _other_side(other), evaluate=False)

    def __lt__(self, other: object) -> sp.Basic:
        return sp.Lt(self, _other_side(other), evaluate=False)


def _other_side(side: object) -> sp.Expr:
    is_infinity = side is sp.oo or (isinstance(side, float) and side == math.inf)
    return sp.oo if is_infinity else as_formula(side, "The side of an inequality")


class OfOperator(Magnitude):
    def __new__(cls, operator: OnSpaces) -> Self:
        typed = operator.value if isinstance(operator, Held) else operator
        if not isinstance(typed, OnSpaces):
            raise InputTypeError(
                f"{cls.__name__} takes an operator with its spaces, as in A.on(H), not {typed!r}."
            )
        require_no_conditions(typed.operator, cls.__name__)
        if cls is SpectralRadius and typed.domain != typed.codomain:
            raise InputError(
                f"A spectrum needs one space, not {typed.domain!r} and {typed.codomain!r}."
            )
        return super().__new__(cls, Held(typed._for_norms()))  # type: ignore[no-any-return]


class Norm(OfOperator):
    """The norm of ``A.on(H, G)`` as a SymPy expression, for `bound` and `verify`.

    The operator and the spaces may hold symbols.
    """

    def _latex(self, printer: object) -> str:
        A, H, G = map(tex_of, spaces_of(self))
        spaces = H if H == G else rf"{H} \to {G}"
        return rf"{{\left\| {A} \right\|_{{{spaces}}}}}"


class SpectralRadius(OfOperator):
    """The spectral radius of ``A.on(H)`` as a SymPy expression, for `bound` and `verify`."""

    def _latex(self, printer: object) -> str:
        A, H, _ = map(tex_of, spaces_of(self))
        return rf"{{r_{{{H}}}\left({A}\right)}}"


class Seminorm(sp.Expr):  # type: ignore[misc]
    """The L² norm of an operator's image of some function f. In a product it is written last."""

    is_commutative = False

    def _sympystr(self, printer: object) -> str:
        return f"‖{self._enclosed(repr(self.args[0].value))} f‖".replace("‖I f", "‖f")

    def _latex(self, printer: object) -> str:
        shown = self._enclosed(tex_of(self.args[0].value))
        return rf"\left\| {shown}\, f \right\|".replace(r"\| I\,", r"\|")

    def _enclosed(self, shown: str) -> str:
        return f"({shown})" if isinstance(self.args[0].value, Plus) else shown


class Sup(Magnitude):
    """The essential supremum of |w|, as a SymPy expression.

    Parameters
    ----------
    w
        A `Function`, or a formula in the coordinates or in the wavenumbers. In a claim, a formula
        is on the claim's domain. On its own it has a value only if it is periodic in each symbol.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> of.Sup(of.Function(unit, 1 + 2 * t)), round(float(of.Sup(sp.cos(t) + sp.sin(t))), 6)
    (3, 1.414214)
    """

    def __new__(cls, w: object, _domain: Held | None = None, /) -> Any:
        w = w.value if isinstance(w, Held) else w
        if isinstance(w, Function):
            _domain, formula = Held(w.domain), formula_of(tree_of(w))
            if formula is None:
                return super().__new__(cls, Held(w), _domain)
            w = formula
        formula = rational(as_formula(w, "The argument of Sup"))
        if formula.has(sp.Derivative, sp.Subs):
            formula = formula.doit()
        variables = formula.free_symbols if _domain is None else variables_of(_domain.value)
        formula = formula if _domain is None else with_coordinates(formula, variables)
        scalar, rest = sp.factor_terms(formula).as_independent(*variables, as_Add=False)
        if formula == 0 or not variables or rest == 1:
            return sp.Abs(formula)
        rest = -rest if rest.could_extract_minus_sign() else rest
        if isinstance(rest, sp.conjugate | sp.Abs) or (
            rest.is_Pow and rest.exp.is_Rational and rest.exp > 0
        ):
            return sp.Abs(scalar) * cls(rest.args[0], _domain) ** (rest.exp if rest.is_Pow else 1)
        if _domain is None:
            return sp.Abs(scalar) * super().__new__(cls, rest)
        known = exact_supremum(rest, _domain.value)
        return sp.Abs(scalar) * (super().__new__(cls, rest, _domain) if known is None else known)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        bound = variables_of(self.args[1].value) if len(self.args) > 1 else ()
        return set(self.args[0].free_symbols) - set(bound)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Basic | None:
        return self if old.is_Symbol and old not in self.free_symbols else None

    def _eval_is_nonnegative(self) -> bool | None:
        """To SymPy that implies finite. An undefined function counts as smooth, and so bounded."""
        if self.args[0].has(Held):
            return None
        unknown = self.args[0].atoms(AppliedUndef, sp.Derivative, sp.Subs)
        w = self.args[0].xreplace({part: sp.Dummy(complex=True) for part in unknown})
        if w.is_Symbol and unknown:
            return True
        if len(self.args) == 1:
            return None
        domain = self.args[1].value
        if self.args[0].has(*domain.symbols) and w.is_finite and is_continuous(w, box_of(domain)):
            return True
        return None

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        whole = self if len(self.args) > 1 else over_a_period(self.args[0])
        if whole is None or unknowns_of(whole):
            return None
        return whole.xreplace({s: sp.Float(ends_of(s).upper) for s in whole.atoms(Sup)}).evalf()

    def _sympystr(self, printer: Any) -> str:
        return f"Sup({printer.doprint(self.args[0])})"

    def _latex(self, printer: object) -> str:
        return rf"{{\left\| {latex(self.args[0])} \right\|_\infty}}"


def variables_of(domain: Domain) -> tuple[sp.Symbol, ...]:
    return *domain.symbols, *(domain.wavenumbers if domain.is_torus else ())


@functools.lru_cache(maxsize=256)
def over_a_period(formula: sp.Expr) -> sp.Expr | None:
    symbols = sorted(formula.free_symbols, key=str)
    if formula.atoms(AppliedUndef) or any(s.is_integer for s in symbols):
        return None
    periods = {s.name: sp.periodicity(formula, s) for s in symbols}
    if not all(period and period.is_number for period in periods.values()):
        return None
    return Sup(formula, Held(Domain(**{name: Periodic(0, p) for name, p in periods.items()})))


def supremum_on(domain: Domain, formula: sp.Expr) -> sp.Expr:
    """The `Sup` of a formula in the coordinates or the wavenumbers of a domain."""
    return Sup(formula, Held(domain))


def spaces_of(quantity: OfOperator) -> tuple[Operator, Space, Space]:
    typed: OnSpaces = quantity.args[0].value
    return typed.operator, typed.domain, typed.codomain


def unknowns_of(e: sp.Basic) -> set[sp.Basic]:
    """The free symbols and undefined functions, those inside quantities too."""
    values = (held.value for held in e.atoms(Held) if isinstance(held.value, Parametric))
    return unknowns(e).union(*map(unknowns_in, values))


def with_values(
    e: sp.Basic, rules: Mapping[sp.Basic, sp.Basic], operators: Mapping[Any, Operator] | None = None
) -> sp.Basic:
    """A formula with values put in for its unknowns, inside norms and suprema too."""
    if isinstance(e, Held):
        return Held(with_stand_ins(substitute(e.value, rules), operators or {}))  # type: ignore[arg-type]
    if not (e.has(Magnitude) or e.is_Relational):
        return substitute(e, rules)
    parts = (with_values(part, rules, operators) for part in e.args)
    return e.func(*parts, evaluate=False) if e.is_Relational else e.func(*parts)


@functools.lru_cache(maxsize=1024)
def ends_of(sup: Sup) -> Supremum:
    """An enclosure of a `Sup` that has a domain."""
    require_numeric(unknowns_of(sup), sup)
    w, domain = sup.args[0], sup.args[1].value
    if isinstance(w, Held) or w.has(*domain.symbols):
        return sup_modulus(tree_of(w.value) if isinstance(w, Held) else constant(domain, w))
    try:
        ends = multiplier_norm(FourierMultiplier(domain, w), L2(domain), L2(domain))
    except UnboundedError:
        ends = None
    if ends is None:
        return Supremum(0.0, math.inf, Evidence.EXACT)
    return Supremum(ends[0].value, ends[1].value, weakest(ends[0].evidence, ends[1].evidence))


def above(formula: sp.Expr) -> tuple[sp.Expr, Evidence]:
    """A formula that grows with its suprema, at their upper ends; and the evidence for those."""
    ends = {sup: ends_of(sup) for sup in formula.atoms(Sup) if not unknowns_of(sup)}
    values = {sup: sp.Float(found.upper, 30) for sup, found in ends.items()}
    return formula.xreplace(values), weakest(*(found.evidence for found in ends.values()))
