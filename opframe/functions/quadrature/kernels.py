"""Integrals of kernels k(t, s) that may have a kink, a jump or a weak singularity at s = t.

Each axis has a rule on each of its cells. On a line, the cell that holds t is split there, and
`diagonal` gives the nodes on its two sides. Rules grow until two of them agree.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse
import sympy as sp

from opframe.core.arrays import Flags, Integers, Numbers, Points, Reals, chunks, largest, tensor
from opframe.core.domains import Axis, Domain
from opframe.core.formulas import unknowns
from opframe.core.interpolation import PiecewiseChebyshev
from opframe.core.intervals.features import narrow_features
from opframe.core.intervals.pieces import switch_points
from opframe.functions.quadrature.adaptive import check_accuracy
from opframe.functions.quadrature.axis_rules import AxisRule, RuleKind
from opframe.functions.quadrature.diagonal import (
    Beside,
    Diagonal,
    Kernel,
    graded_terms,
    plain_terms,
)

#: The matrix [j, k] = f_k(s_j), dense or sparse.
Columns: TypeAlias = Callable[[Points], Any]

#: The most values of the kernel for one rule, once two rules have been compared.
_MOST_VALUES = 4e7
_LEAST_VALUES = 1600
_BLOCK = 2**21
ROUGH_KERNEL = "A kernel must be smooth, but for the diagonal on a line."


class CellRule(NamedTuple):
    """A few nodes on each cell and more for each of its `waves`, all times `growth`."""

    kind: RuleKind
    growth: float
    #: The least distance from the diagonal is multiplied by this, so that two rules differ in it.
    clearance: int = 1

    def on_unit(self, waves: float) -> tuple[Reals, Reals]:
        base = 3 + 1.3 * waves
        return AxisRule(self.kind, ((0.0, 1.0),), base, growth=self.growth).build()


class Cells(NamedTuple):
    """The edges on each axis, with both ends, and the functions that a cell must tell apart."""

    edges: Sequence[Reals]
    waves: float

    @classmethod
    def of(cls, domain: Domain, breakpoints: Sequence[Reals], size: float) -> "Cells":
        pairs = zip(domain.axes, breakpoints, strict=True)
        edges = [np.union1d(axis.ends, np.clip(points, *axis.ends)) for axis, points in pairs]
        return cls(edges, size ** (1 / domain.dimension))

    def nodes(self, rule: CellRule) -> tuple[Points, Reals]:
        u, w = rule.on_unit(self.waves)
        steps = [(e[:-1, None], np.diff(e)[:, None]) for e in self.edges]
        weights = tensor([(h * w).ravel() for _, h in steps])
        return tuple(tensor([(a + h * u).ravel() for a, h in steps])), np.prod(weights, axis=0)

    def for_seam(self, diagonal: Diagonal | None) -> "Cells":
        """With three cells at least if a singularity wraps round, so that neighbours differ."""
        if diagonal is None or not diagonal.wraps or self.edges[0].size > 3:
            return self
        (edges,) = self.edges
        return Cells([np.union1d(edges, np.linspace(edges[0], edges[-1], 4))], self.waves / 2)

    @property
    def noise(self) -> float:
        """The error that rounding leaves. Far from the origin, it moves the nodes more."""
        return max(1e-13, *(4e-15 * np.abs(e).max() / (e[-1] - e[0]) for e in self.edges))

    def count(self, rule: CellRule) -> int:
        return math.prod((e.size - 1) * rule.on_unit(self.waves)[0].size for e in self.edges)


def fixed_edges(kernel: sp.Expr, z: sp.Symbol, axis: Axis) -> Reals:
    """The values of one variable at which a formula switches, or has a narrow feature."""
    parts = (part for part in kernel.atoms(sp.Function, sp.Pow) if unknowns(part) == {z})
    features = filter(None, (narrow_features(part, (z,), (axis.ends,)) for part in parts))
    switches = switch_points(kernel, (z, axis.lower, axis.upper))
    return np.concatenate([switches, *(found.breakpoints[0] for found in features)])


def _settled(
    compute: Callable[[CellRule], tuple[Numbers, float]],
    cost: Callable[[CellRule], float],
    tol: float,
) -> tuple[Numbers, float]:
    """A result and its relative error. `compute` also gives the size that this is relative to.

    From the fifth rule on, the nodes crowd at the ends of each cell.
    """
    before, errors = None, [math.inf]
    for n in range(12):
        rule = CellRule(RuleKind.GAUSS if n < 4 else RuleKind.GRADED, 1.5**n, 4 ** (n % 2))
        if n > 1 and cost(rule) > _MOST_VALUES:
            break
        value, size = compute(rule)
        if before is not None:
            errors.append(largest(value - before) / (size or 1.0))
        before = value
        # The smallest rules could both miss a narrow feature.
        if errors[-1] <= tol and cost(rule) >= _LEAST_VALUES:
            return value, errors[-1]
        if n > 6 and errors[-3] < 2 * errors[-1] < 1e-6:  # rounding sets a floor
            return value, 5 * max(errors[-2:])
    if errors[-1] <= tol:
        return value, errors[-1]
    # Where convergence is slow, the changes still to come add up to more than the last.
    last = max(errors[1:][-2:])
    ratio = math.sqrt(last / max(errors[1:][-4:-2], default=math.inf))
    return value, last * max(3, 3 * ratio / (1 - ratio)) if ratio < 0.95 else max(30 * last, 1.0)


def kernel_integrals(
    kernel: Kernel,
    t: Points,
    columns: Columns,
    cells: Cells,
    rule: CellRule,
    diagonal: Diagonal | None,
) -> Iterator[tuple[slice, Numbers]]:
    """[j, k] = ∫ k(t_j, s) f_k(s) ds, for some of the points at a time.

    With a `diagonal`, the cells near each t are split there.
    """
    s, weights = cells.nodes(rule)
    values = columns(s)
    near = None if diagonal is None else _NearCells(cells, rule, diagonal)
    width = 0 if near is None else max(values.size // weights.size, 1) * near.node_count
    for part in chunks(t[0].size, max(_BLOCK // (weights.size + width), 1)):
        far = np.ones((part.stop - part.start, weights.size), bool)
        if near is not None:
            far = np.repeat(~near.holds(t[0][part]), weights.size // near.count, axis=1)
        j, n = np.nonzero(far)
        entries = weights[n] * kernel((*(p[part][j] for p in t), *(p[n] for p in s)))
        matrix = np.zeros(far.shape, entries.dtype)
        matrix[far] = entries
        found = matrix @ values
        if near is not None:
            found = found + near.integrals(kernel, t[0][part], columns)
        yield part, np.asarray(found)


class _NearCells:
    """The cell that holds each t. If the nodes crowd towards t, its two neighbours count too."""

    def __init__(self, cells: Cells, rule: CellRule, diagonal: Diagonal) -> None:
        self._edges, self._rule = cells.edges[0], rule.on_unit(cells.waves)
        self._diagonal = diagonal._replace(nearest=diagonal.nearest * rule.clearance)
        self._is_graded = not diagonal.is_tame or rule.kind is RuleKind.GRADED
        self._in_logarithm = AxisRule(RuleKind.GAUSS, ((0.0, 1.0),), 24 + 12 * rule.growth).build()
        self.count = self._edges.size - 1
        #: For each side, the steps from the cell of t to the near cells on that side.
        self._parts = [(-1, 0), (1, 0), (-1, -1), (1, 1)][: 4 if self._is_graded else 2]
        self.node_count = self._rule[0].size + self._in_logarithm[0].size

    def _cell(self, t: Reals, step: int) -> tuple[Integers, Integers]:
        """The cell so many steps from that of t, and the periods that lie between them."""
        own = np.clip(np.searchsorted(self._edges, t) - 1, 0, self.count - 1)
        turns, cell = np.divmod(own + step, self.count)
        return cell, turns

    def holds(self, t: Reals) -> Flags:
        """[j, c] says whether cell c is near t_j."""
        near = np.zeros((t.size, self.count), bool)
        for _, step in self._parts:
            cell, turns = self._cell(t, step)
            exists = (turns == 0) | self._diagonal.wraps
            near[np.flatnonzero(exists), cell[exists]] = True
        return near

    def integrals(self, kernel: Kernel, t: Reals, columns: Columns) -> Any:
        edges, total = self._edges, None
        ends = edges[0], edges[-1]
        for sign, step in self._parts:
            cell, turns = self._cell(t, step)
            at = np.flatnonzero((turns == 0) | self._diagonal.wraps)
            if not at.size:
                continue
            shift = turns[at] * (ends[1] - ends[0])
            part = Beside(t[at], edges[cell[at]], edges[cell[at] + 1], shift, sign)
            if self._is_graded:
                rules = self._in_logarithm, self._rule
                s, terms = graded_terms(kernel, part, self._diagonal, ends, rules)
            else:
                s, terms = plain_terms(kernel, part, self._rule)
            j, n = np.nonzero(terms)
            entries = terms[j, n], (at[j], np.arange(j.size))
            found = scipy.sparse.csr_array(entries, shape=(t.size, j.size)) @ columns((s[j, n],))
            total = found if total is None else total + found
        return total


class Image:
    """t ↦ ∫ k(t, s) f(s) ds.

    Once it has been asked for many values, they come from a series on each of the `smooth` cells.
    Nested integrals so add their costs, and do not multiply them.
    """

    def __init__(
        self,
        kernel: Kernel,
        diagonal: Diagonal | None,
        f: Callable[..., Numbers],
        cells: Cells,
        smooth: Cells,
        what: str,
    ) -> None:
        self._kernel, self._diagonal, self._f = kernel, diagonal, f
        self._cells, self._smooth, self._what = cells.for_seam(diagonal), smooth, what
        self._noise = max(cells.noise, smooth.noise, diagonal.noise if diagonal else 0.0)
        self._spare = math.prod(32 * (e.size - 1) for e in smooth.edges)
        # With the size added, the series is judged against it too.
        self._series = PiecewiseChebyshev(
            lambda t: self._direct(t) + self._size, smooth.edges, self._noise / 10
        )

    def __call__(self, *coordinates: Reals) -> Numbers:
        t = tuple(np.ravel(p) for p in coordinates)
        self._spare -= t[0].size
        # Of an image that spans many orders, a series would lose the small values.
        is_direct = self._spare >= 0 or self._sizes.max() > 1e5 * self._sizes.min()
        values = self._direct(t) if is_direct else self._series(t) - self._size
        return values.reshape(np.shape(coordinates[0]))

    def _sums(
        self, kernel: Kernel, f: Callable[..., Numbers], t: Points, rule: CellRule
    ) -> Numbers:
        parts = kernel_integrals(
            kernel, t, lambda s: f(*s)[:, None], self._cells, rule, self._diagonal
        )
        return np.concatenate([np.empty(0), *(part[:, 0] for _, part in parts)])

    @functools.cached_property
    def _sizes(self) -> Reals:
        """∫ |k f| at some points, where that is not zero."""
        shares = (np.arange(9) + 0.4) / 9
        t = tuple(
            e[0] + (e[-1] - e[0]) * np.roll(shares, 4 * n) for n, e in enumerate(self._smooth.edges)
        )
        moduli = (lambda z: np.abs(self._kernel(z))), (lambda *s: np.abs(self._f(*s)))
        sizes = self._sums(*moduli, t, CellRule(RuleKind.GAUSS, 2)).real
        return sizes[sizes > 0] if sizes.any() else np.zeros(1)

    @functools.cached_property
    def _size(self) -> float:
        """An image may cancel, so its error is measured against this."""
        return float(np.median(self._sizes))

    def _direct(self, t: Points) -> Numbers:
        def compute(rule: CellRule) -> tuple[Numbers, float]:
            values = self._sums(self._kernel, self._f, t, rule)
            return values, max(self._size, largest(values))

        values, error = _settled(compute, lambda rule: 64 * self._cells.count(rule), self._noise)
        check_accuracy(
            self._what, error, min(100 * self._noise, max(self._noise, 1e-9)), ROUGH_KERNEL
        )
        return values


def kernel_matrix(
    kernel: Kernel,
    diagonal: Diagonal | None,
    rows: Columns,
    columns: Columns,
    outer: Cells,
    inner: Cells,
    tol: float,
) -> tuple[Numbers, float]:
    """[l, k] = ∫∫ k(t, s) f_k(s) conj(g_l(t)) ds dt, and its relative error."""
    if diagonal is not None:
        (own,), (other,) = outer.edges, inner.edges
        edges = np.union1d(own, np.clip(other, own[0], own[-1]))
        outer, inner = Cells([edges], max(outer.waves, inner.waves)), inner.for_seam(diagonal)
    size = _size(kernel, outer, inner)
    # The images then have roots or logarithms at the edges of the cells.
    is_singular = diagonal is not None and not diagonal.is_tame

    def compute(rule: CellRule) -> tuple[Numbers, float]:
        t, weights = outer.nodes(rule._replace(kind=RuleKind.GRADED) if is_singular else rule)
        parts = kernel_integrals(kernel, t, columns, inner, rule, diagonal)
        products = (
            rows(tuple(p[part] for p in t)).conj().T @ (weights[part, None] * images)
            for part, images in parts
        )
        matrix = np.asarray(sum(products))
        return matrix, max(largest(matrix), size)

    return _settled(
        compute,
        lambda rule: outer.count(rule) * inner.count(rule),
        max(tol, outer.noise, inner.noise, diagonal.noise if diagonal else 0.0),
    )


def _size(kernel: Kernel, outer: Cells, inner: Cells) -> float:
    """A hundredth of ∫∫ |k|, very roughly: a matrix that cancels is judged against that."""
    ends = [(e[0], e[-1]) for cells in (outer, inner) for e in cells.edges]
    shares = np.random.default_rng(0).random((len(ends), 64))
    values = kernel(tuple(a + (b - a) * u for (a, b), u in zip(ends, shares, strict=True)))
    return float(np.median(np.abs(values))) * math.prod(b - a for a, b in ends) / 100
