"""The bound ‖f − f_K‖ ≤ ‖f0 − (I − L) f_K‖ / (1 − ‖L‖)."""

import math

from opframe.core.errors import ConvergenceError, InputError, admitted_errors
from opframe.core.values import descendants, require_concrete
from opframe.functions.function import Function, tree_of
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, invariant_density_of
from opframe.norms.enclosure import geometric_sum
from opframe.norms.rules.number_search import BEST
from opframe.operators.algebra import Operator
from opframe.operators.boundary import require_no_conditions
from opframe.operators.expansion import split_identity
from opframe.operators.rounding import rounding_error
from opframe.spaces.l2 import L2
from opframe.spaces.space import Space, norm_with_error, require_space


def _error_bound(A: Operator, source: Function, solution: Function, space: Space) -> float:
    """A bound on the distance from `solution` to the true solution of A f = source."""
    require_concrete(require_space(space, A, A.domain))
    require_no_conditions(A, "The error bound")
    parts = split_identity(A)
    if parts is None:
        raise InputError(f"The error bound is for an equation (I - L) f = f0, not for {A!r}.")
    c, L = parts
    size = BEST.upper(L, space, space)
    if geometric_sum(size.value) == math.inf:
        maps, advice = (part for part in descendants(L) if isinstance(part, Map)), ""
        if space == L2(space.domain) and any(map(invariant_density_of, maps)):
            advice = " On a billiard table, try L2(omega, density=table.invariant_density)."
        raise ConvergenceError(
            f"No error bound in {space!r}: it needs ‖L‖ < 1, and the best bound is "
            f"{size.value:.4g} ({size}).{advice}"
        )
    residual = tree_of(source - A(solution))
    with admitted_errors() as admitted:
        size_of_residual, error = norm_with_error(space, residual, 1e-2)
    if (error := error + sum(admitted)) > 0.1:
        raise ConvergenceError(
            f"No error bound in {space!r}: the norm of the residual does not converge. "
            "The source may lie outside that space."
        )
    rounding = 4 * residual.rounding(CachedPoints(space.domain.sample(64)))[1]
    rounding += abs(complex(c)) * rounding_error(L) * size.value * space.norm(solution, tol=1e-2)
    # The quadrature's error is an estimate, so it is counted generously.
    whole = size_of_residual * math.sqrt(1.01 + 3 * error) + rounding
    return float(whole / abs(complex(c)) * geometric_sum(size.value))
