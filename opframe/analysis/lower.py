"""Lower bounds on norms: what an operator does to particular functions."""

import math

import numpy as np
import scipy.sparse.linalg
import sympy as sp

from opframe.analysis.enclosure import NOTHING, End
from opframe.analysis.shifts import lattice_weight
from opframe.bases.fourier import Fourier
from opframe.core.errors import ConvergenceError, InputError, admitted_errors
from opframe.core.values import descendants
from opframe.functions.function import Function
from opframe.galerkin.assembly import is_exact
from opframe.galerkin.scheme import Galerkin
from opframe.operators.algebra import Operator
from opframe.operators.elementary import Projection
from opframe.operators.words import multiply_out
from opframe.spaces.space import Space

_TOL = 1e-6


def lower_bound(operator: Operator, H: Space, G: Space, K: int | None) -> End:
    source, target = lattice_weight(H), lattice_weight(G)
    if source is None or target is None:
        return _by_functions(operator, H, G)
    if K is None:
        bases = (part.basis for part in descendants(operator) if isinstance(part, Projection))
        roomy = int(2 ** (10 / H.domain.dimension)) // 2
        K = min(max((basis._reach + 8 for basis in bases), default=0), 6 * roomy)
        K = max(K, min(roomy, 64), 2)
    basis = Fourier(H.domain, K)
    into, out = (np.sqrt(weight(basis.indices.T)) for weight in (source, target))
    with admitted_errors() as errors:
        section = Galerkin(basis, _TOL).linear_operator(operator)
    scaled = scipy.sparse.linalg.LinearOperator(
        section.shape,
        matvec=lambda v: out * section.matvec(v.ravel() / into),
        rmatvec=lambda v: section.rmatvec(out * v.ravel()) / into,
        dtype=np.complex128,
    )
    # Any vector gives a lower bound, so the power method need not have converged.
    v, gain = np.exp(1j * np.arange(basis.size) ** 2.0), 0.0
    for _ in range(100):
        image = scaled.matvec(v / np.linalg.norm(v))
        previous, gain = gain, float(np.linalg.norm(image))
        if gain <= previous * (1 + 1e-5):
            break
        v = scaled.rmatvec(image / gain)
    # The section is good to a share of its terms' size, which may be far above its own.
    size = sum(map(abs, multiply_out(operator).values())) * float(out.max() / into.min())
    slack = sum(errors, _TOL) * gain + (
        sum(errors, _TOL) if not is_exact(operator) else 1e-13
    ) * min(size, 10 * gain + 1)
    return End(max(gain - slack, 0.0), f"finite section with K = {K}")


def _by_functions(operator: Operator, H: Space, G: Space) -> End:
    domain, best = H.domain, NOTHING
    shares = [
        (s - a.lower) / (a.upper - a.lower)
        for s, a in zip(domain.symbols, domain.axes, strict=True)
    ]
    for formula in (1, *(sp.cos(2 * sp.pi * n * share) for n in (1, 4) for share in shares)):
        f = Function(domain, formula)
        try:
            with admitted_errors() as errors:
                gain = G.norm(operator(f), tol=_TOL) / (H.norm(f, tol=_TOL) or math.inf)
        except (ConvergenceError, InputError):  # the image has no pointwise formula
            continue
        best = max(best, End(gain * (1 - 2 * sum(errors, _TOL)), f"the image of {formula}"))
    return best
