"""Counterexamples to an inequality: values, and a function that gains too much."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from opframe.analysis.derivation import conditions_of
from opframe.analysis.instances import instances
from opframe.analysis.lower_bounds import lower_bound, ratio_of
from opframe.analysis.typed import known_lower
from opframe.bases.basis import subspace
from opframe.bounds.enclosure import NOTHING, UNKNOWN, Assumption, Bound
from opframe.bounds.lattice_norms import mode_beyond
from opframe.bounds.quantities import (
    Norm,
    OfOperator,
    OnSpaces,
    SpectralRadius,
    Sup,
    above,
    ends_of,
    spaces_of,
    with_values,
)
from opframe.bounds.rules import upper_bound
from opframe.bounds.spectral_radius import radius_ends
from opframe.core.errors import OpframeError, UnboundedError, admitted_errors
from opframe.core.formulas import text
from opframe.functions.function import Function, tree_of
from opframe.operators.algebra import Operator, leaves_of
from opframe.operators.elementary import Projection
from opframe.spaces.space import Space
from opframe.symbolic.inequalities import direction, follows
from opframe.symbolic.verdict import Witness
from opframe.symbolic.witness_candidates import Parameters

#: Lower bounds on a norm, one after the other, until one is above a level.
_Search: TypeAlias = Callable[[Operator, Space, Space, float], Iterable[Bound]]
_MOST_NORMS = 14


@dataclass(frozen=True, repr=False)
class Excess(Witness):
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


class ExcessSearch:
    """For left ≤ right, or left < right. The `best` bounds tell which values are worth a try."""

    def __init__(
        self, claim: sp.Basic, given: Sequence[sp.Basic], best: Mapping[sp.Expr, Bound]
    ) -> None:
        self._claim, self._given, self._best = claim, given, best
        self._norms = sorted(claim.atoms(OfOperator), key=sp.default_sort_key)

    def run(self) -> Witness | None:
        whole, promising = sp.Tuple(self._claim, *self._given), []
        for values in instances(whole):
            if not _meets(sp.Tuple(*self._given), values):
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
        if len(self._best) < len(self._norms):
            return 2.0
        needs = sp.Tuple(*(c.statement for c in self._conditions if c.is_threshold))
        if not _meets(needs, values):
            return 0.0
        if not _meets(sp.Tuple(*(c.statement for c in self._conditions)), values):
            return math.inf
        bounds = {q: end.value for q, end in self._best.items()}
        left, right = (_estimate(side.xreplace(bounds), values) for side in self._claim.args)
        if left is None or right is None:
            return 0.0 if right is None else 2.0
        is_strict = self._claim.rel_op == "<"
        return (
            float(left / right) + 1e-9 * (is_strict - 0.5)
            if right > 0
            else math.inf * bool(left > right or is_strict)
        )

    @functools.cached_property
    def _conditions(self) -> list[Assumption]:
        return conditions_of(*self._best.values())

    def _with_norms(self, values: Parameters, search: _Search) -> Witness | None:
        rules, ends = _rules(values), {}
        for q in self._norms:
            A, H, G = spaces_of(own := with_values(q, rules))
            if self._claim.lhs.has(q):
                level = _estimate(self._claim.rhs, values) if self._claim.lhs == q else None
                lower = _lower_end(own, math.inf if level is None else float(level), search)
            else:
                lower = NOTHING
            upper = UNKNOWN
            if self._claim.rhs.has(q) or self._claim.lhs != q:
                upper = upper_bound(A, H, G) if isinstance(q, Norm) else radius_ends(A, H)[1]
            ends[q] = lower, upper
        return self._judged(values, ends)

    def _judged(
        self, values: Parameters, norms: Mapping[sp.Expr, tuple[Bound, Bound]]
    ) -> Witness | None:
        names = {q: sp.Dummy(nonnegative=True) for q in norms}
        sides = [
            with_values(side.xreplace(names), _rules(values)).doit() for side in self._claim.args
        ]
        ends = {
            names[q]: (lower.value * (1 - 1e-12), upper.value * (1 + 1e-12))
            for q, (lower, upper) in norms.items()
        }
        ends |= {s: ends_of(s)[:2] for side in sides for s in side.atoms(Sup)}
        left, right = (
            _end(side, ends, upper) for side, upper in zip(sides, (False, True), strict=True)
        )
        if left is None or right is None:
            return None
        if not follows(
            (sp.Le if self._claim.rel_op == "<" else sp.Lt)(right, left, evaluate=False)
        ):
            return None
        lowers = [lower for q, (lower, _) in norms.items() if self._claim.lhs.has(q)]
        function, method = (lowers[0].function, str(lowers[0])) if len(lowers) == 1 else (None, "")
        left, right = (
            side.evalf(17) if side.is_Rational and side.q > 10**6 else side
            for side in (left, right)
        )
        error = 1e-12 * float(abs(left)) + 5e-324 if ends else 0.0
        return Excess(values, function and function(), (), left, right, error, _method=method)


def can_hold(facts: Sequence[sp.Basic]) -> bool:
    """Whether some values seem to meet them all. A norm may be anything."""
    names = {q: sp.Dummy(nonnegative=True) for q in sp.Tuple(*facts).atoms(OfOperator)}
    free = sp.Tuple(*(f.func(*(e.xreplace(names) for e in f.args), evaluate=False) for f in facts))
    return any(_meets(free, values) for values in instances(free))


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
    """With a function, if one is found that gains more than `level`."""
    A, H, G = spaces_of(quantity)
    if isinstance(quantity, SpectralRadius):
        end = radius_ends(A, H)[0]
        on_constants = "constant function" in end.method or "Lⁿ 1" in end.method
        return end._replace(function=(lambda: Function(H.domain, 1)) if on_constants else None)
    best = NOTHING
    for end in search(A, H, G, level):
        if (best := max(best, end, key=lambda found: found.value)).value > level:
            break
    return best


def _as_shift(A: Operator, H: Space, G: Space, level: float) -> Iterator[Bound]:
    yield mode_beyond(A, H, G, level)


def _by_sections(A: Operator, H: Space, G: Space, level: float) -> Iterator[Bound]:
    try:
        known = known_lower(OnSpaces(A, H, G))
    except UnboundedError as error:
        known = Bound(2 * abs(level) + 1 if level < math.inf else 0.0, str(error).rstrip("."))
    with contextlib.suppress(*[OpframeError] * (known.value > level)):
        yield lower_bound(A, H, G, None, level * (1 + 1e-6))
        if known.value > level:  # the claim is false, so a function is worth a longer search
            yield lower_bound(A, H, G, 64, level * (1 + 1e-6))
            yield from _by_modes(A, H, G, level, (100, 400))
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
        yield Bound(ratio_of(A, wave(), H, G, False), "the gain of one mode", True, function=wave)


def _rules(values: Parameters) -> dict[sp.Basic, sp.Basic]:
    return {
        k.func if isinstance(k, AppliedUndef) else k: sp.Lambda(k.args, v)
        if isinstance(k, AppliedUndef)
        else v
        for k, v in values.items()
    }


def _estimate(e: sp.Expr, values: Parameters) -> sp.Expr | None:
    """The value in floating point, with each supremum at its upper end."""
    rules = _rules(values)
    sizes = {s: above(with_values(s, rules))[0] for s in e.atoms(Sup)}
    if e.has(sp.Sum, sp.Product):
        e = with_values(e.xreplace(sizes), rules).doit()
    value = e.xreplace(
        sizes
        | {
            s: sp.Float(v, 30) if v.is_real else v
            for s, v in values.items()
            if isinstance(s, sp.Symbol)
        }
    ).evalf(30)
    return value if value.is_Number and value.is_finite else None


def _meets(facts: sp.Tuple, values: Parameters) -> bool:
    for fact in facts:
        with contextlib.suppress(OpframeError, ArithmeticError):
            if fact.has(OfOperator):
                norms = {q: with_values(q, _rules(values)) for q in fact.atoms(OfOperator)}
                if fact.gts.has(OfOperator):
                    return False
                fact = fact.func(
                    *(
                        side.xreplace(
                            {
                                q: sp.Float(upper_bound(*spaces_of(own)).value)
                                for q, own in norms.items()
                            }
                        )
                        for side in fact.args
                    ),
                    evaluate=False,
                )
            gap = _estimate(fact.gts - fact.lts, values)
            if gap is not None and (gap > 0 or (gap == 0 and fact.rel_op in {"<=", ">="})):
                continue
        return False
    return True
