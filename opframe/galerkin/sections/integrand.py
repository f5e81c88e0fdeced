"""What a section by quadrature integrates, and the check of that quadrature."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from opframe.bases.basis import Basis, subspace
from opframe.bases.gram import accuracy_floor, small_blocks, total
from opframe.bases.matrices import Matrix, weighted_product
from opframe.core.arrays import Points, norm
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.derivatives import derivative
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.adaptive import Trial, refine, require_weak_derivative
from opframe.functions.quadrature.grids import QuadratureNodes
from opframe.functions.quadrature.meshing import first_mesh
from opframe.galerkin.sections.section import Combination, Orthonormal, Section, Stored
from opframe.maps.map import Map

G = TypeVar("G", bound=QuadratureNodes)


class Integrand(NamedTuple):
    """weight · (D^orders e_k) ∘ map · conj(e_l), for e_l in `rows` and e_k in `columns`."""

    weight: Node
    map: Map
    orders: tuple[int, ...]
    rows: Basis
    columns: Basis

    def typical(self) -> Node:
        """The integrand with a mixture of all functions in place of each single one."""
        function = subspace(self.columns).typical()
        for axis, order in enumerate(self.orders):
            for n in range(order):
                what = f"A function in the span of {self.columns!r}"
                require_weak_derivative(
                    function, axis, f"Derivative {n} of a{what[1:]}" if n else what
                )
                function = derivative(function, axis)
        return arithmetic.multiply(
            self.weight, function.compose(self.map), subspace(self.rows).typical(1)
        )


def checked_section(
    build: Callable[[G], Section], grid: G, rows: Basis, columns: Basis, tol: float, floor: float
) -> Section:
    """The section on the first grid that agrees with another, with an error of at least `floor`."""
    v = subspace(columns).probe()

    def compute(grid: G) -> Trial[Section]:
        section = build(grid)
        image = Orthonormal(section, rows, columns).apply(v)
        section.size = max(section.size, norm(image) / norm(v))
        return Trial(section, image, section.size * norm(v))

    # The grid may be used at every iteration, so it pays to keep the coarser of two that agree.
    trial, error = refine(compute, grid, tol, thrifty=True)
    section = trial.result
    section.error = (
        max(error, floor, subspace(rows).gram.error, subspace(columns).gram.error) * section.size
    )
    return section


#: The matrix [j, k] of what has become of e_k so far, at the points z_j.
BasisImages = Callable[[Points], Matrix]


class Images(NamedTuple):
    """What has become of a basis: of a mixture of its functions, and of each single one."""

    typical: Node
    values: BasisImages
    #: The number of stored values for each point.
    width: int


def own_images(basis: Basis, seed: int) -> Images:
    return Images(subspace(basis).typical(seed), subspace(basis).values, subspace(basis).width)


def sampled_section(
    right: Images, left: Images, rows: Basis, columns: Basis, tol: float
) -> Section:
    """[l, k] = (right_k, left_l), on one mesh for all."""
    floor = accuracy_floor(subspace(rows), subspace(columns))
    mesh = first_mesh(arithmetic.multiply(right.typical, left.typical), max(tol, floor))
    if mesh is None:
        return Combination((rows.size, columns.size))

    def build(grid: QuadratureNodes) -> Section:
        blocks = small_blocks(max(right.width, left.width), grid)
        section = Stored(
            total(weighted_product(left.values(z), w, right.values(z)) for z, w in blocks)
        )
        section.size = 0.0  # until it is measured
        return section

    return checked_section(build, mesh, rows, columns, max(tol, 4 * floor), floor)
