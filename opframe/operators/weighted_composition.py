"""Products of weights and compositions, folded into one weight and one map."""

from typing import NamedTuple

from opframe.core.domains import Domain
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.formula import constant
from opframe.functions.expressions.nodes import Node
from opframe.maps.map import Map, chain


class WeightedComposition(NamedTuple):
    """The operator f ↦ weight · (f ∘ map)."""

    weight: Node
    map: Map

    @classmethod
    def identity(cls, domain: Domain) -> "WeightedComposition":
        return cls(constant(domain, 1), chain(domain))

    def act(self, function: Node) -> Node:
        return arithmetic.multiply(self.weight, function.compose(self.map))

    def after(self, inner: "WeightedComposition") -> "WeightedComposition":
        return WeightedComposition(self.act(inner.weight), inner.map @ self.map)
