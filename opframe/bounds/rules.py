"""Upper bounds on norms, from the structure of an expression."""

import functools
import itertools
import math
import sys
from collections.abc import Iterator, Sequence

import sympy as sp

from opframe.bounds import weighted_compositions
from opframe.bounds.branch_sums import branch_sum_norm
from opframe.bounds.enclosure import UNKNOWN, Bound, combined, geometric_sum, least, product, scaled
from opframe.bounds.lattice_norms import is_shift, shift_norm
from opframe.bounds.multiplier_norms import multiplier_norm
from opframe.core.errors import InputError, UnboundedError
from opframe.core.formulas import as_real
from opframe.expressions import arithmetic
from opframe.functions.function import function_of, tree_of
from opframe.functions.suprema import sup_modulus
from opframe.operators.algebra import (
    Adjoint,
    BuiltIn,
    Identity,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    multiply,
)
from opframe.operators.composition import Composition
from opframe.operators.dominance import reordered_inverse
from opframe.operators.elementary import Multiplication, Projection
from opframe.operators.expansion import ExactPolynomial, Word, as_transfer, exact_words, rebuild
from opframe.spaces.l2 import L2
from opframe.spaces.sobolev import as_sobolev
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, gram_of, is_plain, sobolev_form


def known_ends(operator: Operator, H: Space, G: Space) -> tuple[Bound, Bound] | None:
    """Both ends, where the norm has a formula. Raises `UnboundedError` where that is infinite."""
    if (ends := shift_norm(operator, H, G)) is not None:
        return ends
    if H.domain == G.domain and (ends := multiplier_norm(operator, H, G)) is not None:
        return ends
    if isinstance(operator, Adjoint) and is_plain(H) and is_plain(G):
        return known_ends(operator.operator, G, H)
    words = exact_words(operator)
    match list(words.items()):
        case [((Power(base=base),), c)] if (inverse := reordered_inverse(base)) is not None:
            return known_ends(inverse * c, H, G)
    transfer = as_transfer(operator, words)
    if transfer is not None and (before := density_of(H)) and (after := density_of(G)):
        return weighted_compositions.transfer_norm(transfer, before, after)
    if transfer is None and is_plain(H) and is_plain(G):
        return branch_sum_norm(operator)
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
    words = exact_words(operator)
    if isinstance(operator, Adjoint) and is_plain(H) and is_plain(G):
        yield upper_bound(operator.operator, G, H)
    if len(words) == 2 and sum(words.values()) == 0:
        yield from _of_difference(words, H, G) if H.domain == G.domain else ()
    if isinstance(operator, Scaled):
        yield scaled(operator.scalar, upper_bound(operator.operator, H, G))
    elif isinstance(operator, Plus):
        parts = [upper_bound(term, H, G) for term in operator.terms]
        yield combined(sum(part.value for part in parts), "triangle inequality", *parts)
    elif len(words) != 1:
        # The factors as written may be better known than their products: I − P, say.
        yield from _through(operator.factors if isinstance(operator, Times) else (), H, G)
        if isinstance(operator, Power) and operator.exponent > 1:
            half = operator.exponent // 2
            yield from _through(
                [operator.base**half, operator.base ** (operator.exponent - half)], H, G
            )
        parts = [upper_bound(rebuild(operator, {word: c}), H, G) for word, c in words.items()][:64]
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
            for end in _through([X, rebuild(X, exact_words(Y.base - X.base)), Y], H, G):
                yield scaled(c, combined(end.value, "the second resolvent identity", end))


def _of_word(operator: Operator, word: Word, H: Space, G: Space) -> Iterator[Bound]:
    if not word:
        if _is_same(H, G):
            yield Bound(1.0, "the identity")
        elif (form := sobolev_form(H)) and any(form.orders) and density_of(G):
            part = Bound(float(form.constant) ** -0.5, "L2 is part of the Sobolev norm")
            yield product(part, upper_bound(Identity(H.domain), L2(H.domain), G))
        return
    runs = [list(run) for _, run in itertools.groupby(word, is_shift)]
    factors = [f for run in runs for f in ([multiply(*run)] if is_shift(run[0]) else run)]
    if len(factors) > 1:
        yield from _through(factors, H, G)
        transfer = as_transfer(operator, {word: sp.S.One})
        if transfer is not None and len(factors) > 2:  # one weight and one map lose less
            c, varying = arithmetic.split_constant(transfer.weight)
            pair = Multiplication(G.domain, function_of(varying)), Composition(transfer.map)
            yield from (scaled(c, end) for end in _through(pair, H, G))
        return
    (atom,) = factors
    yield from _of_atom(atom, H, G)
    detours: list[tuple[Space, Space]] = [(H, H), (G, G)] if H.domain == G.domain else []
    for start, end in dict.fromkeys([*detours, (L2(H.domain), L2(G.domain)), (H, L2(G.domain))]):
        if (start, end) != (H, G):
            into, out = (upper_bound(Identity(a.domain), a, b) for a, b in ((H, start), (end, G)))
            middle = _alone(atom, start, end) if max(into, out).value < math.inf else UNKNOWN
            yield product(into, middle, out)


def _alone(atom: Operator, H: Space, G: Space) -> Bound:
    """The bound on a single factor, without a detour through other spaces."""
    try:
        return least([*(known_ends(atom, H, G) or ())[1:], *_of_atom(atom, H, G)])
    except UnboundedError:
        return UNKNOWN


def _is_same(H: Space, G: Space) -> bool:
    forms = sobolev_form(H), sobolev_form(G)
    return H.domain == G.domain and (
        gram_of(H) == gram_of(G) or (all(forms) and forms[0] == forms[1])
    )


def _through(factors: Sequence[Operator], H: Space, G: Space) -> Iterator[Bound]:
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
        yield product(*map(upper_bound, factors, [*spaces[1:], H], spaces))


def _of_atom(atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
    yield _declared(atom, H, G)
    sobolev = as_sobolev(H)
    if isinstance(atom, Composition) and sobolev and H.domain != G.domain and is_plain(G):
        yield weighted_compositions.trace_bound(atom.map, sobolev)
    if not _is_same(H, G):
        return
    if isinstance(atom, Multiplication) and sobolev:
        yield weighted_compositions.multiplier_bound(tree_of(atom.weight), sobolev)
    elif isinstance(atom, Composition) and sobolev:
        yield weighted_compositions.composition_bound(atom.map, sobolev)
    elif isinstance(atom, Power) and (inverse := reordered_inverse(atom.base)) is not None:
        yield upper_bound(inverse, H, H)
    elif isinstance(atom, Power) and (parts := split_identity(atom.base)):
        yield _neumann(*parts, H)


def _declared(atom: Operator, H: Space, G: Space) -> Bound:
    if isinstance(atom, Adjoint) and is_plain(H) and is_plain(G):
        return upper_bound(atom.operator, G, H)
    if (value := declared_bound(atom, H, G)) == math.inf:
        return UNKNOWN
    return Bound(value, f"the norm_bound of {atom!r}", declared=not isinstance(atom, BuiltIn))


def declared_bound(operator: Operator, H: Space, G: Space) -> float:
    """The checked `norm_bound`."""
    given, what = operator.norm_bound(H, G), f"The norm_bound of {operator!r}"
    if given is None or given is NotImplemented or given in (math.inf, sp.oo):
        return math.inf
    if isinstance(given, bool) or (value := as_real(given, what)) < 0:
        raise InputError(f"{what} must be a number that is not negative, or None: {given}.")
    return max(value, sys.float_info.min) if given else 0.0


def split_identity(operator: Operator) -> tuple[sp.Expr, Operator] | None:
    """c and L with A = c (I − L), if A holds a multiple of the identity."""
    words = exact_words(operator)
    c = words.pop((), 0)
    return (c, rebuild(operator, {word: -k / c for word, k in words.items()})) if c else None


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
