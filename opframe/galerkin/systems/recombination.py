"""The combinations of a basis's functions that meet boundary conditions.

Each function is corrected by a few earlier ones. For Legendre polynomials those are its neighbours,
which gives Shen's bases and keeps matrices banded. Low and high degrees never mix, so the rounding
in high derivatives meets only small coefficients.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from opframe.bases.basis import Basis, products_with, subspace, tensor_factors, tensor_product
from opframe.bases.matrices import Matrix, along_axes, as_matrix, dense, kronecker
from opframe.bases.usual import usual_basis
from opframe.core.arrays import Numbers, Points, Reals, largest, norm
from opframe.core.domains import Domain
from opframe.core.errors import InputError
from opframe.core.resources import require_memory
from opframe.functions.function import Function, tree_of
from opframe.galerkin.assembly import Assembler
from opframe.galerkin.reordering import DifferentialTerm
from opframe.galerkin.systems.differential_terms import coefficient_at, expanded_words, terms_of
from opframe.galerkin.systems.spectral_matrices import is_legendre
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map
from opframe.operators.algebra import act
from opframe.operators.boundary import FaceCondition
from opframe.operators.composition import Composition

#: A singular value below this share of the largest counts as zero.
_DEPENDENT = 1e-9


class Recombination(NamedTuple):
    """Coefficients in a basis.

    Attributes
    ----------
    functions
        Its columns span the functions that meet the conditions with the value 0.
    lift
        One function that meets them with their own values.
    """

    functions: Matrix
    lift: Numbers


def recombined(
    basis: Basis, conditions: Sequence[FaceCondition], assembler: Assembler
) -> Recombination:
    """Axis by axis if the basis and the conditions allow it, and else by one dense null space."""
    factors = list(tensor_factors(basis))
    if not conditions:
        return Recombination(_identity(basis.size), np.zeros(basis.size))
    is_product = len(factors) == basis.domain.dimension
    if not is_product or (len(factors) > 1 and any(_normal_terms(c) is None for c in conditions)):
        return _all_at_once(basis, factors if is_product else None, conditions, assembler)
    matrices, lift = [], np.zeros([factor.size for factor in factors], complex)
    earlier: list[Numbers | None] = [None] * len(factors)
    for axis, factor in enumerate(factors):
        if not (own := [condition for condition in conditions if condition.axis == axis]):
            matrices.append(_identity(factor.size))
            continue
        rows = np.array([_on_line(condition, factor) for condition in own])
        head = _head(rows)
        _require_independent(factor, own, _rank(rows[:, head]))
        matrices.append(_null_space(rows, head, is_legendre(factor)))
        if not all(condition.is_homogeneous for condition in conditions):
            others = factors[:axis] + factors[axis + 1 :]
            moved = np.moveaxis(lift, axis, 0)  # a view, through which the lift is changed
            wanted = np.array([_face_values(condition, others, assembler.tol) for condition in own])
            missing = wanted - rows @ moved.reshape(factor.size, -1)
            missing = _agreeing_at_corners(missing, others, earlier[:axis] + earlier[axis + 1 :])
            moved[head] += _solved(rows[:, head], missing, factor).reshape(-1, *moved.shape[1:])
        earlier[axis] = rows
    return Recombination(kronecker(matrices), lift.ravel())


def _identity(size: int) -> Matrix:
    return scipy.sparse.eye_array(size, format="csr")


def _normal_terms(condition: FaceCondition) -> Sequence[DifferentialTerm] | None:
    """Its terms, if they differentiate only across the face and do not vary along it."""
    words, domain = expanded_words(condition.operator), condition.operator.domain
    points = _at_end(condition, domain.sample(64 if domain.dimension > 1 else 1))
    if any(word.terms is None for word in words):
        return None
    for term in terms_of(words):
        values = coefficient_at(term, points)
        if sum(term.inner) > term.inner[condition.axis] or largest(values - values[0]) > 0:
            return None
    return terms_of(words)


def _at_end(condition: FaceCondition, points: Points) -> Points:
    end = condition.operator.domain.axes[condition.axis].ends[condition.is_upper]
    return tuple(np.full_like(p, end) if n == condition.axis else p for n, p in enumerate(points))


def _on_line(condition: FaceCondition, factor: Basis) -> Numbers:
    """What the condition gives for each function of one variable. Rounding is set to 0."""
    space, domain = subspace(factor), condition.operator.domain
    place = _at_end(condition, domain.sample(1))
    points = (np.append(place[condition.axis], factor.domain.sample(3)[0]),)
    if (terms := _normal_terms(condition)) is None:
        images = (act(condition.operator, space.member(k)) for k in range(factor.size))
        parts = [np.transpose([image.evaluate(CachedPoints(points)) for image in images])]
    else:
        parts = [
            coefficient_at(term, place) * dense(space.values(points, (sum(term.inner),)))
            for term in terms
        ]
    values = sum((part[0] for part in parts), np.zeros(factor.size))
    sizes = sum(np.abs(part).max(axis=0) for part in parts)
    values = np.where(np.abs(values) > 1e-12 * sizes, values, 0)
    return np.asarray(values if values.imag.any() else values.real)


def _row_sizes(rows: Numbers) -> Reals:
    sizes = np.abs(rows).max(axis=-1, keepdims=True, initial=0)
    return np.asarray(np.where(sizes > 0, sizes, 1.0))


def _rank(rows: Numbers) -> int:
    if not rows.size:
        return 0
    sizes = scipy.linalg.svdvals(rows / _row_sizes(rows))
    return int((sizes > _DEPENDENT * sizes[0]).sum())


def _head(rows: Numbers) -> list[int]:
    """The first few of the functions that the conditions see, on which those are independent."""
    seen, count = np.flatnonzero(rows.any(axis=0)), len(rows)
    while count < seen.size:
        part = rows[:, seen[:count]]
        if scipy.linalg.svdvals(part / _row_sizes(part))[-1] > 1e-3:
            break
        if count >= 8 * len(rows) and _rank(part) >= _rank(rows):
            break
        count *= 2
    return seen[:count].tolist()  # type: ignore[no-any-return]


def _require_independent(factor: Basis, conditions: Sequence[FaceCondition], rank: int) -> None:
    """A user's basis may meet conditions by itself, but polynomials do not."""
    if rank == factor.size:
        raise InputError(f"No function of {factor!r} meets the boundary conditions. Use more.")
    if is_legendre(factor) and rank < len(conditions):
        raise InputError(
            f"These boundary conditions are not independent: {', '.join(map(repr, conditions))}. "
            "One of them is empty, or repeats or contradicts the others."
        )


def _null_space(rows: Numbers, head: list[int], by_neighbours: bool) -> Matrix:
    """Columns that span the null space. Each later function is corrected by its neighbours where
    that takes only moderate weights, and else by the `head`.
    """
    count, size = rows.shape
    later = np.setdiff1d(np.arange(size), head)
    scaled = rows[:, head] / _row_sizes(rows[:, head])
    first = scipy.linalg.null_space(scaled, _DEPENDENT) if head else np.zeros((0, 0))
    pieces = [(np.tile(head, (first.shape[1], 1)), first.T)]
    for width in (count, 2 * count + 2) if by_neighbours else ():
        chosen = later[later >= width]
        partners = chosen[:, None] - np.arange(width, 0, -1)
        windows = np.moveaxis(rows[:, np.column_stack([partners, chosen])], 1, 0)
        windows = windows / _row_sizes(windows)
        weights = -(np.linalg.pinv(windows[..., :-1], 1e-15) @ windows[..., -1:])
        misses = np.abs(windows[..., :-1] @ weights + windows[..., -1:]).max(axis=(1, 2), initial=0)
        is_good = (misses < 1e-13) & (np.abs(weights).max(axis=(1, 2), initial=0) < 2.0**count)
        is_good &= chosen > max(head)
        pieces.append(_with_own(chosen[is_good], partners[is_good], weights[is_good, :, 0]))
        later = np.setdiff1d(later, chosen[is_good])
    weights = -np.linalg.pinv(scaled, _DEPENDENT) @ (rows[:, later] / _row_sizes(rows[:, head]))
    pieces.append(_with_own(later, np.tile(head, (later.size, 1)), weights.T))
    matrices = [
        scipy.sparse.csr_array(
            (v.ravel(), at.ravel().astype(int), np.arange(len(v) + 1) * v.shape[1]), (len(v), size)
        )
        for at, v in pieces
    ]
    functions = scipy.sparse.vstack(matrices, format="csr")
    functions.data[np.abs(functions.data) < 1e-15] = 0
    functions.eliminate_zeros()
    return as_matrix(functions.T)


def _with_own(own: Numbers, partners: Numbers, weights: Numbers) -> tuple[Numbers, Numbers]:
    """The places and the coefficients of each function together with its correction."""
    return np.column_stack([partners, own]), np.column_stack([weights, np.ones(own.size)])


def _agreeing_at_corners(
    values: Numbers, factors: Sequence[Basis], conditions: Sequence[Numbers | None]
) -> Numbers:
    """The least change to each row of values on a face that leaves the other faces as they are.

    If the values of two faces disagree at their corner, the change stays close to that corner.
    """
    changes = [None if rows is None else functools.partial(_meeting, rows) for rows in conditions]
    return along_axes(changes, [factor.size for factor in factors], values.T).T


def _meeting(rows: Numbers, columns: Numbers) -> Numbers:
    """The nearest coefficients on which these conditions give 0."""
    scaled = rows / _row_sizes(rows)
    return np.asarray(columns - np.linalg.pinv(scaled, _DEPENDENT) @ (scaled @ columns))


def _solved(rows: Numbers, values: Numbers, basis: Basis) -> Numbers:
    sizes = _row_sizes(rows)
    found = np.linalg.pinv(rows / sizes, _DEPENDENT) @ (values / sizes)
    if largest((rows @ found - values) / sizes) > 1e-8 * largest(values / sizes):
        raise _cannot_meet(basis)
    return np.asarray(found)


def _cannot_meet(basis: Basis) -> InputError:
    return InputError(
        f"No function of {basis!r} takes the values of the boundary conditions. "
        "Use a basis that leaves them free, such as Legendre."
    )


def _restriction(condition: FaceCondition) -> Composition:
    """The operator that reads a function on the condition's face."""
    domain, axis = condition.operator.domain, condition.axis
    pairs = zip(domain.symbols, domain.axes, strict=True)
    face = Domain(**{z.name: line for n, (z, line) in enumerate(pairs) if n != axis})
    formulas = [condition.point if n == axis else z for n, z in enumerate(domain.symbols)]
    return Composition(Map(face, formulas, codomain=domain))


def value_on_face(condition: FaceCondition) -> Function:
    """The condition's value, as a function of the coordinates along its face."""
    return _restriction(condition)(condition.value)


def _face_values(condition: FaceCondition, others: Sequence[Basis], tol: float) -> Numbers:
    """The coefficients of the condition's value in the factors along the face."""
    if not others:
        points = _at_end(condition, condition.value.domain.sample(1))
        return tree_of(condition.value).evaluate(CachedPoints(points))
    face = tensor_product(*others) if len(others) > 1 else others[0]
    return face.project(value_on_face(condition), tol=max(tol, 1e-12)).coefficients.ravel()


def _all_at_once(
    basis: Basis,
    factors: Sequence[Basis] | None,
    conditions: Sequence[FaceCondition],
    assembler: Assembler,
) -> Recombination:
    """Each condition is tested with a basis of its face.

    Two faces ask nearly the same at their corner. In a tensor product the number of independent
    equations is known, so those near repeats can be left out.
    """
    what = f"Meeting these boundary conditions in {basis!r}"
    require_memory(128 * basis.size**2, what, "Use a smaller basis, or a larger tol.")
    blocks, values = [], []
    for condition in conditions:
        restriction = _restriction(condition)
        if factors is not None:
            others = [factor for n, factor in enumerate(factors) if n != condition.axis]
            face = tensor_product(*others) if len(others) > 1 else others[0]
        elif _normal_terms(condition) is not None:
            face = usual_basis(restriction.codomain, 4 * subspace(basis).reach + 16)
        else:
            raise InputError(f"{condition!r} varies along its face: use a tensor product basis.")
        block = assembler.section(restriction @ condition.operator, face, basis).dense()
        inside = assembler.section(condition.operator, basis, basis).size
        blocks.append(block / inside)
        values.append(products_with(face, value_on_face(condition), 1e-12).ravel() / inside)
    rows, wanted = np.vstack(blocks), np.concatenate(values)
    left, sizes, right = scipy.linalg.svd(rows if largest(rows.imag) > 1e-14 else rows.real)
    rank = int((sizes > _DEPENDENT).sum())
    if factors is not None:
        free = (f.size - sum(c.axis == n for c in conditions) for n, f in enumerate(factors))
        rank = min(rank, basis.size - math.prod(max(count, 0) for count in free))
    _require_independent(basis, (), rank)
    lift = right[:rank].conj().T @ (left[:, :rank].conj().T @ wanted / sizes[:rank])
    if norm(rows @ lift - wanted) > 0.5 * norm(wanted):
        raise _cannot_meet(basis)
    return Recombination(right[rank:].conj().T, lift)
