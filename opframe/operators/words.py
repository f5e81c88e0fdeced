"""An operator without free symbols, multiplied out into a linear combination of words."""

from collections import defaultdict
from typing import NamedTuple, TypeAlias

from opframe.core.domains import Domain
from opframe.core.errors import InputError, InputTypeError
from opframe.functions import nodes
from opframe.functions.function import Function
from opframe.functions.nodes import Node
from opframe.maps.map import Map, cancelled, chain
from opframe.operators.algebra import Identity, Operator, Plus, Power, Scaled, Times, add, multiply
from opframe.operators.elementary import Composition, Derivative, Multiplication, Projection
from opframe.operators.indexed import Indexed
from opframe.operators.weighting import Weighting

#: A product of elementary operators and inverses of sums. The empty word is the identity.
Word: TypeAlias = tuple[Operator, ...]
Polynomial: TypeAlias = dict[Word, complex]

_MOST_WORDS = 4096


def multiply_out(operator: Operator) -> Polynomial:
    """The words and their coefficients.

    Constant factors of weights go to the coefficients, so that operators which differ in a
    damping have the same words, and can share the work on them.
    """
    match operator:
        case Identity():
            return {(): 1}
        case Scaled():
            return _sum([(complex(operator.scalar), multiply_out(operator.operator))])
        case Plus():
            return _sum([(1, multiply_out(term)) for term in operator.terms])
        case Times():
            result: Polynomial = {(): 1}
            for factor in operator.factors:
                result = _product(result, multiply_out(factor))
            return result
        case Power() if operator.exponent < 0:
            return _power(_inverse(operator.base), -int(operator.exponent))
        case Power():
            return _power(multiply_out(operator.base), int(operator.exponent))
        case Multiplication():
            scale, weight = nodes.split_scale(operator.weight._node)
            constant = nodes.constant_value(weight) is not None
            word = () if constant else (Multiplication(weight.domain, Function._of(weight)),)
            return _sum([(scale, {word: 1})])
        case Composition():
            return {(operator,) if operator.map._factors else (): 1}
        case Indexed() if not operator._is_infinite:
            return multiply_out(operator._written_out())
        case Derivative() | Projection() | Weighting() | Indexed():
            return {(operator,): 1}
    raise InputTypeError(f"{type(operator).__name__} is not built from opframe's operators.")


def rebuild(domain: Domain, words: Polynomial) -> Operator:
    """The words as an operator again."""
    identity = Identity(domain)
    terms = (multiply(identity, *word) * (c if c.imag else c.real) for word, c in words.items())
    return add(0 * identity, *terms)


def _sum(parts: list[tuple[complex, Polynomial]]) -> Polynomial:
    total: Polynomial = defaultdict(complex)
    for scale, part in parts:
        for word, coefficient in part.items():
            total[word] += scale * coefficient
    return {word: coefficient for word, coefficient in total.items() if coefficient != 0}


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    if len(a) * len(b) > 16 * _MOST_WORDS:
        raise _too_long()
    product = _sum([(p * q, {_join(u, v): 1}) for u, p in a.items() for v, q in b.items()])
    if len(product) > _MOST_WORDS:
        raise _too_long()
    return product


def _too_long() -> InputError:
    return InputError(f"Multiplied out, this operator has over {_MOST_WORDS} terms: too many.")


def _join(u: Word, v: Word) -> Word:
    if u and v and isinstance(u[-1], Composition) and isinstance(v[0], Composition):
        map = cancelled(v[0].map @ u[-1].map)  # (f ∘ ψ) ∘ φ = f ∘ (ψ ∘ φ)
        return (*u[:-1], Composition(map), *v[1:]) if map._factors else _join(u[:-1], v[1:])
    if u and v and isinstance(v[0], Projection) and u[-1] == v[0]:
        return u + v[1:]
    return u + v


def _power(a: Polynomial, n: int) -> Polynomial:
    if n == 1:
        return a
    half = _power(a, n // 2)
    square = _product(half, half)
    return _product(square, a) if n % 2 else square


def _inverse(operator: Operator) -> Polynomial:
    inverted = operator._inverted()
    if inverted is not None:
        return multiply_out(inverted)
    words = multiply_out(operator)
    if len(words) > 1:
        return {(operator**-1,): 1}
    # A sum that has collapsed to one word, or to none.
    return multiply_out(rebuild(operator.domain, words) ** -1)


class Transfer(NamedTuple):
    """The operator f ↦ weight · (f ∘ map)."""

    weight: Node
    map: Map


def as_transfer(operator: Operator, words: Polynomial) -> Transfer | None:
    """These words of `operator` as one weighted composition, if they are that."""
    domain = operator.domain
    weights, maps = [nodes.constant(domain, 0)], set()
    for word, coefficient in words.items():
        if not all(isinstance(factor, Composition | Multiplication) for factor in word):
            return None
        weight, map = nodes.constant(domain, coefficient), chain(domain)
        for factor in reversed(word):
            weight = factor._act(weight)
            map = map @ factor.map if isinstance(factor, Composition) else map
        weights.append(weight)
        maps.add(cancelled(map))
    return None if len(maps) > 1 else Transfer(nodes.add(*weights), (*maps, chain(domain))[0])
