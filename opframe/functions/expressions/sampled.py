"""Functions that are known only by their values, and their derivatives."""

import functools
from dataclasses import dataclass, replace

from opframe.core.arrays import Numbers, Points
from opframe.core.callables import Routine, evaluate
from opframe.core.differentiation import Interpolant, differentiate, raised
from opframe.core.domains import Periodic
from opframe.core.formulas import latex_word
from opframe.functions.expressions.nodes import Node, SupportedLeaf
from opframe.functions.expressions.support import Support
from opframe.maps.cached_points import CachedPoints


@dataclass(frozen=True, repr=False)
class Sampled(SupportedLeaf):
    """A user's callable."""

    routine: Routine
    #: Of the partial derivative that this stands for, if it does.
    orders: tuple[int, ...] = ()

    def inside(self, points: Points) -> Numbers:
        if self.orders:
            return self._interpolant.derivative(points, self.orders)
        return evaluate(self.routine.function, points, f"The function {self!r}")

    @functools.cached_property
    def _interpolant(self) -> Interpolant:
        return _interpolant(replace(self, orders=()))

    def known_derivative(self, axis: int) -> Node:
        return replace(self, orders=raised(self.orders or (0,) * self.domain.dimension, axis))

    @property
    def _name(self) -> str:
        return "d(" * sum(self.orders) + self.routine.name + ")" * sum(self.orders)

    def __repr__(self) -> str:
        return self._name + self.support.suffix()

    def _tex(self) -> str:
        return self.support.tex_with(latex_word(self._name))


@dataclass(frozen=True, repr=False)
class Differenced(Node):
    """A partial derivative from values, for a function that knows no better way."""

    function: Node
    orders: tuple[int, ...]

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        if sum(self.orders) > 1:
            return _interpolant(self.function).derivative(point_set.points, self.orders)

        def values(points: Points) -> Numbers:
            return self.function.evaluate(CachedPoints(points))

        axis = self.orders.index(1)
        ends = self.domain.axes[axis].ends
        return differentiate(values, point_set.points, axis, ends, repr(self.function))

    def known_derivative(self, axis: int) -> Node:
        return replace(self, orders=raised(self.orders, axis))

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.function,)

    def __repr__(self) -> str:
        pairs = zip(self.domain.symbols, self.orders, strict=True)
        return (
            "".join(f"D{s}(" * k for s, k in pairs) + repr(self.function) + ")" * sum(self.orders)
        )


def _interpolant(node: Node) -> Interpolant:
    """Inside the function's box, where it may be smooth."""
    domain = node.domain
    support = node.support if isinstance(node, SupportedLeaf) else Support.whole(domain)
    box, name = tuple(support.ends()), repr(node)
    closed = [
        isinstance(a, Periodic) and not r for a, r in zip(domain.axes, support.ranges, strict=True)
    ]
    wider = tuple(
        (a - c * (b - a) / 4, b + c * (b - a) / 4) for (a, b), c in zip(box, closed, strict=True)
    )

    def values(points: Points) -> Numbers:
        axes = zip(domain.axes, points, closed, strict=True)
        points = tuple(axis.fold(p) if wraps else p for axis, p, wraps in axes)
        return (
            node.inside(points)
            if isinstance(node, SupportedLeaf)
            else node.evaluate(CachedPoints(points))
        )

    return Interpolant(values, box, name, wider if any(closed) else None)
