"""Which spaces lie in which. None stands for an answer that is not known."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from opframe.core.errors import InputError
from opframe.core.values import require_concrete
from opframe.functions.expressions.formula import constant
from opframe.functions.suprema import formula_of, supremum
from opframe.spaces.structure import density_of, gram_of, sobolev_form

if TYPE_CHECKING:
    from opframe.spaces.space import Space


def embeds(H: "Space", G: "Space") -> bool | None:
    """Whether H lies in G, with a norm at least as strong."""
    if H.domain != G.domain:
        return False
    known = by_structure(H, G)
    declared = H.embeds_in(G) if known is None else known
    return None if declared is None or declared is NotImplemented else bool(declared)


def by_structure(H: "Space", G: "Space") -> bool | None:
    for space in (H, G):
        require_concrete(space)
    if H.domain != G.domain or gram_of(H) == gram_of(G):
        return H.domain == G.domain
    s, t = _orders(H), _orders(G)
    if s is None or t is None:
        return None
    if any(a < b for a, b in zip(s, t, strict=True)):
        return False
    a, b = (density_of(space) or constant(space.domain, 1) for space in (H, G))
    if a == b:
        return True
    below, above = formula_of(a), formula_of(b)
    formula = None if below is None or above is None else above / below
    ratio = supremum(H.domain, formula, lambda z: np.abs(b.evaluate(z) / a.evaluate(z)), [a, b])
    # Derivatives may make up for a density with a pole.
    return ratio.upper < math.inf or (None if any(s) else False)


def is_compact(H: "Space", G: "Space") -> bool:
    """Whether H embeds compactly in G. It does not if the order along some axis stays."""
    s, t = _orders(H), _orders(G)
    if H == G:
        return False
    if s is None or t is None:
        raise InputError(f"It is not known whether {H!r} embeds compactly in {G!r}.")
    return all(a > b for a, b in zip(s, t, strict=True))


def _orders(space: "Space") -> Sequence[sp.Expr] | None:
    if density_of(space) is not None:
        return [0] * space.domain.dimension
    form = sobolev_form(space)
    return None if form is None else form.orders
