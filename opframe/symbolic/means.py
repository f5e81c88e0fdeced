"""Means of formulas over a domain."""

import contextlib
import functools
import itertools
from collections.abc import Sequence

import sympy as sp

from opframe.core.domains import Domain, volume_of
from opframe.core.errors import OpframeError, admitted_errors
from opframe.core.formulas import unknowns
from opframe.expressions.formula import Formula
from opframe.expressions.support import Support
from opframe.intervals.pieces import Piece
from opframe.intervals.suprema import box_of
from opframe.quadrature.adaptive import integrate
from opframe.symbolic.domain_facts import by_orthogonality, resolved_cells
from opframe.symbolic.scalars import Fold, Jet, tidy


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
    """SymPy's integral can be wrong across a branch cut, so quadrature must agree with it."""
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
    value = sp.Add(*(sp.integrate(formula, *box) for formula, box in cells)) / volume_of(domain)
    if value.has(sp.Integral, sp.RootSum, sp.nan, sp.zoo, sp.oo, -sp.oo):
        return None
    with contextlib.suppress(OpframeError), admitted_errors():
        found = 0j
        for formula, box in cells:
            support = Support.read(domain, [ends[1:] for ends in box])
            found += integrate(Formula(domain, support, formula), 1e-10)[0]
        return value if abs(found - complex(value)) <= 1e-8 * (1 + abs(found)) else None
    return None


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
