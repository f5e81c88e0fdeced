"""Bounds on sums, products and inverses from those on their parts, as numbers or as formulas."""

import itertools
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence

import sympy as sp

from opframe.bounds.enclosure import UNKNOWN, Bound, combined, product, scaled, sum_of
from opframe.bounds.lattice_norms import is_shift
from opframe.expressions import arithmetic
from opframe.functions.function import function_of
from opframe.operators.algebra import (
    Adjoint,
    Identity,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    multiply,
)
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication, Projection
from opframe.operators.expansion import ExactPolynomial, Word, as_transfer, exact_words, rebuild
from opframe.spaces.l2 import L2
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, gram_of, is_plain, sobolev_form

_TRIANGLE = "triangle inequality"


class AlgebraRules(ABC):
    """A subclass says what a value is, and bounds the single factors."""

    @abstractmethod
    def upper(self, operator: Operator, H: Space, G: Space) -> Bound:
        """The best bound on a part."""

    @abstractmethod
    def of_factor(self, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
        """Bounds on a single factor."""

    @abstractmethod
    def alone(self, atom: Operator, H: Space, G: Space) -> Bound:
        """The best bound on a single factor, without a detour through other spaces."""

    @abstractmethod
    def constant(self, value: sp.Expr, method: str) -> Bound: ...

    def by_structure(self, operator: Operator, H: Space, G: Space) -> Iterator[Bound]:
        words = exact_words(operator)
        if isinstance(operator, Adjoint) and is_plain(H) and is_plain(G):
            yield self.upper(operator.operator, G, H)
        if len(words) == 2 and sum(words.values()) == 0 and H.domain == G.domain:
            yield from self.of_difference(words, H, G)
        if isinstance(operator, Scaled):
            yield scaled(operator.scalar, self.upper(operator.operator, H, G))
        elif isinstance(operator, Plus):
            yield sum_of(_TRIANGLE, *(self.upper(term, H, G) for term in operator.terms))
        elif len(words) != 1:
            # The factors as written may be better known than their products: I − P, say.
            yield from self.through(operator.factors if isinstance(operator, Times) else (), H, G)
            if isinstance(operator, Power) and operator.exponent > 1:
                half = operator.exponent // 2
                halves = [operator.base**half, operator.base ** (operator.exponent - half)]
                yield from self.through(halves, H, G)
            if len(words) <= 64:
                parts = (
                    self.upper(rebuild(operator, {word: c}), H, G) for word, c in words.items()
                )
                yield sum_of(_TRIANGLE, *parts)
        else:
            ((word, c),) = words.items()
            yield from (scaled(c, end) for end in self._of_word(operator, word, H, G))

    def of_difference(self, words: ExactPolynomial, H: Space, G: Space) -> Iterator[Bound]:
        """The paper's Propositions 3.2 and 3.3, for a multiple of P L P − L or of A⁻¹ − B⁻¹."""
        (u, v), c = sorted(words, key=len), next(iter(words.values()))
        bare = tuple(factor for factor in v if not isinstance(factor, Projection))
        if u and all(f.domain == f.codomain for f in v) and (places := _inserted(u, v)):
            # P L P − L = (P − I) L P + L (P − I), and likewise for any projections put into a word.
            sides: dict[Operator, list[Bound]] = defaultdict(list)
            for at in places:
                before = [f for n, f in enumerate(v[:at]) if n not in places]
                outer = ((before, G), (v[at + 1 :], H))
                ends = (self.upper(multiply(*fs), S, S) for fs, S in outer if fs)
                sides[v[at]].append(product(*ends))
            parts = (
                product(self.upper(1 - P, H, G), sum_of("", *ends)) for P, ends in sides.items()
            )
            yield scaled(c, sum_of("one projection at a time, as in P L P - L", *parts))
        elif bare and _inserted(bare, u):
            gaps = (multiply(*word) - multiply(*bare) for word in (u, v))
            yield scaled(c, sum_of(_TRIANGLE, *(self.upper(gap, H, G) for gap in gaps)))
        match u, v:
            case (Power(exponent=-1) as X,), (Power(exponent=-1) as Y,):
                # A⁻¹ − B⁻¹ = A⁻¹ (B − A) B⁻¹
                for end in self.through([X, rebuild(X, exact_words(Y.base - X.base)), Y], H, G):
                    yield scaled(c, combined(end.value, "the second resolvent identity", end))

    def _of_word(self, operator: Operator, word: Word, H: Space, G: Space) -> Iterator[Bound]:
        if not word:
            if is_same(H, G):
                yield self.constant(sp.S.One, "the identity")
            elif (form := sobolev_form(H)) and any(form.orders) and density_of(G):
                part = self.constant(1 / sp.sqrt(form.constant), "L2 is part of the Sobolev norm")
                yield product(part, self.upper(Identity(H.domain), L2(H.domain), G))
            return
        runs = [list(run) for _, run in itertools.groupby(word, is_shift)]
        factors = [f for run in runs for f in ([multiply(*run)] if is_shift(run[0]) else run)]
        if len(factors) > 1:
            yield from self.through(factors, H, G)
            transfer = as_transfer(operator, {word: sp.S.One})
            if transfer is not None and len(factors) > 2:  # one weight and one map lose less
                c, varying = arithmetic.split_constant(transfer.weight)
                pair = Multiplication(G.domain, function_of(varying)), Composition(transfer.map)
                yield from (scaled(c, end) for end in self.through(pair, H, G))
            return
        (atom,) = factors
        yield from self.of_factor(atom, H, G)
        detours: list[tuple[Space, Space]] = [(H, H), (G, G)] if H.domain == G.domain else []
        for start, end in dict.fromkeys(
            [*detours, (L2(H.domain), L2(G.domain)), (H, L2(G.domain))]
        ):
            if (start, end) != (H, G):
                into, out = (
                    self.upper(Identity(a.domain), a, b) for a, b in ((H, start), (end, G))
                )
                middle = (
                    self.alone(atom, start, end) if into.is_finite and out.is_finite else UNKNOWN
                )
                yield product(into, middle, out)

    def through(self, factors: Sequence[Operator], H: Space, G: Space) -> Iterator[Bound]:
        """Bounds on a product: one factor goes from H to G, and the others stay where they are.

        On any third domain they pass through plain L².
        """
        for at in range(len(factors) if H != G else min(len(factors), 1)):
            spaces = [G]
            for n, factor in enumerate(factors[1:]):
                choices = (G, H) if n < at else (H, G)
                spaces.append(
                    next((s for s in choices if s.domain == factor.codomain), L2(factor.codomain))
                )
            yield product(*map(self.upper, factors, [*spaces[1:], H], spaces))


def _inserted(u: Word, v: Word) -> list[int]:
    """The places of the projections by which v is longer than u; none if that is not all."""
    places, rest = [], list(u)
    for n, factor in enumerate(v):
        if rest[:1] == [factor]:
            del rest[0]
        elif isinstance(factor, Projection):
            places.append(n)
        else:
            return []
    return [] if rest else places


def is_same(H: Space, G: Space) -> bool:
    forms = sobolev_form(H), sobolev_form(G)
    return H.domain == G.domain and (
        gram_of(H) == gram_of(G) or (all(forms) and forms[0] == forms[1])
    )
