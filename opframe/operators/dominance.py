"""Sums in which one term outweighs the others, and which so have a Neumann series."""

import functools
import math
from typing import NamedTuple

import numpy as np
import sympy as sp

from opframe.core.domains import volume_of
from opframe.core.errors import InputError
from opframe.core.evidence import Evidence, weakest
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.formula import constant_value
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import function_of, tree_of
from opframe.functions.suprema import sup_modulus
from opframe.maps.map import Map, known_inverse, lattice_of, links_of
from opframe.operators.algebra import Operator
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication, Projection
from opframe.operators.expansion import ExactPolynomial, Word, as_transfer, exact_words, rebuild


class Dominance(NamedTuple):
    """A = T (I − L), where T is a weighted composition and ‖L‖ ≤ `size` ≤ 1.

    The norm is that of bounded functions, or of L² if there are projections.
    """

    inverse: Operator
    rest: Operator
    size: sp.Expr
    evidence: Evidence
    #: Whether T moves points.
    moves: bool


@functools.lru_cache(maxsize=64)
def dominance(operator: Operator) -> Dominance | None:
    """The term that outweighs the others, in a sum without free symbols; or None."""
    domain, words = operator.domain, exact_words(operator)
    if operator.codomain != domain:
        return None
    groups: dict[Map | Word, ExactPolynomial] = {}
    for word, c in words.items():
        if not all(isinstance(f, Multiplication | Composition | Projection) for f in word):
            return None
        transfer = as_transfer(operator, {word: c})
        groups.setdefault(transfer.map if transfer else word, {})[word] = c
    in_l2 = not all(isinstance(key, Map) for key in groups)
    weights = {k: t.weight for k, group in groups.items() if (t := as_transfer(operator, group))}
    for map in sorted((k for k in weights if isinstance(k, Map)), key=lambda m: len(links_of(m))):
        if (back := known_inverse(map)) is None:
            continue
        sizes, divide = _Sizes(in_l2), arithmetic.reciprocal(weights[map])
        try:
            others = (
                sizes.of_weight(arithmetic.multiply(divide, weights[key])) * sizes.of_map(key)
                if isinstance(key, Map)
                else sizes.of_weight(divide) * abs(group[key]) * sizes.of_word(key)
                for key, group in groups.items()
                if key != map
            )
            size = sizes.of_map(back) * sp.Add(*others)
            if size.is_finite and size <= 1 and sizes.of_weight(divide).is_finite:
                inverse = Composition(back) @ Multiplication(domain, function_of(divide))
                rest = rebuild(operator, {w: -c for w, c in words.items() if w not in groups[map]})
                return Dominance(inverse, inverse @ rest, size, sizes.evidence, bool(links_of(map)))
        except InputError:  # the weight has a zero
            continue
    return None


def reordered_inverse(operator: Operator) -> Operator | None:
    """A⁻¹ as T⁻¹ alone, or as (I − L)⁻¹ T⁻¹ where T moves points. Else None.

    The series in C for (I − 2C)⁻¹ diverges, and yet each of its finite sections converges.
    """
    found = dominance(operator)
    if found is not None and not exact_words(found.rest):
        return found.inverse
    if found is not None and found.moves and found.size < 1:
        return (1 - found.rest) ** -1 @ found.inverse
    return None


class _Sizes:
    """Upper bounds that stay exact for constants, and the evidence for all of them."""

    def __init__(self, in_l2: bool) -> None:
        self.in_l2, self.evidence = in_l2, Evidence.EXACT

    def of_weight(self, weight: Node) -> sp.Expr:
        if (value := constant_value(weight)) is not None:
            return abs(value)
        found = sup_modulus(weight)
        self.evidence = weakest(self.evidence, found.evidence)
        # A supremum of exactly 1 is enclosed by numbers on both sides of it.
        near_one = found.lower <= 1 < found.upper < 1 + 1e-9
        return sp.S.One if near_one else sp.Float(found.upper)

    def of_map(self, map: Map) -> sp.Expr:
        lattice = lattice_of(map)
        if not self.in_l2 or not links_of(map) or (lattice and lattice.matrix.det() != 0):
            return sp.S.One
        if known_inverse(map) is None:
            return sp.oo
        self.evidence = Evidence.SAMPLED
        volumes = float(volume_of(map.domain) / volume_of(map.codomain)) * np.linalg.det(
            np.moveaxis(map.jacobian(*map.domain.sample(1024)), -1, 0)
        )
        return sp.Float(1 / math.sqrt(np.abs(volumes).min() + 1e-300))

    def of_word(self, word: Word) -> sp.Expr:
        weights = (self.of_weight(tree_of(f.weight)) for f in word if isinstance(f, Multiplication))
        return sp.Mul(*weights, *(self.of_map(f.map) for f in word if isinstance(f, Composition)))
