"""Formulas that are 0/0 or 0 · ∞ on an edge, written so that the factors that vanish cancel.

A factor g that vanishes to order k at s = 0 is sᵏ times a polynomial, by Taylor's theorem. The
last coefficient of that polynomial is a derivative of g at an unknown point between 0 and s, which
becomes one more variable.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import sympy as sp
from flint import arb

from opframe.core.intervals import arithmetic as ia
from opframe.core.intervals.arithmetic import RealInterval
from opframe.core.intervals.evaluation import Decay, IntervalProgram, Modulus, enclose
from opframe.core.intervals.pieces import SWITCHES, ExactBox, Piece, cut

_TERMS, _HIGHEST_ORDER, _LONGEST = 6, 12, 1500
_KINKED = *SWITCHES, sp.Piecewise, sp.Max, sp.Min, sp.Abs, Modulus, Decay, sp.atan2


class TaylorSeries(NamedTuple):
    """A formula that equals a piece's, for some value of each of the `unknowns`.

    Each of those comes with an axis: it lies between 0 and the variable of that axis.
    """

    formula: sp.Expr
    unknowns: tuple[tuple[sp.Symbol, int], ...]


def near_singularities(piece: Piece) -> Iterator[tuple[Piece, TaylorSeries | None]]:
    """The piece in parts. Where one has a singular edge, its variable is the distance from it."""
    formula, box = piece
    zeros = [_singular_points(formula, box, axis) for axis in range(len(box))]
    boxes = [box]
    for axis, points in enumerate(zeros):
        middles = [(a + b) / 2 for a, b in itertools.pairwise(sorted(points))]
        cuts = points + middles
        boxes = [part for whole in boxes for part in cut(whole, axis, cuts) or [whole]]
    if len(boxes) > 32:
        yield piece, None
        return
    for part in boxes:
        local, sides, axes = formula, list(part), []
        for axis, ((symbol, lower, upper), points) in enumerate(zip(part, zeros, strict=True)):
            if lower in points or upper in points:
                s = sp.Dummy(positive=True)
                local = local.xreplace({symbol: lower + s if lower in points else upper - s})
                local = local.replace(lambda e, s=s: _is_line(e, s), sp.expand_mul)
                # With s = σⁿ, roots of s become powers.
                n = math.lcm(*(p.exp.q for p in local.atoms(sp.Pow) if _is_root(p, s)))
                local, sides[axis] = local.xreplace({s: s**n}), (s, 0, sp.root(upper - lower, n))
                axes.append(axis)
        series, unknowns = local, list[tuple[sp.Symbol, int]]()
        for axis in axes:
            between: list[sp.Symbol] = []
            series = _cancelled(series, sides[axis][0], between)
            unknowns += [(symbol, axis) for symbol in between]
        exact = tuple((s, sp.S(a), b) for s, a, b in sides)
        yield Piece(local, exact), TaylorSeries(series, tuple(unknowns)) if axes else None


def _is_line(e: sp.Basic, s: sp.Symbol) -> bool:
    return bool(e.is_Add and e.free_symbols == {s} and e.is_polynomial() and not e.diff(s).has(s))


def _is_root(power: sp.Expr, s: sp.Symbol) -> bool:
    return bool(power.base == s and power.exp.is_Rational and power.exp.q <= 4)


def _singular_points(formula: sp.Expr, box: ExactBox, axis: int) -> list[sp.Expr]:
    """The values of a variable at which a denominator, or what a logarithm is taken of, is zero."""
    symbol, lower, upper = box[axis]
    bases = {p.base for p in formula.atoms(sp.Pow) if not p.exp.is_nonnegative}
    bases |= {logarithm.args[0] for logarithm in formula.atoms(sp.log)}
    found: dict[sp.Expr, None] = {}
    for base in sorted((b for b in bases if b.has(symbol)), key=sp.default_sort_key):
        for point in (lower, upper, *_near_zeros(base, box, axis)):
            if point not in found and lower <= point <= upper and _vanishes(base, symbol, point):
                found[point] = None
    return list(found)


def _near_zeros(base: sp.Expr, box: ExactBox, axis: int) -> Iterator[sp.Expr]:
    """Simple numbers close to the least values of |base| along one line."""
    symbol, inner = box[axis][0], base.args[0] if isinstance(base, Modulus) else base
    if inner.free_symbols == {symbol} and inner.is_polynomial() and sp.degree(inner) <= 2:
        yield from (root for root in sp.roots(inner, symbol) if root.is_real)
        return
    program = IntervalProgram(base, [s for s, _, _ in box])
    through = [enclose(a + (b - a) * sp.Rational(37 + i, 101)) for i, (_, a, b) in enumerate(box)]

    def size(t: float) -> arb:
        interval = program(
            [*through[:axis], RealInterval.of(arb(t)), *through[axis + 1 :]]
        ).interval
        return ia.modulus(interval or ia.LINE).hi

    lower, upper = map(float, box[axis][1:])
    grid = [lower + (upper - lower) * n / 128 for n in range(129)]
    sizes = list(map(size, grid))
    for n in [n for n in range(1, 128) if sizes[n - 1] > sizes[n] <= sizes[n + 1]][:8]:
        a, b = grid[n - 1], grid[n + 1]
        for _ in range(80):
            left, right = (2 * a + b) / 3, (a + 2 * b) / 3
            a, b = (a, right) if size(left) < size(right) else (left, b)
        yield sp.Rational(Fraction(a).limit_denominator(10**5))
        yield sp.Rational(Fraction(a / math.pi).limit_denominator(1000)) * sp.pi


def _vanishes(e: sp.Expr, symbol: sp.Symbol, point: sp.Expr) -> bool:
    value = e.xreplace({symbol: point})
    return bool(value == 0 or (value.is_zero is None and sp.expand(value) == 0))


def _cancelled(e: sp.Expr, s: sp.Symbol, unknowns: list[sp.Symbol]) -> sp.Expr:
    """e with a power of s taken out of each factor. SymPy's product then cancels them."""

    def inner(part: sp.Expr) -> sp.Expr:
        return _cancelled(part, s, unknowns)

    if e == s or not e.has(s) or not isinstance(e, sp.Expr) or isinstance(e, sp.Piecewise):
        return e
    if e.is_Mul:
        return sp.Mul(*map(inner, e.args))
    if e.is_Pow:
        return inner(e.base) ** e.exp if e.exp.is_number else sp.exp(inner(e.exp * sp.log(e.base)))
    if (series := _taylor(e, s, unknowns)) is not None:
        return series
    if e.is_Add:
        numerator, denominator = e.as_numer_denom()
        if denominator.has(s) and _vanishes(denominator, s, sp.S.Zero):
            return inner(numerator) / inner(denominator)
        return _lowest_power_out([inner(term) for term in e.args], s)
    arguments = [inner(argument) for argument in e.args]
    rest, order = _power_of(arguments[0], s)
    if isinstance(e, sp.log) and order:  # log s grows more slowly than any power
        slowly = -64 * s ** sp.Rational(-1, 64) * Decay(-sp.log(s) / 64, 1)
        return _lowest_power_out([order * slowly, sp.log(rest)], s)
    if isinstance(e, sp.exp) and order < 0:  # and exp(−1/s) falls faster than any
        return Decay(-arguments[0], 16) * arguments[0] ** -16
    return e.func(*arguments)


def _power_of(e: sp.Expr, s: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(e))
    order = sp.Add(*(n for base, n in powers if base == s and n.is_number))
    return e * s**-order, order


def _lowest_power_out(terms: list[sp.Expr], s: sp.Symbol) -> sp.Expr:
    least = min(_power_of(term, s)[1] for term in terms if term != 0)
    return s**least * sp.Add(*(term * s**-least for term in terms))


def _taylor(e: sp.Expr, s: sp.Symbol, unknowns: list[sp.Symbol]) -> sp.Expr | None:
    """For a function that is smooth at s = 0: its series if it vanishes there, and else itself."""
    if any(part.has(s) for part in e.atoms(*_KINKED)):
        return None
    bases = [p.base for p in e.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    bases += [logarithm.args[0] for logarithm in e.atoms(sp.log)]
    if any(_vanishes(base, s, sp.S.Zero) for base in bases):
        return None
    if not _vanishes(e, s, sp.S.Zero):
        return e
    coefficients, derivative, order = list[sp.Expr](), e, 0
    while len(coefficients) < _TERMS and derivative != 0:
        if coefficients and sp.count_ops(derivative) > _LONGEST:
            break
        value = derivative.xreplace({s: sp.S.Zero})
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or order > _HIGHEST_ORDER:
            return None
        if coefficients or not _vanishes(derivative, s, sp.S.Zero):
            coefficients.append(value)
        else:
            order += 1
        derivative = derivative.diff(s)
    unknowns.append(between := sp.Dummy(real=True))
    terms = enumerate([*coefficients, derivative.xreplace({s: between})])
    return s**order * sp.Add(*(c / sp.factorial(order + n) * s**n for n, c in terms))
