"""Words of weights, compositions and derivatives, reordered for discretisation."""

from typing import NamedTuple

from opframe.bases.fourier_coefficients import pieces
from opframe.core.differentiation import raised
from opframe.core.domains import Domain
from opframe.expressions import nodes
from opframe.expressions.nodes import Node
from opframe.maps.map import Map, cancelled, chain
from opframe.operators.elementary import Composition, Derivative, Multiplication
from opframe.operators.expansion import Word
from opframe.quadrature.adaptive import require_weak_derivative, wavy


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
    none = (0,) * domain.dimension
    outer = none
    while keep_outer and word and isinstance(word[0], Derivative):
        outer, word = raised(outer, word[0]._axis), word[1:]
    # So far the word is Σ weights[α] · (D^α f) ∘ map.
    weights, map = {none: nodes.constant(domain, 1)}, chain(domain)
    for factor in reversed(word):
        if isinstance(factor, Derivative):
            weights = _differentiate(weights, map, factor._axis)
        else:
            assert isinstance(factor, Composition | Multiplication)
            weights = {orders: factor._act(weight) for orders, weight in weights.items()}
            map = map @ factor.map if isinstance(factor, Composition) else map
    terms = []
    for inner, weight in weights.items():
        for piece in pieces(weight):
            scale, rest = nodes.split_scale(piece)
            if scale:
                terms.append(DifferentialTerm(scale, outer, rest, cancelled(map), inner))
    return terms


def _differentiate(
    weights: dict[tuple[int, ...], Node], map: Map, axis: int
) -> dict[tuple[int, ...], Node]:
    domain = map.domain
    parts: dict[tuple[int, ...], list[Node]] = {}
    for orders, weight in weights.items():
        if nodes.constant_value(weight) is None or map._lattice is None:
            typical = nodes.multiply(weight, wavy(domain, axis).compose(map))
            require_weak_derivative(typical, axis, f"The image of M[{weight!r}] @ C[{map!r}]")
        parts.setdefault(orders, []).append(weight.derivative(axis))
        for i in range(domain.dimension):
            slope = nodes.jacobian_entry(map, i, axis)
            parts.setdefault(raised(orders, i), []).append(nodes.multiply(weight, slope))
    sums = {orders: nodes.add(*terms) for orders, terms in parts.items()}
    return {orders: w for orders, w in sums.items() if nodes.constant_value(w) != 0}
