"""Infinite geometric sums in a claim, as the inverses that they converge to."""

import contextlib
import itertools
import math
from typing import cast

import sympy as sp

from opframe.bases.usual import usual_basis
from opframe.core.errors import OpframeError, admitted_errors
from opframe.core.values import descendants, with_stand_ins
from opframe.galerkin.scheme import Galerkin
from opframe.operators.algebra import Operator, Power, Times, multiply, split
from opframe.operators.indexed import Sum, is_infinite
from opframe.operators.symbols import symbols_in
from opframe.spaces.l2 import L2
from opframe.symbolic.timeout import Unsupported
from opframe.symbolic.witness_candidates import Parameters, applied, parameters


def summed(operator: Operator, ratios: list[Operator]) -> Operator:
    """The operator with (1 − R)⁻¹ for each Σ Rⁱ. Each such R is added to the `ratios`."""
    for part in descendants(operator):
        is_endless = isinstance(part, Sum) and is_infinite(part)
        if is_endless and (found := _geometric(cast("Sum", part), operator)) is not None:
            ratios.append(found[0])
            return summed(cast("Operator", with_stand_ins(operator, {part: found[1]})), ratios)
    return operator


def _geometric(total: Sum, claim: Operator) -> tuple[Operator, Operator] | None:
    """R and the sum, if the terms are c^i X A^(a i + b) Y."""
    i, (scalar, rest) = total.index, split(total.body)
    factors = list(rest.factors if isinstance(rest, Times) else [rest])
    moving = [n for n, factor in enumerate(factors) if i in factor.free_symbols]
    if len(moving) != 1 or not isinstance(power := factors[moving[0]], Power):
        return None
    slope, gain = power.exponent.diff(i), sp.powsimp(scalar.subs(i, i + 1) / scalar, force=True)
    if i in power.base.free_symbols or not (slope.is_Integer and slope > 0) or gain.has(i):
        return None
    ratio = power.base**slope * gain
    if not ratio.free_symbols <= claim.free_symbols:  # it holds the index of an outer sum
        return None
    factors[moving[0]] = (1 - ratio) ** -1 @ power.base ** power.exponent.subs(i, total.lower)
    return ratio, multiply(*factors) * scalar.subs(i, total.lower)


def surely_converges(ratio: Operator, values: Parameters) -> bool:
    with contextlib.suppress(OpframeError):
        return applied(ratio, values).on(L2(ratio.domain)).spectral_radius().upper < 1
    return False


def require_plausible_series(ratio: Operator) -> None:
    """The series must not plainly diverge for all values. A numerical test may only withhold."""
    instances = (applied(ratio, values) for values in itertools.islice(parameters(ratio), 8))
    if not symbols_in(ratio) and all(map(_seems_to_diverge, instances)):
        raise Unsupported(f"It needs the Neumann series of {ratio!r}, which does not converge.")


def _seems_to_diverge(ratio: Operator) -> bool:
    try:
        with admitted_errors():
            radius = ratio.on(L2(ratio.domain)).spectral_radius()
            if radius.upper < 1 or radius.lower > 1 - 1e-9:
                return radius.upper >= 1
            bases = (
                usual_basis(ratio.domain, math.ceil(n ** (1 / ratio.domain.dimension)))
                for n in (9, 25)
            )
            return all(abs(Galerkin(b, 1e-6).eigenvalues(ratio, 1)[0]) > 1 - 1e-5 for b in bases)
    except OpframeError:
        return True
