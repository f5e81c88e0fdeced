"""Sections of words with infinite sums, which send each point to many weighted points."""

import functools
from typing import cast

import numpy as np
import scipy.sparse

from opframe.bases.basis import Basis, subspace
from opframe.bases.matrices import Matrix, as_matrix, dense, scale_rows, stacked
from opframe.core.arrays import Points, chunks
from opframe.core.domains import Domain
from opframe.core.errors import InputError
from opframe.core.interpolation import interpolated
from opframe.galerkin.sections.integrand import (
    BasisImages,
    Images,
    own_images,
    sampled_section,
)
from opframe.galerkin.sections.section import Section
from opframe.maps.cached_points import CachedPoints
from opframe.operators.algebra import act, as_weighted_composition
from opframe.operators.elementary import Derivative
from opframe.operators.expansion import Word
from opframe.operators.indexed import Sum
from opframe.operators.infinite_sums import InfiniteSumImage
from opframe.operators.weighted_composition import WeightedComposition


def infinite_sum_section(word: Word, rows: Basis, columns: Basis, tol: float) -> Section:
    """The matrix of a product of weights, compositions and infinite sums."""
    image, sums = subspace(columns).typical(), list[InfiniteSumImage]()
    values: BasisImages = subspace(columns).values
    for factor in reversed(word):
        if isinstance(factor, Derivative):
            raise InputError(
                f"No section is known for {factor!r} beside an infinite Sum. "
                "Put a Projection onto a finer basis between the two."
            )
        image = act(factor, image)
        if isinstance(factor, Sum):
            assert isinstance(image, InfiniteSumImage)
            if sums and image.is_smooth:  # else the numbers of terms would multiply
                values = _quick(values, factor.domain, columns.size)
            sums.append(image)
            values = functools.partial(_summed, image, values, subspace(columns).width)
        else:
            values = functools.partial(
                _transferred, cast("WeightedComposition", as_weighted_composition(factor)), values
            )
    section = sampled_section(
        Images(image, values, subspace(columns).width), own_images(rows, 1), rows, columns, tol
    )
    section.error += section.size * sum(stage.accuracy[1] for stage in sums)
    return section


def _transferred(step: WeightedComposition, values: BasisImages, points: Points) -> Matrix:
    point_set = CachedPoints(points)
    return scale_rows(values(point_set.image(step.map).points), step.weight.evaluate(point_set))


def _summed(sum_: InfiniteSumImage, values: BasisImages, width: int, points: Points) -> Matrix:
    parts = []
    for part in chunks(points[0].size, 2**20 // (sum_.width * max(width, 4))):
        weights, images = sum_.weighted_points(tuple(p[part] for p in points))
        at = np.arange(weights.size)
        gather = scipy.sparse.csr_array((weights.ravel(), (at % weights.shape[1], at)))
        parts.append(as_matrix(gather @ values(images)))
    return stacked(parts)


def _quick(values: BasisImages, line: Domain, size: int) -> BasisImages:
    series = interpolated(lambda t: dense(values((t,))), line.axes[0].ends, 2 * size + 48)
    return lambda points: series(*points)
