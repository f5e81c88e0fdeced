"""Counterexamples to an inequality: values, and a function that gains too much."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import sympy as sp

from opframe.bases.basis import subspace
from opframe.core.errors import OpframeError, admitted_errors
from opframe.core.evidence import Evidence
from opframe.core.formulas import text
from opframe.core.huge_numbers import is_affordable
from opframe.functions.function import Function, tree_of
from opframe.norms.enclosed_gains import enclosed_gain
from opframe.norms.enclosure import NOTHING, UNKNOWN, Assumption, Bound
from opframe.norms.known.weighted_shifts import mode_beyond
from opframe.norms.lower_bounds import decisive_lower_bound
from opframe.norms.quantities import (
    Norm,
    OfOperator,
    OnSpaces,
    SpectralRadius,
    Sup,
    above,
    spaces_of,
)
from opframe.operators.algebra import Operator, leaves_of
from opframe.operators.elementary import Projection
from opframe.operators.symbols import Parameters
from opframe.proofs.derivation import conditions_of, sentences_of
from opframe.proofs.instances import at_values, instances, truth_of
from opframe.proofs.quantity_ends import (
    are_met,
    interval_between,
    known_lower_end,
    quick_interval,
    upper_end,
)
from opframe.proofs.verdict import Witness
from opframe.spaces.space import Space
from opframe.symbolic.inequalities import direction

#: Lower bounds on a norm, one after the other, until one is above a level.
_Search: TypeAlias = Callable[[Operator, Space, Space, float], Iterable[Bound]]
_MOST_NORMS = 14
#: It stands for the lower end of an infinite norm.
_HUGE = 1e300


@dataclass(frozen=True, repr=False)
class InequalityWitness(Witness):
    """For these values the left side is at least `left`, and the right side at most `right`."""

    function: Any
    _method: str = field(default="", kw_only=True)

    def _lines(self) -> list[str]:
        given = ", ".join(f"{key} = {text(value)}" for key, value in self.parameters.items())
        shown = "" if self.function is None else f"for f = {tree_of(self.function)!r}, "
        return [
            *([f"for {given}"] if given else []),
            *([f"{shown}from: {self._method}"] if self._method else []),
            f"the left side is at least {text(self.left.evalf(10))}",
            f"the right side is at most {text(self.right.evalf(10))}",
        ]


class InequalitySearch:
    """The search for values that break left ≤ right. The `best` bounds guide it.

    Attributes
    ----------
    assumptions
        What the witness rests on.
    """

    def __init__(
        self, claim: sp.Basic, given: Sequence[sp.Basic], best: Mapping[sp.Expr, Bound]
    ) -> None:
        self._claim, self._given, self._best = claim, given, best
        self._norms = sorted(claim.atoms(OfOperator), key=sp.default_sort_key)
        self.assumptions: tuple[str, ...] = ()

    def run(self) -> Witness | None:
        whole, promising = sp.Tuple(self._claim, *self._given), []
        for values in instances(whole):
            if not are_met(self._given, values):
                continue
            with contextlib.suppress(OpframeError, ArithmeticError):
                if not self._norms and (witness := self._judged(values, {})):
                    return witness
                if self._norms and (room := self._room(values)) > 1:
                    promising.append((room, values))
            if len(promising) >= 4 * _MOST_NORMS:
                break
        likeliest = sorted(promising, key=lambda pair: -pair[0])
        order = itertools.chain.from_iterable(zip(promising, likeliest, strict=True))
        chosen = list({id(values): values for _, values in order}.values())[:_MOST_NORMS]
        trials = [*zip(chosen, itertools.repeat(False)), *zip(chosen[1::2], itertools.repeat(True))]
        trials.sort(key=lambda trial: chosen.index(trial[0]) + 4 * trial[1])
        quick = [(values, _as_shift) for _, values in promising]
        for values, search in quick + [
            (v, _by_modes if late else _by_sections) for v, late in trials
        ]:
            with contextlib.suppress(OpframeError), admitted_errors():
                if witness := self._with_norms(values, search):
                    return witness
        return None

    def _room(self, values: Parameters) -> float:
        """The left side over the right, with the bounds in: only above 1 can the claim fail."""
        if len(self._best) < len(self._norms) or self._claim.rhs is sp.oo:
            return 2.0
        if not are_met([c.statement for c in self._conditions if c.is_threshold], values):
            return 0.0
        if not are_met([c.statement for c in self._conditions], values):
            return math.inf
        bounds = {q: end.value for q, end in self._best.items()}
        left, right = (_estimate(side.xreplace(bounds), values) for side in self._claim.args)
        if left is None or right is None:
            return 0.0 if right is None else 2.0
        is_strict = self._claim.rel_op == "<"
        if right > 0:  # equality breaks only a strict claim
            return float(left / right) + (5e-10 if is_strict else -5e-10)
        return math.inf if left > right or is_strict else 0.0

    @functools.cached_property
    def _conditions(self) -> list[Assumption]:
        return conditions_of(*self._best.values())

    def _with_norms(self, values: Parameters, search: _Search) -> Witness | None:
        ends = {}
        for q in self._norms:
            own = at_values(q, values)
            if self._claim.lhs == q:
                level = _estimate(self._claim.rhs, values)
                lower = _lower_end(own, math.inf if level is None else float(level), search)
            elif self._claim.lhs.has(q) or self._claim.rhs != q:
                lower = _lower_end(own, math.inf, search)
            else:
                lower = NOTHING
            is_alone = self._claim.lhs == q and not self._claim.rhs.has(q)
            ends[q] = lower, UNKNOWN if is_alone else upper_end(own)
        return self._judged(values, ends)

    def _judged(
        self, values: Parameters, norms: Mapping[sp.Expr, tuple[Bound, Bound]]
    ) -> Witness | None:
        """A witness, if exact or enclosed values of the two sides break the claim."""
        names = {q: sp.Dummy(nonnegative=True) for q in norms}
        sides = [at_values(side.xreplace(names), values).doit() for side in self._claim.args]
        found = {names[q]: pair for q, pair in norms.items()}
        found |= {s: (known_lower_end(s), upper_end(s)) for e in sides for s in e.atoms(Sup)}
        ends = {q: interval_between(*pair).floats() for q, pair in found.items()}
        lowers = [lower for q, (lower, _) in norms.items() if self._claim.lhs.has(q)]
        if sides[1] is sp.oo:
            spans = {at_values(q, values): interval_between(*pair) for q, pair in norms.items()}
            spans |= {q: interval_between(*pair) for q, pair in found.items() if isinstance(q, Sup)}
            if truth_of(at_values(self._claim, values), spans.__getitem__) is not False:
                return None
            left = right = sp.oo
        else:
            ends = {q: (min(low, _HUGE), high) for q, (low, high) in ends.items()}
            left, right = _end(sides[0], ends, upper=False), _end(sides[1], ends, upper=True)
            if left is None or right is None:
                return None
            if truth_of(self._claim.func(left, right, evaluate=False), quick_interval) is not False:
                return None
        self.assumptions = tuple(sentences_of(*(end for pair in found.values() for end in pair)))
        function, method = (lowers[0].function, str(lowers[0])) if len(lowers) == 1 else (None, "")
        left, right = (
            side.evalf(17) if side.is_Rational and side.q > 10**6 else side
            for side in (left, right)
        )
        error = 1e-12 * float(abs(left)) + 5e-324 if ends and left.is_finite else 0.0
        return InequalityWitness(
            values, function and function(), (), left, right, error, _method=method
        )


def _end(side: sp.Expr, ends: Mapping[sp.Expr, tuple[float, ...]], upper: bool) -> sp.Expr | None:
    """The least or the greatest value, if it is monotone in each quantity between its ends."""
    for q in (q for q in ends if side.has(q)):
        if (sign := direction(side, q, ends)) is None:
            return None
        if math.isinf(value := ends[q][(sign > 0) == upper]):
            return None
        side = side.xreplace({q: sp.Rational(value)})
    return side if side.is_real and side.is_number else None


def _lower_end(quantity: OfOperator, level: float, search: _Search) -> Bound:
    """A lower bound, with a function if one is found that gains more than `level`."""
    if isinstance(quantity, SpectralRadius):
        return known_lower_end(quantity)
    best = NOTHING
    for end in search(*spaces_of(quantity), level):
        if (best := max(best, end, key=lambda found: found.value)).value > level:
            break
    return best


def _as_shift(A: Operator, H: Space, G: Space, level: float) -> Iterator[Bound]:
    yield mode_beyond(A, H, G, level)


def _by_sections(A: Operator, H: Space, G: Space, level: float) -> Iterator[Bound]:
    known, enough = known_lower_end(Norm(OnSpaces(A, H, G))), level * (1 + 1e-6)
    if math.isinf(known.value) and level < math.inf:  # a finite number reads better
        known = known._replace(value=2 * abs(level) + 1)
    try:
        yield decisive_lower_bound(A, H, G, None, enough)
        if known.value > level:  # the claim is false, so a function is worth a longer search
            yield decisive_lower_bound(A, H, G, 64, enough)
            yield from _by_modes(A, H, G, level, (100, 400))
    except OpframeError:
        if known.value <= level:
            raise
    yield known


def _by_modes(
    A: Operator, H: Space, G: Space, level: float, sizes: Sequence[int] = (1,)
) -> Iterator[Bound]:
    """The gains of waves along each axis: just outside each basis, and of these sizes."""
    reaches = {subspace(P.basis).reach + 1 for P in leaves_of(A) if isinstance(P, Projection)}
    axes = zip(H.domain.symbols, H.domain.axes, strict=True)
    for k, (z, a) in itertools.product([*sorted(reaches), *sizes], axes):
        wave = functools.partial(
            Function, H.domain, sp.exp(2 * sp.pi * sp.I * k * z / (a.upper - a.lower))
        )
        gain = enclosed_gain(A, wave(), H, G, inverted=False)
        yield Bound(gain, "the gain of one mode", Evidence.ENCLOSED, function=wave)


def _estimate(e: sp.Expr, values: Parameters) -> sp.Expr | None:
    """The value in floating point, with each supremum at its upper end."""
    if not is_affordable(e, values):
        return None
    sizes = {s: above(at_values(s, values))[0] for s in e.atoms(Sup)}
    if e.has(sp.Sum, sp.Product):
        e = at_values(e.xreplace(sizes), values).doit()
    value = e.xreplace(
        sizes
        | {
            s: sp.Float(v, 30) if v.is_real else v
            for s, v in values.items()
            if isinstance(s, sp.Symbol)
        }
    ).evalf(30)
    return value if value.is_Number and value.is_finite else None
