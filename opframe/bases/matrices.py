"""Matrices of a basis's values, dense or sparse, and products along one axis of a tensor."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Union, cast

import numpy as np
import scipy.sparse

from opframe.core.arrays import Integers, Numbers, largest, ragged

if TYPE_CHECKING:
    from typing_extensions import TypeIs

Compressed: TypeAlias = "scipy.sparse.csr_array[Any] | scipy.sparse.csc_array[Any]"
Matrix: TypeAlias = Union[Numbers, Compressed]  # noqa: UP007 (| does not take a string)


def is_sparse(matrix: Matrix) -> "TypeIs[Compressed]":
    return scipy.sparse.issparse(matrix)


def banded(first: Integers, values: Numbers, size: int) -> Matrix:
    """The matrix whose row j holds values[j] from column first[j] on."""
    rows, width = values.shape
    columns = (first[:, None] + np.arange(width)).ravel()
    parts = values.ravel(), columns, np.arange(rows + 1) * width
    return scipy.sparse.csr_array(parts, shape=(rows, size))


def as_matrix(value: object) -> Matrix:
    """An array of any kind, or a sparse one in any format, as a `Matrix`."""
    if isinstance(value, scipy.sparse.csr_array | scipy.sparse.csc_array):
        return value
    if isinstance(value, scipy.sparse.sparray | scipy.sparse.spmatrix):
        return scipy.sparse.csr_array(cast("Compressed", value))
    return np.asarray(value)


def stacked(parts: Sequence[Matrix]) -> Matrix:
    """The rows of all these matrices, which are all sparse or all dense."""
    if sparse := [part for part in parts if is_sparse(part)]:
        return as_matrix(scipy.sparse.vstack(sparse, format="csr"))
    return np.concatenate([dense(part) for part in parts])


def dense(matrix: Matrix) -> Numbers:
    return np.asarray(matrix.toarray() if is_sparse(matrix) else matrix)


def scale_rows(matrix: Matrix, factors: Numbers) -> Matrix:
    if not is_sparse(matrix):
        return matrix * factors[:, None]
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return scipy.sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def weighted_product(left: Matrix, weights: Numbers, right: Matrix) -> Matrix:
    """[l, k] = Σ_j conj(left[j, l]) weights[j] right[j, k]."""
    return as_matrix(left.conj().T @ scale_rows(right, weights))


def row_products(matrices: Sequence[Matrix]) -> Matrix:
    """The Kronecker product of each row of the matrices."""
    return functools.reduce(_row_product, matrices)


def _row_product(a: Matrix, b: Matrix) -> Matrix:
    shape = a.shape[0], a.shape[1] * b.shape[1]
    if not is_sparse(a) and not is_sparse(b):
        return (a[:, :, None] * b[:, None, :]).reshape(shape)
    a, b = scipy.sparse.csr_array(a), scipy.sparse.csr_array(b)
    across = np.diff(b.indptr).astype(np.int64)
    if shape[0] and not np.ptp(across) and not np.ptp(np.diff(a.indptr)):
        return _even_row_product(a, b, shape)
    counts = np.diff(a.indptr) * across
    row, j = ragged(counts)
    i, k = np.divmod(j, across[row])
    i, k = i + a.indptr[row], k + b.indptr[row]
    columns = a.indices[i].astype(np.int64) * b.shape[1] + b.indices[k]
    parts = a.data[i] * b.data[k], columns, np.append(0, np.cumsum(counts))
    return scipy.sparse.csr_array(parts, shape=shape)


def _even_row_product(a: Compressed, b: Compressed, shape: tuple[int, int]) -> Matrix:
    """`_row_product` for sparse matrices whose rows are all equally long."""
    rows = shape[0]
    data = a.data.reshape(rows, -1, 1) * b.data.reshape(rows, 1, -1)
    columns = a.indices.reshape(rows, -1, 1) * np.int64(b.shape[1]) + b.indices.reshape(rows, 1, -1)
    parts = data.ravel(), columns.ravel(), np.arange(rows + 1) * data[0].size
    return scipy.sparse.csr_array(parts, shape=shape)


def times(matrix: Matrix, columns: Numbers) -> Numbers:
    """matrix @ columns. A real matrix is not copied to a complex one for it."""
    if np.iscomplexobj(matrix) or not np.iscomplexobj(columns):
        return np.asarray(matrix @ columns)
    parts = np.ascontiguousarray(columns).view(float).reshape(len(columns), -1)
    return np.ascontiguousarray(matrix @ parts).view(complex).reshape(-1, *columns.shape[1:])


def along_axes(
    actions: Sequence[Callable[[Numbers], Numbers] | None], sizes: Sequence[int], values: Numbers
) -> Numbers:
    """The Kronecker product of linear maps of columns, on a vector or on a matrix's columns."""
    result = values.reshape(*sizes, -1)
    for axis, action in enumerate(actions):
        if action is not None:
            moved = np.moveaxis(result, axis, 0)
            image = action(moved.reshape(len(moved), -1))
            result = np.moveaxis(image.reshape(-1, *moved.shape[1:]), 0, axis)
    return result.reshape(-1, *values.shape[1:])


def largest_entry(matrix: Matrix) -> float:
    """The largest modulus."""
    return largest(matrix.data if is_sparse(matrix) else matrix)


def kronecker(matrices: Sequence[Matrix]) -> Matrix:
    """The Kronecker product. That of several matrices is sparse."""
    return functools.reduce(
        lambda a, b: as_matrix(
            scipy.sparse.kron(scipy.sparse.csr_array(a), scipy.sparse.csr_array(b))
        ),
        matrices,
    )


def moduli(matrix: Matrix) -> Matrix:
    """The modulus of each entry."""
    return as_matrix(abs(matrix))
