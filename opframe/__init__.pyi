# The public names. Type checkers read this list, and lazy_loader imports from it.
from . import billiards as billiards, paper as paper, plot as plot, testing as testing
from .bases.basis import Basis as Basis
from .bases.daubechies import Daubechies as Daubechies
from .bases.fourier import Fourier as Fourier
from .bases.polynomials import Chebyshev as Chebyshev, Legendre as Legendre
from .bases.series import Series as Series
from .bases.ulam import Ulam as Ulam
from .core.arrays import Points as Points
from .core.domains import Domain as Domain, Interval as Interval, Periodic as Periodic
from .core.errors import (
    AccuracyWarning as AccuracyWarning,
    ConvergenceError as ConvergenceError,
    FailureWarning as FailureWarning,
    InputError as InputError,
    OpframeError as OpframeError,
    SingularError as SingularError,
    TooLargeError as TooLargeError,
    UnboundedError as UnboundedError,
)
from .core.sweeps import Case as Case, sweep as sweep
from .core.threads import get_threads as get_threads, set_threads as set_threads
from .dynamics.statistics import (
    correlations as correlations,
    invariant_density as invariant_density,
    lyapunov_exponent as lyapunov_exponent,
    variance as variance,
)
from .functions.function import Function as Function
from .galerkin.adaptive_solve import solve as solve
from .galerkin.convergence import Study as Study, convergence as convergence
from .galerkin.eigenpairs import Spectrum as Spectrum
from .galerkin.inverse_images import _apply_inverse as _apply_inverse
from .galerkin.scheme import Galerkin as Galerkin
from .galerkin.solution import Solution as Solution
from .galerkin.spectrum import spectrum as spectrum
from .galerkin.systems.pencils import _inverse_section as _inverse_section
from .maps.expanding import ExpandingMap as ExpandingMap
from .maps.graph import Graph as Graph
from .maps.map import Map as Map
from .norms.enclosure import Enclosure as Enclosure
from .norms.error_bound import _error_bound as _error_bound
from .norms.quantities import Norm as Norm, SpectralRadius as SpectralRadius, Sup as Sup
from .norms.typed_operator import Embedding as Embedding, TypedOperator as TypedOperator
from .operators.algebra import Identity as Identity, Operator as Operator, commutator as commutator
from .operators.blocks import BlockOperator as BlockOperator
from .operators.boundary import (
    BoundaryCondition as BoundaryCondition,
    _greens_operator as _greens_operator,
    _subject_to as _subject_to,
)
from .operators.composition import Composition as Composition, transfer as transfer
from .operators.elementary import (
    Derivative as Derivative,
    Multiplication as Multiplication,
    Projection as Projection,
)
from .operators.indexed import Product as Product, Sum as Sum
from .operators.integral import IntegralOperator as IntegralOperator
from .operators.multipliers import FourierMultiplier as FourierMultiplier
from .operators.rank_one import RankOne as RankOne
from .operators.ray_sum import ray_sum as ray_sum
from .operators.symbols import OperatorSymbol as OperatorSymbol
from .proofs.derivation import bound as bound
from .proofs.verdict import Verdict as Verdict, Witness as Witness
from .proofs.verify import verify as verify
from .spaces.l2 import L2 as L2
from .spaces.sobolev import Sobolev as Sobolev
from .spaces.space import Space as Space
from .storage import load as load
from .symbolic.export import normal_form as normal_form

__version__: str
