"""Exact inverses of branches that are affine, or quotients of two affine functions."""

from typing import NamedTuple

import sympy as sp

from opframe.core.domains import Axis, Periodic, as_meant
from opframe.core.formulas import rational
from opframe.core.intervals.pieces import Piece, exact_pieces
from opframe.maps.map import Map

_MOST_BRANCHES = 64


class OneToOne(NamedTuple):
    """A formula in `symbol`, between two exact ends."""

    formula: sp.Expr
    symbol: sp.Symbol
    lower: sp.Expr
    upper: sp.Expr

    def __call__(self, value: sp.Expr) -> sp.Expr:
        return sp.radsimp(self.formula.subs(self.symbol, value))

    def inverse(self, y: sp.Symbol) -> "OneToOne | None":
        """The inverse of a Möbius function with no pole between its ends, or else None."""
        t, parts = self.symbol, sp.cancel(self.formula).as_numer_denom()
        if not all(
            p.free_symbols <= {t} and p.is_polynomial(t) and sp.degree(p, t) <= 1 for p in parts
        ):
            return None
        (a, b), (c, d) = ((p.diff(t), p.subs(t, 0)) for p in parts)
        no_pole = sp.expand((c * self.lower + d) * (c * self.upper + d)).is_positive
        if sp.expand(a * d - b * c).is_zero is not False or not no_pole:
            return None
        formula = (d * y - b) / (a - c * y)
        ends = sorted((self(self.lower), self(self.upper)), key=float)
        return OneToOne(sp.expand(formula) if c == 0 else formula, y, *ends)

    def held_still(self, axis: Axis) -> sp.Expr:
        """A formula for the whole axis, which stands still beyond the ends."""
        cases = []
        if self.lower != axis.lower:
            cases.append((self(self.lower), self.symbol < self.lower))
        if self.upper != axis.upper:
            cases.append((self(self.upper), self.symbol > self.upper))
        return sp.Piecewise(*cases, (self.formula, True))

    def has_simple_ends(self, axis: Axis) -> bool:
        """Whether floats stand for them without loss, as the ends of a support must."""
        ends = (self.lower, axis.lower), (self.upper, axis.upper)
        return all(end == own or as_meant(float(end)) == end for end, own in ends)


def exact_end_of(axis: Axis, end: float) -> sp.Expr:
    return dict(zip(axis.ends, (axis.lower, axis.upper), strict=True)).get(end, as_meant(end))


def exact_branches(map: Map, ends: tuple[float, float]) -> list[tuple[OneToOne, OneToOne]] | None:
    """Each branch of a monotone piece, with its inverse; or None if one has no exact inverse."""
    if map.formulas is None:
        return None
    (t,), (y,), (source,), (line,) = (
        map.domain.symbols,
        map.codomain.symbols,
        map.domain.axes,
        map.codomain.axes,
    )
    whole, formula = (t, *(exact_end_of(source, end) for end in ends)), rational(map.formulas[0])
    found, length = list[tuple[OneToOne, OneToOne]](), line.upper - line.lower
    for part, (stretch,) in exact_pieces(formula, whole) or [Piece(formula, (whole,))]:
        if (back := OneToOne(part, *stretch).inverse(y)) is None:
            return None
        first = sp.floor(sp.expand((back.lower - line.lower) / length))
        last = sp.ceiling(sp.expand((back.upper - line.lower) / length))
        if not (last - first).is_Integer or len(found) + last - first > _MOST_BRANCHES:
            return None
        if not isinstance(line, Periodic) and (first, last) != (0, 1):
            return None
        for shift in (turn * length for turn in range(first, last)):
            lower, upper = (
                sp.Max(back.lower - shift, line.lower),
                sp.Min(back.upper - shift, line.upper),
            )
            inverse = OneToOne(back.formula.subs(y, y + shift), y, lower, upper)
            forward = inverse.inverse(t)
            if not (forward and forward.has_simple_ends(source) and inverse.has_simple_ends(line)):
                return None
            found.append((forward, inverse))
    return found
