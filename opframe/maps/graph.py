"""Points of a map's graph, for quadrature."""

from typing import NamedTuple

from opframe.core.arrays import Reals


class Graph(NamedTuple):
    """Points of a map's graph, as `Map.graph` returns them.

    Attributes
    ----------
    points, images
        z(u) and φ(z(u)), each with one array for each axis.
    jacobian
        |det ∂z/∂u|; from `Map.quadrature`, the nodes' weights.
    """

    points: tuple[Reals, ...]
    images: tuple[Reals, ...]
    jacobian: Reals
