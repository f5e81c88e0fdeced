"""Finite sections of operators, and their sums and products."""

import functools
import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from opframe.bases.basis import Basis, subspace
from opframe.bases.gram import Gram
from opframe.bases.matrices import Matrix, dense, is_sparse, times
from opframe.core.arrays import Complexes, largest
from opframe.core.errors import InputError
from opframe.core.resources import progress

Sparse: TypeAlias = "scipy.sparse.csc_array[np.complex128]"


class NoAdjoint(InputError):
    """A user's matrix-free section can be applied one way only."""


class Section:
    """The matrix [l, k] = (A e_k, e_l) for l in one basis and k in another, held in any way.

    Attributes
    ----------
    size
        The rough size of A v for a function v of norm 1.
    error
        The estimated error of A v for such a function.
    entries
        A bound on the number of stored entries of `sparse`; infinite if the section is dense.
    is_held
        Whether `dense` is quick, because the entries are at hand.
    """

    shape: tuple[int, int]
    is_held = True
    size: float
    error: float = 0.0
    entries: float = math.inf

    def apply(self, v: Complexes) -> Complexes:
        raise NotImplementedError

    def adjoint(self, v: Complexes) -> Complexes:
        raise NotImplementedError

    def sparse(self) -> Sparse:
        raise NotImplementedError

    def single_precision(self) -> "Section":
        """A cheaper section that is good to about 1e-5, or else this one."""
        return self

    def dense(self) -> Complexes:
        if self.entries <= math.prod(self.shape):
            return np.asarray(self.sparse().toarray(order="C"), complex)
        matrix, n = np.empty(self.shape, complex), self.shape[1]
        with progress("matrix", n) as bar:
            for k in range(n):
                matrix[:, k] = self.apply(np.eye(1, n, k, dtype=complex)[0])
                bar.update()
        return matrix

    def as_scipy(self) -> "LinearOperator[np.complex128]":
        return LinearOperator(
            self.shape,
            matvec=lambda v: self.apply(np.asarray(v, complex).ravel()),
            rmatvec=lambda v: self.adjoint(np.asarray(v, complex).ravel()),
            dtype=np.complex128,
        )

    @property
    def relative_error(self) -> float:
        return self.error / self.size if self.size else 0.0


class Stored(Section):
    """A sparse or a dense matrix."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.shape = matrix, matrix.shape
        if is_sparse(matrix):
            self.size, self.entries = largest(matrix.data), matrix.nnz

    def apply(self, v: Complexes) -> Complexes:
        return times(self.matrix, v)

    def adjoint(self, v: Complexes) -> Complexes:
        return times(self.matrix.T, v.conj()).conj()

    def sparse(self) -> Sparse:
        return scipy.sparse.csc_array(self.matrix, dtype=complex)

    def dense(self) -> Complexes:
        return dense(self.matrix).astype(complex, order="C", copy=self.entries == math.inf)


class Combination(Section):
    """A linear combination of sections."""

    def __init__(self, shape: tuple[int, int], terms: Sequence[tuple[complex, Section]] = ()):
        self.shape, self.terms = shape, terms
        self.is_held = all(section.is_held for _, section in terms)
        self.size = sum(abs(c) * section.size for c, section in terms)
        self.error = sum(abs(c) * section.error for c, section in terms)
        self.entries = sum(section.entries for _, section in terms)

    def apply(self, v: Complexes) -> Complexes:
        return _sum((c * section.apply(v) for c, section in self.terms), self.shape[0])

    def adjoint(self, v: Complexes) -> Complexes:
        return _sum((c.conjugate() * s.adjoint(v) for c, s in self.terms), self.shape[1])

    def single_precision(self) -> Section:
        terms = [(c, section.single_precision()) for c, section in self.terms]
        return self if terms == list(self.terms) else Combination(self.shape, terms)

    def sparse(self) -> Sparse:
        zero = scipy.sparse.csc_array(self.shape, dtype=complex)
        return sum((complex(c) * section.sparse() for c, section in self.terms), start=zero)

    def dense(self) -> Complexes:
        total = np.zeros(self.shape, complex)
        for c, section in self.terms:
            part = section.dense()
            part *= c
            total += part
        return total


def _sum(parts: Iterator[Complexes], size: int) -> Complexes:
    first = next(parts, None)
    total = np.zeros(size, complex) if first is None else np.asarray(first, complex)
    return functools.reduce(operator.iadd, parts, total)


class ProductSection(Section):
    """A product of sections, with the last acting first."""

    def __init__(self, factors: Sequence[Section]) -> None:
        self.factors = factors
        self.shape = factors[0].shape[0], factors[-1].shape[1]
        self.is_held = all(section.is_held for section in factors)
        self.size = math.prod(section.size for section in factors)
        self.error = self.size * sum(section.relative_error for section in factors)
        if all(section.entries < math.inf for section in factors):
            per_column = (max(1.0, f.entries / f.shape[1]) for f in factors)
            self.entries = self.shape[1] * min(self.shape[0], math.prod(per_column))

    def apply(self, v: Complexes) -> Complexes:
        for section in reversed(self.factors):
            v = section.apply(v)
        return v

    def adjoint(self, v: Complexes) -> Complexes:
        for section in self.factors:
            v = section.adjoint(v)
        return v

    def sparse(self) -> Sparse:
        product = functools.reduce(operator.matmul, (section.sparse() for section in self.factors))
        return product.tocsc()


class AdjointSection(Section):
    """The conjugate transpose."""

    def __init__(self, section: Section) -> None:
        self._section, self.shape, self.is_held = section, section.shape[::-1], section.is_held
        self.size, self.error, self.entries = section.size, section.error, section.entries

    def apply(self, v: Complexes) -> Complexes:
        return self._section.adjoint(v)

    def adjoint(self, v: Complexes) -> Complexes:
        return self._section.apply(v)

    def sparse(self) -> Sparse:
        return self._section.sparse().conj().T.tocsc()


class GramSection(Section):
    """The Gram matrix, which is the section of the identity, or its inverse."""

    size = 1.0

    def __init__(self, gram: Gram, inverse: bool = False) -> None:
        self._gram, self._inverse, self.error = gram, inverse, gram.error
        self.is_identity = gram.is_identity
        self.shape = (math.prod(gram.sizes),) * 2
        if gram.is_identity or not inverse:
            pairs = zip(gram.sizes, gram.matrices, strict=True)
            self.entries = math.prod(n if matrix is None else matrix.size for n, matrix in pairs)

    def apply(self, v: Complexes) -> Complexes:
        if self._inverse:
            return self._gram.solve(self._gram.solve(v, adjoint=True))
        return self._gram.apply(self._gram.apply(v), adjoint=True)

    adjoint = apply

    def sparse(self) -> Sparse:
        return self._gram.sparse()


class Orthonormal(Section):
    """A section in orthonormal coefficients, for which both Gram matrices are the identity."""

    def __init__(self, section: Section, rows: Basis | Gram, columns: Basis | Gram) -> None:
        self._section = section
        self._rows, self._columns = (
            b if isinstance(b, Gram) else subspace(b).gram for b in (rows, columns)
        )
        self.shape, self.size, self.error = section.shape, section.size, section.error
        self.is_held = section.is_held

    def apply(self, v: Complexes) -> Complexes:
        return self._rows.solve(self._section.apply(self._columns.solve(v)), adjoint=True)

    def adjoint(self, v: Complexes) -> Complexes:
        return self._columns.solve(self._section.adjoint(self._rows.solve(v)), adjoint=True)

    def dense(self) -> Complexes:
        half = self._rows.solve(self._section.dense(), adjoint=True)
        return self._columns.solve(half.conj().T, adjoint=True).conj().T


class BlockSection(Section):
    """A matrix of sections, of which the zero ones are left out."""

    def __init__(
        self, blocks: Mapping[tuple[int, int], Section], rows: Sequence[int], columns: Sequence[int]
    ):
        self._blocks, self._sizes, self.shape = blocks, (rows, columns), (sum(rows), sum(columns))
        self.size = sum(section.size for section in blocks.values())
        self.error = sum(section.error for section in blocks.values())
        self.entries = sum(section.entries for section in blocks.values())

    def apply(self, v: Complexes) -> Complexes:
        rows, columns = self._sizes
        parts, images = np.split(v, np.cumsum(columns)[:-1]), [np.zeros(n, complex) for n in rows]
        for (i, j), section in self._blocks.items():
            images[i] += section.apply(parts[j])
        return np.concatenate(images)

    def adjoint(self, v: Complexes) -> Complexes:
        turned = {(j, i): AdjointSection(section) for (i, j), section in self._blocks.items()}
        return BlockSection(turned, *self._sizes[::-1]).apply(v)

    def sparse(self) -> Sparse:
        return scipy.sparse.block_array(
            [[s.sparse() for s in row] for row in self._table()], format="csc"
        )

    def dense(self) -> Complexes:
        return np.block([[section.dense() for section in row] for row in self._table()])

    def _table(self) -> list[list[Section]]:
        rows, columns = self._sizes
        return [
            [self._blocks.get((i, j)) or Combination((m, n)) for j, n in enumerate(columns)]
            for i, m in enumerate(rows)
        ]
