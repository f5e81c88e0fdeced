"""The supremum of a function: certified if it has a formula, and else sampled."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from opframe.core.arrays import Reals
from opframe.core.callables import NotFinite
from opframe.core.domains import Domain
from opframe.core.errors import InputError
from opframe.core.evidence import Evidence
from opframe.core.intervals import suprema, zeros
from opframe.core.intervals.suprema import Supremum, box_of
from opframe.functions.expressions.arithmetic import reciprocal
from opframe.functions.expressions.nodes import Node
from opframe.functions.sampling import sampled_supremum
from opframe.maps import closed_forms
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, links_of

#: The formula of an iterate grows threefold with each step of a nonlinear map.
_MOST_STEPS = 4


def has_short_formulas(map: Map) -> bool:
    steps = 0.0
    for base, n in links_of(map):
        if base.formulas is None:
            return False
        if base.codomain != base.domain or not closed_forms.translation(base.domain, base.formulas):
            linear = all(f.is_polynomial() and sp.total_degree(f) <= 1 for f in base.formulas)
            steps += int(n) / (32 if linear else 1)
    return steps <= _MOST_STEPS


def formula_of(node: Node) -> sp.Expr | None:
    """The function's formula, if it has one of a workable length."""
    short = all(has_short_formulas(inner_map) for inner_map, _ in node.supports())
    return node.formula if short else None


def supremum(
    domain: Domain,
    formula: sp.Expr | None,
    values: Callable[[CachedPoints], Reals],
    edges: Sequence[Node] = (),
) -> Supremum:
    """The supremum of a function, from its formula if it has one, and else from its moduli."""
    found = None if formula is None else suprema.sup_modulus(formula, box_of(domain))
    if found is not None and found.evidence.certifies:
        return found
    seen = sampled_supremum(domain, values, edges)
    if found is None:
        return seen
    upper = min(found.upper, seen.upper) if seen.upper >= found.lower else found.upper
    return Supremum(found.lower, upper, Evidence.SAMPLED)


@functools.lru_cache(maxsize=256)
def sup_modulus(node: Node) -> Supremum:
    def values(point_set: CachedPoints) -> Reals:
        return np.abs(node.evaluate(point_set))

    require_values(node)
    return supremum(node.domain, formula_of(node), values, [node])


def inf_modulus(node: Node) -> Supremum:
    """An enclosure of the least value of the modulus."""
    if (formula := formula_of(node)) is not None:
        return Supremum(
            suprema.inf_modulus(formula, box_of(node.domain)), math.inf, Evidence.ENCLOSED
        )
    try:
        return Supremum(1 / sup_modulus(reciprocal(node)).upper, math.inf, Evidence.SAMPLED)
    except InputError:  # it has a zero
        return Supremum(0.0, math.inf, Evidence.SAMPLED)


def vanishes_in_places(node: Node) -> bool:
    """Whether it is seen to be zero on a set of positive measure."""
    if (formula := formula_of(node)) is not None:
        return zeros.vanishes_in_places(formula, box_of(node.domain))
    return bool(np.count_nonzero(node.evaluate(CachedPoints(node.domain.sample(4096))) == 0) > 1)


def require_values(node: Node) -> None:
    """Interval arithmetic passes over the places where a root has no value. This reports them."""
    try:
        node.evaluate(CachedPoints(node.domain.sample(1024)))
    except InputError as error:
        if isinstance(error, NotFinite) and error.is_undefined:
            raise
