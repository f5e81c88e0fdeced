"""Formulas for the inverse, the composition and the iterates of maps that have formulas."""

from typing import TypeAlias

import sympy as sp

from opframe.core.arrays import EPS
from opframe.core.domains import Axis, Domain, Periodic
from opframe.core.formulas import rational

Formulas: TypeAlias = tuple[sp.Expr, ...]


def is_periodic(formula: sp.Expr, symbol: sp.Symbol, axis: Axis, modulo: sp.Expr = 0) -> bool:
    """Whether a step of one period is seen to change `formula` by a multiple of `modulo` only."""
    step = sp.expand(formula.subs(symbol, symbol + axis.upper - axis.lower)) - sp.expand(formula)
    return bool(step == 0 or (modulo != 0 and sp.expand(step / modulo).is_integer))


def is_whole_periods(formula: sp.Expr, axis: Axis) -> bool:
    """Whether a displacement by `formula` is seen to move no point of the axis."""
    periods = sp.simplify(formula / (axis.upper - axis.lower))
    return bool(periods.is_zero or (isinstance(axis, Periodic) and periods.is_integer))


def unwrapped(formula: sp.Expr, axis: Axis) -> sp.Expr:
    """A coordinate without the terms that only fold it back into a periodic axis."""
    if not isinstance(axis, Periodic) or not formula.has(sp.Mod, sp.frac, sp.floor):
        return formula
    terms = []
    for term in sp.Add.make_args(_tidy(formula)):
        steps = [f for f in sp.Mul.make_args(term) if isinstance(f, sp.Mod | sp.frac | sp.floor)]
        if len(steps) == 1:
            step, scale = steps[0], term / steps[0]
            turns = scale * (step.args[1] if step.func is sp.Mod else 1) / (axis.upper - axis.lower)
            if nearest_integer(turns).is_Integer:
                term = 0 if step.func is sp.floor else unwrapped(scale * step.args[0], axis)
        terms.append(term)
    return sp.Add(*terms)


def nearest_integer(entry: sp.Expr) -> sp.Expr:
    """An entry that is an integer up to the rounding of its floats, as that integer."""
    entry = sp.expand(entry)
    if entry.is_number and entry.has(sp.Float) and entry.is_real:
        nearest = round(float(entry))
        if abs(float(entry) - nearest) <= 4 * EPS * abs(nearest):
            return sp.Integer(nearest)
    return entry


def slope(formula: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative between the jumps of a formula."""
    formula = formula.replace(sp.Mod, lambda a, p: a - p * sp.floor(a / p))
    formula = formula.replace(sp.frac, lambda a: a - sp.floor(a))
    steps = {step: sp.Dummy(real=True) for step in formula.atoms(sp.floor, sp.ceiling)}
    found = formula.xreplace(steps).diff(symbol).xreplace({d: step for step, d in steps.items()})
    return found.replace(sp.DiracDelta, lambda *_: sp.S.Zero)


def substitute(
    formula: sp.Expr, inner: Formulas, start: Domain, middle: Domain, modulo: sp.Expr = 0
) -> sp.Expr:
    """formula ∘ inner, up to multiples of `modulo`, where `inner` leads from `start` to `middle`.

    A formula holds between the ends of each axis. Unless it is periodic, an argument that may
    leave that range is folded back into it.
    """
    arguments, ranges = {}, dict(zip(start.symbols, start.axes, strict=True))
    for symbol, axis, value in zip(middle.symbols, middle.axes, inner, strict=True):
        stays = ranges.get(value) == axis or not isinstance(axis, Periodic)
        if not stays and not is_periodic(formula, symbol, axis, modulo):
            value = sp.Mod(value - axis.lower, axis.upper - axis.lower, evaluate=False) + axis.lower
        arguments[symbol] = value
    return formula.subs(arguments, simultaneous=True)


def compose(
    outer: Formulas, inner: Formulas, start: Domain, middle: Domain, end: Domain
) -> Formulas:
    """outer ∘ inner, with the three domains that a point passes through."""
    periods = [a.upper - a.lower if isinstance(a, Periodic) else 0 for a in end.axes]
    pairs = zip(outer, periods, strict=True)
    return tuple(_tidy(substitute(u, inner, start, middle, period)) for u, period in pairs)


def invert(domain: Domain, formulas: Formulas, codomain: Domain) -> Formulas | None:
    """A candidate for the inverse of z ↦ B z + g(z), if the nonlinear part g is triangular.

    Then z = B⁻¹(u − g(z)) is solved by a few rounds of substitution. That covers affine maps,
    twists and kicked maps. The caller checks that the candidate undoes the map on the domain.
    """
    z, u = sp.Matrix(domain.symbols), sp.Matrix([sp.Dummy(real=True) for _ in formulas])
    linear = sp.Matrix([[_coefficient(f, s, domain.symbols) for s in z] for f in formulas])
    if not linear.is_square or linear.det() == 0:
        return None
    step = (linear.inv() * (u - sp.Matrix(formulas) + linear * z)).applyfunc(_tidy)
    guess = step
    for _ in formulas:
        guess = step.subs(dict(zip(z, guess, strict=True)), simultaneous=True).applyfunc(_tidy)
    return None if guess.has(*z) else tuple(guess.subs(dict(zip(u, codomain.symbols, strict=True))))


def translation(domain: Domain, formulas: Formulas) -> Formulas | None:
    """The displacement, if it is the same at each step of an orbit: a twist's or a rotation's."""
    moves = tuple(_tidy(f - s) for f, s in zip(formulas, domain.symbols, strict=True))
    moved = [s for s, move in zip(domain.symbols, moves, strict=True) if move != 0]
    return None if any(move.has(*moved) for move in moves) else moves


def iterate(domain: Domain, formulas: Formulas, n: sp.Expr) -> Formulas | None:
    """The n-th iterate, for n ≥ 0 or a symbol; None where no closed form is known."""
    if (moves := translation(domain, formulas)) is not None:
        return tuple(_tidy(s + n * move) for s, move in zip(domain.symbols, moves, strict=True))
    if not n.is_Integer or n > 10_000:
        return None
    result = domain.symbols
    for _ in range(n):
        result = compose(formulas, result, domain, domain, domain)
    return result


def long_shift(domain: Domain, formulas: Formulas, n: sp.Expr) -> Formulas | None:
    """What n steps of a twist or a rotation add, exactly and without whole periods."""
    if not (moves := translation(domain, formulas)):
        return None
    shifts = []
    for axis, move in zip(domain.axes, moves, strict=True):
        period, shift = axis.upper - axis.lower, n * rational(move)
        if shift.is_number and isinstance(axis, Periodic):
            shift -= period * sp.floor(shift / period)
        shifts.append(shift)
    return tuple(shifts)


def _coefficient(formula: sp.Expr, symbol: sp.Symbol, symbols: Formulas) -> sp.Expr:
    """The constant coefficient of `symbol`."""
    slopes = (term / symbol for term in sp.Add.make_args(_tidy(formula)))
    return sp.Add(*(slope for slope in slopes if not slope.has(*symbols)))


def _tidy(formula: sp.Expr) -> sp.Expr:
    return sp.expand_mul(formula)
