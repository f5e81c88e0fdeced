"""Linear systems with a section: sparse elimination where it is cheap, and else GMRES."""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from opframe.core.arrays import Complexes, norm
from opframe.core.errors import ConvergenceError, SingularError
from opframe.core.resources import progress
from opframe.galerkin.sections import Combination, Section, probe

MOST_ITERATIONS = 20_000
#: Bytes for the Krylov vectors. Within it the restart length doubles whenever progress is slow.
_KRYLOV_MEMORY = 2**29


class Solver:
    """Solves A x = b with a square section A, or with its adjoint."""

    def __init__(self, section: Combination, name: str) -> None:
        self.section, self.name = section, name

    def reject_lossless(self) -> None:
        """Every composition keeps constants, so a lack of damping shows on them, and at once."""
        section = self.section
        at = section.columns.locate(np.zeros((len(section.columns.reach), 1), np.int64))[0]
        if at < 0:
            return
        constant = section.columns.zeros()
        constant[at] = 1
        parts = [c * part.apply(constant) for c, part in section.terms]
        if norm(sum(parts, section.rows.zeros())) <= min(section.error, 1e-7) + 1e-14 * sum(
            map(norm, parts)
        ):
            raise SingularError(
                f"{self.name} is singular: it sends the constant function to zero. "
                "(I - L) f = f0 needs some loss: a damping below 1."
            )

    @functools.cached_property
    def _factors(self) -> "scipy.sparse.linalg.SuperLU[np.complex128] | None":
        """The LU factors, if they are sure to be small: a shift has no fill."""
        n, entries = self.section.columns.size, self.section.entries
        if entries > 2 * n and not (n <= 4096 and entries <= 64 * n):
            return None
        try:
            return scipy.sparse.linalg.splu(self.section.sparse(), panel_size=1, relax=1)
        except RuntimeError as error:
            raise SingularError(f"{self.name} is singular in this basis.") from error

    def solve(
        self,
        b: Complexes,
        target: float,
        limit: int = MOST_ITERATIONS,
        guess: Complexes | None = None,
        adjoint: bool = False,
    ) -> tuple[Complexes, float, int]:
        """x with ‖b − A x‖ ≤ target, that residual recomputed, and the number of iterations."""
        apply = self.section.adjoint if adjoint else self.section.apply
        if self._factors is None:
            return self._iterate(apply, b, target, limit, guess)
        x = self._factors.solve(b, "H" if adjoint else "N")  # type: ignore[call-overload]
        with np.errstate(all="ignore"):
            residual, size = norm(b - apply(x)), norm(x)
        if not residual <= target:
            raise SingularError(
                f"{self.name} is too close to singular for this tol: the solution is "
                f"{size / norm(b):.1e} times the source, and leaves a residual of "
                f"{residual / norm(b):.1e}. Check that the damping is below 1, or raise tol."
            )
        return x, residual, 0

    def _iterate(
        self,
        apply: Callable[[Complexes], Complexes],
        b: Complexes,
        target: float,
        limit: int,
        guess: Complexes | None,
    ) -> tuple[Complexes, float, int]:
        n = b.size
        apply = _remembering(apply)  # SciPy ends with a residual, which it does not hand back
        matrix = scipy.sparse.linalg.LinearOperator((n, n), matvec=apply, dtype=np.complex128)
        longest = min(n, max(20, min(640, _KRYLOV_MEMORY // (16 * n))))
        x, r = (np.zeros(n, complex), b) if guess is None else (guess.copy(), b - apply(guess))
        start, residual, restart, count = norm(b), norm(r), min(40, longest), 0
        if residual <= target:
            return x, residual, 0
        with progress("solving", math.log(start / target)) as bar:

            def step(relative: float) -> None:
                nonlocal count
                count += 1
                bar.update(math.log(start / max(relative * residual, target)) - bar.n)

            while residual > target:
                correction, _ = scipy.sparse.linalg.gmres(
                    matrix,
                    r,
                    rtol=0.0,
                    atol=0.9 * target,
                    restart=min(restart, limit - count),
                    maxiter=1,
                    callback=step,
                    callback_type="pr_norm",
                )
                x += correction
                r = b - apply(x)
                gain, residual = norm(r) / residual, norm(r)
                # At this rate, would ten times the limit be enough?
                hopeless = not min(gain, 1) ** (10 * limit / restart) * residual < target
                if not residual <= target and (count >= limit or (hopeless and restart == longest)):
                    raise ConvergenceError(
                        f"GMRES stalled on {self.name}: after {count} iterations the residual is "
                        f"{residual / start:.1e}, not {target / start:.1e}. The system may be "
                        "singular or nearly so: check that the damping is below 1, or raise tol "
                        "or max_iterations."
                    )
                if gain > 0.8:
                    restart = min(2 * restart, longest)
        return x, residual, count


def _remembering(apply: Callable[[Complexes], Complexes]) -> Callable[[Complexes], Complexes]:
    """`apply`, without the work if it is given the same vector twice in a row."""
    last: list[Complexes] = []

    def remembered(v: Complexes) -> Complexes:
        if not (last and np.array_equal(v, last[0])):
            last[:] = v.copy(), apply(v)
        return last[1].copy()

    return remembered


class Inverse(Section):
    """The inverse of a square section."""

    def __init__(self, section: Combination, name: str, tol: float) -> None:
        self.rows, self.columns = section.columns, section.rows
        self._solver, self._tol = Solver(section, name), tol
        self._solver.reject_lossless()
        v = probe(self.columns)
        self.size = norm(self.apply(v)) / norm(v)
        self.error = self.size * (self.size * section.error + tol)

    def apply(self, v: Complexes) -> Complexes:
        return self._solver.solve(v, self._tol * norm(v))[0]

    def adjoint(self, v: Complexes) -> Complexes:
        return self._solver.solve(v, self._tol * norm(v), adjoint=True)[0]
