"""Rules that follow derivatives and modes through a whole operator."""

import contextlib
from collections.abc import Iterator

from opframe.core.errors import InputError, UnboundedError
from opframe.core.evidence import weakest
from opframe.core.values import descendants
from opframe.norms.enclosure import Assumption, Bound, NoBound, Preference, combined, scaled
from opframe.norms.majorants.leaf_majorants import smoothness
from opframe.norms.majorants.majorants import formula_norms, is_read_whole, spectral_norm
from opframe.norms.rules.lattice_formulas import moves_modes, shift_bound, tail_bounds
from opframe.norms.rules.search import Search
from opframe.operators.algebra import (
    Identity,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    add,
    leaves_of,
    split,
)
from opframe.operators.composition import Composition
from opframe.operators.elementary import (
    Derivative,
    Multiplication,
    Projection,
    is_fourier_projection,
)
from opframe.operators.expansion import exact_words
from opframe.operators.indexed import Indexed
from opframe.operators.inspection import is_opaque
from opframe.spaces.space import Space
from opframe.spaces.structure import is_plain, mode_weight, sobolev_form
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.export import term_operator
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.scalars import is_zero


def by_majorant(search: Search, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """A bound from the product and chain rules, applied factor by factor."""
    if H.domain != G.domain:
        return
    majorants = search.majorants(H.domain)
    if not search.in_formulas:
        # Without derivatives in the norm, the other rules give as much.
        if (form := sobolev_form(H)) and any(form.orders):
            with contextlib.suppress(UnboundedError, RecursionError):
                value = spectral_norm(majorants.between(X, H, G))
                yield majorants.bound(value, "majorant, by the product and chain rules")
        return
    if isinstance(X, Composition):
        is_leaf = is_read_whole(X)
    else:
        is_leaf = is_opaque(X) or isinstance(X, Projection)
    if is_leaf and is_plain(H) and is_plain(G):  # its majorant would ask for this very bound
        return
    plain, *sharper = formula_norms(majorants.between(X, H, G))
    yield majorants.bound(plain, "the norm of the majorant")
    for value in sharper:
        end = majorants.bound(value, "the majorant's norm, as that of a 2 × 2 matrix")
        yield end._replace(preference=Preference.LAST)


def by_moved_modes(search: Search, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """A bound for an operator that sends each mode to a multiple of another."""
    if H.domain == G.domain and not is_plain(G) and moves_modes(X):
        yield shift_bound(search.majorants(H.domain), X, H, G)


def of_complement(search: Search, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """Bounds for a multiple of I − P."""
    if not (isinstance(split(X)[1], Plus) and all(map(is_fourier_projection, leaves_of(X)))):
        return
    words = exact_words(X)
    c = words.pop((), 0)
    match list(words.items()):
        case [((Projection() as P,), other)] if c + other == 0 and mode_weight(G) is not None:
            whole = search.upper(Identity(H.domain), H, G)
            try:
                for end in tail_bounds(P, H, G):
                    yield scaled(c, end)._replace(preference=Preference.FIRST)
            except NoBound:
                if not whole.is_finite:
                    raise
            yield scaled(c, combined(whole.value, "I - P is an orthogonal projection", whole))


def by_normal_form(search: Search, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """Terms may cancel, as in a commutator."""
    if not has_several_terms(X) or X.domain != X.codomain:
        return
    if any(isinstance(part, Power | Indexed) and _stays_whole(part) for part in descendants(X)):
        return
    with contextlib.suppress(Unsupported, InputError):
        normaliser = Normaliser(X, plain=True)
        if not normaliser.smoothness.keeps(X):
            return
        terms = [(t, c) for t, c in normaliser.form(X).items() if not is_zero(c)]
        plain = add(0 * X, *(term_operator(normaliser, *term) for term in terms))
        needs = [Assumption(sentence) for sentence in normaliser.record.assumptions]
        for leaf in leaves_of(X):
            if isinstance(leaf, Multiplication | Composition):
                needs += smoothness(leaf, _most_derivatives(X))
        if len(terms) < len(exact_words(X)):
            end = search.upper(plain, H, G)
            rewriting = Bound(0, "", weakest(*(need.evidence for need in needs)), tuple(needs))
            yield combined(end.value, "terms cancel in the normal form", end, rewriting)


def has_several_terms(X: Operator) -> bool:
    """Whether multiplying out may give more than one."""
    if isinstance(X, Power):
        return bool(X.exponent.is_Integer and 0 < X.exponent <= 8 and has_several_terms(X.base))
    if isinstance(X, Scaled):
        return has_several_terms(X.operator)
    if isinstance(X, Times):
        return any(map(has_several_terms, X.factors))
    return isinstance(X, Plus)


def _stays_whole(part: Power | Indexed) -> bool:
    return isinstance(part, Indexed) or not (
        isinstance(part.base, Composition | Multiplication)
        or (part.exponent.is_Integer and 0 < part.exponent <= 8)
    )


def _most_derivatives(X: Operator) -> tuple[int, ...]:
    """Along each axis, in any word."""
    counts = (
        [sum(f == Derivative(X.domain, z) for f in word) for z in X.domain.symbols]
        for word in exact_words(X)
    )
    return tuple(map(max, zip([0] * X.domain.dimension, *counts, strict=True)))
