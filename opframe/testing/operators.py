"""The checks of an operator."""

import numpy as np

from opframe.bases.basis import Basis
from opframe.bases.usual import usual_basis
from opframe.core.arrays import norm
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_tolerance
from opframe.functions.function import Function
from opframe.galerkin.scheme import Galerkin
from opframe.operators.algebra import Operator
from opframe.quadrature.adaptive import wavy
from opframe.spaces.l2 import L2
from opframe.spaces.space import Space
from opframe.testing.common import checking, require_close


def check_operator(
    operator: Operator, basis: Basis | None = None, *, space: Space | None = None, tol: float = 1e-8
) -> None:
    """Check an operator's section against its action on functions, and the adjoint identity.

    Parameters
    ----------
    basis
        The basis of the section; by default a small one.
    space
        Where (A f, g) = (f, A* g) should hold; by default L², if the adjoint has a formula there.

    Examples
    --------
    >>> import opframe as of
    >>> from opframe.testing import check_operator
    >>> check_operator(0.9 * of.Composition(of.billiards.Limacon(delta=0.05).collision_map))
    """
    if not isinstance(operator, Operator):
        raise InputTypeError(f"check_operator takes an operator, not {type(operator).__name__}.")
    operator._require_numeric()
    domain, tol = operator.domain, as_tolerance(tol)
    scheme = Galerkin(usual_basis(domain, 5) if basis is None else basis, tol)
    basis, generator = scheme.basis, np.random.default_rng(0)
    u, v = generator.normal(size=(2, basis.size, 2)) @ np.array([1, 1j])
    with checking(operator, "its section"):
        section = scheme.linear_operator(operator)
        image = section.matvec(u)
        scale = max(norm(image), scheme._section(operator).size * norm(basis._gram.apply(u)))
        fault = "The section's adjoint does not fit it"
        require_close(
            np.vdot(v, image), np.vdot(section.rmatvec(v), u), tol, fault, scale * norm(v)
        )
        if basis.size <= 1024:
            fault = "The matrix and the matrix-free operator differ"
            require_close(scheme.matrix(operator) @ u, image, 10 * tol, fault, scale)
    with checking(operator, "the fast path against the slow one"):
        try:
            slow = operator(basis.series(u))
        except InputError:  # the inverse of a sum may have no pointwise formula
            return
        gram = scheme.linear_operator(operator**0)
        products = gram.matvec(basis.project(slow, tol=tol).coefficients.ravel())
        fault = "The section is not the projection of the operator's action"
        require_close(image, products, 10 * tol, fault, scale)
        # Both quadratures rely on what a map says of its graph. Plain sampling does not.
        points = domain._sample(2**15)
        samples = slow(*points) * basis.series(v)(*points).conj()
        require_close(np.vdot(v, image), samples.mean(), 0.02, fault, norm(samples) / 2**7.5)
    with checking(operator, "the adjoint identity"):
        H = L2(domain) if space is None else space
        try:
            adjoint = operator.on(H).adjoint
        except InputError:
            if space is None:
                return
            raise
        f = Function._of(wavy(domain, 0))
        g = f * f + 1j
        left, right = H.inner(operator(f), g, tol=tol), H.inner(f, adjoint(g), tol=tol)
        size = H.norm(operator(f), tol=1e-3) * H.norm(g, tol=1e-3)
        require_close(np.array(left), np.array(right), 10 * tol, "(A f, g) is not (f, A* g)", size)
