"""Refinement until two grids agree, and the integrals built on it."""

import functools
import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import sympy as sp

from opframe.core.arrays import Numbers, distance
from opframe.core.domains import Domain, Periodic
from opframe.core.errors import UnboundedError, warn_inaccurate
from opframe.core.evidence import Evidence, unbounded
from opframe.functions.expressions.arithmetic import add, multiply
from opframe.functions.expressions.derivatives import derivative
from opframe.functions.expressions.formula import Formula
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.support import Support
from opframe.functions.quadrature.grids import QuadratureNodes, first_grid
from opframe.functions.quadrature.meshing import first_mesh, is_piecewise

T = TypeVar("T")
G = TypeVar("G", bound=QuadratureNodes)


class Trial(NamedTuple, Generic[T]):
    """What one grid gave: a result, numbers to compare between grids, and their scale."""

    result: T
    numbers: Numbers
    scale: float


def refine(
    compute: Callable[[G], Trial[T]], grid: G, tol: float, thrifty: bool = False
) -> tuple[Trial[T], float]:
    """Compute on finer grids until two agree. Gives the last trial and its relative error.

    The error is the distance to the trial before, so it overstates the error of a finer grid
    wherever convergence is fast. If `thrifty`, the first guess comes after its check, and is
    the one that is kept if they agree.
    """

    def gap(trial: Trial[T], numbers: Numbers) -> float:
        change = distance(trial.numbers, numbers)
        relative = change / trial.scale if trial.scale else float(change > 0)
        # A change within the noise of the integrand is no fault of the grid.
        return min(relative, tol) if change <= grid.noise else relative

    budget, rough = grid.budget, any(grid.rough)
    finer = grid.grown(1.125)
    first, second = (finer, grid) if thrifty and not rough else (grid, finer)
    numbers = compute(first).numbers
    trial = compute(second)
    change = gap(trial, numbers)
    numbers = numbers if first is finer else trial.numbers
    error, rate, factor = math.inf if rough else change, 0.0, 1.125
    while error > tol:
        size, finer = finer.size, finer.grown(factor)
        rounds_left = math.log(budget / size) / math.log(finer.size / size + 0.01)
        # Hopeless: even at twice the present rate, the budget would end far from the tolerance.
        hopeless = (
            rate
            and size > budget / 8
            and error * min(rate, 1) ** (2 * max(rounds_left, 0)) > 100 * tol
        )
        if hopeless or (finer.size > budget and error < math.inf):
            break
        del trial  # its result may be large
        trial = compute(finer)
        previous, change, numbers = change, gap(trial, numbers), trial.numbers
        rate, factor = change / previous if previous else 1.0, 1.125 if rough else 1.5
        # When convergence is slow, two grids may agree by chance; the change before still counts.
        error = change if rate < 0.01 else max(change, previous / 8)
    return trial, error


_NOT_SMOOTH = (
    "The integrand is not smooth enough. If a function jumps or has a kink, declare that as the "
    "edge of a support=, and for a map as one of its breakpoints. Else choose a larger tol."
)


def check_accuracy(what: str, error: float, tol: float, advice: str = _NOT_SMOOTH) -> None:
    """Warn if a result fell short of `tol`."""
    if error > tol:
        advice = "Rounding limits it: choose a larger tol." if error < 1e-11 else advice
        warn_inaccurate(
            f"{what} has a relative error of about {error:.1e}, not {tol:.1e}. {advice}", error
        )


def integrate(integrand: Node, tol: float) -> tuple[complex, float, float]:
    """∫ f, ∫ |f|, and the error of the first relative to the second."""

    def compute(grid: QuadratureNodes) -> Trial[complex]:
        total, scale = 0j, 0.0
        for point_set, weights in grid.blocks():
            values = integrand.evaluate(point_set) * weights
            total, scale = total + values.sum(), scale + np.abs(values).sum()
        return Trial(complex(total), np.array([total]), float(scale))

    piecewise = is_piecewise(integrand)
    grid = first_mesh(integrand, tol / 10) if piecewise else first_grid(integrand, [], tol / 10)
    if grid is None:
        return 0j, 0.0, 0.0
    trial, error = refine(compute, grid, max(tol / 10, 1e-14))
    return trial.result, trial.scale, error


def require_weak_derivative(function: Node, axis: int, name: str) -> None:
    """Refuse a function whose pointwise derivative is not its derivative as a distribution.

    Integration by parts against a smooth test function fails exactly when the function jumps:
    at a support's edge, across the seam of a periodic axis, or anywhere undeclared.
    """
    test = asymmetric_wave(function.domain, axis)
    both = add(
        multiply(derivative(function, axis), test), multiply(function, derivative(test, axis))
    )
    defect, scale, error = integrate(both, 1e-6)
    if abs(defect) > max(1e-7, 10 * error) * scale:
        raise jump_error(name, function.domain, axis, Evidence.SAMPLED)


def jump_error(name: str, domain: Domain, axis: int, evidence: Evidence) -> UnboundedError:
    return unbounded(
        f"{name} jumps along {domain.symbols[axis]}, so its derivative is not a function. "
        "On a periodic axis the two ends count as one point.",
        evidence,
    )


@functools.lru_cache(maxsize=16)
def asymmetric_wave(domain: Domain, axis: int) -> Node:
    """A smooth function without symmetries; zero at the ends of `axis` if that is an interval."""
    angles = [
        2 * sp.pi * (symbol - line.lower) / (line.upper - line.lower)
        for symbol, line in zip(domain.symbols, domain.axes, strict=True)
    ]
    formula = sp.exp(sum(sp.exp(sp.I * (angle + 1 + i)) for i, angle in enumerate(angles)))
    if not isinstance(domain.axes[axis], Periodic):
        formula *= 1 - sp.cos(angles[axis])
    return Formula(domain, Support.whole(domain), formula)


@functools.lru_cache(maxsize=64)
def generic_function(domain: Domain, seed: int = 0) -> Node:
    """A smooth function without symmetries, whose values at the ends of an interval differ."""
    terms = []
    for n, (symbol, line) in enumerate(zip(domain.symbols, domain.axes, strict=True), 1 + 3 * seed):
        turn = 2 * sp.pi if isinstance(line, Periodic) else 2
        terms.append(sp.exp(sp.I * (turn * (symbol - line.lower) / (line.upper - line.lower) + n)))
    return Formula(domain, Support.whole(domain), sp.exp(sum(terms)))
