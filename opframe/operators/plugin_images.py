"""What a user's operator makes of a function."""

import dataclasses
import functools
import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from opframe.core.arrays import Numbers, Points, chunks
from opframe.core.errors import InputError, InputTypeError
from opframe.core.interpolation import PiecewiseChebyshev
from opframe.core.values import fill, require_concrete, unknowns_in
from opframe.expressions.derivatives import derivative
from opframe.expressions.nodes import Node
from opframe.expressions.sampled import Sampled
from opframe.expressions.support import Support
from opframe.functions.function import as_node, function_of
from opframe.maps.breakpoints import Break
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, chain
from opframe.quadrature.cut_cells import all_edges

if TYPE_CHECKING:
    from opframe.operators.algebra import Operator

#: The points that a user's callable gets at a time. It may well make a thousand of each.
_BATCH = 2**13
#: With more edges than this, a series for each cell would cost more than it saves.
_MOST_EDGES = 64


def plugin_image(operator: "Operator", function: Node, is_adjoint: bool = False) -> Node:
    """The answer of `apply` or `apply_adjoint`: as it is, unless it hides a new callable."""
    domain = operator.domain if is_adjoint else operator.codomain
    image = PlugInImage(domain, operator, function, is_adjoint)
    try:
        leaves = image.answer.walk()
    except (InputError, TypeError):
        if unknowns_in(image):  # it may well succeed after `subs`
            return image
        raise
    known = {id(node) for node in function.walk()}
    hides = any(isinstance(node, Sampled) and id(node) not in known for node in leaves)
    return image if hides else image.answer


@dataclass(frozen=True, repr=False)
class PlugInImage(Node):
    """It compares, pickles and takes values for symbols by its origin, as no closure could."""

    operator: "Operator"
    function: Node
    is_adjoint: bool
    #: The axes along which it has been differentiated since.
    along: tuple[int, ...] = ()
    #: Whether another plug-in asks for the values. Each one that integrates would multiply the
    #: cost, so they then come from an interpolant.
    is_inner: bool = False

    @functools.cached_property
    def answer(self) -> Node:
        name = "apply_adjoint" if self.is_adjoint else "apply"
        found = getattr(self.operator, name)(function_of(_inner(self.function)))
        if found is None or found is NotImplemented:
            raise InputTypeError(f"{name} of {self.operator!r} returned no function, but {found}.")
        try:
            node = as_node(self.domain, found)
        except InputError as error:
            raise type(error)(f"{name} of {self.operator!r} gave a wrong answer. {error}") from None
        return functools.reduce(derivative, self.along, node)

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        return self._quick(cloud.points) if self.is_inner else self._values(cloud.points)

    def _values(self, points: Points) -> Numbers:
        self._require_numbers()
        batches = (tuple(p[part] for p in points) for part in chunks(points[0].size, _BATCH))
        try:
            parts = [self.answer.evaluate(CachedPoints(batch)) for batch in batches]
        except InputError as error:
            error.add_note(f"That function is the image under {self._name}.")
            raise
        return np.concatenate([np.empty(0), *parts])

    def _require_numbers(self) -> None:
        if not self._is_concrete:
            require_concrete(self)

    @functools.cached_property
    def _is_concrete(self) -> bool:
        return not unknowns_in(self)

    @functools.cached_property
    def _quick(self) -> Callable[[Points], Numbers]:
        home, axes = chain(self.domain), self.domain.axes
        edges = [np.array(axis.ends) for axis in axes]
        for frame, axis, values in all_edges(self):
            if frame == home:
                edges[axis] = np.union1d(edges[axis], values)
        if math.prod(e.size - 1 for e in edges) > _MOST_EDGES:
            return self._values
        return PiecewiseChebyshev(self._values, edges)

    def known_derivative(self, axis: int) -> Node:
        slope = replace(self, along=(*self.along, axis))
        if self._is_concrete:
            fill(slope, answer=derivative(self.answer, axis))
        return slope

    @property
    def reach(self) -> int:
        return max(self.function.reach, self.answer.reach if self._is_concrete else 0)

    def supports(self) -> Iterator[tuple[Map, Support]]:
        return self.answer.supports() if self._is_concrete else super().supports()

    def breaks(self) -> Iterator[Break]:
        """Where the function was not smooth, its image may well not be."""
        yield from self.answer.breaks() if self._is_concrete else ()
        yield from all_edges(self.function) if self.function.domain == self.domain else ()

    @property
    def _name(self) -> str:
        return repr(self.operator) + ".adjoint" * self.is_adjoint

    def __repr__(self) -> str:
        slopes = "".join(f"D{self.domain.symbols[axis]}(" for axis in reversed(self.along))
        return f"{slopes}{self._name}({self.function!r})" + ")" * len(self.along)


def _inner(part: Any) -> Any:
    """A tree in which each plug-in's image is marked as inner."""
    if isinstance(part, PlugInImage):
        return part if part.is_inner else _marked(part)
    if isinstance(part, Node):
        changed = {
            f.name: new
            for f in dataclasses.fields(part)
            if (new := _inner(old := getattr(part, f.name))) is not old
        }
        return replace(part, **changed) if changed else part
    if type(part) is tuple and any(map(operator.is_not, items := tuple(map(_inner, part)), part)):
        return items
    return part


def _marked(image: PlugInImage) -> PlugInImage:
    inner = replace(image, is_inner=True)
    fill(inner, **{name: value for name, value in vars(image).items() if name == "answer"})
    return inner
