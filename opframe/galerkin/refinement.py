"""Solutions and eigenvalues to a tolerance, in bases that grow until it is met."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from opframe.bases.basis import Basis, require_basis
from opframe.bases.usual import usual_basis
from opframe.core.arrays import Numbers, norm
from opframe.core.domains import Domain
from opframe.core.errors import ConvergenceError, InputError, InputTypeError, admitted_errors
from opframe.core.formulas import as_count, as_tolerance
from opframe.functions.function import Function, FunctionLike
from opframe.galerkin.scheme import Galerkin
from opframe.galerkin.solution import Solution
from opframe.galerkin.spectra import Spectrum
from opframe.operators.algebra import Operator

#: Makes a basis from a domain and a size, as the classes `Legendre` and `Fourier` do.
Family: TypeAlias = Callable[[Domain, int], Basis]


class Refinement:
    """Growing bases, until the caller has its answer or there is no hope of one."""

    def __init__(
        self, domain: Domain, family: Family | None, tol: float, max_size: int | None
    ) -> None:
        if isinstance(family, Basis) or not (family is None or callable(family)):
            raise InputTypeError(
                f"basis must make bases of any size, as the class Legendre does: {family!r}. "
                "For one size, use Galerkin(basis)."
            )
        self._domain, self._family, self.tol = domain, family or usual_basis, as_tolerance(tol)
        usual = 1000 if domain.dimension == 1 else 100_000
        self._most = usual if max_size is None else as_count(max_size, "max_size", 1)
        #: The caller adds its estimate for each size.
        self.errors: list[float] = []

    def schemes(self, what: str) -> Iterator[Galerkin]:
        size, last, errors = 8, None, self.errors
        while (basis := require_basis(self._family(self._domain, size))).size <= self._most:
            if last is not None and basis.size <= last.size:
                raise InputError(f"The bases must grow, but {basis!r} follows {last!r}.")
            if last is not None and self._is_hopeless(last.size, basis.size):
                break
            yield Galerkin(last := basis, self.tol)
            # Rounding grows with the size, so a fast descent ends in small steps.
            landing = len(errors) > 1 and errors[-1] < min(errors[0] / 1000, 1e4 * self.tol)
            size += max(size // 8, 2) if landing else size // 2
        best = min(errors, default=math.inf)
        raise ConvergenceError(
            f"{what} cannot be found to {self.tol:g}: up to {last or basis!r}, "
            + (f"the least error was {best:.1e}. " if best < math.inf else "nothing settled. ")
            + "Raise tol or max_size, choose another basis, or fix a size with Galerkin."
        )

    def _is_hopeless(self, last: int, size: int) -> bool:
        """Whether even three times the present rate would fall short within the size allowed."""
        if len(self.errors) < 4 or 10 * last < self._most or not np.isfinite(self.errors[-3]):
            return False
        steps = math.log(self._most / last) / math.log(size / last)
        return (
            self.errors[-1] * math.pow(min(self.errors[-1] / self.errors[-3], 1), 1.5 * steps)
            > self.tol
        )


def _require_operator(operator: object, what: str) -> Operator:
    if not isinstance(operator, Operator):
        raise InputTypeError(f"{what} takes an operator first, not {type(operator).__name__}.")
    return operator


def solve(
    operator: Operator,
    source: FunctionLike,
    *,
    tol: float = 1e-10,
    basis: Family | None = None,
    max_size: int | None = None,
) -> Solution:
    """The solution of A f = f0 to `tol`, relative in L², in a basis as large as that takes.

    The error is estimated from successive sizes. If `tol` is out of reach, `ConvergenceError`
    says so.

    Parameters
    ----------
    basis
        A class such as `Chebyshev`, or any function of a domain and a size that returns a basis.
        The default has Fourier modes on periodic axes and Legendre polynomials on intervals.
    max_size
        The most functions to use; by default 1000 on a line and 100,000 elsewhere.

    Examples
    --------
    >>> import opframe as of
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> L = of.Composition(of.Map(unit, t / 2)) / 2
    >>> float(of.solve(1 - L, t).function(0.75).round(9))
    1.0
    """
    domain = _require_operator(operator, "solve").domain
    refinement, f0 = Refinement(domain, basis, tol, max_size), Function(domain, source)
    before, step = None, math.inf
    for scheme in refinement.schemes("The solution"):
        with admitted_errors() as admitted:
            solution = scheme.solve(operator, f0)
        f = solution.function
        if before is not None:
            previous, step = step, relative_distance(f, before)
            # Where convergence is slow, the steps still to come add up to more than the last.
            ratio = min(step / previous, 0.9) if previous else 0.0
            error = max(step * max(1, ratio / (1 - ratio)), *admitted, 0.0)
            if error <= tol:  # two sizes may agree because both miss a fast wave
                error = max(error, _residual(scheme, solution) / 10)
            refinement.errors.append(error)
            if error <= tol:
                break
        before = f
    return replace(solution, truncation_error=error)


def _samples(function: Function) -> Numbers:
    return function(*function.domain._sample(2048 if function.domain.dimension == 1 else 16384))


def relative_distance(f: Function, g: Function) -> float:
    """‖f − g‖ / ‖f‖ for two series, to a digit or two."""
    values = _samples(f)
    return norm(values - _samples(g)) / (norm(values) or 1.0)


def _residual(scheme: Galerkin, solution: Solution) -> float:
    """‖f0 − A f‖ against the size of its terms; 0 if A f has no pointwise formula."""
    try:
        with admitted_errors():
            image, source = (
                _samples(solution.operator(solution.function)),
                _samples(solution.source),
            )
            size = scheme._section(solution.operator).size * norm(_samples(solution.function))
    except InputError:
        return 0.0
    return norm(image - source) / (size + norm(source) or 1.0)


def spectrum(
    operator: Operator,
    count: int,
    *,
    tol: float = 1e-10,
    basis: Family | None = None,
    max_size: int | None = None,
) -> Spectrum:
    """The `count` leading eigenvalues to `tol`, relative to the first, and their functions.

    The basis grows until two sizes agree, or `ConvergenceError` says that they will not. The other
    arguments are those of `solve`. An eigenvalue of the sections that keeps wandering and
    shrinking, while smaller ones have settled, is set aside in `Spectrum.spurious`.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> doubling = of.ExpandingMap(unit, sp.Mod(2 * t, 1))
    >>> of.spectrum(of.transfer(doubling), 3).values.real.round(9)
    array([1.  , 0.5 , 0.25])
    """
    domain, count = _require_operator(operator, "spectrum").domain, as_count(count, "count", 1)
    refinement, before, strays = Refinement(domain, basis, tol, max_size), None, []
    for scheme in refinement.schemes(f"The first {count} eigenvalues"):
        if scheme.basis.size < count:
            continue
        # A few more are found where that is cheap, to stand in for spurious ones.
        spare = count + 2 if scheme.basis.size <= 400 or domain.dimension == 1 else 0
        with admitted_errors() as admitted:
            values, vectors = scheme._eigenpairs(operator, min(count + spare, scheme.basis.size))
        if before is not None:
            found = Spectrum._compare(scheme.basis, values, vectors, before, tol)
            wandering = found.errors > 0.01 * np.abs(values)
            strays.append(np.abs(values[wandering]).max(initial=0))
            fading = len(strays) > 2 and all(
                b < 0.98 * a for a, b in itertools.pairwise(strays[-3:])
            )
            kept = np.flatnonzero(~wandering)[:count]
            found = found._select(kept if fading and kept.size == count else np.arange(count))
            error = max(float(found.errors.max()) / (abs(values[0]) or 1.0), *admitted, 0.0)
            if found.converged.all() and error <= tol and _resolves(scheme.basis, operator, tol):
                break
            refinement.errors.append(error if error > tol else math.inf)
        before = values
    return found


def _resolves(basis: Basis, operator: Operator, tol: float) -> bool:
    """Whether the basis sees the operator's weights. Two sizes that both miss them would agree."""
    try:
        with admitted_errors():
            image = operator(1 + operator(1))
            projected = basis.project(image, tol=1e-6)
            return relative_distance(image, projected) <= max(math.sqrt(tol), 1e-3)
    except InputError:  # no pointwise formula
        return True
