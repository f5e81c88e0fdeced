"""The normal form: a sum of words, each with a function in front and perhaps under sums."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import sympy as sp

from opframe.bases.fourier import Fourier
from opframe.core.domains import Domain
from opframe.maps.closed_forms import Formulas
from opframe.operators.algebra import Operator
from opframe.symbolic.index_regions import Region
from opframe.symbolic.ranges import Range


@dataclass(frozen=True)
class Weight:
    """Multiplication by a function that could not be brought to the front."""

    formula: sp.Expr


@dataclass(frozen=True)
class Substitute:
    """Composition with a map."""

    images: Formulas


@dataclass(frozen=True)
class ChangeOfDomain:
    """Composition with a map into another domain, where the letters to its right act."""

    images: Formulas
    domain: Domain


@dataclass(frozen=True)
class Multiplier:
    """A Fourier multiplier, with its symbol in the generic mode."""

    symbol: sp.Expr


@dataclass(frozen=True)
class Differentiate:
    """A mixed derivative."""

    orders: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Project:
    """A projection. It is the product of those onto `bases`, unless the region was shifted."""

    region: Region
    bases: tuple[Fourier, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class Opaque:
    """An operator that no rule enters: a plug-in, an inverse, or a symbolic power or product."""

    key: Hashable
    operator: Operator = field(compare=False)
    #: The operator that this one is the inverse of, if it is an inverse.
    inverts: Operator | None = field(default=None, compare=False)


Letter: TypeAlias = (
    Weight | Substitute | ChangeOfDomain | Multiplier | Differentiate | Project | Opaque
)
Letters: TypeAlias = tuple[Letter, ...]


class Term(NamedTuple):
    word: Letters
    sums: tuple[Range, ...] = ()


#: Σ over the terms of (Σ over its sums of) coefficient · word.
Form: TypeAlias = dict[Term, sp.Expr]


def of_word(word: Letters) -> Form:
    """A word as a form. A leading weight becomes the coefficient."""
    if word and isinstance(word[0], Weight):
        return {Term(word[1:]): word[0].formula}
    return {Term(word): sp.S.One}


def total(forms: Iterable[Form]) -> Form:
    parts: dict[Term, list[sp.Expr]] = {}
    for form in forms:
        for term, coefficient in form.items():
            parts.setdefault(term, []).append(coefficient)
    return {term: c for term, items in parts.items() if (c := sp.Add(*items)) != 0}


def domains_along(word: Letters, codomain: Domain) -> list[Domain]:
    """Where the image under each letter lives, and then where the word's argument does."""
    found = [codomain]
    for letter in word:
        inner = letter.operator if isinstance(letter, Opaque) else letter
        found.append(inner.domain if isinstance(inner, ChangeOfDomain | Operator) else found[-1])
    return found


def crosses(letter: Letter) -> bool:
    """Whether it goes from one domain to another."""
    if isinstance(letter, Opaque):
        return letter.operator.domain != letter.operator.codomain
    return isinstance(letter, ChangeOfDomain)


def formulas_in(letter: Letter) -> tuple[sp.Expr, ...]:
    """Everything in a letter that can hold a symbol."""
    match letter:
        case Weight():
            return (letter.formula,)
        case Substitute() | ChangeOfDomain():
            return letter.images
        case Multiplier():
            return (letter.symbol,)
        case Differentiate():
            return letter.orders
        case Project():
            return tuple(e for bound in sorted(letter.region, key=str) for e in bound)
        case Opaque():
            exponent = getattr(letter.operator, "exponent", sp.S.Zero)
            return (exponent, *sorted(letter.operator.free_symbols, key=str))
