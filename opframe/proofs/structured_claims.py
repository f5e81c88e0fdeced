"""Identities between block operators, and between operators with boundary conditions."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from opframe.core.values import descendants, with_stand_ins
from opframe.norms.typed_operator import TypedOperator
from opframe.operators.algebra import Operator, as_term
from opframe.operators.blocks import BlockOperator, as_block_term, entries_of
from opframe.operators.boundary import Constrained, GreensOperator, split_conditions
from opframe.operators.symbols import OperatorSymbol
from opframe.proofs.verdict import Verdict

#: Decides an identity from two sides, the hypotheses and the seconds that it may take.
Decide = Callable[[Any, Any, Sequence[Any], float], Verdict]


def holds_conditions(*parts: object) -> bool:
    """Whether there are boundary conditions anywhere, even inside an inverse."""
    return any(isinstance(part, Constrained) for part in descendants(parts))


def entry_pairs(lhs: object, rhs: object) -> Iterator[tuple[tuple[int, int], object, object]]:
    """The place and the two sides of each entry that is not 0 on both."""
    like = lhs if isinstance(lhs, BlockOperator) else rhs
    assert isinstance(like, BlockOperator)
    left, right = (
        {(i, j): A for i, j, A in entries_of(as_block_term(like, side))} for side in (lhs, rhs)
    )
    for place in sorted(left.keys() | right.keys()):
        yield place, left.get(place, 0), right.get(place, 0)


def entry_by_entry(
    lhs: object, rhs: object, given: Sequence[Any], seconds: float, decide: Decide
) -> Verdict:
    """The witness of a refutation is that for one entry, which the reason names."""
    pairs, end = list(entry_pairs(lhs, rhs)), time.monotonic() + seconds
    verdicts = {}
    for n, (place, left, right) in enumerate(pairs):
        share = max(end - time.monotonic(), 0.01) / min(len(pairs) - n, 2)
        verdicts[place] = verdict = decide(left, right, given, share)
        # An entry's conditions bind its whole column, so other entries need not agree everywhere.
        if verdict.status == "refuted" and not holds_conditions(lhs, rhs):
            reason = f"The entries in row {place[0]} and column {place[1]} differ."
            return replace(verdict, lhs=lhs, rhs=rhs, reason=reason)
    for (i, j), verdict in verdicts.items():
        if not verdict:
            reason = verdict.reason or "The entries differ, but boundary conditions may hide that."
            return Verdict("undecided", lhs, rhs, reason=f"In row {i} and column {j}: {reason}")
    steps = [
        line
        for (i, j), verdict in verdicts.items()
        for line in (f"Row {i}, column {j}:", *(f"  {step}" for step in verdict.steps))
    ]
    assumptions = dict.fromkeys(itertools.chain(*(v.assumptions for v in verdicts.values())))
    certificates = tuple(itertools.chain(*(v.certificates for v in verdicts.values())))
    return Verdict("proved", lhs, rhs, tuple(steps), tuple(assumptions), certificates=certificates)


def with_conditions(
    lhs: object, rhs: object, given: Sequence[Any], seconds: float, decide: Decide
) -> Verdict:
    """Two sides with the same conditions are equal if they are equal without them.

    Green's operators take part as symbols of which nothing is known. So nothing is ever refuted.
    """

    def undecided(reason: str) -> Verdict:
        return Verdict("undecided", lhs, rhs, reason=reason)

    like = lhs if isinstance(lhs, Operator) else rhs
    is_typed = any(isinstance(side, TypedOperator) for side in (lhs, rhs))
    if is_typed or not isinstance(like, Operator) or holds_conditions(*given):
        return undecided("Boundary conditions cannot stand in a hypothesis, or beside spaces.")
    left, right = (split_conditions(as_term(like, side)) for side in (lhs, rhs))
    if set(left.conditions) != set(right.conditions):
        return undecided("The two sides are not written with the same boundary conditions.")
    sides = left.plain, right.plain
    inverses = dict.fromkeys(G for G in descendants(sides) if isinstance(G, GreensOperator))
    names = {repr(part) for part in descendants((sides, given)) if isinstance(part, OperatorSymbol)}
    free = (name for n in itertools.count(1) if (name := f"G{n}") not in names)
    symbols = {G: OperatorSymbol(next(free), G.domain) for G in inverses}
    first, second = (with_stand_ins(side, symbols) for side in sides)
    verdict = decide(first, second, given, seconds)
    if not verdict:
        return undecided(
            "The sides are not shown to be equal without their boundary conditions, "
            "and no rule makes use of those."
        )
    steps = (*(f"Write {symbol!r} for {G!r}" for G, symbol in symbols.items()), *verdict.steps)
    needs = (*(f"{G.operator!r} is invertible" for G in inverses), *verdict.assumptions)
    return replace(verdict, lhs=lhs, rhs=rhs, steps=steps, assumptions=needs)
