"""Whether a claim can see what a function does at single points."""

import functools

import sympy as sp

from opframe.core.formulas import rational
from opframe.core.values import descendants
from opframe.intervals.pieces import Piece, exact_pieces
from opframe.intervals.suprema import box_of
from opframe.maps.expanding import inverse_branches
from opframe.maps.map import Chain, Map
from opframe.operators.algebra import Operator, is_plugin
from opframe.symbolic.relations import is_own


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
    for part, ((_, a, b),) in exact_pieces(formula, *box) or [Piece(formula, box)]:
        # Without roots and logarithms a formula is analytic, and one slope tells.
        roots = (p for p in part.atoms(sp.Pow) if not p.exp.is_integer and p.has(t))
        kinds = {type(f) for f in part.atoms(sp.Function) if f.has(t)}
        if list(roots) or not kinds <= {sp.sin, sp.cos, sp.exp}:
            return False
        if part.diff(t).subs(t, (4 * a + 3 * b) / 7).is_zero is not False:
            return False
    return True
