"""Rules that bring a user's formula into shape, using what is known of the domain."""

import sympy as sp

from opframe.core.domains import Domain
from opframe.core.formulas import unknowns
from opframe.intervals.pieces import Piece, exact_pieces
from opframe.intervals.suprema import box_of, inf_modulus, sup_modulus
from opframe.symbolic.scalars import Fold, tidy


def resolve_roots(e: sp.Expr, domain: Domain) -> sp.Expr:
    """Take perfect squares out of square roots, and drop |·| where the domain fixes the sign."""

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
        return u if _nonnegative(u, domain) else -u if _nonnegative(-u, domain) else sp.Abs(u)

    def conjugate(u: sp.Expr) -> sp.Expr:
        operands = [u.base] if u.is_Pow and u.exp.is_real else u.args if u.func is sp.log else []
        return u if operands and _nonnegative(operands[0], domain) else sp.conjugate(u)

    return e.replace(is_root, root).replace(sp.Abs, modulus).replace(sp.conjugate, conjugate)


def lies_between(u: sp.Expr, lower: sp.Expr, upper: sp.Expr, domain: Domain) -> bool:
    """Whether that is shown on the whole domain, for a u that is not constant."""
    if not u.has(*domain.symbols) or not unknowns(u) <= set(domain.symbols):
        return False
    if _nonnegative(u - lower, domain) and _nonnegative(upper - u, domain):
        return True
    found = sup_modulus(u - (lower + upper) / 2, box_of(domain), 1e-3)
    return bool(
        found and not found.sampled and found.upper < float((upper - lower) / 2) * (1 - 1e-12)
    )


def _nonnegative(u: sp.Expr, domain: Domain) -> bool:
    if u.is_nonnegative:
        return True
    if ends := _range(u, domain):
        return bool(ends[0].is_nonnegative)
    c, rest = u.as_coeff_Mul()
    if isinstance(rest, sp.sin | sp.cos) and (ends := _range(rest.args[0], domain)):
        # In half turns from a zero at which c · rest starts to be positive.
        start = sp.Integer(1 if c < 0 else 0) - sp.Rational(isinstance(rest, sp.cos) * 1, 2)
        lower, upper = (end / sp.pi - start for end in ends)
        return bool(lower.is_number and (2 * sp.floor(lower / 2) + 1 - upper).is_nonnegative)
    return bool(u.is_Add or u.is_Mul) and all(_nonnegative(part, domain) for part in u.args)


def _range(u: sp.Expr, domain: Domain) -> tuple[sp.Expr, sp.Expr] | None:
    """The least and the greatest value of an affine function with real numbers as slopes."""
    slopes = [u.diff(symbol) for symbol in domain.symbols]
    if not u.is_polynomial(*domain.symbols) or not all(a.is_number and a.is_real for a in slopes):
        return None
    lower = upper = u.subs(dict.fromkeys(domain.symbols, 0))
    for a, axis in zip(slopes, domain.axes, strict=True):
        first, last = sorted((a * axis.lower, a * axis.upper))
        lower, upper = lower + first, upper + last
    return lower, upper


def has_no_zero(e: sp.Expr, domain: Domain) -> bool:
    """Whether e is affine and of one sign, or interval arithmetic keeps it away from zero."""
    if ends := _range(e, domain):
        return bool(ends[0].is_positive or ends[1].is_negative)
    if unknowns(e) <= set(domain.symbols):
        return inf_modulus(e, box_of(domain), 0.5) > 0
    constant, rest = e.as_coeff_Add()  # a number, plus waves too small to cancel it
    terms = rest.as_coefficients_dict()
    factors = (factor for monomial in terms for factor in sp.Mul.make_args(monomial))
    waves = all(isinstance(f, sp.sin | sp.cos) and f.args[0].is_real for f in factors)
    return waves and bool(sum(map(abs, terms.values())) < abs(constant))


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
