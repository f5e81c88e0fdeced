"""Values for the symbols of an inequality, and whether they meet its hypotheses."""

import contextlib
import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import sympy as sp
from flint import arb
from sympy.core.assumptions import check_assumptions
from sympy.core.function import AppliedUndef

from opframe.core.balls import sign_of
from opframe.core.domains import Domain
from opframe.core.errors import OpframeError
from opframe.core.formulas import rational
from opframe.core.intervals.arithmetic import RealInterval
from opframe.core.intervals.evaluation import IntervalProgram, NoEnclosure, elementary
from opframe.core.precision import precision
from opframe.core.values import unknowns_in
from opframe.functions.function import Function
from opframe.norms.quantities import (
    Held,
    Magnitude,
    OfOperator,
    spaces_of,
    unknowns_of,
    with_values,
)
from opframe.operators.algebra import Identity, Operator
from opframe.operators.inspection import domains_in
from opframe.operators.rank_one import RankOne
from opframe.operators.symbols import OperatorSymbol, Parameters, symbols_in
from opframe.symbolic.calculus import undefined_periods
from opframe.symbolic.scalars import is_zero

_WHOLE = 1, 2, 3, 0, -1, 5, 8, -3, 20, 60, 200, 1500
_REAL = (
    (1, 2),
    (9, 10),
    (1, 10),
    (2, 1),
    (1, 1),
    (0, 1),
    (-1, 2),
    (1, 1000),
    (5, 1),
    (3, 2),
    (-3, 1),
    (10**6, 1),
    (1, 10**9),
)
#: For an undefined function: the mean, the size of a wave on top, and its frequency.
_SHAPES = (
    (500, 100, 1),
    (500, 0, 1),
    (900, 50, 1),
    (990, 0, 1),
    (300, 250, 4),
    (500, 400, 12),
    (20, 10, 1),
    (2000, 500, 1),
    (0, 1, 1),
)
_MOST_VALUES = 300


def instances(claim: sp.Basic, with_operators: bool = False) -> Iterator[Parameters]:
    """Values for all unknowns that meet their assumptions, the simplest first.

    Operator symbols get values only if that is asked for.
    """
    options: dict[Any, list[Any]] = {}
    typed = sorted(claim.atoms(OfOperator), key=sp.default_sort_key) if with_operators else []
    operators = [symbol for q in typed for symbol in symbols_in(spaces_of(q)[0])]
    options |= {symbol: _operators(symbol) for symbol in operators}
    names = {name for symbol in operators for name in unknowns_in(symbol)}
    unknowns = sorted(unknowns_of(claim) - names, key=str)
    for symbol in (s for s in unknowns if isinstance(s, sp.Symbol)):
        near = [abs(n) + 1 for n in claim.atoms(sp.Integer) if 20 < abs(n) < 10**15][:3]
        numbers = (
            [*_WHOLE, *near]
            if symbol.is_integer
            else [*itertools.starmap(sp.Rational, _REAL), *near]
        )
        options[symbol] = [v for v in map(sp.S, numbers) if check_assumptions(v, against=symbol)]
    domains = [held.value for held in claim.atoms(Held) if isinstance(held.value, Domain)]
    domains += [d for q in claim.atoms(OfOperator) for d in domains_in(spaces_of(q)[0])]
    for function, periods in undefined_periods(domains, unknowns).items():
        uses = (u for u in unknowns if u.func == function and all(a.is_Symbol for a in u.args))
        key = next(uses, function(*sp.symbols(f"u:{len(periods)}", real=True)))
        angles = [
            s if p is None else 2 * sp.pi * s / p for s, p in zip(key.args, periods, strict=True)
        ]
        shapes = (s for s in _SHAPES if s[0] > s[1] or not key.is_nonnegative)
        options[key] = [
            (a + b * sum(sp.cos(m * t) for t in angles) / len(angles)) / sp.S(1000)
            for a, b, m in shapes
        ]
        options[key] *= not (key.is_nonpositive or key.is_integer or key.is_real is False)
    sizes, generator = [len(values) for values in options.values()], random.Random(0)
    if not all(sizes):
        return
    small = sorted(
        itertools.islice(itertools.product(*(range(min(n, 3)) for n in sizes)), 999), key=sum
    )
    alone = (
        tuple(j * (i == at) for i in range(len(sizes)))
        for at, n in enumerate(sizes)
        for j in range(n)
    )
    mixed = (tuple(map(generator.randrange, sizes)) for _ in range(2 * _MOST_VALUES))
    for choice in itertools.islice(
        dict.fromkeys(itertools.chain(small[:6], alone, mixed)), _MOST_VALUES
    ):
        yield {key: values[n] for (key, values), n in zip(options.items(), choice, strict=True)}


def _operators(symbol: OperatorSymbol) -> list[Operator]:
    """Multiples of the identity, or of an operator of rank one, whose norms are known."""
    unit: Operator = Identity(symbol.domain)
    if symbol.codomain != symbol.domain:
        unit = RankOne(Function(symbol.codomain, 1), Function(symbol.domain, 1))
    return [unit * sp.Rational(*ratio) for ratio in _REAL]


def at_values(e: sp.Basic, values: Parameters) -> sp.Basic:
    """A formula, a quantity or an inequality, with these values in."""
    rules, operators, present = {}, {}, unknowns_of(e)
    for key, value in values.items():
        if isinstance(key, Operator):
            operators[key] = value
        elif isinstance(key, AppliedUndef):
            rules[key.func] = sp.Lambda(key.args, value)
        elif key in present or not key.is_Symbol:
            rules[key] = value
    return with_values(e, rules, operators)


def truth_of(inequality: sp.Basic, interval_of: Callable[[sp.Expr], RealInterval]) -> bool | None:
    """Whether an inequality without symbols holds, by exact or interval arithmetic.

    `interval_of` encloses each norm, spectral radius and supremum.
    None means that this does not tell.
    """
    sides = [rational(side) for side in (inequality.lts, inequality.gts)]
    names = {q: sp.Dummy(nonnegative=True) for side in sides for q in side.atoms(Magnitude)}
    lesser, greater = (side.xreplace(names).doit() for side in sides)
    is_strict = inequality.rel_op in {"<", ">"}
    if greater is sp.oo:
        intervals = [interval_of(q) for q, name in names.items() if lesser.has(name)]
        if not is_strict or (
            lesser.is_finite and all(interval.is_finite for interval in intervals)
        ):
            return True
        is_multiple = (
            len(intervals) == 1 and lesser.as_coeff_Mul()[1].is_Symbol and lesser.is_nonnegative
        )
        return False if is_multiple and not intervals[0].lo.is_finite() else None
    gap = greater - lesser
    if gap.has(sp.nan, sp.zoo, sp.I):
        return None
    if gap.is_number:
        sign = sign_of(gap)
        if sign == 0 or (sign is None and gap.is_finite and is_zero(gap)):
            return not is_strict
        return None if sign is None else sign > 0
    intervals = [_below_infinity(interval_of(q)) for q in names]
    with contextlib.suppress(NoEnclosure), precision():
        interval = IntervalProgram(elementary(gap), list(names.values()))(intervals).interval
        if interval is not None and (interval.lo > 0 or (interval.lo == 0 and not is_strict)):
            return True
        if interval is not None and (interval.hi < 0 or (interval.hi == 0 and is_strict)):
            return False
    return None


def _below_infinity(interval: RealInterval) -> RealInterval:
    """Interval arithmetic has no lower end at infinity, so a huge one stands for it."""
    return interval if interval.lo.is_finite() else RealInterval(arb(2) ** 2**40, arb(math.inf))


def meets(
    facts: Sequence[sp.Basic], values: Parameters, truth: Callable[[sp.Basic], bool | None]
) -> bool:
    """Whether the facts hold for these values, where `truth` judges one without symbols."""
    with contextlib.suppress(OpframeError, ArithmeticError):
        # Those without a norm come first, since they are quick.
        ordered = sorted(facts, key=lambda fact: fact.has(OfOperator))
        return all(truth(at_values(fact, values)) for fact in ordered)
    return False
