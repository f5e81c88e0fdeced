"""Sections with users' operators: those that they offer, and those from their action alone."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from opframe.bases.basis import Basis, modes_of, subspace
from opframe.bases.matrices import as_matrix
from opframe.core.arrays import Complexes, Numbers, Points, norm
from opframe.core.errors import InputError, InputTypeError
from opframe.core.resources import progress, require_at_most
from opframe.galerkin.sections.integrand import Images, own_images, sampled_section
from opframe.galerkin.sections.mode_shifts import Shift
from opframe.galerkin.sections.section import (
    AdjointSection,
    NoAdjoint,
    Orthonormal,
    Section,
    Stored,
)
from opframe.maps.cached_points import CachedPoints
from opframe.operators.algebra import Adjoint, Operator, act, multiply
from opframe.operators.expansion import Word
from opframe.operators.methods import declared_symbol
from opframe.operators.multipliers import symbol_values
from opframe.operators.pairing import act_weakly, weak_sides

#: The most functions that an operator is applied to one at a time.
_MOST_COLUMNS = 4096


def offers_section(leaf: Operator) -> bool:
    inner = leaf.operator if isinstance(leaf, Adjoint) else leaf
    return type(inner).section is not Operator.section


def own_section(leaf: Operator, rows: Basis, columns: Basis, tol: float) -> Section | None:
    """A leaf's section from its method `section`, taken as exact, or from its symbol."""
    if isinstance(leaf, Adjoint):
        found = own_section(leaf.operator, columns, rows, tol)
        return None if found is None else AdjointSection(found)
    answer = leaf.section(rows, columns, tol)
    if answer is None or answer is NotImplemented:
        return symbol_section(leaf, rows, columns)
    name, shape = f"The section of {leaf!r}", (rows.size, columns.size)
    given = answer if isinstance(answer, LinearOperator) else as_matrix(answer)
    if not isinstance(given, LinearOperator):
        if given.dtype.kind not in "biufc":
            raise InputTypeError(
                f"{name} must be an array of numbers, a sparse array, a LinearOperator or None."
            )
        given = given.astype(complex if given.dtype.kind == "c" else float)
    if given.shape != shape:
        raise InputError(f"{name} has the shape {given.shape}, but the two bases need {shape}.")
    section = _MatrixFree(given, name) if isinstance(given, LinearOperator) else Stored(given)
    v = subspace(columns).probe()
    with np.errstate(all="ignore"):
        if not np.isfinite(image := section.apply(subspace(columns).gram.solve(v))).all():
            raise InputError(f"{name} holds NaN or infinity.")
    first = subspace(rows).gram.solve(image, adjoint=True)
    section.size = norm(first) / norm(v)
    if rows == columns and section.size:  # a random vector sees little of an operator of low rank
        again = Orthonormal(section, rows, columns).apply(first / complex(norm(first)))
        section.size = max(section.size, norm(again))
    return section


def symbol_section(leaf: Operator, rows: Basis, columns: Basis) -> Section | None:
    symbol, row_modes, modes = declared_symbol(leaf), modes_of(rows), modes_of(columns)
    if symbol is None or row_modes is None or modes is None:
        return None
    at = np.broadcast_to(row_modes.locate(modes.axes()), modes.shape).ravel()
    return Shift(rows.size, at, symbol_values(symbol, leaf.domain, modes).ravel())


class _MatrixFree(Section):
    """A user's `LinearOperator`. One with a real dtype gets real vectors only."""

    is_held = False

    def __init__(self, matrix: "LinearOperator[Any]", name: str) -> None:
        self._matrix, self._name, self.shape = matrix, name, matrix.shape

    def _times(self, action: Callable[[Numbers], Any], v: Complexes) -> Complexes:
        if self._matrix.dtype.kind == "c":
            return np.array(action(v.astype(complex)), complex)
        real = np.array(action(v.real.copy()), complex)
        return real + 1j * np.asarray(action(v.imag.copy())) if v.imag.any() else real

    def apply(self, v: Complexes) -> Complexes:
        return self._times(self._matrix.matvec, v)

    def adjoint(self, v: Complexes) -> Complexes:
        try:
            return self._times(self._matrix.rmatvec, v)
        except NotImplementedError:
            if max(self.shape) > _MOST_COLUMNS:
                raise NoAdjoint(f"{self._name} needs rmatvec for this.") from None
        return np.asarray(self._stored.conj().T @ v)

    @functools.cached_property
    def _stored(self) -> Complexes:
        return self.dense()


def column_section(word: Word, rows: Basis, columns: Basis, tol: float) -> Section:
    """The whole product is applied to each function. Adjoints in front move to the other side."""
    right, left = weak_sides(word)
    context = f"The section of {multiply(*word)!r} needs weak derivatives"
    images = _images(right, columns, 0, context), _images(left, rows, 1, context)
    return sampled_section(*images, rows, columns, tol)


def _images(word: Word, basis: Basis, seed: int, context: str) -> Images:
    if not word:
        return own_images(basis, seed)
    what, remedy = f"Applying {multiply(*word)!r} to a basis", "Give it a method section."
    require_at_most(basis.size, _MOST_COLUMNS, what, "functions", remedy)
    space, nodes = subspace(basis), []
    typical = act_weakly(word, space.typical(seed), context)
    with progress("columns", basis.size) as bar:
        for k in range(basis.size):
            # A jump that any one of them had would have shown in the mixture.
            nodes.append(act(multiply(*word), space.member(k)))
            bar.update()

    def values(points: Points) -> Numbers:
        point_set = CachedPoints(points)
        return np.transpose([node.evaluate(point_set) for node in nodes])

    return Images(typical, values, basis.size)
