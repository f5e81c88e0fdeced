"""Prove an inequality between norms and formulas, refute it, or say why neither was done.

Each norm that works against the claim is replaced by an upper bound, and each that works for it by
a lower bound. What is left is an inequality between scalars, which `symbolic.inequalities` decides.
"""

import contextlib
import graphlib
import itertools
import math
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from opframe.core.errors import InputError, UnboundedError
from opframe.core.evidence import Evidence
from opframe.core.formulas import rational, text
from opframe.core.huge_numbers import require_affordable
from opframe.norms.enclosure import Bound, Step, combined
from opframe.norms.exact_suprema import ceiling
from opframe.norms.quantities import (
    Held,
    Magnitude,
    Norm,
    OfOperator,
    Sup,
    ends_of,
    over_a_period,
    spaces_of,
    supremum_on,
    unknowns_of,
    variables_of,
)
from opframe.norms.rules.formula_search import FormulaSearch
from opframe.norms.rules.number_search import DECISIVE
from opframe.norms.spectral_radius import eigenvalue_of_one
from opframe.operators.inspection import domains_in
from opframe.proofs.cross_checks import against_inequality
from opframe.proofs.derivation import conditions_of, sentences_of, upper_formulas, why_no_bound
from opframe.proofs.proof_lines import lines_of
from opframe.proofs.quantity_ends import can_hold, decided, lower_end, upper_end
from opframe.proofs.verdict import EXACT_FLOATS, Verdict
from opframe.proofs.witnesses.inequality_witnesses import InequalitySearch
from opframe.spaces.structure import sobolev_form
from opframe.symbolic.attempts import Unsupported, first_result, out_of_time
from opframe.symbolic.inequalities import at_most, contradict, direction, follows
from opframe.symbolic.prover import Proof

_MOST_COMBINATIONS = 12


def verify_inequality(claim: sp.Basic, given: Sequence[sp.Basic], seconds: float) -> Verdict:
    if claim in {sp.true, sp.false}:
        settled = ("SymPy settled it as it was written.",)
        return Verdict("proved" if claim else "refuted", claim, sp.true, settled)
    claim = claim if claim.rel_op in {"<", "<="} else claim.reversed
    work = _NormClaim(claim, given)
    found, obstacles = first_result([work.prove], seconds, patient=True)
    sides = {"lhs": claim.lhs, "rhs": claim.rhs, "_relation": claim.rel_op}
    if found is not None:
        floats = (EXACT_FLOATS,) if claim.has(sp.Float) else ()
        return Verdict("proved", steps=found.steps, assumptions=found.assumptions + floats, **sides)
    search = InequalitySearch(work.claim, work.given, work.best)
    left = max(seconds * 0.3, seconds - work.seconds)
    witness, more = first_result([search.run], left, patient=True)
    more = [out_of_time(seconds) if reason == out_of_time(left) else reason for reason in more]
    if witness is not None:
        return Verdict("refuted", witness=witness, assumptions=search.assumptions, **sides)
    reason = " ".join(dict.fromkeys([*obstacles, *more]))
    return Verdict("undecided", reason=f"{reason} No counterexample was found.", **sides)


class _NormClaim:
    """An inequality. Each norm that stands against it gives way to a bound.

    Attributes
    ----------
    best
        The best bound on each such norm.
    """

    def __init__(self, claim: sp.Basic, given: Sequence[sp.Basic]) -> None:
        self.claim, *self.given = _placed(claim, *given)
        self._gap = -self.claim.lhs if self.claim.rhs is sp.oo else self.claim.rhs - self.claim.lhs
        self.best: dict[sp.Expr, Bound] = {}
        #: Why proofs were void.
        self._void: list[str] = []
        self._start = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def _direction(self, q: sp.Expr) -> int | None:
        """1 if the claim gains as this quantity grows, and −1 if it loses."""
        found = {s: ends_of(s) for s in self.claim.atoms(Sup) if not unknowns_of(s)}
        ends = {s: (e.lower, e.upper) for s, e in found.items() if e.evidence.decides}
        facts = [fact for fact in self.given if not fact.has(Magnitude)]
        return direction(self._gap, q, ends, facts)

    def _require_consistent(self) -> None:
        require_affordable(sp.Tuple(self.claim, *self.given), {})
        circular = _circular(self.given)
        if contradict([fact for fact in self.given if fact not in circular]):
            raise InputError(f"The hypotheses contradict each other: {self.given}.")
        for fact in self.given:
            if not unknowns_of(fact) and decided(fact) is False:
                raise InputError(f"The hypothesis {text(fact)} is false.")

    def prove(self) -> Proof | None:
        self._require_consistent()
        quantities = sorted(self.claim.atoms(OfOperator), key=sp.default_sort_key)
        against, favouring = (
            [q for q in quantities if self._direction(q) == sign] for sign in (-1, 1)
        )
        known = sp.Tuple(*self.given).atoms(OfOperator) | ({*quantities} - {*against})
        rules, options = FormulaSearch(known, DECISIVE), []
        for q in against:
            try:
                ends = upper_formulas(rules, q, thorough=True)
            except UnboundedError as error:
                raise Unsupported(str(error)) from None
            if not ends and q not in known:
                raise Unsupported(why_no_bound(rules, q))
            self.best |= {q: ends[0]} if ends and not ends[0].formula.has(OfOperator) else {}
            options.append([*ends, _itself(q)] if q in known else ends)
        options += [[_itself(q), *_lower_formulas(q)] for q in favouring]
        for choice in itertools.islice(itertools.product(*options), _MOST_COMBINATIONS):
            values = {q: end.value for q, end in zip(against + favouring, choice, strict=True)}
            if proof := self._with_bounds(values, choice):
                return proof
        found = [f"{q} ≤ {text(end.value):.300}" for q, end in self.best.items()]
        found += [f"it needs {text(c.statement)}" for c in conditions_of(*self.best.values())]
        reasons = [f"The best bound does not show it: {'; '.join(found)}."] if found else []
        reasons += [
            f"A bound on {q} rests on sampling, so it proves nothing." for q in rules.sampled[:1]
        ]
        reasons += self._void[:1]
        raise Unsupported(" ".join(reasons) or "The rules do not show it.")

    def _with_bounds(self, values: dict[sp.Expr, sp.Expr], ends: Sequence[Bound]) -> Proof | None:
        """A proof from these bounds. It may assume that a series converges or a norm is finite."""
        conditions = conditions_of(*ends)
        if not all(c.is_threshold or follows(c.statement, self.given) for c in conditions):
            return None
        compared = _with(self.claim, values)
        for estimates in self._estimates(compared, ends):
            needs = (_with(c.statement, estimates) for c in conditions)
            assumed = [need for need in needs if not follows(need, self.given)]
            scalar, facts = _with(compared, estimates), [*self.given, *assumed]
            if follows(scalar, facts):
                assumed += self._finite_sizes(scalar, facts)
                if assumed and not can_hold([*self.given, *assumed]):
                    shown = " and ".join(map(text, assumed))
                    self._void.append(
                        f"It needs {shown}, and no values were found for which that holds."
                    )
                    continue
                if reason := against_inequality(self.claim, facts):
                    raise Unsupported(reason)
                steps: list[str] = [*lines_of(combined(0, "", *ends).record)]
                steps += [
                    f"{text(s)} gives way to its bound {text(e)}." for s, e in estimates.items()
                ]
                steps += [f"By algebra, {text(scalar)} for all values that the symbols allow."]
                return Proof(tuple(steps), (*map(text, assumed), *sentences_of(*ends)))
        return None

    def _finite_sizes(self, scalar: sp.Basic, facts: Sequence[sp.Basic]) -> list[sp.Basic]:
        """What must be assumed to be finite, since algebra has taken it for a number.

        An inequality that is not strict holds in the limit too, unless a fact says ∞ ≤ ∞.
        """
        doubtful = _circular(facts)
        if scalar.rel_op == "<":
            on_both_sides = self.claim.lhs.atoms(Magnitude) & self.claim.rhs.atoms(Magnitude)
            doubtful += [scalar, *on_both_sides]
        sizes = sorted(sp.Tuple(*doubtful).atoms(Magnitude), key=sp.default_sort_key)
        needs = (q < sp.oo for q in sizes if not self._is_finite(q, facts))
        return [need for need in needs if need not in facts]

    def _is_finite(self, q: sp.Expr, facts: Sequence[sp.Basic]) -> bool:
        if q.is_finite:
            return True
        if not unknowns_of(q) and (end := upper_end(q)).is_finite and end.evidence.certifies:
            return True
        capped = (fact.lts for fact in facts if fact.gts.is_finite)
        if any(at_most(q, 10**30 * side) for side in capped):
            return True
        if isinstance(q, Sup):
            return False
        with contextlib.suppress(UnboundedError):
            ends = upper_formulas(FormulaSearch((), DECISIVE), q, thorough=False)
            return any(not conditions_of(end) and not sentences_of(end) for end in ends)
        return False

    def _estimates(
        self, compared: sp.Basic, ends: Sequence[Bound]
    ) -> Iterator[dict[sp.Expr, sp.Expr]]:
        """Replacements to try for the suprema: none, those that the claim lacks, then all."""
        yield {}
        stated = sp.Tuple(self.claim, *self.given).atoms(Sup)
        derived = sorted(compared.atoms(Sup) - stated, key=sp.default_sort_key)
        found = {s: e for s in derived if (e := _estimate(s, upper=True)) not in {None, s}}
        if found:
            yield dict(found)
        for s in sorted(self.claim.atoms(Sup), key=sp.default_sort_key):
            sign, is_in_bound = self._direction(s), any(end.formula.has(s) for end in ends)
            is_free = sign == -1 or (sign == 1 and not is_in_bound)
            if is_free and (e := _estimate(s, upper=sign == -1)) not in {None, s}:
                found[s] = e
        if not stated.isdisjoint(found):
            yield found


def _itself(quantity: sp.Expr) -> Bound:
    return Bound(quantity, "", Evidence.EXACT)


def _circular(facts: Sequence[sp.Basic]) -> list[sp.Basic]:
    """The facts that may hold only as ∞ ≤ ∞, such as ‖A‖² ≤ ‖A‖. None, unless they form a cycle."""
    below: dict[sp.Expr, set[sp.Expr]] = defaultdict(set)
    found = []
    for fact in facts:
        lesser, greater = (
            {q for q in side.atoms(Magnitude) if not q.is_finite} for side in (fact.lts, fact.gts)
        )
        if lesser and greater and fact.rel_op in {"<=", ">="}:
            found.append(fact)
            for q in greater:
                below[q] |= lesser
    try:
        graphlib.TopologicalSorter(below).prepare()
    except graphlib.CycleError:
        return found
    return []


def _with(inequality: sp.Basic, values: Mapping[sp.Expr, sp.Expr]) -> sp.Basic:
    sides = (rational(side.xreplace(values)) for side in inequality.args)
    return inequality.func(*sides, evaluate=False)


def _estimate(sup: Sup, upper: bool) -> sp.Expr | None:
    if len(sup.args) == 1:
        return None
    w, domain = sup.args[0], sup.args[1].value
    if not unknowns_of(sup):
        ends = ends_of(sup)
        value = ends.upper if upper else ends.lower
        if not ends.evidence.decides or math.isinf(value):
            return None
        if not upper or w.has(Held) or not w.has(*domain.symbols):
            return sp.Rational(value)
        rough = ceiling(w, domain, lambda _: sp.nan)
        return rough if not rough.has(sp.nan) and rough <= value else sp.Rational(value)
    is_formula = upper and w.has(*domain.symbols) and not w.has(Held)
    return ceiling(w, domain, lambda part: supremum_on(domain, part)) if is_formula else None


def _lower_formulas(quantity: OfOperator) -> list[Bound]:
    (A, H, G), found = spaces_of(quantity), []
    forms = sobolev_form(H), sobolev_form(G)
    if H.domain == G.domain and all(forms) and (value := eigenvalue_of_one(A)) is not None:
        is_norm = isinstance(quantity, Norm) and H != G
        sizes = [sp.sqrt(form.constant) for form in forms if form]
        if not is_norm or all(s.is_zero is not None for form in forms if form for s in form.orders):
            method = "the constant function is an eigenfunction"
            found.append(
                Bound(
                    sp.Abs(value) * (sizes[1] / sizes[0] if is_norm else 1), method, Evidence.EXACT
                )
            )
    if not unknowns_of(quantity):
        end = lower_end(quantity)
        least = sp.Rational(min(end.value, sys.float_info.max) * (1 - 1e-13))
        found.append(Bound(least, end.method, end.evidence, end.record))
    if not found:
        found.append(Bound(sp.S.Zero, "a norm is not negative", Evidence.EXACT))
    return [
        end._replace(record=(*end.record, Step(end.value, quantity, end.method))) for end in found
    ]


def _placed(*inequalities: sp.Basic) -> list[sp.Basic]:
    """Exact, and with a domain in each `Sup`: that of the operators whose coordinates it holds."""
    whole = sp.Tuple(*inequalities)
    domains = [d for q in whole.atoms(OfOperator) for d in domains_in(spaces_of(q)[0])]
    placed = {}
    for sup in (s for s in whole.atoms(Sup) if len(s.args) == 1):
        names = {symbol.name for symbol in sup.free_symbols}
        fits = {d for d in domains if names & {z.name for z in variables_of(d)}}
        if len(fits) > 1:
            raise InputError(f"{sup} fits several domains. Write Sup(Function(domain, ...)).")
        placed[sup] = (
            supremum_on(fits.pop(), sup.args[0])
            if fits
            else sp.Abs(sup.args[0])
            if domains
            else _on_its_own(sup)
        )
    return [_with(inequality, placed) for inequality in inequalities]


def _on_its_own(sup: Sup) -> sp.Expr:
    found = over_a_period(sup.args[0])
    return sup if found is None else found
