"""The Galerkin scheme."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast, overload

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from opframe.bases.basis import Basis, modes_of, require_basis, subspace, tensor_factors
from opframe.bases.polynomials import Chebyshev, Legendre
from opframe.bases.series import Projected
from opframe.core.arrays import Complexes, Numbers, largest, require_finite
from opframe.core.domains import Domain, require_same_domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_count, as_tolerance, kind_of, latex
from opframe.core.resources import require_memory
from opframe.core.threads import serial_blas
from opframe.core.values import Value, require_concrete
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import FunctionLike, as_node, function_of
from opframe.functions.quadrature.adaptive import check_accuracy
from opframe.galerkin.assembly import Assembler, is_dense
from opframe.galerkin.eigenpairs import Eigenpairs, Spectrum, eigenpairs
from opframe.galerkin.sections.section import (
    BlockSection,
    GramSection,
    Orthonormal,
    ProductSection,
    Section,
)
from opframe.galerkin.solution import Solution
from opframe.galerkin.solvers import MOST_ITERATIONS, Inverse, Solver
from opframe.galerkin.system import System
from opframe.galerkin.systems.equations import Equations, is_system
from opframe.galerkin.systems.pencils import (
    Pencil,
    PencilEigenpairs,
    pencil_eigenpairs,
    read_pencil,
)
from opframe.galerkin.systems.recombination import recombined
from opframe.galerkin.systems.reduced import ReducedSystem
from opframe.galerkin.systems.solutions import BlockSolution, read_sources, solve_system
from opframe.galerkin.widening import widened_factors
from opframe.operators.algebra import Identity, Operator, require_one_domain
from opframe.operators.blocks import BlockOperator, entries_of
from opframe.operators.boundary import split_conditions
from opframe.operators.expansion import multiply_out

_MATRIX_FREE = "Use linear_operator() or solve(), which form no matrix."


@dataclass(frozen=True, init=False, repr=False)
class Galerkin(Value):
    """The finite sections P A P of operators in a basis, and the solutions of equations with them.

    The section is always that of the whole expression: P M C P is not (P M P)(P C P). A scheme
    keeps its quadratures, so that another source or another constant damping costs no set-up.

    Parameters
    ----------
    basis
        For a `BlockOperator` it may be a tuple, with one basis for each unknown. Boundary
        conditions are met by combinations of its functions.
    tol
        The relative tolerance for quadrature and solver together. It says nothing of the error
        that comes from the basis being finite.
    test
        The basis that residuals are made orthogonal to; by default the same. For an operator
        between two domains it lies on the codomain.
    quadrature_tol
        A fixed tolerance for each section's quadrature; `tol` then covers the solver alone. It
        suits a map with jumps, where integrals converge slowly but balances must hold closely.

    Examples
    --------
    >>> import opframe as of
    >>> table = of.billiards.Limacon(delta=0.1, m=3)
    >>> L = 0.1 * of.Composition(table.collision_map.inverse)
    >>> scheme = of.Galerkin(of.Fourier(table.phase_space, 30))
    >>> solution = scheme.solve(1 - L, of.paper.source("W1"))
    >>> float(solution.function(2.0, 0.3).round(9))
    0.239783134
    """

    basis: Basis
    tol: float = 1e-10
    test: Basis | None = field(default=None, kw_only=True)
    quadrature_tol: float | None = field(default=None, kw_only=True)

    def __init__(
        self,
        basis: Basis | Sequence[Basis],
        tol: float = 1e-10,
        *,
        test: Basis | Sequence[Basis] | None = None,
        quadrature_tol: float | None = None,
    ) -> None:
        self._set(basis=_read_bases(basis), tol=as_tolerance(tol))
        self._set(test=None if test is None else _read_bases(test))
        self._set(quadrature_tol=None if quadrature_tol is None else as_tolerance(quadrature_tol))

    def matrix(self, operator: Operator | BlockOperator) -> Numbers:
        """The dense matrix [l, k] = (A e_k, e_l), with the indices flattened in C order.

        The matrix of the identity is the Gram matrix. A real matrix in real bases has a real dtype.
        """
        m, n = (sum(basis.size for basis in bases) for bases in self._sides(operator))
        require_memory(16 * m * n, f"The dense {m:,} × {n:,} matrix", _MATRIX_FREE)
        require_memory(2 * 16 * m * n, f"Building the dense {m:,} × {n:,} matrix", _MATRIX_FREE)
        matrix = self._section(operator).dense()
        require_finite(matrix, f"The matrix of {operator!r}")
        return matrix.real.copy() if self._is_real(matrix) else matrix

    def sparse_matrix(self, operator: Operator | BlockOperator) -> "scipy.sparse.csr_array[Any]":
        """The matrix [l, k] = (A e_k, e_l) in sparse form.

        That needs piecewise bases such as `Ulam`, or Fourier modes and affine maps with an integer
        matrix.
        """
        hopeless = False
        if isinstance(operator, Operator) and not is_system(operator):
            self._check(operator)
            hopeless = modes_of(self.basis) is not None and is_dense(operator)
        if hopeless or (section := self._section(operator)).entries == math.inf:
            raise InputError(
                f"The section of {operator!r} is not sparse: only piecewise bases keep it so, and "
                "Fourier modes with affine maps with an integer matrix. "
                "Use matrix(), linear_operator() or solve()."
            )
        what = f"A sparse matrix with {section.entries:.3g} entries"
        require_memory(72 * section.entries, what, _MATRIX_FREE)
        matrix = section.sparse().tocsr()
        return matrix.real.copy() if self._is_real(matrix.data) else matrix

    def linear_operator(
        self, operator: Operator | BlockOperator
    ) -> "LinearOperator[np.complex128]":
        """The matrix of A as a SciPy operator that knows its adjoint, and is never formed."""
        return self._section(operator).as_scipy()

    @overload
    def solve(
        self, operator: Operator, source: FunctionLike, *, max_iterations: int = MOST_ITERATIONS
    ) -> Solution: ...
    @overload
    def solve(
        self,
        operator: BlockOperator,
        source: Sequence[FunctionLike],
        *,
        max_iterations: int = MOST_ITERATIONS,
    ) -> BlockSolution: ...
    def solve(
        self,
        operator: Operator | BlockOperator,
        source: Any,
        *,
        max_iterations: int = MOST_ITERATIONS,
    ) -> Solution:
        """The f in the span of the basis with P A f = P f0, where P projects onto the test basis.

        Raises
        ------
        SingularError
            If the section has no inverse, as for I − C.
        ConvergenceError
            If the iteration stalls, or needs more than `max_iterations` steps.
        """
        limit = as_count(max_iterations, "max_iterations", 1)
        if isinstance(operator, BlockOperator) or is_system(operator):
            equations = Equations(operator)
            return solve_system(
                self._reduced(equations), read_sources(equations, source), self.tol, limit
            )
        self._check(operator, square=True)
        node = as_node(operator.codomain, source)
        require_concrete(node)
        fixed = self.quadrature_tol is not None
        with serial_blas():
            system = System(self._assembler, operator, self._rows, self.basis)
            b = self._source(node)
            x, residual, iterations, drift = system.solve(b, self.tol, limit, fixed)
        require_finite(x, f"The solution with {operator!r}")
        if b.relative_error > self._allowed:
            what = f"The projection of the source {node!r}"
            check_accuracy(what, b.relative_error, self._allowed)
        else:
            total = system.section_error if fixed else residual + drift + b.relative_error
            self._report(f"The solution with {operator!r}", operator, total)
        return Solution(
            operator=operator,
            source=function_of(node),
            basis=self.basis,
            function=subspace(self.basis).series(subspace(self.basis).gram.solve(x)),
            residual=residual,
            iterations=iterations,
            quadrature_error=drift + b.relative_error,
        )

    def eigenvalues(
        self,
        operator: Operator | BlockOperator,
        count: int,
        *,
        near: Scalar | None = None,
        mass: Operator | BlockOperator | Scalar | None = None,
    ) -> Complexes:
        """The section's `count` eigenvalues of largest modulus, or those nearest a point.

        They need not be near any eigenvalue of the operator itself: `spectrum` tells which are.
        `near` and `mass` are as for `opframe.spectrum`.
        """
        if pencil := read_pencil(operator, near, mass):
            return self._pencil_eigenpairs(pencil, count).values[:count]
        return self._eigenpairs(cast("Operator", operator), count).values

    def spectrum(
        self,
        operator: Operator | BlockOperator,
        count: int,
        *,
        near: Scalar | None = None,
        mass: Operator | BlockOperator | Scalar | None = None,
    ) -> Spectrum:
        """The section's `eigenvalues` and their functions, with errors from a finer basis."""
        # If the error falls like 1/size, half as many functions again remove a third of it.
        if pencil := read_pencil(operator, near, mass):
            pairs = self._pencil_eigenpairs(pencil, count)
            distances = pairs.distances(self._finer()._pencil_eigenpairs(pencil, count))
            return pairs.spectrum(count, 3 * distances, self.tol)
        found, finer = self._eigenpairs(cast("Operator", operator), count), self._finer()
        others = finer._eigenpairs(cast("Operator", operator), min(count + 2, finer.basis.size))
        return found.spectrum(3 * found.distances(others), np.arange(count), others)

    def _finer(self) -> "Galerkin":
        def refined(basis: Any) -> Any:
            return tuple(map(refined, basis)) if isinstance(basis, tuple) else basis.refined()

        return replace(self, basis=refined(self.basis), test=self.test and refined(self.test))

    def _sides(self, operator: object) -> tuple[Sequence[Basis], Sequence[Basis]]:
        """A basis for each row, and one for each column."""
        if not isinstance(operator, BlockOperator):
            self._check(operator)
            return [self._rows], [self.basis]
        return _one_each(self._rows, operator.codomains), _one_each(self.basis, operator.domains)

    def _reduced(self, equations: Equations) -> ReducedSystem:
        if self.test is not None and self.test != self.basis:
            raise InputError("Blocks, boundary conditions, near= and mass= take no test basis.")
        bases = self._sides(equations.operator)[1]
        factors = (factor for basis in bases for factor in tensor_factors(basis))
        are_free = all(type(f) in (Legendre, Chebyshev) or f.domain.is_torus for f in factors)
        equations.require_conditions(are_enough=are_free and bool(equations.all_conditions))
        return ReducedSystem(equations, bases, self._assembler)

    def _pencil_eigenpairs(self, pencil: Pencil, count: int) -> PencilEigenpairs:
        count, system = as_count(count, "count", 1), self._reduced(pencil.equations)
        found = pencil_eigenpairs(system, count, pencil.near, self.tol)
        if found.values.size < count:
            raise InputError(
                f"In {self.basis!r} there are {found.values.size} finite eigenvalues, not {count}."
            )
        check_accuracy(
            f"The section of {pencil.equations.operator!r}", found.section.relative_error, self.tol
        )
        return found

    def _eigenpairs(self, operator: Operator, count: int) -> Eigenpairs:
        self._check(operator, square=True)
        require_one_domain(operator, "A spectrum")
        rows, columns = self._rows, self.basis
        if as_count(count, "count", 1) > columns.size:
            raise InputError(f"{columns!r} has {columns.size} eigenvalues, not {count}.")
        section = self._section(operator)
        if rows != columns:
            mixed = self._assembler.section(Identity(columns.domain), rows, columns)
            name = f"The matrix of inner products of {columns!r} and {rows!r}"
            inverse = Inverse(Solver(mixed, rows, columns, name), max(self.tol / 20, 1e-13))
            section = ProductSection([GramSection(subspace(columns).gram), inverse, section])
        section = Orthonormal(section, columns, columns)
        pairs = eigenpairs(section, int(count), self.tol)
        return Eigenpairs(columns, section, operator if rows == columns else None, *pairs, self.tol)

    @property
    def _rows(self) -> Basis:
        return self.basis if self.test is None else self.test

    @property
    def _allowed(self) -> float:
        """The error that passes without a warning. The errors of an operator's factors add up."""
        return self.tol if self.quadrature_tol is None else 4 * self.quadrature_tol

    def _is_real(self, entries: Numbers) -> bool:
        sides = (side if isinstance(side, tuple) else [side] for side in (self.basis, self._rows))
        real = all(subspace(basis).is_real for side in sides for basis in side)
        return real and largest(entries.imag) <= self.tol / 20 * largest(entries.real)

    def _source(self, node: Node) -> Projected:
        project = functools.partial(subspace(self._rows).expand, node, self._assembler.tol)
        return self._assembler.cached(("source", node), self._rows.size // 8, project)

    def _check(self, operator: object, square: bool = False) -> None:
        if not isinstance(operator, Operator):
            raise InputTypeError(f"Galerkin needs an operator here, not {kind_of(operator)}.")
        if isinstance(self.basis, tuple) or isinstance(self.test, tuple):
            raise InputTypeError("A tuple of bases is for a BlockOperator. Give one basis here.")
        given = self.basis.domain, self._rows.domain
        if (operator.domain, operator.codomain) != given:
            if operator.domain == operator.codomain and given[0] == given[1]:
                require_same_domain(operator, operator.domain, self.basis, given[0])
            raise InputError(
                f"The domains differ: {operator!r} goes from {operator.domain!r} to "
                f"{operator.codomain!r}, but the basis is on {given[0]!r} and the test basis on "
                f"{given[1]!r}. Write Galerkin(basis, test=...) with one for each side."
            )
        require_concrete(operator)
        require_memory(64 * self.basis.size, f"Work in {self.basis!r}", "Use a smaller basis.")
        if square and self._rows.size != self.basis.size:
            raise InputError(
                f"The test basis must be as large as the basis, but {self._rows!r} has "
                f"{self._rows.size} functions and {self.basis!r} has {self.basis.size}."
            )

    def _section(self, operator: Operator | BlockOperator) -> Section:
        if isinstance(operator, BlockOperator):
            rows, columns = self._sides(operator)
            blocks = {
                (i, j): replace(self, basis=columns[j], test=rows[i])._section(entry)
                for i, j, entry in entries_of(operator)
            }
            return BlockSection(blocks, *([b.size for b in bases] for bases in (rows, columns)))
        self._check(operator)
        operator, conditions = split_conditions(operator)
        if (
            conditions
            and recombined(self.basis, conditions, self._assembler).functions.shape[1]
            < self.basis.size
        ):
            raise InputError(
                f"The functions of {self.basis!r} do not meet the boundary conditions, so the "
                "operator has no matrix in it. Use solve, spectrum, or the matrix of A**-1."
            )
        section = self._assembler.section(operator, self._rows, self.basis)
        require_finite(np.array(section.size), f"The section of {operator!r}")
        self._report(f"The section of {operator!r}", operator, section.relative_error)
        return section

    def _report(self, what: str, operator: Operator, error: float) -> None:
        words = multiply_out(operator) if error > self._allowed else ()
        if any(widened_factors(word, self._rows, self.basis) for word in words):
            advice = (
                "The section of an inverse converges slowly, as does a product of sections: "
                "choose a larger tol."
            )
            check_accuracy(what, error, self._allowed, advice)
        else:
            check_accuracy(what, error, self._allowed)

    @functools.cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self.quadrature_tol or self.tol / 20)

    def __repr__(self) -> str:
        options = {"test": self.test, "quadrature_tol": self.quadrature_tol}
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        return f"Galerkin({self.basis!r}, tol={self.tol:g}{given})"

    def _tex(self) -> str:
        return rf"\mathrm{{Galerkin}}\, {latex(self.basis)}"


def section_of(scheme: Galerkin, operator: Operator) -> Section:
    return scheme._section(operator)


def _read_bases(given: object) -> Basis | tuple[Basis, ...]:
    bases = tuple(given) if isinstance(given, tuple | list) and given else None
    for basis in bases or [given]:
        require_concrete(require_basis(basis, "Galerkin"))
    return bases or require_basis(given)


def _one_each(given: Basis | tuple[Basis, ...], domains: Sequence[Domain]) -> Sequence[Basis]:
    bases = given if isinstance(given, tuple) else (given,) * len(domains)
    if [basis.domain for basis in bases] != list(domains):
        raise InputError(
            f"The bases do not fit the blocks, which need one on each of {domains!r}, not "
            f"{given!r}. Write Galerkin((basis, basis, ...))."
        )
    return bases
