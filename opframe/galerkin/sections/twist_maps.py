"""Twists (x + g(y), y) with a weight w(y), which keep each Fourier mode in x to itself."""

import numpy as np
import scipy.sparse

from opframe.bases.basis import modes_of, subspace, tensor_factors
from opframe.bases.matrices import as_matrix, dense, is_sparse, times, weighted_product
from opframe.core.arrays import Complexes, Numbers, weighted_norm
from opframe.core.resources import require_memory
from opframe.functions.expressions.arithmetic import Applied, FunctionProduct, FunctionSum
from opframe.functions.expressions.formula import Formula
from opframe.functions.quadrature.mesh import Mesh
from opframe.galerkin.sections.integrand import Integrand
from opframe.galerkin.sections.section import Section, Sparse
from opframe.maps.cached_points import CachedPoints


def twisted_axis(integrand: Integrand) -> int | None:
    """The axis x, if the integrand has that form and both bases have the same modes on it."""
    weight, map, orders, rows, columns = integrand
    symbols, formulas = map.domain.symbols, map.formulas
    if not len(symbols) == len(tensor_factors(rows)) == len(tensor_factors(columns)) == 2:
        return None
    if formulas is None or any(orders) or map.codomain != map.domain:
        return None
    for axis, (x, modes) in enumerate(zip(symbols, tensor_factors(rows), strict=True)):
        leaves = (
            n for n in weight.walk() if not isinstance(n, FunctionSum | FunctionProduct | Applied)
        )
        if (
            modes_of(modes) is not None
            and modes == tensor_factors(columns)[axis]
            and not (formulas[axis] - x).has(x)
            and formulas[1 - axis] == symbols[1 - axis]
            and all(isinstance(leaf, Formula) and not leaf.formula.has(x) for leaf in leaves)
        ):
            return axis
    return None


class TwistSection(Section):
    """A block ∫ w exp(i k g) e_m conj(e_l) dy for each mode k. Only y needs a quadrature."""

    is_held = False

    def __init__(self, integrand: Integrand, mesh: Mesh, axis: int) -> None:
        weight, map, _, rows, columns = integrand
        modes, segment_rules, self._axis = (
            tensor_factors(rows)[axis],
            mesh.rules_by_axis[1 - axis],
            axis,
        )
        _, y, omega = segment_rules.place(
            np.arange(segment_rules.counts.size), segment_rules.lower, segment_rules.upper
        )
        require_memory(80 * y.size * modes.size, f"The section of {map!r}", "Use a smaller basis.")
        x = np.full(y.size, map.domain.axes[axis].ends[0])
        point_set = CachedPoints((y, x) if axis else (x, y))
        w, omega = weight.evaluate(point_set), omega / map.domain.axes[1 - axis].length
        phases = dense(subspace(modes).values((point_set.image(map).points[axis] - x,)))
        self._weights: Numbers = phases * (omega * w)[:, None]
        self._left, self._right = (
            subspace(tensor_factors(b)[1 - axis]).values((y,)) for b in (rows, columns)
        )
        self.shape, self.size = (rows.size, columns.size), weighted_norm(omega, w)
        if is_sparse(self._left) and is_sparse(self._right):
            self.entries = modes.size * as_matrix(abs(self._left).T @ abs(self._right)).size

    def apply(self, v: Complexes) -> Complexes:
        values = times(self._right, self._by_mode(v)) * self._weights
        return self._flat(times(self._left.conj().T, values))

    def adjoint(self, v: Complexes) -> Complexes:
        values = times(self._left, self._by_mode(v)) * self._weights.conj()
        return self._flat(times(self._right.conj().T, values))

    def _by_mode(self, v: Complexes) -> Complexes:
        """A column for each mode."""
        count = self._weights.shape[1]
        return v.reshape(-1, count) if self._axis else v.reshape(count, -1).T

    def _flat(self, columns: Complexes) -> Complexes:
        return (columns if self._axis else columns.T).ravel()

    def sparse(self) -> Sparse:
        blocks = [weighted_product(self._left, w, self._right) for w in self._weights.T]
        matrix = scipy.sparse.csc_array(scipy.sparse.block_diag(blocks))
        if not self._axis:
            return matrix
        rows, columns = (np.arange(n).reshape(len(blocks), -1).T.ravel() for n in self.shape)
        return matrix[rows][:, columns]
