"""Proofs that an operator is zero: by its normal form, or by induction."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import sympy as sp

from opframe.bases.index_sets import Box
from opframe.core.errors import OpframeError
from opframe.core.values import descendants, with_stand_ins
from opframe.maps.expanding import inverse_branches
from opframe.maps.map import Chain, Map, links_of
from opframe.operators.algebra import Identity, Operator, Plus, Power, leaves_of
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication, holds_derivative
from opframe.operators.indexed import Indexed, Product, item_at
from opframe.operators.inspection import is_plugin
from opframe.operators.symbols import OperatorSymbol, applied
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.calculus import Record
from opframe.symbolic.ideals.hypotheses import Certificate, Hypotheses
from opframe.symbolic.normal_form import Form, Opaque, of_word
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.relations import Relation
from opframe.symbolic.sums import align_sums
from opframe.symbolic.zero_test import survivors, vanishes


class Proof(NamedTuple):
    steps: tuple[str, ...]
    assumptions: tuple[str, ...]
    #: The symbols that induction runs through.
    inducted: frozenset[sp.Symbol] = frozenset()
    certificates: tuple[Certificate, ...] = ()

    def under(self, heading: str) -> "Proof":
        return self._replace(steps=(heading, *(f"  {step}" for step in self.steps)))


class Attempt(NamedTuple):
    """How hard a proof is looked for, and from which hypotheses."""

    thorough: bool = False
    given: tuple[Relation, ...] = ()


def _joined(*proofs: Proof) -> Proof:
    steps = itertools.chain.from_iterable(proof.steps for proof in proofs)
    assumptions = itertools.chain.from_iterable(proof.assumptions for proof in proofs)
    inducted = frozenset(n for proof in proofs for n in proof.inducted)
    certificates = tuple(c for proof in proofs for c in proof.certificates)
    return Proof(tuple(steps), tuple(dict.fromkeys(assumptions)), inducted, certificates)


def directly(
    difference: Operator, attempt: Attempt, behind: Sequence[Operator] = ()
) -> Proof | None:
    """A proof without induction, for the images of smooth functions under products of `behind`."""

    def tried(side: str, is_last: bool = False) -> tuple[Proof | None, Form, Record]:
        claim = Plus(difference.domain, (difference, *behind))
        record = (normaliser := Normaliser(claim, side, attempt.thorough)).record
        record.is_last_try = is_last
        with normaliser.smoothness.behind(of_word(()), *behind):
            is_zero = vanishes(normaliser, form := normaliser.form(difference))
        steps = (*record.steps, "In normal form, all terms of the difference cancel.")
        return Proof(steps, tuple(record.assumptions)) if is_zero else None, form, record

    proof, form, record = tried("right")
    factors = [letter for term in form for letter in term.word if isinstance(letter, Opaque)]
    if not proof and (factors or any(unknown.component is not None for unknown in record.unknowns)):
        proof = tried("left")[0]
    has_relations = any(is_plugin(part) for f in factors for part in descendants(f.operator))
    if not proof and (attempt.given or has_relations):
        proof = _from_hypotheses(difference, attempt, behind)
    if not proof and attempt.thorough:
        maps = (part for part in descendants(difference) if isinstance(part, Map))
        if any(term.sums for term in form) or any(map(inverse_branches, maps)):
            proof = tried("right", is_last=True)[0]
    return proof


def _from_hypotheses(
    difference: Operator, attempt: Attempt, behind: Sequence[Operator]
) -> Proof | None:
    """A proof by completion: from the hypotheses, the relations of plug-ins, and the inverses."""
    normaliser = _with_hypotheses(attempt.given, difference, *behind)
    with normaliser.smoothness.behind(of_word(()), *behind):
        form = survivors(normaliser, align_sums(normaliser, normaliser.form(difference)))
        found = Hypotheses(normaliser, attempt.given, attempt.thorough).certificate(
            difference, form
        )
    record = normaliser.record
    if found is None:
        return None
    return Proof(tuple(record.steps), tuple(record.assumptions), certificates=(found,))


def by_algebra_alone(difference: Operator) -> Proof | None:
    """A proof with a symbol for each leaf, so that their own rules do not get in the way."""
    parts, leaves = descendants(difference), leaves_of(difference)
    symbols = {leaf: OperatorSymbol(repr(leaf), leaf.domain, leaf.codomain) for leaf in leaves}
    if len(set(symbols.values())) < len(symbols) or any(isinstance(p, Indexed) for p in parts):
        return None
    inverted = (
        p.base for p in descendants(difference) if isinstance(p, Power) and p.exponent.is_negative
    )
    if any(map(holds_derivative, inverted)) and not _keeps_smooth(difference):
        return None  # an inverse undoes a pointwise derivative only where there is no jump
    proof = directly(cast("Operator", with_stand_ins(difference, symbols)), Attempt())
    back = {symbol: leaf for leaf, symbol in symbols.items()}

    def concrete(part: Operator) -> Operator:
        return cast("Operator", with_stand_ins(part, back))

    certificates = (
        Certificate(
            difference,
            tuple((concrete(X), concrete(a), concrete(b), concrete(Y)) for X, a, b, Y in terms),
        )
        for _, terms in (proof.certificates if proof else ())
    )
    if proof is None:
        return None
    return proof._replace(certificates=tuple(certificates)).under("For any operators:")


def _keeps_smooth(operator: Operator) -> bool:
    normaliser = Normaliser(operator)
    return normaliser.smoothness.keeps(operator) and not normaliser.record.assumptions


def require_consistent(difference: Operator, given: Sequence[Relation]) -> None:
    """An error if I = 0 follows from the hypotheses and the inverses that the claim mentions."""
    Hypotheses(_with_hypotheses(given, difference), given, False).require_consistent()


def consequences_without_symbols(difference: Operator, given: Sequence[Relation]) -> list[Operator]:
    """Concrete operators that are zero, by the hypotheses and the inverses of the claim."""
    hypotheses = Hypotheses(_with_hypotheses(given, difference), given, False)
    return list(hypotheses.consequences_without_symbols())


def _with_hypotheses(given: Sequence[Relation], *parts: Operator) -> Normaliser:
    """A proof from hypotheses, in a form whose letters can be written as operators."""
    sides = (side for relation in given for side in (relation.lhs, relation.rhs))
    return Normaliser(Plus(parts[0].domain, (*parts, *sides)), plain=True, splits=True)


def induction_symbols(claim: Operator) -> list[sp.Symbol]:
    """The integer symbols, without those that are only ever the size of a basis."""
    boxes = [part for part in descendants(claim) if isinstance(part, Box)]
    sizes = Counter(s for box in boxes for size in box.sizes for s in size.free_symbols)
    uses = Counter(s for e in descendants(claim) if isinstance(e, sp.Basic) for s in e.free_symbols)
    return sorted((s for s in claim.free_symbols if s.is_integer and uses[s] > sizes[s]), key=str)


def prove(
    difference: Operator,
    attempt: Attempt,
    symbols: Sequence[sp.Symbol],
    behind: Sequence[Operator] = (),
) -> Proof | None:
    """A proof by normal form, or else by induction on one of `symbols` or several in turn."""
    if proof := directly(difference, attempt, behind):
        return proof
    attempts = (by_induction(difference, n, attempt, symbols, behind) for n in symbols)
    return next(filter(None, attempts), None)


def by_induction(
    difference: Operator,
    n: sp.Symbol,
    attempt: Attempt,
    symbols: Sequence[sp.Symbol],
    behind: Sequence[Operator] = (),
) -> Proof | None:
    """F(n) = 0 for all n, from F(start) = 0 and an identity F(n + 1) = X F(n) Y."""
    if n not in difference.free_symbols:
        return None
    others = [symbol for symbol in symbols if symbol != n]
    # A new symbol, since n + 1 may lack what n has: being even, say.
    m = sp.Dummy(n.name, integer=True, **{"positive" if n.is_positive else "nonnegative": True})
    parts = []
    try:
        for sign in (1,) if n.is_nonnegative else (1, -1):
            part = _induct(applied(difference, {n: sign * m}), m, attempt, others, behind)
            if part is None:
                return None
            parts.append(part if sign > 0 else part.under(f"The same with -{n} in place of {n}:"))
    except (Unsupported, OpframeError):
        return None
    return _joined(*parts, Proof((), (), frozenset([n])))


def _induct(
    claim: Operator,
    n: sp.Symbol,
    attempt: Attempt,
    others: Sequence[sp.Symbol],
    behind: Sequence[Operator],
) -> Proof | None:
    start = 1 if n.is_positive else 0
    first, following = applied(claim, {n: sp.Integer(start)}), applied(claim, {n: n + 1})
    if (plain := prove(first, attempt, others, behind)) is None:
        return None
    for left, right in _multipliers(claim, n):
        # F(n) is applied to what Y makes of a smooth function, and so is each earlier F.
        wider = behind if isinstance(right, Identity) else [*behind, right]
        step = directly(following - left @ claim @ right, attempt, wider)
        if step and (base := plain if wider is behind else prove(first, attempt, others, wider)):
            name = n.name
            factors = [f"({left!r})", f"F({name})", f"({right!r})"]
            recurrence = " @ ".join(f for f in factors if f != "(I)").replace(str(n), name)
            heading = Proof(
                (f"Induction on {name}, with F({name}) for left minus right side.",), ()
            )
            step = step._replace(steps=tuple(s.replace(str(n), name) for s in step.steps))
            needs = (
                f"{s.replace(str(n), name)}, for every {name} ≥ {start}" if str(n) in s else s
                for s in step.assumptions
            )
            step = step._replace(assumptions=tuple(needs))
            return _joined(
                heading,
                base.under(f"Start: F({start}) = 0."),
                step.under(f"Step: F({name} + 1) = {recurrence}."),
            )
    return None


def _multipliers(claim: Operator, n: sp.Symbol) -> Iterator[tuple[Operator, Operator]]:
    """Guesses for X and Y: whatever a power or a product in the claim gains from n to n + 1."""
    first, last = Identity(claim.codomain), Identity(claim.domain)
    gains = [
        gain for gain in dict.fromkeys(_gains(claim, n)) if gain.free_symbols <= claim.free_symbols
    ][:4]
    pairs = [pair for gain in gains for pair in ((gain, last), (first, gain))]
    for left, right in [*pairs, (first, last), *itertools.product(gains, repeat=2)]:
        if (left.domain, right.codomain) == (claim.codomain, claim.domain):
            yield left, right


def _gains(claim: Operator, n: sp.Symbol) -> Iterator[Operator]:
    def growth(exponent: sp.Expr) -> sp.Expr:
        step = sp.expand(exponent.subs(n, n + 1) - exponent)
        return step if step.is_Integer else sp.S.Zero

    for part in descendants(claim):
        if isinstance(part, Power) and growth(part.exponent):
            yield part.base ** growth(part.exponent)
        elif isinstance(part, Chain):
            yield from (Composition(base) ** growth(m) for base, m in links_of(part) if growth(m))
        elif isinstance(part, Product) and growth(part.upper) == 1:
            yield item_at(part, part.upper + 1)
            yield item_at(part, part.lower)
        elif isinstance(part, sp.Expr):
            powers = (p for p in sorted(part.atoms(sp.Pow), key=str) if growth(p.exp))
            yield from (Multiplication(claim.codomain, p.base ** growth(p.exp)) for p in powers)
