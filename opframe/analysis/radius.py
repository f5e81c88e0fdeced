"""Enclosures of spectral radii."""

import math
from collections.abc import Iterator

import numpy as np
import sympy as sp

from opframe.analysis.enclosure import NOTHING, End, combined, least
from opframe.analysis.sampling import sup_modulus
from opframe.analysis.shifts import is_shift, lattice_weight
from opframe.analysis.upper import upper_bound
from opframe.bases.fourier import Fourier
from opframe.core.errors import InputError
from opframe.functions import nodes
from opframe.maps.lattice import LatticeMap
from opframe.operators.algebra import Operator
from opframe.operators.elementary import Composition, Derivative, Multiplication, Projection
from opframe.operators.words import as_transfer, multiply_out
from opframe.spaces.space import Space


def radius_ends(operator: Operator, H: Space) -> tuple[End, End]:
    return max([NOTHING, *_lower(operator)], key=lambda end: end.value), least(_upper(operator, H))


def _lower(operator: Operator) -> Iterator[End]:
    """From the growth of Aⁿ 1."""
    words, zero = multiply_out(operator), np.zeros((operator.domain.dimension, 1), np.int64)
    if all(isinstance(f, Composition) or is_shift(f) for word in words for f in word):

        def keeps(f: Operator) -> bool:
            if isinstance(f, Projection) and isinstance(f.basis, Fourier):
                return bool(f.basis._modes.locate(zero)[0] >= 0)
            return isinstance(f, Composition)

        value = sum(c for word, c in words.items() if all(map(keeps, word)))
        yield End(abs(value), "the constant function is an eigenfunction")
    elif (transfer := as_transfer(operator, words)) is not None:
        weight = transfer.weight
        if weight.compose(transfer.map) == weight:
            yield End(sup_modulus(weight).seen, "the map keeps the weight, so Lⁿ 1 = wⁿ")
        else:
            try:
                yield End(
                    1 / sup_modulus(nodes.reciprocal(weight)).bound, "infimum of the weight", True
                )
            except InputError:  # the weight has a zero
                return


def _upper(operator: Operator, H: Space) -> Iterator[End]:
    words, norm = multiply_out(operator), upper_bound(operator, H, H)
    weight = lattice_weight(H)
    if len(words) == 1 and weight is not None and norm.value < math.inf:
        ((word, c),) = words.items()
        factors = [f for f in word if not isinstance(f, Multiplication)]
        if all(is_shift(f) and not isinstance(f, Derivative) for f in factors):
            # As in the paper's Lemma 2.9, the derivatives of Lⁿ f gain only powers of n, and of the
            # map's own derivative, over the product of the weights.
            lattice = LatticeMap.identity(H.domain.dimension)
            for f in reversed(factors):
                lattice = (
                    lattice.after(f.map._lattice)
                    if isinstance(f, Composition) and f.map._lattice
                    else lattice
                )
            roots = sp.Poly(lattice.matrix.charpoly()).sqf_part().nroots(n=20)
            growth = float(max(map(abs, roots))) ** float(weight.orders.max())
            sizes = [
                sup_modulus(f.weight._node).bound for f in word if isinstance(f, Multiplication)
            ]
            method = "growth of the powers: polynomial, times the map's and the weight's"
            yield End(abs(c) * growth * math.prod(sizes), method, sampled=bool(sizes))
            return
    yield combined(norm.value, "the norm", norm)
    if norm.value < math.inf and len(words) <= 3:
        power = upper_bound(operator**4, H, H)
        yield combined(power.value**0.25, "the norm of the fourth power", power)
