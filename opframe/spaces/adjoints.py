"""Adjoints in the inner products of two spaces."""

from opframe.core.values import unknowns_in
from opframe.operators.algebra import Adjoint, Operator, multiply, split
from opframe.operators.elementary import holds_derivative
from opframe.operators.multipliers import FourierMultiplier
from opframe.spaces.inner_products import require_inner_product
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, gram_of, mode_weight


def adjoint_between(operator: Operator, H: Space, G: Space) -> Operator:
    """W_H⁻¹ A* W_G, where A* is the adjoint in plain L² and each W a Gram operator."""
    return multiply(_weight(H) ** -1, _times_weight(operator, G))


def _times_weight(operator: Operator, G: Space) -> Operator:
    """A* W_G, as one adjoint if a derivative in A* would meet a jump that W_G may cause."""
    if holds_derivative(operator):
        whole = multiply(_weight(G), operator).adjoint
        if isinstance(split(whole)[1], Adjoint):
            return whole
    return multiply(operator.adjoint, _weight(G))


def _weight(space: Space) -> Operator:
    """A multiplier, unlike a pointwise second derivative, does not lose the kinks of a function."""
    if not unknowns_in(space):
        require_inner_product(space)
    symbol = None if density_of(space) else mode_weight(space)
    return gram_of(space) if symbol is None else FourierMultiplier(space.domain, symbol)
