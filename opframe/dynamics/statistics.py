"""Statistics of a map's orbits, from its transfer operator."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.bases.basis import Basis, products_with, subspace
from opframe.bases.series import Series
from opframe.bases.usual import usual_basis
from opframe.core.arrays import Reals, largest
from opframe.core.domains import Domain, require_composable, volume_of
from opframe.core.errors import (
    ConvergenceError,
    InputError,
    InputTypeError,
    SingularError,
    admitted_errors,
    warn_inaccurate,
)
from opframe.core.formulas import as_count, as_tolerance, kind_of
from opframe.core.intervals.pieces import switch_points
from opframe.core.resources import require_at_most
from opframe.dynamics.density_bases import (
    TransferByImages,
    as_branches,
    graded_basis,
    has_flat_point,
    jumps,
    piecewise_family,
)
from opframe.dynamics.orbits import largest_exponent
from opframe.functions.frequencies import Sampling
from opframe.functions.function import Function, FunctionLike, tree_of
from opframe.functions.quadrature.adaptive import check_accuracy
from opframe.functions.quadrature.axis_rules import RuleKind
from opframe.functions.quadrature.cut_cells import own_edges
from opframe.functions.quadrature.kernels import CellRule, Cells
from opframe.galerkin.adaptive_solve import solve
from opframe.galerkin.problem_data import Datum, Sampler, function_datum, operator_data
from opframe.galerkin.refinement import Family, Problem, Refinement, default_tolerance
from opframe.galerkin.scheme import Galerkin
from opframe.maps.expanding import Branch
from opframe.maps.map import Map, steps
from opframe.operators.algebra import Operator
from opframe.operators.composition import VOLUME, over_branches, transfer
from opframe.operators.elementary import Projection
from opframe.spaces.l2 import L2

T = TypeVar("T")

_TOL, _LOOSE = 1e-12, 1e-10
#: With more jumps than this, rounding on the short pieces keeps a density from reaching `_TOL`.
_FEW_JUMPS = 14
_MOST_LAG = 100_000
#: If a coarse and a fine basis differ by more than this, neither result means anything.
_HOPELESS = 0.2
#: About the number of functions that the finer graded basis has for a wave across the domain.
_GRADED_REACH = 300
_ROUGH = "The density is unbounded or has many jumps."


def invariant_density(
    map: Map, *, tol: float | None = None, basis: Basis | Family | None = None
) -> Series:
    """The density ρ with L ρ = ρ and mean 1, for a map that mixes.

    Parameters
    ----------
    tol
        By default 1e-12, or 1e-10 for a density with many jumps, or what rounding allows on a
        domain that lies far from the origin.
    basis
        A basis, which is used as it is. Otherwise one is refined to `tol`, as `solve` does it.
        Where no polynomials reach that, an `AccuracyWarning` gives the error in L¹.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,), n = unit.symbols, sp.Symbol("n")
    >>> gauss = of.ExpandingMap.from_inverse(unit, 1 / (n + t), index=(n, 1, sp.oo))
    >>> float(of.invariant_density(gauss)(0.0).round(10))  # 1 / log 2
    1.4426950409
    """
    return _invariant_density(map, _tolerance(map, tol, "invariant_density"), basis)


def _invariant_density(map: Map, tol: float, basis: Basis | Family | None) -> Series:
    def refined(family: Family, tol: float, most: int | None) -> Series:
        return solve(_closed(transfer(map)), 1, tol=tol, basis=family, max_size=most).function

    task = _Statistic("The invariant density", _density, _distance_in_l1)
    return task.of(map, tol, basis, refined)


def lyapunov_exponent(
    map: Map, *, tol: float | None = None, basis: Basis | Family | None = None
) -> float:
    """The largest Lyapunov exponent, per step.

    On a line it is ∫ log |T′| ρ: see `invariant_density` for the arguments. With several variables
    it is the mean over a sample of orbits, and a warning gives its error if that exceeds `tol`.
    """
    if isinstance(map, Map) and map.domain.dimension > 1:
        require_composable(map, map.domain, map, map.codomain)
        if basis is not None:
            raise InputError(
                "With several variables the exponent comes from orbits: give no basis."
            )
        value, error = largest_exponent(map, tol := as_tolerance(_TOL if tol is None else tol))
        if error > tol:
            message = f"The exponent {value:.4g} is a mean over orbits, good to about {error:.1e}."
            warn_inaccurate(f"{message} That is short of tol={tol:g}.", error)
        return value
    total, tol = 0.0, _tolerance(map, tol, "lyapunov_exponent")
    with admitted_errors() as admitted:
        density: Function = _invariant_density(map, tol, basis)
    check_accuracy("The density behind the exponent", max(admitted, default=0), tol, _ROUGH)
    tol = max(tol, max(admitted, default=0) / 100)
    for step in steps(map):
        # Over the inverse branches the integrand is smooth, even with infinitely many.
        share = float(volume_of(step.codomain) / volume_of(map.domain))
        total += share * _mean(over_branches(step, -VOLUME * sp.log(VOLUME))(density), tol)
        density = transfer(step)(density)
    return total


def variance(
    map: Map,
    observable: FunctionLike,
    *,
    tol: float | None = None,
    basis: Basis | Family | None = None,
) -> float:
    """lim Var(Σ_{k<n} A ∘ Tᵏ) / n for a real observable A: the σ² of the central limit theorem.

    It is the Green–Kubo sum ∫ A² ρ + 2 Σ_{k≥1} ∫ A Lᵏ(A ρ), with A centred. `tol` is relative to
    ∫ A² ρ. See `invariant_density` for the other arguments.
    """
    given = _real(_require_map(map, "variance").domain, observable)
    tol = _tolerance(map, tol, "variance", given)

    def in_scheme(scheme: Galerkin, L: Operator) -> _Measured:
        density = _density(scheme, L)
        A = given - _mean(given * density, scheme.tol)
        later = scheme.solve(_closed(L), _image(scheme, L, A * density)).function
        square = _mean(A * A * density, scheme.tol)
        return _Measured(np.array(square + 2 * _mean(A * later, scheme.tol)), square)

    task = _Statistic(f"The variance of {given!r}", in_scheme, _Measured.distance, (given,))
    return max(float(task.of(map, tol, basis).values), 0.0)


def correlations(
    map: Map,
    observable: FunctionLike,
    lags: ArrayLike,
    *,
    other: FunctionLike | None = None,
    tol: float | None = None,
    basis: Basis | Family | None = None,
) -> Reals:
    """The covariance of A and B ∘ Tⁿ under the invariant density, for each n in `lags`.

    A is the real `observable`, and B is `other`, by default A again. `tol` is relative to the
    product of their standard deviations. See `invariant_density` for the other arguments.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> doubling = of.ExpandingMap(unit, sp.Mod(2 * t, 1))
    >>> (12 * of.correlations(doubling, t, range(4))).round(10)
    array([1.   , 0.5  , 0.25 , 0.125])
    """
    domain = _require_map(map, "correlations").domain
    first = _real(domain, observable)
    second = first if other is None else _real(domain, other)
    tol = _tolerance(map, tol, "correlations", first)
    wanted = [as_count(n, "A lag", 0) for n in np.ravel(np.array(lags, object))]
    require_at_most(max(wanted, default=0), _MOST_LAG, "The largest lag", "steps", "Take fewer.")

    def in_scheme(scheme: Galerkin, L: Operator) -> _Measured:
        density, basis, tol = _density(scheme, L), scheme.basis, scheme.tol
        A, B = (f - _mean(f * density, tol) for f in (first, second))
        found = [_mean(A * B * density, tol)]
        step, gram = scheme.linear_operator(L), subspace(basis).gram
        c, b = (products_with(basis, f, tol) for f in (_image(scheme, L, A * density), B))
        for _ in range(max(wanted, default=0)):
            c = gram.solve(gram.solve(c, adjoint=True))
            found.append(float(np.vdot(b, c).real))
            c = step @ c
        scale = math.prod(math.sqrt(abs(_mean(f * f * density, tol))) for f in (A, B))
        return _Measured(np.array(found)[wanted], scale)

    task = _Statistic(
        f"The correlations of {first!r}", in_scheme, _Measured.distance, (first, second)
    )
    return task.of(map, tol, basis).values.reshape(np.shape(lags))[()]


class _Measured(NamedTuple):
    """Numbers, and the size that their error is measured against."""

    values: Reals
    size: float

    def distance(self, other: "_Measured") -> float:
        return largest(self.values - other.values) / max(self.size, largest(self.values), 1e-16)


@dataclass(frozen=True)
class _Statistic(Generic[T]):
    """What one scheme makes of a transfer operator, and how far two such results are apart."""

    name: str
    compute: Callable[[Galerkin, Operator], T]
    distance: Callable[[T, T], float]
    observables: tuple[Function, ...] = ()

    def of(
        self,
        map: Map,
        tol: float,
        basis: Basis | Family | None,
        refined: Callable[[Family, float, int | None], T] | None = None,
    ) -> T:
        refined = refined or functools.partial(self._refined, map)
        try:
            if isinstance(basis, Basis):
                return self.compute(Galerkin(basis, max(tol, 1e-10)), transfer(map))
            if basis is not None or (found := as_branches(map)) is None:
                return refined(basis or usual_basis, tol, None)
            if not has_flat_point(map):
                for aim in dict.fromkeys([tol, max(tol, _LOOSE)]):
                    with contextlib.suppress(ConvergenceError):
                        points = jumps(map, aim, _edges(self.observables))
                        most = 20 * len(points) if len(points) > 50 else None
                        value = refined(piecewise_family(points), aim, most)
                        check_accuracy(self.name, aim, tol, self._cause(map))
                        return value
            return self._graded(*found, tol)
        except SingularError as error:
            raise SingularError(
                f"{map!r} has no unique invariant density: it does not mix."
            ) from error

    def _refined(self, map: Map, family: Family, tol: float, most: int | None) -> T:
        return Refinement(map.domain, family, tol, most).run(_OfTransfer(self, transfer(map)))[0]

    def _data(self, sampler: Sampler) -> list[Datum]:
        return [function_datum("observable", f, sampler) for f in dict.fromkeys(self.observables)]

    def _cause(self, map: Map) -> str:
        """Why polynomials fall short."""
        if has_flat_point(map) or len(jumps(map, _TOL)) > _FEW_JUMPS or not self.observables:
            return _ROUGH
        data = self._data(_finely)
        is_rough = any(datum.count_above(1e-9) > _GRADED_REACH for datum in data)
        return "The observable is not smooth, or varies fast." if is_rough else _ROUGH

    def _graded(self, map: Map, branches: list[Branch], tol: float) -> T:
        for datum in self._data(_finely):
            if datum.count_until_decay(max(tol, 1e-7)) > _GRADED_REACH:
                raise ConvergenceError(
                    f"{self.name} cannot be found: {datum.name} has a part that is too fast or too "
                    "narrow for the bases that are tried. Give a basis that holds it."
                )
        with admitted_errors() as admitted:
            coarse, fine = (
                self.compute(
                    Galerkin(graded_basis(map, branches, is_fine), 1e-7), TransferByImages(map)
                )
                for is_fine in (False, True)
            )
            error = self.distance(fine, coarse)
        if not (error := max([error, *admitted])) <= _HOPELESS:
            raise ConvergenceError(
                f"{self.name} cannot be found: two fine bases differ by {error:.1g}. "
                f"{map!r} may have no invariant density, as when a cycle attracts its orbits."
            )
        check_accuracy(self.name, error, tol, self._cause(map))
        return fine


class _OfTransfer(Problem[T]):
    """A statistic of one transfer operator, as the search for a size sees it."""

    def __init__(self, statistic: _Statistic[T], L: Operator) -> None:
        self._statistic, self._L, self.name = statistic, L, statistic.name

    def data(self, sampler: Sampler) -> list[Datum]:
        return [*self._statistic._data(sampler), *operator_data(self._L, sampler)]

    def attempt(self, scheme: Galerkin) -> T:
        return self._statistic.compute(scheme, self._L)

    def distance(self, result: T, before: T) -> float:
        return self._statistic.distance(result, before)

    def checked_error(self, result: T, error: float, search: Refinement) -> float:
        """The map pairs a fast wave of one observable with a far slower one of the other.

        So each wave counts on its own, and two sizes may agree before the next that matters.
        """
        data, count = search.data[: len(set(self._statistic.observables))], search.count
        for datum in data:
            search.require_whole(datum, search.tol / 10)
        rough = [datum for datum in data if math.isinf(datum.count_above(1e-13))]
        if not rough:
            return error
        partner = rough[0].size_beyond(count / 8) if len(data) == 1 else 1.0
        return max(error, partner * max(datum.size_beyond(count) for datum in rough))


def _finely(domain: Domain) -> list[Sampling]:
    return [Sampling(axis, 2048) for axis in domain.axes]


def _edges(observables: Sequence[Function]) -> list[float]:
    """The points of a line at which the observables are known to jump or to have a kink."""
    found: list[float] = []
    for f in observables:
        if f.domain.dimension == 1:
            (t,), (axis,) = f.domain.symbols, f.domain.axes
            found += list(own_edges(tree_of(f))[0])
            if f.formula is not None:
                found += switch_points(f.formula, (t, axis.lower, axis.upper))
    return found


def _require_map(map: Map, what: str) -> Map:
    if not isinstance(map, Map):
        raise InputTypeError(f"{what} takes a Map first, not {kind_of(map)}.")
    return map


def _tolerance(map: Map, tol: float | None, what: str, *observables: Function) -> float:
    """The given or the default one, for a map that is checked to lose no mass."""
    L = transfer(_require_map(map, what))
    require_composable(map, map.domain, map, map.codomain)
    with admitted_errors() as admitted:
        kept = _mean(L(1), 1e-6)
    if abs(kept - 1) > max([1e-5, *(10 * error for error in admitted)]):
        raise InputError(
            f"{map!r} has no invariant density: its branches cover {kept:.4g} of the domain. "
            "The leading eigenvalue of transfer(map) gives the rate of escape."
        )
    has_many_jumps = len(jumps(map, _TOL, _edges(observables))) > _FEW_JUMPS
    return default_tolerance(tol, map.domain, _LOOSE if has_many_jumps else _TOL)


def _closed(L: Operator) -> Operator:
    """I − L + P, where P takes the mean. It is invertible, and sends ρ to 1."""
    return 1 - L + Projection(usual_basis(L.domain, 1))


def _density(scheme: Galerkin, L: Operator) -> Series:
    return scheme.solve(_closed(L), 1).function


def _image(scheme: Galerkin, L: Operator, f: Function) -> Function:
    """L f; or its part in a graded basis, where the values of L f itself are singular."""
    if not isinstance(L, TransferByImages):
        return L(f)
    c = scheme.basis.project(f, tol=scheme.tol).coefficients.ravel()
    return scheme.basis.series(scheme.linear_operator(L) @ c)


def _distance_in_l1(f: Series, g: Series) -> float:
    cells = Cells.of(f.domain, own_edges(tree_of(f - g)), 1)
    (t,), weights = cells.nodes(CellRule(RuleKind.GAUSS, 1))
    return float(weights @ np.abs(f(t) - g(t)) / weights.sum())


def _real(domain: Domain, observable: FunctionLike) -> Function:
    if largest((given := Function(domain, observable))(*domain.sample(64)).imag):
        raise InputError(f"The observable must be real, unlike {given!r}.")
    return given


def _mean(function: Function, tol: float) -> float:
    return L2(function.domain).inner(function, 1, tol=tol).real
