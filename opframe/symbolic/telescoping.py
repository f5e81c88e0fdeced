"""Infinite sums of rational functions whose terms cancel in turn."""

from collections.abc import Sequence

import sympy as sp
from sympy.concrete.gosper import gosper_term


def rational_series(
    term: sp.Expr, m: sp.Symbol, coordinates: Sequence[sp.Symbol]
) -> sp.Expr | None:
    """Σ term over m ≥ 0, at almost every point. Gosper's antidifference is checked."""
    if term.free_symbols - {m, *coordinates} or not term.is_rational_function(m, *coordinates):
        return None
    if (term := sp.cancel(term)) == 0:
        return term
    if (ratio := gosper_term(term, m)) is None:
        return None
    partial = sp.cancel(ratio * term)
    above, below = (sp.Poly(part, m) for part in partial.as_numer_denom())
    factors = (factor for factor, _ in sp.factor_list(below.as_expr())[1])
    has_poles = any(not f.has(*coordinates) and f.is_zero is not False for f in factors)
    if (
        has_poles
        or above.degree() > below.degree()
        or sp.cancel(partial.subs(m, m + 1) - partial - term) != 0
    ):
        return None
    return sp.factor(above.nth(below.degree()) / below.LC() - partial.subs(m, 0))
