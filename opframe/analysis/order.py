"""Which spaces lie in which."""

import math

import numpy as np

from opframe.analysis.estimates import density_of
from opframe.analysis.sampling import supremum
from opframe.functions import nodes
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
    """Whether H lies in G, with a norm at least as strong. A ratio of densities is sampled."""
    if H.domain != G.domain or any(s < t for s, t in zip(_orders(H), _orders(G), strict=True)):
        return False
    a, b = (density_of(s) if isinstance(s, L2) else nodes.constant(s.domain, 1) for s in (H, G))
    if a == b:
        return True
    ratio = supremum(H.domain, lambda cloud: np.abs(b.evaluate(cloud) / a.evaluate(cloud)), [a, b])
    return ratio.bound < math.inf


def is_compact(H: Space, G: Space) -> bool:
    """For H in G. If one order stays, the modes along that axis have no convergent subsequence."""
    return all(s > t for s, t in zip(_orders(H), _orders(G), strict=True))
