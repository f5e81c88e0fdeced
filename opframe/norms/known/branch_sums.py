"""The L² norm of Σ M_w C_ψ on a line, where the images of the maps do not overlap.

Then A A* multiplies by Σ |w|² / |ψ′|. Transfer operators are of this kind.
"""

import itertools
import math

import sympy as sp

from opframe.core.balls import sign_of
from opframe.core.evidence import weakest
from opframe.core.formulas import rational
from opframe.core.intervals.facts import is_continuous, keeps_its_sign
from opframe.core.intervals.pieces import Piece, exact_pieces
from opframe.core.intervals.suprema import box_of, sup_modulus
from opframe.norms.enclosure import Bound
from opframe.operators.algebra import Operator
from opframe.operators.expansion import as_transfer, exact_words

_MOST_BRANCHES = 64


def branch_sum_norm(operator: Operator) -> tuple[Bound, Bound] | None:
    """Both ends of the norm in plain L², if the operator is such a sum."""
    words, source, target = (
        exact_words(operator),
        operator.domain.axes[0],
        operator.codomain.axes[0],
    )
    if {operator.domain.dimension, operator.codomain.dimension} != {1} or len(
        words
    ) > _MOST_BRANCHES:
        return None
    pairs = []
    for word, c in words.items():
        term = as_transfer(operator, {word: c})
        if term is None or term.weight.formula is None or term.map.formulas is None:
            return None
        pairs.append(rational(sp.Tuple(term.weight.formula, *term.map.formulas)))
    box, images, gains = box_of(operator.codomain), [], []
    for terms, cell in exact_pieces(sp.Tuple(*pairs), *box) or [Piece(sp.Tuple(*pairs), box)]:
        ((t, a, b),), gain = cell, sp.S.Zero
        for weight, branch in (pair for pair in terms if pair[0] != 0):
            slope = branch.diff(t)
            if not is_continuous(branch, cell) or slope == 0 or not keeps_its_sign(slope, cell):
                return None
            if (size := sup_modulus(slope, cell, 0.5)) is None or math.isinf(size.upper):
                return None
            images.append(sorted((branch.subs(t, a), branch.subs(t, b)), key=float))
            gain += sp.Abs(weight) ** 2 / sp.Abs(slope)
        gains.append((gain, cell))
    ends = [
        source.lower,
        *itertools.chain(*sorted(images, key=lambda e: float(e[0]))),
        source.upper,
    ]
    if not all(sign_of(sp.expand(b - a)) in {0, 1} for a, b in itertools.pairwise(ends)):
        return None
    found = [size for gain, cell in gains if (size := sup_modulus(gain, cell)) is not None]
    if len(found) < len(gains):
        return None
    method, ratio = "supremum over branches with disjoint images", source.length / target.length
    evidence = weakest(*(size.evidence for size in found))
    lower, upper = (math.sqrt(ratio * max(size[n] for size in found)) for n in (0, 1))
    return (
        Bound(lower * (1 - 1e-15), f"{method}, at a point", evidence),
        Bound(upper * (1 + 1e-15), method, evidence),
    )
