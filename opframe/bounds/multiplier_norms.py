"""Norms of Fourier multipliers, between spaces in which the modes are orthogonal.

The norm is the supremum of |m(k)| √(w_G(k) / w_H(k)). It is taken mode by mode in a cube. Beyond
each face, k = (±1, s) / u maps the rest onto a box, where interval arithmetic encloses it.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from opframe.bases.fourier import Fourier, modes_of
from opframe.bases.modes import Modes
from opframe.bounds.enclosure import UNKNOWN, Bound
from opframe.compiler.checked import compiled
from opframe.core.arrays import Reals, largest, tensor
from opframe.core.callables import evaluate
from opframe.core.domains import Domain
from opframe.core.errors import InputError, UnboundedError
from opframe.core.values import descendants
from opframe.intervals import suprema
from opframe.intervals.pieces import SWITCHES, argument_of
from opframe.operators.algebra import Operator, is_plugin
from opframe.operators.elementary import Projection
from opframe.operators.expansion import exact_words
from opframe.operators.multipliers import FourierMultiplier, some_modes, symbol_of, symbol_values
from opframe.spaces.space import Space
from opframe.spaces.structure import mode_weight
from opframe.symbolic.timeout import first_result

_METHOD = "supremum of the Fourier symbol"
_ROUNDING = 1e-12
_MOST_MODES = 2**22

#: A symbol, and the sets of modes outside any of which it is cut off.
_CutSymbol = tuple[sp.Expr, list[Modes]]


def cut_symbols(operator: Operator) -> list[_CutSymbol] | None:
    """The terms of an operator for which every mode is an eigenfunction."""
    terms = []
    for word, c in exact_words(operator).items():
        cuts = []
        for factor in word:
            if isinstance(factor, Projection) and isinstance(factor.basis, Fourier):
                cuts.append(modes_of(factor.basis))
            elif (symbol := symbol_of(factor)) is None:
                return None
            else:
                c *= symbol
        terms.append((c, cuts))
    return terms


@functools.lru_cache(maxsize=256)
def multiplier_norm(operator: Operator, H: Space, G: Space) -> tuple[Bound, Bound] | None:
    """Both ends. Raises `UnboundedError` if the gains have the limit infinity."""
    domain, before, after = H.domain, mode_weight(H), mode_weight(G)
    if before is None or after is None or not (terms := cut_symbols(operator)):
        return None
    reach = max(
        [*some_modes(domain).reach, *(n for _, cuts in terms for m in cuts for n in m.reach)]
    )
    if (2 * reach + 1) ** domain.dimension > _MOST_MODES:
        return None
    ratio = sp.sqrt(after / before)
    outer = sp.Add(*(symbol for symbol, cuts in terms if not cuts)) * ratio
    far = _far_gains(outer, domain, reach)
    if not far[-1] <= 1.01 * far[len(far) // 2] < math.inf and _has_no_limit(outer, domain):
        raise UnboundedError(
            f"{operator!r} is unbounded from {H!r} to {G!r}: the modes gain more and more."
        )
    try:
        inside = max(_gains(terms, ratio, domain, Modes.centred([reach] * domain.dimension)))
    except InputError:  # a pole, or an overflow
        return None
    seen = max(inside, *far[np.isfinite(far)], 0)
    tail = _enclosed_tail(outer, domain, reach, inside)
    if tail is None and far[-1] <= max(inside, *far[: len(far) // 2]) * (1 + 1e-6) < math.inf:
        tail = Bound(seen * (1 + 1e-6), _METHOD, sampled=True)
    leaves = (part for part in descendants(operator) if is_plugin(part))
    declared = not all(isinstance(leaf, FourierMultiplier) for leaf in leaves)
    lower = Bound(float(seen) * (1 - _ROUNDING), "the mode that gains the most", False, declared)
    if tail is None or tail == UNKNOWN:
        return lower, UNKNOWN
    value = float(max(seen, tail.value)) * (1 + _ROUNDING)
    return lower, tail._replace(value=value or math.ulp(0), declared=declared)


def _gains(terms: list[_CutSymbol], ratio: sp.Expr, domain: Domain, cube: Modes) -> Iterator[float]:
    """The largest one for each way of passing the projections. Symbols are added exactly."""
    everywhere = np.ones(cube.shape, bool)
    masks = [
        functools.reduce(np.logical_and, (m.locate(cube.axes()) >= 0 for m in cuts), everywhere)
        for _, cuts in terms
    ]
    left = everywhere.copy()
    while left.any():
        at = np.unravel_index(left.argmax(), cube.shape)
        alike = np.all([mask == mask[at] for mask in masks], axis=0)
        symbol = sp.Add(*(term[0] for term, mask in zip(terms, masks, strict=True) if mask[at]))
        yield largest(symbol_values(symbol * ratio, domain, cube)[alike])
        left &= ~alike


def _directions(domain: Domain) -> list[tuple[int, ...]]:
    return [way for way in itertools.product((1, 0, -1), repeat=domain.dimension) if any(way)]


def _far_gains(gain: sp.Expr, domain: Domain, reach: int) -> Reals:
    """The largest gain of some modes at each of some distances beyond the cube."""
    ways, function = np.transpose(_directions(domain)), compiled(gain, domain.wavenumbers)
    found = np.full(24, np.inf)
    with contextlib.suppress(InputError):
        for n, distance in enumerate(np.geomspace(reach + 1, 2.0**40, found.size).round()):
            k = tuple(np.multiply(*tensor([row, distance + np.arange(4)])) for row in ways)
            found[n] = largest(evaluate(function, k, "A multiplier"))
    return found


def _has_no_limit(gain: sp.Expr, domain: Domain) -> bool:
    n = sp.Dummy(integer=True, positive=True)

    def along(way: tuple[int, ...]) -> bool | None:
        line = gain.subs({k: step * n for k, step in zip(domain.wavenumbers, way, strict=True)})
        return bool(sp.limit(sp.Abs(line), n, sp.oo) == sp.oo) or None

    plan = [functools.partial(along, way) for way in _directions(domain)]
    return not gain.atoms(AppliedUndef) and bool(first_result(plan, 5.0)[0])


def _enclosed_tail(gain: sp.Expr, domain: Domain, reach: int, enough: float) -> Bound | None:
    """None if interval arithmetic has no rule for it. Up to `enough`, a rough bound will do."""
    u, k = sp.Dummy("u", positive=True), domain.wavenumbers
    slopes = [sp.Dummy(f"s{i}", positive=True) for i in range(1, len(k))]
    box = (u, sp.S.Zero, sp.Rational(1, reach + 1)), *((s, sp.S.Zero, sp.S.One) for s in slopes)
    faces = set()
    for axis, signs in itertools.product(range(len(k)), _directions(domain)):
        if signs[axis]:
            point = zip(k, signs, [*slopes[:axis], 1, *slopes[axis:]], strict=True)
            face = gain.xreplace({symbol: sign * s / u for symbol, sign, s in point})
            # A supremum over pieces ignores their edges, and here a mode may lie on one.
            if any(argument_of(switch).is_polynomial() for switch in face.atoms(*SWITCHES)):
                return UNKNOWN
            faces.add(_without_poles(face))
    found = []
    for face in sorted(faces, key=sp.default_sort_key):
        ends = suprema.sup_modulus(face, box, 0.1)
        if ends is not None and enough < ends.upper < math.inf:
            ends = suprema.sup_modulus(face, box)
        if ends is None or math.isinf(ends.upper):
            return ends and UNKNOWN
        found.append(ends)
    return Bound(max(ends.upper for ends in found), _METHOD, any(ends.sampled for ends in found))


def _without_poles(face: sp.Expr) -> sp.Expr:
    """With the powers of 1/u cancelled, as far as they do. Switches stay as they are."""
    names = {e: sp.Dummy() for e in face.atoms(sp.Piecewise, *SWITCHES) if isinstance(e, sp.Expr)}
    plain = sp.factor_terms(sp.together(face.xreplace(names), deep=True))
    cases = {
        e: sp.Piecewise(*((_without_poles(f), c) for f, c in e.args))
        for e in face.atoms(sp.Piecewise)
    }
    return plain.xreplace({name: cases.get(e, e) for e, name in names.items()})
