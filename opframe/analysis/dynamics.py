"""Statistics of a map's orbits, from its transfer operator."""

import math
from collections.abc import Callable

import sympy as sp

from opframe.bases.basis import Basis
from opframe.bases.polynomials import Legendre
from opframe.bases.series import Series
from opframe.bases.usual import usual_basis
from opframe.core.arrays import largest
from opframe.core.domains import Domain, require_composable, volume_of
from opframe.core.errors import InputError, SingularError, admitted_errors
from opframe.functions.function import Function, FunctionLike
from opframe.galerkin.refinement import Family, Refinement, default_tolerance, solve
from opframe.galerkin.scheme import Galerkin
from opframe.maps.expanding import markov_points
from opframe.maps.map import Map, steps
from opframe.operators.algebra import Operator
from opframe.operators.composition import VOLUME, over_branches, transfer
from opframe.operators.elementary import Multiplication, Projection
from opframe.spaces.l2 import L2

_TOL = 1e-12


def invariant_density(
    map: Map, *, tol: float | None = None, basis: Basis | Family | None = None
) -> Series:
    """The density ρ with L ρ = ρ and mean 1, for a map that mixes.

    Parameters
    ----------
    tol
        By default 1e-12, or what rounding allows on a domain that lies far from the origin.
    basis
        A basis, which is used as it is. Otherwise one is refined to `tol`, as `solve` does it.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,), n = unit.symbols, sp.Symbol("n")
    >>> gauss = of.ExpandingMap.from_inverse(unit, 1 / (n + t), index=(n, 1, sp.oo))
    >>> float(of.invariant_density(gauss)(0.0).round(10))  # 1 / log 2
    1.4426950409
    """
    operator, tol = _closed(map), default_tolerance(tol, map.domain, _TOL)
    try:
        if isinstance(basis, Basis):
            return Galerkin(basis, max(tol, 1e-10)).solve(operator, 1).function
        return solve(operator, 1, tol=tol, basis=basis or _family(map)).function
    except SingularError as error:
        raise SingularError(f"{map!r} has no unique invariant density: it does not mix.") from error


def lyapunov_exponent(
    map: Map, *, tol: float | None = None, basis: Basis | Family | None = None
) -> float:
    """∫ log |T′| ρ, for a map of an interval or a circle. See `invariant_density`."""
    density: Function = invariant_density(map, tol=tol, basis=basis)
    if map.domain.dimension > 1:
        raise InputError(f"lyapunov_exponent needs a map of one variable, not {map!r}.")
    total, tol = 0.0, default_tolerance(tol, map.domain, _TOL)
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
    L, operator, domain = transfer(map), _closed(map), map.domain
    given, tol = Function(domain, observable), default_tolerance(tol, domain, _TOL)
    if largest(given(*domain.sample(64)).imag):
        raise InputError(f"The observable must be real, unlike {given!r}.")

    def in_scheme(scheme: Galerkin) -> tuple[float, float]:
        density = scheme.solve(operator, 1).function
        A = given - _mean(given * density, tol)
        later = scheme.solve(operator, (L @ Multiplication(domain, A))(density)).function
        square = _mean(A * A * density, tol)
        return square + 2 * _mean(A * later, tol), square

    if isinstance(basis, Basis):
        return in_scheme(Galerkin(basis, max(tol, 1e-10)))[0]
    refinement, value = Refinement(domain, basis or _family(map), tol, None), math.inf
    for scheme in refinement.schemes(f"The variance of {given!r}"):
        with admitted_errors() as admitted:
            before, (value, square) = value, in_scheme(scheme)
        refinement.errors.append(
            max(abs(value - before) / max(square, abs(value), 1e-16), *admitted, 0)
        )
        if max(refinement.errors[-1], min(refinement.errors[-2:][0], 1) ** 3) <= tol:
            break
    return max(value, 0.0)


def _closed(map: Map) -> Operator:
    """I − L + P, where P takes the mean. It is invertible, and sends ρ to 1."""
    L, domain = transfer(map), map.domain
    require_composable(map, domain, map, map.codomain)
    if abs((kept := _mean(L(1), 1e-6)) - 1) > 1e-5:
        raise InputError(
            f"{map!r} has no invariant density: its branches cover {kept:.4g} of the domain. "
            "The leading eigenvalue of transfer(map) gives the rate of escape."
        )
    return 1 - L + Projection(usual_basis(domain, 1))


def _family(map: Map) -> Callable[[Domain, int], Basis]:
    """Polynomials between the points at which the density may jump, if those are few."""
    points = markov_points(map)
    return (lambda domain, n: Legendre(domain, n, breakpoints=points)) if points else usual_basis


def _mean(function: Function, tol: float) -> float:
    return L2(function.domain).inner(function, 1, tol=tol).real
