"""Powers and inverses of operators, applied to functions."""

from opframe.bases.basis import Basis
from opframe.bases.fourier import Fourier
from opframe.core.errors import InputError
from opframe.core.formulas import require_numeric
from opframe.functions import nodes
from opframe.functions.function import Function
from opframe.functions.nodes import Node
from opframe.operators.algebra import Operator, Power
from opframe.operators.dominance import reordered_inverse
from opframe.operators.elementary import Composition, Projection
from opframe.operators.rays import RaySum
from opframe.operators.words import ExactPolynomial, as_transfer, exact_words, rebuild


def apply_power(operator: Power, function: Node) -> Node:
    """Aⁿ f."""
    base, n = operator.base, operator.exponent
    if isinstance(base, Composition):
        return function.compose(base.map**n)
    require_numeric(n.free_symbols, operator)
    step = base if n > 0 else base._inverted()
    for _ in range(abs(n)):
        function = _solve(base, function) if step is None else step._act(function)
    return function


def _solve(operator: Operator, function: Node) -> Node:
    """A⁻¹ f for a sum A, where that needs no basis to be chosen."""
    operator._require_numeric()
    if (inverse := reordered_inverse(operator)) is not None:
        return inverse._act(function)
    words = exact_words(operator)
    leading = [word[0] for word in words if word]
    if () in words and leading and all(isinstance(first, Projection) for first in leading):
        bases = list(dict.fromkeys(f.basis for f in leading if isinstance(f, Projection)))
        boxes = [basis for basis in bases if isinstance(basis, Fourier)]
        if boxes == bases:
            bases = [Fourier(operator.domain, indices=[k for b in boxes for k in b.indices])]
        if len(bases) == 1:
            return _solve_finite_rank(operator, function, words, *bases)
    # A = M_a + M_w C has the ray sum of −(w/a) C, applied to f/a.
    moving = {w: c for w, c in words.items() if any(isinstance(a, Composition) for a in w)}
    local = as_transfer(operator, {w: c for w, c in words.items() if w not in moving})
    transfer = as_transfer(operator, moving)
    if local is None or transfer is None or len(moving) == len(words):
        raise InputError(
            f"The inverse of {operator!r} has no pointwise formula. "
            "Use Galerkin(basis).solve(A, f) to apply it."
        )
    divide = nodes.reciprocal(local.weight)
    source = nodes.multiply(divide, function)
    if not moving:
        return source
    weight = nodes.multiply(nodes.constant(operator.domain, -1), divide, transfer.weight)
    return RaySum(operator.domain, weight, transfer.map, source)


def _solve_finite_rank(
    operator: Operator, function: Node, words: ExactPolynomial, basis: Basis
) -> Node:
    """For A = c I + P B the solution is f/c plus a term in the range of P: a finite problem."""
    from opframe.galerkin.scheme import Galerkin  # the one import against the layers' direction

    first: Function = Function._of(function) / words[()]
    rest = rebuild(operator.domain, {word: -k for word, k in words.items() if word})
    return (first + Galerkin(basis).solve(operator, rest(first)).function)._node
