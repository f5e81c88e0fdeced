"""Solutions to a tolerance, in a basis as large as that takes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast, overload

from opframe.core.errors import InputError, admitted_errors
from opframe.core.values import require_concrete
from opframe.functions.function import Function, FunctionLike
from opframe.galerkin.adaptive_systems import SystemSolution, has_no_conditions_of_its_own
from opframe.galerkin.graded_bases import graded_family
from opframe.galerkin.problem_data import Datum, Sampler, function_datum, operator_data
from opframe.galerkin.refinement import (
    Family,
    Problem,
    Refinement,
    default_tolerance,
    require_operator,
    size_of,
)
from opframe.galerkin.scheme import Galerkin
from opframe.galerkin.solution import Solution
from opframe.galerkin.systems.equations import Equations, is_system
from opframe.galerkin.systems.solutions import BlockSolution, read_sources
from opframe.operators.algebra import Operator, leaves_of
from opframe.operators.blocks import BlockOperator
from opframe.operators.elementary import holds_derivative
from opframe.operators.expansion import exact_words
from opframe.operators.inspection import is_own
from opframe.operators.integral import IntegralOperator
from opframe.operators.pairing import has_no_values
from opframe.operators.rank_one import RankOne


@overload
def solve(
    operator: Operator,
    source: FunctionLike,
    *,
    tol: float | None = None,
    basis: Family | None = None,
    max_size: int | None = None,
) -> Solution: ...
@overload
def solve(
    operator: BlockOperator,
    source: Sequence[FunctionLike],
    *,
    tol: float | None = None,
    basis: Family | None = None,
    max_size: int | None = None,
) -> BlockSolution: ...
def solve(
    operator: Operator | BlockOperator,
    source: FunctionLike | Sequence[FunctionLike],
    *,
    tol: float | None = None,
    basis: Family | None = None,
    max_size: int | None = None,
) -> Solution:
    """The solution of A f = f0 to `tol`, relative in L², in a basis as large as that takes.

    The error is estimated from successive sizes. If `tol` is out of reach, `ConvergenceError`
    says so. A differential operator needs its boundary conditions, from `Operator.subject_to`. With
    a `BlockOperator`, the source and the solution's function are tuples.

    Parameters
    ----------
    tol
        By default 1e-10, or what rounding allows on a domain that lies far from the origin.
    basis
        A class such as `Chebyshev`, or any function of a domain and a size that returns a basis.
        The default has Fourier modes on periodic axes and Legendre polynomials on intervals.
        For a singular kernel, those lie on cells that shrink towards the ends.
    max_size
        The most functions to use; by default 1000 on a line and 100,000 elsewhere. An ordinary
        differential equation with smooth data may use 60,000.

    Examples
    --------
    >>> import opframe as of
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> L = of.Composition(of.Map(unit, t / 2)) / 2
    >>> float(of.solve(1 - L, t).function(0.75).round(9))
    1.0
    """
    if is_system(operator):
        equations = Equations(operator)
        return SystemSolution(
            equations, read_sources(equations, source), tol, basis, max_size
        ).run()
    operator = require_operator(operator, "solve")
    domain = operator.domain
    if holds_derivative(operator) and not domain.is_torus and has_no_conditions_of_its_own(basis):
        Equations(operator).require_conditions(are_enough=True)
    tol = default_tolerance(tol, domain, 1e-10)
    basis = graded_family(operator) if basis is None else basis
    equation = _Equation(operator, Function(domain, cast("FunctionLike", source)))
    solution, error = Refinement(domain, basis, tol, max_size).run(equation)
    return replace(solution, truncation_error=error)


class _Equation(Problem[Solution]):
    name = "The solution"

    def __init__(self, operator: Operator, source: Function) -> None:
        self._operator, self._source = operator, source
        factors = (factor for word in exact_words(operator) for factor in word)
        #: Whether A f has values, so that the whole residual can be checked.
        self._has_values = not any(map(has_no_values, factors))
        self._scheme: Galerkin | None = None

    def data(self, sampler: Sampler) -> Iterator[Datum]:
        require_concrete(self._operator)
        yield function_datum("source", self._source, sampler)
        for datum in operator_data(self._operator, sampler):
            yield datum._replace(is_essential=not self._has_values)

    def attempt(self, scheme: Galerkin) -> Solution:
        self._scheme = scheme
        return scheme.solve(self._operator, self._source)

    def distance(self, result: Solution, before: Solution) -> float:
        return size_of(result.function - before.function) / (size_of(result.function) or 1.0)

    def checked_error(self, result: Solution, error: float, search: Refinement) -> float:
        """Two sizes may still agree because both miss something, which the residual then shows."""
        if error > search.tol or not self._has_values or self._scheme is None:
            return error
        # The images of kernels lie in any basis that holds the kernels.
        are_kernels = all(
            isinstance(leaf, IntegralOperator | RankOne) and is_own(leaf)
            for leaf in leaves_of(self._operator)
        )
        if are_kernels and all(
            d.count_above(search.tol / 10) <= search.count
            and math.isfinite(d.count_until_decay(search.tol))
            for d in search.data
        ):
            return error
        f = result.function
        try:
            with admitted_errors():
                size = self._scheme._section(self._operator).size * size_of(f) + size_of(
                    self._source
                )
                residual = size_of(self._operator(f) - self._source) / (size or 1.0)
        except InputError:  # an inverse in it needs a basis
            return error
        return max(error, residual / 2)
