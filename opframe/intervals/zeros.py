"""Where a formula is zero, and where it is certain not to be."""

from collections.abc import Mapping

import sympy as sp
from flint import arb

from opframe.core.arrays import scattered
from opframe.core.formulas import rational
from opframe.core.precision import precision
from opframe.intervals.arithmetic import Span, modulus
from opframe.intervals.complex_parts import parts
from opframe.intervals.evaluation import IntervalProgram, NoEnclosure, elementary, enclose
from opframe.intervals.pieces import ExactBox, pieces


def is_nonzero_near(formula: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> bool | None:
    """Whether it is shown to have no zero in a small box round the point; None without a rule."""
    try:
        components = parts(elementary(formula))
        for bits in (256, 4096):
            with precision(bits):
                radius = arb(2) ** (-3 * bits // 4)
                centres = (enclose(t).ball for t in point.values())
                box = [Span.of(t + arb(0, radius * (abs(t) + radius))) for t in centres]
                spans = [IntervalProgram(part, list(point))(box).span for part in components]
                if None in spans:
                    return None
                if any(span and modulus(span).lo > 0 for span in spans):
                    return True
    except NoEnclosure:
        return None
    return False


def vanishes_in_places(formula: sp.Expr, box: ExactBox) -> bool:
    """Whether it is seen to be zero on a set of positive measure."""
    try:
        with precision():
            for part, inside in pieces(elementary(rational(formula)), box):
                programs = [IntervalProgram(e, [s for s, _, _ in inside]) for e in parts(part)]
                for shares in scattered(256 if part.free_symbols else 1, len(box)).T:
                    pairs = zip(inside, shares, strict=True)
                    point = [enclose(a + (b - a) * sp.Rational(t)) for (_, a, b), t in pairs]
                    if all(_is_rounding(program(point).span) for program in programs):
                        return True
    except NoEnclosure:
        pass
    return False


def _is_rounding(span: Span | None) -> bool:
    return span is not None and span.lo <= 0 <= span.hi and span.hi - span.lo < 1e-50
