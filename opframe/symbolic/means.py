"""Means of formulas over a domain."""

import contextlib
import functools
import itertools
from collections.abc import Sequence

import sympy as sp
from flint import arb

from opframe.core.balls import NoBall, accurate_ball, ball_of
from opframe.core.domains import Domain, volume_of
from opframe.core.formulas import unknowns
from opframe.core.intervals.facts import is_smooth
from opframe.core.intervals.integrals import enclose_integral
from opframe.core.intervals.pieces import ExactBox, Piece
from opframe.core.intervals.suprema import box_of
from opframe.core.precision import precision
from opframe.symbolic.domain_facts import by_orthogonality, resolved_cells
from opframe.symbolic.scalars import Fold, Jet, is_zero, tidy

_MOST_BITS = 2000


class Mean(sp.Function):  # type: ignore[misc]
    """Mean(integrand, *ends) over the box with these ends, in the variables of `_variable`."""

    is_number = False

    def _eval_conjugate(self) -> sp.Expr:
        return Mean(tidy(sp.conjugate(self.args[0]), True), *self.args[1:])


@functools.cache
def _variable(axis: int) -> sp.Symbol:
    return sp.Dummy(f"z{axis + 1}", real=True)


def mean(e: sp.Expr, domain: Domain, thorough: bool) -> sp.Expr:
    z, terms = domain.symbols, []
    ends = [end for axis in domain.axes for end in (axis.lower, axis.upper)]
    for term in sp.Add.make_args(tidy(e, True)):
        scalar, rest = term.as_independent(*z, as_Add=False)
        found = _closed_form(rest, domain, thorough)
        unknown = Mean(rest.xreplace({s: _variable(i) for i, s in enumerate(z)}), *ends)
        terms.append(scalar * (unknown if found is None else found))
    return sp.Add(*terms)


@functools.lru_cache(maxsize=1024)
def _closed_form(e: sp.Expr, domain: Domain, thorough: bool) -> sp.Expr | None:
    """SymPy's integral can be wrong across a branch cut, so an enclosure must confirm it."""
    z, integral = domain.symbols, sp.Integral(e, *box_of(domain))
    if (value := by_orthogonality(integral)) is not integral:
        return value / volume_of(domain)
    if e.has(Jet, Mean) or not unknowns(e) <= set(z):
        return None
    cells = resolved_cells(e, domain) or [Piece(e, box_of(domain))]
    factors = (
        factor
        for cell in cells
        for term in sp.Add.make_args(tidy(cell.formula, True))
        for factor in sp.Mul.make_args(term)
    )
    if any(cell.formula.has(Fold) for cell in cells) or not (
        thorough or all(_is_easy(f, z) for f in factors)
    ):
        return None
    values = [_integral(*cell) for cell in cells]
    return None if None in values else sp.Add(*values) / volume_of(domain)


def _integral(formula: sp.Expr, box: ExactBox) -> sp.Expr | None:
    if (value := _by_antiderivatives(formula, box)) is not None:
        return value
    value = sp.integrate(formula, *box)
    if value.has(sp.Integral, sp.RootSum, sp.nan, sp.zoo, sp.oo, -sp.oo):
        return None
    # A branch that is taken wrongly changes the value by a product of the formula's constants.
    bits = 64 + 4 * _bits_of_constants(sp.Tuple(formula, box))
    if bits > _MOST_BITS:
        return None
    found = enclose_integral(formula, box, bits)
    with precision(4 * bits), contextlib.suppress(NoBall):
        claimed = ball_of(value)
        is_narrow = found.rad() + claimed.rad() < arb(2) ** (16 - bits) * (1 + abs(found))
        return value if is_narrow and found.overlaps(claimed) else None
    return None


def _by_antiderivatives(formula: sp.Expr, box: ExactBox) -> sp.Expr | None:
    """The mean of polynomials times exponentials, whose antiderivatives are easy to check."""
    z = [symbol for symbol, _, _ in box]
    terms = sp.Add.make_args(tidy(formula, True))
    if not all(_is_easy(factor, z) for term in terms for factor in sp.Mul.make_args(term)):
        return None
    for t, lower, upper in box:
        whole = sp.integrate(formula, t)
        if not (is_smooth(whole, box) and is_zero(whole.diff(t) - formula)):
            return None
        formula = whole.subs(t, upper) - whole.subs(t, lower)
    return formula


def _bits_of_constants(e: sp.Basic) -> int:
    """How far the largest or the smallest constant in it is from 1, or how long a fraction is."""
    if e.is_Rational:
        return int(max(abs(e.p), e.q).bit_length())
    bits = max(map(_bits_of_constants, e.args), default=0)
    if isinstance(e, sp.Expr) and e.is_number:
        if (ball := accurate_ball(e, 8)) is None:
            return _MOST_BITS
        bits = max(bits, abs(int(abs(ball).mid().man_exp()[1]) + abs(ball).mid().bits()))
    return bits


def _is_easy(factor: sp.Expr, z: Sequence[sp.Symbol]) -> bool:
    if isinstance(factor, sp.exp):
        return bool(factor.args[0].is_polynomial(*z) and sp.total_degree(factor.args[0], *z) <= 1)
    return bool(factor.is_polynomial(*z))


def over_domain(e: sp.Basic, domain: Domain) -> sp.Expr | None:
    """The integrand in the coordinates, if `e` is an integral over the whole domain."""
    ends = [(axis.lower, axis.upper) for axis in domain.axes]
    if not isinstance(e, sp.Integral) or e.free_symbols & set(domain.symbols):
        return None
    for limits in itertools.permutations(e.limits):
        if [tuple(limit[1:]) for limit in limits] == ends:
            return e.function.subs(
                [(limit[0], z) for limit, z in zip(limits, domain.symbols, strict=True)],
                simultaneous=True,
            )
    return None


def as_integrals(e: sp.Expr) -> sp.Expr:
    def integral(integrand: sp.Expr, *ends: sp.Expr) -> sp.Expr:
        limits = [(_variable(i), *ends[2 * i : 2 * i + 2]) for i in range(len(ends) // 2)]
        return sp.Integral(integrand, *limits) / sp.Mul(*(b - a for _, a, b in limits))

    return e.replace(Mean, integral)
