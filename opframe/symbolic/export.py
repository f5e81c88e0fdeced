"""The normal form of an operator, as an operator."""

import functools
from typing import cast

import sympy as sp

from opframe.core.deadlines import OutOfTime, within
from opframe.core.errors import ConvergenceError, InputError, InputTypeError
from opframe.core.formulas import as_real, kind_of
from opframe.maps.map import Map
from opframe.operators.algebra import Identity, Operator, add, multiply
from opframe.operators.boundary import require_no_conditions
from opframe.operators.composition import Composition
from opframe.operators.elementary import Derivative, Multiplication, Projection
from opframe.operators.indexed import Sum
from opframe.operators.multipliers import FourierMultiplier
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.normal_form import (
    ChangeOfDomain,
    Differentiate,
    Letter,
    Multiplier,
    Opaque,
    Project,
    Substitute,
    Term,
    Weight,
    domains_along,
)
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.scalars import is_zero


def normal_form(operator: Operator, *, timeout: float = 20.0) -> Operator:
    """An operator as a sum of terms M C D, with weights first and derivatives last.

    Projections stay between the weights and the compositions. Whatever has no formula stays where
    it is. The result rests on the assumptions that ``verify(operator, result)`` lists.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> table, n = of.billiards.Circle(), sp.Symbol("n", integer=True)
    >>> C = of.Composition(table.collision_map.inverse)
    >>> of.normal_form(of.Derivative(table.phase_space, "y") @ C**n)
    2*n*C[Map(2*n*y - pi*n + x, y)] @ D[x] + C[Map(2*n*y - pi*n + x, y)] @ D[y]
    """
    if not isinstance(operator, Operator):
        raise InputTypeError(f"normal_form takes an operator, not {kind_of(operator)}.")
    require_no_conditions(operator, "normal_form")
    try:
        return within(as_real(timeout, "timeout"), functools.partial(_export, operator))
    except Unsupported as error:
        raise InputError(f"{operator!r} has no normal form here. {error}") from None
    except OutOfTime:
        raise ConvergenceError(
            f"The normal form took over {timeout:g} s. Raise timeout=."
        ) from None


def _export(operator: Operator) -> Operator:
    normaliser = Normaliser(operator, plain=True)
    form = normaliser.form(operator)
    terms = (term_operator(normaliser, term, c) for term, c in form.items() if not is_zero(c))
    return add(0 * operator, *terms)


def term_operator(normaliser: Normaliser, term: Term, coefficient: sp.Expr) -> Operator:
    domain = normaliser.domain
    formula = sp.factor_terms(normaliser.calculus.readable(coefficient))
    scalar, weight = formula.as_independent(*domain.symbols, as_Add=False)
    factors: list[Operator] = [Identity(domain) if weight == 1 else Multiplication(domain, weight)]
    factors += [
        _letter(normaliser.on(d), a)
        for a, d in zip(term.word, domains_along(term.word, domain), strict=False)
    ]
    result = cast("Operator", multiply(*factors) * scalar)
    for limits in reversed(term.sums):
        result = Sum(result, limits)
    return result


def _letter(normaliser: Normaliser, letter: Letter) -> Operator:
    domain, readable = normaliser.domain, normaliser.calculus.readable
    match letter:
        case Weight(formula):
            return Multiplication(domain, readable(formula))
        case Substitute(images):
            return Composition(Map(domain, [readable(u) for u in normaliser.maps.spelling[images]]))
        case ChangeOfDomain(images, codomain):
            return Composition(Map(domain, list(map(readable, images)), codomain=codomain))
        case Multiplier(symbol):
            k = dict(zip(normaliser.rules.k, domain.wavenumbers, strict=True))
            return FourierMultiplier(domain, readable(symbol).xreplace(k))
        case Differentiate(orders):
            pairs = zip(domain.symbols, orders, strict=True)
            return multiply(*(Derivative(domain, symbol) ** order for symbol, order in pairs))
        case Project():
            return multiply(*map(Projection, letter.bases))
        case Opaque():
            return letter.operator
