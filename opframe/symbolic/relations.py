"""The relations that plug-ins declare, as rules that rewrite the words of a normal form."""

import contextlib
import functools
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import sympy as sp

from opframe.core.arrays import largest
from opframe.core.errors import OpframeError, admitted_errors
from opframe.core.values import descendants
from opframe.functions.function import function_of
from opframe.operators.algebra import (
    Adjoint,
    Identity,
    Operator,
    declared_relations,
    domains_in,
    inverse_of,
    is_plugin,
)
from opframe.operators.multipliers import FourierMultiplier
from opframe.operators.rounding import rough_size
from opframe.quadrature.adaptive import generic_function
from opframe.symbolic.domain_facts import has_no_zero
from opframe.symbolic.normal_form import (
    Differentiate,
    Form,
    Letter,
    Letters,
    Opaque,
    Term,
    Weight,
    formulas_in,
    of_word,
    total,
)
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.timeout import Unsupported

_MOST_STEPS = 2000
#: A relation that misses by this share of its size is false, however roughly it is computed.
_PLAINLY_FALSE = 1e-3


class Relation(NamedTuple):
    owner: Operator
    lhs: Operator
    rhs: Operator

    def __str__(self) -> str:
        return f"{self.lhs!r} = {self.rhs!r}, as {self.owner!r} declares"


class _Rewrite(NamedTuple):
    """pattern = replacement. With a derivative inside, it holds on smooth functions only."""

    pattern: Letters
    replacement: Form
    relation: Relation
    needs_smoothness: bool


class Relations:
    """Each rule replaces the largest word of a relation. A rule is listed once it has been used."""

    def __init__(self, normaliser: Normaliser) -> None:
        self._normaliser, self._rules = normaliser, dict[Operator, list[_Rewrite]]()
        self._learn(descendants(normaliser.claim))

    def _learn(self, parts: Iterable[object]) -> None:
        for part in parts:
            leaf = part.operator if isinstance(part, Adjoint) else part
            if isinstance(part, Operator) and part not in self._rules and is_plugin(leaf):
                assert isinstance(leaf, Operator)
                found = _with_inverse(leaf)
                if leaf is not part:
                    found = [Relation(leaf, r.lhs.adjoint, r.rhs.adjoint) for r in found]
                self._rules[part] = list(filter(None, map(self._oriented, found)))

    def _oriented(self, relation: Relation) -> _Rewrite | None:
        record = self._normaliser.record
        difference = relation.lhs - relation.rhs
        if not set(domains_in(difference)) <= set(record.domains):
            return None
        normaliser = self._normaliser.on(difference.codomain)
        with normaliser.smoothness.given(lambda: False):
            form = normaliser.form(difference)
        usable = [
            term
            for term, c in form.items()
            if any(isinstance(letter, Opaque) for letter in term.word)
            and (c.is_zero is False or has_no_zero(c, normaliser.domain))
        ]
        if not usable or any(term.sums for term in form):
            return None
        leading = max(usable, key=lambda term: _rank(term.word))
        rest = {term: c for term, c in form.items() if term != leading}
        inner = (letter for term in form for letter in term.word[1:])
        return _Rewrite(
            leading.word,
            normaliser.rules.multiply(-1 / form[leading], rest),
            relation,
            any(isinstance(letter, Differentiate) for letter in inner),
        )

    def reduced(self, form: Form) -> Form:
        """An equal form to which no rule applies; the very same one if none did."""
        settled: set[Term] = set()
        for _ in range(_MOST_STEPS):
            term = max(form.keys() - settled, key=lambda term: _rank(term.word), default=None)
            if term is None:
                break
            self._learn(letter.operator for letter in term.word if isinstance(letter, Opaque))
            if not any(self._rules.values()):
                break
            with self._normaliser.ranges.inside(*term.sums):
                found = self._rewritten(form[term], term.word)
            if found is None:
                settled.add(term)
            else:
                new = {Term(t.word, term.sums + t.sums): c for t, c in found.items()}
                form = total([{t: c for t, c in form.items() if t != term}, new])
        return form

    def _rewritten(self, weight: sp.Expr, word: Letters) -> Form | None:
        normaliser = self._normaliser
        rules = itertools.chain.from_iterable(self._rules.values())
        for rule, at in itertools.product(rules, reversed(range(len(word)))):
            if (outside := _around(rule.pattern, word, at)) is None:
                continue
            before, after = outside
            there = normaliser.on(rule.relation.lhs.domain)
            if rule.needs_smoothness and not there.smoothness.of_word_with_plugins(after):
                continue
            if _seems_false(rule.relation):
                raise Unsupported(f"It needs {rule.relation}, but that is false.")
            normaliser.calculus.assume(str(rule.relation))
            normaliser.calculus.note(f"The relation {rule.relation.lhs!r} = {rule.relation.rhs!r}.")
            here, tail = normaliser.on(rule.relation.lhs.codomain), of_word(after)
            middle = total(here.rebuild(c, t.word, {}, tail) for t, c in rule.replacement.items())
            return normaliser.rebuild(weight, before, {}, middle)
        return None


def _with_inverse(leaf: Operator) -> list[Relation]:
    pairs = declared_relations(leaf)
    if not isinstance(leaf, FourierMultiplier) and (inverse := inverse_of(leaf)) is not None:
        pairs += [
            (inverse @ leaf, Identity(leaf.domain)),
            (leaf @ inverse, Identity(leaf.codomain)),
        ]
    return [Relation(leaf, *pair) for pair in pairs]


def _rank(word: Letters) -> tuple[int, int, list[str]]:
    """More opaque factors come first, then longer words, then those with a derivative in front."""
    orders = [sum(letter.orders) if isinstance(letter, Differentiate) else 1 for letter in word]
    length = sum(int(n) if sp.S(n).is_Integer else 1 for n in orders)
    names = ["~" * isinstance(letter, Differentiate) + _name(letter) for letter in word]
    return sum(isinstance(letter, Opaque) for letter in word), length, names


def _name(letter: Letter) -> str:
    return repr(letter.operator) if isinstance(letter, Opaque) else str(formulas_in(letter))


def _around(pattern: Letters, word: Letters, at: int) -> tuple[Letters, Letters] | None:
    """X and Y with word = X pattern Y, if the pattern starts in this letter."""
    end = at + len(pattern)
    if end > len(word) or word[at + 1 : end - 1] != pattern[1:-1]:
        return None
    first, last = _left_over(word[at], pattern[0]), _left_over(word[end - 1], pattern[-1])
    return None if first is None or last is None else (word[:at] + first, last + word[end:])


def _left_over(letter: Letter, factor: Letter) -> Letters | None:
    """What remains of a letter without a factor that commutes with the rest, as D of D²."""
    match letter, factor:
        case _ if letter == factor:
            return ()
        case Differentiate(whole), Differentiate(part):
            orders = tuple(a - b for a, b in zip(whole, part, strict=False))
            return (Differentiate(orders),) if all(n.is_nonnegative for n in orders) else None
        case Weight(product), Weight(divisor):
            have, need = product.as_powers_dict(), divisor.as_powers_dict()
            divides = all(
                n.is_positive and (have[b] - n).is_nonnegative for b, n in sp.Dict(need).items()
            )
            return (Weight(product / divisor),) if divides else None
    return None


@functools.lru_cache(maxsize=256)
def _seems_false(relation: Relation) -> bool:
    """A numerical test, which only keeps a proof from assuming what is plainly false."""
    _, lhs, rhs = relation
    with contextlib.suppress(OpframeError), admitted_errors() as admitted:
        f, points = function_of(generic_function(lhs.domain)), lhs.codomain.sample(16)
        left, right = lhs(f)(*points), rhs(f)(*points)
        size = max(largest(left), largest(right), rough_size(lhs - rhs))
        return largest(left - right) > _PLAINLY_FALSE * size and not admitted
    return False
