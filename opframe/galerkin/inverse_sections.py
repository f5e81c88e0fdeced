"""The inverse of a sum, in a basis that is wider than the scheme's.

Let B_n be a square section of B, and g_n = B_n⁻¹ f. If the whole residual B g_n − f stays bounded,
it tends weakly to zero, and each coefficient of g_n tends to that of B⁻¹ f. If it grows, the
coefficients may still settle, on other values. The g that makes ‖B g − f‖ least always converges.
"""

import contextlib
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from opframe.bases.bandwidth import bandwidth, degrees
from opframe.bases.basis import Basis, modes_of, subspace
from opframe.bases.fourier import fourier_basis
from opframe.bases.modes import Modes
from opframe.core.arrays import Integers, norm
from opframe.core.errors import ConvergenceError
from opframe.functions.function import tree_of
from opframe.galerkin.sections.section import (
    AdjointSection,
    Combination,
    GramSection,
    Orthonormal,
    ProductSection,
    Section,
)
from opframe.galerkin.solvers import Inverse, Solver
from opframe.maps.map import lattice_of
from opframe.operators.algebra import Identity, Operator
from opframe.operators.composition import Composition
from opframe.operators.dominance import dominance
from opframe.operators.elementary import Multiplication, projected_modes
from opframe.operators.expansion import multiply_out
from opframe.operators.methods import declared_symbol

Build = Callable[[Operator, Basis, Basis], Combination]


class ImageBasis(NamedTuple):
    """A basis for the images of another's functions. If it `is_whole`, it holds them exactly."""

    basis: Basis
    is_whole: bool


def image_basis(operator: Operator, basis: Basis) -> ImageBasis:
    if (modes := modes_of(basis)) is None:
        return ImageBasis(basis.refined().refined(), False)
    own, is_whole = np.array(modes.reach), True
    reaches = [own]
    for word in multiply_out(operator):
        reach: Integers = own
        for factor in reversed(word):
            if {factor.domain, factor.codomain} != {basis.domain}:
                reach, is_whole = reach + reach.max() + 4, False
            elif isinstance(factor, Composition) and (lattice := lattice_of(factor.map)):
                reach = lattice.bounds(list(-reach), list(reach))[1]
            elif isinstance(factor, Multiplication):
                known = degrees(tree_of(factor.weight))
                is_whole &= known is not None
                reach = reach + (known or bandwidth(tree_of(factor.weight), tuple(own + 8)))
            elif kept := projected_modes(factor):
                reach = np.minimum(reach, kept.reach)
            elif declared_symbol(factor) is None:
                reach, is_whole = reach + reach.max() + 4, False
        reaches.append(reach)
    return ImageBasis(
        fourier_basis(basis.domain, Modes.centred(list(np.max(reaches, axis=0)))), is_whole
    )


class Inversion:
    """How one sum is inverted, for functions from the basis `narrow`."""

    def __init__(
        self, operator: Operator, narrow: Basis, wider: Iterable[Basis], build: Build, tol: float
    ) -> None:
        self._operator, self._narrow, self._build, self._tol = operator, narrow, build, tol
        found = dominance(operator)
        self._is_square = (found is not None and not found.moves) or self._stays_bounded(wider)

    def section(self, wide: Basis) -> tuple[Section, Basis]:
        """The inverse, from inner products with the returned basis to coefficients in `wide`."""
        return self._square(wide) if self._is_square else self._least_squares(wide)

    def missed(self, wide: Basis) -> float:
        """A relative error that no change of size shows: that of an f outside the range."""
        return 0.0 if self._is_square else self._residual(*self._least_squares(wide), wide) ** 2

    def _square(self, wide: Basis) -> tuple[Section, Basis]:
        matrix = self._build(self._operator, wide, wide)
        return Inverse(Solver(matrix, wide, wide, repr(self._operator)), self._tol), wide

    def _least_squares(self, wide: Basis) -> tuple[Section, Basis]:
        rows = image_basis(self._operator, wide).basis
        matrix = self._build(self._operator, rows, wide)
        back = [AdjointSection(matrix), GramSection(subspace(rows).gram, inverse=True)]
        normal = Combination((wide.size, wide.size), [(1, ProductSection([*back, matrix]))])
        solver = Solver(normal, wide, wide, repr(self._operator), many=True)
        return ProductSection([Inverse(solver, self._tol), *back]), rows

    def _stays_bounded(self, wider: Iterable[Basis]) -> bool:
        before = math.inf
        with contextlib.suppress(ConvergenceError):
            for wide in wider:
                residual = self._residual(*self._square(wide), wide)
                if residual < 1e-3 or residual > 0.9 * before:
                    return residual < 1e-3
                before = residual
            return before < 0.3
        return False

    def _residual(self, inverse: Section, source: Basis, wide: Basis) -> float:
        """‖B g − f‖ / ‖f‖ for a random f."""
        narrow, identity = self._narrow, Identity(wide.domain)
        rows, v = image_basis(self._operator, wide).basis, subspace(narrow).probe()
        path = [
            self._build(self._operator, rows, wide),
            inverse,
            self._build(identity, source, narrow),
        ]
        terms = [(1, ProductSection(path)), (-1, self._build(identity, rows, narrow))]
        gap = Combination((rows.size, narrow.size), terms)
        return norm(Orthonormal(gap, rows, narrow).apply(v)) / norm(v)
