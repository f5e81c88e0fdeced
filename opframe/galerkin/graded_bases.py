"""Bases for equations with a singular kernel, whose solutions have roots or logarithms at the ends.

Polynomials on the whole interval converge to such a function like a power of their degree. On cells
that shrink geometrically towards the ends, they converge exponentially.
"""

import functools
import math

import numpy as np

from opframe.bases.basis import Basis
from opframe.bases.polynomials import Legendre
from opframe.core.domains import Domain
from opframe.core.values import unknowns_in
from opframe.galerkin.refinement import Family
from opframe.operators.algebra import Operator, leaves_of
from opframe.operators.elementary import holds_derivative
from opframe.operators.integral import IntegralOperator, kernel_diagonal

#: Each cell is this much shorter than its neighbour.
_RATIO = 0.25
#: On shorter cells, floats are too coarse for the quadrature beside the diagonal.
_SMALLEST = 2e-7


def graded_family(operator: Operator) -> Family | None:
    """The family for an operator on an interval with a singular kernel, and else None."""
    domain = operator.domain
    if domain.dimension > 1 or domain.is_torus or holds_derivative(operator):
        return None
    kernels = [leaf for leaf in leaves_of(operator) if isinstance(leaf, IntegralOperator)]
    diagonals = [kernel_diagonal(leaf) for leaf in kernels if not unknowns_in(leaf)]
    # A singularity for s < t leaves its mark at the lower end, and one for s > t at the upper.
    lower, upper = (any(d.singular_sides[side] for d in diagonals) for side in (0, 1))
    return functools.partial(_graded_basis, lower, upper) if lower or upper else None


def _graded_basis(at_lower: bool, at_upper: bool, domain: Domain, size: int) -> Basis:
    """The degree and the number of cells both grow like the root of the size."""
    (axis,), degrees = domain.axes, math.ceil(4.4 * math.sqrt(size))
    distances = axis.length * _RATIO ** np.arange(1, degrees + 1)
    distances = distances[distances > _SMALLEST * max(axis.length, *map(abs, axis.ends))]
    points = [axis.ends[0] + distances] if at_lower else []
    if at_upper:
        points.append(axis.ends[1] - distances)
    if at_lower and at_upper:
        points.append(np.array([sum(axis.ends) / 2]))
    return Legendre(domain, degrees, breakpoints=np.sort(np.concatenate(points)))
