"""Systems and chosen eigenvalues, as problems for the loop that chooses the size of the bases."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from opframe.bases.basis import Basis, tensor_factors
from opframe.bases.polynomials import Chebyshev, Legendre
from opframe.bases.series import Series
from opframe.core.arrays import largest, norm
from opframe.functions.function import Function, tree_of
from opframe.galerkin.eigenpairs import Spectrum
from opframe.galerkin.problem_data import Datum, Sampler, function_datum, gain_data, operator_data
from opframe.galerkin.refinement import Family, Problem, Refinement, default_tolerance, size_of
from opframe.galerkin.scheme import Galerkin
from opframe.galerkin.solution import Solution
from opframe.galerkin.solvers import MOST_ITERATIONS
from opframe.galerkin.systems.differential_terms import terms_of
from opframe.galerkin.systems.equations import Equations
from opframe.galerkin.systems.pencils import PencilEigenpairs, pencil_eigenpairs
from opframe.galerkin.systems.recombination import value_on_face
from opframe.galerkin.systems.reduced import ReducedSystem
from opframe.galerkin.systems.solutions import solve_system
from opframe.galerkin.systems.spectral_matrices import is_banded, is_legendre, smoothness_of

T = TypeVar("T")

#: The default for the most functions, if the matrices are banded and the sources smooth.
_MOST_IF_BANDED = 60_000


def has_no_conditions_of_its_own(family: Family | None) -> bool:
    """Whether a family is known to hold all polynomials, so that the operator must bring them."""
    return family is None or family in (Legendre, Chebyshev)


class _SystemProblem(Problem[T]):
    """The loop refines the unknown with the most variables. The others follow it."""

    def __init__(
        self,
        equations: Equations,
        sources: Sequence[Function],
        tol: float | None,
        family: Family | None,
        max_size: int | None,
    ) -> None:
        self._equations, self._sources = equations, sources
        equations.require_conditions(has_no_conditions_of_its_own(family))
        domain = max(equations.domains, key=lambda each: each.dimension)
        tol = max(default_tolerance(tol, each, 1e-10) for each in equations.domains)
        is_long = family in (None, Legendre) and domain.dimension == 1 and self._is_banded()
        self.search = Refinement(
            domain, family, tol, max_size, _MOST_IF_BANDED if is_long else None
        )

    def _is_banded(self) -> bool:
        equations = self._equations
        words = [*itertools.chain(*equations.words.values(), *equations.mass_words.values())]
        sources = [smoothness_of(tree_of(source)) for source in self._sources]
        return (
            all(equations.test_conditions)
            and all(word.terms is not None for word in words)
            and is_banded(terms_of(words), 100)
            and all(source and not source.has_poles for source in sources)
        )

    def data(self, sampler: Sampler) -> Iterator[Datum]:
        for source in self._sources:
            yield function_datum("source", source, sampler)
        for condition in self._equations.all_conditions:
            if condition.value.domain.dimension > 1:
                yield function_datum("boundary value", value_on_face(condition), sampler)
        for operator in self._equations.plain:
            for datum in operator_data(operator, sampler):
                # A coefficient with a pole at an end has no decaying series, and needs none.
                is_rough = math.isinf(datum.count_until_decay(self.search.tol))
                yield datum._replace(is_essential=not (is_rough and self._has_poles()))

    def _has_poles(self) -> bool:
        terms = terms_of([*itertools.chain(*self._equations.words.values())])
        return any((found := smoothness_of(t.weight)) and found.has_poles for t in terms)

    def _system(self, scheme: Galerkin) -> ReducedSystem:
        bases = [self.search.basis_on(domain) for domain in self._equations.domains]
        return ReducedSystem(self._equations, bases, scheme._assembler)

    def _require_waves(self, eigenvalue: complex) -> None:
        """Two sizes that are both too small for a resonance or an eigenfunction may agree."""
        if count := self._equations.half_waves(eigenvalue):
            # A wave's Legendre coefficients start to fall at π/2 times its half waves.
            needed = math.pi / 2 * count + 7 * count ** (1 / 3) + 6
            self.search.require(Datum("", (), is_essential=False), needed)


class SystemSolution(_SystemProblem[Solution]):
    name = "The solution"

    def run(self) -> Solution:
        self._require_waves(0)
        solution, error = self.search.run(self)
        return replace(solution, truncation_error=error)

    def attempt(self, scheme: Galerkin) -> Solution | None:
        if self.search.count <= max(map(len, self._equations.conditions)):
            return None
        return solve_system(self._system(scheme), self._sources, scheme.tol, MOST_ITERATIONS)

    def distance(self, result: Solution, before: Solution) -> float:
        pairs = zip(_unknowns(result), _unknowns(before), strict=True)
        sizes = np.array([_size_and_change(new, old) for new, old in pairs])
        return norm(sizes[:, 1]) / (norm(sizes[:, 0]) or 1.0)


def _unknowns(solution: Solution) -> list[tuple[Basis, Series]]:
    if isinstance(solution.function, tuple):
        return list(zip(solution.basis, solution.function, strict=True))
    return [(solution.basis, solution.function)]


def _size_and_change(new: tuple[Basis, Series], old: tuple[Basis, Series]) -> tuple[float, float]:
    """In L². Legendre coefficients show a thin boundary layer, which samples would miss."""
    (basis, f), (smaller, g) = new, old
    if not all(map(is_legendre, [*tensor_factors(basis), *tensor_factors(smaller)])):
        return size_of(f), size_of(f - g)
    padding = [(0, m - n) for m, n in zip(basis.shape, smaller.shape, strict=True)]
    change = f.coefficients - np.pad(g.coefficients, padding)
    return norm(f.coefficients.ravel()), norm(change.ravel())


class ChosenEigenvalues(_SystemProblem[PencilEigenpairs]):
    takes_small_steps = False  # sizes that are close may agree on a wrong value

    def run(self, count: int, near: complex | None) -> Spectrum:
        self._count, self._near = count, near
        self.name = "The eigenvalue" if count == 1 else f"The {count} eigenvalues"
        if near is not None:
            self.name += f" nearest {near.real if not near.imag else near:g}"
            self._require_waves(near)
        self.search.run(self)
        return self._found

    def data(self, sampler: Sampler) -> Iterator[Datum]:
        yield from super().data(sampler)
        for operator in self._equations.plain:
            yield from gain_data(operator, sampler)

    def attempt(self, scheme: Galerkin) -> PencilEigenpairs | None:
        if self.search.count <= max(map(len, self._equations.conditions)):
            return None
        found = pencil_eigenpairs(self._system(scheme), self._count, self._near, scheme.tol)
        return found if found.values.size >= self._count else None

    def distance(self, result: PencilEigenpairs, before: PencilEigenpairs) -> float:
        self._distances = result.distances(before)
        return largest(self._distances[: self._count]) / result.scale(self._count)

    def checked_error(self, result: PencilEigenpairs, error: float, search: Refinement) -> float:
        if error > search.tol:
            return error
        self._found = result.spectrum(self._count, search.margin * self._distances, search.tol)
        moduli = np.abs(self._found.values)
        search.require_for_eigenvalues(moduli.min() / largest(result.values))
        if self._near is not None:
            for turn in (1, -1, 1j, -1j):
                self._require_waves(self._near + turn * largest(self._found.values - self._near))
        return max(error, largest(self._found.errors) / result.scale(self._count))
