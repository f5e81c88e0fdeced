"""The checks of a basis."""

import numpy as np

from opframe.bases.basis import Basis, require_basis, subspace, tensor_factors
from opframe.bases.matrices import dense
from opframe.core.arrays import Numbers, Points, largest
from opframe.core.errors import InputError
from opframe.core.formulas import as_tolerance
from opframe.functions.function import Function
from opframe.galerkin.scheme import Galerkin
from opframe.operators.algebra import Identity
from opframe.spaces.l2 import L2
from opframe.testing.common import (
    CheckError,
    checking,
    require_close,
    require_pointwise,
    require_slope,
)


def check_basis(basis: Basis, *, tol: float = 1e-8) -> None:
    """Check values, breakpoints, the Gram matrix, projection, the fast sums and any `derivative`.

    Examples
    --------
    >>> import opframe as of
    >>> from opframe.testing import check_basis
    >>> check_basis(of.Chebyshev(of.Domain(t=of.Interval(0, 1)), 8))
    """
    domain, tol = require_basis(basis, "check_basis").domain, as_tolerance(tol)
    c = np.array([1, 1j]) @ np.random.default_rng(0).normal(size=(2, basis.size))

    def values(points: Points) -> Numbers:
        return dense(subspace(basis).values(points))

    with checking(basis, "its values"):
        require_pointwise(values, domain, tol)
    with checking(basis, "its Gram matrix"):
        if subspace(basis).gram.error > tol:
            raise CheckError(
                f"It is good to {subspace(basis).gram.error:.0e} only. A jump or kink is missing "
                "from breakpoints(), or the functions are nearly dependent."
            )
        f, gram = basis.series(c), Galerkin(basis, tol).linear_operator(Identity(domain))
        square = L2(domain).norm(_hidden(f), tol=tol) ** 2
        require_close(
            np.vdot(c, gram.matvec(c)), np.array(square), 10 * tol, "It gives a wrong norm"
        )
    with checking(basis, "its projection"):
        again = basis.project(_hidden(f), tol=tol)
        points = domain.sample(64)
        require_close(again(*points), f(*points), 100 * tol, "Projecting twice changes a function")
    factors = tensor_factors(basis)
    if all(type(factor).derivative is not Basis.derivative for factor in factors):
        with checking(basis, "its derivatives"):
            for axis, line in enumerate(domain.axes):
                _check_derivatives(basis, axis, 1e-5 * line.length / max(subspace(basis).reach, 10))
    with checking(basis, "its fast sums"):
        points = domain.sample(min(20_000, 2**22 // basis.size + 8 * subspace(basis).reach + 1))
        sampler, matrix = subspace(basis).sampler(points), subspace(basis).values(points)
        image = matrix @ c
        require_close(sampler.synthesise(c), image, tol, "A series has other values than its terms")
        require_close(sampler.analyse(image), matrix.conj().T @ image, tol, "The adjoint is wrong")
    with checking(basis, "refined()"):
        try:
            finer = basis.refined()
        except InputError:
            if type(basis).refined is not Basis.refined:
                raise
        else:
            if require_basis(finer).domain != domain or finer.size <= basis.size:
                raise CheckError(f"It gives {finer!r}, not a larger basis on the same domain.")


def _hidden(series: Function) -> Function:
    """A series that is not recognised as one, so that it goes through quadrature."""
    return series * Function(series.domain, lambda *_: 1.0)


def _check_derivatives(basis: Basis, axis: int, step: float) -> None:
    points = basis.domain.sample(32)
    first, second = (tuple(n * (i == axis) for i in range(len(points))) for n in (1, 2))
    for order, (lower, higher) in enumerate((((), first), (first, second)), start=1):

        def change(ahead: Points, behind: Points, orders: tuple[int, ...] = lower) -> Numbers:
            return dense(
                subspace(basis).values(ahead, orders) - subspace(basis).values(behind, orders)
            )

        fault = f"Derivative {order} along {basis.domain.symbols[axis]} disagrees with differences"
        scale = largest(dense(subspace(basis).values(points))) * (1e-5 / step / 10) ** order
        require_slope(
            dense(subspace(basis).values(points, higher)), change, points, axis, step, scale, fault
        )
