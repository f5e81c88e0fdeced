"""The rules that turn an operator into a section, and the cache of what they have built."""

import functools
import itertools
import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import TypeVar, cast

import numpy as np

from opframe.bases.basis import Basis
from opframe.bases.fourier import Fourier
from opframe.bases.modes import Modes
from opframe.core.arrays import distance, norm
from opframe.core.domains import Domain
from opframe.expressions.nodes import Formula, Node, constant_value
from opframe.galerkin.inverses import Inversion
from opframe.galerkin.reordering import DifferentialTerm, reorder
from opframe.galerkin.sections.composition import graph_section
from opframe.galerkin.sections.convolution import Convolution, WeightSpectrum
from opframe.galerkin.sections.infinite_sums import fan_section
from opframe.galerkin.sections.integrand import Integrand
from opframe.galerkin.sections.mode_shifts import diagonal, shift
from opframe.galerkin.sections.section import (
    Cascade,
    Combination,
    GramSection,
    Orthonormal,
    Section,
)
from opframe.maps.lattice import LatticeMap
from opframe.operators.algebra import Operator, Power, multiply
from opframe.operators.dominance import reordered_inverse
from opframe.operators.elementary import Composition, Derivative, Multiplication, Projection
from opframe.operators.expansion import Word, multiply_out
from opframe.operators.indexed import Sum
from opframe.operators.multipliers import Weighting

T = TypeVar("T")

#: The cache drops its oldest entries when they hold more modes than this, besides the largest.
_CACHED_MODES = 2**20
#: The largest reach, or multiple of the scheme's reach, at which an inverse is resolved.
_INVERSE_REACH, _INVERSE_FACTOR = 48, 3


class Assembler:
    """Builds sections on one domain, to a relative tolerance, and keeps the costly parts."""

    def __init__(self, domain: Domain, tol: float) -> None:
        self.domain, self.tol = domain, tol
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
        rows, columns, words = _plain(rows), _plain(columns), multiply_out(operator).items()
        terms = [(c, self._word(word, rows, columns, slab)) for word, c in words]
        return Combination((rows.size, columns.size), terms)

    def kept_axis(self, operator: Operator, modes: Modes) -> int | None:
        """An axis such that the operator never mixes modes whose indices on it differ."""
        if not is_exact(operator):
            return None
        axes = set(range(self.domain.dimension))
        for runs, cuts in map(_split, multiply_out(operator)):
            inner = (cut.basis for cut in cuts if isinstance(cut, Projection))
            sets = [modes, *(basis._modes for basis in inner if isinstance(basis, Fourier)), modes]
            for run, (rows, columns) in zip(runs, itertools.pairwise(sets), strict=True):
                for term in self._terms(run, True):
                    lattice = term.map._lattice
                    assert lattice is not None
                    axes = set(filter(lattice.keeps, axes))
                    if axes and constant_value(term.weight) is None:
                        reach = self._spectrum(term.weight, lattice, rows, columns).modes.reach
                        axes = {axis for axis in axes if not reach[axis]}
        return min(axes, default=None)

    def _word(self, word: Word, rows: Basis, columns: Basis, slab: int | None) -> Section:
        if not any(isinstance(factor, Power | Weighting) for factor in word):
            return self._cut(word, rows, columns, columns, slab, {})
        others = [isinstance(f, Power) and reordered_inverse(f.base) for f in word]
        if any(others):
            product = multiply(*(other or f for other, f in zip(others, word, strict=True)))
            return self.section(product, rows, columns)
        build = functools.partial(self._resolve, word, rows, columns)
        return self.cached((word, rows, columns), 9 * columns.size, build)

    def _resolve(self, word: Word, rows: Basis, columns: Basis) -> Section:
        """A word with the inverse of a sum, which is taken in ever larger bases.

        P A⁻¹ P is not (P A P)⁻¹: a ray may leave the basis and come back.
        """
        v, before = columns._probe(), None
        bases, tol = list(_wider(word, rows, columns)), max(self.tol, 1e-13)
        inversions = {
            f: Inversion(f.base, columns, bases, self.section, tol)
            for f in word
            if isinstance(f, Power)
        }
        for wide in bases:
            section = self._cut(word, rows, columns, wide, None, inversions)
            after = Orthonormal(section, rows, columns).apply(v)
            change = math.inf if before is None else distance(before, after) / norm(v)
            if change <= max(self.tol * section.size, section.error):
                break
            before = after
        # Convergence may be as slow as a power below 1, so the last step understates it.
        section.error += 3 * change + section.size * sum(
            i.missed(wide) for i in inversions.values()
        )
        return section

    def _cut(
        self,
        word: Word,
        first: Basis,
        last: Basis,
        wide: Basis,
        slab: int | None,
        inversions: Mapping[Power, Inversion],
    ) -> Section:
        """A word as a product of sections, cut at each projection and inverse."""
        runs, cuts = _split(word)
        factors, rows = [], first
        for run, cut in itertools.zip_longest(runs, cuts):
            columns = last if cut is None else wide
            if isinstance(cut, Projection):
                columns = _plain(cut.basis)
                if slab is not None and isinstance(columns, Fourier) and isinstance(last, Fourier):
                    ends = last._modes.lower[slab], last._modes.upper[slab]
                    if (modes := columns._modes.between(slab, *ends)) is None:
                        return Combination((first.size, last.size))
                    columns = Fourier._of(self.domain, modes)
            if run or rows != columns or not cuts or not columns._gram.is_identity:
                factors.append(self._run(run, rows, columns))
            if isinstance(cut, Power):
                inverse, columns = inversions[cut].section(wide)
                factors.append(inverse)
            elif isinstance(cut, Weighting):
                assert isinstance(wide, Fourier)
                factors.append(diagonal(wide._modes, cut._values(wide._modes)))
            elif cut is not None and not columns._gram.is_identity:
                factors.append(GramSection(columns._gram, inverse=True))
            rows = columns
        return _product(factors) if factors else self._run((), first, last)

    def _run(self, run: Word, rows: Basis, columns: Basis) -> Section:
        """A word without projections and inverses."""
        if any(isinstance(factor, Sum) for factor in run):
            build = functools.partial(fan_section, run, rows, columns, self.tol)
            return self.cached((run, rows, columns), max(rows.size, columns.size), build)
        terms = self._terms(run, isinstance(rows, Fourier))
        parts = [(term.scale, self._term(term, rows, columns)) for term in terms]
        if len(parts) == 1 and parts[0][0] == 1:
            return parts[0][1]
        return Combination((rows.size, columns.size), parts)

    def _terms(self, run: Word, keep_outer: bool) -> list[DifferentialTerm]:
        return self.cached((run, keep_outer), 0, lambda: reorder(self.domain, run, keep_outer))

    def _term(self, term: DifferentialTerm, rows: Basis, columns: Basis) -> Section:
        left, right, weight, map, orders = [], [], term.weight, term.map, term.inner
        if isinstance(rows, Fourier) and any(term.outer):
            left.append(diagonal(rows._modes, rows._slopes(term.outer)))
        if isinstance(columns, Fourier) and any(orders):
            right.append(diagonal(columns._modes, columns._slopes(orders)))
            orders = (0,) * len(orders)
        constant, lattice = constant_value(weight) is not None, map._lattice
        middle: Section
        if constant and rows == columns and not map._factors and not any(orders):
            middle = GramSection(rows._gram)
        # An exact section is rebuilt as fast as it is applied; it is not worth its memory.
        elif lattice is not None and isinstance(rows, Fourier) and isinstance(columns, Fourier):
            sets = lattice, rows._modes, columns._modes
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


def has_inverse(operator: Operator) -> bool:
    """Whether a sum's inverse or a Sobolev weight is left when the operator is multiplied out."""
    factors = (factor for word in multiply_out(operator) for factor in word)
    return any(isinstance(factor, Power | Weighting) for factor in factors)


def is_exact(operator: Operator) -> bool:
    """Whether a Fourier section is built from lattice maps, weights and index sets alone."""

    def suits(factor: Operator) -> bool:
        if isinstance(factor, Composition):
            return factor.map._lattice is not None
        if isinstance(factor, Projection):
            return factor._is_fourier
        return isinstance(factor, Multiplication | Derivative)

    return all(suits(factor) for word in multiply_out(operator) for factor in word)


def is_real(operator: Operator) -> bool:
    """Whether the operator plainly sends real functions to real ones."""

    def keeps(factor: Operator) -> bool:
        if isinstance(factor, Multiplication):
            return isinstance(node := factor.weight._node, Formula) and bool(
                node.expression.is_real
            )
        return isinstance(factor, Composition | Derivative)

    words = multiply_out(operator).items()
    return all(not complex(c).imag and all(map(keeps, word)) for word, c in words)


def _plain(basis: Basis) -> Basis:
    """One spelling for all Fourier bases with the same modes."""
    return Fourier._of(basis.domain, basis._modes) if isinstance(basis, Fourier) else basis


def _product(factors: list[Section]) -> Section:
    return factors[0] if len(factors) == 1 else Cascade(factors)


def _wider(word: Word, rows: Basis, columns: Basis) -> Iterator[Basis]:
    """The growing bases in which a word's inverses are taken."""
    factors, domain = _elementary(word), columns.domain
    if isinstance(columns, Fourier) or any(isinstance(f, Weighting) for f in factors):
        bases = rows, columns, *(f.basis for f in factors if isinstance(f, Projection))
        reaches = [
            b._modes.reach if isinstance(b, Fourier) else [b._reach] * domain.dimension
            for b in bases
        ]
        reach = np.max(reaches, axis=0) + 1
        most = np.maximum(_INVERSE_FACTOR * reach, _INVERSE_REACH)
        while (reach <= most).all():
            reach = np.minimum(reach + reach // 2 + 2, most + 1)
            yield Fourier._of(domain, Modes.centred(list(reach)))
    else:
        wide = columns
        while wide.size < max(_INVERSE_FACTOR**domain.dimension * columns.size, 4 * _INVERSE_REACH):
            yield (wide := wide.refined())


def _split(word: Word) -> tuple[list[Word], list[Operator]]:
    """The projections and inverses of a word, and the runs before, between and after them."""
    at = [i for i, factor in enumerate(word) if isinstance(factor, Projection | Power | Weighting)]
    runs = [word[a + 1 : b] for a, b in itertools.pairwise([-1, *at, len(word)])]
    return runs, [word[i] for i in at]


def _elementary(word: Word) -> list[Operator]:
    """The factors of a word, and of the words inside its inverses."""
    inside = (w for f in word if isinstance(f, Power) for w in multiply_out(f.base))
    return [*word, *itertools.chain.from_iterable(map(_elementary, inside))]
