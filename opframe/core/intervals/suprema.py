"""The essential supremum and infimum of the modulus of a formula on a box."""

import functools
from typing import NamedTuple

import sympy as sp

from opframe.core.domains import Domain
from opframe.core.evidence import Evidence, weakest
from opframe.core.formulas import rational
from opframe.core.intervals import arithmetic as ia
from opframe.core.intervals.branch_and_bound import Maximum, search
from opframe.core.intervals.complex_parts import modulus
from opframe.core.intervals.evaluation import (
    Modulus,
    NoEnclosure,
    elementary,
    enclose,
)
from opframe.core.intervals.pieces import ExactBox, Piece, pieces
from opframe.core.precision import precision


class Supremum(NamedTuple):
    """The supremum is between `lower` and `upper`."""

    lower: float
    upper: float
    evidence: Evidence


def box_of(domain: Domain) -> ExactBox:
    return tuple((s, a.lower, a.upper) for s, a in zip(domain.symbols, domain.axes, strict=True))


def sup_modulus(formula: sp.Expr, box: ExactBox, tol: float = 1e-10) -> Supremum | None:
    """The essential supremum of |formula|. None if interval arithmetic has no rule."""
    found = _supremum(formula, box, tol, 1)
    return None if found is None else found._replace(lower=max(found.lower, 0.0))


def inf_modulus(formula: sp.Expr, box: ExactBox, tol: float = 1e-10) -> float:
    """A number that |formula| is certain not to fall below."""
    found = _supremum(formula, box, tol, -1)
    return 0.0 if found is None or not found.evidence.certifies else max(0.0, -found.upper)


@functools.lru_cache(maxsize=1024)
def _supremum(formula: sp.Expr, box: ExactBox, tol: float, sign: int) -> Supremum | None:
    """The essential supremum of `sign` times the modulus."""
    with precision():
        try:
            found = []
            for part, inside in pieces(elementary(rational(formula)), box):
                if part.has(sp.nan, sp.zoo):
                    return None
                found.append(Piece(sign * modulus(part, inside), inside))
            interval, evidence = _maximum(found, tol) if sign > 0 else search(tuple(found), tol)
            return Supremum(*interval.floats(), evidence)
        except NoEnclosure:
            return None


def _maximum(found: list[Piece], tol: float) -> Maximum:
    """The maximum over all pieces. It uses structure that a search would be slow to find."""
    apart = [_apart(piece, tol) for piece in found] if len(found) <= 100 else [None]
    if all(apart):
        intervals, evidence = zip(*filter(None, apart), strict=True)
        return Maximum(functools.reduce(ia.larger, intervals), weakest(*evidence))
    result, (formula, box) = search(tuple(found), tol), found[0]
    # A constant in disguise, such as sin² + cos², has no peak to close in on.
    loose = not result[0].hi - result[0].lo <= 1000 * tol * abs(result[0].hi)
    if loose and len(found) == 1 and sp.count_ops(formula) < 40:
        plain = elementary(sp.trigsimp(formula))
        if sp.count_ops(plain) < sp.count_ops(formula):
            return min(result, search((Piece(plain, box),), tol), key=lambda found: found[0].hi)
    return result


def _apart(piece: Piece, tol: float) -> Maximum | None:
    """The maximum of |g(x) + h(y)| or |g(x)| |h(y)|, from the extremes of g and h."""
    formula, box = piece
    scale, rest = formula.as_coeff_Mul()
    whole = rest.args[0] if isinstance(rest, Modulus) else rest
    is_sum = whole.is_Add
    if not (is_sum or whole.is_Mul):
        return None
    groups = sp.sift(whole.args, lambda part: frozenset(part.free_symbols))
    if sum(map(bool, groups)) < 2 or any(len(symbols) > 1 for symbols in groups):
        return None
    intervals, evidence = [], Evidence.ENCLOSED
    for sign in (1, -1) if is_sum else (1,):
        total = ia.ZERO if is_sum else ia.ONE
        for symbols, members in groups.items():
            part = sign * sp.Add(*members) if is_sum else Modulus(sp.Mul(*members))
            interval, own = search((Piece(part, tuple(s for s in box if s[0] in symbols)),), tol)
            total = ia.add(total, interval) if is_sum else ia.multiply(total, interval)
            evidence = weakest(evidence, own)
        intervals.append(total)
    return Maximum(ia.multiply(enclose(scale), functools.reduce(ia.larger, intervals)), evidence)
