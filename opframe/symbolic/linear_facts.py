"""Chains of inequalities, in which each term of a sum counts as a variable of its own."""

from collections import defaultdict
from collections.abc import Sequence

import sympy as sp

_Terms = dict[sp.Expr, sp.Rational]


class LinearFacts:
    """Formulas that are known not to be negative."""

    def __init__(self, gaps: Sequence[sp.Expr]) -> None:
        self._gaps = [_terms(gap) for gap in gaps]
        #: For each term and sign, the formulas in which it has that sign.
        self._holding: dict[tuple[sp.Expr, bool], list[int]] = defaultdict(list)
        for number, terms in enumerate(self._gaps):
            for term, c in terms.items():
                if term != 1:
                    self._holding[term, c > 0].append(number)

    def reduced(self, gap: sp.Expr) -> tuple[sp.Expr, set[int]]:
        """The gap less positive multiples of some formulas, and which those are.

        So the result is not above the gap. Each step cancels a negative term, as a ≤ b and b ≤ c
        turn c − a into c − b and then into 0. No formula is used twice.
        """
        rest, used = _terms(gap), set[int]()
        while step := self._next_step(rest, used):
            term, number = step
            multiple = rest[term] / self._gaps[number][term]
            for other, c in self._gaps[number].items():
                if value := rest.pop(other, 0) - multiple * c:
                    rest[other] = value
            used.add(number)
        return sp.Add(*(c * term for term, c in rest.items())), used

    def _next_step(self, rest: _Terms, used: set[int]) -> tuple[sp.Expr, int] | None:
        for term, c in rest.items():
            if c < 0 or not term.is_nonnegative:
                for number in self._holding.get((term, c > 0), ()):
                    if number not in used:
                        return term, number
        return None


def _terms(e: sp.Expr) -> _Terms:
    terms: _Terms = defaultdict(int)
    for part in sp.Add.make_args(e):
        c, term = part.as_coeff_Mul(rational=True)
        terms[term] += c
    return {term: c for term, c in terms.items() if c}
