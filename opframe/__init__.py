"""Operators on Hilbert spaces: write one once, then prove, measure and solve with it.

The public names are those of this module, `billiards`, `paper`, `plot` and `testing`.
"""

from opframe import billiards, plot, testing
from opframe.analysis.convergence import Study, convergence
from opframe.analysis.dynamics import invariant_density, lyapunov_exponent, variance
from opframe.analysis.enclosure import Enclosure
from opframe.analysis.typed import Embedding, TypedOperator
from opframe.bases.basis import Basis
from opframe.bases.daubechies import Daubechies
from opframe.bases.fourier import Fourier
from opframe.bases.polynomials import Chebyshev, Legendre
from opframe.bases.series import Series
from opframe.bases.ulam import Ulam
from opframe.core.arrays import Points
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
from opframe.core.threads import get_threads, set_threads
from opframe.functions.function import Function
from opframe.galerkin.refinement import solve, spectrum
from opframe.galerkin.scheme import Galerkin
from opframe.galerkin.solution import Solution
from opframe.galerkin.spectra import Spectrum
from opframe.maps.expanding import ExpandingMap
from opframe.maps.map import Graph, Map
from opframe.operators.algebra import Identity, Operator, commutator
from opframe.operators.elementary import Composition, Derivative, Multiplication, Projection
from opframe.operators.indexed import Product, Sum
from opframe.operators.rays import ray_sum
from opframe.operators.transfer import transfer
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
    "Basis",
    "Chebyshev",
    "Composition",
    "ConvergenceError",
    "Daubechies",
    "Derivative",
    "Domain",
    "Embedding",
    "Enclosure",
    "ExpandingMap",
    "Fourier",
    "Function",
    "Galerkin",
    "Graph",
    "Identity",
    "InputError",
    "Interval",
    "Legendre",
    "Map",
    "Multiplication",
    "Operator",
    "OpframeError",
    "Periodic",
    "Points",
    "Product",
    "Projection",
    "Series",
    "SingularError",
    "Sobolev",
    "Solution",
    "Spectrum",
    "Study",
    "Sum",
    "TooLargeError",
    "TypedOperator",
    "Ulam",
    "UnboundedError",
    "Verdict",
    "Witness",
    "billiards",
    "commutator",
    "convergence",
    "get_threads",
    "invariant_density",
    "lyapunov_exponent",
    "normal_form",
    "paper",
    "plot",
    "ray_sum",
    "set_threads",
    "solve",
    "spectrum",
    "testing",
    "transfer",
    "variance",
    "verify",
]
