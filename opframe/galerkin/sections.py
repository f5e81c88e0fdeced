"""Finite sections of operators, and their sums and products."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse

from opframe.bases.modes import Modes
from opframe.core.arrays import Complexes, largest, norm
from opframe.core.resources import progress

Sparse: TypeAlias = "scipy.sparse.csc_array[np.complex128]"


class Section:
    """The matrix [l, k] = (A e_k, e_l) for l in `rows` and k in `columns`, held in any way.

    Attributes
    ----------
    size
        The rough size of A v for a unit vector v.
    error
        The estimated error of A v for a unit vector v.
    entries
        A bound on the number of stored entries of `sparse`; infinite if the section is dense.
    """

    rows: Modes
    columns: Modes
    size: float
    error: float = 0.0
    entries: float = math.inf

    def apply(self, v: Complexes) -> Complexes:
        raise NotImplementedError

    def adjoint(self, v: Complexes) -> Complexes:
        raise NotImplementedError

    def sparse(self) -> Sparse:
        raise NotImplementedError

    def dense(self) -> Complexes:
        if self.entries < self.rows.size * self.columns.size:
            return np.asarray(self.sparse().toarray(order="C"), complex)
        matrix = np.empty((self.rows.size, self.columns.size), complex)
        with progress("matrix", self.columns.size) as bar:
            for k in range(self.columns.size):
                matrix[:, k] = self.apply(np.eye(1, self.columns.size, k, dtype=complex)[0])
                bar.update()
        return matrix

    @property
    def relative_error(self) -> float:
        return self.error / self.size if self.size else 0.0


class Stored(Section):
    """An exact sparse matrix."""

    def __init__(self, rows: Modes, columns: Modes, matrix: Sparse) -> None:
        self.rows, self.columns, self.matrix = rows, columns, matrix
        self.size, self.entries = largest(matrix.data), matrix.nnz

    def apply(self, v: Complexes) -> Complexes:
        return np.asarray(self.matrix @ v)

    def adjoint(self, v: Complexes) -> Complexes:
        return np.asarray(self.matrix.T @ v.conj()).conj()

    def sparse(self) -> Sparse:
        return self.matrix


class Combination(Section):
    """A linear combination of sections."""

    def __init__(self, rows: Modes, columns: Modes, terms: Sequence[tuple[complex, Section]]):
        self.rows, self.columns, self.terms = rows, columns, terms
        self.size = sum(abs(c) * section.size for c, section in terms)
        self.error = sum(abs(c) * section.error for c, section in terms)
        self.entries = sum(section.entries for _, section in terms)

    def apply(self, v: Complexes) -> Complexes:
        total = self.rows.zeros()
        for c, section in self.terms:
            total += c * section.apply(v)
        return total

    def adjoint(self, v: Complexes) -> Complexes:
        total = self.columns.zeros()
        for c, section in self.terms:
            total += c.conjugate() * section.adjoint(v)
        return total

    def sparse(self) -> Sparse:
        zero = scipy.sparse.csc_array((self.rows.size, self.columns.size), dtype=complex)
        return sum((complex(c) * section.sparse() for c, section in self.terms), start=zero)

    def dense(self) -> Complexes:
        total = np.zeros((self.rows.size, self.columns.size), complex)
        for c, section in self.terms:
            part = section.dense()
            part *= c
            total += part
        return total


class Cascade(Section):
    """A product of sections, with the last acting first."""

    def __init__(self, factors: Sequence[Section]) -> None:
        self.factors = factors
        self.rows, self.columns = factors[0].rows, factors[-1].columns
        self.size = math.prod(section.size for section in factors)
        self.error = self.size * sum(section.relative_error for section in factors)
        if all(section.entries < math.inf for section in factors):
            per_column = (max(1.0, f.entries / f.columns.size) for f in factors)
            self.entries = self.columns.size * min(self.rows.size, math.prod(per_column))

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


def probe(modes: Modes) -> Complexes:
    """A fixed vector on which two versions of a section are compared.

    Half of it is random. The other half sits on the outermost modes, whose columns are the
    hardest to integrate and would be lost in an average.
    """
    generator = np.random.default_rng(0)
    v: Complexes = np.exp(2j * np.pi * generator.random(modes.size))
    v /= norm(v)
    for signs in np.ndindex(*[2] * len(modes.reach)):
        outward = sum((1 - 2 * sign) * k for sign, k in zip(signs, modes.axes(), strict=True))
        v[np.argmax(outward)] = np.exp(2j * np.pi * generator.random())
    return v
