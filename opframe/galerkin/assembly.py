"""The rules that turn an operator into a section, and the cache of what they have built.

The operator is multiplied out into words, and each word is cut at its projections and inverses. In
a run between two cuts, the derivatives move to the right and all weights and maps become one pair.
That pair has an exact section if the map sends modes to modes, and else one by quadrature.
"""

import functools
import itertools
import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar, cast

import numpy as np

from opframe.bases.basis import Basis, exact_modes_of, modes_of, subspace
from opframe.bases.fourier import fourier_basis
from opframe.bases.fourier_coefficients import mode_slopes
from opframe.bases.modes import Modes
from opframe.core.arrays import distance, norm
from opframe.core.domains import Domain
from opframe.functions.expressions.formula import Formula, constant_value
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import tree_of
from opframe.galerkin.inverse_sections import Inversion
from opframe.galerkin.reordering import DifferentialTerm, reorder
from opframe.galerkin.sections.composition import graph_section
from opframe.galerkin.sections.convolution import Convolution, WeightSpectrum
from opframe.galerkin.sections.infinite_sums import infinite_sum_section
from opframe.galerkin.sections.integrand import Integrand
from opframe.galerkin.sections.mode_shifts import diagonal, shift
from opframe.galerkin.sections.section import (
    AdjointSection,
    Combination,
    GramSection,
    Orthonormal,
    ProductSection,
    Section,
)
from opframe.galerkin.sections.user_operators import (
    column_section,
    offers_section,
    own_section,
    symbol_section,
)
from opframe.galerkin.widening import (
    is_greens_operator,
    is_quick_by_columns,
    nearest_basis,
    projected,
    widened_factors,
    wider_bases,
)
from opframe.maps.lattice import LatticeMap
from opframe.maps.map import lattice_of, links_of
from opframe.operators.algebra import Operator, Plus, Power, multiply
from opframe.operators.boundary import require_no_conditions
from opframe.operators.composition import Composition
from opframe.operators.dominance import reordered_inverse
from opframe.operators.elementary import (
    Derivative,
    Multiplication,
    Projection,
)
from opframe.operators.expansion import Word, multiply_out
from opframe.operators.indexed import Sum
from opframe.operators.inspection import is_opaque
from opframe.operators.pairing import has_no_values

T = TypeVar("T")

#: The cache drops its oldest entries when they hold more modes than this, besides the largest.
_CACHED_MODES = 2**20


class Assembler:
    """Builds sections to a relative tolerance, and keeps the costly parts."""

    def __init__(self, tol: float) -> None:
        self.tol = tol
        self._cache: OrderedDict[Hashable, tuple[object, int]] = OrderedDict()
        self._lock = threading.RLock()  # the cases of a sweep may share a scheme

    def cached(self, key: Hashable, modes: int, build: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._cache:
                costs = [max(modes, 2**14), *(cost for _, cost in self._cache.values())]
                while sum(costs) - max(costs) > _CACHED_MODES:
                    costs.remove(self._cache.popitem(last=False)[1][1])
                self._cache[key] = build(), max(modes, 2**14)
            self._cache.move_to_end(key)
            return cast("T", self._cache[key][0])

    def tighten(self, tol: float) -> None:
        """Work to a smaller tolerance from now on."""
        with self._lock:
            self.tol = tol
            self._cache.clear()

    def section(
        self, operator: Operator, rows: Basis, columns: Basis, slab: int | None = None
    ) -> Combination:
        """[l, k] = (A e_k, e_l). If `slab` names an axis that A keeps, the bases may be slabs."""
        require_no_conditions(operator, "A section inside another operator")
        words = multiply_out(operator).items()
        shape = rows.size, columns.size
        if any(has_no_values(factor) for word, _ in words for factor in word):
            if isinstance(operator, Plus):
                parts = (self.section(term, rows, columns) for term in operator.terms)
                return Combination(shape, [term for part in parts for term in part.terms])
            if not any(has_no_values(f) for word in multiply_out(operator.adjoint) for f in word):
                return Combination(
                    shape, [(1, AdjointSection(self.section(operator.adjoint, columns, rows)))]
                )
        return Combination(shape, [(c, self._word(word, rows, columns, slab)) for word, c in words])

    def kept_axis(self, operator: Operator, modes: Modes) -> int | None:
        """An axis such that the operator never mixes modes whose indices on it differ."""
        if not is_exact(operator):
            return None
        axes = set(range(operator.domain.dimension))
        for runs, cuts in map(_split, multiply_out(operator)):
            inner = (modes_of(cut.basis) for cut in cuts if isinstance(cut, Projection))
            sets = [modes, *filter(None, inner), modes]
            for run, (rows, columns) in zip(runs, itertools.pairwise(sets), strict=True):
                for term in self._terms(operator.domain, run, True):
                    lattice = lattice_of(term.map)
                    assert lattice is not None
                    axes = set(filter(lattice.keeps, axes))
                    if axes and constant_value(term.weight) is None:
                        reach = self._spectrum(term.weight, lattice, rows, columns).modes.reach
                        axes = {axis for axis in axes if not reach[axis]}
        return min(axes, default=None)

    def _word(self, word: Word, rows: Basis, columns: Basis, slab: int | None) -> Section:
        rows, columns = _plain(rows, word), _plain(columns, word)
        if not any(isinstance(factor, Power) or is_opaque(factor) for factor in word):
            return self._cut(word, rows, columns, {}, slab, {})
        others = [isinstance(f, Power) and reordered_inverse(f.base) for f in word]
        if any(others):
            product = multiply(*(other or f for other, f in zip(others, word, strict=True)))
            return self.section(product, rows, columns)
        # A multiplier commutes with the projection onto the Fourier modes beside it.
        if len(word) > 1 and (first := symbol_section(word[0], rows, rows)):
            return ProductSection([first, self._word(word[1:], rows, columns, None)])
        if len(word) > 1 and (last := symbol_section(word[-1], columns, columns)):
            return ProductSection([self._word(word[:-1], rows, columns, None), last])
        build = functools.partial(self._resolve, word, rows, columns)
        return self.cached(("word", word, rows, columns), 9 * columns.size, build)

    def _resolve(self, word: Word, rows: Basis, columns: Basis) -> Section:
        """A word with factors that are taken in ever larger bases, such as the inverse of a sum.

        P A⁻¹ P is not (P A P)⁻¹: a ray may leave the basis and come back.
        """
        widened = widened_factors(word, rows, columns)
        if not widened:
            return self._cut(word, rows, columns, {}, None, {})
        is_single = len(word) == 1 and not is_greens_operator(word[0])
        if is_single and (own := own_section(word[0], rows, columns, self.tol)):
            return own
        v, before, tol = subspace(columns).probe(), None, max(self.tol, 1e-13)
        levels, inversions = wider_bases(word, widened, rows, columns), {}
        for f in (f for f in widened if isinstance(f, Power)):
            narrow, wider = nearest_basis(f.domain, rows, columns), [b[f.domain] for b in levels]
            inversions[f] = Inversion(f.base, narrow, wider, self.section, tol)
        for wide in levels:
            cut = projected(word, widened, wide)
            section = self._cut(cut, rows, columns, wide, None, inversions)
            after = Orthonormal(section, rows, columns).apply(v)
            change = math.inf if before is None else distance(before, after) / norm(v)
            if change <= max(self.tol * section.size, section.error):
                break
            before = after
        # Convergence may be as slow as a power below 1, so the last step understates it.
        missed = sum(inversion.missed(wide[f.domain]) for f, inversion in inversions.items())
        section.error += 3 * change + section.size * missed
        if section.relative_error > 20 * self.tol and is_quick_by_columns(word, rows, columns):
            return self._cut(word, rows, columns, {}, None, {})
        return section

    def _cut(
        self,
        word: Word,
        first: Basis,
        last: Basis,
        wide: Mapping[Domain, Basis],
        slab: int | None,
        inversions: Mapping[Power, Inversion],
    ) -> Section:
        """A word as a product of sections, cut at each projection and inverse."""
        runs, cuts = _split(word)
        factors, rows = [], first
        for run, cut in itertools.zip_longest(runs, cuts):
            columns = wide[cut.domain] if isinstance(cut, Power) else last
            if isinstance(cut, Projection):
                columns = _plain(cut.basis, word)
                kept, outer = modes_of(columns), modes_of(last)
                if slab is not None and kept and outer:
                    if (modes := kept.between(slab, outer.lower[slab], outer.upper[slab])) is None:
                        return Combination((first.size, last.size))
                    columns = fourier_basis(last.domain, modes)
            if run or rows != columns or not cuts or not subspace(columns).gram.is_identity:
                factors.append(self._run(run, rows, columns))
            if isinstance(cut, Power):
                inverse, columns = inversions[cut].section(columns)
                factors.append(inverse)
            elif cut is not None and not subspace(columns).gram.is_identity:
                factors.append(GramSection(subspace(columns).gram, inverse=True))
            rows = columns
        return _product(factors) if factors else self._run((), first, last)

    def _run(self, run: Word, rows: Basis, columns: Basis) -> Section:
        """A word without projections and inverses."""
        if any(map(is_opaque, run)):
            opaque = functools.partial(self._opaque_run, run, rows, columns)
            return self.cached((run, rows, columns), max(rows.size, columns.size), opaque)
        if any(isinstance(factor, Sum) for factor in run):
            build = functools.partial(infinite_sum_section, run, rows, columns, self.tol)
            return self.cached((run, rows, columns), max(rows.size, columns.size), build)
        terms = self._terms(columns.domain, run, modes_of(rows) is not None)
        parts = [(term.scale, self._term(term, rows, columns)) for term in terms]
        if len(parts) == 1 and parts[0][0] == 1:
            return parts[0][1]
        return Combination((rows.size, columns.size), parts)

    def _opaque_run(self, run: Word, rows: Basis, columns: Basis) -> Section:
        own = own_section(run[0], rows, columns, self.tol) if len(run) == 1 else None
        return own or column_section(run, rows, columns, self.tol)

    def _terms(self, domain: Domain, run: Word, keep_outer: bool) -> list[DifferentialTerm]:
        return self.cached((domain, run, keep_outer), 0, lambda: reorder(domain, run, keep_outer))

    def _term(self, term: DifferentialTerm, rows: Basis, columns: Basis) -> Section:
        left, right, weight, map, orders = [], [], term.weight, term.map, term.inner
        row_modes, column_modes = modes_of(rows), modes_of(columns)
        if row_modes and any(term.outer):
            left.append(diagonal(row_modes, mode_slopes(rows.domain, row_modes, term.outer)))
        if column_modes and any(orders):
            right.append(diagonal(column_modes, mode_slopes(columns.domain, column_modes, orders)))
            orders = (0,) * len(orders)
        constant, lattice = constant_value(weight) is not None, lattice_of(map)
        middle: Section
        if constant and rows == columns and not links_of(map) and not any(orders):
            middle = GramSection(subspace(rows).gram)
        # An exact section is rebuilt as fast as it is applied; it is not worth its memory.
        elif lattice is not None and row_modes and column_modes:
            sets = lattice, row_modes, column_modes
            middle = shift(*sets) if constant else Convolution(self._spectrum(weight, *sets), *sets)
        else:
            key = Integrand(weight, map, orders, rows, columns)
            middle = self.cached(
                key, max(rows.size, columns.size), lambda: graph_section(key, self.tol)
            )
        return _product([*left, middle, *right])

    def _spectrum(
        self, weight: Node, lattice: LatticeMap, rows: Modes, columns: Modes
    ) -> WeightSpectrum:
        """The weight's coefficients, as far as they can carry a moved column onto a row."""
        lower, upper = lattice.bounds(columns.lower, columns.upper)
        limits = tuple(map(int, np.maximum(upper - rows.lower, rows.upper - lower)))
        known: list[WeightSpectrum] = self.cached(weight, 0, list)
        if not (known and np.all(np.less_equal(limits, known[0].limits))):
            known[:] = [WeightSpectrum(weight, limits, self.tol)]
        return known[0]


def is_dense(operator: Operator) -> bool:
    """Whether one of the built-in factors keeps its Fourier section from being sparse."""
    factors = (factor for word in multiply_out(operator) for factor in word)
    return not all(is_opaque(factor) or is_exact(factor) for factor in factors)


def is_exact(operator: Operator) -> bool:
    """Whether a Fourier section is built from lattice maps, weights and index sets alone."""

    def suits(factor: Operator) -> bool:
        if isinstance(factor, Composition):
            return lattice_of(factor.map) is not None
        if isinstance(factor, Projection):
            return modes_of(factor.basis) is not None
        return isinstance(factor, Multiplication | Derivative)

    return all(suits(factor) for word in multiply_out(operator) for factor in word)


def is_real(operator: Operator) -> bool:
    """Whether the operator plainly sends real functions to real ones."""

    def keeps(factor: Operator) -> bool:
        if isinstance(factor, Multiplication):
            return isinstance(node := tree_of(factor.weight), Formula) and bool(
                node.expression.is_real
            )
        return isinstance(factor, Composition | Derivative)

    words = multiply_out(operator).items()
    return all(not complex(c).imag and all(map(keeps, word)) for word, c in words)


def _plain(basis: Basis, word: Word) -> Basis:
    """One spelling for all `Fourier` bases with the same modes, so that they share the cache.

    An operator with a method `section` gets the basis as the user wrote it.
    """
    modes = exact_modes_of(basis)
    if modes is None or any(map(offers_section, word)):
        return basis
    return fourier_basis(basis.domain, modes)


def _product(factors: list[Section]) -> Section:
    return factors[0] if len(factors) == 1 else ProductSection(factors)


def _split(word: Word) -> tuple[list[Word], list[Operator]]:
    """The projections and inverses of a word, and the runs before, between and after them."""
    at = [i for i, factor in enumerate(word) if isinstance(factor, Projection | Power)]
    runs = [word[a + 1 : b] for a, b in itertools.pairwise([-1, *at, len(word)])]
    return runs, [word[i] for i in at]
