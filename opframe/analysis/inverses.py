"""Powers and inverses of operators, applied to functions."""

import sympy as sp

from opframe.bases.basis import Basis
from opframe.bases.fourier import Fourier
from opframe.core.errors import InputError
from opframe.core.formulas import rational, require_numeric
from opframe.core.resources import require_at_most
from opframe.expressions import nodes
from opframe.expressions.nodes import VALUE, Node
from opframe.functions.function import Function
from opframe.operators.algebra import Operator, Power, Scaled
from opframe.operators.dominance import reordered_inverse
from opframe.operators.elementary import Composition, Multiplication, Projection
from opframe.operators.expansion import ExactPolynomial, as_transfer, exact_words, rebuild
from opframe.operators.ray_sum import RaySum

#: Beyond this power, a number or a weight is raised to it in one step.
_FEW = 64
_MOST_WORK = 10**6


def apply_power(operator: Power, function: Node) -> Node:
    """Aⁿ f."""
    base, n = operator.base, operator.exponent
    if isinstance(base, Composition):
        return function.compose(base.map**n)
    require_numeric(n.free_symbols, operator)
    if isinstance(base, Scaled) and abs(n) > _FEW and not base.scalar.is_zero:
        factor = rational(base.scalar)
        factor = (factor.evalf(40) if abs(n) > 1000 else factor) ** n
        return nodes.multiply(
            nodes.constant(base.domain, factor), (base.operator**n)._act(function)
        )
    if isinstance(base, Multiplication) and n > _FEW:
        return nodes.multiply(nodes.apply(sp.Lambda(VALUE, VALUE**n), base.weight._node), function)
    step, sizes = base if n > 0 else base._inverted(), list[int]()
    count = 1 if isinstance(step, Projection) else abs(int(n))
    what, remedy = (
        f"Applying {operator!r}",
        "Use a lower power, or apply its section from Galerkin.",
    )
    spent = 0
    for done in range(count):
        sizes.append(sum(not part.children for part in function.walk()))
        spent += sizes[-1]
        work = spent + _foreseen(sizes, count - done)
        require_at_most(work, _MOST_WORK, what, "steps on single terms", remedy)
        function = _solve(base, function) if step is None else nodes.gathered(step._act(function))
    return function


def _foreseen(sizes: list[int], steps: int) -> float:
    """The sum of the next sizes, if they go on growing as they have."""
    steps = min(steps, 10**15)
    if len(sizes) > 8 and sizes[-1] > 1.8 * sizes[-2] > 1.8**2 * sizes[-3]:
        return sizes[-1] * float((sizes[-1] / sizes[-2]) ** min(steps, 30))
    growth = max(sizes[-1] - sizes[-2], 0) if len(sizes) > 2 else 0
    return steps * (sizes[-1] + growth * steps / 2)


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
