"""What a user's operator makes of a function.

If `apply` answers with a new callable, the answer is wrapped with the operator and the function
that it came from, so that it can be compared, pickled and given values for its symbols.
"""

import dataclasses
import functools
import math
import operator
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy as sp

from opframe.core.arrays import EPS, Numbers, Points, chunks, largest
from opframe.core.callables import Pointwise, Routine
from opframe.core.errors import InputError, InputTypeError, held_warnings, muted_warnings
from opframe.core.interpolation import PiecewiseChebyshev
from opframe.core.values import fill, require_concrete, unknowns_in
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.arithmetic import VALUE
from opframe.functions.expressions.derivatives import derivative
from opframe.functions.expressions.formula import Formula, constant
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.sampled import Sampled
from opframe.functions.expressions.support import Support
from opframe.functions.function import as_node, function_of
from opframe.functions.quadrature.cut_cells import all_edges, own_edges
from opframe.maps.breakpoints import Break
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map

if TYPE_CHECKING:
    from opframe.operators.algebra import Operator

#: The points that a user's callable gets at a time. It may well make a thousand of each.
_BATCH = 2**13
#: A callable of single numbers is interpolated if it is asked for more values than this.
_FEW_POINTS = 128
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
    """A user's operator applied to a function. It compares and pickles by those two."""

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
        name, f = "apply_adjoint" if self.is_adjoint else "apply", _inner(self.function)
        behaviour = _seen_behaviour(self.operator, name)
        if behaviour.is_real_only and not _is_real(f):
            real, imaginary = (
                _answer(
                    self.operator,
                    name,
                    arithmetic.apply(sp.Lambda(VALUE, part(VALUE)), f),
                    behaviour,
                )
                for part in (sp.re, sp.im)
            )
            node = arithmetic.add(real, arithmetic.multiply(constant(self.domain, sp.I), imaginary))
        else:
            node = _answer(self.operator, name, f, behaviour)
        return functools.reduce(derivative, self.along, node)

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        costly = point_set.size > _FEW_POINTS and self._is_concrete and self._is_pointwise
        return (
            self._quick(point_set.points)
            if self.is_inner or costly
            else self._values(point_set.points)
        )

    @functools.cached_property
    def _is_pointwise(self) -> bool:
        routines = (
            node.routine.function for node in self.answer.walk() if isinstance(node, Sampled)
        )
        return any(isinstance(routine, Pointwise) for routine in routines)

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
        edges = list(map(np.union1d, (axis.ends for axis in self.domain.axes), own_edges(self)))
        if math.prod(e.size - 1 for e in edges) > _MOST_EDGES:
            return self._values
        return PiecewiseChebyshev(self._values, edges, EPS * (16 + 4 * self.reach))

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
        """The breakpoints of the function, since its image may well not be smooth there."""
        yield from self.answer.breaks() if self._is_concrete else ()
        yield from all_edges(self.function) if self.function.domain == self.domain else ()

    @property
    def _name(self) -> str:
        return f"{self.operator!r}.adjoint" if self.is_adjoint else repr(self.operator)

    def __repr__(self) -> str:
        slopes = "".join(f"D{self.domain.symbols[axis]}(" for axis in reversed(self.along))
        return f"{slopes}{self._name}({self.function!r})" + ")" * len(self.along)


class _SeenBehaviour(NamedTuple):
    #: Whether its callables work on arrays as they are, so that each need not be tried out.
    is_vectorised: bool = False
    #: Whether it loses imaginary parts, as `scipy.integrate.quad` does. It then gets them apart.
    is_real_only: bool = False


@functools.lru_cache(maxsize=256)
def _seen_behaviour(operator: "Operator", name: str) -> _SeenBehaviour:
    """What an operator is seen to do to a real f and to i f. Failures are reported later."""
    domain = operator.domain if name == "apply" else operator.codomain
    shares = (
        (z - a.lower) / (a.upper - a.lower)
        for z, a in zip(domain.symbols, domain.axes, strict=True)
    )
    formula = sp.exp(sum(sp.cos(2 * sp.pi * share + 1) for share in shares))
    f, imaginary = (Formula(domain, Support.whole(domain), c * formula) for c in (1, sp.I))
    with muted_warnings(), held_warnings():
        try:
            image = _answer(operator, name, f, _SeenBehaviour())
            point_set = CachedPoints(image.domain.sample(4))
            values = image.evaluate(point_set)
        except Exception:
            return _SeenBehaviour()
        routine = image.routine.function if isinstance(image, Sampled) else None
        behaviour = _SeenBehaviour(
            is_vectorised=routine is not None and not isinstance(routine, Pointwise)
        )
        try:
            turned = _answer(operator, name, imaginary, behaviour).evaluate(point_set)
        except Exception:
            return behaviour._replace(is_real_only=True)
    size, gap = largest(values), largest(turned - 1j * values)
    if gap <= 1e-4 * size or size < 1e-9 or largest(turned) <= 1e-9 * size:
        return behaviour._replace(is_real_only=gap > 1e-4 * size)
    raise InputError(f"{name} of {operator!r} is not linear: A(i f) is not i A(f).")


def _answer(operator: "Operator", name: str, f: Node, behaviour: _SeenBehaviour) -> Node:
    domain = operator.codomain if name == "apply" else operator.domain
    found = getattr(operator, name)(function_of(f))
    if found is None or found is NotImplemented:
        raise InputTypeError(f"{name} of {operator!r} returned no function, but {found}.")
    if behaviour.is_vectorised and isinstance(found, types.FunctionType):
        return Sampled(domain, Support.whole(domain), Routine(found, ""))
    try:
        return as_node(domain, found)
    except InputError as error:
        raise type(error)(f"{name} of {operator!r} gave a wrong answer. {error}") from None


def _is_real(f: Node) -> bool:
    """Whether its values come as real numbers."""
    whole = all(support.is_whole for _, support in f.supports())
    return whole and not np.iscomplexobj(f.evaluate(CachedPoints(f.domain.sample(64))))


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
