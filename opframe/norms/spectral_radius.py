"""Spectral radii: enclosures, and upper bounds as formulas."""

import contextlib
import functools
import math
import sys
from collections.abc import Iterator

import numpy as np
import sympy as sp

from opframe.bases.basis import index_set_of
from opframe.bases.index_sets import Box
from opframe.core.errors import UnboundedError
from opframe.core.evidence import Evidence, weakest
from opframe.core.formulas import rational
from opframe.core.intervals import suprema
from opframe.core.values import unknowns_in
from opframe.functions.expressions.formula import constant_value
from opframe.functions.function import Function, tree_of
from opframe.functions.quadrature.adaptive import integrate
from opframe.functions.suprema import inf_modulus, sup_modulus, vanishes_in_places
from opframe.maps.map import lattice_of, links_of
from opframe.norms.enclosure import Bound, NoBound, combined, greatest, least
from opframe.norms.known.fourier_multipliers import cut_symbols
from opframe.norms.known.known_norms import known_ends
from opframe.norms.known.mode_images import is_shift, keeps_modes
from opframe.norms.known.sampled_inputs import as_read
from opframe.norms.known.weighted_compositions import gain_formula
from opframe.norms.known.weighted_shifts import lattice_weight
from opframe.norms.majorants.majorants import Majorants, norm_terms, whole_form
from opframe.norms.quantities import OnSpaces, Sup, above
from opframe.norms.rules.formula_search import FormulaSearch, as_formula_bound
from opframe.norms.rules.number_search import BEST, NumberSearch
from opframe.operators.algebra import Identity, Operator, Plus, Power, Scaled, Times
from opframe.operators.composition import Composition
from opframe.operators.elementary import (
    Derivative,
    Multiplication,
    Projection,
    is_fourier_projection,
    projected_modes,
)
from opframe.operators.expansion import as_transfer, exact_sum, exact_words, rebuild
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, mode_weight, sobolev_form
from opframe.symbolic.inequalities import largest_of

_GROWTH = "growth of the powers: polynomial, times the map's and the weight's"


def radius_ends(operator: Operator, H: Space, search: NumberSearch = BEST) -> tuple[Bound, Bound]:
    """Both ends of a spectral radius, with no weaker evidence than the search allows."""
    found = (as_read(operator, end) for end in _lower(operator, H))
    lowers = (end for end in found if end.evidence <= search.weakest)
    return greatest(lowers), _least_upper(search, operator, H)


def _least_upper(search: NumberSearch, operator: Operator, H: Space) -> Bound:
    found = (as_read(operator, end) for end in _upper(search, operator, H))
    return least(end for end in found if end.evidence <= search.weakest)


def _lower(operator: Operator, H: Space) -> Iterator[Bound]:
    transfer = as_transfer(operator, exact_words(operator))
    density = density_of(H)
    is_weight = transfer is not None and density is not None and not links_of(transfer.map)
    is_diagonal = mode_weight(H) is not None and cut_symbols(operator) is not None
    is_normal = is_weight or is_diagonal or (keeps_modes(operator) and lattice_weight(H))
    if is_normal and (ends := known_ends(operator, H, H)):
        yield combined(ends[0].value, "the norm of a normal operator", ends[0])
    if transfer and density and (gain := gain_formula(transfer, density, density)) is not None:
        least_gain = suprema.inf_modulus(gain, suprema.box_of(H.domain))
        method = "each step multiplies a narrow bump's norm by at least this"
        yield Bound(least_gain, method, Evidence.ENCLOSED)
    # The rest is about Aⁿ 1, which says nothing of a space that lacks the constants.
    evidence = Evidence.EXACT
    if density is None and sobolev_form(H) is None:
        return
    if density is not None:
        _, bound, evidence = sup_modulus(density)
        if bound == math.inf:
            if integrate(density, 1e-8)[2] > 1e-7:
                return
            evidence = Evidence.SAMPLED
    for end in _on_constants(operator, H):
        yield end._replace(evidence=weakest(end.evidence, evidence))


def _on_constants(operator: Operator, H: Space) -> Iterator[Bound]:
    words, one = exact_words(operator), functools.partial(Function, H.domain, 1)
    if (value := eigenvalue_of_one(rebuild(operator, words))) is not None:
        method = "the constant function is an eigenfunction"
        yield Bound(abs(complex(value)), method, Evidence.EXACT, function=one)
    elif (transfer := as_transfer(operator, words)) is not None:
        weight = transfer.weight
        everywhere = not ((density := density_of(H)) and vanishes_in_places(density))
        if weight.compose(transfer.map) == weight and everywhere:
            found, method = sup_modulus(weight), "the map keeps the weight, so Lⁿ 1 = wⁿ"
            yield Bound(found.lower, method, found.evidence, function=one)
        else:
            found = inf_modulus(weight)
            yield Bound(found.lower, "infimum of the weight", found.evidence)


def _upper(search: NumberSearch, operator: Operator, H: Space) -> Iterator[Bound]:
    words, norm = exact_words(operator), search.upper(operator, H, H)
    if norm.is_finite and (growth := _of_weighted_shift(operator, H)) is not None:
        value, evidence = above(growth)
        top = float(value) + sys.float_info.min if value != 0 else 0.0
        yield Bound(top, _GROWTH, weakest(evidence, norm.evidence), norm.record)
        return
    yield combined(norm.value, "the norm", norm)
    if (form := sobolev_form(H)) and any(form.orders):
        with contextlib.suppress(NoBound, UnboundedError):
            end = _of_majorant(search.majorants(H.domain), operator, H)
            yield end._replace(value=float(end.value) + sys.float_info.min)
    if norm.value < math.inf and len(words) <= 3 and norm.value > 1e-60:
        power = search.upper(operator**4, H, H)
        yield combined(power.value**0.25, "the norm of the fourth power", power)


def radius_formulas(rules: FormulaSearch, operator: Operator, H: Space) -> list[Bound]:
    """Upper bounds, for an operator and a space that may hold symbols."""
    found = rules.tried(lambda: [_of_majorant(rules.majorants(H.domain), operator, H)])
    if (norm := rules.upper(operator, H, H)).is_finite:
        if (growth := _of_weighted_shift(operator, H)) is not None:
            found.append(combined(growth, _GROWTH, norm))
        found.append(combined(norm.value, "the norm", norm))
    if not unknowns_in(OnSpaces(operator, H, H)):
        found.append(as_formula_bound(_least_upper(rules.numbers, operator, H)))
    return found


def _of_majorant(majorants: Majorants, operator: Operator, H: Space) -> Bound:
    powers, form = majorants.powers(operator), whole_form(H)
    alphas = [alpha for _, alpha, _ in norm_terms(form)]
    for beta in frozenset().union(*map(powers.reached, alphas)):
        majorants.shares(beta, form, H, operator)  # an error if the norm does not control it
    return majorants.bound(
        largest_of(map(rational, powers.rates(alphas))), "the spectral radius of the majorant"
    )


def _of_weighted_shift(operator: Operator, H: Space) -> sp.Expr | None:
    """A bound for a product of weights, Fourier projections and affine maps of a torus.

    As in the paper's Lemma 2.9, the derivatives of Lⁿ f gain only powers of n, and of the map's own
    derivative, over the product of the weights.
    """
    words, form = exact_words(operator), sobolev_form(H)
    if len(words) != 1 or form is None or not H.domain.is_torus:
        return None
    ((word, c),) = words.items()
    size, matrix = sp.Abs(c), sp.eye(H.domain.dimension)
    for factor in word:
        if isinstance(factor, Multiplication):
            size *= Sup(factor.weight)
        elif (
            isinstance(factor, Composition)
            and is_shift(factor)
            and (step := lattice_of(factor.map))
        ):
            matrix = step.matrix * matrix
        elif not is_fourier_projection(factor):
            return None
    roots = sp.Poly(matrix.charpoly()).sqf_part().all_roots()
    growth = largest_of(sp.Abs(root) for root in roots)
    return size * (1 if growth == 1 else growth ** largest_of(form.orders))


def eigenvalue_of_one(operator: Operator) -> sp.Expr | None:
    """λ, if the operator is seen to send the constant function 1 to λ."""
    if operator.domain != operator.codomain:
        return None
    match operator:
        case Identity() | Composition():
            return sp.S.One
        case Derivative():
            return sp.S.Zero
        case Multiplication():
            return constant_value(tree_of(operator.weight))
        case Projection(basis=basis) if unknowns_in(basis):
            box = index_set_of(basis)
            holds_zero = isinstance(box, Box) and all(K.is_positive for K in box.sizes)
            return sp.S.One if holds_zero else None
        case Projection() if modes := projected_modes(operator):
            zero = np.zeros((operator.domain.dimension, 1), np.int64)
            return sp.S(int(modes.locate(zero)[0] >= 0))
        case Scaled() if (value := eigenvalue_of_one(operator.operator)) is not None:
            return rational(operator.scalar) * value
        case Power() if (value := eigenvalue_of_one(operator.base)) is not None:
            return (
                value**operator.exponent
                if value.is_zero is False or operator.exponent.is_nonnegative
                else None
            )
        case Plus() | Times():
            values = list(
                map(
                    eigenvalue_of_one,
                    operator.terms if isinstance(operator, Plus) else operator.factors,
                )
            )
            return (
                None
                if None in values
                else exact_sum(values)
                if isinstance(operator, Plus)
                else sp.Mul(*values)
            )
    return None
