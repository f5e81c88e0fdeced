"""Closed intervals whose ends are rounded outwards by Arb.

Arb's own balls cannot say "between 0 and 1/2" or "at least 1", so roots, logarithms and quotients
of them are lost at the edge of a domain. Here the two ends are kept apart, and may be infinite.
An operation gives None where it is defined nowhere, and else covers the part where it is defined.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from flint import arb, arb_poly

INFINITY, _ZERO, _ONE, _NAN = arb("inf"), arb(0), arb(1), arb("nan")
_MINUS_INFINITY = -INFINITY


class RealInterval(NamedTuple):
    """The real numbers from `lo` to `hi`. Both are exact."""

    lo: arb
    hi: arb

    @classmethod
    def of(cls, ball: arb) -> "RealInterval":
        return cls(down(ball), up(ball))

    @property
    def is_finite(self) -> bool:
        return self.lo.is_finite() and self.hi.is_finite()

    @property
    def ball(self) -> arb:
        return self.lo.union(self.hi) if self.is_finite else _NAN

    @property
    def middle(self) -> arb:
        return ((self.lo + self.hi) / 2).mid()

    def floats(self) -> tuple[float, float]:
        """The ends, rounded outwards again."""
        return -_float_above(-self.lo), _float_above(self.hi)


class Jump(RealInterval):
    """The values of a function that may be discontinuous on its argument."""


ZERO, ONE, LINE = (
    RealInterval(_ZERO, _ZERO),
    RealInterval(_ONE, _ONE),
    RealInterval(_MINUS_INFINITY, INFINITY),
)
_EITHER = Jump(_ZERO, _ONE)


def down(ball: arb) -> arb:
    return ball.lower() if ball.is_finite() else _MINUS_INFINITY


def up(ball: arb) -> arb:
    return ball.upper() if ball.is_finite() else INFINITY


def _float_above(x: arb) -> float:
    near = float(x)
    return near if arb(near) >= x else math.nextafter(near, math.inf)


def negate(a: RealInterval) -> RealInterval:
    return RealInterval(-a.hi, -a.lo)


def add(a: RealInterval, b: RealInterval) -> RealInterval:
    return RealInterval(down(a.lo + b.lo), up(a.hi + b.hi))


def multiply(a: RealInterval, b: RealInterval) -> RealInterval:
    if a.hi <= _ZERO:
        return ZERO if a.lo == _ZERO else negate(multiply(negate(a), b))
    if b.hi <= _ZERO:
        return multiply(b, a)
    if a.lo >= _ZERO:
        return RealInterval(down((a.lo if b.lo >= _ZERO else a.hi) * b.lo), up(a.hi * b.hi))
    if b.lo >= _ZERO:
        return RealInterval(down(a.lo * b.hi), up(a.hi * b.hi))
    return RealInterval(
        min(down(a.lo * b.hi), down(a.hi * b.lo)), max(up(a.lo * b.lo), up(a.hi * b.hi))
    )


def reciprocal(a: RealInterval) -> RealInterval | None:
    if a.hi > _ZERO:
        return (
            RealInterval(max(down(1 / a.hi), _ZERO), up(1 / a.lo)) if a.lo >= _ZERO else Jump(*LINE)
        )
    return None if a.lo == _ZERO else RealInterval(down(1 / a.hi), min(up(1 / a.lo), _ZERO))


def modulus(a: RealInterval) -> RealInterval:
    return RealInterval(max(a.lo, -a.hi, _ZERO), max(-a.lo, a.hi))


def larger(a: RealInterval, b: RealInterval) -> RealInterval:
    return RealInterval(max(a.lo, b.lo), max(a.hi, b.hi))


def smaller(a: RealInterval, b: RealInterval) -> RealInterval:
    return RealInterval(min(a.lo, b.lo), min(a.hi, b.hi))


def rising(
    function: Callable[[arb], arb], domain: RealInterval = LINE, values: RealInterval = LINE
) -> Callable[[RealInterval], RealInterval | None]:
    """The interval form of an increasing function."""

    def image(a: RealInterval) -> RealInterval | None:
        if a.hi < domain.lo or a.lo > domain.hi:
            return None
        lo, hi = max(a.lo, domain.lo), min(a.hi, domain.hi)
        return RealInterval(
            max(down(function(lo)), values.lo) if lo.is_finite() else values.lo,
            min(up(function(hi)), values.hi) if hi.is_finite() else values.hi,
        )

    return image


POSITIVE, UNIT = RealInterval(_ZERO, INFINITY), RealInterval(-_ONE, _ONE)


def whole_power(n: int) -> Callable[[RealInterval], RealInterval | None]:
    """x ↦ xⁿ, for n > 0."""
    power = rising(lambda x: x**n, values=LINE if n % 2 else POSITIVE)
    return power if n % 2 else lambda a: power(modulus(a))


def real_power(exponent: RealInterval) -> Callable[[RealInterval], RealInterval | None]:
    """x ↦ xᵖ, for p > 0 and x ≥ 0."""
    p = exponent.ball
    return rising(lambda x: x if x.is_zero() else x**p, POSITIVE, POSITIVE)


def polynomial(coefficients: list[arb]) -> Callable[[RealInterval], RealInterval]:
    """Expanded about the middle of each interval, since its terms may nearly cancel."""
    whole = arb_poly(coefficients)

    def image(a: RealInterval) -> RealInterval:
        if not a.is_finite:
            return LINE
        first, *others = whole(arb_poly([(a.lo + a.hi) / 2, (a.hi - a.lo) / 2])).coeffs() or [_ZERO]
        spread = sum(map(abs, others), _ZERO)
        return RealInterval(down(first - spread), up(first + spread))

    return image


def wave(function: Callable[[arb], arb], crest: float) -> Callable[[RealInterval], RealInterval]:
    """The sine or the cosine, which is 1 at `crest` times π."""

    def image(a: RealInterval) -> RealInterval:
        if not up(a.hi - a.lo) < 7:
            return UNIT
        pi, ends = arb.pi(), (function(a.lo), function(a.hi))
        lo, hi = min(map(down, ends)), max(map(up, ends))
        first, last = down(a.lo / pi - crest).ceil(), up(a.hi / pi - crest).floor()
        if not first > last:
            k = first.unique_fmpz()
            if k is None or first != last:
                return UNIT
            lo, hi = (-_ONE, hi) if k % 2 else (lo, _ONE)
        return RealInterval(max(lo, -_ONE), min(hi, _ONE))

    return image


def on_balls(function: Callable[..., arb]) -> Callable[..., RealInterval]:
    """Any function of Arb's. It is continuous wherever Arb finds it finite."""

    def image(*arguments: RealInterval) -> RealInterval:
        value = function(*(a.ball for a in arguments))
        return RealInterval.of(value) if value.is_finite() else Jump(*LINE)

    return image


def is_positive(a: RealInterval) -> RealInterval:
    """1 for true and 0 for false. At zero itself it is either."""
    return ONE if a.lo > _ZERO else ZERO if a.hi < _ZERO else _EITHER


def is_zero(a: RealInterval) -> RealInterval:
    return ZERO if a.lo > _ZERO or a.hi < _ZERO else _EITHER


def floor(a: RealInterval) -> RealInterval:
    lo, hi = down(a.lo.floor()), up(a.hi.floor())
    return RealInterval(lo, hi) if lo == hi and lo != a.lo else Jump(down(lo - int(lo == a.lo)), hi)


def fraction(a: RealInterval) -> RealInterval:
    whole = floor(a)
    return _EITHER if isinstance(whole, Jump) else add(a, negate(whole))


def choose(
    condition: RealInterval | None, a: RealInterval | None, b: RealInterval | None
) -> RealInterval | None:
    if condition is None or condition.lo == condition.hi:
        return condition and (a if condition == ONE else b)
    return RealInterval(min(a.lo, b.lo), max(a.hi, b.hi)) if a and b else a or b


def angle(y: RealInterval, x: RealInterval) -> RealInterval:
    if x.lo > _ZERO or y.lo > _ZERO or y.hi < _ZERO:
        corners = [arb.atan2(b, a) for a in x for b in y if x.is_finite and y.is_finite]
        if corners:
            return RealInterval(min(map(down, corners)), max(map(up, corners)))
    return Jump(down(-arb.pi()), up(arb.pi()))
