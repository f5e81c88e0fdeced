"""A bound on a norm or on a spectral radius as a formula, with its proof."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import sympy as sp
from sympy.core.assumptions import check_assumptions
from sympy.core.function import AppliedUndef

from opframe.core.deadlines import OutOfTime, within
from opframe.core.errors import ConvergenceError, InputError, InputTypeError, UnboundedError
from opframe.core.evidence import weakest
from opframe.core.formulas import as_real, latex, latex_sentence, rational, require_numeric, text
from opframe.core.values import Parametric, substitute, unknowns_in
from opframe.norms.enclosure import UNKNOWN, Assumption, Bound, NoBound, Step
from opframe.norms.majorants.leaf_majorants import smoothness
from opframe.norms.quantities import (
    Held,
    Norm,
    OfOperator,
    OnSpaces,
    SpectralRadius,
    Sup,
    above,
    spaces_of,
    unknowns_of,
    with_values,
)
from opframe.norms.rules.formula_search import FormulaSearch
from opframe.norms.rules.number_search import BEST
from opframe.norms.spectral_radius import radius_ends, radius_formulas
from opframe.norms.typed_operator import by_origin, known_lower
from opframe.proofs.cross_checks import against_inequality
from opframe.proofs.proof_lines import lines_of
from opframe.symbolic.inequalities import follows


def bound(quantity: Norm | SpectralRadius, *, timeout: float = 60.0) -> "Derivation":
    """A formula that a `Norm` or a `SpectralRadius` does not exceed, for all values of its symbols.

    Raises `UnboundedError`, with the reason, if the rules give none.

    Returns
    -------
    formula
        A SymPy expression in the symbols, and in `Sup` of the weights and their derivatives.
    steps
        The proof, line by line. ``sympy.latex`` takes one step, or the whole result.
    assumptions
        What the proof needs, in words.
    subs
        Puts values in, as `Operator.subs` does, and checks the assumptions. Once all symbols have
        values, ``float`` gives a number that is rounded up.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> table, n = of.billiards.Circle(), sp.Symbol("n", integer=True, positive=True)
    >>> C, H = of.Composition(table.collision_map.inverse), of.Sobolev(table.phase_space, 1)
    >>> b = of.bound(of.Norm((C**n).on(H)))
    >>> b.formula, float(b.subs(n, 3))
    (2*n + 1, 7.0)
    """
    if not isinstance(quantity, OfOperator):
        raise InputTypeError(
            f"bound takes Norm(A.on(H, G)) or SpectralRadius(A.on(H)), not {quantity!r}."
        )
    seconds = as_real(timeout, "timeout")
    try:
        return Derivation(quantity, within(seconds, lambda: _checked_best(quantity)))
    except OutOfTime:
        raise ConvergenceError(f"The bound took over {seconds:g} s. Raise timeout=.") from None


def _checked_best(quantity: OfOperator) -> Bound:
    """The best formula, if the second opinion has nothing against it."""
    rules = FormulaSearch()
    if not (ends := upper_formulas(rules, quantity, thorough=False)):
        raise UnboundedError(why_no_bound(rules, quantity))
    best = ends[0]
    claim = sp.Le(quantity, best.value, evaluate=False)
    facts = [condition.statement for condition in conditions_of(best)]
    if best.evidence.decides and (reason := against_inequality(claim, facts)):
        raise UnboundedError(f"No bound is known for {quantity}. {reason}")
    return best


def upper_formulas(rules: FormulaSearch, quantity: OfOperator, thorough: bool) -> list[Bound]:
    """The best first. Raises `UnboundedError` for an operator that is shown to be unbounded."""
    typed = quantity.args[0].value
    if not unknowns_in(typed):
        known_lower(typed)
    if isinstance(quantity, SpectralRadius):
        return rules.concluded(quantity, radius_formulas(rules, *spaces_of(quantity)[:2]))
    found = rules.candidates(*spaces_of(quantity), thorough)

    def part(operand: OnSpaces) -> Bound:
        own = rules.upper(*spaces_of(Norm(operand)))
        return own if own.is_finite else next(iter(by_origin(operand, part)), UNKNOWN)

    return rules.concluded(quantity, [*found, *by_origin(typed, part)])


def why_no_bound(rules: FormulaSearch, quantity: OfOperator) -> str:
    reasons = [
        f"A bound on {q} rests on sampling, so it proves nothing." for q in rules.sampled[-1:]
    ]
    reasons += sorted(rules.obstacles, key=lambda reason: -rules.obstacles[reason])[:2]
    return f"No bound is known for {quantity}. {' '.join(reasons) or 'No rule applies to it.'}"


def conditions_of(*ends: Bound) -> list[Assumption]:
    """The inequalities that are assumed, without those that follow from the others."""
    entries = (entry for end in ends for entry in end.record if isinstance(entry, Assumption))
    kept = list(dict.fromkeys(e for e in entries if isinstance(e.statement, sp.Basic)))
    for entry in list(kept):
        others = [other.statement for other in kept if other != entry]
        if any(follows(entry.statement, [other]) for other in others):
            kept.remove(entry)
    return kept


def sentences_of(*ends: Bound) -> list[str]:
    """The assumptions of some bounds that are sentences, not inequalities."""
    entries = (entry for end in ends for entry in end.record if isinstance(entry, Assumption))
    return list(
        dict.fromkeys(e.statement for e in entries if isinstance(e.statement, str) and e.statement)
    )


@dataclass(frozen=True, repr=False)
class Derivation(Parametric):
    """quantity ≤ `formula`, as `bound` returns it."""

    quantity: OfOperator
    _end: Bound
    #: The values that were put in. The steps stay those for the symbols.
    _values: tuple[tuple[sp.Basic, sp.Basic], ...] = ()

    @property
    def formula(self) -> sp.Expr:
        """The right side."""
        value = self._end.formula
        general = (s for s in value.atoms(Sup) if s.has(AppliedUndef) and not s.args[0].has(Held))
        # Written as users write them, unless a parameter could then be taken for a coordinate.
        return value.xreplace({s: Sup(s.args[0]) for s in general if not s.free_symbols})

    @functools.cached_property
    def steps(self) -> tuple[str, ...]:
        """The proof."""
        values = ", ".join(f"{text(old)} = {text(new)}" for old, new in self._values)
        last = Step(self.quantity, self._end.value, f"with {values}")
        return lines_of((*self._end.record, last) if values else self._end.record)

    @functools.cached_property
    def assumptions(self) -> tuple[str, ...]:
        """What the proof needs."""
        conditions = (text(entry.statement) for entry in conditions_of(self._end))
        needs = (*conditions, *sentences_of(self._end))
        if weakest(self._end.evidence, above(self._end.value)[1]).decides:
            return needs
        return (*needs, "Sampling has missed no peak or jump")

    def __float__(self) -> float:
        require_numeric(unknowns_of(self.quantity) | unknowns_of(self._end.value), "the bound")
        value = above(self._end.value)[0].doit().evalf(30)
        if not (value.is_Number and value.is_extended_nonnegative):  # 0/0, for a weight that is 0
            A, H, G = spaces_of(self.quantity)
            is_norm = isinstance(self.quantity, Norm)
            return float((BEST.upper(A, H, G) if is_norm else radius_ends(A, H)[1]).value)
        rounded = float(value)
        return rounded if rounded >= value else math.nextafter(rounded, math.inf)

    def _parts(self) -> tuple[object, ...]:
        return self.quantity.args[0].value, self._end.value

    def _unknowns(self) -> set[sp.Basic]:
        return unknowns_of(self.quantity)

    def _substituted(self, rules: Mapping[sp.Basic, sp.Basic]) -> "Derivation":
        exact = {old: rational(new) for old, new in rules.items()}
        for old, new in exact.items():
            if old in self.free_symbols and not check_assumptions(new, against=old):
                raise InputError(
                    f"The bound holds where {old} is {_facts(old)}, unlike {text(new)}."
                )
        record = tuple(with_checked_values(self._end.record, exact))
        end = self._end._replace(value=with_values(self._end.value, exact), record=record)
        shown = tuple(
            (old(*new.variables), new.expr) if isinstance(new, sp.Lambda) else (old, new)
            for old, new in exact.items()
        )
        return Derivation(with_values(self.quantity, exact), end, self._values + shown)

    def __repr__(self) -> str:
        sections = {"Steps": self.steps, "Assumptions": self.assumptions}
        details = (
            f"{title}:\n  " + "\n  ".join(lines) for title, lines in sections.items() if lines
        )
        return "\n".join([f"{self.quantity} ≤ {text(self.formula)}", *details])

    def _tex(self) -> str:
        rows = [f"&{latex(step)}" for step in self.steps]
        rows += [rf"&{latex_sentence(f'Assumed: {line}')}" for line in self.assumptions]
        rows.append(rf"&{latex(self.quantity)} \le {latex(self.formula)}")
        return r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}"


def _facts(symbol: sp.Symbol) -> str:
    signs, kinds = (
        ("positive", "negative", "nonnegative", "nonzero"),
        ("even", "odd", "integer", "real"),
    )
    found = (next((k for k in group if getattr(symbol, f"is_{k}")), "") for group in (signs, kinds))
    return " and ".join(filter(None, found)) or "as it was declared"


def with_checked_values(
    record: Iterable[Step | Assumption], values: Mapping[sp.Basic, sp.Basic]
) -> Iterator[Step | Assumption]:
    """A record with values put in. Raises an error if they break an assumption."""
    entries = list(record)
    leaves = [e for e in entries if isinstance(e, Assumption) and e.leaf is not None]
    settled = {sentence for e in leaves for sentence in smoothness(e.leaf, e.orders)}
    for entry in entries:
        if isinstance(entry, Step):
            yield entry
        elif entry.leaf is not None:
            try:
                yield from smoothness(substitute(entry.leaf, values), entry.orders)
            except NoBound as obstacle:
                raise InputError(f"The bound does not hold for these values. {obstacle}") from None
        elif not isinstance(entry.statement, str):
            condition = with_values(entry.statement, values)
            gap = condition.gts - condition.lts
            if unknowns_of(gap) and not follows(condition.negated):
                yield entry._replace(statement=condition)
            elif unknowns_of(gap) or not _is_true(condition):
                value = text(above(condition.lhs)[0].evalf(6))
                raise InputError(
                    f"The bound assumes {text(entry.statement)}, but the left side is then {value}."
                )
        elif entry not in settled:
            yield entry


def _is_true(condition: sp.Basic) -> bool:
    return follows(condition.func(rational(above(condition.lhs)[0]), condition.rhs, evaluate=False))
