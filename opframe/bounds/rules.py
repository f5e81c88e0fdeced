"""Upper bounds on norms as numbers, for operators and spaces without symbols."""

import contextlib
import functools
import math
import sys
from collections.abc import Iterator

import sympy as sp

from opframe.bounds import weighted_compositions
from opframe.bounds.algebra_rules import AlgebraRules, is_same
from opframe.bounds.branch_sums import branch_sum_norm
from opframe.bounds.enclosure import (
    UNKNOWN,
    Bound,
    NoBound,
    combined,
    geometric_sum,
    least,
    scaled,
)
from opframe.bounds.lattice_norms import is_shift, shift_norm
from opframe.bounds.majorants import Majorants, spectral_norm
from opframe.bounds.multiplier_norms import multiplier_norm
from opframe.bounds.quantities import above, unknowns_of
from opframe.core.domains import Domain
from opframe.core.errors import InputError, UnboundedError
from opframe.core.formulas import as_formula, as_real, rational
from opframe.functions.function import tree_of
from opframe.functions.suprema import sup_modulus
from opframe.operators.algebra import (
    Adjoint,
    BuiltIn,
    Operator,
    Power,
)
from opframe.operators.composition import Composition
from opframe.operators.dominance import reordered_inverse
from opframe.operators.elementary import Multiplication
from opframe.operators.expansion import (
    as_transfer,
    exact_words,
    split_identity,
)
from opframe.spaces.l2 import L2
from opframe.spaces.sobolev import as_sobolev
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, is_plain, sobolev_form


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
        return least(
            [*(ends or ())[1:], *_of_majorant(operator, H, G), *_RULES.by_structure(operator, H, G)]
        )
    except UnboundedError:  # of a part, which says nothing of the whole
        return UNKNOWN


class NumberRules(AlgebraRules):
    def upper(self, operator: Operator, H: Space, G: Space) -> Bound:
        return upper_bound(operator, H, G)

    def of_factor(self, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
        return _of_atom(atom, H, G)

    def alone(self, atom: Operator, H: Space, G: Space) -> Bound:
        try:
            ends = (known_ends(atom, H, G) or ())[1:]
            return least([*ends, *_of_majorant(atom, H, G), *_of_atom(atom, H, G)])
        except UnboundedError:
            return UNKNOWN

    def constant(self, value: sp.Expr, method: str) -> Bound:
        return Bound(float(value), method)


_RULES = NumberRules()


def number_majorants(domain: Domain) -> Majorants:
    return Majorants(domain, lambda leaf: upper_bound(leaf, L2(domain), L2(domain)), exact=False)


def _of_majorant(operator: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """Without derivatives in either norm, the other rules give as much."""
    if H.domain == G.domain and (form := sobolev_form(H)) and any(form.orders):
        majorants = number_majorants(H.domain)
        with contextlib.suppress(NoBound, UnboundedError, RecursionError):
            value = spectral_norm(majorants.between(operator, H, G))
            yield majorants.bound(value, "majorant, by the product and chain rules")


def _of_atom(atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
    yield _declared(atom, H, G)
    sobolev = as_sobolev(H)
    if isinstance(atom, Composition) and sobolev and H.domain != G.domain and is_plain(G):
        yield weighted_compositions.trace_bound(atom.map, sobolev)
    if not is_same(H, G):
        return
    if (
        isinstance(atom, Multiplication)
        and sobolev
        and not all(s.is_Integer for s in sobolev.order)
    ):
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


def declared_formula(operator: Operator, H: Space, G: Space) -> sp.Expr | None:
    """The checked `norm_bound`."""
    given, what = operator.norm_bound(H, G), f"The norm_bound of {operator!r}"
    if given is None or given is NotImplemented or given in (math.inf, sp.oo):
        return None
    value = as_formula(given, what)
    if isinstance(given, bool) or (
        value.is_negative if unknowns_of(value) else as_real(above(value)[0], what) < 0
    ):
        raise InputError(f"{what} must be a number that is not negative, or None: {given}.")
    return rational(value)


def declared_bound(operator: Operator, H: Space, G: Space) -> float:
    if (value := declared_formula(operator, H, G)) is None:
        return math.inf
    number = as_real(above(value)[0], f"The norm_bound of {operator!r}")
    return max(number, sys.float_info.min) if value != 0 else 0.0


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
