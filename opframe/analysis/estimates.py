"""Norms of single weighted compositions, from suprema of weights and Jacobians."""

import functools
import math

import numpy as np

from opframe.analysis.enclosure import UNKNOWN, End
from opframe.analysis.sampling import sup_modulus, supremum
from opframe.bases.coefficients import expand
from opframe.core.arrays import Reals
from opframe.functions import nodes
from opframe.functions.nodes import Node
from opframe.maps.cloud import Cloud
from opframe.maps.map import Map, known_inverse
from opframe.operators.words import Transfer
from opframe.quadrature.adaptive import require_weak_derivative, wavy
from opframe.spaces.l2 import L2
from opframe.spaces.sobolev import Sobolev, finite_modes


def density_of(space: L2) -> Node:
    return nodes.constant(space.domain, 1) if space.density is None else space.density._node


def _derivative(map: Map, cloud: Cloud) -> Reals:
    return np.moveaxis(map.jacobian(*cloud.points), -1, 0)


@functools.lru_cache(maxsize=64)
def transfer_norm(transfer: Transfer, H: L2, G: L2) -> tuple[End, End] | None:
    """For a one-to-one map, ‖M_w C_φ‖² = sup |w|² ρ_G / (|det Dφ| ρ_H ∘ φ)."""
    weight, map = transfer
    if not _is_injective(map):
        return None
    source, target = density_of(H).compose(map), density_of(G)

    def gain(cloud: Cloud) -> Reals:
        above = np.abs(weight.evaluate(cloud)) ** 2 * np.abs(target.evaluate(cloud))
        below = np.abs(np.linalg.det(_derivative(map, cloud)) * source.evaluate(cloud))
        return np.asarray(np.sqrt(above / below))

    seen, bound = supremum(H.domain, gain, [weight, source, target])
    method = "supremum of the weight" + " and the Jacobian" * bool(map._factors)
    lower = End(seen * (1 - 1e-7), f"{method}, at a point")
    return lower, UNKNOWN if math.isinf(bound) else End(bound, method, sampled=True)


def _is_injective(map: Map) -> bool:
    if known_inverse(map) is not None:
        return True
    if map.domain.dimension > 1 or map.domain._is_torus:
        return False
    steps = np.diff(map._apply((np.sort(map.domain._sample(4096)[0]),))[0])
    return bool((steps > 0).all() or (steps < 0).all())


@functools.lru_cache(maxsize=64)
def multiplier_bound(weight: Node, H: Sobolev) -> End:
    """‖M_w‖ on H^s. Raises `UnboundedError` if w jumps where that matters."""
    if not all(s.is_Integer for s in H.order):
        return _by_coefficients(weight, H)
    # Leibniz's rule bounds the norms of w f and its derivatives by those of f and its derivatives.
    table = np.zeros((len(H.order) + 1,) * 2)
    table[0, 0] = sup_modulus(weight).bound
    for axis, s in enumerate(map(int, H.order)):
        slope, row = weight, table[axis + 1]
        for i in range(s + 1):
            # ‖D^j f‖ ≤ (1 − j/s) ‖f‖ + (j/s) ‖D^s f‖ on a torus, with j = s − i
            size = math.comb(s, i) * (sup_modulus(slope).bound if i else table[0, 0])
            if math.isinf(size) or (0 < i < s and not H.domain._is_torus):
                return UNKNOWN
            row[[0, axis + 1]] += size * np.array([i / s, 1 - i / s] if s else [0, 1])
            if i < s:
                require_weak_derivative(
                    slope, axis, f"M[{weight!r}] is unbounded on {H!r}: {slope!r}"
                )
                slope = slope.derivative(axis)
    return End(float(np.linalg.norm(table, 2)), "Leibniz's rule, with suprema of the weight", True)


def _by_coefficients(weight: Node, H: Sobolev) -> End:
    """Σ |c_j| ‖e_j‖, where |k + j| ≤ (1 + |j|) max(1, |k|) bounds the norm of the factor e_j."""
    modes = finite_modes(weight)
    if modes is None:
        return UNKNOWN
    squares = np.ones(modes.shape)
    for j, frequency, s in zip(modes.axes(), H.domain._frequencies, H.order, strict=True):
        squares = squares + (j != 0) * (1 + np.abs(frequency * j)) ** (2 * float(s))
    sizes = np.abs(expand(weight, modes, 1e-12).coefficients)
    return End(
        float(sizes @ np.sqrt(squares).ravel()) * (1 + 1e-9), "the weight's coefficients", True
    )


@functools.lru_cache(maxsize=64)
def composition_bound(map: Map, H: Sobolev) -> End:
    """‖C_φ‖ on the space of order 1, or 0, by the chain rule."""
    if set(H.order) not in ({0}, {1}) or not _is_injective(map):
        return UNKNOWN
    for axis in range(H.domain.dimension) if H.order[0] else ():
        name = f"C[{map!r}] is unbounded on {H!r}: the map"
        require_weak_derivative(wavy(H.domain, axis).compose(map), axis, name)

    def gain(cloud: Cloud) -> Reals:
        derivative = _derivative(map, cloud)
        stretch = np.linalg.norm(derivative, 2, axis=(1, 2)) if H.order[0] else 1.0
        return np.asarray(np.maximum(1, stretch) / np.sqrt(np.abs(np.linalg.det(derivative))))

    bound = supremum(H.domain, gain).bound
    return UNKNOWN if math.isinf(bound) else End(bound, "supremum of the Jacobian", True)
