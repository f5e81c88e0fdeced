"""What an operator is made of, and what its leaves declare."""

from opframe.core.domains import Domain
from opframe.core.errors import InputTypeError
from opframe.core.values import descendants
from opframe.maps.map import Map
from opframe.operators.algebra import Adjoint, BuiltIn, Combinator, Operator, as_term


def domains_in(operator: Operator) -> list[Domain]:
    """All domains that it passes through, its own two first."""
    parts = (p for p in descendants(operator) if isinstance(p, Operator | Map))
    return list(dict.fromkeys(d for part in parts for d in (part.domain, part.codomain)))


def is_plugin(part: object) -> bool:
    """Whether it is an operator for which the passes have no rules of their own."""
    return isinstance(part, Operator) and not isinstance(part, BuiltIn)


def is_opaque(factor: Operator) -> bool:
    """Whether it is known only through the public methods."""
    return isinstance(factor, Adjoint) or is_plugin(factor)


def declared_relations(operator: Operator) -> list[tuple[Operator, Operator]]:
    """The checked `relations`, with a scalar as that multiple of the identity."""
    found = []
    for pair in operator.relations() or ():
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise InputTypeError(f"relations of {operator!r} must give pairs, not {pair!r}.")
        lhs, rhs = pair if isinstance(pair[0], Operator) else pair[::-1]
        if not isinstance(lhs, Operator):
            raise InputTypeError(f"relations of {operator!r} must give operators, not {pair!r}.")
        found.append((lhs, as_term(lhs, rhs)))
    return found


def is_own(leaf: Operator) -> bool:
    """Whether the library has written its methods, which are then no assumption."""
    return isinstance(leaf, Combinator) or "_is_own" in vars(type(leaf))
