"""The rules that turn an operator into a section, and the cache of what they have built."""

import functools
import itertools
import math
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import TypeVar, cast

import numpy as np

from opframe.bases.modes import Modes
from opframe.core.arrays import distance, norm
from opframe.core.domains import Domain
from opframe.functions.nodes import Node, constant_value
from opframe.galerkin import exact
from opframe.galerkin.graph import graph_section
from opframe.galerkin.sections import Cascade, Combination, Section, probe
from opframe.galerkin.solvers import Inverse
from opframe.galerkin.terms import Term, reorder
from opframe.maps.lattice import LatticeMap
from opframe.maps.map import Map
from opframe.operators.algebra import Operator, Power
from opframe.operators.elementary import Composition, Projection
from opframe.operators.weighting import Weighting
from opframe.operators.words import Word, multiply_out

T = TypeVar("T")

#: The cache drops its oldest entries when they hold more modes than this between them.
_CACHED_MODES = 3 * 2**20
#: The largest reach, or multiple of the scheme's reach, at which an inverse is resolved.
_INVERSE_REACH, _INVERSE_FACTOR = 48, 3


class Assembler:
    """Builds sections on one domain, to a relative tolerance, and keeps the costly parts."""

    def __init__(self, domain: Domain, tol: float) -> None:
        self.domain, self.tol = domain, tol
        self._cache: OrderedDict[Hashable, tuple[object, int]] = OrderedDict()

    def cached(self, key: Hashable, modes: int, build: Callable[[], T]) -> T:
        if key not in self._cache:
            cost = max(modes, 2**14)
            while self._cache and cost + sum(c for _, c in self._cache.values()) > _CACHED_MODES:
                self._cache.popitem(last=False)
            self._cache[key] = build(), cost
        self._cache.move_to_end(key)
        return cast("T", self._cache[key][0])

    def tighten(self, tol: float) -> None:
        """Work to a smaller tolerance from now on."""
        self.tol = tol
        self._cache.clear()

    def section(self, operator: Operator, modes: Modes, slab: int | None = None) -> Combination:
        """P A P. If `slab` names an axis that A keeps, `modes` may be a slab of the basis."""
        words = multiply_out(operator).items()
        return Combination(modes, modes, [(c, self._word(w, modes, slab)) for w, c in words])

    def kept_axis(self, operator: Operator, modes: Modes) -> int | None:
        """An axis such that the operator never mixes modes whose indices on it differ."""
        if not is_exact(operator):
            return None
        axes = set(range(self.domain.dimension))
        for runs, cuts in map(_split, multiply_out(operator)):
            sets = [
                modes,
                *(cut.basis._modes for cut in cuts if isinstance(cut, Projection)),
                modes,
            ]
            for run, (rows, columns) in zip(runs, itertools.pairwise(sets), strict=True):
                for term in self._terms(run):
                    lattice = term.map._lattice
                    assert lattice is not None
                    axes = set(filter(lattice.keeps, axes))
                    if axes and constant_value(term.weight) is None:
                        reach = self._spectrum(term.weight, lattice, rows, columns).modes.reach
                        axes = {axis for axis in axes if not reach[axis]}
        return min(axes, default=None)

    def _word(self, word: Word, modes: Modes, slab: int | None) -> Section:
        if not any(isinstance(factor, Power | Weighting) for factor in word):
            return self._cut(word, modes, modes, slab)
        return self.cached((word, modes), 9 * modes.size, lambda: self._resolve(word, modes))

    def _resolve(self, word: Word, modes: Modes) -> Section:
        """A word with the inverse of a sum, which is taken on ever larger boxes.

        P A⁻¹ P is not (P A P)⁻¹: a ray may leave the basis and come back.
        """
        inner = (f.basis._modes for f in _elementary(word) if isinstance(f, Projection))
        reach = np.max([m.reach for m in (modes, *inner)], axis=0) + 1
        most = np.maximum(_INVERSE_FACTOR * reach, _INVERSE_REACH)
        v, before = probe(modes), None
        while True:
            reach = np.minimum(reach + reach // 2 + 2, most + 1)
            section = self._cut(word, modes, Modes.centred(list(reach)), None)
            after = section.apply(v)
            change = math.inf if before is None else distance(before, after) / norm(v)
            if change <= max(self.tol * section.size, section.error) or (reach > most).any():
                # Convergence may be as slow as a power below 1, so the last step understates it.
                section.error += 3 * change
                return section
            before = after

    def _cut(self, word: Word, modes: Modes, wide: Modes, slab: int | None) -> Section:
        """A word as a product of sections, cut at each projection and inverse."""
        runs, cuts = _split(word)
        factors, rows = [], modes
        for run, cut in itertools.zip_longest(runs, cuts):
            columns: Modes | None = modes if cut is None else wide
            if isinstance(cut, Projection):
                columns = cut.basis._modes
                if slab is not None:
                    columns = columns.between(slab, modes.lower[slab], modes.upper[slab])
            if columns is None:
                return Combination(modes, modes, [])
            if run or rows != columns or not cuts:
                terms = [(t.scale, self._term(t, rows, columns)) for t in self._terms(run)]
                plain = len(terms) == 1 and terms[0][0] == 1
                factors.append(terms[0][1] if plain else Combination(rows, columns, terms))
            if isinstance(cut, Power):
                whole = self.section(cut.base, wide)
                factors.append(Inverse(whole, repr(cut.base), max(self.tol, 1e-13)))
            elif isinstance(cut, Weighting):
                factors.append(exact.diagonal(wide, cut._values(wide)))
            rows = columns
        if not factors:
            return self._cut((), modes, wide, slab)
        return factors[0] if len(factors) == 1 else Cascade(factors)

    def _terms(self, run: Word) -> list[Term]:
        return self.cached(run, 0, lambda: reorder(self.domain, run))

    def _term(self, term: Term, rows: Modes, columns: Modes) -> Section:
        build = functools.partial(self._transfer, term.weight, term.map, rows, columns)
        key = term.weight, term.map, rows, columns
        # An exact section is rebuilt as fast as it is applied; it is not worth its memory.
        factors = [
            build() if term.map._lattice else self.cached(key, max(rows.size, columns.size), build)
        ]
        if any(term.outer):
            factors.insert(0, exact.derivative(self.domain, term.outer, rows))
        if any(term.inner):
            factors.append(exact.derivative(self.domain, term.inner, columns))
        return factors[0] if len(factors) == 1 else Cascade(factors)

    def _transfer(self, weight: Node, map: Map, rows: Modes, columns: Modes) -> Section:
        """The section of f ↦ weight · (f ∘ map), by the best route that the map's structure has."""
        lattice = map._lattice
        if lattice is None:
            return graph_section(weight, map, rows, columns, self.tol)
        if constant_value(weight) is not None:
            return exact.shift(lattice, rows, columns)
        spectrum = self._spectrum(weight, lattice, rows, columns)
        return exact.Convolution(spectrum, lattice, rows, columns)

    def _spectrum(
        self, weight: Node, lattice: LatticeMap, rows: Modes, columns: Modes
    ) -> exact.Spectrum:
        """The weight's coefficients, as far as they can carry a moved column onto a row."""
        lower, upper = lattice.bounds(columns.lower, columns.upper)
        limits = tuple(map(int, np.maximum(upper - rows.lower, rows.upper - lower)))
        known: list[exact.Spectrum] = self.cached(weight, 0, list)
        if not (known and np.all(np.less_equal(limits, known[0].limits))):
            known[:] = [exact.Spectrum(weight, limits, self.tol)]
        return known[0]


def has_inverse(operator: Operator) -> bool:
    """Whether a sum's inverse or a Sobolev weight is left when the operator is multiplied out."""
    factors = (factor for word in multiply_out(operator) for factor in word)
    return any(isinstance(factor, Power | Weighting) for factor in factors)


def is_exact(operator: Operator) -> bool:
    """Whether the section is built from lattice maps and weights alone."""
    maps = (f.map for word in multiply_out(operator) for f in word if isinstance(f, Composition))
    return all(map._lattice for map in maps) and not has_inverse(operator)


def _split(word: Word) -> tuple[list[Word], list[Operator]]:
    """The projections and inverses of a word, and the runs before, between and after them."""
    at = [i for i, factor in enumerate(word) if isinstance(factor, Projection | Power | Weighting)]
    runs = [word[a + 1 : b] for a, b in itertools.pairwise([-1, *at, len(word)])]
    return runs, [word[i] for i in at]


def _elementary(word: Word) -> list[Operator]:
    """The factors of a word, and of the words inside its inverses."""
    inside = (w for f in word if isinstance(f, Power) for w in multiply_out(f.base))
    return [*word, *itertools.chain.from_iterable(map(_elementary, inside))]
