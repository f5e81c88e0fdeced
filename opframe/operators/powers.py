"""Powers and inverses of operators, applied to functions."""

from opframe.core.errors import InputError
from opframe.core.formulas import require_numeric
from opframe.functions import nodes
from opframe.functions.nodes import Node
from opframe.operators.algebra import Operator, Power
from opframe.operators.elementary import Composition
from opframe.operators.rays import RaySum
from opframe.operators.words import as_transfer, multiply_out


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
    """A⁻¹ f for a sum A = M_a + M_w C, which is the ray sum of −(w/a) C applied to f/a."""
    operator._require_numeric()
    words = multiply_out(operator)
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
