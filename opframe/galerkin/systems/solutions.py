"""The solution of a system in given bases."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

from opframe.bases.basis import Basis
from opframe.bases.series import Series
from opframe.core.arrays import Numbers, norm, require_finite
from opframe.core.errors import InputError
from opframe.core.resources import figure_axes
from opframe.core.values import require_concrete
from opframe.functions.drawing import html_picture
from opframe.functions.function import Function, FunctionLike, tree_of
from opframe.functions.quadrature.adaptive import check_accuracy
from opframe.galerkin.solution import Solution
from opframe.galerkin.systems.equations import Equations
from opframe.galerkin.systems.reduced import ReducedSolver, ReducedSystem
from opframe.operators.blocks import BlockOperator, read_functions

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, kw_only=True)
class BlockSolution(Solution):
    """The solution with a `BlockOperator`. Its function, source and basis are tuples."""

    function: tuple[Series, ...]  # type: ignore[assignment]
    source: tuple[Function, ...]  # type: ignore[assignment]
    basis: tuple[Basis, ...]  # type: ignore[assignment]
    operator: BlockOperator  # type: ignore[assignment]

    @property
    def coefficients(self) -> tuple[Numbers, ...]:  # type: ignore[override]
        """Those of each unknown."""
        return tuple(function.coefficients for function in self.function)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the unknowns together. They must be functions of one variable."""
        if any(function.domain.dimension > 1 for function in self.function):
            raise InputError("Draw unknowns of several variables one by one: function[0].plot().")
        ax = figure_axes(ax)
        for n, function in enumerate(self.function):
            first = len(ax.lines)
            lines = function.plot(ax).lines[first:]
            for line in lines:
                line.set_label(f"unknown {n}" + (f", {line.get_label()}" if len(lines) > 1 else ""))
        ax.legend()
        return ax

    def _picture(self) -> str:
        return html_picture(self.plot)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InputError(
            "save, with_tail and error_bound are for a single unknown. "
            "To store a system's solution, save its coefficients with NumPy."
        )

    save = error_bound = _refuse
    with_tail = property(_refuse)


def read_sources(
    equations: Equations, source: FunctionLike | Sequence[FunctionLike]
) -> list[Function]:
    given = source if equations.is_block else [source]
    sources = read_functions(given, equations.domains, "row")
    for function in sources:
        require_concrete(function)
    return sources


def solve_system(
    system: ReducedSystem, sources: Sequence[Function], tol: float, limit: int
) -> Solution:
    """Warns if quadrature or rounding may have left more than `tol`."""
    equations = system.equations
    name, A = repr(equations.operator), system.tested(equations.words)
    b, error = system.tested_sources([tree_of(source) for source in sources])
    if system.lift.any():
        b = b - A.section(system.shape).apply(system.lift.astype(complex))
    found = ReducedSolver(system, A, name, tol / 100).solve(b, limit)
    coefficients = system.lift + found.coefficients
    require_finite(coefficients, f"The solution with {name}")
    size, rounding = (norm(system.to_orthonormal(c)) for c in (coefficients, found.correction))
    advice = "The problem is close to singular, and magnifies rounding: choose a larger tol."
    check_accuracy(f"The solution with {name}", rounding / (size or 1.0), tol, advice)
    check_accuracy(f"The solution with {name}", A.error + error, tol)
    parts: dict[str, Any] = {
        "function": system.functions(coefficients),
        "source": tuple(sources),
        "basis": system.bases,
    }
    kind: Any = BlockSolution if equations.is_block else Solution
    return kind(  # type: ignore[no-any-return]
        **(parts if equations.is_block else {key: value[0] for key, value in parts.items()}),
        operator=equations.operator,
        residual=found.residual,
        iterations=found.iterations,
        quadrature_error=A.error + error,
    )
