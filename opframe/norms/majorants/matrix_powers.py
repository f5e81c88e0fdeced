"""Powers and Neumann series of a matrix N ≥ 0 whose rows are found when they are needed.

Indices that reach each other form a block B. With its spectral radius ρ and its Perron vectors,
Bᵐ ≤ ρᵐ Π for all m. The rest of N, called E, leads from block to block and is nilpotent.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import sympy as sp

from opframe.core.differentiation import Orders
from opframe.norms.enclosure import NoBound
from opframe.symbolic.inequalities import largest_of

#: The entries of a row that are not zero.
Row: TypeAlias = dict[Orders, sp.Expr]


def expanded(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """a b as a sum. Binomial coefficients stay whole, so that no term is negative."""
    return sp.Add(*(u * v for u in sp.Add.make_args(a) for v in sp.Add.make_args(b)))


def combination(parts: Iterable[tuple[sp.Expr, Row]]) -> Row:
    """A sum of multiples of rows."""
    terms: dict[Orders, list[sp.Expr]] = defaultdict(list)
    for c, row in parts:
        for beta, entry in row.items():
            terms[beta].append(expanded(c, entry))
    return {beta: total for beta, items in terms.items() if (total := sp.Add(*items)) != 0}


class _DiagonalEntry(NamedTuple):
    """A block's ρ, as the largest of `rates`, and its Π."""

    rates: tuple[sp.Expr, ...]
    spread: dict[Orders, Row]


class MatrixPowers:
    """The powers of a matrix whose rows lead to no derivative of a higher total order."""

    def __init__(self, row: Callable[[Orders], Row], name: str) -> None:
        self.row, self._name = row, name
        self.reached = functools.cache(self._reached)
        self._diagonal = functools.cache(self._of_block)
        self._paths = functools.cache(self._of_length)
        self.neumann = functools.cache(self._neumann)

    def _reached(self, alpha: Orders) -> frozenset[Orders]:
        found, todo = {alpha}, [alpha]
        while todo:
            for beta in self.row(todo.pop()).keys() - found:
                if sum(beta) > sum(alpha):
                    raise NoBound(f"Each further power of {self._name} takes more derivatives.")
                found.add(beta)
                todo.append(beta)
        return frozenset(found)

    def _block(self, alpha: Orders) -> tuple[Orders, ...]:
        return tuple(sorted(beta for beta in self.reached(alpha) if alpha in self.reached(beta)))

    def _of_block(self, block: tuple[Orders, ...]) -> _DiagonalEntry:
        B = sp.Matrix([[self.row(a).get(b, 0) for b in block] for a in block])
        if len(block) == 1:
            return _DiagonalEntry((B[0],), {block[0]: {block[0]: sp.S.One}})
        unit = next(entry for entry in B if entry != 0)
        unit = unit if unit.is_Rational else sp.factor_terms(unit).as_coeff_Mul()[1]
        numbers = (B / unit).applyfunc(lambda e: e if e.is_Number else sp.cancel(e))
        if all(entry.is_Number for entry in numbers):
            rate, spread = _perron(numbers)
            rates: tuple[sp.Expr, ...] = (unit * rate,)
        else:  # the vector of ones will do
            rates, spread = tuple(sum(B.row(i)) for i in range(B.rows)), sp.ones(B.rows)
        return _DiagonalEntry(
            rates, {a: dict(zip(block, spread.row(i), strict=True)) for i, a in enumerate(block)}
        )

    def rates(self, alphas: Iterable[Orders]) -> list[sp.Expr]:
        """The spectral radius of the part that these rows reach is at most the largest of these."""
        blocks = sorted({self._block(beta) for alpha in alphas for beta in self.reached(alpha)})
        return list(dict.fromkeys(rate for block in blocks for rate in self._diagonal(block).rates))

    def _onward(self, alpha: Orders) -> Row:
        """A row of Π E."""
        block = self._block(alpha)
        spread = self._diagonal(block).spread[alpha].items()
        return combination(
            (c, {b: e for b, e in self.row(a).items() if b not in block}) for a, c in spread
        )

    def _of_length(self, alpha: Orders, j: int) -> Row:
        """A row of (Π E)ʲ Π."""
        if not j:
            return self._diagonal(self._block(alpha)).spread[alpha]
        return combination((c, self._paths(beta, j - 1)) for beta, c in self._onward(alpha).items())

    def power(self, alpha: Orders, n: sp.Expr) -> Row:
        """A row of Σ binomial(n, j) ρⁿ⁻ʲ (Π E)ʲ Π, which lies above Nⁿ."""
        rate = largest_of(self.rates([alpha]))
        if rate == 0:
            raise NoBound(f"The powers of {self._name} end in zero. Give the exponent a value.")
        lengths = range(len(self.reached(alpha)))
        row = combination((sp.binomial(n, j) / rate**j, self._paths(alpha, j)) for j in lengths)
        return combination([(rate**n, row)])

    def _neumann(self, alpha: Orders) -> Row:
        """A row above Σ Nⁿ, if all the rates are below 1."""
        rates, spread = self._diagonal(self._block(alpha))
        gain = 1 / (1 - largest_of(rates))
        later = ((c * gain, self.neumann(beta)) for beta, c in self._onward(alpha).items())
        return combination([(gain, spread[alpha]), *later])


def _perron(B: sp.Matrix) -> tuple[sp.Expr, sp.Matrix]:
    """ρ and Π for an irreducible matrix of numbers.

    At ρ, the adjugate of ρ − B is p qᵀ for the two Perron vectors. Both p_i/p_j and q_j/q_i bound
    the entries of (B/ρ)ᵐ.
    """
    exact = B.applyfunc(sp.Rational)
    polynomial = exact.charpoly()
    rate = sp.Poly(polynomial.as_expr(), polynomial.gen).real_roots()[-1]
    root, adjugate = rate.evalf(80), sp.zeros(B.rows)
    horner = sp.eye(B.rows)
    for c in polynomial.all_coeffs()[1:]:
        adjugate, horner = root * adjugate + horner, exact * horner + c * sp.eye(B.rows)

    def entry(i: int, j: int) -> sp.Expr:
        ratio = min(adjugate[i, 0] / adjugate[j, 0], adjugate[0, j] / adjugate[0, i])
        unit = sp.S(10) ** (math.floor(sp.log(ratio, 10)) - 1)
        return sp.S.One if i == j else (sp.floor(ratio / unit + 1e-20) + 1) * unit

    return rate.evalf(30) if B.has(sp.Float) else rate, sp.Matrix(B.rows, B.rows, entry)
