"""The Galerkin scheme."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from opframe.bases.basis import Basis, modes_of, require_basis, subspace
from opframe.bases.series import Projected
from opframe.core.arrays import Complexes, Numbers, largest, require_finite
from opframe.core.domains import require_same_domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_count, as_tolerance, kind_of
from opframe.core.resources import require_memory
from opframe.core.threads import serial_blas
from opframe.core.values import Value, require_concrete, tex_of
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import FunctionLike, as_node, function_of
from opframe.functions.quadrature.adaptive import check_accuracy
from opframe.galerkin.assembly import Assembler, is_dense
from opframe.galerkin.eigenpairs import Eigenpairs, Spectrum, eigenpairs
from opframe.galerkin.sections.section import GramSection, Orthonormal, ProductSection, Section
from opframe.galerkin.solution import Solution
from opframe.galerkin.solvers import MOST_ITERATIONS, Inverse, Solver
from opframe.galerkin.system import System
from opframe.galerkin.widening import widened_factors
from opframe.operators.algebra import Identity, Operator, require_one_domain
from opframe.operators.expansion import multiply_out

_MATRIX_FREE = "Use linear_operator() or solve(), which form no matrix."


@dataclass(frozen=True, repr=False)
class Galerkin(Value):
    """The finite sections P A P of operators in a basis, and the solutions of equations with them.

    The section is always that of the whole expression: P M C P is not (P M P)(P C P). A scheme
    keeps its quadratures, so that another source or another constant damping costs no set-up.

    Parameters
    ----------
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

    def __post_init__(self) -> None:
        for basis in (self.basis, self._rows):
            require_concrete(require_basis(basis, "Galerkin"))
        self._set(tol=as_tolerance(self.tol))
        if self.quadrature_tol is not None:
            self._set(quadrature_tol=as_tolerance(self.quadrature_tol))

    def matrix(self, operator: Operator) -> Numbers:
        """The dense matrix [l, k] = (A e_k, e_l), with the indices flattened in C order.

        The matrix of the identity is the Gram matrix. A real matrix in real bases has a real dtype.
        """
        m, n = self._rows.size, self.basis.size
        require_memory(16 * m * n, f"The dense {m:,} × {n:,} matrix", _MATRIX_FREE)
        require_memory(2 * 16 * m * n, f"Building the dense {m:,} × {n:,} matrix", _MATRIX_FREE)
        matrix = self._section(operator).dense()
        require_finite(matrix, f"The matrix of {operator!r}")
        return matrix.real.copy() if self._is_real(matrix) else matrix

    def sparse_matrix(self, operator: Operator) -> "scipy.sparse.csr_array[Any]":
        """The matrix [l, k] = (A e_k, e_l) in sparse form.

        That needs piecewise bases such as `Ulam`, or Fourier modes and affine maps with an integer
        matrix.
        """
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

    def linear_operator(self, operator: Operator) -> "LinearOperator[np.complex128]":
        """The matrix of A as a SciPy operator that knows its adjoint, and is never formed."""
        return self._section(operator).as_scipy()

    def solve(
        self, operator: Operator, source: FunctionLike, *, max_iterations: int = MOST_ITERATIONS
    ) -> Solution:
        """The f in the span of the basis with P A f = P f0, where P projects onto the test basis.

        Raises
        ------
        SingularError
            If the section has no inverse, as for I − C.
        ConvergenceError
            If the iteration stalls, or needs more than `max_iterations` steps.
        """
        self._check(operator, square=True)
        limit = as_count(max_iterations, "max_iterations", 1)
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

    def eigenvalues(self, operator: Operator, count: int) -> Complexes:
        """The section's `count` eigenvalues of largest modulus, largest first.

        They need not be near any eigenvalue of the operator itself: `spectrum` tells which are.
        """
        return self._eigenpairs(operator, count).values

    def spectrum(self, operator: Operator, count: int) -> Spectrum:
        """The section's leading eigenvalues and their functions, with errors from a finer basis."""
        found = self._eigenpairs(operator, count)
        finer = replace(self, basis=self.basis.refined(), test=self.test and self.test.refined())
        others = finer._eigenpairs(operator, min(count + 2, finer.basis.size))
        # If the error falls like 1/size, half as many functions again remove a third of it.
        return found.spectrum(3 * found.distances(others), np.arange(count), others)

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
        real = subspace(self.basis).is_real and subspace(self._rows).is_real
        return real and largest(entries.imag) <= self.tol / 20 * largest(entries.real)

    def _source(self, node: Node) -> Projected:
        project = functools.partial(subspace(self._rows).expand, node, self._assembler.tol)
        return self._assembler.cached(("source", node), self._rows.size // 8, project)

    def _check(self, operator: Operator, square: bool = False) -> None:
        if not isinstance(operator, Operator):
            raise InputTypeError(f"Galerkin needs an operator here, not {kind_of(operator)}.")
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

    def _section(self, operator: Operator) -> Section:
        self._check(operator)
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
        return rf"\mathrm{{Galerkin}}\, {tex_of(self.basis)}"


def section_of(scheme: Galerkin, operator: Operator) -> Section:
    return scheme._section(operator)
