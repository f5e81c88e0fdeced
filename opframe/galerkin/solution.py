"""The result of a Galerkin solve."""

import html
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import opframe
from opframe.bases.basis import Basis
from opframe.bases.series import Series
from opframe.core.arrays import Numbers
from opframe.functions.drawing import draw_function, html_picture
from opframe.functions.function import Function, tree_of
from opframe.galerkin.solution_files import write_solution
from opframe.operators.algebra import Operator
from opframe.spaces.space import Space

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, kw_only=True)
class Solution:
    """The solution of P A f = P f0 in the span of a basis, as `Galerkin.solve` returns it.

    Attributes
    ----------
    function
        The solution f.
    residual
        ‖P f0 − P A f‖ / ‖P f0‖, recomputed from the returned coefficients.
    iterations
        The number of GMRES steps; the most for any block; 0 if the system was solved directly.
    quadrature_error
        The estimated error in P f0 and P A f from quadrature, relative to ‖f0‖.
    truncation_error
        From `opframe.solve` only: the estimated error from the finite basis, relative to ‖f‖.
    operator, source, basis
        A, f0 and the basis.
    """

    function: Series
    residual: float
    iterations: int
    quadrature_error: float
    operator: Operator
    source: Function
    basis: Basis
    truncation_error: float | None = None

    @property
    def coefficients(self) -> Numbers:
        """The coefficients of `function`, read-only, in the shape of the basis."""
        return self.function.coefficients

    @property
    def with_tail(self) -> Function:
        """f + (I − P) f0. For A = I − L this solves (I − P L P) f = f0, with f0 not projected."""
        return self.function + self.source - self.basis.project(self.source)

    def error_bound(self, space: Space) -> float:
        """A bound on the distance in `space` from `function` to the true solution.

        It is ‖f0 − (I − L) f‖ / (1 − ‖L‖), with the whole residual and not just its projection.
        Raises `ConvergenceError` where ‖L‖ < 1 cannot be shown.
        """
        return opframe._error_bound(self.operator, self.source, self.function, space)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the solution's `function`."""
        return self.function.plot(ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.npz` file that `opframe.load` reads. The basis must be a built-in one.

        Of the operator and the source, only the names are kept.
        """
        names = {"operator": repr(self.operator), "source": repr(tree_of(self.source))}
        fields = {"coefficients": self.coefficients, **self._figures(), **names}
        write_solution(path, self.basis, fields)

    def _figures(self) -> dict[str, float]:
        names = "residual", "iterations", "quadrature_error", "truncation_error"
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _repr_html_(self) -> str:
        """The hook of notebooks."""
        figures = ", ".join(f"{name} {value:.2g}" for name, value in self._figures().items())
        return f"<pre>Solution in {html.escape(repr(self.basis))}\n{figures}</pre>{self._picture()}"

    def _picture(self) -> str:
        return html_picture(lambda ax: draw_function(tree_of(self.function), ax, pixels=160))

    def __repr__(self) -> str:
        return (
            f"Solution({self.basis!r}, residual={self.residual:.1e}, "
            f"iterations={self.iterations}, quadrature_error={self.quadrature_error:.1e})"
        )
