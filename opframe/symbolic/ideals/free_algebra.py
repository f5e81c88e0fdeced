"""Normal forms as polynomials in letters that do not commute, with scalars from a field."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import sympy as sp
from sympy.polys.constructor import construct_domain

from opframe.core.domains import Domain
from opframe.operators.algebra import Identity, Operator, multiply
from opframe.symbolic.export import term_operator
from opframe.symbolic.ideals.groebner import FreePolynomial, Monomial
from opframe.symbolic.normal_form import (
    Differentiate,
    Form,
    Letter,
    Letters,
    Term,
    Weight,
    domains_along,
)
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.scalars import is_zero, name_powers, tidy

#: With SymPy expressions as its coefficients.
Scalars: TypeAlias = dict[Monomial, sp.Expr]


class Variable(NamedTuple):
    """A single letter, or a whole term under sums, with the domain that its images live on."""

    term: Term
    domain: Domain


class Alphabet:
    """Numbers the letters as they come up, and writes them as operators again."""

    def __init__(self, normaliser: Normaliser) -> None:
        self._normaliser = normaliser
        self.variables: list[Variable] = []
        self._numbers: dict[Variable, int] = {}

    def _number(self, term: Term, domain: Domain) -> int:
        if (variable := Variable(term, domain)) not in self._numbers:
            self._numbers[variable] = len(self.variables)
            self.variables.append(variable)
        return self._numbers[variable]

    def polynomial(self, form: Form, codomain: Domain) -> Scalars:
        parts: dict[Monomial, list[sp.Expr]] = defaultdict(list)
        for term, c in form.items():
            if term.sums:
                parts[self._number(term._replace(word=(Weight(c), *term.word)), codomain),].append(
                    sp.S.One
                )
                continue
            word = Weight(c), *term.word
            for choice in itertools.product(
                *map(self._spelled, word, domains_along(word, codomain))
            ):
                scalars, letters = zip(*choice, strict=True)
                parts[sum(letters, ())].append(sp.Mul(*scalars))
        return {word: c for word, items in parts.items() if not is_zero(c := tidy(sp.Add(*items)))}

    def _spelled(self, letter: Letter, domain: Domain) -> list[tuple[sp.Expr, Monomial]]:
        """A letter as a sum of multiples of words."""
        if isinstance(letter, Weight):
            terms = sp.Add.make_args(tidy(letter.formula, letter.formula.has(*domain.symbols)))
            pairs = (term.as_independent(*domain.symbols, as_Add=False) for term in terms)
            return [
                (c, () if w == 1 else (self._number(Term((Weight(w),)), domain),)) for c, w in pairs
            ]
        if isinstance(letter, Differentiate) and all(n.is_Integer for n in letter.orders):
            units = (Differentiate(tuple(row)) for row in sp.eye(domain.dimension).tolist())
            singles = (unit for unit, n in zip(units, letter.orders, strict=True) for _ in range(n))
            return [(sp.S.One, tuple(self._number(Term((unit,)), domain) for unit in singles))]
        return [(sp.S.One, (self._number(Term((letter,)), domain),))]

    def letters(self, monomial: Monomial) -> Letters:
        return tuple(letter for n in monomial for letter in self.variables[n].term.word)

    def operator(self, monomial: Monomial, domain: Domain) -> Operator:
        """`domain` is that of the empty word."""
        variables = (self.variables[n] for n in monomial)
        factors = [term_operator(self._normaliser.on(d), term, sp.S.One) for term, d in variables]
        return multiply(*factors) if factors else Identity(domain)


class Field:
    """Rational functions, in which each scalar that is no rational number is a variable.

    That forgets relations such as (√2)² = 2, and so can only miss a proof: a certificate is checked
    with the scalars themselves.
    """

    def __init__(self, polynomials: Iterable[Scalars]) -> None:
        scalars = list({sp.S.One, *(c for polynomial in polynomials for c in polynomial.values())})
        names: dict[Any, sp.Dummy] = {}
        named = [name_powers(c, names) for c in scalars]
        self._powers = {name: base**exponent for (base, exponent), name in names.items()}
        self._field, values = construct_domain(named, field=True)
        self._values = dict(zip(scalars, values, strict=True))
        self._divisors = {factor for c in scalars for factor in self._factors_below(c)}

    def lifted(self, polynomial: Scalars) -> FreePolynomial:
        return {word: self._values[c] for word, c in polynomial.items() if self._values[c]}

    def scalar(self, value: object) -> sp.Expr | None:
        """A formula as an element of the field. None if it divides by what may be zero."""
        c = self._field.to_sympy(value).xreplace(self._powers)
        return c if self._factors_below(c) <= self._divisors else None

    def _factors_below(self, c: sp.Expr) -> set[sp.Expr]:
        if c.is_Rational:
            return set()
        bases = (f.as_base_exp()[0] for f in sp.Mul.make_args(sp.factor(sp.denom(sp.together(c)))))
        return {base for base in bases if base.is_zero is not False}
