"""Numbers that are known to lie between two ends."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


class End(NamedTuple):
    """A bound, how it was found, and whether that rests on sampling."""

    value: float
    method: str
    sampled: bool = False

    def __str__(self) -> str:
        return self.method + (" (rests on sampling)" if self.sampled else "")


UNKNOWN = End(math.inf, "no structure gives a bound")
NOTHING = End(0.0, "trivial")


def least(ends: Iterable[End]) -> End:
    return min([UNKNOWN, *ends], key=lambda end: end.value)


def combined(value: float, rule: str, *parts: End) -> End:
    """A bound that follows from others by a rule."""
    if math.isinf(value) or math.isnan(value):
        return UNKNOWN
    methods = dict.fromkeys(m for part in parts for m in part.method.split("; "))
    return End(value, "; ".join(dict.fromkeys([rule, *methods])), any(p.sampled for p in parts))


def product(*parts: End) -> End:
    return combined(math.prod(part.value for part in parts), "sub-multiplicativity", *parts)


@dataclass(frozen=True, repr=False)
class Enclosure:
    """A number between `lower` and `upper`, which is infinite if no bound is known.

    Each end comes with its method. One that rests on sampling a function says so.
    """

    lower: float
    upper: float
    lower_method: str
    upper_method: str

    def __contains__(self, value: float) -> bool:
        return self.lower <= value <= self.upper

    def __repr__(self) -> str:
        return (
            f"[{self.lower:.7g}, {self.upper:.7g}]\n"
            f"  lower: {self.lower_method}\n  upper: {self.upper_method}"
        )


def enclose(lower: End, upper: End) -> Enclosure:
    """The ends, moved outwards by their rounding. A contradicted sampled bound is dropped."""
    if lower.value > upper.value * (1 + 1e-9):
        upper = End(math.inf, f"none: the lower end contradicts the bound from {upper}")
    return Enclosure(lower.value * (1 - 1e-13), upper.value * (1 + 1e-13), str(lower), str(upper))
