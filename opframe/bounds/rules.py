"""Upper bounds on norms, from the structure of an expression."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import sympy as sp

from opframe.bounds import weighted_compositions
from opframe.bounds.enclosure import UNKNOWN, Bound, combined, geometric_sum, least, product, scaled
from opframe.bounds.lattice_norms import is_shift, shift_norm
from opframe.core.errors import UnboundedError
from opframe.expressions import nodes
from opframe.functions.function import Function
from opframe.functions.suprema import sup_modulus
from opframe.operators.algebra import Identity, Operator, Plus, Power, Scaled, multiply
from opframe.operators.dominance import reordered_inverse
from opframe.operators.elementary import Composition, Multiplication, Projection
from opframe.operators.expansion import ExactPolynomial, Word, as_transfer, exact_words, rebuild
from opframe.spaces.l2 import L2
from opframe.spaces.sobolev import Sobolev
from opframe.spaces.space import Space


def known_ends(operator: Operator, H: Space, G: Space) -> tuple[Bound, Bound] | None:
    """Both ends, where the norm has a formula. Raises `UnboundedError` where that is infinite."""
    if (ends := shift_norm(operator, H, G)) is not None:
        return ends
    words = exact_words(operator)
    match list(words.items()):
        case [((Power(base=base),), c)] if (inverse := reordered_inverse(base)) is not None:
            return known_ends(inverse * c, H, G)
    transfer = as_transfer(operator, words)
    if transfer is not None and isinstance(H, L2) and isinstance(G, L2):
        return weighted_compositions.transfer_norm(transfer, H, G)
    if transfer is not None and is_shift(shift := Composition(transfer.map)):
        # A weight with a coefficient c_j ≠ 0 keeps that share of each mode's image, only j away.
        try:
            shift_norm(shift, H, G)
        except UnboundedError as error:
            if sup_modulus(transfer.weight).lower > 0:
                raise UnboundedError(f"No weight helps {operator!r}: {error}") from None
    return None


@functools.lru_cache(maxsize=512)
def upper_bound(operator: Operator, H: Space, G: Space) -> Bound:
    """The least bound that the rules give; infinite if none applies."""
    try:
        ends = known_ends(operator, H, G)
        if ends is not None and ends[0].value > 0.99 * ends[1].value:
            return ends[1]
        return least([*(ends or ())[1:], *_bounds(operator, H, G)])
    except UnboundedError:  # of a part, which says nothing of the whole
        return UNKNOWN


def _bounds(operator: Operator, H: Space, G: Space) -> Iterator[Bound]:
    domain, words = operator.domain, exact_words(operator)
    if len(words) == 2 and sum(words.values()) == 0:
        yield from _of_difference(words, H, G)
    if isinstance(operator, Scaled):
        yield scaled(operator.scalar, upper_bound(operator.operator, H, G))
    elif isinstance(operator, Plus):
        parts = [upper_bound(term, H, G) for term in operator.terms]
        yield combined(sum(part.value for part in parts), "triangle inequality", *parts)
    elif len(words) != 1:
        # The factors as written may be better known than their products: I − P, say.
        yield from _through(getattr(operator, "factors", ()), H, G)
        if isinstance(operator, Power) and operator.exponent > 1:
            half = operator.exponent // 2
            yield from _through(
                [operator.base**half, operator.base ** (operator.exponent - half)], H, G
            )
        parts = [upper_bound(rebuild(domain, {word: c}), H, G) for word, c in words.items()][:64]
        if len(parts) == len(words):
            yield combined(sum(part.value for part in parts), "triangle inequality", *parts)
    else:
        ((word, c),) = words.items()
        yield from (scaled(c, end) for end in _of_word(operator, word, H, G))


def _of_difference(words: ExactPolynomial, H: Space, G: Space) -> Iterator[Bound]:
    """The paper's Propositions 3.2 and 3.3, for a multiple of P L P − L or of A⁻¹ − B⁻¹."""
    (u, v), c = sorted(words, key=len), next(iter(words.values()))
    if (
        u
        and len(v) == len(u) + 2
        and v[1:-1] == u
        and isinstance(P := v[0], Projection)
        and v[-1] == P
    ):
        # P L P − L = (P − I) L P + L (P − I)
        L = multiply(*u)
        tail, first, second = (
            upper_bound(1 - P, H, G),
            upper_bound(L @ P, H, H),
            upper_bound(L, G, G),
        )
        value = tail.value * (first.value + second.value)
        yield scaled(c, combined(value, "the splitting of P L P - L", tail, first, second))
    match u, v:
        case (Power() as X,), (Power() as Y,):
            # A⁻¹ − B⁻¹ = A⁻¹ (B − A) B⁻¹
            for end in _through([X, rebuild(H.domain, exact_words(Y.base - X.base)), Y], H, G):
                yield scaled(c, combined(end.value, "the second resolvent identity", end))


def _of_word(operator: Operator, word: Word, H: Space, G: Space) -> Iterator[Bound]:
    domain, plain = operator.domain, L2(operator.domain)
    if not word:
        if isinstance(H, Sobolev) and isinstance(G, L2):
            yield product(
                Bound(1.0, "L2 is part of the Sobolev norm"),
                upper_bound(Identity(domain), plain, G),
            )
        return
    runs = [list(run) for _, run in itertools.groupby(word, is_shift)]
    factors = [f for run in runs for f in ([multiply(*run)] if is_shift(run[0]) else run)]
    if len(factors) > 1:
        yield from _through(factors, H, G)
        transfer = as_transfer(operator, {word: sp.S.One})
        if transfer is not None and len(factors) > 2:  # one weight and one map lose less
            c, varying = nodes.split_constant(transfer.weight)
            pair = Multiplication(domain, Function._of(varying)), Composition(transfer.map)
            yield from (scaled(c, end) for end in _through(pair, H, G))
        return
    (atom,) = factors
    if H == G and (end := _of_atom(atom, H)) is not None:
        yield end
    elif H != G:
        for middle in dict.fromkeys((H, G)):
            into, out = (
                upper_bound(Identity(domain), *pair) for pair in ((H, middle), (middle, G))
            )
            yield product(into, upper_bound(atom, middle, middle), out)
    if plain not in (H, G) or (H == G != plain):
        into, out = (upper_bound(Identity(domain), *pair) for pair in ((H, plain), (plain, G)))
        yield product(into, upper_bound(atom, plain, plain), out)


def _through(factors: Sequence[Operator], H: Space, G: Space) -> Iterator[Bound]:
    """Bounds on a product: one factor goes from H to G, and the others stay where they are."""
    for at in range(len(factors) if H != G else min(len(factors), 1)):
        spaces = ((G, G) if i < at else (H, G) if i == at else (H, H) for i in range(len(factors)))
        yield product(*(upper_bound(f, *pair) for f, pair in zip(factors, spaces, strict=True)))


def _of_atom(atom: Operator, H: Space) -> Bound | None:
    if isinstance(atom, Multiplication) and isinstance(H, Sobolev):
        return weighted_compositions.multiplier_bound(atom.weight._node, H)
    if isinstance(atom, Composition) and isinstance(H, Sobolev):
        return weighted_compositions.composition_bound(atom.map, H)
    if isinstance(atom, Projection) and L2(H.domain) == H:
        return Bound(1.0, "an orthogonal projection")
    if isinstance(atom, Power) and (inverse := reordered_inverse(atom.base)) is not None:
        return upper_bound(inverse, H, H)
    if isinstance(atom, Power) and (parts := split_identity(atom.base)):
        return _neumann(*parts, H)
    return None


def split_identity(operator: Operator) -> tuple[sp.Expr, Operator] | None:
    """c and L with A = c (I − L), if A holds a multiple of the identity."""
    words = exact_words(operator)
    c = words.pop((), 0)
    return (c, rebuild(operator.domain, {word: -k / c for word, k in words.items()})) if c else None


def _neumann(c: sp.Expr, L: Operator, H: Space) -> Bound:
    """(I − L)⁻¹ = (I + L)(I + L²) … (I + L^(n/2)) (I − Lⁿ)⁻¹."""
    total, parts = 1.0, []
    for n in (1, 2, 4, 8, 16, 32, 64, 128) if len(exact_words(L)) == 1 else (1,):
        parts.append(upper_bound(L**n, H, H))
        if (rest := geometric_sum(parts[-1].value)) < math.inf:
            return scaled(1 / c, combined(total * rest, "Neumann series", *parts))
        if parts[-1] == UNKNOWN or (n >= 8 and not all(map(is_shift, next(iter(exact_words(L)))))):
            break
        total *= 1 + parts[-1].value
    return UNKNOWN
