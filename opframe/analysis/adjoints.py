"""Adjoints: in L² from the expression, and in other spaces by their weights."""

import sympy as sp

from opframe.core.domains import Periodic
from opframe.core.errors import InputError
from opframe.expressions import nodes
from opframe.functions.function import Function
from opframe.operators.algebra import (
    Identity,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    add,
    multiply,
    power,
    scale,
)
from opframe.operators.elementary import Composition, Derivative, Multiplication
from opframe.operators.indexed import Indexed
from opframe.operators.multipliers import Weighting
from opframe.operators.transfer import transfer
from opframe.spaces.l2 import L2
from opframe.spaces.sobolev import Sobolev
from opframe.spaces.space import Space


def adjoint(operator: Operator, H: Space, G: Space) -> Operator:
    """A* = W_H⁻¹ A† W_G, where A† is the adjoint in L² and (f, g) in a space is (W f, g) in L²."""
    into = _weight(H)._inverted()
    assert into is not None
    return multiply(into, _dagger(operator), _weight(G))


def _weight(space: Space) -> Operator:
    if isinstance(space, L2):
        return (
            Identity(space.domain)
            if space.density is None
            else Multiplication(space.domain, space.density)
        )
    if isinstance(space, Sobolev) and space.domain._is_torus:
        return Weighting(space, 1)
    raise InputError(
        f"An adjoint in {space!r} needs periodic axes: on an interval it has no formula."
    )


def _dagger(operator: Operator) -> Operator:
    domain = operator.domain
    match operator:
        case Scaled():
            return scale(sp.conjugate(operator.scalar), _dagger(operator.operator))
        case Plus():
            return add(*map(_dagger, operator.terms))
        case Times():
            return multiply(*map(_dagger, reversed(operator.factors)))
        case Power():
            return power(_dagger(operator.base), operator.exponent)
        case Indexed():
            return _dagger(operator._written_out())
        case Multiplication():
            return Multiplication(
                domain, Function._of(nodes.apply(nodes.CONJUGATE, operator.weight._node))
            )
        case Derivative():
            if not isinstance(domain.axes[operator._axis], Periodic):
                raise InputError(
                    f"The adjoint of {operator!r} on an interval needs boundary conditions."
                )
            return -operator
        case Composition():
            return transfer(operator.map)
    return operator  # the identity, a projection or a Sobolev weight
