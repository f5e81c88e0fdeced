"""Rules that bring a user's formula into shape, using what is known of the domain."""

import sympy as sp

from opframe.core.domains import Domain
from opframe.core.formulas import unknowns
from opframe.core.intervals.facts import is_real
from opframe.core.intervals.pieces import Piece, exact_pieces
from opframe.core.intervals.signs import is_plainly_nonnegative
from opframe.core.intervals.suprema import box_of, sup_modulus
from opframe.symbolic.scalars import Fold, tidy


def resolve_roots(e: sp.Expr, domain: Domain) -> sp.Expr:
    """Take perfect squares out of square roots, and drop |·| where the domain fixes the sign."""
    box = box_of(domain)

    def is_root(part: sp.Basic) -> bool:
        return bool(part.is_Pow and part.exp.is_Rational and part.exp.q == 2 and part.base.is_Add)

    def root(part: sp.Expr) -> sp.Expr:
        radicand = sp.expand_trig(part.base)
        for old, new in ((sp.sin, sp.cos), (sp.cos, sp.sin)):
            squares = {f**2: 1 - new(f.args[0]) ** 2 for f in radicand.atoms(old)}
            candidate = sp.sqrt(sp.factor(sp.expand(radicand).xreplace(squares)))
            if candidate.has(sp.Abs) and not part.has(sp.Abs):
                return candidate**part.exp.p
        return part

    def modulus(u: sp.Expr) -> sp.Expr:
        if is_plainly_nonnegative(u, box):
            return u
        return -u if is_plainly_nonnegative(-u, box) else sp.Abs(u)

    def conjugate(u: sp.Expr) -> sp.Expr:
        operands = [u.base] if u.is_Pow and u.exp.is_real else u.args if u.func is sp.log else []
        return u if operands and is_plainly_nonnegative(operands[0], box) else sp.conjugate(u)

    return e.replace(is_root, root).replace(sp.Abs, modulus).replace(sp.conjugate, conjugate)


def lies_between(u: sp.Expr, lower: sp.Expr, upper: sp.Expr, domain: Domain) -> bool:
    """Whether that is shown on the whole domain, for a u that is not constant."""
    if not u.has(*domain.symbols) or not unknowns(u) <= set(domain.symbols):
        return False
    box = box_of(domain)
    if is_plainly_nonnegative(u - lower, box) and is_plainly_nonnegative(upper - u, box):
        return True
    found = sup_modulus(u - (lower + upper) / 2, box, 1e-3)
    if found is None or not found.evidence.certifies or not is_real(u, box):
        return False
    return found.upper < float((upper - lower) / 2) * (1 - 1e-12)


def delta(a: sp.Expr, b: sp.Expr = 0) -> sp.Expr:
    """Kronecker's delta, in one spelling."""
    gap = tidy(sp.sympify(a - b, strict=True))
    return sp.KroneckerDelta(0, -gap if gap.could_extract_minus_sign() else gap)


def by_orthogonality(integral: sp.Integral) -> sp.Expr:
    """An integral of waves over whole periods: each wave gives zero unless it is constant."""
    result = integral.function
    for limit in integral.limits:
        if len(limit) != 3:
            return integral
        t, lower, upper = limit
        terms = []
        for term in sp.Add.make_args(tidy(result, True)):
            constant, wave = term.as_independent(t, as_Add=False)
            waves = tidy(wave.diff(t) / wave * (upper - lower) / (2 * sp.pi * sp.I))
            exponential = wave == 1 or all(
                isinstance(f, sp.exp) and f.args[0].is_polynomial(t) for f in sp.Mul.make_args(wave)
            )
            if not exponential or waves.has(t) or not waves.is_integer:
                return integral
            terms.append(constant * wave.subs(t, 0) * (upper - lower) * delta(waves))
        result = sp.Add(*terms)
    return result


def resolved_cells(e: sp.Basic, domain: Domain) -> list[Piece] | None:
    """On a line: the parts on which each switch takes one side. None if there is no switch."""
    if domain.dimension > 1:
        return None
    unfolded = e.replace(Fold, lambda u, lower, period: u - period * sp.floor((u - lower) / period))
    return exact_pieces(unfolded, *box_of(domain))
