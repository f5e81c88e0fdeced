"""The linear system in functions that meet the boundary conditions.

With trial functions Z, test functions W and a lift u₀ of the boundary values, the solution is
u₀ + Z x with Wᴴ A Z x = Wᴴ (f − A u₀). Derivatives make the entries differ by many powers of
ten, so rows and columns are scaled before the system goes to the solver.
"""

import contextlib
import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from opframe.bases.basis import Basis, subspace
from opframe.bases.matrices import Matrix, as_matrix, dense, is_sparse, moduli, times
from opframe.bases.polynomials import Legendre
from opframe.bases.series import Projected, Series
from opframe.core.arrays import EPS, Complexes, Numbers, Reals, norm
from opframe.core.errors import SingularError
from opframe.core.resources import require_memory
from opframe.functions.expressions.nodes import Node
from opframe.galerkin.assembly import Assembler
from opframe.galerkin.sections.section import Combination, ProductSection, Section, Stored
from opframe.galerkin.solvers import MOST_ITERATIONS, Inverse, Solver, Vectors
from opframe.galerkin.systems.differential_terms import ExpandedWord, terms_of
from opframe.galerkin.systems.equations import BlockWords, Equations
from opframe.galerkin.systems.recombination import recombined
from opframe.galerkin.systems.spectral_matrices import (
    has_formulas,
    is_banded,
    is_legendre,
    smoothness_of,
    term_matrix,
    ultraspherical_matrix,
)
from opframe.operators.algebra import Identity, multiply
from opframe.operators.elementary import Derivative, axis_of
from opframe.operators.expansion import Word

#: Up to so many unknowns all matrices are dense, and up to the second those that are not sparse.
_SMALL, _MEDIUM = 300, 1500


class TestedOperator(NamedTuple):
    """Wᴴ A as a sum of terms. It acts on the coefficients of all unknowns, one after another.

    Attributes
    ----------
    held
        Matrices, each with the sizes that its entries would have had without cancellation.
    free
        Sections that can only be applied.
    error
        The largest relative error of a quadrature.
    """

    held: list[tuple[Matrix, Matrix]]
    free: list[tuple[complex, Section]]
    error: float

    def plus(self, c: complex, other: "TestedOperator") -> "TestedOperator":
        """This one plus c times the other."""
        if not c:
            return self
        held = [(as_matrix(c * m), as_matrix(abs(c) * sizes)) for m, sizes in other.held]
        free = [(c * factor, section) for factor, section in other.free]
        return TestedOperator(self.held + held, self.free + free, max(self.error, other.error))

    def section(self, shape: tuple[int, int]) -> Combination:
        return Combination(shape, [*((1, _stored(m)) for m, _ in self.held), *self.free])


def _stored(matrix: Matrix, size: float = 1.0) -> Stored:
    section = Stored(matrix)
    section.size = size
    return section


class ReducedSystem:
    """Equations in one basis for each unknown.

    Attributes
    ----------
    trial, lift
        Z and u₀.
    shape
        The numbers of reduced unknowns, and of all coefficients.
    """

    def __init__(self, equations: Equations, bases: Sequence[Basis], assembler: Assembler) -> None:
        self.equations, self.bases, self._assembler = equations, tuple(bases), assembler
        pairs = zip(bases, equations.conditions, strict=True)
        trials = [recombined(basis, conditions, assembler) for basis, conditions in pairs]
        self.trial = _diagonal([trial.functions for trial in trials])
        self.lift = np.concatenate([trial.lift for trial in trials])
        self.shape = self.trial.shape[1], self.trial.shape[0]
        self._levels = [self._level(row) for row in range(len(bases))]
        self._test_conditions = equations.test_conditions
        tests = [self._tests(row, trial.functions) for row, trial in enumerate(trials)]
        if sum(test.shape[0] for test in tests) != self.shape[0]:  # a basis meets some conditions
            self._levels, self._test_conditions = [0] * len(bases), equations.conditions
            tests = [as_matrix(trial.functions.conj().T) for trial in trials]
        self._test_rows = tests
        ends = itertools.accumulate((basis.size for basis in bases), initial=0)
        self.parts = list(itertools.starmap(slice, itertools.pairwise(ends)))

    def _level(self, row: int) -> int:
        """The order of a row that is expanded in ultraspherical polynomials, and else 0."""
        basis, equations = self.bases[row], self.equations
        if not is_legendre(basis) or basis.size <= _SMALL or not equations.test_conditions[row]:
            return 0
        entries = itertools.chain(equations.words.items(), equations.mass_words.items())
        terms = terms_of([word for (i, _), words in entries if i == row for word in words])
        return equations.order(row) if is_banded(terms, basis.size / 8) else 0

    def _tests(self, row: int, own: Matrix) -> Matrix:
        """The rows of Wᴴ. In ultraspherical polynomials, it keeps all but the last coefficients."""
        basis, conditions = self.bases[row], self.equations.test_conditions[row]
        if self._levels[row]:
            return scipy.sparse.eye_array(basis.size - len(conditions), basis.size, format="csr")
        if set(conditions) != set(self.equations.conditions[row]):
            own = recombined(basis, conditions, self._assembler).functions
        return as_matrix(own.conj().T)

    def _test_matrix(self, row: int) -> Matrix:
        """From the inner products of a function with this row's basis to its share of Wᴴ f."""
        basis, tests = self.bases[row], self._test_rows[row]
        if not self._levels[row]:
            return tests
        return as_matrix(
            tests @ ultraspherical_matrix(basis.domain, basis.size, self._levels[row], None)
        )

    def tested(self, entries: BlockWords) -> TestedOperator:
        held, free, error = [], list[tuple[complex, Section]](), 0.0
        for (i, j), words in entries.items():
            for word in words:
                if word.terms is not None and self._has_formulas(i, j, word):
                    for term in word.terms:
                        basis, level = self.bases[i], self._levels[i]
                        if level:
                            matrix = ultraspherical_matrix(basis.domain, basis.size, level, term)
                        else:
                            matrix = term_matrix(term, basis)
                        held.append(self._held(i, j, self._test_rows[i], matrix))
                    continue
                operator = multiply(*self._by_parts(i, word.word), Identity(self.bases[j].domain))
                section = self._assembler.section(operator, self.bases[i], self.bases[j])
                error, tests = max(error, section.relative_error), self._test_matrix(i)
                if section.entries <= 64 * section.shape[1] or self.shape[1] <= _MEDIUM:
                    is_thin = section.entries <= 64 * section.shape[1]
                    matrix = as_matrix(section.sparse()) if is_thin else section.dense()
                    held.append(self._held(i, j, tests, as_matrix(word.coefficient * matrix)))
                else:
                    picked = scipy.sparse.eye_array(
                        section.shape[1], self.shape[1], k=self.parts[j].start
                    )
                    factors = [
                        _stored(self._placed(i, None, tests)),
                        section,
                        _stored(as_matrix(picked)),
                    ]
                    free.append((word.coefficient, ProductSection(factors)))
        return TestedOperator(held, free, error)

    def _by_parts(self, row: int, word: Word) -> Word:
        """A leading D as −D*, where the test functions have kinks and vanish at both ends."""
        if not word or not isinstance(word[0], Derivative):
            return word
        axis, conditions = axis_of(word[0]), self._test_conditions[row]
        ends = {
            c.is_upper for c in conditions if c.axis == axis and isinstance(c.operator, Identity)
        }
        has_kinks = subspace(self.bases[row]).breakpoints[axis].size > 0
        is_second_order = any(isinstance(factor, Derivative) for factor in word[1:])
        return (
            (-word[0].adjoint, *word[1:])
            if has_kinks and is_second_order and len(ends) == 2
            else word
        )

    def _has_formulas(self, i: int, j: int, word: ExpandedWord) -> bool:
        return self.bases[i] == self.bases[j] and has_formulas(word.terms or (), self.bases[i])

    def _held(self, i: int, j: int, tests: Matrix, matrix: Matrix) -> tuple[Matrix, Matrix]:
        if not np.any((matrix.data if is_sparse(matrix) else matrix).imag):
            matrix = as_matrix(matrix.real)
        if self.shape[1] <= _SMALL:
            matrix = dense(matrix)
        product, sizes = as_matrix(tests @ matrix), as_matrix(moduli(tests) @ moduli(matrix))
        return self._placed(i, j, product), self._placed(i, j, sizes)

    def _placed(self, i: int, j: int | None, block: Matrix) -> Matrix:
        """A block among the zeros of the other rows and, if it has a column, of the others."""
        if len(self.bases) == 1:
            return block
        top = sum(rows.shape[0] for rows in self._test_rows[:i])
        left, width = (0, block.shape[1]) if j is None else (self.parts[j].start, self.shape[1])
        if not is_sparse(block) and self.shape[1] <= _MEDIUM:
            rest = self.shape[0] - top - block.shape[0], width - left - block.shape[1]
            return np.pad(block, ((top, rest[0]), (left, rest[1])))
        part = scipy.sparse.coo_array(block)
        places = part.row + top, part.col + left
        return scipy.sparse.csr_array((part.data, places), shape=(self.shape[0], width))

    def tested_sources(self, sources: Sequence[Node]) -> tuple[Complexes, float]:
        """Wᴴ f, and the largest relative error of a quadrature."""
        parts, error = [], 0.0
        for row, (basis, source) in enumerate(zip(self.bases, sources, strict=True)):
            found = self.projected(basis, source)
            products = subspace(basis).gram.apply(found.coefficients, adjoint=True)
            parts.append(times(self._test_matrix(row), products.astype(complex)))
            error = max(error, found.relative_error)
        return np.concatenate(parts), error

    def projected(self, basis: Basis, function: Node) -> Projected:
        """A smooth function has few Legendre coefficients, however long the basis is."""
        smooth = smoothness_of(function) if is_legendre(basis) else None
        if smooth is None or smooth.has_poles:
            return subspace(basis).expand(function, self._assembler.tol)
        found = _short_series(function, smooth.counts[0] + 2, self._assembler.tol)
        padding = max(basis.size - found.coefficients.size, 0)
        return found._replace(coefficients=np.pad(found.coefficients[: basis.size], (0, padding)))

    def to_orthonormal(self, coefficients: Numbers, adjoint: bool = False) -> Complexes:
        """Coefficients in which the Euclidean norm is that of L², or the adjoint of that change."""
        pairs = zip(self.bases, self.parts, strict=True)
        return np.concatenate(
            [subspace(b).gram.apply(coefficients[p], adjoint) for b, p in pairs], dtype=complex
        )

    def from_orthonormal(self, coefficients: Numbers, adjoint: bool = False) -> Complexes:
        pairs = zip(self.bases, self.parts, strict=True)
        return np.concatenate(
            [subspace(b).gram.solve(coefficients[p], adjoint) for b, p in pairs], dtype=complex
        )

    def functions(self, coefficients: Numbers) -> tuple[Series, ...]:
        pairs = zip(self.bases, self.parts, strict=True)
        return tuple(subspace(basis).series(coefficients[part].copy()) for basis, part in pairs)


@functools.lru_cache(maxsize=16)
def _short_series(function: Node, count: int, tol: float) -> Projected:
    return subspace(Legendre(function.domain, count)).expand(function, tol)


def _diagonal(blocks: Sequence[Matrix]) -> Matrix:
    return (
        blocks[0] if len(blocks) == 1 else as_matrix(scipy.sparse.block_diag(blocks, format="csr"))
    )


class ReducedSolution(NamedTuple):
    """Z x, the relative residual of the scaled system, and what that residual does to Z x."""

    coefficients: Complexes
    residual: float
    iterations: int
    correction: Complexes


class ReducedSolver:
    """Applies Z (Wᴴ A Z)⁻¹. Constructing it factorises the system, and finds a singular one."""

    def __init__(
        self, system: ReducedSystem, operator: TestedOperator, name: str, tol: float
    ) -> None:
        Z, n = system.trial, system.shape[0]
        terms = [
            _without_rounding(as_matrix(m @ Z), as_matrix(sizes @ moduli(Z)))
            for m, sizes in operator.held
        ]
        if not all(map(is_sparse, terms)):
            require_memory(128 * n * n, f"A dense system with {n:,} unknowns", "Use fewer.")
        zero = scipy.sparse.csr_array((n, n)) if n > _SMALL else np.zeros((n, n))
        sizes = as_matrix(sum(map(moduli, terms), zero))
        self._rows, columns = _equilibrated(sizes)
        self._sizes = _scaled(sizes, self._rows, columns)
        self._trial, self._tol = _scaled(Z, None, columns), tol
        held = _stored(_scaled(as_matrix(sum(terms, zero)), self._rows, columns))
        has_derivatives = any(map(system.equations.order, range(len(system.bases))))
        section, vectors = Combination((n, n), [(1, held)]), Vectors(n)
        self._solver = Solver(section, vectors, vectors, name, many=True, direct=has_derivatives)
        self._after: Section | None = None
        if operator.free:
            rows, trial = as_matrix(scipy.sparse.diags_array(self._rows)), _stored(self._trial)
            free = [(c, ProductSection([_stored(rows), s, trial])) for c, s in operator.free]
            section = Combination((n, n), [(1, held), *free])
            if has_derivatives:  # the differential part preconditions the rest
                with contextlib.suppress(SingularError):
                    self._solver.reject_singular(0)
                    self._after = Inverse(self._solver, 1e-3)
                    product = ProductSection([section, self._after])
                    product.size = 1.0
                    section = Combination((n, n), [(1, product)])
            self._solver = Solver(section, vectors, vectors, name, many=True)
        self._solver.reject_singular(200)

    def solve(self, b: Complexes, limit: int = MOST_ITERATIONS) -> ReducedSolution:
        scaled = self._rows * b
        x, residual, iterations = self._solver.solve(scaled, self._target(scaled), limit)
        correction = np.zeros_like(x)
        if self._solver.is_direct:  # solving for what rounding has left shows its effect
            left = scaled - self._solver.section.apply(x)
            # The entries were rounded too, which no residual shows.
            left += EPS / 2 * times(self._sizes, np.abs(x)) * Vectors(x.size).probe()
            correction = self._solver.solve(left, self._target(left))[0]
        relative = residual / (norm(scaled) or 1.0)
        return ReducedSolution(self._expanded(x), relative, iterations, self._expanded(correction))

    def apply(self, b: Complexes) -> Complexes:
        scaled = self._rows * b
        return self._expanded(self._solver.solve(scaled, self._target(scaled))[0])

    def adjoint(self, v: Complexes) -> Complexes:
        b = times(as_matrix(self._trial.conj().T), v)
        b = b if self._after is None else self._after.adjoint(b)
        return self._rows * self._solver.solve(b, self._target(b), adjoint=True)[0]

    def _target(self, b: Complexes) -> float:
        """Elimination leaves what rounding leaves, and that is judged by its effect."""
        return (0.5 if self._solver.is_direct else max(self._tol, 1e-14)) * norm(b)

    def _expanded(self, x: Complexes) -> Complexes:
        return times(self._trial, x if self._after is None else self._after.apply(x))


def _without_rounding(matrix: Matrix, sizes: Matrix) -> Matrix:
    """Entries that have cancelled are 0, so that a band is a band and no noise is scaled up."""
    return as_matrix(
        matrix * (moduli(matrix) > 2e-15 * sizes)  # type: ignore[operator]
    )


def _scaled(matrix: Matrix, rows: Reals | None, columns: Reals) -> Matrix:
    return as_matrix(matrix * columns if rows is None else matrix * columns * rows[:, None])


def _equilibrated(sizes: Matrix) -> tuple[Reals, Reals]:
    """Factors for the rows and the columns that bring the largest entry of each near 1 (Ruiz)."""
    rows, columns = np.ones(sizes.shape[0]), np.ones(sizes.shape[1])
    for _ in range(4):
        scaled = _scaled(sizes, rows, columns)
        for factors, axis in ((rows, 1), (columns, 0)):
            largest: Any = scaled.max(axis=axis)
            largest = largest.toarray() if is_sparse(scaled) else largest
            factors /= np.sqrt(np.where(largest > 0, largest, 1.0))
    return rows, columns
