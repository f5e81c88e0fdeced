"""Whether a claim can see what a function does at single points."""

import functools

import sympy as sp

from opframe.core.balls import sign_of
from opframe.core.formulas import rational
from opframe.core.huge_numbers import require_affordable
from opframe.core.intervals.facts import is_smooth
from opframe.core.intervals.pieces import ExactBox, Piece, exact_pieces
from opframe.core.intervals.suprema import box_of
from opframe.core.values import descendants
from opframe.maps.expanding import inverse_branches
from opframe.maps.map import Chain, Map
from opframe.operators.algebra import Operator
from opframe.operators.inspection import is_own, is_plugin


@functools.lru_cache(maxsize=256)
def ignores_points(claim: Operator) -> bool:
    """True if no part of it may read a point, as a constant map or a user's operator may."""
    for part in descendants(claim):
        if isinstance(part, Map) and not isinstance(part, Chain) and not _never_rests(part):
            return False
        if isinstance(part, Operator) and is_plugin(part) and not is_own(part):
            return False
    return True


def _never_rests(map: Map) -> bool:
    """Whether a map of a line is shown to be constant on no interval."""
    if inverse_branches(map) is not None:
        return True
    if map.formulas is None or (map.domain.dimension, map.codomain.dimension) != (1, 1):
        return False
    formula, box, (t,) = rational(map.formulas[0]), box_of(map.domain), map.domain.symbols
    for part, cell in exact_pieces(formula, *box) or [Piece(formula, box)]:
        ((_, a, b),) = cell
        inside = {t: (4 * a + 3 * b) / 7}
        require_affordable(part, inside)
        slope = part.diff(t).subs(inside)  # of an analytic formula, one tells
        moves = bool(sign_of(slope)) if slope.is_number else slope.is_zero is False
        if not (moves and _is_analytic_between_poles(part, cell)):
            return False
    return True


def _is_analytic_between_poles(formula: sp.Expr, cell: ExactBox) -> bool:
    return all(is_smooth(side, cell) for side in formula.as_numer_denom())
