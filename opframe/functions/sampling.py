"""The supremum of a function, by sampling."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from opframe.core.arrays import Points, Reals, scattered, tensor
from opframe.core.domains import Domain
from opframe.core.evidence import Evidence
from opframe.core.intervals.suprema import Supremum
from opframe.functions.expressions.nodes import Node
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import images_of, known_inverse

#: How close samples come to an end of an axis, as a share of its length. Any closer, and ratios
#: of densities that vanish there would be mostly rounding.
_GAP = 1e-7


def sampled_supremum(
    domain: Domain, values: Callable[[CachedPoints], Reals], edges: Sequence[Node] = ()
) -> Supremum:
    """The largest value seen of a function ≥ 0: on a grid, then zooming in on its peaks.

    The supports of the functions in `edges` get samples of their own.
    """
    peaks = [_peak(domain, values, gap, edges) for gap in (_GAP, 100 * _GAP)]
    gains = peaks[0].seen > (1 + 1e-7) * peaks[1].seen
    peaks.append(_peak(domain, values, 10_000 * _GAP, edges) if gains else peaks[1])
    (near, middle, far), reached = (peak.seen for peak in peaks), max(p.held for p in peaks)
    top, last, before = max(near, middle, far), near - middle, middle - far
    # Towards an end, a power of the distance gains less at each step, and a logarithm does not.
    growing = last > 1e-7 * top and before > 0 and last > 0.9 * before
    growing &= peaks[0].held > peaks[1].held + last / 2  # and not by rounding
    if peaks[0].is_climbing or near > 1.5 * middle or growing:
        return Supremum(reached, math.inf, Evidence.SAMPLED)
    ratio = last / before if 0 < last < 0.9 * before else 0.0
    return Supremum(
        reached, top * (1 + 1e-8) + abs(last) * max(1, 2 * ratio / (1 - ratio)), Evidence.SAMPLED
    )


class _Peak(NamedTuple):
    #: The largest finite value found.
    seen: float
    #: The largest that is kept along a short line, and so is neither rounding nor on a jump.
    held: float
    #: Whether it was still rising when the zoom ended.
    is_climbing: bool


def _peak(
    domain: Domain, values: Callable[[CachedPoints], Reals], gap: float, edges: Sequence[Node]
) -> _Peak:
    d = domain.dimension
    lower, upper = np.array([axis.ends for axis in domain.axes]).T[:, :, None]
    length = upper - lower
    n = min(4001, int(30_000 ** (1 / d)))
    ends = np.geomspace(gap, 0.5 / n, max(2, min(8, n // 8)))
    shares = np.concatenate([ends, (np.arange(1, n) + 0.0137) / n, 1 - ends])
    point_sets: list[Points] = [tensor(list(lower + length * shares)), domain.sample(4096)]
    for inner_map, box in dict.fromkeys(item for node in edges for item in node.supports()):
        if not box.is_whole and (back := known_inverse(inner_map)) is not None:
            point_sets.append(images_of(back, box.domain.fold(box.sample(1024))))

    def at(points: Reals) -> tuple[Reals, Reals]:
        points = np.clip(points, lower + gap * length, upper - gap * length)
        with np.errstate(all="ignore"):
            return points, np.nan_to_num(
                values(CachedPoints(tuple(points))), nan=0.0, posinf=np.inf
            )

    points, found = at(np.concatenate(point_sets, axis=1))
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
    rays = np.array(tensor([np.array([-1.0, 1.0])] * d))[:, :, None] * scattered(16, 1) * _GAP
    along = at((best[:, :, None, None] + length[..., None, None] * rays[:, None]).reshape(d, -1))
    held = np.nan_to_num(along[1].reshape(-1, 16).min(axis=1), posinf=0.0).max()
    rising = heights[-1] == math.inf or heights[-1] > 1.02 * heights[-12]
    # A logarithm's pole gains as much in the last steps of the zoom as in those before.
    rising |= heights[-1] - heights[-8] > 0.3 * (heights[-8] - heights[-15]) > 1e-4 * seen
    return _Peak(float(seen), min(float(held), float(seen)), bool(rising))
