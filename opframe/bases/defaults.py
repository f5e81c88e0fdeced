"""What a basis need not say about itself, found from its values."""

import functools
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse
from numpy.polynomial import chebyshev

from opframe.bases.matrices import Matrix, as_matrix, is_sparse, largest_entry, scale_rows
from opframe.core.arrays import Numbers, Points, Reals
from opframe.core.callables import call
from opframe.core.domains import Periodic
from opframe.core.errors import InputError, warn_inaccurate
from opframe.core.interpolation import is_smoothly_periodic
from opframe.functions.quadrature.grids import lines

if TYPE_CHECKING:
    from opframe.bases.basis import Basis
    from opframe.bases.subspace import Subspace

_STENCIL = 20


def checked_values(
    basis: "Basis", points: Points, orders: tuple[int, ...], is_piecewise: bool
) -> Matrix:
    """What `evaluate` or `derivative` returns, as a finite matrix of the right shape."""
    name, shape = type(basis).__name__, (points[0].size, basis.size)
    if not shape[0]:
        return basis._subspace.sample_values[:0]
    if any(orders):
        name += ".derivative"
        answer = call(lambda *p: basis.derivative(p, orders), points, name)
    else:
        name += ".evaluate"
        answer = call(lambda *p: basis.evaluate(p), points, name)
    matrix = as_matrix(call(lambda *_: as_matrix(answer), points, name))  # it may be ragged
    if matrix.shape != shape or matrix.dtype.kind not in "biufc":
        raise InputError(
            f"{name} returned shape {matrix.shape} of {matrix.dtype}. It must be vectorised, and "
            f"return numbers with a row for each point and a column for each function: {shape}."
        )
    matrix = matrix.astype(complex if matrix.dtype.kind == "c" else float, copy=False)
    if is_sparse(matrix) or is_piecewise:
        matrix = scipy.sparse.csr_array(matrix)
    if not np.isfinite(matrix.data if is_sparse(matrix) else matrix).all():
        at = int(np.argmin(np.isfinite(matrix.sum(axis=1))))
        where = ", ".join(f"{p[at]:.6g}" for p in points)
        raise InputError(f"{name} returned NaN or infinity at ({where}).")
    return matrix


def differenced(basis: "Basis", points: Points, orders: tuple[int, ...]) -> Matrix:
    """Derivatives of the polynomials that interpolate near each point, within its piece."""
    if not any(orders):
        return basis._subspace.values(points)
    axis = int(np.flatnonzero(orders)[0])
    rest = (*orders[:axis], 0, *orders[axis + 1 :])
    line, t = basis.domain.axes[axis], points[axis]
    ends = np.concatenate([line.ends[:1], basis._subspace.breakpoints[axis], line.ends[1:]])
    piece = np.searchsorted(ends[1:-1], t, "right")
    radius = np.minimum(np.diff(ends)[piece], line.length / max(basis._subspace.reach, 4)) / 2
    centre = np.clip(t, ends[piece] + radius, ends[piece + 1] - radius)
    nodes = chebyshev.chebpts1(_STENCIL)
    series = np.linalg.inv(chebyshev.chebvander(nodes, _STENCIL - 1))
    weights = chebyshev.chebval((t - centre) / radius, chebyshev.chebder(series, orders[axis]))
    total: Matrix | None = None
    for node, weight, share in zip(nodes, weights, series[-1] + series[-2], strict=True):
        moved = (*points[:axis], centre + radius * node, *points[axis + 1 :])
        values = differenced(basis, moved, rest)
        term = scale_rows(values, weight / radius ** orders[axis])
        if total is None:
            total, last_terms = term, as_matrix(share * values)
        else:
            total, last_terms = as_matrix(total + term), as_matrix(last_terms + share * values)
    assert total is not None
    if (error := 400 * largest_entry(last_terms) / (largest_entry(values) or 1)) > 1e-8:
        warn_inaccurate(
            f"The derivatives of {basis!r} are good to about {error:.0e} only. "
            "Declare its breakpoints, or give it a method derivative.",
            error,
        )
    return total


def edges(basis: "Subspace") -> tuple[Reals, ...]:
    """The breakpoints, and the seam of each periodic axis that is not passed smoothly."""
    through = basis.domain.sample(1 if basis.domain.dimension == 1 else 4)
    found = list(basis.breakpoints)

    def mixture(axis: int, t: Reals) -> Numbers:
        values = basis.values(lines(through, axis, t)) @ np.cos(np.arange(basis.size) ** 2.0)
        return np.asarray(values.reshape(-1, t.size).T)

    for axis, line in enumerate(basis.domain.axes):
        values, n = functools.partial(mixture, axis), min(4 * basis.reach + 512, 8192)
        if isinstance(line, Periodic) and (
            found[axis].size or not is_smoothly_periodic(values, line.ends, n)
        ):
            found[axis] = np.append(line.ends[0], found[axis])
    return tuple(found)
