"""Operators on Hilbert spaces: write one once, then prove, measure and solve with it.

The public names are those of this module, `billiards`, `paper` and `plot`.
"""

from opframe import billiards, plot
from opframe.analysis.convergence import Study, convergence
from opframe.analysis.enclosure import Enclosure
from opframe.analysis.typed import Embedding, TypedOperator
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
from opframe.operators.algebra import Identity, Operator, commutator
from opframe.operators.elementary import Composition, Derivative, Multiplication, Projection
from opframe.operators.indexed import Product, Sum
from opframe.operators.rays import ray_sum
from opframe.spaces.l2 import L2
from opframe.spaces.sobolev import Sobolev
from opframe.symbolic.export import normal_form
from opframe.symbolic.verdict import Verdict, Witness
from opframe.symbolic.verify import verify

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
    "Embedding",
    "Enclosure",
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
    "Product",
    "Projection",
    "Series",
    "SingularError",
    "Sobolev",
    "Solution",
    "Study",
    "Sum",
    "TooLargeError",
    "TypedOperator",
    "UnboundedError",
    "Verdict",
    "Witness",
    "billiards",
    "commutator",
    "convergence",
    "normal_form",
    "paper",
    "plot",
    "ray_sum",
    "verify",
]
