"""An operator's terms w(x) D^α, and what their coefficients say of it along one axis."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from opframe.core.arrays import Complexes, Numbers, Points, largest
from opframe.core.domains import Domain
from opframe.galerkin.reordering import DifferentialTerm, reorder
from opframe.maps.cached_points import CachedPoints
from opframe.operators.algebra import Operator
from opframe.operators.elementary import Derivative, Multiplication
from opframe.operators.expansion import Word, multiply_out

#: Where an axis is sampled, as shares of its length. The two at each end show a zero's order.
_SHARES = np.concatenate([[1e-6, 1e-5], (np.arange(200) + 0.47) / 200, [1 - 1e-5, 1 - 1e-6]])


class ExpandedWord(NamedTuple):
    """A word with its coefficient. It has `terms` if it holds only weights and derivatives."""

    coefficient: complex
    word: Word
    terms: Sequence[DifferentialTerm] | None


def expanded_words(operator: Operator) -> list[ExpandedWord]:
    """The terms include the coefficient."""
    found = []
    for word, c in multiply_out(operator).items():
        terms = None
        if all(isinstance(factor, Multiplication | Derivative) for factor in word):
            terms = [t._replace(scale=c * t.scale) for t in _reordered(operator.domain, word)]
        found.append(ExpandedWord(c, word, terms))
    return found


@functools.lru_cache(maxsize=64)
def _reordered(domain: Domain, word: Word) -> list[DifferentialTerm]:
    return reorder(domain, word, keep_outer=False)


def terms_of(words: Sequence[ExpandedWord]) -> list[DifferentialTerm]:
    return [term for word in words for term in word.terms or ()]


def coefficient_at(term: DifferentialTerm, points: Points) -> Numbers:
    return term.scale * term.weight.evaluate(CachedPoints(points))


def along_axis(
    terms: Sequence[DifferentialTerm], domain: Domain, axis: int, across: float
) -> Complexes:
    """Row j has the coefficient of D^j at points along a line. The last row is not zero.

    Each derivative along another axis counts as the number `across`.
    """
    points = tuple(
        line.ends[0] + line.length * (_SHARES if n == axis else np.full(_SHARES.size, 0.3819))
        for n, line in enumerate(domain.axes)
    )
    shape = max((term.inner[axis] for term in terms), default=0) + 1, _SHARES.size
    rows, sizes = np.zeros(shape, complex), np.zeros(shape)
    for term in terms:
        order = term.inner[axis]
        values = coefficient_at(term, points) * across ** (sum(term.inner) - order)
        rows[order] += values
        sizes[order] += np.abs(values)
    has_not_cancelled = (np.abs(rows) > 1e-13 * sizes).any(axis=1)
    return rows[: np.flatnonzero(has_not_cancelled).max(initial=-1) + 1]


def singular_points(coefficients: Complexes) -> int:
    """How often the leading coefficient vanishes against the others, with multiplicity.

    Each time, smoothness of the solution can take the place of one boundary condition.
    """
    sizes = np.abs(coefficients)
    share, count = sizes[-1] / np.maximum(sizes.max(axis=0), 1e-300), 0
    if not share.all():
        return len(coefficients)
    for near, far in ((0, 1), (-1, -2)):
        is_present = sizes[:, near] > 0
        powers = np.log10(np.maximum(sizes[is_present, far], 1e-300) / sizes[is_present, near])
        count += math.ceil(powers[-1] - min(powers.min(), 0) - 0.1)
    inner = sizes[-1, 2:-2]
    is_dip = (inner[1:-1] < 0.5 * np.maximum(inner[:-2], inner[2:])) & (
        inner[1:-1] <= np.minimum(inner[:-2], inner[2:])
    )
    leading = coefficients[-1, 2:-2]
    changes_sign = (leading[:-2] * leading[2:].conj()).real < 0
    return count + int((is_dip * np.where(changes_sign, 1, 2)).sum())


def fastest_wave(coefficients: Complexes, length: float) -> float:
    """About the number of half waves of the fastest solution that is hardly damped.

    With frozen coefficients, exp(i k x) solves the equation where Σ a_j (i k)^j = 0.
    """
    counts = []
    for column in coefficients.T[14:-2:25]:
        k = np.roots(column[::-1]) * length
        counts.append(largest(k.imag[np.abs(k.real) < 5]) / math.pi)
    return float(np.mean(counts))
