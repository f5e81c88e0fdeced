"""Eigenvalues to a tolerance, in the size of basis that gives them best."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from opframe.core.arrays import Flags, Integers, Reals, largest
from opframe.core.errors import ConvergenceError, held_warnings
from opframe.core.formulas import Scalar, as_count
from opframe.core.values import require_concrete
from opframe.galerkin.adaptive_systems import ChosenEigenvalues
from opframe.galerkin.eigenpairs import Eigenpairs, Spectrum
from opframe.galerkin.graded_bases import graded_family
from opframe.galerkin.problem_data import Datum, Sampler, gain_data, operator_data
from opframe.galerkin.refinement import (
    Family,
    Problem,
    Refinement,
    default_tolerance,
    require_operator,
)
from opframe.galerkin.scheme import Galerkin
from opframe.galerkin.systems.pencils import read_pencil
from opframe.operators.algebra import Operator
from opframe.operators.blocks import BlockOperator


def spectrum(
    operator: Operator | BlockOperator,
    count: int,
    *,
    near: Scalar | None = None,
    mass: Operator | BlockOperator | Scalar | None = None,
    tol: float | None = None,
    basis: Family | None = None,
    max_size: int | None = None,
) -> Spectrum:
    """The `count` leading eigenvalues to `tol`, relative to the first, and their functions.

    The basis grows until two sizes agree, or `ConvergenceError` says that they will not. Since
    rounding moves eigenvalues more in a larger basis, the search may turn back. The other
    arguments are those of `solve`. An eigenvalue of the sections that keeps wandering and
    shrinking, while smaller ones have settled, is set aside in `Spectrum.spurious`. Eigenvalues
    past the numerical rank come back as 0.

    Parameters
    ----------
    near
        Find the eigenvalues nearest this point, nearest first. For an operator with boundary
        conditions it is 0 by default. `tol` is then relative to the largest that is returned.
    mass
        The B of A u = λ B u.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> doubling = of.ExpandingMap(unit, sp.Mod(2 * t, 1))
    >>> of.spectrum(of.transfer(doubling), 3).values.real.round(9)
    array([1.  , 0.5 , 0.25])
    """
    count = as_count(count, "count", 1)
    if pencil := read_pencil(operator, near, mass):
        return ChosenEigenvalues(pencil.equations, (), tol, basis, max_size).run(count, pencil.near)
    operator = require_operator(operator, "spectrum")
    domain = operator.domain
    tol = default_tolerance(tol, domain, 1e-10)
    basis = graded_family(operator) if basis is None else basis
    problem = _LeadingEigenvalues(operator, count)
    Refinement(domain, basis, tol, max_size).run(problem)
    return problem.found


class _LeadingEigenvalues(Problem[Eigenpairs]):
    """It keeps the last comparison of two sizes, from which `found` is made."""

    takes_small_steps = False  # sizes that are close may agree on a wrong value
    found: Spectrum

    def __init__(self, operator: Operator, count: int) -> None:
        self._operator, self._count = operator, count
        self.name = "The first eigenvalue" if count == 1 else f"The first {count} eigenvalues"
        #: For each size, the largest eigenvalue that has not settled.
        self._strays: list[float] = []
        self._least_error = math.inf

    def data(self, sampler: Sampler) -> Iterator[Datum]:
        require_concrete(self._operator)
        yield from operator_data(self._operator, sampler)
        yield from gain_data(self._operator, sampler)

    def attempt(self, scheme: Galerkin) -> Eigenpairs | None:
        size = scheme.basis.size
        if size < self._count:
            return None
        # A few more are found where that is cheap, to stand in for spurious ones.
        spare = self._count + 2 if size <= 400 or scheme.basis.domain.dimension == 1 else 0
        return scheme._eigenpairs(self._operator, min(self._count + spare, size))

    @property
    def _strays_fade(self) -> bool:
        last = self._strays[-3:]
        return len(last) == 3 and all(b < 0.98 * a for a, b in itertools.pairwise(last))

    def distance(self, result: Eigenpairs, before: Eigenpairs) -> float:
        self._before, self._distances = before, result.distances(before)
        self._strays.append(largest(result.values[_wanders(result, self._distances)]))
        self._kept = _leading(result, self._distances, self._count, self._strays_fade)
        return float(self._distances[self._kept].max()) / (abs(result.values[0]) or 1.0)

    def checked_error(self, result: Eigenpairs, error: float, search: Refinement) -> float:
        """Take rounding into account, and turn back to smaller sizes if it has grown too large."""
        distances, kept, scale = self._distances, self._kept, abs(result.values[0]) or 1.0
        if distances[kept].max() > max(0.01, search.tol) * scale:
            return error
        self.found = result.spectrum(search.margin * distances, kept, self._before)
        if self.found.converged.all():
            self._is_complete(search)  # if it is not, the search goes on to a larger basis
            return error
        rounding = result.rounding(kept).max()
        is_noise = distances[kept].max() < rounding
        if rounding > result.slack and (is_noise or not _wanders(result, distances)[kept].any()):
            with held_warnings():
                smaller = filter(None, map(self.attempt, search.smaller_schemes()))
                best = _best(result, smaller, self._count, self._strays_fade)
            self.found = best or self.found
            if self.found.converged.all() and self._is_complete(search):
                return search.admitted
            self._least_error = min(self._least_error, float(self.found.errors.max()) / scale)
            if is_noise and self._is_complete(search):
                raise ConvergenceError(
                    f"{self.name} cannot be found to {search.tol:g}: rounding moves the "
                    "eigenvalues more as the basis grows, or they are 0. At the best size, the "
                    f"least error was {self._least_error:.1e}. Ask for fewer, or raise tol."
                )
        return max(error, float(self.found.errors.max()) / scale, 2 * search.tol)

    def _is_complete(self, search: Refinement) -> bool:
        """Whether the part of the operator beyond the basis is too small to hold a larger one."""
        moduli = np.abs(self.found.values)
        search.require_for_eigenvalues(moduli[-1] / (moduli[0] or 1.0))
        return search.holds_data(self.found.basis)


def _wanders(pairs: Eigenpairs, distances: Reals) -> Flags:
    return distances > 0.01 * np.abs(pairs.values)


def _leading(pairs: Eigenpairs, distances: Reals, count: int, fading: bool) -> Integers:
    """The places of the eigenvalues to report."""
    settled = np.flatnonzero(~_wanders(pairs, distances))[:count]
    return settled if fading and settled.size == count else np.arange(count)


def _best(
    last: Eigenpairs, smaller: Iterable[Eigenpairs], count: int, fading: bool
) -> Spectrum | None:
    """Going down in size: the first spectrum that has converged, or else the nearest to that.

    Each size is held against all those up to a fifth larger, since any two may agree by chance.
    """
    larger, candidates = [last], []
    for pairs in smaller:
        near = [other for other in larger if other.basis.size <= 1.2 * pairs.basis.size]
        near, larger = near if len(near) > 2 else larger[-3:], [*larger, pairs]
        if len(near) > 2:
            distances = np.max([pairs.distances(other) for other in near], axis=0)
            kept = _leading(pairs, distances, count, fading)
            candidates.append((1.5 * distances[kept].max(), pairs, 1.5 * distances, kept))
            is_close = candidates[-1][0] <= pairs.slack
            if is_close and (found := pairs.spectrum(1.5 * distances, kept)).converged.all():
                return found
    if not candidates:
        return None
    _, pairs, distances, kept = min(candidates, key=lambda candidate: candidate[0])
    return pairs.spectrum(distances, kept)
