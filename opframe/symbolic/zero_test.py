"""Whether a normal form is the zero operator."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

import sympy as sp

from opframe.operators.algebra import Operator
from opframe.operators.elementary import holds_derivative
from opframe.symbolic.domain_facts import resolved_cells
from opframe.symbolic.index_regions import generic_mode, indicator, mode_cases
from opframe.symbolic.normal_form import (
    ChangeOfDomain,
    Differentiate,
    Form,
    Letter,
    Letters,
    Multiplier,
    Opaque,
    Project,
    Substitute,
    Term,
    Weight,
    crosses,
    domains_along,
    formulas_in,
    of_word,
    total,
)
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.scalars import is_zero, tidy
from opframe.symbolic.sums import align_sums

#: How many ways of clearing inverses are tried.
_MOST_CLEARINGS = 24


def vanishes(normaliser: Normaliser, form: Form) -> bool:
    """True if the form is shown to be zero. Inverses are cleared by a breadth-first search."""
    queue: deque[tuple[Form, Letters, tuple[str, ...]]] = deque([(form, (), ())])
    for _ in range(_MOST_CLEARINGS):
        if not queue:
            break
        # The form must vanish on the images under `tail`, which may not be smooth.
        form, tail, steps = queue.popleft()
        with normaliser.smoothness.behind({Term(tail): sp.S.One}):
            form = survivors(normaliser, align_sums(normaliser, form))
            form = {} if form and _vanishes_by_cells(normaliser, form) else form
            if any(_is_inverse(letter) for term in form for letter in term.word):
                found = _clearings(normaliser, form)
                queue += [(new, more + tail, (*steps, step)) for new, more, step in found]
        if not form:
            for step in steps:
                normaliser.calculus.note(step)
            return True
    return False


def survivors(normaliser: Normaliser, form: Form) -> Form:
    """The terms that are not shown to cancel.

    Words that differ only in their inner weights and multipliers cancel if the products of those
    do, with each one in variables of its own.
    """
    record, groups = normaliser.record, dict[object, list[tuple[Term, sp.Expr]]]()
    modes = [k for domain in record.domains for k in generic_mode(domain.dimension)]
    spectral = any(isinstance(letter, Multiplier) for term in form for letter in term.word)
    copies: dict[int, dict[sp.Symbol, sp.Symbol]] = defaultdict(
        lambda: (
            {s: sp.Dummy(real=True) for s in record.coordinates}
            | {k: sp.Dummy(integer=True) for k in modes}
        )
    )
    for term, product in form.items():
        outline: list[Letter | None] = []
        for letter in _with_symbol(normaliser, term.word) if spectral else term.word:
            if isinstance(letter, Weight | Multiplier):
                product *= formulas_in(letter)[0].xreplace(copies[len(outline)])
            if not isinstance(letter, Multiplier):
                outline.append(None if isinstance(letter, Weight) else letter)
        groups.setdefault((tuple(outline), term.sums), []).append((term, product))
    indices = [names[k] for names in copies.values() for k in modes] if spectral else []
    return {
        term: form[term]
        for group in groups.values()
        if not _vanishes_at_each_mode(
            sp.Add(*(product for _, product in group)), indices, normaliser.thorough
        )
        for term, _ in group
    }


def _vanishes_at_each_mode(e: sp.Expr, indices: Sequence[sp.Symbol], thorough: bool) -> bool:
    return is_zero(e, thorough) or all(is_zero(case) for case in mode_cases(e, indices))


def _vanishes_by_cells(normaliser: Normaliser, form: Form) -> bool:
    """Whether a form on a line is zero on each part where its formulas do not switch."""
    leading = {
        t: t.word[0] for t in form if t.word and isinstance(t.word[0], Substitute | ChangeOfDomain)
    }
    data = sp.Tuple(
        *(sp.Tuple(c, *(leading[t].images if t in leading else ())) for t, c in form.items())
    )
    cells = resolved_cells(data, normaliser.domain)
    if cells is None or any(term.sums for term in form) or not normaliser.record.ignores_points():
        return False
    rules, normal = normaliser.rules, normaliser.calculus.normal
    for cell in cells:
        parts = []
        for term, (c, *images) in zip(form, cell.formula, strict=True):
            rest = of_word(term.word[bool(images) :])
            if images:
                end = domains_along(term.word, normaliser.domain)[1]
                rest = rules.cross(normaliser.maps.into(end, tuple(images)), end, rest)
            parts.append(rules.multiply(normal(c), rest))
        if survivors(normaliser, total(parts)):
            return False
    normaliser.calculus.note(
        "The line is cut where a formula switches, and each part is taken alone."
    )
    return True


def _with_symbol(normaliser: Normaliser, word: Letters) -> Letters:
    """A derivative of the smooth argument is a multiplier too, as are projections and shifts."""
    places = domains_along(word, normaliser.domain)
    word = tuple(_as_multiplier(normaliser.on(d), a) for a, d in zip(word, places, strict=False))
    if normaliser.thorough:
        word = tuple(
            Multiplier(m)
            if isinstance(a, Project) and (m := indicator(a.region)) is not None
            else a
            for a in word
        )
    last, domain = word[-1] if word else None, places[-1]
    if isinstance(last, Differentiate) and domain.is_torus and normaliser.smoothness.of_source():
        return *word[:-1], Multiplier(normaliser.on(domain).rules.symbol_of(last.orders))
    return word


def _as_multiplier(normaliser: Normaliser, letter: Letter) -> Letter:
    if isinstance(letter, Substitute) and normaliser.domain.is_torus:
        z = normaliser.calculus.z
        shifts = [tidy(u - s) for u, s in zip(letter.images, z, strict=True)]
        if not any(shift.has(*z) for shift in shifts):
            slopes = map(normaliser.rules.symbol_of, sp.eye(len(z)).tolist())
            return Multiplier(sp.exp(sum(map(sp.Mul, shifts, slopes))))
    return letter


def _is_inverse(letter: object) -> bool:
    return isinstance(letter, Opaque) and letter.inverts is not None


def _is_one_to_one_on(normaliser: Normaliser, operator: Operator, form: Form) -> bool:
    """Whether an operator with an inverse is one to one on the images under a form.

    With a pointwise derivative, it may send a function that jumps to zero. An image under the
    inverse of an operator with the same derivatives has no jump.
    """
    if not holds_derivative(operator):
        return True
    for term, c in form.items():
        first = term.word[0] if term.word else None
        is_image = (
            isinstance(first, Opaque)
            and first.inverts is not None
            and _derivatives(normaliser, operator) <= _derivatives(normaliser, first.inverts)
        )
        if is_image and not c.has(*normaliser.calculus.z):
            continue
        if not normaliser.smoothness.of_word_with_plugins((Weight(c), *term.word)):
            return False
    return True


def _derivatives(normaliser: Normaliser, operator: Operator) -> set[Differentiate]:
    words = (term.word for term in normaliser.form(operator))
    return {letter for word in words for letter in word if isinstance(letter, Differentiate)}


def _clearings(normaliser: Normaliser, form: Form) -> Iterator[tuple[Form, Letters, str]]:
    """Forms whose vanishing behind a word implies that of this one, and the steps to them."""
    z = normaliser.calculus.z
    if any(term.sums for term in form):
        return
    leading = {t: t.word[0] for t, c in form.items() if t.word and not c.has(*z)}
    trailing = {t: t.word[-1] for t in form if t.word}
    leading, trailing = (
        {t: a for t, a in d.items() if not crosses(a)} for d in (leading, trailing)
    )

    def without_first(term: Term) -> Form:
        return normaliser.rules.multiply(form[term], of_word(term.word[1:]))

    def without_last(term: Term) -> Form:
        return normaliser.rebuild(form[term], term.word[:-1], {}, of_word(()))

    for factor in dict.fromkeys(leading.values()):
        if isinstance(factor, Opaque) and factor.inverts is not None:
            others = {t: c for t, c in form.items() if leading.get(t) != factor}
            if not _is_one_to_one_on(normaliser, factor.inverts, others):
                continue
            cleared = (without_first(t) for t in form if t not in others)
            new = total([*cleared, normaliser.apply(factor.inverts, others)])
            yield new, (), f"Both sides are multiplied on the left by {factor.inverts!r}."
    for factor in dict.fromkeys(trailing.values()):
        if isinstance(factor, Opaque) and factor.inverts is not None:
            with normaliser.smoothness.behind({Term((factor,)): sp.S.One}):
                inverted = normaliser.form(factor.inverts)
                new = total(
                    without_last(t)
                    if trailing.get(t) == factor
                    else normaliser.rebuild(c, t.word, {}, inverted)
                    for t, c in form.items()
                )
            yield new, (factor,), f"Both sides are multiplied on the right by {factor.inverts!r}."

    # A factor that all terms share may stand between the inverses and the outside.
    shared = {c.as_independent(*z, as_Add=False)[1] for c in map(sp.factor_terms, form.values())}
    if len(shared) == 1 and (weight := shared.pop()) != 1:
        yield (
            {t: tidy(sp.factor_terms(c) / weight) for t, c in form.items()},
            (),
            "A shared weight is set aside.",
        )
    for ends, drop, side in ((leading, without_first, "first"), (trailing, without_last, "last")):
        if len(ends) == len(form) and len(set(ends.values())) == 1:
            tail = tuple(set(ends.values())) if side == "last" else ()
            with normaliser.smoothness.behind({Term(tail): sp.S.One}):
                new = total(map(drop, form))
            yield new, tail, f"The {side} factor, which all terms share, is set aside."
