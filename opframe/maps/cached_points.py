"""Points that remember where maps have sent them."""

from opframe.core.arrays import Points
from opframe.maps.map import Map, cancelled, steps


class CachedPoints:
    """Points of a domain, with the images that have been found so far.

    In w₁ · (w₂ ∘ φ) · (f ∘ φ²) the map is then applied twice, not three times. A quadrature on a
    map's graph records the images that it knows, and the map is not applied at all.
    """

    def __init__(self, points: Points) -> None:
        self.points = points
        self.size = points[0].size
        self._images: dict[Map, CachedPoints] = {}

    def record(self, step: Map, image: "CachedPoints") -> None:
        self._images[step] = image

    def image(self, map: Map) -> "CachedPoints":
        path = steps(cancelled(map))
        if len(path) > 64:  # too many stations to keep
            return CachedPoints(map._apply(self.points))
        point_set = self
        for step in path:
            if step not in point_set._images:
                point_set.record(step, CachedPoints(step._apply(point_set.points)))
            point_set = point_set._images[step]
        return point_set
