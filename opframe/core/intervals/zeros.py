"""Where a formula is zero, and where it is certain not to be."""

from collections.abc import Mapping

import sympy as sp
from flint import acb, arb

from opframe.core.arrays import scattered
from opframe.core.balls import BallFormula, NoBall, ball_of
from opframe.core.formulas import rational
from opframe.core.intervals.arithmetic import RealInterval
from opframe.core.intervals.complex_parts import parts
from opframe.core.intervals.evaluation import IntervalProgram, NoEnclosure, elementary, enclose
from opframe.core.intervals.pieces import ExactBox, pieces
from opframe.core.precision import precision


def is_nonzero_near(formula: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """Whether it is shown to have no zero in a small box round the point."""
    for bits in (256, 4096):
        with precision(bits):
            radius = arb(2) ** (-3 * bits // 4)
            try:
                centres = (ball_of(t).real for t in point.values())
                box = [acb(t + arb(0, radius * (abs(t) + radius))) for t in centres]
                value = BallFormula(formula, list(point))(*box)
            except NoBall:
                return False
            if value.is_finite() and not value.contains(0):
                return True
    return False


def vanishes_in_places(formula: sp.Expr, box: ExactBox) -> bool:
    """Whether it is seen to be zero on a set of positive measure."""
    try:
        with precision():
            for part, inside in pieces(elementary(rational(formula)), box):
                programs = [
                    IntervalProgram(e, [s for s, _, _ in inside]) for e in parts(part, inside)
                ]
                for shares in scattered(256 if part.free_symbols else 1, len(box)).T:
                    pairs = zip(inside, shares, strict=True)
                    point = [enclose(a + (b - a) * sp.Rational(t)) for (_, a, b), t in pairs]
                    if all(_is_rounding(program(point).interval) for program in programs):
                        return True
    except NoEnclosure:
        pass
    return False


def _is_rounding(interval: RealInterval | None) -> bool:
    return (
        interval is not None
        and interval.lo <= 0 <= interval.hi
        and interval.hi - interval.lo < 1e-50
    )
