"""Which functions are smooth on the torus, across the seam too.

D P g = P D g fails if g jumps. A claim is about smooth functions, but the base of a power, or a
side of an induction's hypothesis, acts on whatever the factors to its right have made of them.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from opframe.core.errors import OpframeError, admitted_errors
from opframe.core.intervals.facts import Condition, Need, conditions_for_smoothness
from opframe.core.intervals.suprema import box_of
from opframe.core.values import descendants, substitute, unknowns_in
from opframe.functions.expressions.derivatives import derivative
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import tree_of
from opframe.functions.quadrature.adaptive import asymmetric_wave, require_weak_derivative
from opframe.maps.closed_forms import Formulas
from opframe.maps.expanding import inverse_branches
from opframe.maps.map import Map
from opframe.operators.algebra import (
    Adjoint,
    Identity,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    act,
    add,
)
from opframe.operators.composition import Composition, JacobianWeight
from opframe.operators.elementary import (
    Derivative,
    Multiplication,
    Projection,
    is_fourier_projection,
)
from opframe.operators.indexed import Indexed, is_infinite, item_at
from opframe.operators.inspection import is_opaque
from opframe.operators.multipliers import FourierMultiplier
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.map_formulas import MapFormulas
from opframe.symbolic.normal_form import (
    Form,
    Letters,
    Multiplier,
    Opaque,
    Project,
    Substitute,
    Weight,
    crosses,
    of_word,
)
from opframe.symbolic.scalars import Jet


class Smoothness:
    """Tells what is smooth. An answer is True only if it is shown, or listed as assumed."""

    def __init__(self, maps: MapFormulas, claim: Operator) -> None:
        self.maps, self.calculus, self._claim = maps, maps.calculus, claim
        self._axes = range(len(self.calculus.z))
        self._record, self._trusts_plugins = maps.calculus.record, False

    def of_source(self) -> bool:
        return self._record.source_is_smooth()

    @contextlib.contextmanager
    def behind(self, form: Form, *operators: Operator) -> Iterator[None]:
        """Let words act on the images under `form`, and then under any product of `operators`."""
        outer = self._record.source_is_smooth

        def is_smooth() -> bool:
            if len(self._record.domains) > 1 and (operators or form != of_word(())):
                return False
            with self.given(outer):
                words = ((Weight(c), *term.word) for term, c in form.items())
                return all(map(self.keeps, operators)) and all(map(self.of_word, words))

        with self.given(functools.cache(is_smooth)):
            yield

    @contextlib.contextmanager
    def given(self, source_is_smooth: Callable[[], bool]) -> Iterator[None]:
        before, self._record.source_is_smooth = self._record.source_is_smooth, source_is_smooth
        try:
            yield
        finally:
            self._record.source_is_smooth = before

    def of_word_with_plugins(self, word: Letters, axes: Sequence[int] | None = None) -> bool:
        """Whether a word keeps functions smooth. A plug-in is assumed to, if tests agree."""
        self._trusts_plugins = True
        try:
            return self.of_word(word, axes)
        finally:
            self._trusts_plugins = False

    def of_word(self, word: Letters, axes: Sequence[int] | None = None) -> bool:
        """Whether a word's images are smooth along these axes, or along all."""
        along = self._axes if axes is None else axes
        for letter in word:
            match letter:
                case _ if crosses(letter):
                    return False
                case Project():
                    return True
                case Opaque() if not self.keeps(letter.operator):
                    return False
                case Opaque() | Multiplier():
                    along = self._axes
                case Weight(w) if not all(self._of_weight(w, i) for i in along):
                    return False
                case Substitute(images):
                    if not all(self._of_map(images, i) for i in along):
                        return False
                    along = self._reached(images, along)
        return self.of_source()

    def keeps(self, operator: Operator) -> bool:
        """Whether an operator sends smooth functions to smooth ones. An inverse is taken to."""
        if not operator.domain == operator.codomain == self.calculus.domain:
            return False
        try:
            match operator:
                case Identity() | Derivative():
                    return True
                case Projection():
                    return is_fourier_projection(operator)
                case Scaled():
                    return self.keeps(operator.operator)
                case Plus():
                    return all(map(self.keeps, operator.terms))
                case Times():
                    for factor in operator.factors:
                        if not self.keeps(factor) or isinstance(factor, Projection):
                            return self.keeps(factor)
                    return True
                case Power():
                    return self.keeps(operator.base)
                case Indexed() if not is_infinite(operator):
                    return self.keeps(item_at(operator, sp.Dummy(integer=True)))
                case Multiplication():
                    weight = self.maps.function(tree_of(operator.weight))
                    return all(self._of_weight(weight, i) for i in self._axes)
                case Composition():
                    images = self.maps.read(operator.map)
                    return all(self._of_map(images, i) for i in self._axes)
                case Adjoint() if (closed := operator.closed()) is not None:
                    return self.keeps(closed)
                case FourierMultiplier():
                    return True
                case _ if is_opaque(operator) and self._trusts_plugins:
                    if not any(_seems_to_jump(operator, axis, 2) for axis in self._axes):
                        self.calculus.assume(f"{operator!r} keeps functions smooth")
                        return True
        except Unsupported:
            pass
        return False

    def _reached(self, images: Formulas, axes: Sequence[int]) -> list[int]:
        return [i for i, u in enumerate(images) if u.has(*(self.calculus.z[j] for j in axes))]

    def _of_weight(self, weight: sp.Expr, axis: int) -> bool:
        return self._is_analytic(weight, axis) and self.calculus.is_periodic(weight, axis)

    def _of_map(self, images: Formulas, axis: int) -> bool:
        symbol, period = self.calculus.z[axis], self.calculus.periods[axis]
        shifted = tuple(u.xreplace({symbol: symbol + (period or 0)}) for u in images)
        analytic = all(self._is_analytic(u, axis) for u in images)
        return analytic and self.maps.standard(shifted) == images

    def _is_analytic(self, e: sp.Expr, axis: int) -> bool:
        """Along an axis. A divisor that holds parameters is assumed to have no zero."""
        conditions = self.conditions(e, axis)
        if conditions is None or any(c.need is not Need.NONZERO for c in conditions):
            return False
        for condition in conditions:
            self.calculus.require_nonzero(condition.formula)
        return True

    def conditions(self, e: sp.Expr, axis: int) -> list[Condition] | None:
        """What the parameters must meet for e to be analytic along an axis, if they can."""
        symbol = self.calculus.z[axis]

        def is_smooth_jet(part: sp.Expr) -> bool:
            if not isinstance(part, Jet):
                return False
            slots = [i for i, argument in enumerate(part.arguments) if argument.has(symbol)]
            return self._of_jet(part, slots)

        return conditions_for_smoothness(e, box_of(self.calculus.domain), [symbol], is_smooth_jet)

    def _of_jet(self, jet: Jet, slots: list[int]) -> bool:
        unknown = self.calculus.unknowns[jet.label]
        subject, name = unknown.subject, unknown.name
        home = subject.domain if isinstance(subject, Node) else unknown.domain
        if home not in {None, self.calculus.domain}:
            return False
        order = int(any(order != 0 for order in jet.orders))
        axes = [slot - (unknown.component is not None) for slot in slots]
        if isinstance(subject, tuple):  # the iterates of a map with formulas
            for _ in self._axes:
                axes = sorted({*axes, *self._reached(subject, axes)})
            return min(axes) >= 0 and all(self._of_map(subject, i) for i in axes)
        if isinstance(subject, Map | Node):
            branch = subject.map if isinstance(subject, JacobianWeight) else subject
            if (whole := self._branches.get(branch)) and not _seems_to_jump(whole, 0, order):
                self.calculus.assume(f"{whole!r} keeps functions smooth")
                return True
            if isinstance(subject, Map) and jet.arguments[0] != 1:
                axes = list(self._axes)
            if any(_seems_to_jump(subject, axis, order) for axis in axes):
                return False
        self.calculus.assume(f"{name} is smooth")
        return True

    @functools.cached_property
    def _branches(self) -> dict[object, Operator]:
        """The maps that occur only in sums whose jumps cancel, as those of a covering map do."""
        found: dict[object, Operator] = {}
        everywhere = _bare_maps(self._claim)
        for total in (part for part in descendants(self._claim) if isinstance(part, Plus)):
            terms = [term for term in total.terms if _is_branch(term)]
            if len(terms) > 1 and not _seems_to_jump(whole := add(*terms), 0, 0):
                for map in _bare_maps(whole):
                    everywhere.remove(map)
                    found[map] = whole
        return {map: whole for map, whole in found.items() if map not in everywhere}


def _bare_maps(operator: Operator) -> list[Map]:
    """The maps of those compositions that may be read without formulas."""
    maps = (part.map for part in descendants(operator) if isinstance(part, Composition))
    return [map for map in maps if _is_bare(map)]


def _is_bare(map: Map) -> bool:
    return map.formulas is None or inverse_branches(map) is not None


def _is_branch(term: Operator) -> bool:
    *weights, last = term.factors if isinstance(term, Times) else [term]
    plain = (
        term.domain == term.codomain
        and term.domain.dimension == 1
        and all(isinstance(w, Multiplication) for w in weights)
    )
    return plain and isinstance(last, Composition) and _is_bare(last.map)


@functools.lru_cache(maxsize=256)
def _seems_to_jump(subject: Map | Node | Operator, axis: int, order: int) -> bool:
    """A numerical test, which only keeps a proof from assuming what is plainly false."""
    try:
        plain = substitute(subject, dict.fromkeys(subject.free_symbols, sp.S.One))
        test = asymmetric_wave(subject.domain, axis)
        if isinstance(plain, Operator | Map):
            plain = act(plain, test) if isinstance(plain, Operator) else test.compose(plain)
        assert isinstance(plain, Node)
        if unknowns_in(plain):
            return any(not support.is_whole for _, support in plain.supports())
        with admitted_errors():
            for _ in range(order + 1):
                require_weak_derivative(plain, axis, "It")
                plain = derivative(plain, axis)
    except OpframeError:
        return True
    return False
