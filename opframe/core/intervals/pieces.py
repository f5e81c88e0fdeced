"""A formula on a box, split exactly where it switches along a coordinate.

No piece sees the value on an edge, so a supremum over the pieces ignores sets of measure zero.
"""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import sympy as sp
from sympy.core.relational import Relational

from opframe.core.balls import accurate_ball, as_fraction, sign_of
from opframe.core.formulas import rational

#: Each variable, with its exact ends.
ExactBox: TypeAlias = tuple[tuple[sp.Symbol, sp.Expr, sp.Expr], ...]

#: The functions that jump.
SWITCHES = Relational, sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.frac, sp.Mod
_MOST_PIECES = 600


class Piece(NamedTuple):
    formula: sp.Expr
    box: ExactBox


def pieces(formula: sp.Expr, box: ExactBox) -> list[Piece]:
    """An `elementary` formula, split at its switches. Those along curves stay in it."""
    # An equation that holds a parameter may be true everywhere.
    own = (e for e in formula.atoms(sp.Eq, sp.Ne) if e.free_symbols <= {line[0] for line in box})
    equations = (e for e in own if (e.lhs - e.rhs).is_polynomial())
    null = {e: sp.S(isinstance(e, sp.Ne)) for e in equations if sp.expand(e.lhs - e.rhs) != 0}
    todo, done = [Piece(formula.xreplace(null), box)], list[Piece]()
    while todo:
        piece = todo.pop()
        if parts := next(_splittings(piece, _MOST_PIECES - len(todo) - len(done)), None):
            todo += parts
        else:
            done.append(piece)
    return done


def cut(box: ExactBox, axis: int, points: list[sp.Expr]) -> list[ExactBox] | None:
    """The box, divided at those points that lie inside. None if their order is not shown."""
    symbol, lower, upper = box[axis]
    try:
        inside = [p for p in points if _sign(p - lower) > 0 and _sign(upper - p) > 0]
        inside.sort(key=_by_value)
        steps = itertools.pairwise([lower, *inside])
        ends = [lower, *(p for previous, p in steps if _sign(p - previous) > 0), upper]
    except _Undecided:
        return None
    return [(*box[:axis], (symbol, a, b), *box[axis + 1 :]) for a, b in itertools.pairwise(ends)]


class _Undecided(Exception):
    """Neither balls nor algebra tell a number from zero."""


def _sign(number: sp.Expr) -> int:
    number = rational(number)
    if (sign := sign_of(number)) is not None:
        return sign
    if sp.expand(number) == 0 or sp.simplify(number) == 0:
        return 0
    raise _Undecided


def _compare(a: sp.Expr, b: sp.Expr) -> int:
    return _sign(a - b)


_by_value = functools.cmp_to_key(_compare)


def _floor(number: sp.Expr) -> int:
    if number.is_Rational:
        return int(number.p // number.q)
    if (ball := accurate_ball(number)) is None:
        return _sign(number)  # which is 0, if it is decided
    if (bits := int(abs(ball).upper().ceil().fmpz().bit_length())) > 32:
        ball = accurate_ball(number, bits + 32) or ball
    nearest = round(as_fraction(ball.real.mid()))
    return int(nearest) - (_sign(number - nearest) < 0)


def argument_of(switch: sp.Basic) -> sp.Expr:
    return switch.lhs - switch.rhs if isinstance(switch, Relational) else switch.args[0]


def _splittings(piece: Piece, most: int) -> Iterator[list[Piece]]:
    formula, box = piece
    kinds = Relational, sp.Heaviside, sp.sign, sp.floor, sp.frac
    for switch in sorted(formula.atoms(*kinds), key=sp.default_sort_key):
        u = argument_of(switch)
        for axis, (symbol, lower, upper) in enumerate(box):
            if u.free_symbols != {symbol} or not u.is_polynomial(symbol):
                continue
            with contextlib.suppress(_Undecided):
                if isinstance(switch, sp.floor | sp.frac):
                    points = _whole_values(u, symbol, lower, upper, most)
                else:
                    points = _real_roots(u, symbol)
                if points is not None and len(points) < most and (parts := cut(box, axis, points)):
                    yield [_resolved(formula, switch, part, axis) for part in parts]


def _resolved(formula: sp.Expr, switch: sp.Basic, box: ExactBox, axis: int) -> Piece:
    """The piece on a box in which a switch is constant, with that constant put in."""
    symbol, lower, upper = box[axis]
    u = argument_of(switch)
    middle = u.xreplace({symbol: (lower + upper) / 2})
    if isinstance(switch, sp.floor):
        value = sp.Integer(_floor(middle))
    elif isinstance(switch, sp.frac):
        value = u - _floor(middle)
    elif isinstance(switch, Relational):
        value = switch.func(_sign(middle), 0)
    else:
        value = switch.func(_sign(middle), *switch.args[1:])
    return Piece(formula.xreplace({switch: value}), box)


def _whole_values(
    u: sp.Expr, symbol: sp.Symbol, lower: sp.Expr, upper: sp.Expr, most: int
) -> list[sp.Expr] | None:
    slope, offset = u.diff(symbol), u.subs(symbol, 0)
    if slope.has(symbol):
        return None
    first, last = sorted(_floor(u.subs(symbol, end)) for end in (lower, upper))
    if last - first > most:
        return None
    return [(k - offset) / slope for k in range(first + 1, last + 1)]


def _real_roots(u: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr] | None:
    polynomial = sp.Poly(u, symbol)
    if not 0 < polynomial.degree() <= 2:
        return None
    roots = list(sp.roots(polynomial))
    if not roots or any(root.is_real is None for root in roots):
        return None
    return [root for root in roots if root.is_real]


def exact_pieces(formula: sp.Basic, line: tuple[sp.Symbol, sp.Expr, sp.Expr]) -> list[Piece] | None:
    """For proofs: any formula in one variable, with the switches resolved that can be.

    None if there is none, or if there are too many.
    """
    t = line[0]

    def is_own(u: sp.Expr) -> bool:
        return bool(u.free_symbols == {t} and u.is_rational_function(t) and not u.has(sp.I))

    def polynomial(u: sp.Expr) -> sp.Expr:
        """A polynomial with the sign of the rational function u."""
        return sp.expand(sp.Mul(*sp.together(u).as_numer_denom()))

    def plain(part: sp.Basic) -> sp.Basic:
        if isinstance(part, sp.Mod):
            return part.args[0] - part.args[1] * sp.floor(part.args[0] / part.args[1])
        if isinstance(part, sp.Abs) and is_own(u := part.args[0]):
            return u * sp.sign(polynomial(u))
        if isinstance(part, sp.Min | sp.Max) and len(part.args) == 2:
            a, b = part.args[:: 1 if isinstance(part, sp.Max) else -1]
            return (
                part.args[0] + (part.args[1] - part.args[0]) * sp.Heaviside(polynomial(b - a))
                if is_own(b - a)
                else part
            )
        if isinstance(part, Relational) and is_own(u := part.lhs - part.rhs):
            return part.func(polynomial(u), 0)
        return -sp.floor(-part.args[0]) if isinstance(part, sp.ceiling) else part

    todo, done = [Piece(formula, (line,))], list[Piece]()
    while todo:
        piece = todo.pop()
        flat = piece.formula.replace(lambda part: part.has(t), plain)
        parts = pieces(flat, piece.box)
        if len(parts) == 1 and parts[0].formula == flat:
            done.append(piece)
        else:
            todo += parts
        if len(todo) + len(done) > _MOST_PIECES:
            return None
    if done[0].formula is formula:
        return None
    try:
        return sorted(done, key=lambda piece: _by_value(piece.box[0][1]))
    except _Undecided:
        return None


def switch_points(formula: sp.Expr, line: tuple[sp.Symbol, sp.Expr, sp.Expr]) -> list[float]:
    """The values of one variable at which a formula in several is known to jump or have a kink."""
    own = [
        e for e in formula.atoms(*SWITCHES, sp.Abs, sp.Min, sp.Max) if e.free_symbols == {line[0]}
    ]
    return [float(box[0][1]) for _, box in exact_pieces(rational(sp.Tuple(*own)), line) or ()][1:]
