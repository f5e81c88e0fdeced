"""The checks of an operator."""

import contextlib

import numpy as np

from opframe.bases.basis import Basis, subspace
from opframe.bases.usual import usual_basis
from opframe.core.arrays import norm
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_tolerance, kind_of
from opframe.core.values import descendants, require_concrete
from opframe.functions.function import function_of
from opframe.functions.quadrature.adaptive import asymmetric_wave
from opframe.galerkin.scheme import Galerkin, section_of
from opframe.galerkin.sections.section import NoAdjoint
from opframe.operators.algebra import Identity, Operator
from opframe.operators.pairing import has_no_values
from opframe.spaces.l2 import L2
from opframe.spaces.space import Space
from opframe.testing.common import checking, require_close
from opframe.testing.declarations import check_plugin, plugins_in


def check_operator(
    operator: Operator, basis: Basis | None = None, *, space: Space | None = None, tol: float = 1e-8
) -> None:
    """Check an operator's section against its action on functions, and the adjoint identity.

    Of each operator of your own inside it, this also checks that `apply` is linear, and that every
    optional method agrees with it.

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
        raise InputTypeError(f"check_operator takes an operator, not {kind_of(operator)}.")
    require_concrete(operator)
    domain, codomain, tol = operator.domain, operator.codomain, as_tolerance(tol)
    for leaf in dict.fromkeys(plugins_in(operator)):
        check_plugin(leaf, space, tol)
    basis = usual_basis(domain, 5) if basis is None else basis
    rows = basis if codomain == domain else usual_basis(codomain, 5)
    scheme, generator = Galerkin(basis, tol, test=rows), np.random.default_rng(0)
    u, v = (generator.normal(size=(b.size, 2)) @ np.array([1, 1j]) for b in (basis, rows))

    with checking(operator, "its section"):
        section = scheme.linear_operator(operator)
        image = section.matvec(u)
        scale = max(
            norm(image), section_of(scheme, operator).size * norm(subspace(basis).gram.apply(u))
        )
        with contextlib.suppress(NoAdjoint):
            fault, back = "The section's adjoint does not fit it", section.rmatvec(v)
            require_close(np.vdot(v, image), np.vdot(back, u), tol, fault, scale * norm(v))
        if basis.size <= 1024:
            fault = "The matrix and the matrix-free operator differ"
            require_close(scheme.matrix(operator) @ u, image, 10 * tol, fault, scale)
    with checking(operator, "the fast path against the slow one"):
        try:
            slow = operator(basis.series(u))
        except InputError:  # the inverse of a sum may have no pointwise formula
            return
        gram = Galerkin(rows, tol).linear_operator(Identity(codomain))
        products = gram.matvec(rows.project(slow, tol=tol).coefficients.ravel())
        fault = "The section is not the projection of the operator's action"
        require_close(image, products, 10 * tol, fault, scale)
        # Both quadratures rely on what a map says of its graph. Plain sampling does not.
        points = codomain.sample(2**15)
        samples = slow(*points) * rows.series(v)(*points).conj()
        require_close(np.vdot(v, image), samples.mean(), 0.02, fault, norm(samples) / 2**7.5)
    with checking(operator, "the adjoint identity"):
        if space is None and any(map(has_no_values, descendants(operator.adjoint))):
            return
        H = L2(domain) if space is None else space
        G = H if codomain == domain else L2(codomain)
        f, g = function_of(asymmetric_wave(domain, 0)), function_of(asymmetric_wave(codomain, 0))
        g = g * g + 1j
        back = operator.on(H, G).adjoint(g)
        left, right = G.inner(operator(f), g, tol=tol), H.inner(f, back, tol=tol)
        size = G.norm(operator(f), tol=1e-3) * G.norm(g, tol=1e-3)
        require_close(np.array(left), np.array(right), 10 * tol, "(A f, g) is not (f, A* g)", size)
