"""The base of the trees behind `Function`.

A function stays a tree, and is not flattened to a callable, so that quadrature can find the edges
of each support, and a derivative can follow the product rule and the chain rule.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from opframe.core.arrays import Numbers, Points, largest
from opframe.core.callables import NotFinite
from opframe.core.domains import Domain
from opframe.core.values import Parametric, tex_of
from opframe.functions.expressions.support import Support
from opframe.maps import closed_forms
from opframe.maps.breakpoints import Break, breaks_of
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, cancelled, chain, links_of


@dataclass(frozen=True, repr=False)
class Node(Parametric):
    """A function on a domain. Only `evaluate` is required of a subclass."""

    domain: Domain

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        raise NotImplementedError

    def known_derivative(self, axis: int) -> "Node | None":
        """A leaf's pointwise partial derivative, if it has a better way than differences."""
        return None

    def compose(self, map: Map) -> "Node":
        return Composed(map.domain, self, map) if links_of(map) else self

    @property
    def formula(self) -> sp.Expr | None:
        return None

    @property
    def children(self) -> tuple["Node", ...]:
        return ()

    @property
    def reach(self) -> int:
        """The highest frequency that the function is known to hold, in waves across an axis."""
        return max((child.reach for child in self.children), default=0)

    def supports(self) -> Iterator[tuple[Map, Support]]:
        """Each leaf's support, with the map that takes a point to that leaf's argument."""
        if not self.children:
            yield chain(self.domain), Support.whole(self.domain)
        for child in self.children:
            yield from child.supports()

    def breaks(self) -> Iterator[Break]:
        """The breakpoints of the series and maps inside. Any item at all asks for a mesh."""
        for child in self.children:
            yield from child.breaks()

    def may_live(self, inner_map: Map, axis: int, t: float) -> bool:
        """False if the function vanishes wherever coordinate `axis` of inner_map(z) equals t."""
        return True

    def rounding(self, point_set: CachedPoints) -> tuple[float, float]:
        """The largest modulus on `point_set`, and the absolute rounding error to expect there."""
        size = largest(self.evaluate(point_set))
        return size, size * (4e-15 + 4e-16 * self.reach)

    @functools.cached_property
    def _depth(self) -> int:
        return 1 + max((child._depth for child in self.children), default=0)

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass(frozen=True, repr=False)
class SupportedLeaf(Node):
    """A leaf that is zero outside a box, and is never evaluated there."""

    support: Support

    def inside(self, points: Points) -> Numbers:
        raise NotImplementedError

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        try:
            if self.support.is_whole:
                return self.inside(point_set.points)
            inside, points = self.support.select(point_set.points)
            found = self.inside(points)
        except NotFinite as error:
            if error.is_undefined:
                error.advise(
                    "If it is defined on part of the domain only, declare that part with support=."
                )
            raise
        values = np.zeros(point_set.size, found.dtype)
        values[inside] = found
        return values

    def supports(self) -> Iterator[tuple[Map, Support]]:
        yield chain(self.domain), self.support

    def may_live(self, inner_map: Map, axis: int, t: float) -> bool:
        return bool(links_of(inner_map)) or self.support.holds(axis, t)


@dataclass(frozen=True, repr=False)
class Composed(Node):
    """f ∘ φ, for a leaf f."""

    function: Node
    map: Map

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        return self.function.evaluate(point_set.image(self.map))

    def compose(self, map: Map) -> Node:
        return self.function.compose(self.map @ map)

    @property
    def formula(self) -> sp.Expr | None:
        outer, inner = self.function.formula, self.map.formulas
        if outer is None or inner is None:
            return None
        return closed_forms.substitute(outer, inner, self.domain, self.map.codomain)

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.function,)

    @property
    def reach(self) -> int:
        return 2 * self.function.reach

    def supports(self) -> Iterator[tuple[Map, Support]]:
        return (
            (cancelled(inner_map @ self.map), box) for inner_map, box in self.function.supports()
        )

    def breaks(self) -> Iterator[Break]:
        yield from breaks_of(self.map)
        for inner_map, axis, values in self.function.breaks():
            yield cancelled(inner_map @ self.map), axis, values

    def may_live(self, inner_map: Map, axis: int, t: float) -> bool:
        home = chain(self.function.domain)
        return inner_map != cancelled(self.map) or self.function.may_live(home, axis, t)

    def __repr__(self) -> str:
        return f"({self.function!r}) ∘ {self.map!r}"

    def _tex(self) -> str:
        return rf"\left({tex_of(self.function)}\right) \circ \left[{tex_of(self.map)}\right]"
