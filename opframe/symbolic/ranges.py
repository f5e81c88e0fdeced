"""What is known of whole numbers: from their symbols, and from the sums that they stand in."""

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import sympy as sp

from opframe.symbolic.attempts import Unsupported


class Range(NamedTuple):
    """lower ≤ symbol ≤ upper."""

    symbol: sp.Symbol
    lower: sp.Expr
    upper: sp.Expr


@functools.cache
def index_symbol(number: int) -> sp.Symbol:
    return sp.Dummy("ijkl"[number] if number < 4 else f"i{number}", integer=True)


class Ranges:
    """The ranges of the indices of the enclosing sums and products, outermost first."""

    def __init__(self) -> None:
        self.open: tuple[Range, ...] = ()

    @contextlib.contextmanager
    def inside(self, *ranges: Range) -> Iterator[None]:
        before, self.open = self.open, self.open + ranges
        try:
            yield
        finally:
            self.open = before

    def fresh(self, others: Iterable[Range] = ()) -> sp.Symbol:
        """The first index symbol that is not in use."""
        used = {r.symbol for r in (*self.open, *others)}
        return next(s for s in map(index_symbol, itertools.count()) if s not in used)

    def is_nonnegative(self, n: sp.Expr) -> bool:
        """Whether n ≥ 0 is shown. What is linear in an index need only hold at its ends."""
        cases = [sp.expand(n)]
        for symbol, lower, upper in reversed(self.open):
            linear = [
                e for e in cases if e.is_polynomial(symbol) and not e.diff(symbol).has(symbol)
            ]
            ends = [
                sp.expand(e.subs(symbol, end))
                for e in linear
                for end, sign in ((lower, 1), (upper, -1))
                if not (sign * e.diff(symbol)).is_negative  # else the other end is lower
            ]
            cases = list({*ends, *(e for e in cases if e not in linear)})
        return all(map(_is_nonnegative, cases))

    def spare(self, n: sp.Expr) -> sp.Expr:
        """The most single steps, up to eight, that can be split off n and leave it nonnegative."""
        counts = (c for c in range(8, 0, -1) if self.is_nonnegative(n - c))
        return sp.Integer(0 if n.is_Integer else next(counts, 0))

    def require_whole(self, n: sp.Expr) -> None:
        if not n.is_integer:
            raise Unsupported(f"{n} is not known to be a whole number. Declare integer=True.")


@functools.lru_cache(maxsize=1024)
def _is_nonnegative(n: sp.Expr) -> bool:
    positive = [s for s in n.free_symbols if s.is_integer and s.is_positive]
    shifted = n.xreplace({s: 1 + sp.Dummy(integer=True, nonnegative=True) for s in positive})
    return bool(n.is_nonnegative or sp.expand(shifted).is_nonnegative)
