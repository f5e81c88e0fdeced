"""Solutions to a tolerance, in bases that grow until it is met."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from opframe.bases.basis import Basis, require_basis
from opframe.bases.usual import usual_basis
from opframe.core.arrays import Numbers, norm
from opframe.core.domains import Domain, remoteness
from opframe.core.errors import ConvergenceError, InputError, InputTypeError, admitted_errors
from opframe.core.formulas import as_count, as_tolerance
from opframe.functions.expressions.formula import Formula
from opframe.functions.function import Function, FunctionLike, tree_of
from opframe.galerkin.scheme import Galerkin
from opframe.galerkin.solution import Solution
from opframe.operators.algebra import Operator, require_one_domain
from opframe.spaces.l2 import L2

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
        self._sizes: list[int] = []

    def schemes(self, what: str, lands: bool = True) -> Iterator[Galerkin]:
        size, last, errors = 8, None, self.errors
        while (basis := require_basis(self._family(self._domain, size))).size <= self._most:
            if last is not None and basis.size <= last.size:
                raise InputError(f"The bases must grow, but {basis!r} follows {last!r}.")
            if last is not None and self._is_hopeless(last.size, basis.size):
                break
            self._sizes.append(size)
            yield Galerkin(last := basis, self.tol)
            # Rounding grows with the size, so a fast descent ends in small steps.
            landing = (
                lands and len(errors) > 1 and errors[-1] < min(errors[0] / 1000, 1e4 * self.tol)
            )
            size += max(size // 8, 2) if landing else size // 2
        raise self.failure(what, f"up to {last or basis!r}")

    def skipped(self) -> Iterator[Galerkin]:
        """Some sizes below the last, down to the last but two."""
        lower, upper = self._sizes[-3:][0], self._sizes[-1]
        sizes = range(upper, lower, -max(1, upper // 24))
        bases = {(b := self._family(self._domain, n)).size: b for n in sizes}
        return (Galerkin(basis, self.tol) for basis in list(bases.values())[1:])

    def failure(
        self, what: str, where: str, advice: str = "Raise tol or max_size"
    ) -> ConvergenceError:
        best = min(self.errors, default=math.inf)
        return ConvergenceError(
            f"{what} cannot be found to {self.tol:g}: {where}, "
            + (f"the least error was {best:.1e}. " if best < math.inf else "nothing settled. ")
            + f"{advice}, choose another basis, or fix a size with Galerkin."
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


def default_tolerance(tol: float | None, domain: Domain, usual: float) -> float:
    """Far from the origin, a float holds fewer digits of a point's place in the domain."""
    return max(usual, 1e-13 * remoteness(domain)) if tol is None else tol


def require_operator(operator: object, what: str) -> Operator:
    if not isinstance(operator, Operator):
        raise InputTypeError(f"{what} takes an operator first, not {type(operator).__name__}.")
    require_one_domain(operator, f"{what}, unlike Galerkin(basis, test=...),")
    return operator


def solve(
    operator: Operator,
    source: FunctionLike,
    *,
    tol: float | None = None,
    basis: Family | None = None,
    max_size: int | None = None,
) -> Solution:
    """The solution of A f = f0 to `tol`, relative in L², in a basis as large as that takes.

    The error is estimated from successive sizes. If `tol` is out of reach, `ConvergenceError`
    says so.

    Parameters
    ----------
    tol
        By default 1e-10, or what rounding allows on a domain that lies far from the origin.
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
    domain = require_operator(operator, "solve").domain
    tol = default_tolerance(tol, domain, 1e-10)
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
                error = max(error, _residual(scheme, solution) / 2)
            refinement.errors.append(error)
            if error <= tol:
                break
        before = f
    return replace(solution, truncation_error=error)


def _samples(function: Function) -> Numbers:
    return function(*function.domain.sample(2048 if function.domain.dimension == 1 else 16384))


def relative_distance(f: Function, g: Function) -> float:
    """‖f − g‖ / ‖f‖, to a digit or two."""
    return _size(f - g) / (_size(f) or 1.0)


def _size(function: Function) -> float:
    """The L² norm, to a digit or two. Scattered points would miss a narrow feature."""
    if any(isinstance(leaf, Formula) and leaf.features for leaf in tree_of(function).walk()):
        return L2(function.domain).norm(function, tol=1e-2)
    values = _samples(function)
    return norm(values) / math.sqrt(values.size)


def _residual(scheme: Galerkin, solution: Solution) -> float:
    """‖f0 − A f‖ against the size of its terms; 0 if A f has no pointwise formula."""
    f, source = solution.function, solution.source
    try:
        with admitted_errors():
            size = scheme._section(solution.operator).size * _size(f) + _size(source)
            return _size(solution.operator(f) - source) / (size or 1.0)
    except InputError:
        return 0.0
