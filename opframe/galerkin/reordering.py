"""Words of weights, compositions and derivatives, reordered for discretisation."""

from typing import NamedTuple

from opframe.bases.fourier_coefficients import terms_by_support
from opframe.core.differentiation import Orders, raised
from opframe.core.domains import Domain
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.derivatives import derivative, jacobian_entry
from opframe.functions.expressions.formula import constant, constant_value
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.product_rule import differentiated
from opframe.functions.quadrature.adaptive import asymmetric_wave, require_weak_derivative
from opframe.maps.map import Map, cancelled, chain, lattice_of
from opframe.operators.algebra import as_weighted_composition
from opframe.operators.elementary import Derivative, axis_of
from opframe.operators.expansion import Word


class DifferentialTerm(NamedTuple):
    """scale · D^outer M_weight C_map D^inner."""

    scale: complex
    outer: tuple[int, ...]
    weight: Node
    map: Map
    inner: tuple[int, ...]


def reorder(domain: Domain, word: Word, keep_outer: bool) -> list[DifferentialTerm]:
    """A word as a sum of terms: derivatives move right by the product and chain rules.

    Those at the far left may stay, which suits Fourier modes: there they are diagonal.
    """
    none, outer = (0,) * domain.dimension, (0,) * (word[0].codomain if word else domain).dimension
    while keep_outer and word and isinstance(word[0], Derivative):
        outer, word = raised(outer, axis_of(word[0])), word[1:]
    # So far the word is Σ weights[α] · (D^α f) ∘ map.
    weights, map = {none: constant(domain, 1)}, chain(domain)
    for factor in reversed(word):
        if isinstance(factor, Derivative):
            weights = _differentiate(weights, map, axis_of(factor))
        else:
            step = as_weighted_composition(factor)
            assert step is not None
            weights = {orders: step.act(weight) for orders, weight in weights.items()}
            map = map @ step.map
    terms = []
    for inner, weight in weights.items():
        for piece in terms_by_support(weight):
            scale, rest = arithmetic.split_scale(piece)
            if scale:
                terms.append(DifferentialTerm(scale, outer, rest, cancelled(map), inner))
    return terms


def _differentiate(weights: dict[Orders, Node], map: Map, axis: int) -> dict[Orders, Node]:
    """The weights after one more derivative. Raises an error if that would meet a jump."""
    domain = map.codomain
    wave = asymmetric_wave(domain, min(axis, domain.dimension - 1)).compose(map)
    for weight in weights.values():
        if constant_value(weight) is None or lattice_of(map) is None:
            name = f"The image of M[{weight!r}] @ C[{map!r}]"
            require_weak_derivative(arithmetic.multiply(weight, wave), axis, name)
    slopes = [jacobian_entry(map, i, axis) for i in range(domain.dimension)]
    parts = differentiated(weights, lambda w: derivative(w, axis), slopes, arithmetic.multiply)
    sums = {orders: arithmetic.add(*terms) for orders, terms in parts.items()}
    return {orders: w for orders, w in sums.items() if constant_value(w) != 0}
