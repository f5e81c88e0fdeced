"""(A f, g) in L², with some factors of A moved across to g.

That is how the adjoint of an operator is known when it cannot be applied, and how a second
derivative is paired with a function that has only one.
"""

import itertools
from typing import NamedTuple

from opframe.bases.trigonometric import split_series
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.arithmetic import CONJUGATE, Applied
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.adaptive import integrate
from opframe.operators.algebra import Adjoint, BuiltIn, Operator, act
from opframe.operators.elementary import Derivative
from opframe.operators.expansion import Word, multiply_out
from opframe.operators.weak_derivatives import weak_derivatives


class InnerProduct(NamedTuple):
    """An inner product, the size of its terms, and its error relative to that size."""

    value: complex
    size: float
    error: float


def weak_sides(word: Word, share_derivatives: bool = False) -> tuple[Word, Word]:
    """Words X and Y with (word f, g) = (X f, Y g)."""
    leading = sum(1 for _ in itertools.takewhile(lambda f: isinstance(f, Adjoint), word))
    moved = [leading, *(i + 1 for i, factor in enumerate(word) if has_no_values(factor))]
    derivatives = [i + 1 for i, factor in enumerate(word) if isinstance(factor, Derivative)]
    if share_derivatives and not max(moved):
        periodic = itertools.takewhile(lambda i: _can_move(word[:i]), derivatives)
        moved += itertools.islice(periodic, len(derivatives) // 2)
    at = max(moved)
    return word[at:], tuple(factor.adjoint for factor in reversed(word[:at]))


def has_no_values(factor: object) -> bool:
    """Whether it is an adjoint that is known only, or far better, through inner products."""
    if not isinstance(factor, Adjoint):
        return False
    inner = factor.operator
    if isinstance(inner, BuiltIn):
        return factor.closed() is None
    return type(inner).apply_adjoint is Operator.apply_adjoint


def _can_move(word: Word) -> bool:
    return not any(has_no_values(factor.adjoint) for factor in word)


def act_weakly(word: Word, function: Node, context: str) -> Node:
    with weak_derivatives(context):
        for factor in reversed(word):
            function = act(factor, function)
    return function


def pairing(operator: Operator, f: Node, g: Node, tol: float, context: str) -> InnerProduct:
    """`context` starts the error for the derivative of a jump."""
    value, size, error = 0j, 0.0, 0.0
    for word, c in multiply_out(operator).items():
        X, Y = weak_sides(word, share_derivatives=True)
        part = product_integral(act_weakly(X, f, context), act_weakly(Y, g, context), tol)
        value, size = value + c * part.value, size + abs(c) * part.size
        error += abs(c) * part.size * part.error
    return InnerProduct(value, size, error / (size or 1.0))


def product_integral(f: Node, g: Node, tol: float, *weight: Node) -> InnerProduct:
    """∫ f conj(g) weight, by quadrature."""
    f, g = (arithmetic.add(*(part for part in split_series(h) if part is not None)) for h in (f, g))
    return InnerProduct(
        *integrate(arithmetic.multiply(f, Applied(g.domain, CONJUGATE, g), *weight), tol)
    )
