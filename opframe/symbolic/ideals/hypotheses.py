"""Proofs from hypotheses: that a normal form lies in the ideal that they generate.

The letters of the normal forms are taken as variables that do not commute. If the difference of the
two sides is a sum of terms X · hypothesis · Y, it is zero, and that sum is the certificate.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias, cast

import sympy as sp

from opframe.core.domains import Domain
from opframe.core.errors import InputError
from opframe.core.formulas import counted
from opframe.core.values import descendants
from opframe.operators.algebra import (
    Adjoint,
    Identity,
    Operator,
    Plus,
    Power,
    add,
    leaves_of,
    multiply,
)
from opframe.operators.inspection import domains_in, is_plugin
from opframe.operators.symbols import OperatorSymbol, symbols_in
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.ideals.certificates import multiplies_out
from opframe.symbolic.ideals.free_algebra import Alphabet, Field, Scalars
from opframe.symbolic.ideals.groebner import Ideal, Monomial
from opframe.symbolic.normal_form import Differentiate, Form, Opaque, Weight
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.relations import Relation, relations_of, require_plausible
from opframe.symbolic.scalars import tidy

#: The most polynomials in one completion, for a first and for a thorough attempt.
_MOST_ROWS = {False: 250, True: 1500}
#: How far the degree of an overlap may pass that of the claim and of the hypotheses.
_SPARE_DEGREES = {False: 4, True: 6}
#: With more letters than this that have rules of their own, their products are left out.
_MOST_CONCRETE = 10
_SHOWN_TERMS = 12


class Certificate(NamedTuple):
    """`difference` = Σ X (lhs − rhs) Y, with one tuple (X, lhs, rhs, Y) for each of the `terms`."""

    difference: Operator
    terms: tuple[tuple[Operator, Operator, Operator, Operator], ...]


class _Generator(NamedTuple):
    polynomial: Scalars
    relation: Relation
    #: What bringing it to normal form has assumed.
    assumptions: tuple[str, ...]


#: A sum of c · left · generator · right.
_Terms: TypeAlias = list[tuple[sp.Expr, Monomial, _Generator, Monomial]]


class Hypotheses:
    """The relations that bear on one claim, as polynomials.

    They are the given ones, those that the plug-ins declare, the adjoints of both, and what defines
    the inverses and the symbolic powers. The other letters add their products, two at a time.
    """

    def __init__(self, normaliser: Normaliser, given: Sequence[Relation], thorough: bool) -> None:
        self._normaliser, self._given, self._thorough = normaliser, given, thorough
        self._alphabet, self._generators = Alphabet(normaliser), list[_Generator]()
        self._seen: set[object] = set()

    def require_consistent(self) -> None:
        self._gather()
        for products in (False, True):
            if not products or self._add_products():
                self._certify()

    def consequences_without_symbols(self) -> Iterator[Operator]:
        """Operators that are zero if the relations hold, and that hold no operator symbol."""
        if all(isinstance(leaf, OperatorSymbol) for leaf in leaves_of(self._normaliser.claim)):
            return
        self._gather()
        self._add_products()
        alphabet, polynomials = self._alphabet, [g.polynomial for g in self._generators]
        field, degree = Field(polynomials), max((len(w) for p in polynomials for w in p), default=0)
        # Concrete letters come first in the order of the monomials, so that they are reduced last.
        letters = [alphabet.operator((n,), d) for n, (_, d) in enumerate(alphabet.variables)]
        order = sorted(range(len(letters)), key=lambda n: bool(symbols_in(letters[n])))
        ideal = Ideal(
            {tuple(map(order.index, word)): c for word, c in field.lifted(p).items()}
            for p in polynomials
        )
        for _ in ideal.grow(degree + _SPARE_DEGREES[False], _MOST_ROWS[False]):
            pass
        for rule in ideal.rules:
            words = {tuple(order[n] for n in word): field.scalar(c) for word, c in rule.items()}
            used = [letters[n] for word in words for n in word]
            if used and not symbols_in(tuple(used)) and None not in words.values():
                domain = letters[max(words, key=len)[-1]].domain
                yield add(
                    *(alphabet.operator(w, domain) * self._readable(c) for w, c in words.items())
                )

    def certificate(self, difference: Operator, form: Form) -> Certificate | None:
        """A certificate for the `form` of a difference. Its steps go to the record."""
        claim = self._alphabet.polynomial(form, difference.codomain)
        self._gather()
        if not self._generators and claim:
            return None
        (terms,) = self._certify(claim)
        for _ in range(1 + self._thorough):
            if terms is None and self._add_products():
                (terms,) = self._certify(claim)
        if terms is None and self._add_commuting_powers():
            (terms,) = self._certify(claim)
        return None if terms is None else self._recorded(difference, terms)

    # The generators

    def _gather(self) -> None:
        for relation in self._given:
            self._add(relation)
        parts = list(descendants(self._normaliser.claim))
        for part in parts:  # an inverse may have cancelled on the way to the normal form
            if isinstance(part, Power) and part.exponent.is_negative and not self._is_bound(part):
                self._polynomial(part.base**-1)
        with_adjoints = any(isinstance(part, Adjoint) for part in parts)
        if with_adjoints:
            for relation in self._given:
                self._add(relation.adjoint)
        for n, (term, domain) in enumerate(self._alphabet.variables):  # the list grows on the way
            if n < 200 and not term.sums and isinstance(letter := term.word[0], Opaque):
                self._define(n, letter, domain)

    def _is_bound(self, part: Operator) -> bool:
        """Whether it holds the index of a sum or a product."""
        return not part.free_symbols <= self._normaliser.claim.free_symbols

    def _define(self, n: int, letter: Opaque, domain: Domain) -> None:
        operator, one = letter.operator, _word()
        leaf = operator.operator if isinstance(operator, Adjoint) else operator
        if is_plugin(leaf):
            for relation in relations_of(leaf):
                self._add(relation if leaf is operator else relation.adjoint)
        elif isinstance(operator, Power) and (found := self._polynomial(operator.base)):
            (base, assumed), own = found, _word(n)
            left, right = (
                multiply(*pair) for pair in itertools.permutations((operator.base, operator))
            )
            sides = (_times(base, own), left), (_times(own, base), right)
            if letter.inverts is not None:
                for product, side in sides:
                    self._include(
                        _minus(product, one), Relation(side, Identity(side.domain)), assumed
                    )
            else:
                self._include(_minus(sides[0][0], sides[1][0]), Relation(left, right), assumed)

    def _polynomial(self, operator: Operator) -> tuple[Scalars, tuple[str, ...]] | None:
        """The polynomial of a normal form that holds on all functions, and what it assumes."""
        normaliser, record = self._normaliser, self._normaliser.record
        if not set(domains_in(operator)) <= set(record.domains):
            return None
        before = record.assumptions, record.steps
        record.assumptions, record.steps = {}, {}
        try:
            with normaliser.smoothness.given(lambda: False):
                form = normaliser.form(operator)
            return self._alphabet.polynomial(form, operator.codomain), tuple(record.assumptions)
        except Unsupported:
            return None
        finally:
            record.assumptions, record.steps = before

    def _add(self, relation: Relation) -> None:
        if found := self._polynomial(relation.lhs - relation.rhs):
            self._include(found[0], relation, found[1])

    def _include(self, polynomial: Scalars, relation: Relation, assumed: tuple[str, ...]) -> None:
        if polynomial and (key := frozenset(polynomial.items())) not in self._seen:
            self._seen.add(key)
            self._generators.append(_Generator(polynomial, relation, assumed))

    def _add_products(self) -> bool:
        """What the normal form makes of two letters. False if that is nothing new."""
        alphabet, count = self._alphabet, len(self._generators)
        concrete = {
            n: alphabet.operator((n,), domain)
            for n, (term, domain) in enumerate(alphabet.variables)
            if not term.sums and not isinstance(term.word[0], Opaque)
        }
        pairs = itertools.product(concrete.items(), repeat=2)
        if len(concrete) <= _MOST_CONCRETE:
            for (m, a), (n, b) in pairs:
                if a.domain == b.codomain and (found := self._polynomial(a @ b)):
                    items = found[0].items()
                    terms = (
                        alphabet.operator(word, b.domain) * self._readable(c) for word, c in items
                    )
                    relation = Relation(a @ b, add(0 * a @ b, *terms))
                    self._include(_minus(_word(m, n), found[0]), relation, found[1])
        return len(self._generators) > count

    def _add_commuting_powers(self) -> bool:
        """What commutes with an operator commutes with its powers."""
        alphabet, count, pairs, claims = self._alphabet, len(self._generators), [], []
        operators = [alphabet.operator((n,), d) for n, (_, d) in enumerate(alphabet.variables)]
        for (n, power), (m, other) in itertools.permutations(enumerate(operators), 2):
            fits = other.domain == other.codomain == power.domain
            is_symbolic = fits and isinstance(power, Power) and not power.exponent.is_Integer
            if is_symbolic and (base := self._polynomial(cast("Power", power).base)):
                pairs.append((m, n, base[1]))
                claims.append(_minus(_times(_word(m), base[0]), _times(base[0], _word(m))))
        for (m, n, assumed), terms in zip(
            pairs, self._certify(*claims) if claims else (), strict=True
        ):
            if terms and not any(self._has_inner_derivative(t[2].polynomial) for t in terms):
                needs = (*assumed, *(a for term in terms for a in self._assumptions(term[2])))
                relation = Relation(operators[m] @ operators[n], operators[n] @ operators[m])
                self._include(_minus(_word(m, n), _word(n, m)), relation, needs)
        return len(self._generators) > count

    # The search and its check

    def _certify(self, *claims: Scalars) -> list[_Terms | None]:
        """For each claim, checked terms that add up to it. If 1 is such a sum, that is an error."""
        polynomials = [*claims, *(generator.polynomial for generator in self._generators)]
        field, one = Field(polynomials), _word()
        degree = max((len(word) for polynomial in polynomials for word in polynomial), default=0)
        bounds = degree + _SPARE_DEGREES[self._thorough], _MOST_ROWS[self._thorough]
        # A scalar that may be zero is no contradiction, and nothing can be divided by it.
        usable = [
            g
            for g in self._generators
            if set(g.polynomial) != {()} or g.polynomial[()].is_zero is False
        ]
        ideal = Ideal(field.lifted(generator.polynomial) for generator in usable)

        def checked(target: Scalars) -> _Terms | None:
            if (cofactors := ideal.cofactors(field.lifted(target))) is None:
                return None
            terms = [(field.scalar(c), a, usable[n], b) for (a, n, b), c in cofactors.items()]
            if any(c is None for c, *_ in terms):
                return None
            products = ((c, a, generator.polynomial, b) for c, a, generator, b in terms)
            return terms if multiplies_out(target, products) else None

        found: list[_Terms | None] = [None] * len(claims)
        for _ in ideal.grow(*bounds):
            if contradiction := checked(one):
                self._refuse([generator for _, _, generator, _ in contradiction])
            found = [terms or checked(claim) for terms, claim in zip(found, claims, strict=True)]
            if claims and None not in found:
                break
        return [
            terms if all(self._is_smooth_enough(*term[2:]) for term in terms or ()) else None
            for terms in found
        ]

    def _refuse(self, used: Sequence[_Generator]) -> None:
        reasons = "; ".join(dict.fromkeys(str(generator.relation) for generator in used))
        if self._given:
            raise InputError(f"The hypotheses contradict each other: I = 0 follows from {reasons}.")
        raise Unsupported(
            f"Its relations and inverses cannot all hold: I = 0 follows from {reasons}."
        )

    def _has_inner_derivative(self, polynomial: Scalars) -> bool:
        words = map(self._alphabet.letters, polynomial)
        inner = (
            itertools.dropwhile(lambda a: isinstance(a, Weight | Differentiate), w) for w in words
        )
        return any(isinstance(letter, Differentiate) for letters in inner for letter in letters)

    def _is_smooth_enough(self, generator: _Generator, right: Monomial) -> bool:
        """A relation with a derivative inside, such as V D = I − E, fails on a jump."""
        if not self._has_inner_derivative(generator.polynomial):
            return True
        smoothness = self._normaliser.on(generator.relation.lhs.domain).smoothness
        under_sums = any(self._alphabet.variables[n].term.sums for n in right)
        return not under_sums and smoothness.of_word_with_plugins(self._alphabet.letters(right))

    def _assumptions(self, generator: _Generator) -> Iterator[str]:
        require_plausible(generator.relation)
        return filter(None, (generator.relation.assumption, *generator.assumptions))

    def _readable(self, scalar: sp.Expr) -> sp.Expr:
        return self._normaliser.calculus.readable(scalar)

    def _recorded(self, difference: Operator, terms: _Terms) -> Certificate:
        calculus, operator, written = self._normaliser.calculus, self._alphabet.operator, []
        for c, left, generator, right in terms:
            for assumption in self._assumptions(generator):
                calculus.assume(assumption)
            lhs, rhs, *_ = generator.relation
            X, Y = operator(left, lhs.codomain) * self._readable(c), operator(right, lhs.domain)
            written.append((X, lhs, rhs, Y))
        count = counted(len(written), "term")
        calculus.note(
            f"Certificate, checked by multiplying out: the difference is a sum of {count}"
        )
        for X, lhs, rhs, Y in written[:_SHOWN_TERMS]:
            calculus.note(f"  {X @ Plus(lhs.domain, (lhs, -rhs)) @ Y!r}")
        if len(written) > _SHOWN_TERMS:
            calculus.note("  … and the others that `certificates` holds")
        return Certificate(difference, tuple(written))


def _word(*letters: int) -> Scalars:
    return {letters: sp.S.One}


def _times(a: Scalars, b: Scalars) -> Scalars:
    """The product of two polynomials, of which one is a single word."""
    return {u + v: p * q for u, p in a.items() for v, q in b.items()}


def _minus(a: Scalars, b: Scalars) -> Scalars:
    return {word: c for word in a | b if (c := tidy(sp.S(a.get(word, 0) - b.get(word, 0)))) != 0}
