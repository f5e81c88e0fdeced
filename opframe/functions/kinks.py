"""Functions with a kink or a jump wherever some other function is zero."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from opframe.core.arrays import Numbers, Points, Reals, largest
from opframe.core.domains import Domain, Interval
from opframe.core.errors import ConvergenceError, held_warnings
from opframe.core.values import tex_of, unknowns_in
from opframe.functions.expressions.derivatives import derivative
from opframe.functions.expressions.formula import Formula
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.support import Support
from opframe.functions.roots import roots_of
from opframe.functions.suprema import formula_of
from opframe.maps.breakpoints import Break
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, chain


@dataclass(frozen=True, repr=False)
class Kinked(Node):
    """A function that tells quadrature where it is not smooth: at the zeros of its `switches`."""

    function: Node
    switches: tuple[Node, ...]

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        return self.function.evaluate(point_set)

    def known_derivative(self, axis: int) -> Node:
        return Kinked(self.domain, derivative(self.function, axis), self.switches)

    @property
    def formula(self) -> sp.Expr | None:
        return self.function.formula

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.function,)

    def may_live(self, inner_map: Map, axis: int, t: float) -> bool:
        return self.function.may_live(inner_map, axis, t)

    def breaks(self) -> Iterator[Break]:
        yield from self.function.breaks()
        if not unknowns_in(self):
            yield from self._own_breaks

    @functools.cached_property
    def _own_breaks(self) -> list[Break]:
        domain, found = self.domain, list[Break]()
        # The parts of a formula may each be harmless, and still make a narrow peak together.
        if not isinstance(self.function, Formula) and (formula := formula_of(self)) is not None:
            found += Formula(domain, Support.whole(domain), formula).breaks()
        for switch in self.switches:
            if domain.dimension == 1:
                # If they cannot be found, quadrature says how far it has got without them.
                with held_warnings(), contextlib.suppress(ConvergenceError):
                    if (roots := roots_of(switch, isolated_only=True)).size:
                        found.append((chain(domain), 0, roots))
            else:
                values = switch.evaluate(CachedPoints(domain.sample(4096))).real
                if values.min() < 0 < values.max():
                    found.append((_Level(switch, largest(values)), 0, np.zeros(1)))
        return found

    def __repr__(self) -> str:
        return repr(self.function)

    def _tex(self) -> str:
        return tex_of(self.function)


class _Level(Map):
    """A real function as a map onto a line, so that a mesh can cut its cells along its zeros."""

    def __init__(self, function: Node, size: float) -> None:
        self._function, self._size = function, size
        super().__init__(function.domain, codomain=Domain(level=Interval(-2, 2)))

    def evaluate(self, points: Points) -> Sequence[Reals]:
        return (np.arctan(self._function.evaluate(CachedPoints(points)).real / self._size),)
