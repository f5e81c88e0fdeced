"""The Galerkin scheme."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from opframe.bases.coefficients import Expansion, expand
from opframe.bases.fourier import Fourier
from opframe.core.arrays import Complexes
from opframe.core.domains import require_same_domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_count, as_tolerance
from opframe.core.resources import require_memory, serial_blas
from opframe.core.values import Value
from opframe.functions.function import Function, FunctionLike, as_node
from opframe.functions.nodes import Node
from opframe.galerkin.assembly import Assembler, has_inverse, is_exact
from opframe.galerkin.sections import Section
from opframe.galerkin.solution import Solution
from opframe.galerkin.solvers import MOST_ITERATIONS
from opframe.galerkin.system import System
from opframe.operators.algebra import Operator
from opframe.quadrature.adaptive import check_accuracy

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

    basis: Fourier
    tol: float = 1e-10

    def __post_init__(self) -> None:
        if not isinstance(self.basis, Fourier):
            raise InputTypeError(f"Galerkin takes a basis, such as Fourier: {self.basis!r}.")
        self.basis._require_numeric()
        self._set(tol=as_tolerance(self.tol))

    def matrix(self, operator: Operator) -> Complexes:
        """The dense matrix [l, k] = (A e_k, e_l), with the indices flattened in C order."""
        n = self.basis.size
        require_memory(16 * n * n, f"The dense {n:,} × {n:,} matrix", _MATRIX_FREE)
        require_memory(2 * 16 * n * n, f"Building the dense {n:,} × {n:,} matrix", _MATRIX_FREE)
        return self._section(operator).dense()

    def sparse_matrix(self, operator: Operator) -> "scipy.sparse.csr_array[np.complex128]":
        """The same matrix in sparse form, where each map is affine with an integer matrix."""
        self._check(operator)
        if not is_exact(operator):
            raise InputError(
                f"The section of {operator!r} is not sparse: only affine maps with an integer "
                "matrix keep it so. Use matrix(), linear_operator() or solve()."
            )
        section = self._section(operator)
        what = f"A sparse matrix with {section.entries:.3g} entries"
        require_memory(72 * section.entries, what, _MATRIX_FREE)
        return section.sparse().tocsr()

    def linear_operator(self, operator: Operator) -> "LinearOperator[np.complex128]":
        """The same matrix as a SciPy operator that knows its adjoint, and is never formed."""
        section, n = self._section(operator), self.basis.size
        return LinearOperator(
            (n, n),
            matvec=lambda v: section.apply(np.asarray(v, complex).ravel()),
            rmatvec=lambda v: section.adjoint(np.asarray(v, complex).ravel()),
            dtype=np.complex128,
        )

    def solve(
        self, operator: Operator, source: FunctionLike, *, max_iterations: int = MOST_ITERATIONS
    ) -> Solution:
        """The f in the span of the basis with P A f = P f0.

        Raises
        ------
        SingularError
            If the section has no inverse, as for I − C.
        ConvergenceError
            If the iteration stalls, or needs more than `max_iterations` steps.
        """
        self._check(operator)
        limit = as_count(max_iterations, "max_iterations", 1)
        node, modes = as_node(self.basis.domain, source), self.basis._modes
        node._require_numeric()
        modes.require_room(4)
        with serial_blas():
            system = System(self._assembler, operator, modes)
            b = self._source(node)
            x, residual, iterations, drift = system.solve(b, self.tol, limit)
        if b.relative_error > self.tol:
            check_accuracy(f"The projection of the source {node!r}", b.relative_error, self.tol)
        else:
            total = residual + drift + b.relative_error
            self._report(f"The solution with {operator!r}", operator, total)
        return Solution(
            operator=operator,
            source=Function._of(node),
            basis=self.basis,
            function=self.basis._series(x),
            residual=residual,
            iterations=iterations,
            quadrature_error=drift + b.relative_error,
        )

    def _source(self, node: Node) -> Expansion:
        modes = self.basis._modes
        project = functools.partial(expand, node, modes, self.tol / 20)
        return self._assembler.cached(("source", node), modes.size // 8, project)

    def _check(self, operator: Operator) -> None:
        if not isinstance(operator, Operator):
            raise InputTypeError(f"Galerkin needs an operator here, not {type(operator).__name__}.")
        require_same_domain(operator, operator.domain, self.basis, self.basis.domain)
        operator._require_numeric()

    def _section(self, operator: Operator) -> Section:
        self._check(operator)
        section = self._assembler.section(operator, self.basis._modes)
        self._report(f"The section of {operator!r}", operator, section.relative_error)
        return section

    def _report(self, what: str, operator: Operator, error: float) -> None:
        if error > self.tol and has_inverse(operator):
            advice = "The section of an inverse converges slowly: choose a larger tol."
            check_accuracy(what, error, self.tol, advice)
        else:
            check_accuracy(what, error, self.tol)

    @functools.cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self.basis.domain, self.tol / 20)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.basis, self.tol)  # without the cache

    def __repr__(self) -> str:
        return f"Galerkin({self.basis!r}, tol={self.tol:g})"

    def _tex(self) -> str:
        return rf"\mathrm{{Galerkin}}\, {self.basis._tex()}"
