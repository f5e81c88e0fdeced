"""Norms of single weighted compositions, from suprema of weights and Jacobians."""

import contextlib
import functools
import math

import numpy as np
import sympy as sp

from opframe.bases.bandwidth import degrees, finite_modes
from opframe.bases.fourier_coefficients import expand
from opframe.bases.modes import Modes
from opframe.core.arrays import Reals
from opframe.core.balls import sign_of
from opframe.core.domains import Periodic, volume_of
from opframe.core.errors import ConvergenceError, InputError, TooLargeError
from opframe.core.evidence import Evidence, unbounded, weakest
from opframe.core.formulas import rational
from opframe.core.intervals.facts import is_continuous, is_smooth, keeps_its_sign
from opframe.core.intervals.suprema import box_of
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.derivatives import jacobian_entry
from opframe.functions.expressions.formula import constant
from opframe.functions.expressions.nodes import Node
from opframe.functions.suprema import (
    formula_of,
    has_short_formulas,
    require_values,
    sup_modulus,
    supremum,
    vanishes_in_places,
)
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, images_of, known_inverse, lattice_of, links_of
from opframe.norms.enclosure import UNKNOWN, Bound, combined, least
from opframe.operators.algebra import act
from opframe.operators.composition import Composition, determinant
from opframe.operators.weighted_composition import WeightedComposition
from opframe.spaces.sobolev import Sobolev
from opframe.symbolic.attempts import SYMPY_FAILURES, Unsupported
from opframe.symbolic.jumps import require_continuous
from opframe.symbolic.prover import Attempt, directly
from opframe.symbolic.scalars import is_zero

#: The branches of an iterate multiply with each step.
_MOST_STEPS = 4
_LONGEST_ROUND_TRIP = 400


def _derivative(map: Map, point_set: CachedPoints) -> Reals:
    return np.moveaxis(map.jacobian(*point_set.points), -1, 0)


def _determinant(map: Map) -> sp.Expr | None:
    """|det Dφ| as a formula, in the two domains' normalised measures."""
    if (lattice := lattice_of(map)) is not None:
        return lattice.matrix.det()
    found = determinant(map) if has_short_formulas(map) else None
    return None if found is None else found * _volume_ratio(map)


def _volume_ratio(map: Map) -> sp.Expr:
    return volume_of(map.domain) / volume_of(map.codomain)


def gain_formula(transfer: WeightedComposition, before: Node, after: Node) -> sp.Expr | None:
    """By how much M_w C_φ multiplies the norm of a narrow bump at φ(z), but for a phase.

    `before` and `after` are the densities of the two spaces.
    """
    weight, map = transfer
    if any(base.domain.dimension != base.codomain.dimension for base, _ in links_of(map)):
        return None
    parts = weight, before.compose(map), after
    formulas = [f for f in (*(formula_of(p) for p in parts), _determinant(map)) if f is not None]
    if len(formulas) < 4 or any(vanishes_in_places(density) for density in (before, after)):
        return None
    w, source, target, volume = formulas
    return w * sp.sqrt(target / source / volume)


@functools.lru_cache(maxsize=64)
def transfer_norm(
    transfer: WeightedComposition, before: Node, after: Node
) -> tuple[Bound, Bound] | None:
    """For a one-to-one map, ‖M_w C_φ‖² = sup |w|² ρ_G / (|det Dφ| ρ_H ∘ φ)."""
    weight, map = transfer
    if (one_to_one := _injectivity(map)) is None:
        return _by_preimages(transfer, before, after)
    source, target, ratio = before.compose(map), after, float(_volume_ratio(map))

    def gain(point_set: CachedPoints) -> Reals:
        above = np.abs(weight.evaluate(point_set)) * np.sqrt(np.abs(target.evaluate(point_set)))
        below = np.abs(np.linalg.det(_derivative(map, point_set)) * source.evaluate(point_set))
        return np.asarray(above / np.sqrt(ratio * below))

    for node in (weight, source, target):
        require_values(node)
    seen, bound, evidence = supremum(
        map.domain, gain_formula(transfer, before, after), gain, [weight, source, target]
    )
    method = "supremum of the weight" + (" and the Jacobian" if links_of(map) else "")
    lower = Bound(
        seen if evidence.decides else seen * (1 - 1e-7), f"{method}, at a point", evidence
    )
    if math.isinf(bound):
        return lower, UNKNOWN
    return lower, Bound(bound, method, weakest(evidence, one_to_one))


def _by_preimages(
    transfer: WeightedComposition, before: Node, after: Node
) -> tuple[Bound, Bound] | None:
    """For any map with inverse branches, A* A multiplies by C*(|w|² ρ_G) / ρ_H."""
    weight, map = transfer
    if map.domain.dimension < map.codomain.dimension and has_short_formulas(map):
        if (size := sup_modulus(arithmetic.multiply(weight, after))).lower > 0:
            is_tame = all(is_smooth(u, box_of(map.domain)) for u in map.formulas or ())
            raise unbounded(
                f"C[{map!r}] is unbounded on L²: it reads a function on a set of measure zero.",
                size.evidence if is_tame else Evidence.SAMPLED,
            )
    elif (
        map.domain.dimension == map.codomain.dimension == 1
        and sum(n for _, n in links_of(map)) <= _MOST_STEPS
    ):
        square = arithmetic.multiply(weight, arithmetic.conjugate(weight), after)
        with contextlib.suppress(InputError, ConvergenceError, TooLargeError):
            gathered = act(Composition(map).adjoint, square)
            seen, bound, _ = sup_modulus(
                arithmetic.multiply(gathered, arithmetic.reciprocal(before))
            )
            method = "supremum of the weight and the slope, summed over the branches"
            lower = Bound(math.sqrt(seen) * (1 - 1e-7), f"{method}, at a point", Evidence.SAMPLED)
            if math.isinf(bound):
                return lower, UNKNOWN
            return lower, Bound(math.sqrt(bound), method, Evidence.SAMPLED)
    return None


def trace_bound(map: Map, H: Sobolev) -> Bound:
    """‖C_φ‖ from H to plain L², for a curve in two dimensions that is a graph over one axis.

    Across that axis, max |f|² ≤ ‖f‖² + c ‖f‖ ‖D f‖, with c = 2 · length, or half that on a circle.
    """
    plane, found = map.codomain, [UNKNOWN]
    if (map.domain.dimension, plane.dimension) != (1, 2) or not has_short_formulas(map):
        return UNKNOWN
    for u, symbol, line, s in zip(
        map.formulas or (), plane.symbols, plane.axes[::-1], H.order[::-1], strict=False
    ):
        if not u.has(*map.domain.symbols) or not (s == 1 or (s > 1 and plane.is_torus)):
            continue
        shadow = Map(map.domain, u, codomain=plane.axis(symbol))
        one, c = constant(map.domain, 1), line.length * (1 if isinstance(line, Periodic) else 2)
        if ends := transfer_norm(
            WeightedComposition(one, shadow), constant(shadow.codomain, 1), one
        ):
            square = (1 + math.hypot(1, c)) / 2 if s == 1 else 1 + c
            found.append(combined(math.sqrt(square) * ends[1].value, "trace inequality", ends[1]))
    return least(found)


@functools.lru_cache(maxsize=64)
def _injectivity(map: Map) -> Evidence | None:
    """The evidence that the map is one to one, if there is any."""
    if (lattice := lattice_of(map)) is not None:
        return Evidence.EXACT if abs(lattice.matrix.det()) == 1 else None
    bases = [base for base, _ in links_of(map)]
    if bases != [map]:
        found = [_injectivity(base) for base in bases]
        return None if None in found else weakest(*filter(None, found))
    domain = map.domain
    if domain.dimension != map.codomain.dimension:
        return None
    if domain.dimension == 1 and map.formulas and _is_monotone(map, rational(map.formulas[0])):
        return Evidence.ENCLOSED
    if (back := known_inverse(map)) is not None:
        return Evidence.EXACT if is_undone(map, back) else Evidence.SAMPLED
    if domain.dimension > 1 or map.codomain.is_torus:
        return None
    steps = np.diff(images_of(map, (np.sort(domain.sample(4096)[0]),))[0])
    return Evidence.SAMPLED if (steps > 0).all() or (steps < 0).all() else None


def _is_monotone(map: Map, u: sp.Expr) -> bool:
    """Whether a map of a line moves one way without a jump, and covers no point twice."""
    box, (target,) = box_of(map.domain), map.codomain.axes
    ((t, start, end),) = box
    if not (is_continuous(u, box) and keeps_its_sign(u.diff(t), box)):
        return False
    first, last = u.subs(t, start), u.subs(t, end)
    if isinstance(target, Periodic):
        gaps = [target.upper - target.lower - travel for travel in (last - first, first - last)]
    else:
        images_of(map, map.domain.sample(1024))  # an error if it leaves the domain
        gaps = [gap for end in (first, last) for gap in (end - target.lower, target.upper - end)]
    return all(sign_of(gap) in {0, 1} or is_zero(gap) for gap in gaps)


@functools.lru_cache(maxsize=64)
def is_undone(map: Map, back: Map) -> bool:
    """Whether the formulas prove it. Their length limits the work, so that no clock has a say."""
    if map.formulas is None or back.formulas is None:
        return False
    if sp.count_ops(sp.Tuple(*map.formulas, *back.formulas)) > _LONGEST_ROUND_TRIP:
        return False
    try:
        proof = directly(Composition(map) @ Composition(back) - 1, Attempt())
    except (Unsupported, *SYMPY_FAILURES):
        return False
    return proof is not None and not proof.assumptions


@functools.lru_cache(maxsize=64)
def multiplier_bound(weight: Node, H: Sobolev) -> Bound:
    """‖M_w‖ for any real orders, as Σ |c_j| ‖e_j‖.

    The norm of the factor e_j follows from |k + j| ≤ (1 + |j|) max(1, |k|).
    """
    known = degrees(weight)
    modes = Modes.centred(known) if known else finite_modes(weight)
    if modes is None:
        return UNKNOWN
    squares = np.ones(modes.shape)
    for j, frequency, s in zip(modes.axes(), H.domain.frequencies, H.order, strict=True):
        squares = squares + (j != 0) * (1 + np.abs(frequency * j)) ** (2 * float(s))
    sizes = np.abs(expand(weight, modes, 1e-12).coefficients)
    sizes += 1e-13 * sizes.max() * bool(known)
    value = float(sizes @ np.sqrt(squares).ravel()) * (1 + 1e-9)
    return Bound(
        value, "the weight's coefficients", Evidence.ENCLOSED if known else Evidence.SAMPLED
    )


@functools.lru_cache(maxsize=64)
def composition_bound(map: Map, H: Sobolev) -> Bound:
    """‖C_φ‖ on the space of order 1, or 0, by the chain rule."""
    if set(H.order) not in ({0}, {1}) or (evidence := _injectivity(map)) is None:
        return UNKNOWN
    if H.order[0]:
        for axis in range(H.domain.dimension):
            name = f"C[{map!r}] is unbounded on {H!r}: the map"
            evidence = weakest(evidence, require_continuous(map, axis, name))

    def gain(point_set: CachedPoints) -> Reals:
        derivative = _derivative(map, point_set)
        stretch = np.linalg.norm(derivative, 2, axis=(1, 2)) if H.order[0] else 1.0
        return np.asarray(np.maximum(1, stretch) / np.sqrt(np.abs(np.linalg.det(derivative))))

    formula, volume = None, _determinant(map)
    if volume is not None and (stretch := _stretch(map) if H.order[0] else 1) is not None:
        formula = sp.Max(1, stretch, evaluate=False) / sp.sqrt(volume)
    _, bound, own = supremum(H.domain, formula, gain)
    method = "supremum of the Jacobian"
    return UNKNOWN if math.isinf(bound) else Bound(bound, method, weakest(evidence, own))


def _stretch(map: Map) -> sp.Expr | None:
    """The largest singular value of the derivative. Beyond two variables it has no formula."""
    axes = range(map.domain.dimension)
    entries = [jacobian_entry(map, i, j).formula for i in axes for j in axes]
    if len(axes) > 2 or None in entries:
        return None
    a, b, c, d = sp.Tuple(*entries, 0, 0, 0)[:4]
    return (sp.sqrt((a + d) ** 2 + (b - c) ** 2) + sp.sqrt((a - d) ** 2 + (b + c) ** 2)) / 2
