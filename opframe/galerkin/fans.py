"""Sections of words with infinite sums, which send each point to a fan of weighted points."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse

from opframe.bases.basis import Basis
from opframe.bases.gram import accuracy_floor, total
from opframe.bases.matrices import Matrix, weighted_product
from opframe.core.arrays import Numbers, Points, chunks
from opframe.core.errors import InputError
from opframe.functions.nodes import multiply
from opframe.galerkin.integrand import checked_section
from opframe.galerkin.sections import Combination, Section, Stored
from opframe.maps.cloud import Cloud
from opframe.operators.algebra import Operator
from opframe.operators.elementary import Composition, Derivative, Multiplication
from opframe.operators.infinite import Fan, Summed
from opframe.operators.words import Word
from opframe.quadrature.grids import Nodes
from opframe.quadrature.meshing import first_mesh


def fan_section(word: Word, rows: Basis, columns: Basis, tol: float) -> Section:
    """The matrix of a product of weights, compositions and infinite sums."""
    image, stages = columns._typical(), list[Operator | Summed]()
    for factor in reversed(word):
        if isinstance(factor, Derivative):
            raise InputError(
                f"No section is known for {factor!r} beside an infinite Sum. "
                "Put a Projection onto a finer basis between the two."
            )
        image = factor._act(image)
        stages.insert(0, factor if isinstance(factor, Composition | Multiplication) else image)  # type: ignore[arg-type]
    sums = [stage for stage in stages if isinstance(stage, Summed)]
    floor = accuracy_floor(rows, columns)
    mesh = first_mesh(multiply(image, rows._typical(1)), max(tol, floor))
    if mesh is None:
        return Combination((rows.size, columns.size))
    width = math.prod(stage.width for stage in sums) * max(columns._glimpse.size // 5, 8)

    def products(grid: Nodes) -> Iterator[Matrix]:
        for cloud, omega in grid.blocks():
            for part in chunks(cloud.size, 2**21 // width):
                points = tuple(p[part] for p in cloud.points)
                weights, images = _spread(stages, points)
                at = np.arange(weights.size)
                gather = scipy.sparse.csr_array((weights.ravel(), (at % points[0].size, at)))
                right = gather @ columns._matrix(images)
                yield weighted_product(rows._matrix(points), omega[part], right)

    def build(grid: Nodes) -> Section:
        section = Stored(total(products(grid)))
        section.size = 0.0  # until it is measured
        return section

    section = checked_section(build, mesh, rows, columns, max(tol, 4 * floor), floor)
    section.error += section.size * sum(stage.accuracy[1] for stage in sums)
    return section


def _spread(stages: Sequence[Operator | Summed], points: Points) -> Fan:
    weights: Numbers = np.ones(points[0].size)
    for stage in stages:
        if isinstance(stage, Summed):
            more, points = stage.fan(points)
            weights = (more * weights).ravel()
        elif isinstance(stage, Multiplication):
            weights = weights * stage.weight._node.evaluate(Cloud(points))
        elif isinstance(stage, Composition):
            points = stage.map._apply(points)
    return Fan(weights, points)
