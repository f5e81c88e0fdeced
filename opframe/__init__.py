"""Operators on Hilbert spaces: write one once, then apply it, measure with it and solve with it.

The public names are those of this module, `billiards`, `paper` and `plot`.
"""

from opframe import billiards, plot
from opframe.bases.fourier import Fourier, Series
from opframe.core.domains import Domain, Interval, Periodic
from opframe.core.errors import (
    AccuracyWarning,
    ConvergenceError,
    InputError,
    OpframeError,
    SingularError,
    TooLargeError,
    UnboundedError,
)
from opframe.functions.function import Function
from opframe.galerkin.scheme import Galerkin
from opframe.galerkin.solution import Solution
from opframe.maps.map import Graph, Map
from opframe.operators.algebra import Identity, Operator
from opframe.operators.elementary import Composition, Derivative, Multiplication, Projection
from opframe.operators.rays import ray_sum
from opframe.spaces.l2 import L2
from opframe.spaces.sobolev import Sobolev

# isort: split
from opframe import paper  # a client of the names above

__version__ = "0.1.0"

__all__ = [
    "L2",
    "AccuracyWarning",
    "Composition",
    "ConvergenceError",
    "Derivative",
    "Domain",
    "Fourier",
    "Function",
    "Galerkin",
    "Graph",
    "Identity",
    "InputError",
    "Interval",
    "Map",
    "Multiplication",
    "Operator",
    "OpframeError",
    "Periodic",
    "Projection",
    "Series",
    "SingularError",
    "Sobolev",
    "Solution",
    "TooLargeError",
    "UnboundedError",
    "billiards",
    "paper",
    "plot",
    "ray_sum",
]
