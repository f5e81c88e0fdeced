"""The identities that a proof may use: given ones, those of plug-ins, and those of inverses."""

import contextlib
import functools
from typing import NamedTuple

import sympy as sp

from opframe.core.arrays import largest
from opframe.core.errors import OpframeError, admitted_errors
from opframe.core.intervals.pieces import SWITCHES
from opframe.core.values import descendants
from opframe.functions.function import function_of, tree_of
from opframe.functions.quadrature.adaptive import generic_function
from opframe.functions.suprema import formula_of
from opframe.maps.map import Map, claims_inverse
from opframe.operators.algebra import Adjoint, Identity, Operator, inverse_of, leaves_of
from opframe.operators.elementary import Multiplication
from opframe.operators.inspection import declared_relations, is_own, is_plugin
from opframe.operators.rounding import rough_size
from opframe.symbolic.attempts import Unsupported


class Relation(NamedTuple):
    """lhs = rhs. A proof that uses it lists the `assumption`, if there is one."""

    lhs: Operator
    rhs: Operator
    assumption: str = ""
    #: Whether a plug-in says so, and may be wrong.
    is_declared: bool = False

    @property
    def adjoint(self) -> "Relation":
        return self._replace(lhs=self.lhs.adjoint, rhs=self.rhs.adjoint)

    def __str__(self) -> str:
        return f"{self.lhs!r} = {self.rhs!r}"


def relations_of(leaf: Operator) -> list[Relation]:
    """What a plug-in declares, and that its `exact_inverse` is one."""
    pairs = declared_relations(leaf)
    if not is_own(leaf) and (inverse := inverse_of(leaf)) is not None:
        pairs += [
            (inverse @ leaf, Identity(leaf.domain)),
            (leaf @ inverse, Identity(leaf.codomain)),
        ]
    if is_own(leaf):
        return [Relation(*pair) for pair in pairs]
    return [Relation(a, b, f"{a!r} = {b!r}, as {leaf!r} declares", True) for a, b in pairs]


def has_declarations(part: object) -> bool:
    """Whether a user's operator is in it, or a map whose inverse is a user's callable."""
    return any(
        (isinstance(p, Operator) and is_plugin(p) and not is_own(p))
        or (isinstance(p, Map) and claims_inverse(p) and p.formulas is None)
        for p in descendants(part)
    )


def may_hand_over_a_jump(operator: Operator) -> bool:
    """Whether a user's operator may get a function with a jump, which a fixed rule misses."""
    leaves = leaves_of(operator)
    if not any(is_plugin(leaf) and not is_own(leaf) for leaf in leaves):
        return False
    weights = (formula_of(tree_of(M.weight)) for M in leaves if isinstance(M, Multiplication))
    return any(w is not None and w.has(sp.Piecewise, *SWITCHES) for w in weights)


def definition(leaf: Operator) -> Relation | None:
    """A relation that gives a plug-in, or its adjoint, in built-in operators alone."""
    if isinstance(leaf, Adjoint):
        return (found := definition(leaf.operator)) and found.adjoint
    relations = relations_of(leaf) if is_plugin(leaf) else []
    return next(
        (r for r in relations if r.lhs == leaf and not any(map(is_plugin, descendants(r.rhs)))),
        None,
    )


def require_plausible(relation: Relation) -> None:
    if relation.is_declared and _seems_false(relation.lhs, relation.rhs):
        raise Unsupported(f"It needs {relation.assumption}, but that is false.")


#: A relation that misses by this share of its size is false, however roughly it is computed.
_PLAINLY_FALSE = 1e-3


@functools.lru_cache(maxsize=256)
def _seems_false(lhs: Operator, rhs: Operator) -> bool:
    """A numerical test, which only keeps a proof from assuming what is plainly false."""
    with contextlib.suppress(OpframeError), admitted_errors() as admitted:
        f, points = function_of(generic_function(lhs.domain)), lhs.codomain.sample(16)
        left, right = lhs(f)(*points), rhs(f)(*points)
        size = max(largest(left), largest(right), rough_size(lhs - rhs))
        return largest(left - right) > _PLAINLY_FALSE * size and not admitted
    return False
