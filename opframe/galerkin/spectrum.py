"""Eigenvalues to a tolerance, in the size of basis that gives them best."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from opframe.bases.basis import Basis
from opframe.core.arrays import Flags, Integers, Reals, largest, unit_of
from opframe.core.errors import InputError, admitted_errors
from opframe.core.formulas import as_count
from opframe.galerkin.eigenpairs import Eigenpairs, Spectrum
from opframe.galerkin.refinement import (
    Family,
    Refinement,
    default_tolerance,
    relative_distance,
    require_operator,
)
from opframe.galerkin.scheme import Galerkin
from opframe.operators.algebra import Operator


def spectrum(
    operator: Operator,
    count: int,
    *,
    tol: float | None = None,
    basis: Family | None = None,
    max_size: int | None = None,
) -> Spectrum:
    """The `count` leading eigenvalues to `tol`, relative to the first, and their functions.

    The basis grows until two sizes agree, or `ConvergenceError` says that they will not. Since
    rounding moves eigenvalues more in a larger basis, the search may turn back. The other
    arguments are those of `solve`. An eigenvalue of the sections that keeps wandering and
    shrinking, while smaller ones have settled, is set aside in `Spectrum.spurious`.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> doubling = of.ExpandingMap(unit, sp.Mod(2 * t, 1))
    >>> of.spectrum(of.transfer(doubling), 3).values.real.round(9)
    array([1.  , 0.5 , 0.25])
    """
    domain, count = require_operator(operator, "spectrum").domain, as_count(count, "count", 1)
    tol = default_tolerance(tol, domain, 1e-10)
    refinement, what = Refinement(domain, basis, tol, max_size), f"The first {count} eigenvalues"
    trials, strays, before, least = list[Eigenpairs](), list[float](), math.inf, math.inf

    def attempt(scheme: Galerkin) -> Eigenpairs:
        # A few more are found where that is cheap, to stand in for spurious ones.
        spare = count + 2 if scheme.basis.size <= 400 or domain.dimension == 1 else 0
        return scheme._eigenpairs(operator, min(count + spare, scheme.basis.size))

    # Sizes that are close may agree on a wrong value, so the steps stay large.
    for scheme in refinement.schemes(what, lands=False):
        if scheme.basis.size < count:
            continue
        with admitted_errors() as admitted:
            trials = [*trials[-2:], last := attempt(scheme)]
        if len(trials) == 1:
            continue
        distances, scale = last.distances(trials[-2]), abs(last.values[0]) or 1.0
        strays.append(largest(last.values[_wanders(last, distances)]))
        fading = len(strays) > 2 and all(b < 0.98 * a for a, b in itertools.pairwise(strays[-3:]))
        kept = _leading(last, distances, count, fading)
        step = float(distances[kept].max()) / scale
        # Where convergence is slow, the steps still to come add up to more than the last.
        ratio, before = (
            min(step / before, 0.8) if 1e-13 < min(step, before) < math.inf else 0.0,
            step,
        )
        margin = max(1, 1.2 * ratio / (1 - ratio))
        error = max(margin * step, *admitted, 0.0)
        refinement.errors.append(error if error > tol else math.inf)
        if step > max(0.01, tol) or max(admitted, default=0) > tol:
            continue
        found, rounding = last.spectrum(margin * distances, kept), last.rounding(kept).max()
        is_noise = distances[kept].max() < rounding
        is_past = rounding > last.slack and (is_noise or not _wanders(last, distances)[kept].any())
        if (found.converged.all() or is_past) and _resolves(
            scheme.basis, operator, largest(found.values), tol
        ):
            if is_past:
                with admitted_errors():
                    smaller = (attempt(s) for s in refinement.skipped() if s.basis.size >= count)
                    found = _best(last, smaller, count, fading) or found
            if found.converged.all():
                break
            least = min(least, float(found.errors.max()) / scale)
            if is_noise:
                refinement.errors[:] = [least]
                where = (
                    "rounding moves them more as the basis grows, or they are 0. At the best size"
                )
                raise refinement.failure(what, where, "Ask for fewer, raise tol")
    return found


def _wanders(pairs: Eigenpairs, distances: Reals) -> Flags:
    return distances > 0.01 * np.abs(pairs.values)


def _leading(pairs: Eigenpairs, distances: Reals, count: int, fading: bool) -> Integers:
    """The places of the eigenvalues to report."""
    settled = np.flatnonzero(~_wanders(pairs, distances))[:count]
    return settled if fading and settled.size == count else np.arange(count)


def _best(
    last: Eigenpairs, smaller: Iterable[Eigenpairs], count: int, fading: bool
) -> Spectrum | None:
    """Going down in size: the first spectrum that has converged, or else the nearest to that.

    Each size is held against all those up to a fifth larger, since any two may agree by chance.
    """
    larger, candidates = [last], []
    for pairs in smaller:
        near = [other for other in larger if other.basis.size <= 1.2 * pairs.basis.size]
        near, larger = near if len(near) > 2 else larger[-3:], [*larger, pairs]
        if len(near) > 2:
            distances = np.max([pairs.distances(other) for other in near], axis=0)
            kept = _leading(pairs, distances, count, fading)
            candidates.append((1.5 * distances[kept].max(), pairs, 1.5 * distances, kept))
            is_close = candidates[-1][0] <= pairs.slack
            if is_close and (found := pairs.spectrum(1.5 * distances, kept)).converged.all():
                return found
    if not candidates:
        return None
    _, pairs, distances, kept = min(candidates, key=lambda candidate: candidate[0])
    return pairs.spectrum(distances, kept)


def _resolves(basis: Basis, operator: Operator, size: float, tol: float) -> bool:
    """Whether the basis sees the operator's weights. Two sizes that both miss them would agree."""
    try:
        with admitted_errors():
            image = operator(1 + operator(1) / unit_of(size))
            projected = basis.project(image, tol=1e-6)
            return relative_distance(image, projected) <= max(math.sqrt(tol), 1e-3)
    except InputError:  # no pointwise formula
        return True
