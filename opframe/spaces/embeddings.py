"""Which spaces lie in which."""

import math

import numpy as np

from opframe.bounds.weighted_compositions import density_of
from opframe.expressions import nodes
from opframe.functions.suprema import formula_of, supremum
from opframe.spaces.l2 import L2
from opframe.spaces.sobolev import Sobolev
from opframe.spaces.space import Space


def _orders(space: Space) -> list[float]:
    space._require_numeric()
    return (
        list(map(float, space.order))
        if isinstance(space, Sobolev)
        else [0.0] * space.domain.dimension
    )


def embeds(H: Space, G: Space) -> bool:
    """Whether H lies in G, with a norm at least as strong."""
    if H.domain != G.domain or any(s < t for s, t in zip(_orders(H), _orders(G), strict=True)):
        return False
    a, b = (density_of(s) if isinstance(s, L2) else nodes.constant(s.domain, 1) for s in (H, G))
    if a == b:
        return True
    below, above = formula_of(a), formula_of(b)
    formula = None if below is None or above is None else above / below
    ratio = supremum(H.domain, formula, lambda z: np.abs(b.evaluate(z) / a.evaluate(z)), [a, b])
    return ratio.upper < math.inf


def is_compact(H: Space, G: Space) -> bool:
    """For H in G. If one order stays, the modes along that axis have no convergent subsequence."""
    return all(s > t for s, t in zip(_orders(H), _orders(G), strict=True))
