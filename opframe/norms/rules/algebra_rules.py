"""Bounds on sums, products and inverses from those on their parts, as numbers or as formulas."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import sympy as sp

from opframe.core.evidence import weakest
from opframe.core.values import descendants
from opframe.functions.expressions import arithmetic
from opframe.functions.function import function_of
from opframe.norms.enclosure import (
    UNKNOWN,
    Assumption,
    Bound,
    NoBound,
    combined,
    geometric_sum,
    product,
    scaled,
    sum_of,
)
from opframe.norms.known.mode_images import is_shift
from opframe.norms.majorants.majorants import require_count, threshold
from opframe.norms.quantities import with_values
from opframe.norms.rules.search import Search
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
from opframe.operators.dominance import dominance, reordered_inverse
from opframe.operators.elementary import Multiplication, Projection
from opframe.operators.expansion import (
    ExactPolynomial,
    Word,
    as_transfer,
    exact_words,
    rebuild,
    split_identity,
)
from opframe.operators.indexed import Indexed, Product, Sum, is_infinite, item_at
from opframe.spaces.l2 import L2
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, is_plain, is_same, sobolev_form

_TRIANGLE = "triangle inequality"


def of_adjoint(search: Search, operator: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """In plain L², an operator and its adjoint have one norm."""
    if is_plain(H) and is_plain(G):
        match list(exact_words(operator).items()):
            case _ if isinstance(operator, Adjoint):
                yield search.upper(operator.operator, G, H)
            case [((Adjoint(operator=inner),), c)]:
                yield scaled(c, search.upper(inner, G, H))


def by_terms_and_factors(search: Search, operator: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """The triangle inequality and sub-multiplicativity."""
    words = exact_words(operator)
    if isinstance(operator, Scaled):
        yield scaled(operator.scalar, search.upper(operator.operator, H, G))
    elif isinstance(operator, Plus):
        yield sum_of(_TRIANGLE, *(search.upper(term, H, G) for term in operator.terms))
    elif len(words) != 1:
        # The factors as written may be better known than their products: I − P, say.
        yield from through(search, operator.factors if isinstance(operator, Times) else (), H, G)
        if isinstance(operator, Power) and operator.exponent > 1:
            half = operator.exponent // 2
            halves = [operator.base**half, operator.base ** (operator.exponent - half)]
            yield from through(search, halves, H, G)
        if len(words) <= 64:
            parts = (search.upper(rebuild(operator, {word: c}), H, G) for word, c in words.items())
            yield sum_of(_TRIANGLE, *parts)
    else:
        ((word, c),) = words.items()
        yield from (scaled(c, end) for end in _of_word(search, operator, word, H, G))


def of_difference(search: Search, operator: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """The paper's Propositions 3.2 and 3.3, for a multiple of P L P − L or of A⁻¹ − B⁻¹."""
    if not _is_difference(words := exact_words(operator), H, G):
        return
    (u, v), c = sorted(words, key=len), next(iter(words.values()))
    bare = tuple(factor for factor in v if not isinstance(factor, Projection))
    if u and all(f.domain == f.codomain for f in v) and (places := _inserted(u, v)):
        # P L P − L = (P − I) L P + L (P − I), and likewise for any projections put into a word.
        sides: dict[Operator, list[Bound]] = defaultdict(list)
        for at in places:
            before = [f for n, f in enumerate(v[:at]) if n not in places]
            outer = ((before, G), (v[at + 1 :], H))
            ends = (search.upper(multiply(*fs), S, S) for fs, S in outer if fs)
            sides[v[at]].append(product(*ends))
        parts = (product(search.upper(1 - P, H, G), sum_of("", *ends)) for P, ends in sides.items())
        yield scaled(c, sum_of("one projection at a time, as in P L P - L", *parts))
    elif bare and _inserted(bare, u):
        gaps = (multiply(*word) - multiply(*bare) for word in (u, v))
        yield scaled(c, sum_of(_TRIANGLE, *(search.upper(gap, H, G) for gap in gaps)))
    match u, v:
        case (Power(exponent=-1) as X,), (Power(exponent=-1) as Y,):
            # A⁻¹ − B⁻¹ = A⁻¹ (B − A) B⁻¹
            for end in through(search, [X, rebuild(X, exact_words(Y.base - X.base)), Y], H, G):
                yield scaled(c, combined(end.value, "the second resolvent identity", end))


def of_difference_of_powers(
    search: Search, operator: Operator, H: Space, G: Space
) -> Iterator[Bound]:
    """Xⁿ − Yⁿ = Σ Xⁱ (X − Y) Yⁿ⁻¹⁻ⁱ."""
    if not _is_difference(words := exact_words(operator), H, G):
        return
    match list(words.items()):
        case [((Power(exponent=n) as X,), c), ((Power() as Y,), _)] if n == Y.exponent != -1:
            require_count(n)
            i = sp.Dummy("i", integer=True)
            gap = rebuild(X, exact_words(X.base - Y.base))
            end = search.upper(Sum(X.base**i @ gap @ Y.base ** (n - 1 - i), (i, 0, n - 1)), H, G)
            yield scaled(c, combined(end.value, "a difference of powers telescopes", end))


def _is_difference(words: ExactPolynomial, H: Space, G: Space) -> bool:
    return len(words) == 2 and sum(words.values()) == 0 and H.domain == G.domain


def of_reordered_inverse(search: Search, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """A bound on the inverse of a sum whose largest term moves points."""
    if not (isinstance(atom, Power) and is_same(H, G)):
        return
    if (inverse := reordered_inverse(atom.base)) is not None and (series := dominance(atom.base)):
        end = search.upper(inverse, H, H)
        yield end._replace(evidence=weakest(end.evidence, series.evidence))


def by_neumann_series(search: Search, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """(I − L)⁻¹ = (I + L)(I + L²) … (I + L^(n/2)) (I − Lⁿ)⁻¹. A formula takes n = 1."""
    if not (isinstance(atom, Power) and atom.exponent == -1 and is_same(H, G)):
        return
    if (identity_and_rest := split_identity(atom.base)) is None:
        return
    c, L = identity_and_rest
    if search.in_formulas:
        if (part := search.upper(L, H, H)).is_finite:
            needs = threshold(search.resolved(part).value, L)
            series = combined(1 / (1 - part.value), "Neumann series", part)
            yield scaled(1 / c, series._replace(record=(*series.record, *needs)))
        return
    if reordered_inverse(atom.base) is not None:
        return
    total, parts, words = 1.0, [], list(exact_words(L))
    for n in (1, 2, 4, 8, 16, 32, 64, 128) if len(words) == 1 else (1,):
        parts.append(search.upper(L**n, H, H))
        if (rest := geometric_sum(parts[-1].value)) < math.inf:
            yield scaled(1 / c, combined(total * rest, "Neumann series", *parts))
            return
        if parts[-1] == UNKNOWN or (n >= 8 and not all(map(is_shift, words[0]))):
            return
        total *= 1 + parts[-1].value


def of_power(search: Search, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """‖Xⁿ‖ ≤ ‖X‖ⁿ, with the inverse for X if n is negative."""
    if not (isinstance(atom, Power) and atom.exponent != -1 and is_same(H, G)):
        return
    base, n = atom.base, atom.exponent
    if n.is_negative:
        base, n = base**-1, -n
    else:
        require_count(n)
    if (part := search.upper(base, H, H)).is_finite:
        yield combined(part.value**n, "sub-multiplicativity", part)


def item_by_item(search: Search, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """The bound on one item, in two counts that are not negative: those before and after it."""
    if not isinstance(atom, Indexed) or (isinstance(atom, Product) and not is_same(H, G)):
        return
    if is_infinite(atom):
        raise NoBound(
            f"No rule bounds the infinite sum {atom!r}. Write a Neumann series as an inverse."
        )
    require_count(sp.expand(atom.upper - atom.lower + 1))
    before, after = (sp.Dummy(name, integer=True, nonnegative=True) for name in "ij")
    item, i, back = item_at(atom, atom.lower + before), sp.Dummy("i", integer=True), {}
    if counts := atom.upper.free_symbols - atom.lower.free_symbols:
        n = min(counts, key=str)
        powers = (p.exponent for p in descendants(item) if isinstance(p, Power))
        if atom.upper.diff(n) == 1 and any(p.has(n) and p.has(before) for p in powers):
            item = item.subs(n, sp.expand(n - atom.upper + atom.lower + before + after))
            back[after] = atom.upper - i
    part = search.resolved(search.upper(item, H, G))
    if not part.is_finite:
        return
    back[before] = i - atom.lower
    needs = (e.leaf or e.statement for e in part.record if isinstance(e, Assumption))
    if any(not isinstance(e, str) and not e.free_symbols.isdisjoint(back) for e in needs):
        raise NoBound(f"What the items of {atom!r} need differs from one to the next.")
    kind = sp.Sum if isinstance(atom, Sum) else sp.Product
    total = kind(with_values(part.value, back), (i, atom.lower, atom.upper))
    total = total if total.function.has(i) else total.doit(deep=False)
    yield part._replace(value=total, method="item by item")


def of_run_of_shifts(search: Search, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """Shifts that follow each other count as one factor, but may be bounded one by one."""
    if isinstance(atom, Times):
        yield from through(search, atom.factors, H, G)


def _of_word(search: Search, operator: Operator, word: Word, H: Space, G: Space) -> Iterator[Bound]:
    if not word:
        if is_same(H, G):
            yield search.constant(sp.S.One, "the identity")
        elif (form := sobolev_form(H)) and any(form.orders) and density_of(G):
            part = search.constant(1 / sp.sqrt(form.constant), "L2 is part of the Sobolev norm")
            yield product(part, search.upper(Identity(H.domain), L2(H.domain), G))
        return
    runs = [list(run) for _, run in itertools.groupby(word, is_shift)]
    factors = [f for run in runs for f in ([multiply(*run)] if is_shift(run[0]) else run)]
    if len(factors) > 1:
        yield from through(search, factors, H, G)
        transfer = as_transfer(operator, {word: sp.S.One})
        if transfer is not None and len(factors) > 2:  # one weight and one map lose less
            c, varying = arithmetic.split_constant(transfer.weight)
            pair = Multiplication(G.domain, function_of(varying)), Composition(transfer.map)
            yield from (scaled(c, end) for end in through(search, pair, H, G))
        return
    (atom,) = factors
    yield from search.of_factor(atom, H, G)
    detours: list[tuple[Space, Space]] = [(H, H), (G, G)] if H.domain == G.domain else []
    for start, end in dict.fromkeys([*detours, (L2(H.domain), L2(G.domain)), (H, L2(G.domain))]):
        if (start, end) != (H, G):
            into, out = (search.upper(Identity(a.domain), a, b) for a, b in ((H, start), (end, G)))
            middle = search.alone(atom, start, end) if into.is_finite and out.is_finite else UNKNOWN
            yield product(into, middle, out)


def through(search: Search, factors: Sequence[Operator], H: Space, G: Space) -> Iterator[Bound]:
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
        yield product(*map(search.upper, factors, [*spaces[1:], H], spaces))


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
