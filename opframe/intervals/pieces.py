"""A formula on a box, split exactly where it switches along a coordinate.

No piece sees the value on an edge, so a supremum over the pieces ignores sets of measure zero.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import sympy as sp
from sympy.core.relational import Relational

from opframe.intervals.evaluation import enclose

#: Each variable, with its exact ends.
ExactBox: TypeAlias = tuple[tuple[sp.Symbol, sp.Expr, sp.Expr], ...]

#: The functions that jump.
SWITCHES = Relational, sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.frac, sp.Mod
_MOST_PIECES = 600


class Piece(NamedTuple):
    formula: sp.Expr
    box: ExactBox


def pieces(formula: sp.Expr, box: ExactBox) -> list[Piece]:
    """For an `elementary` formula. Switches along curves stay in it, and so do too many."""
    equations = (e for e in formula.atoms(sp.Eq, sp.Ne) if (e.lhs - e.rhs).is_polynomial())
    null = {e: sp.S(isinstance(e, sp.Ne)) for e in equations if sp.expand(e.lhs - e.rhs) != 0}
    todo, done = [Piece(formula.xreplace(null), box)], list[Piece]()
    while todo:
        piece = todo.pop()
        if parts := next(_splittings(piece, _MOST_PIECES - len(todo) - len(done)), None):
            todo += parts
        else:
            done.append(piece)
    return done


def cut(box: ExactBox, axis: int, points: list[sp.Expr]) -> list[ExactBox]:
    """The box, divided at those points that lie inside."""
    symbol, lower, upper = box[axis]
    # Points that differ by less than Arb can see are one point, in two spellings.
    first, last = enclose(lower), enclose(upper)
    ends, previous = [lower], first
    for span, point in sorted(((enclose(p), p) for p in points), key=lambda pair: pair[0]):
        if previous.hi < span.lo and span.hi < last.lo:
            ends, previous = [*ends, point], span
    pairs = zip(ends, [*ends[1:], upper], strict=True)
    return [(*box[:axis], (symbol, a, b), *box[axis + 1 :]) for a, b in pairs]


def _splittings(piece: Piece, most: int) -> Iterator[list[Piece]]:
    formula, box = piece
    for switch in sorted(formula.atoms(*SWITCHES), key=sp.default_sort_key):
        u = switch.lhs - switch.rhs if isinstance(switch, Relational) else switch.args[0]
        for axis, (symbol, lower, upper) in enumerate(box):
            if u.free_symbols != {symbol} or not u.is_polynomial(symbol):
                continue
            if isinstance(switch, sp.floor | sp.frac):
                points = _whole_values(u, symbol, lower, upper, most)
            else:
                points = _real_roots(u, symbol)
            if points is not None and len(points) < most:
                yield [_resolved(formula, switch, part, axis) for part in cut(box, axis, points)]


def _resolved(formula: sp.Expr, switch: sp.Basic, box: ExactBox, axis: int) -> Piece:
    symbol, lower, upper = box[axis]
    inside = {symbol: (lower + upper) / 2}
    if isinstance(switch, sp.frac):
        value = switch.args[0] - sp.floor(switch.args[0].xreplace(inside))
    else:
        value = switch.xreplace(inside)
    return Piece(formula.xreplace({switch: value}), box)


def _whole_values(
    u: sp.Expr, symbol: sp.Symbol, lower: sp.Expr, upper: sp.Expr, most: int
) -> list[sp.Expr] | None:
    slope, offset = u.diff(symbol), u.subs(symbol, 0)
    if slope.has(symbol):
        return None
    first, last = sorted(int(sp.N(u.subs(symbol, end), 30)) for end in (lower, upper))
    if last - first > most:
        return None
    return [(k - offset) / slope for k in range(first - 1, last + 2)]


def _real_roots(u: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr] | None:
    polynomial = sp.Poly(u, symbol)
    if not 0 < polynomial.degree() <= 2:
        return None
    roots = list(sp.roots(polynomial))
    if not roots or any(root.is_real is None for root in roots):
        return None
    return [root for root in roots if root.is_real]
