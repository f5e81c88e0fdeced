"""Numbers that are known to lie between two ends."""

import enum
import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp

from opframe.core.evidence import Evidence, weakest
from opframe.core.formulas import rational
from opframe.second_opinion.objections import disagreement

if TYPE_CHECKING:
    from opframe.functions.function import Function
    from opframe.operators.composition import Composition
    from opframe.operators.elementary import Multiplication


class NoBound(Exception):
    """A rule does not apply. The message says why, and the most relevant ones are shown."""

    def __init__(self, message: str, relevance: int = 0) -> None:
        super().__init__(message)
        self.relevance = relevance


class Step(NamedTuple):
    """left ≤ right, and why."""

    left: sp.Expr
    right: sp.Expr
    reason: str


class Assumption(NamedTuple):
    """What a formula needs: an inequality, or a sentence, or that D^orders can pass a leaf."""

    statement: Any
    leaf: "Multiplication | Composition | None" = None
    orders: tuple[int, ...] = ()
    #: Whether a Neumann series needs it, to converge.
    is_threshold: bool = False
    evidence: Evidence = Evidence.ASSUMED


OWN_DECLARATIONS = Assumption("Each norm_bound and fourier_symbol of your own is right")


class Preference(enum.IntEnum):
    """Among formulas, which cannot be compared as numbers can."""

    #: No other rule is likely to do better.
    FIRST = enum.auto()
    USUAL = enum.auto()
    #: It is sharper than the usual one, but harder to read and to compare.
    LAST = enum.auto()


class Bound(NamedTuple):
    """A bound, how it was found, and what it rests on.

    Its value is a float, or else a formula with a `record` of its steps and assumptions. A lower
    bound on a norm may offer the `function` that gains so much.
    """

    value: float | sp.Expr
    method: str
    evidence: Evidence
    record: tuple[Step | Assumption, ...] = ()
    function: "Callable[[], Function] | None" = None
    preference: Preference = Preference.USUAL

    @property
    def formula(self) -> sp.Expr:
        """The value as a SymPy expression."""
        return sp.S(self.value)

    @property
    def is_finite(self) -> bool:
        value = self.value
        return not value.has(sp.oo, sp.nan) if isinstance(value, sp.Basic) else math.isfinite(value)

    def __str__(self) -> str:
        return self.method if self.evidence.decides else f"{self.method} (rests on sampling)"


UNKNOWN = Bound(math.inf, "no structure gives a bound", Evidence.EXACT)
NOTHING = Bound(0.0, "trivial", Evidence.EXACT)


def least(ends: Iterable[Bound]) -> Bound:
    """The best upper bound. One that rests on sampling must be clearly better to be chosen."""
    return min([UNKNOWN, *ends], key=lambda end: end.value * _handicap(end))


def greatest(ends: Iterable[Bound]) -> Bound:
    """The best lower bound. One that rests on sampling must be clearly better to be chosen."""
    known = (end for end in ends if end.value >= 0)
    return max([NOTHING, *known], key=lambda end: end.value / _handicap(end))


def _handicap(end: Bound) -> float:
    return 1.0 if end.evidence.decides else 1 + 1e-6


def combined(value: float | sp.Expr, rule: str, *parts: Bound) -> Bound:
    """A bound that follows from others by a rule."""
    methods = dict.fromkeys(m for part in parts for m in part.method.split("; "))
    evidence = weakest(*(part.evidence for part in parts))
    record = tuple(dict.fromkeys(entry for part in parts for entry in part.record))
    found = Bound(value, "; ".join(filter(None, dict.fromkeys([rule, *methods]))), evidence, record)
    return found if found.is_finite else UNKNOWN


def product(*parts: Bound) -> Bound:
    values = [part.value for part in parts]
    if not all(part.is_finite for part in parts):
        return UNKNOWN
    are_formulas = any(isinstance(value, sp.Basic) for value in values)
    return combined(
        sp.Mul(*values) if are_formulas else _times(*values), "sub-multiplicativity", *parts
    )


def sum_of(rule: str, *parts: Bound) -> Bound:
    return combined(sum(part.value for part in parts), rule, *parts)


def scaled(c: sp.Expr, end: Bound) -> Bound:
    """An upper bound for c times as much."""
    if isinstance(end.value, sp.Basic):
        return end._replace(value=sp.Abs(rational(sp.S(c))) * end.value)
    if not end.is_finite:
        return UNKNOWN
    value = _times(max(abs(complex(c)), sys.float_info.min) if c != 0 else 0.0, end.value)
    return end._replace(value=value) if value < math.inf else UNKNOWN


def _times(*values: float) -> float:
    """A product that does not fall below the true one by underflow."""
    total = 1.0
    for value in values:
        total = max(total * value, sys.float_info.min) if total and value else total * value
    return total


def geometric_sum(ratio: float) -> float:
    """A bound on 1/(1 − ratio), which magnifies the ratio's own rounding."""
    gap = 1 - ratio * (1 + 16 * sys.float_info.epsilon)
    return 1 / gap if gap > 0 else math.inf


@dataclass(frozen=True, repr=False)
class Enclosure:
    """A number between `lower` and `upper`, which is infinite if no bound is known.

    Each end comes with its method. One that rests on sampling a function says so.

    Attributes
    ----------
    certified
        Whether both ends are free of sampling. Quadrature is sampling too, and the `norm_bound`
        of a user's operator is not certified either.
    """

    lower: float
    upper: float
    lower_method: str
    upper_method: str
    certified: bool = False

    def __contains__(self, value: float) -> bool:
        return self.lower <= value <= self.upper

    def __repr__(self) -> str:
        return (
            f"[{self.lower:.7g}, {self.upper:.7g}]\n"
            f"  lower: {self.lower_method}\n  upper: {self.upper_method}"
        )


def enclose(lower: Bound, upper: Bound) -> Enclosure:
    """The ends, moved outwards by their rounding.

    An upper end that was only sampled or declared does not stand against a lower end above it. If a
    certain one is contradicted, then opframe is at fault, and neither end is trusted.
    """
    if lower.value > upper.value * (1 + 1e-13):
        if not upper.evidence.decides and lower.value <= upper.value * (1 + 1e-9):
            upper = upper._replace(value=lower.value)
        elif not upper.evidence.certifies:
            method = f"none: the lower end contradicts the bound from {upper}"
            upper = Bound(math.inf, method, Evidence.SAMPLED)
        else:
            return disputed(f"the lower end from {lower} is {lower.value:.7g}", upper)
    least = 0.0 if lower.value < sys.float_info.min else min(lower.value, sys.float_info.max)
    certified = weakest(lower.evidence, upper.evidence).certifies
    ends = least * (1 - 1e-13), upper.value * (1 + 1e-13)
    return Enclosure(*ends, str(lower), str(upper), certified)


def disputed(finding: str, upper: Bound) -> Enclosure:
    """What is left to say if something contradicts an upper end that should be certain."""
    reason = disagreement(f"{finding}, but the upper end from {upper} is {upper.value:.7g}")
    return Enclosure(0.0, math.inf, "trivial", f"none. {reason}")
