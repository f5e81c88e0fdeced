"""The linear system of a Galerkin scheme, solved block by block where it falls into blocks."""

import math
from typing import NamedTuple

from opframe.bases.basis import Basis, modes_of
from opframe.bases.fourier import fourier_basis
from opframe.bases.modes import Modes
from opframe.bases.series import Projected
from opframe.core.arrays import Complexes, distance, norm
from opframe.core.resources import progress, require_memory
from opframe.galerkin.assembly import Assembler, is_real
from opframe.galerkin.solvers import Solver
from opframe.operators.algebra import Operator
from opframe.operators.composition import Composition
from opframe.operators.elementary import Derivative, holds_derivative
from opframe.operators.expansion import exact_words
from opframe.operators.indexed import Indexed

#: The number of unknowns that are solved together. A slab of this size stays in the cache.
_SLAB = 2**16


class Outcome(NamedTuple):
    """Orthonormal coefficients. The residual and quadrature's share are relative to the source."""

    coefficients: Complexes
    residual: float
    iterations: int
    quadrature_error: float


def _is_damped(operator: Operator) -> bool:
    """Whether it reads as I − L, for an L that moves a density along and may weaken it."""
    words = exact_words(operator)
    factors = [factor for word in words for factor in word]
    moves = any(isinstance(factor, Composition | Indexed) for factor in factors)
    return () in words and moves and not any(isinstance(f, Derivative) for f in factors)


class System:
    """P A P x = b. Constructing it does the set-up, and finds a plainly singular A."""

    def __init__(
        self, assembler: Assembler, operator: Operator, rows: Basis, columns: Basis
    ) -> None:
        self._assembler, self._operator = assembler, operator
        self._bases, self._axis = (rows, columns), None
        # Any basis is one slab: a box with a single axis.
        self._modes = Modes([0], [columns.size - 1])
        if rows == columns and rows.size > _SLAB and (modes := modes_of(rows)):
            self._modes = modes
            if modes.listed is None:
                self._axis = assembler.kept_axis(operator, modes)
        if self._axis is None:
            require_memory(512 * columns.size, f"Solving in {columns!r}", "Use a smaller basis.")
        self._whole: Solver | None = None
        first = self._solver(self._slab(0, 0))
        self._whole = first if self._axis is None else None
        first.reject_lossless()
        self.section_error = first.section.relative_error

    def _slab(self, lower: int, upper: int) -> Modes:
        slab = self._modes if self._axis is None else self._modes.between(self._axis, lower, upper)
        assert slab is not None
        return slab

    def _solver(self, slab: Modes) -> Solver:
        if self._whole is not None:  # its sections may be too large for the cache
            return self._whole
        rows, columns = self._bases
        if self._axis is not None:
            rows = columns = fourier_basis(rows.domain, slab)
        section = self._assembler.section(self._operator, rows, columns, self._axis)
        return Solver(
            section, rows, columns, repr(self._operator), damped=_is_damped(self._operator)
        )

    def _slabs(self) -> list[Modes]:
        """Slabs that mirror each other in k → −k, so that a real problem keeps a real solution."""
        modes, axis = self._modes, self._axis
        if axis is None:
            return [modes]
        half = _SLAB * modes.shape[axis] // modes.size // 2
        last = (modes.reach[axis] + half) // (2 * half + 1)
        centres = (n * (2 * half + 1) for n in range(-last, last + 1))
        return [self._slab(centre - half, centre + half) for centre in centres]

    def solve(self, source: Projected, tol: float, limit: int, fixed: bool) -> Outcome:
        """Solve. The quadrature is tightened as the solution needs, unless it is `fixed`."""
        outcome, settled = self._solve(source, tol / 4, limit, None)
        # Weak damping makes the solution large, and with it the effect of a quadrature error.
        excess, assembler = outcome.quadrature_error / tol, self._assembler
        if settled and not fixed and excess > 0.5 and assembler.tol > 2e-14:
            self._whole = None
            assembler.tighten(max(assembler.tol / (8 * excess), 1e-14))
            better, _ = self._solve(source, tol / 4, limit, outcome.coefficients)
            return better._replace(iterations=outcome.iterations + better.iterations)
        return outcome

    def _error_of_image(self, solver: Solver, x: Complexes) -> float:
        """The error that quadrature leaves in A x.

        The size of a derivative is what it does to the fastest functions, of which a smooth x has
        little. Its error then goes with the terms that x really has.
        """
        section, size = solver.section, solver.section.size * norm(x)
        if holds_derivative(self._operator):
            terms = (c * solver.in_orthonormal(s).apply(x) for c, s in section.terms)
            size = min(size, 10 * sum(map(norm, terms)))
        return section.relative_error * size

    def _solve(
        self, source: Projected, tol: float, limit: int, guess: Complexes | None
    ) -> tuple[Outcome, bool]:
        """The outcome, and whether each quadrature met its own tolerance."""
        modes, b, slabs = self._modes, source.coefficients, self._slabs()
        size, x = norm(b), modes.zeros()
        residual, drift, iterations, settled = 0.0, 0.0, 0, True
        # A real problem's solution on the later slabs is the mirror image of that on the earlier.
        mirrors = len(slabs) > 1 and modes.is_centred and is_real(self._operator)
        odd = distance(b, b[::-1], conjugate=True) if mirrors else math.inf
        copies = len(slabs) // 2 if odd <= tol * size / 8 else 0
        with progress("blocks", len(slabs) - copies, show=len(slabs) > 1) as bar:
            for n, slab in enumerate(slabs[: len(slabs) - copies]):
                solver, piece = self._solver(slab), modes.transfer(b, slab)
                # Half of the squared residual is shared out by source, and half by size.
                target = (
                    tol * math.hypot(norm(piece), size * math.sqrt(slab.size / modes.size)) / 2**0.5
                )
                start = None if guess is None else modes.transfer(guess, slab)
                found, its_residual, count = solver.solve(piece, target, limit, start)
                if guess is None:
                    solver.reject_singular(max(200, 3 * count))
                slab.transfer(found, modes, out=x)
                if n < copies:
                    slabs[-1 - n].transfer(found[::-1].conj(), modes, out=x)
                weight, iterations = math.sqrt(1 + (n < copies)), max(iterations, count)
                residual = math.hypot(residual, weight * its_residual)
                drift = math.hypot(drift, weight * self._error_of_image(solver, found))
                settled &= solver.section.relative_error <= 2 * self._assembler.tol
                bar.update()
        residual += odd if copies else 0.0
        outcome = Outcome(x, residual / (size or 1.0), iterations, drift / (source.size or 1.0))
        return outcome, settled
