"""How far the errors in a section's entries move its eigenvalues.

With unit right and left eigenvectors x and y, an error E moves one by (y, E x) / (y, x). That
can be nearly the same at two sizes, so their agreement does not show it.
"""

import contextlib
import functools

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from opframe.bases.basis import Basis, subspace
from opframe.core.arrays import EPS, Complexes, Reals, largest, norm, unit_of
from opframe.core.errors import ConvergenceError, InputError, admitted_errors
from opframe.core.threads import serial_blas
from opframe.functions.function import tree_of
from opframe.galerkin.sections.section import AdjointSection, Section
from opframe.operators.algebra import Operator

#: The size up to which all left eigenvectors are found, and up to which that is the fallback.
_DENSE, _DENSE_AT_MOST = 400, 1600


class Conditioning:
    """The errors of a section's eigenvalues, from its eigenpairs in orthonormal coefficients.

    A cautious figure for E comes first. Where that gives more than `slack`, E x is measured, by
    projecting the image of the eigenfunction under the `exact` operator.
    """

    def __init__(
        self,
        section: Section,
        values: Complexes,
        vectors: Complexes,
        slack: float,
        exact: tuple[Operator, Basis] | None,
    ) -> None:
        self._section, self._values, self._vectors = section, values, vectors
        self._slack, self._exact = slack, exact
        self._left = _left_eigenpairs(section, vectors, unit_of(largest(values)))
        self.error = functools.cache(self._error)

    def _error(self, n: int) -> float:
        value, x = self._values[n], self._vectors[:, n] / norm(self._vectors[:, n])
        y, size = _partner(value, x, *self._left), max(self._section.size, largest(self._values))
        overlap = max(abs(complex(np.vdot(y, x))), 1e-30)
        error = (16 * EPS * size + self._section.error) / overlap
        if self._exact and self._slack < error and EPS * size / overlap < abs(value):
            with contextlib.suppress(InputError, ConvergenceError):  # no pointwise formula
                tol = self._slack * overlap / size / 100
                change = float(np.abs(y) @ _residual(*self._exact, value, x, tol))
                error = min(error, (change + EPS * size / 10) / overlap + 16 * EPS * size)
        # Beyond first order, as in a Jordan block, the eigenvalue may as well be 0.
        return float(error if error < abs(value) / 100 else 2 * abs(value) + min(error, size))


def _residual(operator: Operator, basis: Basis, value: complex, x: Complexes, tol: float) -> Reals:
    """|E x|, from a quadrature with other nodes."""
    with admitted_errors():
        image = operator(subspace(basis).series(subspace(basis).gram.solve(x)))
        found = subspace(basis).expand(tree_of(image), max(tol, 1e-14))
    missed = found.error * (found.relative_error > 1e-13) / np.sqrt(x.size)
    return np.asarray(np.abs(found.coefficients - value * x) + missed)


def _partner(value: complex, x: Complexes, others: Complexes, left: Complexes) -> Complexes:
    """The unit left eigenvector that is nearest to x, or zero if none was found."""
    distances = np.abs(others - value)
    if not distances.size or distances.min() > 1e-3 * abs(value):
        return np.zeros_like(x)
    shared = left[:, distances <= distances.min() + 1e-7 * abs(value)]
    space = scipy.linalg.orth(shared, rcond=1e-6)
    y = space @ (space.conj().T @ x) if space.shape[1] > 1 else space[:, 0]
    return np.asarray(y / (norm(y) or 1.0))


def _left_eigenpairs(
    section: Section, vectors: Complexes, unit: float
) -> tuple[Complexes, Complexes]:
    n, count = vectors.shape
    if n > _DENSE and 8 * count < n:
        # From this start, Arnoldi's method finds the right mixture in a multiple eigenvalue.
        start = vectors @ np.exp(1j * np.arange(count) ** 2.0)
        adjoint, room = AdjointSection(section).as_scipy() * (1 / unit), 2 * count + 60
        try:
            with serial_blas():
                values, left = scipy.sparse.linalg.eigs(
                    adjoint, count + 2, v0=start, ncv=room, tol=1e-8, maxiter=40
                )
            return unit * values.conj(), left
        except scipy.sparse.linalg.ArpackError as error:
            if n > _DENSE_AT_MOST:  # those that did converge
                values = getattr(error, "eigenvalues", start[:0])
                return unit * values.conj(), getattr(error, "eigenvectors", vectors[:, :0])
    return dense_eigenpairs(section.dense(), left=True)


def dense_eigenpairs(
    matrix: Complexes, left: bool = False, asymmetry: float = 0.0
) -> tuple[Complexes, Complexes]:
    """All eigenvalues, with the right or the left vectors as columns.

    A matrix that is Hermitian but for this relative `asymmetry` is taken to be so.
    """
    real = largest(matrix.imag) <= 1e-15 * largest(matrix.real)
    unit = unit_of(largest(matrix))  # SciPy 1.17 gives wrong eigenvalues beyond 1e±138
    scaled = (matrix.real if real else matrix) / unit
    if norm(scaled - scaled.conj().T) <= max(asymmetry, 64 * EPS) * largest(scaled):
        values, vectors = scipy.linalg.eigh((scaled + scaled.conj().T) / 2)
        return unit * values.astype(complex), vectors.astype(complex)
    found = scipy.linalg.eig(scaled, left=True) if left else scipy.linalg.eig(scaled)
    return unit * found[0].astype(complex), found[1].astype(complex)
