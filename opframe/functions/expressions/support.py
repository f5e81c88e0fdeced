"""Boxes outside which a function vanishes."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from opframe.core.arrays import EPS, Points, Reals, scattered
from opframe.core.domains import Axis, Domain, Periodic, as_meant
from opframe.core.errors import InputError
from opframe.core.formulas import as_real, reject_string


@dataclass(frozen=True)
class Support:
    """A closed range on each axis, or None for the whole axis.

    A range on a periodic axis may run across the seam, as (−0.5, 0.5) does on [0, 2π). The
    function then sees coordinates from that range.
    """

    domain: Domain
    ranges: tuple[tuple[float, float] | None, ...]

    @classmethod
    def whole(cls, domain: Domain) -> "Support":
        return cls(domain, (None,) * domain.dimension)

    @classmethod
    def read(cls, domain: Domain, box: object) -> "Support":
        """A user's box, checked. In one dimension a bare pair will do."""
        if box is None:
            return cls.whole(domain)
        ranges = _items(box)
        if domain.dimension == 1 and len(ranges) == 2:
            ranges = [box]
        if len(ranges) != domain.dimension:
            raise InputError(f"support needs a (lower, upper) pair for each axis of {domain!r}.")
        return cls(domain, tuple(map(_read_range, domain.axes, ranges)))

    @property
    def bounded_axes(self) -> list[int]:
        return [axis for axis, ends in enumerate(self.ranges) if ends]

    @property
    def is_whole(self) -> bool:
        return not any(self.ranges)

    def edges(self, axis: int) -> list[float]:
        return [float(t) for t in self.domain.axes[axis].fold(np.array(self.ranges[axis] or []))]

    def holds(self, axis: int, t: float) -> bool:
        ends = self.ranges[axis]
        return ends is None or bool(ends[0] <= self._lift(axis, np.array(t)) <= ends[1])

    def select(self, points: Points) -> tuple[NDArray[np.bool_], Points]:
        """Which points lie in the box, and their coordinates as the function sees them."""
        lifted = [self._lift(axis, p) for axis, p in enumerate(points)]
        inside = np.ones(points[0].size, bool)
        for p, ends in zip(lifted, self.ranges, strict=True):
            if ends:
                inside &= (ends[0] <= p) & (p <= ends[1])
        return inside, tuple(p[inside] for p in lifted)

    def sample(self, count: int) -> Points:
        """Fixed points, spread over the box."""
        rows = zip(self.ends(), scattered(count, self.domain.dimension), strict=True)
        return tuple(lower + (upper - lower) * row for (lower, upper), row in rows)

    def ends(self) -> list[tuple[float, float]]:
        return [ends or axis.ends for ends, axis in zip(self.ranges, self.domain.axes, strict=True)]

    def _lift(self, axis: int, t: Reals) -> Reals:
        ends, line = self.ranges[axis], self.domain.axes[axis]
        if ends is None or not isinstance(line, Periodic):
            return t
        return np.where((t < ends[0]) | (t > ends[1]), (t - ends[0]) % line.length + ends[0], t)

    def restrict(self, formula: sp.Expr) -> sp.Expr:
        """A formula for the whole domain that is `formula` in the box and zero outside."""
        conditions = []
        for symbol, axis, ends in zip(
            self.domain.symbols, self.domain.axes, self.ranges, strict=True
        ):
            if ends:
                # Beside floats the ends stay floats, so that a root of t − 1/3 vanishes at its end.
                lower, upper = ends if formula.has(sp.Float) else map(as_meant, ends)
                seen = symbol
                if ends[0] < axis.ends[0] or ends[1] > axis.ends[1]:
                    seen = sp.Mod(symbol - lower, axis.upper - axis.lower) + lower
                formula = formula.subs(symbol, seen)
                conditions += [seen >= lower, seen <= upper]
        return sp.Piecewise((formula, sp.And(*conditions)), (0, True))

    def suffix(self) -> str:
        return "" if self.is_whole else f" on {self._box(' × ')}"

    def tex_with(self, formula: str) -> str:
        box = self._box(r" \times ")
        return formula if self.is_whole else rf"\left({formula}\right) \mathbf{{1}}_{{{box}}}"

    def _box(self, times: str) -> str:
        return times.join(f"[{lower:.6g}, {upper:.6g}]" for lower, upper in self.ends())


def _items(value: object) -> list[object]:
    reject_string(value, "support")
    if isinstance(value, list | tuple | sp.Tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return list(value)
    raise InputError(f"support needs a (lower, upper) pair for each axis, not {value!r}.")


def _read_range(axis: Axis, pair: object) -> tuple[float, float] | None:
    if pair is None:
        return None
    ends = [as_real(end, "An end of the support") for end in _items(pair)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"A support's range must be (lower, upper) with lower < upper: {pair!r}.")
    (lower, upper), (first, last) = ends, axis.ends
    slack = 8 * EPS * max(abs(first), abs(last))
    if abs(lower - first) <= slack and abs(upper - last) <= slack:
        return None
    if isinstance(axis, Periodic):
        if upper - lower > axis.length + slack:
            raise InputError(f"The support's range {pair!r} is longer than one period of {axis!r}.")
    elif lower < first - slack or upper > last + slack:
        raise InputError(f"The support's range {pair!r} reaches outside {axis!r}.")
    return lower, upper
