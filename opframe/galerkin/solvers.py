"""Linear systems with a section: elimination where it is cheap, and else GMRES."""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

from opframe.bases.basis import Basis, subspace
from opframe.bases.gram import Gram
from opframe.bases.subspace import Subspace
from opframe.core.arrays import Complexes, norm
from opframe.core.errors import ConvergenceError, OpframeError, SingularError
from opframe.galerkin.krylov import Gmres, require_moderate
from opframe.galerkin.sections.mode_shifts import Chains, Shift
from opframe.galerkin.sections.section import (
    Combination,
    GramSection,
    NoAdjoint,
    Orthonormal,
    Section,
    Sparse,
)

MOST_ITERATIONS = 20_000
#: The most unknowns for dense elimination.
_DENSE = 1200


class Vectors:
    """Coefficients that belong to no basis, with the Euclidean inner product."""

    modes = mirror = None

    def __init__(self, size: int) -> None:
        self.size, self.gram = size, Gram([size], [None], [None])

    def constant(self) -> Complexes:
        """No vector stands for the constant function."""
        return np.zeros(self.size, complex)

    def probe(self, seed: int = 0) -> Complexes:
        return np.asarray(np.exp(2j * np.pi * np.random.default_rng(seed).random(self.size)))


Span = Subspace | Vectors


class Solver:
    """Solves A x = b in orthonormal coefficients, with a square section A or with its adjoint.

    With `many` right-hand sides to come, elimination may cost more. If A is `damped`, it is
    I − L for a transport L, and errors give advice to suit. A `direct` solver always eliminates,
    as a differential operator needs.
    """

    def __init__(
        self,
        section: Combination,
        rows: Basis | Vectors,
        columns: Basis | Vectors,
        name: str,
        many: bool = False,
        damped: bool = False,
        direct: bool = False,
    ) -> None:
        self._many, self._must_eliminate, self._is_square = many, direct, rows == columns
        self.rows, self.columns = (
            b if isinstance(b, Vectors) else subspace(b) for b in (rows, columns)
        )
        self.section, self.name = section, name
        self._orthonormal = self.in_orthonormal(section)
        self._advice = " (I - L) f = f0 needs some loss: a damping below 1." if damped else ""

    def in_orthonormal(self, section: Section) -> Section:
        """A section with this one's rows and columns, in orthonormal coefficients."""
        return Orthonormal(section, self.rows.gram, self.columns.gram)

    @property
    def is_direct(self) -> bool:
        """Whether it eliminates, and does not iterate."""
        return self._direct is not None

    def reject_lossless(self) -> None:
        """Raise `SingularError` if the operator or its adjoint sends the constants to zero."""
        if self._is_fourier and self._identity_outweighs(1.04):
            return
        sides = [(self.columns, "the constant function"), (self.rows, "every integral")]
        for adjoint, (basis, what) in enumerate(sides):
            v = basis.constant()
            terms = ((c, self.in_orthonormal(s)) for c, s in self.section.terms)
            try:
                parts = [np.conj(c) * s.adjoint(v) if adjoint else c * s.apply(v) for c, s in terms]
            except NoAdjoint:
                return
            slack = min(self.section.error, 1e-7) + 1e-14 * sum(map(norm, parts))
            if norm(v) > 0.5 and norm(sum(parts, np.zeros(1))) <= slack:
                raise SingularError(
                    f"{self.name} is singular: it sends {what} to zero.{self._advice}"
                )
            if self._is_fourier:  # where a second application would double a quick solve's time
                return

    def reject_singular(self, iterations: int) -> None:
        """Raise `SingularError` if a random source has no moderate solution.

        A source that happens to lie in the range has many solutions, and shows nothing. This test
        takes at most about so many `iterations`. Dense elimination has made a test of its own.
        """
        if self._is_dense or self._identity_outweighs(1 + 1e-6):
            return
        b = self.rows.probe(1)
        if self._direct is not None:
            with np.errstate(all="ignore"):
                size = norm(self._direct(b, False)) * self.section.size
            require_moderate(size / norm(b) / 100, self.name, self._advice)
            return
        try:
            self.solve(b, 1e-3 * norm(b) / math.sqrt(b.size), iterations)
        except SingularError:
            raise
        except ConvergenceError:  # a slow iteration does not show that there is no inverse
            return

    def _identity_outweighs(self, factor: float) -> bool:
        """Whether the identity's term is this much larger than all others together."""
        size = sum(abs(c) for c, section in self.section.terms if isinstance(section, GramSection))
        return size > factor * (self.section.size - size)

    @property
    def _is_fourier(self) -> bool:
        return self.rows.modes is not None and self._is_square

    @property
    def _is_dense(self) -> bool:
        """Whether the system is solved by dense elimination."""
        if self._must_eliminate:
            return self.section.entries > self.columns.size**2 / 8
        if self._is_fourier and not self._many:
            return False
        is_at_hand = self.section.is_held or not self._is_square or self._many
        return self.columns.size <= (_DENSE if is_at_hand else 0)

    @functools.cached_property
    def _direct(self) -> Callable[[Complexes, bool], Complexes] | None:
        try:
            return self._eliminate()
        except OpframeError:
            raise
        except RuntimeError as error:  # SuperLU's word for a zero pivot
            raise SingularError(f"{self.name} is singular in this basis.") from error

    def _eliminate(self) -> Callable[[Complexes, bool], Complexes] | None:
        """A direct solver, if its factors are sure to be small."""
        n, entries = self.columns.size, self.section.entries
        match sorted(self.section.terms, key=lambda term: isinstance(term[1], Shift)):
            case [(a, GramSection(is_identity=True)), (b, Shift() as shift)] if a:
                return Chains(complex(a), complex(b), shift)
        if self._is_fourier and not self._many:  # a shift has no fill
            small = entries <= 2 * n or (n <= 4096 and entries <= 64 * n)
            return self._sparse_solver(self.section.sparse(), 1) if small else None
        if self._is_dense:
            return self._dense_solver()
        if self._must_eliminate:
            return self._sparse_solver(self.section.sparse(), None)
        if entries <= min(64 * n, 2**24) and _is_banded(matrix := self.section.sparse()):
            return self._sparse_solver(matrix, None)
        return None

    def _sparse_solver(
        self, matrix: Sparse, panel: int | None
    ) -> Callable[[Complexes, bool], Complexes]:
        factors = scipy.sparse.linalg.splu(matrix, panel_size=panel, relax=panel)

        def solve(b: Complexes, adjoint: bool) -> Complexes:
            into, out = (self.columns, self.rows) if adjoint else (self.rows, self.columns)
            b = into.gram.apply(b, adjoint=True)
            return out.gram.apply(factors.solve(b, "H" if adjoint else "N"))  # type: ignore[call-overload]

        return solve

    def _dense_solver(self) -> Callable[[Complexes, bool], Complexes]:
        factors, pivots, _ = scipy.linalg.lapack.zgetrf(self._orthonormal.dense())
        # Given the norm 1, this estimates the distance to the nearest singular matrix.
        distance = scipy.linalg.lapack.zgecon(factors, 1.0)[0]
        if not distance > min(self.section.error, 1e-12) + 1e-15 * self.section.size:
            raise SingularError(f"{self.name} is singular in this basis.")
        return lambda b, adjoint: scipy.linalg.lapack.zgetrs(factors, pivots, b, 2 * adjoint)[0]

    def solve(
        self,
        b: Complexes,
        target: float,
        limit: int = MOST_ITERATIONS,
        guess: Complexes | None = None,
        adjoint: bool = False,
    ) -> tuple[Complexes, float, int]:
        """x with ‖b − A x‖ ≤ target, that residual recomputed, and the number of iterations."""
        apply = self._orthonormal.adjoint if adjoint else self._orthonormal.apply
        b = np.asarray(b, complex)
        if self._direct is None:
            mirror = self.columns.mirror if self._is_square else None
            # Single precision repays a solve of a few steps only if the section is very large.
            is_quick = self._identity_outweighs(2.5) and b.size < 2**19
            cheaper = self.section if is_quick else self.section.single_precision()
            rough = None
            if cheaper is not self.section:
                cheap = self.in_orthonormal(cheaper)
                rough = cheap.adjoint if adjoint else cheap.apply
            gmres = Gmres(apply, rough, mirror, self.name, self._advice, self.section.size)
            return gmres.solve(b, target, limit, guess)
        x = self._direct(b, adjoint)
        with np.errstate(all="ignore"):
            residual, size = (
                norm(b - apply(x)),
                norm(x) * max(abs(c) for c, _ in self.section.terms),
            )
        # With derivatives, rounding alone may leave more; the caller then reports the residual.
        if not residual <= target and not (residual < 1e-6 * norm(b) and size < 100 * norm(b)):
            raise SingularError(
                f"{self.name} is too close to singular for this tol: the solution is "
                f"{size / norm(b):.1e} times the source, and leaves a residual of "
                f"{residual / norm(b):.1e}. Raise tol.{self._advice}"
            )
        return x, residual, 0


def _is_banded(matrix: Sparse) -> bool:
    """Whether some order of the unknowns leaves a band that LU factors can fill."""
    place = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(abs(matrix)))
    rows, columns = matrix.nonzero()
    return bool(np.abs(place[rows] - place[columns]).max(initial=0) * place.size <= 2**24)


class Inverse(Section):
    """The inverse of a square section: from inner products with `rows` to coefficients."""

    is_held = False

    def __init__(self, solver: Solver, tol: float) -> None:
        self.shape, self._solver, self._tol = solver.section.shape, solver, tol
        solver.reject_lossless()
        v = solver.rows.probe()
        self.size = norm(solver.solve(v, tol * norm(v))[0]) / norm(v)
        self.error = self.size * (self.size * solver.section.error + tol)

    def apply(self, v: Complexes) -> Complexes:
        return self._solve(v, self._solver.rows, self._solver.columns, False)

    def adjoint(self, v: Complexes) -> Complexes:
        return self._solve(v, self._solver.columns, self._solver.rows, True)

    def _solve(self, v: Complexes, into: Span, out: Span, adjoint: bool) -> Complexes:
        b = into.gram.solve(v, adjoint=True)
        return out.gram.solve(self._solver.solve(b, self._tol * norm(b), adjoint=adjoint)[0])
