"""What a section by quadrature integrates, and the check of that quadrature."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from opframe.bases.basis import Basis
from opframe.core.arrays import norm
from opframe.expressions.nodes import Node, multiply
from opframe.galerkin.sections.section import Orthonormal, Section
from opframe.maps.map import Map
from opframe.quadrature.adaptive import Trial, refine, require_weak_derivative
from opframe.quadrature.grids import QuadratureNodes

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
        function = self.columns._typical()
        for axis, order in enumerate(self.orders):
            for n in range(order):
                what = f"A function in the span of {self.columns!r}"
                require_weak_derivative(
                    function, axis, f"Derivative {n} of a{what[1:]}" if n else what
                )
                function = function.derivative(axis)
        return multiply(self.weight, function.compose(self.map), self.rows._typical(1))


def checked_section(
    build: Callable[[G], Section], grid: G, rows: Basis, columns: Basis, tol: float, floor: float
) -> Section:
    """The section on the first grid that agrees with another, with an error of at least `floor`."""
    v = columns._probe()

    def compute(grid: G) -> Trial[Section]:
        section = build(grid)
        image = Orthonormal(section, rows, columns).apply(v)
        section.size = max(section.size, norm(image) / norm(v))
        return Trial(section, image, section.size * norm(v))

    # The grid may be used at every iteration, so it pays to keep the coarser of two that agree.
    trial, error = refine(compute, grid, tol, thrifty=True)
    section = trial.result
    section.error = max(error, floor, rows._gram.error, columns._gram.error) * section.size
    return section
