"""Gram matrices, and the inner products of a function with a basis."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from opframe.bases.matrices import (
    Matrix,
    along_axes,
    as_matrix,
    is_sparse,
    scale_rows,
    times,
    weighted_product,
)
from opframe.bases.series import Projected
from opframe.core.arrays import EPS, Numbers, Points, Reals, chunks, largest, norm, weighted_norm
from opframe.core.domains import remoteness
from opframe.core.errors import InputError
from opframe.core.resources import require_at_most, require_memory
from opframe.functions.expressions.arithmetic import multiply, split_scale
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import tree_of
from opframe.functions.quadrature.adaptive import Trial, refine
from opframe.functions.quadrature.grids import QuadratureNodes
from opframe.functions.quadrature.meshing import first_mesh, own_mesh

if TYPE_CHECKING:
    from opframe.bases.subspace import Subspace

#: The time for a dense Gram matrix grows as the cube of its size.
_MOST_OVERLAPPING = 8192


@dataclass(frozen=True)
class Gram:
    """G = Rᴴ R with R upper triangular, for each factor of a basis; None stands for I.

    R takes coefficients to orthonormal ones, whose Euclidean norm is the norm in L².
    """

    sizes: Sequence[int]
    matrices: Sequence[Matrix | None]
    roots: Sequence[Matrix | None]
    #: How far those are from being truly orthonormal.
    error: float = 0.0

    @classmethod
    def of(cls, basis: "Subspace") -> "Gram":
        matrix, error = _integrate(basis)
        if abs(matrix - scipy.sparse.eye_array(basis.size)).max() <= accuracy_floor(basis):
            return cls([basis.size], [None], [None], error)
        root = _cholesky(matrix, basis)
        gram = cls([basis.size], [matrix], [root])
        # Errors in G grow by the norm of its inverse, once its diagonal is scaled to 1.
        lengths, v = np.sqrt(abs(matrix.diagonal())), basis.probe()
        for _ in range(3):
            v = lengths * gram.solve(gram.solve(lengths * v / norm(v), adjoint=True))
        return cls([basis.size], [matrix], [root], max(error, 2 * EPS) * norm(v))

    @property
    def is_identity(self) -> bool:
        return all(root is None for root in self.roots)

    def apply(self, values: Numbers, adjoint: bool = False) -> Numbers:
        """R or Rᴴ times a vector, or times the columns of a matrix."""
        actions = [
            None if r is None else functools.partial(times, r) for r in self._turned(adjoint)
        ]
        return along_axes(actions, self.sizes, values)

    def solve(self, values: Numbers, adjoint: bool = False) -> Numbers:
        """R⁻¹ or R⁻ᴴ times a vector: the first takes orthonormal coefficients to plain ones."""

        def divide(root: Matrix, columns: Numbers) -> Numbers:
            if is_sparse(root):
                return np.asarray(scipy.sparse.linalg.spsolve_triangular(root, columns, adjoint))
            return np.asarray(scipy.linalg.solve_triangular(root, columns, lower=adjoint))

        actions = [
            None if r is None else functools.partial(divide, r) for r in self._turned(adjoint)
        ]
        return along_axes(actions, self.sizes, values)

    def _turned(self, adjoint: bool) -> list[Matrix | None]:
        return [root.conj().T if adjoint and root is not None else root for root in self.roots]

    def sparse(self) -> "scipy.sparse.csc_array[np.complex128]":
        """G itself."""
        product = scipy.sparse.csc_array(np.ones((1, 1), complex))
        for n, matrix in zip(self.sizes, self.matrices, strict=True):
            factor = scipy.sparse.eye_array(n) if matrix is None else matrix
            product = scipy.sparse.csc_array(scipy.sparse.kron(product, factor, format="csc"))
        return product


def accuracy_floor(*bases: "Subspace") -> float:
    """Rounding moves a node by an ulp, which is more of a cell or a wave the smaller that is."""
    offset = max(remoteness(basis.domain) for basis in bases)
    return 1e-14 + 1e-15 * max(basis.reach for basis in bases) * max(offset, 1)


def small_blocks(width: int, mesh: QuadratureNodes) -> Iterator[tuple[Points, Reals]]:
    """The nodes and weights, so few at a time that `width` values at each fit in the cache."""
    for point_set, weights in mesh.blocks():
        for part in chunks(point_set.size, 2**20 // width):
            yield tuple(p[part] for p in point_set.points), weights[part]


def total(terms: Iterable[Matrix]) -> Matrix:
    """A sum in pairs, so that a large sparse total is not copied once for each small term."""
    stack: list[tuple[int, Matrix]] = []
    for term in terms:
        count = 1
        while stack and stack[-1][0] == count:
            count, term = 2 * count, as_matrix(stack.pop()[1] + term)
        stack.append((count, term))
    return functools.reduce(lambda a, b: as_matrix(a + b), (term for _, term in reversed(stack)))


def _integrate(basis: "Subspace") -> tuple[Matrix, float]:
    if not basis.is_local:
        what, remedy = f"The Gram matrix of {basis!r}", "Use a smaller basis, or one in pieces."
        require_memory(64 * basis.size**2, what, remedy)
        require_at_most(basis.size, _MOST_OVERLAPPING, what, "functions", remedy)
    v, floor = basis.probe(), accuracy_floor(basis)
    mesh = own_mesh(multiply(*(tree_of(basis.series(c)) for c in (v, basis.probe(1)))), floor)
    assert mesh is not None

    def compute(mesh: QuadratureNodes) -> Trial[Matrix]:
        blocks = (
            (basis.values(points), weights) for points, weights in small_blocks(basis.width, mesh)
        )
        matrix = total(weighted_product(values, weights, values) for values, weights in blocks)
        lengths = np.sqrt(abs(matrix.diagonal()))
        if not lengths.all():
            raise _dependent(basis, int(lengths.argmin()))
        return Trial(matrix, times(matrix, v / lengths) / lengths, max(norm(v), largest(v)))

    trial, error = refine(compute, mesh.without_noise(), 4 * floor)
    return as_matrix(0.5 * (trial.result + trial.result.conj().T)), error


def _cholesky(matrix: Matrix, basis: "Subspace") -> Matrix:
    lengths = np.sqrt(abs(matrix.diagonal()))
    if is_sparse(matrix):
        # Without pivoting, LU is L D Lᴴ. The shift keeps a zero pivot from stopping it.
        shifted = (matrix + scipy.sparse.diags_array(EPS * lengths**2)).tocsc()
        upper = scipy.sparse.linalg.splu(
            shifted, "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        ).U
        pivots = upper.diagonal().real
        root = scale_rows(scipy.sparse.csr_array(upper), 1 / np.sqrt(abs(pivots)))
    else:
        factorise = (
            scipy.linalg.lapack.zpotrf if np.iscomplexobj(matrix) else scipy.linalg.lapack.dpotrf
        )
        root, failed = factorise(matrix)
        pivots = abs(root.diagonal()) ** 2 * (np.arange(1, basis.size + 1) != failed)
    # A pivot is the squared distance of a function from the span of those before it.
    if (weak := np.flatnonzero(~(pivots > 1e-13 * lengths**2))).size:
        raise _dependent(basis, int(weak[0]))
    return root


def _dependent(basis: "Subspace", index: int) -> InputError:
    return InputError(
        f"The functions of {basis!r} are linearly dependent, at least to rounding: "
        f"function {index} is zero, or a combination of those before it."
    )


def moments(basis: "Subspace", function: Node, tol: float) -> Projected:
    """The orthonormal coefficients of a function's projection, by quadrature on a mesh."""
    require_memory(128 * basis.size, f"Projecting onto {basis!r}", "Use a smaller basis.")
    gram, scale = basis.gram, split_scale(function)[0]
    tol = max(tol, 2 * accuracy_floor(basis))
    mesh = first_mesh(multiply(function, basis.typical()), tol) if scale else None
    if mesh is None:
        return Projected(np.zeros(basis.size, complex), 0.0, 0.0)

    def compute(mesh: QuadratureNodes) -> Trial[None]:
        products, size = np.zeros(basis.size, complex), 0.0
        for point_set, weights in mesh.blocks():
            f = function.evaluate(point_set)
            size = math.hypot(size, weighted_norm(weights, f))
            products += basis.sampler(point_set.points).analyse(weights * f)
        return Trial(None, gram.solve(products, adjoint=True), size)

    trial, error = refine(compute, mesh, tol)
    return Projected(trial.numbers, (error + gram.error) * trial.scale, trial.scale)
