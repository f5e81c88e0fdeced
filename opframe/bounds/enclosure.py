"""Numbers that are known to lie between two ends."""

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp


class Bound(NamedTuple):
    """A bound, how it was found, and whether it rests on sampling or on a `norm_bound`."""

    value: float
    method: str
    sampled: bool = False
    declared: bool = False

    def __str__(self) -> str:
        return self.method + (" (rests on sampling)" if self.sampled else "")


UNKNOWN = Bound(math.inf, "no structure gives a bound")
NOTHING = Bound(0.0, "trivial")


def least(ends: Iterable[Bound]) -> Bound:
    """The best upper bound. One that rests on sampling must be clearly better to be chosen."""
    return min([UNKNOWN, *ends], key=lambda end: end.value * (1 + 1e-6 * end.sampled))


def greatest(ends: Iterable[Bound]) -> Bound:
    """The best lower bound, likewise."""
    known = (end for end in ends if end.value >= 0)
    return max([NOTHING, *known], key=lambda end: end.value * (1 - 1e-6 * end.sampled))


def combined(value: float, rule: str, *parts: Bound) -> Bound:
    """A bound that follows from others by a rule."""
    if math.isinf(value) or math.isnan(value):
        return UNKNOWN
    methods = dict.fromkeys(m for part in parts for m in part.method.split("; "))
    doubts = any(part.sampled for part in parts), any(part.declared for part in parts)
    return Bound(value, "; ".join(dict.fromkeys([rule, *methods])), *doubts)


def product(*parts: Bound) -> Bound:
    return combined(_times(*(part.value for part in parts)), "sub-multiplicativity", *parts)


def scaled(c: sp.Expr, end: Bound) -> Bound:
    """An upper bound for c times as much."""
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
    """The ends, moved outwards by their rounding. A contradicted sampled bound is dropped."""
    if lower.value > upper.value * (1 + 1e-13):
        if upper.sampled and lower.value <= upper.value * (1 + 1e-9):
            upper = upper._replace(value=lower.value)
        elif upper.sampled or upper.declared or not lower.sampled:
            upper = Bound(math.inf, f"none: the lower end contradicts the bound from {upper}", True)
        else:
            lower = Bound(0.0, f"none: the upper end contradicts the bound from {lower}")
    least = 0.0 if lower.value < sys.float_info.min else min(lower.value, sys.float_info.max)
    certified = not (lower.sampled or upper.sampled or upper.declared)
    ends = least * (1 - 1e-13), upper.value * (1 + 1e-13)
    return Enclosure(*ends, str(lower), str(upper), certified)
