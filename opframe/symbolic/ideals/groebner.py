"""Ideals of noncommutative polynomials, completed up to a degree by Buchberger's method.

Monomials are ordered by their length, and then letter by letter. Each polynomial remembers how it
was made, so a member of the ideal can be written out in the generators.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

Monomial: TypeAlias = tuple[int, ...]
#: The coefficients are those of any field.
FreePolynomial: TypeAlias = dict[Monomial, Any]
#: The sum of c · left · (polynomial number n) · right, as {(left, n, right): c}.
Cofactors: TypeAlias = dict[tuple[Monomial, int, Monomial], Any]

_MOST_COFACTORS = 50_000


def _order(monomial: Monomial) -> tuple[int, Monomial]:
    return len(monomial), monomial


def _add(total: dict[Any, Any], key: object, c: Any) -> None:
    if value := total.pop(key) + c if key in total else c:
        total[key] = value


class Ideal:
    """Polynomials that start with the `generators`, and the rules among them."""

    def __init__(self, generators: Iterable[FreePolynomial]) -> None:
        self._rows: list[FreePolynomial] = []
        #: How each row follows from earlier ones; None for a generator.
        self._origins: list[Cofactors | None] = []
        #: The leading monomial of each row that is still a rule. Such a row is monic.
        self._heads: dict[Monomial, int] = {}
        #: For each letter, the leading monomials that hold it, or once did.
        self._with_letter: dict[int, list[Monomial]] = defaultdict(list)
        self._queue: list[tuple[int, int, Cofactors]] = []
        self._numbers = itertools.count()
        for generator in generators:
            self.include(generator)

    def include(self, generator: FreePolynomial) -> int:
        """Add a generator, and give its number."""
        self._rows.append(generator)
        self._origins.append(None)
        self._requeue(number := len(self._rows) - 1)
        return number

    def _requeue(self, row: int) -> None:
        if polynomial := self._rows[row]:
            c = next(iter(polynomial.values()))
            self._push(max(map(len, polynomial)), {((), row, ()): c / c})

    def _push(self, degree: int, cofactors: Cofactors) -> None:
        heapq.heappush(self._queue, (degree, next(self._numbers), cofactors))

    def grow(self, most_degree: int, most_rows: int) -> Iterator[None]:
        """Resolve overlaps in order of their degree, with a pause before each new degree.

        `most_rows` counts the polynomials beyond a few for each generator.
        """
        reached, most_rows = 0, most_rows + 3 * len(self._rows)
        while self._queue and self._queue[0][0] <= most_degree and len(self._rows) < most_rows:
            if self._queue[0][0] > reached:
                reached = self._queue[0][0]
                yield
            cofactors = heapq.heappop(self._queue)[2]
            polynomial: FreePolynomial = {}
            for (left, row, right), c in cofactors.items():
                for monomial, a in self._rows[row].items():
                    _add(polynomial, left + monomial + right, c * a)
            rest, used = self._reduce(polynomial)
            if rest:
                for key, c in used.items():
                    _add(cofactors, key, -c)
                self._add_rule(rest, cofactors)
        yield

    def _add_rule(self, polynomial: FreePolynomial, origin: Cofactors) -> None:
        head, row = max(polynomial, key=_order), len(self._rows)
        lead = polynomial[head]
        self._rows.append({monomial: c / lead for monomial, c in polynomial.items()})
        self._origins.append({key: c / lead for key, c in origin.items()})
        neighbours = self._sharing_a_letter(head) if head else list(self._heads)
        for other in [other for other in neighbours if _holds(other, head)]:
            self._requeue(self._heads.pop(other))
        self._heads[head], one = row, lead / lead
        for letter in set(head):
            self._with_letter[letter].append(head)
        for other in self._sharing_a_letter(head):
            for a, b in {(head, other), (other, head)}:
                for shared in range(1, min(len(a), len(b))):
                    word = a + b[shared:]
                    # With a third rule inside, the overlap follows from two shorter ones.
                    if a[-shared:] == b[:shared] and self._find(word[1:-1]) is None:
                        first, second = (
                            ((), self._heads[a], b[shared:]),
                            (a[:-shared], self._heads[b], ()),
                        )
                        self._push(len(word), {first: one, second: -one})

    def _sharing_a_letter(self, monomial: Monomial) -> list[Monomial]:
        """The leading monomials that can overlap it, the oldest rule first."""
        found = {other for letter in monomial for other in self._with_letter[letter]}
        return sorted((m for m in found if m in self._heads), key=self._heads.__getitem__)

    def _find(self, monomial: Monomial) -> tuple[Monomial, int, Monomial] | None:
        for end in range(len(monomial) + 1):
            for start in range(end + 1):
                if (row := self._heads.get(monomial[start:end])) is not None:
                    return monomial[:start], row, monomial[end:]
        return None

    def _reduce(self, polynomial: FreePolynomial) -> tuple[FreePolynomial, Cofactors]:
        """The remainder, and what has been taken away."""
        todo, rest, used = dict(polynomial), FreePolynomial(), Cofactors()
        while todo:
            monomial = max(todo, key=_order)
            if (found := self._find(monomial)) is None:
                rest[monomial] = todo.pop(monomial)
                continue
            (left, row, right), c = found, todo[monomial]
            _add(used, found, c)
            for inner, a in self._rows[row].items():
                _add(todo, left + inner + right, -c * a)
        return rest, used

    @property
    def rules(self) -> list[FreePolynomial]:
        """The members of the ideal that reduce the others."""
        return [self._rows[row] for row in self._heads.values()]

    def cofactors(self, polynomial: FreePolynomial) -> Cofactors | None:
        """The polynomial in the generators alone, if the rules so far reduce it to zero."""
        rest, used = self._reduce(polynomial)
        if rest:
            return None
        by_row: dict[int, Cofactors] = defaultdict(dict)
        for key, c in used.items():
            by_row[key[1]][key] = c
        found: Cofactors = {}
        for row in reversed(range(len(self._rows))):
            uses, origin = by_row.pop(row, {}), self._origins[row]
            if origin is None:
                found |= uses
            elif len(uses) * len(origin) > _MOST_COFACTORS:
                return None
            for ((left, _, right), c), ((a, n, b), d) in itertools.product(
                uses.items(), (origin or {}).items()
            ):
                _add(by_row[n], (left + a, n, b + right), c * d)
        return found


def _holds(monomial: Monomial, part: Monomial) -> bool:
    return any(monomial[i : i + len(part)] == part for i in range(len(monomial) - len(part) + 1))
