"""The checks of a space."""

import numpy as np
import sympy as sp

from opframe.bases.basis import subspace
from opframe.bases.usual import usual_basis
from opframe.core.arrays import Reals
from opframe.core.domains import Domain
from opframe.core.errors import InputTypeError
from opframe.core.formulas import as_tolerance, kind_of
from opframe.core.values import require_concrete
from opframe.galerkin.scheme import Galerkin
from opframe.operators.inspection import is_own
from opframe.spaces.embeddings import by_structure
from opframe.spaces.l2 import L2
from opframe.spaces.sobolev import Sobolev
from opframe.spaces.space import Space
from opframe.spaces.structure import gram_of
from opframe.testing.common import CheckError, checking, require_close
from opframe.testing.declarations import check_plugin, plugins_in

#: The numbers of waves along which an embedding's constant must not keep growing.
_WAVES = 4, 16, 64, 256


def check_space(space: Space, *, tol: float = 1e-8) -> None:
    """Check that `gram_operator` is symmetric and positive, and what `embeds_in` says.

    Examples
    --------
    >>> import opframe as of
    >>> from opframe.testing import check_space
    >>> check_space(of.Sobolev(of.Domain(t=of.Interval(0, 1)), 2))
    """
    if not isinstance(space, Space):
        raise InputTypeError(f"check_space takes a space, not {kind_of(space)}.")
    require_concrete(space)
    domain, tol = space.domain, as_tolerance(tol)
    basis = usual_basis(domain, {1: 9, 2: 5}.get(domain.dimension, 3))

    with checking(space, "gram_operator"):
        W = gram_of(space)
        for leaf in dict.fromkeys(plugins_in(W)):
            if not is_own(leaf):
                check_plugin(leaf, None, tol)
        matrix = Galerkin(basis, tol).matrix(W)
        require_close(matrix, matrix.conj().T, 10 * tol, "It is not symmetric")
        sizes = np.sqrt(np.abs(matrix.diagonal()))
        scaled = matrix / np.maximum(np.outer(sizes, sizes), 1e-13 * sizes.max() ** 2 + 1e-300)
        if (least := np.linalg.eigvalsh(scaled)[0]) <= 1e-12:
            raise CheckError(f"It is not positive: in {basis!r} it has the eigenvalue {least:.2g}.")

    with checking(space, "its inner product"):
        u, v = subspace(basis).probe(0), subspace(basis).probe(1)
        found = space.inner(basis.series(u), basis.series(v), tol=tol)
        fault, scale = "It is not (W f, g)", float(np.abs(v) @ np.abs(matrix) @ np.abs(u))
        require_close(np.array(found), np.array(np.vdot(v, matrix @ u)), 10 * tol, fault, scale)
        for axis in range(domain.dimension):
            space.norm(_wave(domain, axis, _WAVES[0]), tol=1e-4)

    with checking(space, "embeds_in"):
        orders = (0.5, 1, 2, 3) if domain.is_torus else (1, 2, 3)
        for other in (space, L2(domain), *(Sobolev(domain, s) for s in orders)):
            said, known = space.embeds_in(other), by_structure(space, other)
            if said is None or said is NotImplemented or bool(said) == known:
                continue
            if known is not None:
                raise CheckError(f"It {'does' if known else 'does not'} embed in {other!r}.")
            if said:
                ratios = _norms_of_waves(other) / _norms_of_waves(space)
                gains = np.diff(np.log(ratios))
                if ((gains[:, -1] > 0.05) & (gains[:, -1] > 0.8 * gains[:, -2])).any():
                    raise CheckError(
                        f"It does not embed in {other!r}: for ever faster waves, the ratio of the "
                        "two norms keeps growing."
                    )


def _norms_of_waves(space: Space) -> Reals:
    """A row for each axis, and a column for each number of `_WAVES`."""
    axes = range(space.domain.dimension)
    return np.array(
        [[space.norm(_wave(space.domain, i, n), tol=1e-4) for n in _WAVES] for i in axes]
    )


def _wave(domain: Domain, axis: int, n: int) -> sp.Expr:
    line = domain.axes[axis]
    return sp.cos(2 * sp.pi * n * (domain.symbols[axis] - line.lower) / (line.upper - line.lower))
