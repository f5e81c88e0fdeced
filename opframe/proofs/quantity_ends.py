"""The ends between which a norm, a spectral radius or a supremum lies, as far as that decides."""

import contextlib
import functools
import math
from collections.abc import Sequence

import sympy as sp
from flint import arb

from opframe.core.errors import OpframeError, UnboundedError, admitted_errors
from opframe.core.evidence import evidence_of
from opframe.core.intervals.arithmetic import RealInterval
from opframe.norms.enclosure import NOTHING, UNKNOWN, Bound, greatest
from opframe.norms.lower_bounds import decisive_lower_bound
from opframe.norms.quantities import Norm, OnSpaces, Sup, ends_of, spaces_of
from opframe.norms.rules.number_search import DECISIVE
from opframe.norms.spectral_radius import radius_ends
from opframe.norms.typed_operator import known_lower
from opframe.operators.symbols import Parameters
from opframe.proofs.instances import instances, meets, truth_of

#: How many sets of values are tried, to see whether some assumptions can hold.
_MOST_TRIED = 120


def interval_between(lower: Bound, upper: Bound) -> RealInterval:
    """The interval between two bounds, with room for the rounding of the floats."""
    return RealInterval(arb(lower.value * (1 - 1e-12)), arb(upper.value * (1 + 1e-12)))


def upper_end(quantity: sp.Expr) -> Bound:
    """An upper bound on a quantity without symbols, which rests on no sampling."""
    if isinstance(quantity, Sup):
        found = ends_of(quantity)
        return Bound(found.upper, "", found.evidence) if found.evidence.decides else UNKNOWN
    A, H, G = spaces_of(quantity)
    return DECISIVE.upper(A, H, G) if isinstance(quantity, Norm) else radius_ends(A, H, DECISIVE)[1]


def known_lower_end(quantity: sp.Expr) -> Bound:
    """A lower bound that needs no search. It is infinite for an unbounded operator."""
    if isinstance(quantity, Sup):
        found = ends_of(quantity)
        return (
            Bound(max(found.lower, 0.0), "", found.evidence) if found.evidence.decides else NOTHING
        )
    A, H, G = spaces_of(quantity)
    if not isinstance(quantity, Norm):
        return radius_ends(A, H, DECISIVE)[0]
    try:
        end = known_lower(OnSpaces(A, H, G))
    except UnboundedError as error:
        end = Bound(math.inf, str(error).rstrip("."), evidence_of(error))
    return end if end.evidence.decides else NOTHING


@functools.lru_cache(maxsize=256)
def lower_end(quantity: sp.Expr) -> Bound:
    """The better of the known one and the gain of a function."""
    known, enough = known_lower_end(quantity), 0.99 * upper_end(quantity).value
    if isinstance(quantity, Norm) and known.value < enough:
        with contextlib.suppress(OpframeError), admitted_errors():
            return greatest([known, decisive_lower_bound(*spaces_of(quantity), None, enough)])
    return known


def quick_interval(quantity: sp.Expr) -> RealInterval:
    return interval_between(known_lower_end(quantity), upper_end(quantity))


def narrow_interval(quantity: sp.Expr) -> RealInterval:
    return interval_between(lower_end(quantity), upper_end(quantity))


def decided(inequality: sp.Basic) -> bool | None:
    """Whether an inequality without symbols holds. None if the ends do not tell."""
    truth = truth_of(inequality, quick_interval)
    return truth_of(inequality, narrow_interval) if truth is None else truth


def are_met(facts: Sequence[sp.Basic], values: Parameters) -> bool:
    """Whether the facts are shown to hold for these values."""
    return meets(facts, values, decided)


def can_hold(facts: Sequence[sp.Basic]) -> bool:
    """Whether some values of their symbols are shown to meet them all."""
    whole = sp.Tuple(*facts)
    candidates = list(instances(whole, with_operators=True))[:_MOST_TRIED]
    return any(are_met(facts, values) for values in candidates)
