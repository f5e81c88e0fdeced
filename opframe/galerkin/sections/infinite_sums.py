"""Sections of words with infinite sums, which send each point to a fan of weighted points."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse

from opframe.bases.basis import Basis
from opframe.bases.gram import accuracy_floor, small_blocks, total
from opframe.bases.matrices import Matrix, is_sparse, scale_rows, weighted_product
from opframe.core.arrays import Points, chunks
from opframe.core.errors import InputError
from opframe.core.interpolation import interpolated
from opframe.expressions.nodes import multiply
from opframe.galerkin.sections.integrand import checked_section
from opframe.galerkin.sections.section import Combination, Section, Stored
from opframe.maps.cached_points import CachedPoints
from opframe.operators.algebra import Operator
from opframe.operators.elementary import Composition, Derivative, Multiplication
from opframe.operators.expansion import Word
from opframe.operators.indexed import Sum
from opframe.operators.infinite_sums import Summed
from opframe.quadrature.grids import QuadratureNodes
from opframe.quadrature.meshing import first_mesh

#: The matrix [j, k] of what has become of e_k so far, at the points z_j.
BasisImages = Callable[[Points], Matrix]


def fan_section(word: Word, rows: Basis, columns: Basis, tol: float) -> Section:
    """The matrix of a product of weights, compositions and infinite sums."""
    image, sums = columns._typical(), list[Summed]()
    values: BasisImages = columns._matrix
    for factor in reversed(word):
        if isinstance(factor, Derivative):
            raise InputError(
                f"No section is known for {factor!r} beside an infinite Sum. "
                "Put a Projection onto a finer basis between the two."
            )
        image = factor._act(image)
        if isinstance(factor, Sum):
            assert isinstance(image, Summed)
            if sums and image.is_smooth:  # else the numbers of terms would multiply
                values = _quick(values, columns)
            sums.append(image)
            values = functools.partial(_summed, image, values, columns._glimpse.size // 5)
        else:
            values = functools.partial(_transferred, factor, values)
    floor = accuracy_floor(rows, columns)
    mesh = first_mesh(multiply(image, rows._typical(1)), max(tol, floor))
    if mesh is None:
        return Combination((rows.size, columns.size))

    def products(grid: QuadratureNodes) -> Iterator[Matrix]:
        for points, omega in small_blocks(columns, grid):
            yield weighted_product(rows._matrix(points), omega, values(points))

    def build(grid: QuadratureNodes) -> Section:
        section = Stored(total(products(grid)))
        section.size = 0.0  # until it is measured
        return section

    section = checked_section(build, mesh, rows, columns, max(tol, 4 * floor), floor)
    section.error += section.size * sum(stage.accuracy[1] for stage in sums)
    return section


def _transferred(factor: Operator, values: BasisImages, points: Points) -> Matrix:
    if isinstance(factor, Composition):
        return values(factor.map._apply(points))
    assert isinstance(factor, Multiplication)
    return scale_rows(values(points), factor.weight._node.evaluate(CachedPoints(points)))


def _summed(sum_: Summed, values: BasisImages, width: int, points: Points) -> Matrix:
    parts = []
    for part in chunks(points[0].size, 2**20 // (sum_.width * max(width, 4))):
        weights, images = sum_.fan(tuple(p[part] for p in points))
        at = np.arange(weights.size)
        gather = scipy.sparse.csr_array((weights.ravel(), (at % weights.shape[1], at)))
        parts.append(gather @ values(images))
    sparse = is_sparse(parts[0])
    return scipy.sparse.vstack(parts, format="csr") if sparse else np.concatenate(parts)


def _quick(values: BasisImages, basis: Basis) -> BasisImages:
    series = interpolated(lambda t: values((t,)), basis.domain.axes[0]._ends, 2 * basis.size + 48)
    return lambda points: series(*points)
