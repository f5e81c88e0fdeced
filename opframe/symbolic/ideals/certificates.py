"""The check of a certificate. It shares no code with the search, which need not be trusted."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import sympy as sp

from opframe.symbolic.scalars import is_zero

#: A product of numbered letters.
_Word = tuple[int, ...]


def multiplies_out(
    difference: Mapping[_Word, sp.Expr],
    terms: Iterable[tuple[sp.Expr, _Word, Mapping[_Word, sp.Expr], _Word]],
) -> bool:
    """Whether the difference is the sum of c · left · hypothesis · right over the terms."""
    total = defaultdict(list, {word: [-c] for word, c in difference.items()})
    for c, left, hypothesis, right in terms:
        for word, a in hypothesis.items():
            total[left + word + right].append(c * a)
    return all(is_zero(sp.Add(*coefficients)) for coefficients in total.values())
