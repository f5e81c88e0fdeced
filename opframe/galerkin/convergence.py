"""Convergence studies."""

import csv
import functools
import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from opframe.bases.basis import Basis, index_set_of, subspace, tensor_factors
from opframe.bases.fourier import Fourier
from opframe.bases.trigonometric import split_series
from opframe.core.arrays import Reals, largest, norm, unit_of
from opframe.core.errors import ConvergenceError, InputError, InputTypeError, warn_inaccurate
from opframe.core.files import staged
from opframe.core.formulas import Scalar, as_count, as_real, as_tolerance, kind_of
from opframe.core.resources import figure_axes
from opframe.core.sweeps import Case, report_failures, run_cases
from opframe.core.values import require_concrete
from opframe.functions.function import Function, FunctionLike, tree_of
from opframe.galerkin.expected_smoothness import stretched_smoothness
from opframe.galerkin.scheme import Galerkin
from opframe.maps.cached_points import CachedPoints
from opframe.operators.algebra import Operator
from opframe.operators.ray_sum import RaySum
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, sobolev_form

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Study:
    """The result of `convergence`. A rate α means a fall like K^(−α).

    Attributes
    ----------
    sizes
        The K of each Fourier basis, and the size of any other. For a tensor product it is that of
        the factor that grows the most.
    differences
        The distance from each solution to the one that it is compared with; NaN if there is none.
    errors
        The distance from each solution to the reference, if there is one.
    predicted_rate
        A heuristic: s − t, for a solution of smoothness s and a norm of order t. Here s is the
        source's smoothness, or less where a weighted composition stretches faster than it damps.
        In other bases than Fourier's it is NaN, unless the source's smoothness is given.
    failures
        The solves that failed, each with its basis and its error.
    """

    sizes: tuple[int, ...]
    differences: tuple[float, ...]
    errors: tuple[float, ...] | None
    predicted_rate: float
    failures: tuple[Case[Function], ...] = ()
    #: The step in K to the solution that each is compared with, if that is not the next one.
    _step: int | None = None

    @property
    def difference_rate(self) -> float:
        """The rate that fits the differences."""
        return fitted_rate(self.sizes, self.differences)

    @property
    def rate(self) -> float:
        """The rate that fits the true errors, or the differences if there is no reference."""
        return fitted_rate(self.sizes, self.errors or self.differences)

    def size_for(self, error: float) -> int:
        """An estimate of the least K, or size, whose error is at most `error`.

        It interpolates the errors, and past the last one goes on at their fitted rate. Without a
        reference, the errors are inferred from the differences.
        """
        if not (goal := as_real(error, "error")) > 0:
            raise InputError(f"error must be positive, not {error!r}.")
        sizes, errors = np.array(self.sizes), np.array(self.errors or self._inferred_errors())
        sizes, errors = sizes[errors >= 0], errors[errors >= 0]
        if len(errors) and errors.max() <= goal:
            return int(sizes[0])
        last = max(np.flatnonzero(errors > goal), default=0)
        if last + 1 < len(sizes) and errors[last + 1] == 0:
            return int(sizes[last + 1])
        used = slice(last, last + 2) if last + 1 < len(sizes) else slice(-3, None)
        rate = fitted_rate(sizes[used], errors[used])
        if not rate > 0 or (growth := math.log(errors[last] / goal) / rate) > 40:
            raise ConvergenceError(
                f"The study does not show an error that falls to {goal:g}: its rate is "
                f"{rate:.2f}. Add larger bases, or a reference."
            )
        return math.ceil(int(sizes[last]) * math.exp(growth) - 1e-9)

    def _inferred_errors(self) -> Reals:
        """For errors e like K^(−α) in nested bases, a squared difference is e(K)² − e(K′)²."""
        sizes = np.array(self.sizes, float)
        ratios = sizes / (sizes + self._step if self._step else np.append(sizes[1:], np.inf))
        errors: Reals = np.array(self.differences)
        for _ in range(20):
            rate = max(fitted_rate(sizes, errors), 0.01)
            errors = np.array(self.differences) / np.sqrt(1 - ratios ** (2 * rate))
        return errors

    def _columns(self) -> dict[str, tuple[float, ...]]:
        return {"difference": self.differences} | ({"error": self.errors} if self.errors else {})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the columns K, difference and, if there is a reference, error."""
        with staged(Path(path)) as scratch, scratch.open("w", newline="") as file:
            columns = self._columns()
            csv.writer(file).writerows(
                [("K", *columns), *zip(self.sizes, *columns.values(), strict=True)]
            )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the study on logarithmic axes, with the predicted slope."""
        ax = figure_axes(ax)
        sizes = np.array(self.sizes, float)
        for name, values in self._columns().items():
            ax.loglog(
                sizes, values, "o-", label=f"{name}: rate {fitted_rate(self.sizes, values):.2f}"
            )
        if math.isfinite(self.predicted_rate):
            guide = (
                2
                * np.nanmax(
                    np.multiply(self.errors or self.differences, sizes**self.predicted_rate)
                )
                * sizes**-self.predicted_rate
            )
            ax.loglog(sizes, guide, "k--", lw=1, label=f"predicted: rate {self.predicted_rate:.3g}")
        ax.set_xlabel("$K$")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        columns = self._columns()
        lines = [f"{'K':>9}" + "".join(f"{name:>13}" for name in columns)]
        for K, *values in zip(self.sizes, *columns.values(), strict=True):
            lines.append(f"{K:9}" + "".join(f"{v:13.3e}" for v in values).replace("nan", "  -"))
        lines.append(
            f"{'rate':>9}"
            + "".join(f"{fitted_rate(self.sizes, v):13.2f}" for v in columns.values())
        )
        predicted = f"{self.predicted_rate:{13 * len(columns)}.2f}  (a heuristic)"
        return "\n".join([*lines, f"predicted{predicted}"])


def fitted_rate(sizes: Iterable[float], values: Iterable[float]) -> float:
    """Minus the least-squares slope on logarithmic axes; NaN with fewer than two points."""
    points = np.log([(K, value) for K, value in zip(sizes, values, strict=True) if value > 0])
    return float(-np.polyfit(points[:, 0], points[:, 1], 1)[0]) if len(points) > 1 else math.nan


def convergence(
    operator: Operator,
    source: FunctionLike,
    bases: Iterable[Basis],
    space: Space,
    *,
    reference: FunctionLike | None = None,
    step: int | None = None,
    smoothness: Scalar | None = None,
    tol: float = 1e-10,
    executor: Executor | None = None,
) -> Study:
    """Solve A f = f0 in each of a growing family of bases, and measure the solutions in `space`.

    Parameters
    ----------
    reference
        The true solution: a ray sum, a formula, or a much finer solution's function. In L², a
        reference that is not a series is compared on 131,072 scattered points.
    step
        Compare each solution with that for the box K + step, not with the next in the family. The
        paper's proxy has ``step=1``; it falls half a power faster than the error.
    smoothness
        The Sobolev order of the source. By default it is read from its coefficients' decay.
    tol
        The tolerance of each solve.
    executor
        Runs the solves, as for `sweep`. Those that fail are listed in `Study.failures`, and leave
        NaN. If all fail, the first error is raised.
    """
    family = list(bases) if isinstance(bases, Iterable) else []
    if len(family) < 2 or not all(isinstance(basis, Basis) for basis in family):
        raise InputTypeError(
            "convergence needs at least two bases, as in [Fourier(omega, K) for K in ...]."
        )
    sizes = _sizes(family)
    if sorted(set(sizes)) != list(sizes):
        raise InputError(f"The bases must grow, but their sizes are {sizes}.")
    boxes = all(index_set_of(basis) for basis in family)
    if step is not None and not boxes:
        raise InputError("step= is for Fourier bases only.")
    if not isinstance(operator, Operator):
        raise InputTypeError(f"convergence takes an operator first, not {kind_of(operator)}.")
    domain = operator.on(space).operator.domain
    f0, extra = Function(domain, source), None if step is None else as_count(step, "step", 1)
    if smoothness is not None:
        order = as_real(smoothness, "smoothness")
    else:
        order = _smoothness(f0) if boxes else math.nan
    distance = None if reference is None else _distance_to(Function(domain, reference), space)

    wider = [] if extra is None else [Fourier(domain, K + extra) for K in sizes]
    job = functools.partial(_solve, operator, f0, as_tolerance(tol))
    cases = run_cases(job, [{"basis": basis} for basis in family + wider], executor)
    failures = tuple(case for case in cases if case.error is not None)
    if len(failures) == len(cases):
        raise cast("BaseException", failures[0].error)
    report_failures(cases)
    found = [None if case.error else case.value for case in cases]
    own, others = found[: len(family)], found[len(family) :] or [*found[1:], None]
    differences = tuple(
        math.nan if f is None or g is None else space.norm(f - g, tol=1e-10 if boxes else 1e-3)
        for f, g in zip(own, others, strict=True)
    )
    errors = tuple(math.nan if f is None else distance(f) for f in own) if distance else None
    form = sobolev_form(space)
    taken = 0.0 if density_of(space) else float(max(form.orders)) if form else math.nan
    if not math.isnan(order - taken):
        order = float(np.minimum(order, stretched_smoothness(operator, f0)))
    return Study(sizes, differences, errors, order - taken, failures, extra)


def _solve(operator: Operator, source: Function, tol: float, basis: Basis) -> Function:
    return Galerkin(basis, tol).solve(operator, source).function


def _sizes(family: list[Basis]) -> tuple[int, ...]:
    """Each basis's K or size; for a tensor product, that of the factor that grows the most."""
    table = [
        [subspace(f).reach + 1 if index_set_of(f) else f.size for f in tensor_factors(b)]
        for b in family
    ]
    if len(set(map(len, table))) > 1:
        raise InputError("The bases of a convergence study must be of one kind.")
    return max(
        zip(*table, strict=True), key=lambda sizes: (round(sizes[-1] / sizes[0], 1), sizes[-1])
    )


def _smoothness(source: Function) -> float:
    """The decay rate of the coefficients in shells that double, to the nearest tenth."""
    reach = min(4096, int(2 ** (18 / source.domain.dimension)) // 2)
    basis = Fourier(source.domain, reach)
    c, shell = (
        np.abs(basis.project(source, tol=1e-8).coefficients),
        np.abs(basis.indices).max(axis=1),
    )
    starts = [reach // 8, reach // 4, reach // 2]
    norms = [norm(c.ravel()[(shell >= K) & (shell < 2 * K)]) for K in starts]
    rate = round(fitted_rate(starts, norms), 1)
    # What is tiny and no longer falls is the quadrature's noise.
    return math.inf if norms[-1] <= (1e-12 if rate > 1 else 1e-8) * c.max() else rate


def _distance_to(reference: Function, space: Space) -> Callable[[Function], float]:
    require_concrete(reference)
    weight = density_of(space)
    if weight is None and any(isinstance(n, RaySum) for n in tree_of(reference).walk()):
        raise InputError(
            f"A ray sum has no derivatives to measure in {space!r}. "
            "Take the function of a much finer solution as the reference."
        )
    if weight is None or split_series(tree_of(reference))[1] is None:
        return lambda f: space.norm(f - reference, tol=1e-3)
    # A ray sum has edges along every image of the source's, which no tensor grid can follow.
    point_set = CachedPoints(space.domain.sample(2**17))
    values, density = tree_of(reference).evaluate(point_set), np.abs(weight.evaluate(point_set))

    def distance(f: Function) -> float:
        gaps = np.sqrt(density) * np.abs(tree_of(f).evaluate(point_set) - values)
        squares: Reals = (gaps / (unit := unit_of(largest(gaps)))) ** 2
        mean = float(squares.mean())
        if (error := float(squares.std()) / (2 * mean * math.sqrt(point_set.size) or 1)) > 0.1:
            warn_inaccurate(
                f"The sampled error is uncertain by {error:.0%}: it sits on few points.", error
            )
        return unit * math.sqrt(mean)

    return distance
