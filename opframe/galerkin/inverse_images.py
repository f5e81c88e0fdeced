"""The inverse of a sum, applied to a function."""

import sympy as sp

from opframe.bases.basis import Basis, modes_of
from opframe.bases.fourier import Fourier
from opframe.core.errors import InputError, SingularError
from opframe.core.values import require_concrete
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.formula import constant
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import Function, function_of, tree_of
from opframe.galerkin.scheme import Galerkin
from opframe.operators.algebra import Operator, act
from opframe.operators.composition import Composition
from opframe.operators.dominance import reordered_inverse
from opframe.operators.elementary import Projection
from opframe.operators.expansion import ExactPolynomial, as_transfer, exact_words, rebuild
from opframe.operators.multipliers import FourierMultiplier, some_modes, symbol_of, symbol_values
from opframe.operators.ray_sum import RaySum
from opframe.operators.symbols import matrix_inverse


def _apply_inverse(operator: Operator, function: Node) -> Node:
    """A⁻¹ f where that needs no basis to be chosen."""
    require_concrete(operator)
    if (inverse := matrix_inverse(operator) or reordered_inverse(operator)) is not None:
        return act(inverse, function)
    if (symbol := symbol_of(operator)) is not None:
        return act(_reciprocal(operator, symbol), function)
    words = exact_words(operator)
    leading = [word[0] for word in words if word]
    if () in words and leading and all(isinstance(first, Projection) for first in leading):
        bases = list(dict.fromkeys(f.basis for f in leading if isinstance(f, Projection)))
        sets = [modes for basis in bases if (modes := modes_of(basis))]
        if len(sets) == len(bases):
            bases = [Fourier(operator.domain, indices=[k for s in sets for k in s.indices.T])]
        if len(bases) == 1:
            return _solve_finite_rank(operator, function, words, *bases)
    # A = M_a + M_w C has the ray sum of −(w/a) C, applied to f/a.
    moving = {w: c for w, c in words.items() if any(isinstance(a, Composition) for a in w)}
    local = as_transfer(operator, {w: c for w, c in words.items() if w not in moving})
    transfer = as_transfer(operator, moving)
    crosses = operator.domain != operator.codomain
    if local is None or transfer is None or len(moving) == len(words) or crosses:
        raise InputError(
            f"The inverse of {operator!r} has no pointwise formula. "
            "Use Galerkin(basis).solve(A, f) to apply it."
        )
    divide = arithmetic.reciprocal(local.weight)
    source = arithmetic.multiply(divide, function)
    if not moving:
        return source
    weight = arithmetic.multiply(constant(operator.domain, -1), divide, transfer.weight)
    return RaySum(operator.domain, weight, transfer.map, source)


def _reciprocal(operator: Operator, symbol: sp.Expr) -> Operator:
    domain = operator.domain
    if symbol.has(sp.zoo, sp.nan) or not symbol_values(symbol, domain, some_modes(domain)).all():
        raise SingularError(f"{operator!r} is singular: it sends a Fourier mode to zero.")
    return FourierMultiplier(domain, 1 / symbol)


def _solve_finite_rank(
    operator: Operator, function: Node, words: ExactPolynomial, basis: Basis
) -> Node:
    """For A = c I + P B the solution is f/c plus a term in the range of P: a finite problem."""
    first: Function = function_of(function) / words[()]
    rest = rebuild(operator, {word: -k for word, k in words.items() if word})
    return tree_of(first + Galerkin(basis).solve(operator, rest(first)).function)
