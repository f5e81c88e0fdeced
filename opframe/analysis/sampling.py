"""The supremum of a function, by sampling."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from opframe.core.arrays import Points, Reals
from opframe.core.domains import Domain
from opframe.functions.nodes import Node
from opframe.maps.cloud import Cloud
from opframe.maps.map import known_inverse
from opframe.quadrature.grids import tensor

#: How close samples come to an end of an axis, as a share of its length. Any closer, and ratios
#: of densities that vanish there would be mostly rounding.
_GAP = 1e-7


class Supremum(NamedTuple):
    """The largest value that was seen, and a value that the function seems not to exceed."""

    seen: float
    bound: float


def supremum(
    domain: Domain, values: Callable[[Cloud], Reals], edges: Sequence[Node] = ()
) -> Supremum:
    """Of a nonnegative function: on a grid that crowds at the ends, then zooming in on its peaks.

    The supports of the functions in `edges` get samples of their own.
    """
    (near, climbing), (far, _) = (_peak(domain, values, gap, edges) for gap in (_GAP, 100 * _GAP))
    if climbing or near > 1.5 * far:  # still growing, at a pole or towards an end
        return Supremum(near, math.inf)
    # What the last stretch towards the ends gained is more than what is left beyond it.
    return Supremum(max(near, far), max(near, far) * (1 + 1e-8) + abs(near - far))


def sup_modulus(node: Node) -> Supremum:
    return supremum(node.domain, lambda cloud: np.abs(node.evaluate(cloud)), [node])


def _peak(
    domain: Domain, values: Callable[[Cloud], Reals], gap: float, edges: Sequence[Node]
) -> tuple[float, bool]:
    """The largest finite value found, and whether it was still rising when the zoom ended."""
    d = domain.dimension
    lower, upper = np.array([axis._ends for axis in domain.axes]).T[:, :, None]
    length = upper - lower
    n = min(4001, int(30_000 ** (1 / d)))
    ends = np.geomspace(gap, 0.5 / n, max(2, min(8, n // 8)))
    shares = np.concatenate([ends, (np.arange(1, n) + 0.0137) / n, 1 - ends])
    clouds: list[Points] = [tensor(list(lower + length * shares)), domain._sample(4096)]
    for frame, box in dict.fromkeys(item for node in edges for item in node.supports()):
        if not box.is_whole and (back := known_inverse(frame)) is not None:
            clouds.append(back._apply(domain._fold(box.sample(1024))))

    def at(points: Reals) -> tuple[Reals, Reals]:
        points = np.clip(points, lower + gap * length, upper - gap * length)
        with np.errstate(all="ignore"):
            return points, np.nan_to_num(values(Cloud(tuple(points))), nan=0.0, posinf=np.inf)

    points, found = at(np.concatenate(clouds, axis=1))
    heights = [found.max()]
    best, radius = points[:, np.argsort(found)[-24:]], length / n
    stencil = np.array(tensor([np.linspace(-1, 1, 5 if d < 3 else 3)] * d))
    for _ in range(30):
        points, found = at((best[:, :, None] + (radius * stencil)[:, None]).reshape(d, -1))
        choice = found.reshape(best.shape[1], -1).argmax(axis=1)
        best = points.reshape(d, best.shape[1], -1)[:, np.arange(best.shape[1]), choice]
        radius = radius * 0.6
        heights.append(found.max())
    seen = max((h for h in heights if h < math.inf), default=0.0)
    return float(seen), bool(heights[-1] == math.inf or heights[-1] > 1.02 * heights[-12])
