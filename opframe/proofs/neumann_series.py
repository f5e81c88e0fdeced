"""Infinite geometric sums in a claim, as the inverses that they converge to."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import cast

import numpy as np
import sympy as sp

from opframe.bases.basis import products_with
from opframe.bases.usual import usual_basis
from opframe.core.arrays import norm
from opframe.core.errors import OpframeError, admitted_errors
from opframe.core.values import descendants, with_stand_ins
from opframe.functions.function import function_of
from opframe.functions.quadrature.adaptive import generic_function
from opframe.galerkin.scheme import Galerkin
from opframe.norms.quantities import SpectralRadius
from opframe.operators.algebra import Operator, Plus, Power, Times, multiply, split
from opframe.operators.expansion import exact_words
from opframe.operators.indexed import Sum, is_infinite
from opframe.operators.symbols import Parameters, applied, symbols_in
from opframe.proofs.models import scalar_models, with_definitions
from opframe.proofs.quantity_ends import upper_end
from opframe.proofs.witnesses.candidates import parameters
from opframe.proofs.witnesses.matrix_witnesses import MatrixSearch
from opframe.spaces.l2 import L2
from opframe.symbolic.attempts import Unsupported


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
        typed = applied(ratio, values).on(L2(ratio.domain))
        return bool(upper_end(SpectralRadius(typed)).value < 1 - 1e-12)
    return False


def require_plausible_series(ratios: Sequence[Operator], zeros: Sequence[Operator]) -> None:
    """All the series must seem to converge, for some values that make the `zeros` zero.

    The tests are numerical, and may only withhold a proof.
    """
    if not ratios:
        return
    known = with_definitions([*ratios, *zeros], zeros)
    series = known[: len(ratios)]
    rest = [zero for zero in known[len(ratios) :] if symbols_in(zero)]
    whole = Plus(series[0].domain, tuple(series))
    if not symbols_in(whole):
        models: Iterable[Parameters] = [{}]
    else:
        models = itertools.chain(scalar_models(whole, rest), _small_multiples(whole, rest))
    for model in models:
        concrete = Plus(whole.domain, tuple(applied(ratio, model) for ratio in series))
        for values in itertools.islice(parameters(concrete), 8):
            with contextlib.suppress(OpframeError), admitted_errors():
                if all(_seems_to_converge(applied(ratio, values)) for ratio in concrete.terms):
                    return
    if not MatrixSearch(whole, whole, rest).has_contractions(series):
        shown = " and ".join(map(repr, ratios))
        raise Unsupported(f"It needs the Neumann series of {shown}, which does not converge.")


def _small_multiples(whole: Operator, zeros: Sequence[Operator]) -> Iterator[Parameters]:
    """Zero for each symbol, whatever its domains are."""
    values = {symbol: 0 * symbol for symbol in symbols_in((whole, *zeros))}
    with contextlib.suppress(OpframeError):
        if not any(exact_words(applied(zero, values)) for zero in zeros):
            yield values


def _seems_to_converge(ratio: Operator) -> bool:
    """Whether a Neumann series is seen to converge: in norm, or else on smooth functions."""
    if not exact_words(ratio):
        return True
    radius = ratio.on(L2(ratio.domain)).spectral_radius()
    if radius.upper < 1 or radius.lower > 1 - 1e-9:
        return radius.upper < 1
    return _dies_out(ratio)


def _dies_out(ratio: Operator) -> bool:
    """Whether the powers of a section fall, and not only because modes leave its basis."""
    domain = ratio.domain
    size = math.ceil(25 ** (1 / domain.dimension))
    inner, outer = usual_basis(domain, size), usual_basis(domain, 3 * size)
    section = Galerkin(inner, 1e-6).matrix(ratio)
    radius = np.abs(np.linalg.eigvals(section)).max()
    if radius > 1 - 1e-5:
        return False
    c = products_with(inner, function_of(generic_function(domain)), 1e-6)
    start, lost = norm(c), 0.0
    wider = Galerkin(inner, 1e-6, test=outer).matrix(ratio)
    for _ in range(200):
        whole, c = norm(wider @ c), section @ c
        lost += max(whole**2 - norm(c) ** 2, 0.0)
    return lost < 0.01 * start**2
