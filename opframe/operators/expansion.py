"""An operator, multiplied out into a linear combination of words."""

import contextlib
from collections import defaultdict
from collections.abc import Mapping
from typing import TypeAlias

import sympy as sp
from sympy.polys.polyerrors import NotAlgebraic

from opframe.core.balls import LongNumber, bits_lost
from opframe.core.errors import InputError
from opframe.core.formulas import as_complex, rational, text
from opframe.core.resources import require_at_most
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.formula import constant, constant_value
from opframe.functions.function import function_of, tree_of
from opframe.maps.map import cancelled, chain, links_of
from opframe.operators.algebra import (
    Adjoint,
    Identity,
    Multiplicative,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    add,
    as_weighted_composition,
    inverse_of,
    multiply,
    scale,
)
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication, Projection
from opframe.operators.indexed import Indexed, is_infinite
from opframe.operators.weighted_composition import WeightedComposition

#: A product of factors that cannot be multiplied out. The empty word is the identity.
Word: TypeAlias = tuple[Operator, ...]
Polynomial: TypeAlias = dict[Word, complex]
ExactPolynomial: TypeAlias = dict[Word, sp.Expr]

_MOST_WORDS, _MOST_FACTORS = 4096, 10_000


def multiply_out(operator: Operator) -> Polynomial:
    """The words and their coefficients.

    Constant factors of weights go to the coefficients, so that operators which differ in a
    damping have the same words, and can share the work on them.
    """
    return {word: as_complex(c) for word, c in exact_words(operator).items()}


def exact_words(operator: Operator) -> ExactPolynomial:
    """The words and their exact coefficients. Cancellation may decide if A is bounded."""
    if exact_words not in operator._memo:
        operator._memo[exact_words] = _exact_words(operator)
    return dict(operator._memo[exact_words])


def _exact_words(operator: Operator) -> ExactPolynomial:
    one = sp.S.One
    match operator:
        case Identity():
            return {(): one}
        case Scaled():
            return _sum([(rational(operator.scalar), exact_words(operator.operator))])
        case Plus():
            return _sum([(one, exact_words(term)) for term in operator.terms])
        case Times():
            result: ExactPolynomial = {(): one}
            for factor in operator.factors:
                result = _product(result, exact_words(factor))
            return result
        case Power() if not operator.exponent.is_Integer:
            pass
        case Power() if operator.exponent < 0:
            return _power(_inverse(operator.base), -int(operator.exponent))
        case Power():
            return _power(exact_words(operator.base), int(operator.exponent))
        case Multiplication():
            number, weight = arithmetic.split_constant(tree_of(operator.weight))
            constant = constant_value(weight) is not None
            word = () if constant else (Multiplication(weight.domain, function_of(weight)),)
            return _sum([(rational(number), {word: one})])
        case Composition():
            return {(operator,) if links_of(operator.map) else (): one}
        case Indexed() if not is_infinite(operator) and (operator.upper - operator.lower).is_number:
            return exact_words(operator._written_out())
        case Adjoint(operator=Multiplicative()):  # a derivative in it may meet a jump
            pass
        case Adjoint() if (closed := operator.closed()) is not None:
            return exact_words(closed)
    return {(operator,): one}


def rebuild(like: Operator, words: Mapping[Word, sp.Expr]) -> Operator:
    """Exact words as an operator again, between the domains of another."""
    identity = Identity(like.domain)
    return add(0 * like, *(multiply(*word, identity) * c for word, c in words.items()))


def split_identity(operator: Operator) -> tuple[sp.Expr, Operator] | None:
    """c and L with A = c (I − L), if A holds a multiple of the identity."""
    words = exact_words(operator)
    c = words.pop((), 0)
    return (c, rebuild(operator, {word: -k / c for word, k in words.items()})) if c else None


def _sum(parts: list[tuple[sp.Expr, ExactPolynomial]]) -> ExactPolynomial:
    terms: dict[Word, list[sp.Expr]] = defaultdict(list)
    for factor, part in parts:
        for word, coefficient in part.items():
            terms[word].append(factor * coefficient)
    return {word: c for word, items in terms.items() if (c := exact_sum(items)) != 0}


def exact_sum(numbers: list[sp.Expr]) -> sp.Expr:
    """The sum of constants. It is 0 only if they cancel, and a long one is kept whole."""
    total = sp.Add(*numbers)
    if total.is_Rational:
        return total if max(abs(total.p), total.q).bit_length() < 8192 else LongNumber(total)
    total = sp.expand_mul(total)
    if not total.is_number or total.is_Rational:
        return total
    if (cancelled_bits := bits_lost(total)) is None:
        if _is_shown_zero(total):
            return sp.S.Zero
        if total.is_zero is False and not total.has(sp.Add):
            return total
        raise InputError(
            f"The coefficient {text(total)} cannot be told from zero, but is not shown to be zero. "
            "Write the terms that cancel in one way."
        )
    is_long = sp.count_ops(total) > 40 or cancelled_bits > 128
    return LongNumber(total) if is_long else total


def _is_shown_zero(number: sp.Expr) -> bool:
    """Whether algebra shows it to be 0. SymPy's `equals` takes digits for a proof."""
    while pieces := number.atoms(LongNumber):
        number = number.xreplace({piece: piece.formula for piece in pieces})
    if sp.expand(number) == 0 or sp.simplify(sp.expand_complex(number)) == 0:
        return True
    with contextlib.suppress(NotAlgebraic, NotImplementedError):
        return bool(sp.minimal_polynomial(number).is_Symbol)
    return False


def _product(a: ExactPolynomial, b: ExactPolynomial) -> ExactPolynomial:
    if len(a) * len(b) > 16 * _MOST_WORDS:
        raise _too_long()
    length = max(map(len, a), default=0) + max(map(len, b), default=0)
    require_at_most(length, _MOST_FACTORS, "A product", "factors", "Use a lower power.")
    product = _sum([(p, {_join(u, v): q}) for u, p in a.items() for v, q in b.items()])
    if len(product) > _MOST_WORDS:
        raise _too_long()
    return product


def _too_long() -> InputError:
    return InputError(f"Multiplied out, this operator has over {_MOST_WORDS} terms: too many.")


def _join(u: Word, v: Word) -> Word:
    if u and v and isinstance(u[-1], Composition) and isinstance(v[0], Composition):
        map = cancelled(v[0].map @ u[-1].map)  # (f ∘ ψ) ∘ φ = f ∘ (ψ ∘ φ)
        return (*u[:-1], Composition(map), *v[1:]) if links_of(map) else _join(u[:-1], v[1:])
    if u and v and isinstance(v[0], Projection) and u[-1] == v[0]:
        return u + v[1:]
    return u + v


def _power(a: ExactPolynomial, n: int) -> ExactPolynomial:
    if n == 1:
        return a
    half = _power(a, n // 2)
    square = _product(half, half)
    return _product(square, a) if n % 2 else square


def _inverse(operator: Operator) -> ExactPolynomial:
    if (inverted := inverse_of(operator)) is not None:
        return exact_words(inverted)
    words = exact_words(operator)
    if len(words) > 1 or (collapsed := rebuild(operator, words)) == operator:
        return {(operator**-1,): sp.S.One}
    return exact_words(collapsed**-1)


def as_transfer(operator: Operator, words: Mapping[Word, sp.Expr]) -> WeightedComposition | None:
    """These words of `operator` as one weighted composition, if they are that."""
    identity, pairs = Identity(operator.domain), []
    for word, c in words.items():
        if (pair := as_weighted_composition(scale(c, multiply(*word, identity)))) is None:
            return None
        pairs.append(pair)
    maps = {cancelled(pair.map) for pair in pairs} or {chain(operator.codomain)}
    if len(maps) > 1 or (map := maps.pop()).codomain != operator.domain:
        return None
    weights = (pair.weight for pair in pairs)
    return WeightedComposition(arithmetic.add(constant(operator.codomain, 0), *weights), map)
