"""Neighbouring factors of a product that combine before any of them is multiplied out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import sympy as sp

from opframe.maps.map import known_inverse
from opframe.operators.algebra import Identity, Operator, Plus, Power, add, multiply, power, scale
from opframe.operators.composition import Composition
from opframe.operators.elementary import Projection, holds_derivative, is_fourier_projection
from opframe.symbolic.normal_form import Term, total
from opframe.symbolic.scalars import Jet, is_zero

if TYPE_CHECKING:
    from opframe.symbolic.normaliser import Normaliser


def gathered(normaliser: "Normaliser", factors: Sequence[Operator]) -> list[Operator]:
    """An equal product, in which powers of one operator are merged."""
    result: list[Operator] = []
    for factor in without_round_trips(normaliser, factors):
        (base, n), (other, m) = _as_power(factor), _as_power(result[-1] if result else None)
        if (
            base == other
            and factor.domain == factor.codomain
            and (isinstance(factor, Power) or isinstance(result[-1], Power))
            and (m.is_nonnegative or n.is_nonpositive or _is_undone(normaliser, factor))
        ):
            for part, exponent in ((factor, n), (result[-1], m)):
                normaliser.ranges.require_whole(exponent)
                if not normaliser.ranges.is_nonnegative(exponent):
                    normaliser.form(part)  # for its assumptions
            normaliser.calculus.note("Powers of one operator add.")
            assert base is not None
            result[-1] = power(base, sp.expand(n + m))
        elif (
            isinstance(factor, Projection)
            and result[-1:] == [factor]
            and not is_fourier_projection(factor)
        ):
            normaliser.calculus.note("A projection is its own square.")
        else:
            result.append(factor)
    return _absorbed(normaliser, result) if normaliser.thorough else result


def _is_undone(normaliser: "Normaliser", operator: Operator) -> bool:
    """Whether A⁻¹ A = I here. A pointwise derivative drops a jump, which nothing brings back."""
    return not holds_derivative(operator) or normaliser.smoothness.of_source()


def without_round_trips(normaliser: "Normaliser", factors: Sequence[Operator]) -> list[Operator]:
    """Between two domains, an operator cancels against its inverse beside it."""
    result: list[Operator] = []
    for factor in factors:
        crosses = result and factor.domain != factor.codomain
        if crosses and (factor == result[-1] ** -1 or result[-1] == factor**-1):
            for part in (factor, result.pop()):
                normaliser.form(part)  # for its assumptions
        elif crosses and _undo_each_other(factor, result[-1]):
            normaliser.calculus.assume(f"{factor!r} is the inverse of {result.pop()!r}")
        else:
            result.append(factor)
    return result


def _undo_each_other(a: Operator, b: Operator) -> bool:
    """Whether two maps that are callables cancel. Those with formulas cancel by those."""
    if not (isinstance(a, Composition) and isinstance(b, Composition)):
        return False
    callables = a.map.formulas is None or b.map.formulas is None
    return callables and (known_inverse(a.map) == b.map or known_inverse(b.map) == a.map)


def _as_power(factor: Operator | None) -> tuple[Operator | None, sp.Expr]:
    return (factor.base, factor.exponent) if isinstance(factor, Power) else (factor, sp.S.One)


def _absorbed(normaliser: "Normaliser", factors: list[Operator]) -> list[Operator]:
    """Beside A⁻¹, factors whose product is p A + q I give way to p I + q A⁻¹."""
    for at, inverse in enumerate(factors):
        if inverse.domain != inverse.codomain or not (
            isinstance(inverse, Power) and inverse.exponent == -1 and isinstance(inverse.base, Plus)
        ):
            continue
        spans = [(at, end) for end in range(at + 2, min(at + 6, len(factors) + 1))]
        spans += [(start, at + 1) for start in range(max(at - 4, 0), at)]
        for start, end in spans:
            neighbours = multiply(*factors[start:at], *factors[at + 1 : end])
            fits = neighbours.domain == neighbours.codomain
            fits = fits and (start < at or _is_undone(normaliser, inverse))
            if fits and (
                found := _in_terms_of(normaliser.on(inverse.domain), neighbours, inverse.base)
            ):
                normaliser.form(inverse)  # for its assumptions
                normaliser.calculus.note(f"{neighbours!r} cancels against {inverse!r}.")
                merged = add(scale(found[0], Identity(inverse.domain)), scale(found[1], inverse))
                return _absorbed(normaliser, [*factors[:start], merged, *factors[end:]])
    return factors


def _in_terms_of(
    normaliser: "Normaliser", b: Operator, a: Operator
) -> tuple[sp.Expr, sp.Expr] | None:
    """Scalars p and q with B = p A + q I."""
    of_a, of_b = normaliser.form(a), normaliser.form(b)
    shared = [term for term in of_a if term != Term(()) and term in of_b]
    if not shared or is_zero(of_a[shared[0]]):
        return None
    p = sp.cancel(of_b[shared[0]] / of_a[shared[0]])
    rest = total([of_b, normaliser.rules.multiply(-p, of_a)])
    q = rest.pop(Term(()), sp.S.Zero)
    scalars = not sp.Tuple(p, q).has(Jet, *a.domain.symbols)
    # What holds for all other values of a symbol holds at a zero of p's denominator too.
    scalars = scalars and bool(sp.denom(p).is_polynomial() or sp.denom(p).is_zero is False)
    return (p, q) if scalars and all(map(is_zero, rest.values())) else None
