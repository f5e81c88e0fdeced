"""A system of equations with its boundary conditions, before any basis is chosen."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from opframe.core.arrays import Complexes
from opframe.core.domains import Domain, Periodic
from opframe.core.errors import InputError
from opframe.core.values import require_concrete
from opframe.functions.function import Function
from opframe.galerkin.systems.differential_terms import (
    ExpandedWord,
    along_axis,
    expanded_words,
    fastest_wave,
    singular_points,
    terms_of,
)
from opframe.operators.algebra import Operator, has_conditions, leaves_of
from opframe.operators.blocks import (
    BlockOperator,
    as_block_term,
    as_blocks,
    entries_of,
    require_square,
)
from opframe.operators.boundary import FaceCondition, GreensOperator, split_conditions
from opframe.operators.elementary import Derivative, axis_of
from opframe.operators.inspection import is_own

#: The words of each entry that is not zero, by its row and column.
BlockWords: TypeAlias = dict[tuple[int, int], list[ExpandedWord]]


def is_system(operator: object) -> bool:
    """Whether it has blocks or boundary conditions."""
    return isinstance(operator, BlockOperator) or (
        isinstance(operator, Operator) and has_conditions(operator)
    )


class _LeadingEntry(NamedTuple):
    """The entry that gives one row its order along an axis."""

    row: int
    column: int
    coefficients: Complexes

    @property
    def order(self) -> int:
        return max(len(self.coefficients) - 1, 0)


class Equations:
    """A u = f, or A u = λ B u. A single operator is a system with one unknown.

    Attributes
    ----------
    words, mass_words
        Those of A, and those of B, which is the identity by default.
    conditions
        Those on each unknown.
    plain
        The entries of both, without their conditions.
    """

    def __init__(
        self, operator: Operator | BlockOperator, mass: Operator | BlockOperator | None = None
    ) -> None:
        self.operator, self.is_block = operator, isinstance(operator, BlockOperator)
        blocks = as_blocks(operator)
        require_square(blocks, "This")
        self.domains, self.plain = blocks.domains, list[Operator]()
        self.conditions: list[tuple[FaceCondition, ...]] = [() for _ in self.domains]
        self.words = self._read(blocks)
        self.mass_words = self._read(as_block_term(blocks, 1 if mass is None else as_blocks(mass)))
        self._all_words: BlockWords = defaultdict(list)
        for place, words in self.words.items():
            self._all_words[place] += words
        for place, words in self.mass_words.items() if mass is not None else ():
            # An arbitrary factor keeps terms of the two operators from cancelling.
            self._all_words[place] += [_times(0.7 + 0.3j, word) for word in words]

    def _read(self, blocks: BlockOperator) -> BlockWords:
        require_concrete(blocks)
        words = {}
        for i, j, entry in entries_of(blocks):
            plain, conditions = split_conditions(entry)
            self.conditions[j] = tuple(dict.fromkeys(self.conditions[j] + conditions))
            self.plain.append(plain)
            words[i, j] = expanded_words(plain)
        return words

    @property
    def all_conditions(self) -> list[FaceCondition]:
        return [condition for own in self.conditions for condition in own]

    def order(self, row: int) -> int:
        """The highest order of a differential term in a row."""
        own = (words for (i, _), words in self._all_words.items() if i == row)
        return max((sum(term.inner) for words in own for term in terms_of(words)), default=0)

    def require_conditions(self, are_enough: bool) -> None:
        """Refuse too many conditions, and perhaps too few. A basis may bring some of its own."""
        for (domain, axis), entries in self._leading_entries.items():
            order, given = sum(entry.order for entry in entries), self._given(domain, axis)
            least = sum(
                max(e.order - singular_points(e.coefficients), 0) for e in entries if e.order
            )
            if given > order or (are_enough and given < least):
                needed = order if least == order else f"{least} to {order}"
                raise InputError(
                    f"Too {'many' if given > order else 'few'} boundary conditions: "
                    f"{self.operator!r} has order {order} along {domain.symbols[axis]}, so it "
                    f"needs {needed} on that axis, and has {given}. Write "
                    f"A.subject_to(BoundaryCondition(1, {domain.symbols[axis]}=...), ...)."
                )

    @functools.cached_property
    def test_conditions(self) -> list[tuple[FaceCondition, ...]]:
        """For each row, the conditions that its test functions meet.

        They are the unknown's own if those suit a weak form, so that a symmetric problem stays so.
        Else, as for initial values, the test functions vanish as often at each end as there are
        conditions at the other, which is stable at any size.
        """
        tests: list[tuple[FaceCondition, ...]] = []
        for row, domain in enumerate(self.domains):
            found: list[FaceCondition] = []
            for axis in range(domain.dimension):
                entries = self._leading_entries.get((domain, axis), [])
                entry = next((each for each in entries if each.row == row), None)
                is_regular = sum(each.order for each in entries) == self._given(domain, axis)
                own = [c for c in self.conditions[entry.column if entry else row] if c.axis == axis]
                upper = sum(condition.is_upper for condition in own)
                if entry is None or not is_regular or _are_variational(own, entry.order):
                    found += own
                else:
                    at_lower = upper if len(own) == entry.order else entry.order // 2
                    found += _vanishing(domain, axis, at_lower, entry.order - at_lower)
            tests.append(tuple(found))
        return tests

    def half_waves(self, eigenvalue: complex = 0) -> float:
        """About the most half waves along an axis that a solution of (A − λ B) u = 0 has."""
        counts = [0.0]
        for i, domain in enumerate(self.domains):
            mass = [_times(-eigenvalue, word) for word in self.mass_words.get((i, i), [])]
            terms = terms_of([*self.words.get((i, i), []), *mass])
            for axis, line in enumerate(domain.axes):
                if any(term.inner[axis] for term in terms):
                    counts.append(fastest_wave(along_axis(terms, domain, axis, 0), line.length))
        return max(counts)

    def _given(self, domain: Domain, axis: int) -> int:
        return sum(c.axis == axis and c.operator.domain == domain for c in self.all_conditions)

    @functools.cached_property
    def _leading_entries(self) -> dict[tuple[Domain, int], list[_LeadingEntry]]:
        """For each axis with ends, one entry in each row and column, with the most derivatives.

        Their orders add up to the order of the system. An axis is left out if that is not known.
        """
        found = {}
        for domain in dict.fromkeys(self.domains):
            unknowns = [n for n, own in enumerate(self.domains) if own == domain]
            for axis, line in enumerate(domain.axes):
                if not isinstance(line, Periodic) and (entries := self._matched(unknowns, axis)):
                    found[domain, axis] = entries
        return found

    def _matched(self, unknowns: Sequence[int], axis: int) -> list[_LeadingEntry] | None:
        domain = self.domains[unknowns[0]]

        def entry(i: int, j: int) -> _LeadingEntry:
            terms = terms_of(self._all_words.get((i, j), []))
            return _LeadingEntry(i, j, along_axis(terms, domain, axis, 0.8))

        table = [[entry(i, j) for j in unknowns] for i in unknowns]
        entries = table[0]
        if len(unknowns) > 1:
            from scipy.optimize import linear_sum_assignment

            # Of equal orders the diagonal wins, and a zero entry is the last choice.
            scores = [
                [
                    e.order + 0.001 * (e.row == e.column)
                    if (e.row, e.column) in self._all_words
                    else -100
                    for e in row
                ]
                for row in table
            ]
            chosen = linear_sum_assignment(np.array(scores), maximize=True)
            entries = [table[i][j] for i, j in zip(*chosen, strict=True)]
        for each in entries:
            words = (w for (_, j), own in self._all_words.items() if j == each.column for w in own)
            if any(
                _hidden_order(w, axis) > max(each.order - 1, 0) for w in words if w.terms is None
            ):
                return None
        return entries


def _times(factor: complex, word: ExpandedWord) -> ExpandedWord:
    terms = word.terms and [term._replace(scale=factor * term.scale) for term in word.terms]
    return ExpandedWord(factor * word.coefficient, word.word, terms)


def _are_variational(conditions: Sequence[FaceCondition], order: int) -> bool:
    """Whether each end has one of each pair u⁽ʲ⁾, u⁽ᵐ⁻¹⁻ʲ⁾ from integration by parts."""
    pairs: dict[bool, list[int]] = {False: [], True: []}
    for condition in conditions:
        words = expanded_words(condition.operator)
        if any(word.terms is None for word in words):
            return False
        j = max((term.inner[condition.axis] for term in terms_of(words)), default=0)
        pairs[condition.is_upper].append(min(j, order - 1 - j))
    return order % 2 == 0 and all(sorted(own) == [*range(order // 2)] for own in pairs.values())


def _hidden_order(word: ExpandedWord, axis: int) -> float:
    """The most derivatives that a word with other factors too may hold, as a weak form does."""
    order = 0.0
    for factor in word.word:
        if isinstance(factor, Derivative):
            order += axis_of(factor) == axis
        elif not isinstance(factor, GreensOperator) and any(
            isinstance(leaf, Derivative) or not is_own(leaf) for leaf in leaves_of(factor)
        ):
            order = math.inf
    return order


def _vanishing(domain: Domain, axis: int, lower: int, upper: int) -> Iterator[FaceCondition]:
    """The conditions for zeros of these multiplicities at the two ends."""
    D, zero = Derivative(domain, domain.symbols[axis]), Function(domain, 0)
    for is_upper, count in ((False, lower), (True, upper)):
        yield from (FaceCondition(D**order, zero, axis, is_upper) for order in range(count))
