"""Enclosures of spectral radii."""

import math
from collections.abc import Iterator

import numpy as np
import sympy as sp

from opframe.bases.fourier import Fourier, modes_of
from opframe.bounds.enclosure import Bound, combined, greatest, least, scaled
from opframe.bounds.lattice_norms import is_shift, keeps_modes, lattice_weight
from opframe.bounds.multiplier_norms import cut_symbols
from opframe.bounds.rules import known_ends, upper_bound
from opframe.bounds.weighted_compositions import gain_formula
from opframe.functions.function import tree_of
from opframe.functions.suprema import inf_modulus, sup_modulus, vanishes_in_places
from opframe.intervals import suprema
from opframe.maps.lattice import LatticeMap
from opframe.maps.map import lattice_of, links_of
from opframe.operators.algebra import Operator
from opframe.operators.composition import Composition
from opframe.operators.elementary import Derivative, Multiplication, Projection
from opframe.operators.expansion import as_transfer, exact_sum, exact_words
from opframe.quadrature.adaptive import integrate
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, mode_weight, sobolev_form


def radius_ends(operator: Operator, H: Space) -> tuple[Bound, Bound]:
    return greatest(_lower(operator, H)), least(_upper(operator, H))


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
        yield Bound(least_gain, "each step multiplies a narrow bump's norm by at least this")
    # The rest is about Aⁿ 1, which says nothing of a space that lacks the constants.
    sampled = False
    if density is None and sobolev_form(H) is None:
        return
    if density is not None:
        _, bound, sampled = sup_modulus(density)
        sampled |= bound == math.inf
        if bound == math.inf and integrate(density, 1e-8)[2] > 1e-7:
            return
    for end in _on_constants(operator, H):
        yield end._replace(sampled=end.sampled or sampled)


def _on_constants(operator: Operator, H: Space) -> Iterator[Bound]:
    words = exact_words(operator)
    if all(isinstance(f, Composition) or is_shift(f) for word in words for f in word):

        def keeps(f: Operator) -> bool:
            if isinstance(f, Projection) and isinstance(f.basis, Fourier):
                zero = np.zeros((f.domain.dimension, 1), np.int64)
                return bool(modes_of(f.basis).locate(zero)[0] >= 0)
            return isinstance(f, Composition)

        value = exact_sum([c for word, c in words.items() if all(map(keeps, word))])
        yield Bound(abs(complex(value)), "the constant function is an eigenfunction")
    elif (transfer := as_transfer(operator, words)) is not None:
        weight = transfer.weight
        everywhere = not ((density := density_of(H)) and vanishes_in_places(density))
        if weight.compose(transfer.map) == weight and everywhere:
            found, method = sup_modulus(weight), "the map keeps the weight, so Lⁿ 1 = wⁿ"
        else:
            found, method = inf_modulus(weight), "infimum of the weight"
        yield Bound(found.lower, method, found.sampled)


def _upper(operator: Operator, H: Space) -> Iterator[Bound]:
    words, norm = exact_words(operator), upper_bound(operator, H, H)
    weight = lattice_weight(H)
    if len(words) == 1 and weight is not None and norm.value < math.inf:
        ((word, c),) = words.items()
        factors = [f for f in word if not isinstance(f, Multiplication)]
        if all(is_shift(f) and not isinstance(f, Derivative) for f in factors):
            # As in the paper's Lemma 2.9, the derivatives of Lⁿ f gain only powers of n, and of the
            # map's own derivative, over the product of the weights.
            lattice = LatticeMap.identity(H.domain.dimension)
            for f in reversed(factors):
                if isinstance(f, Composition) and (step := lattice_of(f.map)):
                    lattice = lattice.after(step)
            roots = sp.Poly(lattice.matrix.charpoly()).sqf_part().nroots(n=20)
            growth = float(max(map(abs, roots))) ** float(weight.orders.max())
            sizes = [sup_modulus(tree_of(f.weight)) for f in word if isinstance(f, Multiplication)]
            method = "growth of the powers: polynomial, times the map's and the weight's"
            value = growth * math.prod(size.upper for size in sizes)
            yield scaled(c, Bound(value, method, norm.sampled or any(s.sampled for s in sizes)))
            return
    yield combined(norm.value, "the norm", norm)
    if norm.value < math.inf and len(words) <= 3 and norm.value > 1e-60:
        power = upper_bound(operator**4, H, H)
        yield combined(power.value**0.25, "the norm of the fourth power", power)
