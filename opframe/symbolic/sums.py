"""Sums with symbolic limits, shifted and trimmed until like terms stand under one sign."""

import itertools
from collections.abc import Iterator

import sympy as sp

from opframe.symbolic.normal_form import Form, Letters, Term, formulas_in, of_word, total
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.ranges import Range, index_symbol
from opframe.symbolic.scalars import Jet, tidy


def align_sums(normaliser: Normaliser, form: Form) -> Form:
    """A form with every simple sum in a standard index, and over a common range."""
    if not any(term.sums for term in form):
        return form
    normaliser.calculus.note("Sums are shifted to a common index, and their end terms split off.")
    form = _pascal(normaliser, {term: _with_binomials(c) for term, c in form.items()})
    settled = [_renamed(normaliser, term, c) for term, c in form.items() if len(term.sums) != 1]
    groups: dict[tuple[sp.Expr, sp.Expr], list[tuple[Range, Form]]] = {}
    for term, coefficient in form.items():
        if len(term.sums) == 1:
            for piece in sp.Add.make_args(coefficient):
                limits, body = _anchored(normaliser, piece, term.word, term.sums[0])
                ends = limits.lower.as_coeff_Add()[1], limits.upper.as_coeff_Add()[1]
                groups.setdefault(ends, []).append((limits, body))
    for group in groups.values():
        settled += _trimmed(normaliser, group)
    return total(settled)


def _with_binomials(coefficient: sp.Expr) -> sp.Expr:
    """(a + b)! / (a! b!) as a binomial coefficient."""
    terms = []
    for term in sp.Add.make_args(coefficient):
        powers = term.as_powers_dict()
        below = [f.args[0] for f, n in powers.items() if isinstance(f, sp.factorial) and n == -1]
        if len(below) == 2:
            a, b = below
            term *= sp.factorial(a) * sp.factorial(b) / sp.factorial(a + b) * sp.binomial(a + b, a)
        terms.append(term)
    return sp.Add(*terms)


def _pascal(normaliser: Normaliser, form: Form) -> Form:
    """Lower every binomial(r + c, k) to the least c that occurs with that r."""
    found = {b for c in form.values() for b in c.atoms(sp.binomial) if b.args[1].is_integer}
    rules = {}
    for b in found:
        (top, k), gaps = b.args, (sp.expand(b.args[0] - other.args[0]) for other in found)
        if steps := max(gap for gap in gaps if gap.is_Integer):
            normaliser.calculus.note("Pascal's rule lowers binomial coefficients.")
            terms = (
                sp.binomial(steps, j) * sp.binomial(top - steps, k - j) for j in range(steps + 1)
            )
            rules[b] = sp.Add(*terms)
    return {term: tidy(c.xreplace(rules)) for term, c in form.items()}


def _renamed(normaliser: Normaliser, term: Term, coefficient: sp.Expr) -> Form:
    """A multiple sum, with its indices named by their depth."""
    if not term.sums:
        return {term: coefficient}
    names = {limits.symbol: index_symbol(depth) for depth, limits in enumerate(term.sums)}
    sums = tuple(Range(*(e.xreplace(names) for e in limits)) for limits in term.sums)
    with normaliser.ranges.inside(*sums):
        body = normaliser.rebuild(coefficient, term.word, names, of_word(()))
    return {Term(new.word, sums + new.sums): c for new, c in body.items()}


def _anchored(
    normaliser: Normaliser, weight: sp.Expr, word: Letters, limits: Range
) -> tuple[Range, Form]:
    """Reindex a sum so that its most prominent whole number is the index itself."""
    i, j = limits.symbol, index_symbol(0)
    binomials = sorted((b for b in weight.atoms(sp.binomial) if not b.args[0].has(i)), key=str)
    numbers = [b.args[1] for b in binomials], list(_whole_numbers(normaliser, weight, word))
    by_binomial, others = ([line for e in part if (line := _as_line(e, i))] for part in numbers)
    slope, offset = next(iter(by_binomial + others), (1, sp.S.Zero))
    if normaliser.record.is_last_try:
        slope, offset = 1, -limits.lower
    elif by_binomial and others and others[0][0] != slope:
        b = next(b for b in binomials if _as_line(b.args[1], i))
        top, k = b.args
        if top.is_integer and top.is_nonnegative:  # then binomial(r, k) = binomial(r, r − k)
            weight = weight.xreplace({b: sp.binomial(top, top - k)})
            slope, offset = -slope, top - offset
    # j = slope · i + offset
    ends = [sp.expand(slope * end + offset) for end in limits[1:]][::slope]
    new = Range(j, *ends)
    with normaliser.ranges.inside(new):
        return new, normaliser.rebuild(weight, word, {i: slope * (j - offset)}, of_word(()))


def _whole_numbers(normaliser: Normaliser, weight: sp.Expr, word: Letters) -> Iterator[sp.Expr]:
    """Orders, exponents and slopes that may follow the index, the most telling first."""
    z = normaliser.record.coordinates
    for e in itertools.chain.from_iterable(map(formulas_in, reversed(word))):
        yield from (part for s in z if (part := e.coeff(s)) != 0) if e.has(*z) else [e]
    for jet in sorted(weight.atoms(Jet), key=str):
        yield from jet.args[1:]
    yield from (power.exp for power in sorted(weight.atoms(sp.Pow), key=str))


def _as_line(e: sp.Expr, i: sp.Symbol) -> tuple[int, sp.Expr] | None:
    """(±1, c) if e is a positive multiple of ±i + c, for a whole c."""
    slope = e.diff(i) if e.has(i) and e.is_polynomial(i) else sp.S.Zero
    if not (slope.is_number and slope.is_real and slope != 0):
        return None
    offset = sp.expand(e.subs(i, 0) / abs(slope))
    return (int(sp.sign(slope)), offset) if offset.is_integer else None


def _trimmed(normaliser: Normaliser, group: list[tuple[Range, Form]]) -> Iterator[Form]:
    """Sums whose limits differ by constants, as sums over their overlap plus single terms."""
    j = group[0][0].symbol
    lower = max((limits.lower for limits, _ in group), key=lambda e: e.as_coeff_Add()[0])
    upper = min((limits.upper for limits, _ in group), key=lambda e: e.as_coeff_Add()[0])
    for limits, body in group:
        gaps = sp.expand(lower - limits.lower), sp.expand(limits.upper - upper)
        nested = any(term.sums for term in body)
        usable = normaliser.ranges.is_nonnegative(upper - lower + 1) and not nested
        if usable and all(gap.is_Integer and gap < 32 for gap in gaps):
            ends = [limits.lower + n for n in range(gaps[0])] + [
                upper + 1 + n for n in range(gaps[1])
            ]
            for (term, c), end in itertools.product(body.items(), ends):
                yield normaliser.rebuild(c, term.word, {j: end}, of_word(()))
            limits = Range(j, lower, upper)
        for term, c in body.items():
            varies = c.has(j) or any(e.has(j) for letter in term.word for e in formulas_in(letter))
            if not varies and usable and limits == Range(j, lower, upper):
                yield {term: tidy(c * (upper - lower + 1))}
            else:
                yield {Term(term.word, (limits, *term.sums)): c}
