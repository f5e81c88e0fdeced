"""The product rule and the chain rule, for a sum of terms u_β · (D^β f) ∘ φ with any f."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from opframe.core.differentiation import Orders, raised

#: A coefficient: a formula, or the tree of a function.
U = TypeVar("U")


def differentiated(
    terms: Mapping[Orders, U],
    derivative: Callable[[U], U],
    slopes: Sequence[U],
    multiply: Callable[[U, U], U],
) -> dict[Orders, list[U]]:
    """The derivative of the sum along one axis: for each β, the parts of its new coefficient.

    Parameters
    ----------
    derivative
        Differentiates a coefficient along that axis.
    slopes
        The derivative of each component of φ along that axis.
    """
    parts: dict[Orders, list[U]] = defaultdict(list)
    for beta, u in terms.items():
        parts[beta].append(derivative(u))
        for i, slope in enumerate(slopes):
            parts[raised(beta, i)].append(multiply(u, slope))
    return parts
