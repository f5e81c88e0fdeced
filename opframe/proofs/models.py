"""Whether hypotheses about operator symbols leave room for what else a proof assumes.

The tests here may be numerical, since they only ever withhold a verdict.
"""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import cast

import sympy as sp

from opframe.core.errors import OpframeError
from opframe.core.values import unknowns_in, with_stand_ins
from opframe.operators.algebra import Identity, Operator, Plus
from opframe.operators.expansion import exact_words, rebuild
from opframe.operators.symbols import OperatorSymbol, applied, symbols_in
from opframe.second_opinion.identities import objection_to_identity
from opframe.symbolic import prover as proofs
from opframe.symbolic.attempts import SYMPY_FAILURES
from opframe.symbolic.relations import Relation

#: The multiples of the identity that are tried for a symbol that the hypotheses leave free.
_FREE = sp.S.Zero, sp.S.Half, sp.S.One, sp.Integer(2), sp.S.NegativeOne, sp.Integer(100)
_MOST_MODELS = 40


def with_definitions(operators: Sequence[Operator], zeros: Sequence[Operator]) -> list[Operator]:
    """The operators, with a value for each symbol that one of the `zeros` can be solved for."""
    everything, count = [*operators, *zeros], len(operators)
    for place in itertools.chain(range(count, len(everything)), range(count, len(everything))):
        if (found := _definition(everything[place])) is not None:
            everything = [cast("Operator", with_stand_ins(part, found)) for part in everything]
    return everything[:count]


def _definition(zero: Operator) -> dict[Operator, Operator] | None:
    with contextlib.suppress(OpframeError):
        words = exact_words(zero)
        for word, c in words.items():
            if len(word) == 1 and isinstance(word[0], OperatorSymbol) and c.is_zero is False:
                value = rebuild(
                    zero, {other: -k / c for other, k in words.items() if other != word}
                )
                if word[0] not in symbols_in(value):
                    return {word[0]: value}
    return None


def false_consequence(claim: Operator, given: Sequence[Relation]) -> str | None:
    """The reason to withhold a proof, if its hypotheses and inverses give a false identity."""
    for zero in proofs.consequences_without_symbols(claim, given):
        if not unknowns_in(zero) and objection_to_identity(zero, 0 * zero):
            return f"Its hypotheses and inverses cannot all hold: {zero!r} = 0 follows from them."
    return None


def scalar_models(whole: Operator, zeros: Sequence[Operator]) -> Iterator[dict[object, object]]:
    """Values that make the `zeros` zero: a multiple of the identity for each operator symbol."""
    symbols = symbols_in(Plus(whole.domain, (whole, *zeros)))
    if any(symbol.domain != symbol.codomain for symbol in symbols):
        return
    for is_real in (True, None):
        names = {symbol: sp.Dummy(real=is_real) for symbol in symbols}
        units = {symbol: Identity(symbol.domain) * name for symbol, name in names.items()}
        solutions: list[dict[sp.Symbol, sp.Expr]] = []
        with contextlib.suppress(OpframeError, *SYMPY_FAILURES):
            equations = [c for zero in zeros for c in exact_words(applied(zero, units)).values()]
            solutions = sp.solve(equations, list(names.values()), dict=True) if equations else [{}]
        for solution in solutions:
            free = [name for name in names.values() if name not in solution]
            choices = itertools.product(_FREE, repeat=len(free))
            for choice in itertools.islice(choices, _MOST_MODELS):
                at = dict(zip(free, choice, strict=True))
                sizes = {A: solution.get(name, name).xreplace(at) for A, name in names.items()}
                if not any(size.has(sp.nan, sp.zoo) for size in sizes.values()):
                    yield {A: Identity(A.domain) * size for A, size in sizes.items()}
