"""Prove a claim, refute it, or say why neither was done."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, cast

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom

from opframe.core.deadlines import OutOfTime, within
from opframe.core.domains import Domain, Interval, require_same_domain
from opframe.core.errors import InputError, InputTypeError, OpframeError
from opframe.core.formulas import Scalar, as_formula, as_real, kind_of, rational, reject_string
from opframe.core.values import descendants, unknowns_in
from opframe.functions.function import Function, function_of
from opframe.functions.suprema import vanishes_in_places
from opframe.maps.map import Map
from opframe.norms.quantities import Magnitude
from opframe.norms.typed_operator import TypedOperator, original_of
from opframe.operators.algebra import Adjoint, Operator, Plus, Power, as_term, require_same_domains
from opframe.operators.blocks import BlockOperator
from opframe.operators.composition import Composition
from opframe.operators.elementary import Derivative, Multiplication
from opframe.operators.indexed import Sum
from opframe.operators.inspection import is_plugin
from opframe.operators.pairing import has_no_values
from opframe.operators.symbols import Parameters, applied
from opframe.proofs.cross_checks import against_identity
from opframe.proofs.models import false_consequence, with_definitions
from opframe.proofs.neumann_series import require_plausible_series, summed, surely_converges
from opframe.proofs.norm_claims import verify_inequality
from opframe.proofs.premises import false_premise
from opframe.proofs.structured_claims import (
    entry_by_entry,
    entry_pairs,
    holds_conditions,
    with_conditions,
)
from opframe.proofs.verdict import EXACT_FLOATS, Verdict, Witness
from opframe.proofs.witnesses.function_witnesses import WitnessSearch
from opframe.proofs.witnesses.matrix_witnesses import MatrixSearch
from opframe.second_opinion.identities import objection_to_identity
from opframe.spaces.structure import density_of, gram_of
from opframe.symbolic import prover as proofs
from opframe.symbolic.attempts import Unsupported, first_result, out_of_time
from opframe.symbolic.relations import Relation

_Plain = Operator | Map | Function | Scalar
Side = _Plain | TypedOperator | BlockOperator


def verify(
    lhs: Side | sp.Basic,
    rhs: Side | None = None,
    *,
    given: Iterable[tuple[Side, Side] | sp.Basic] = (),
    induction: sp.Symbol | None = None,
    timeout: float = 20.0,
) -> Verdict:
    """Decide whether lhs = rhs, for all values of the symbols that their assumptions allow.

    The sides are two operators, block operators, maps, functions or scalars. Beside an operator or
    a function, a scalar stands for that multiple of the identity or for that constant. A float is
    the decimal that it prints as. An operator may have spaces, from `Operator.on`: its adjoint is
    then that in their inner products.

    With one argument, decide an inequality between formulas, which may hold `Norm`,
    `SpectralRadius` and `Sup`. A proof may assume that a Neumann series converges, and says so.

    Parameters
    ----------
    given
        Pairs of operators that are equal by hypothesis. A proof may use them, their adjoints, and
        the inverses that appear. Hypotheses from which I = 0 follows are an error. For an
        inequality, further inequalities.
    induction
        The integer symbol to use induction on. By default each one is tried if the normal form
        does not settle the claim.
    timeout
        The seconds after which the claim is left undecided.

    Examples
    --------
    >>> import opframe as of
    >>> table = of.billiards.Circle()
    >>> C = of.Composition(table.collision_map.inverse)
    >>> Dx, Dy = (of.Derivative(table.phase_space, name) for name in "xy")
    >>> of.verify(Dx @ C, C @ Dx).status, of.verify(Dy @ C, C @ Dy).status
    ('proved', 'refuted')
    >>> of.verify(of.Norm(C.on(of.Sobolev(table.phase_space, 1))) <= 3).status
    'proved'
    """
    seconds = as_real(timeout, "timeout")
    if seconds <= 0:
        raise InputError(f"timeout must be positive, not {seconds:g}.")
    try:
        # The steps share the time among themselves. This limit also covers reading the claim.
        return within(1.8 * seconds + 0.25, lambda: _verify(lhs, rhs, given, induction, seconds))
    except OutOfTime:
        reason = f"{out_of_time(seconds)} No counterexample was found."
    if rhs is None and isinstance(lhs, Relational):
        return Verdict("undecided", lhs.lhs, lhs.rhs, reason=reason, _relation=lhs.rel_op)
    return Verdict("undecided", lhs, rhs, reason=reason)


def _verify(
    lhs: Side | sp.Basic,
    rhs: Side | None,
    given: Iterable[tuple[Side, Side] | sp.Basic],
    induction: sp.Symbol | None,
    seconds: float,
) -> Verdict:
    if rhs is None:
        return verify_inequality(_read_inequality(lhs), _read_inequalities(given), seconds)
    given = _without_blocks(given)

    def decide(left: Side, right: Side, given: Sequence[Any], seconds: float) -> Verdict:
        return _verify(left, right, given, induction, seconds)

    if isinstance(lhs, BlockOperator) or isinstance(rhs, BlockOperator):
        return entry_by_entry(lhs, rhs, given, seconds, decide)
    if holds_conditions(lhs, rhs, given):
        return with_conditions(lhs, rhs, given, seconds, decide)
    if any(isinstance(side, sp.Expr) and side.has(Magnitude) for side in (lhs, rhs)):
        return _both_ways(
            as_formula(lhs, "A side"), as_formula(rhs, "A side"), _read_inequalities(given), seconds
        )
    claim = _Claim(lhs, rhs, _read_given(given), induction)
    search, matrices = claim.search, MatrixSearch(claim.left, claim.right, claim.zeros)
    quick, thorough = functools.partial(claim.prove, False), functools.partial(claim.prove, True)
    plan: list[Callable[[], proofs.Proof | Witness | None]] = [
        claim.require_consistent,
        quick,
        lambda: None if claim.ratios else matrices.run(120),
        lambda: search.exact(4),
        thorough,
        lambda: None if claim.ratios else matrices.run(600),
        lambda: search.numerical(4),
        lambda: search.weak(4),
        lambda: search.exact(None),
        lambda: search.numerical(None),
    ]
    end = time.monotonic() + seconds
    found, obstacles = first_result(plan, seconds)
    if isinstance(found, proofs.Proof):
        check = functools.partial(claim.checked, found)
        found, obstacles = first_result([check], seconds, patient=True)
        if found is None:  # the proof is withheld, and the time that is left goes to the witnesses
            searches = [step for step in plan[1:] if step not in (quick, thorough)]
            found, _ = first_result(searches, end - time.monotonic())
    series = tuple(f"The Neumann series of {ratio!r} converges" for ratio in claim.ratios)
    if isinstance(found, proofs.Proof):
        floats = (EXACT_FLOATS,) if search.floats else ()
        needs = series + found.assumptions + floats
        return Verdict("proved", lhs, rhs, found.steps, needs, certificates=found.certificates)
    if found is not None:
        found = found if claim.density is None else _without(claim.density, found)
        assumed = tuple(f"{base!r} is invertible" for base in _inverted_sums(claim.difference))
        return Verdict("refuted", lhs, rhs, witness=found, assumptions=assumed)
    if search.rounding:
        obstacles = ["The sides differ only by the rounding of floats: use SymPy's exact numbers."]
    reason = " ".join(obstacles) or "The rules do not make the sides equal."
    return Verdict("undecided", lhs, rhs, reason=f"{reason} No counterexample was found.")


def _without_blocks(given: object) -> list[Any]:
    """The hypotheses, with one for each entry in place of a pair of block operators."""
    found: list[Any] = []
    facts: Iterable[Any] = given if isinstance(given, Iterable) else [given]
    for fact in facts:
        is_pair = isinstance(fact, tuple | list) and len(fact) == 2
        if is_pair and any(isinstance(side, BlockOperator) for side in fact):
            found += [(left, right) for _, left, right in entry_pairs(*fact)]
        else:
            found.append(fact)
    return found


def _read_inequality(claim: object) -> sp.Basic:
    reject_string(claim, "The claim")
    if not isinstance(claim, sp.Le | sp.Lt | sp.Ge | sp.Gt | BooleanAtom):
        raise InputTypeError(
            f"verify takes two sides, or one inequality such as Norm(A.on(H)) <= 2, not {claim!r}."
        )
    return claim


def _read_inequalities(given: object) -> list[sp.Basic]:
    facts = list(map(_read_inequality, given if isinstance(given, Iterable) else [given]))
    if sp.false in facts:
        raise InputError("A hypothesis is false for all values of its symbols.")
    return [fact for fact in facts if fact is not sp.true]


def _both_ways(lhs: sp.Expr, rhs: sp.Expr, given: list[sp.Basic], seconds: float) -> Verdict:
    """An equation between norms, as two inequalities."""
    halves = []
    for kind in (sp.Le, sp.Ge):
        halves.append(verify_inequality(kind(lhs, rhs, evaluate=False), given, seconds / 2))
        if halves[-1].status == "refuted":
            return halves[-1]
    if not all(halves):
        return next(half for half in halves if not half)
    needs = tuple(dict.fromkeys(halves[0].assumptions + halves[1].assumptions))
    return Verdict("proved", lhs, rhs, halves[0].steps + halves[1].steps, needs)


class _Claim:
    """left = right for two operators, whatever kind the two sides were."""

    def __init__(
        self, lhs: Side, rhs: Side, given: tuple[Relation, ...], induction: sp.Symbol | None
    ) -> None:
        self.density, self.ratios = _vanishing_density(lhs, rhs), list[Operator]()
        left, right = (summed(side, self.ratios) for side in _as_operators(lhs, rhs))
        if self.density is not None:
            left, right = (Multiplication(A.codomain, self.density) @ A for A in (left, right))
        self.left, self.right, self._given, self._induction = left, right, given, induction
        # Not left − right, which would drop a side that is multiplied by zero, with its inverses.
        self.difference = Plus(left.domain, (left, -right))
        self.zeros = [relation.lhs - relation.rhs for relation in given]
        # A hypothesis holds for one value of its symbols, and not for the next one too.
        fixed = {symbol for zero in self.zeros for symbol in zero.free_symbols}
        self._symbols = [n for n in proofs.induction_symbols(self.difference) if n not in fixed]
        if induction is not None:
            if induction not in self.difference.free_symbols - fixed or not induction.is_integer:
                raise InputError(
                    f"induction={induction} must be a symbol of the claim with integer=True"
                    f"{', which no hypothesis holds' if given else ''}."
                )
            self._symbols.sort(key=lambda symbol: symbol != induction)
        pointwise = not any(isinstance(side, Operator | TypedOperator | Map) for side in (lhs, rhs))
        self._checked_sides = _by_inner_products(lhs, rhs) or (left, right)
        self.search = WitnessSearch(left, right, pointwise, self.zeros, self._admits)

    def require_consistent(self) -> None:
        if self._given:
            proofs.require_consistent(self.difference, self._given)
        for relation, zero in zip(self._given, self.zeros, strict=True):
            if not unknowns_in(zero) and (
                witness := verify(relation.lhs, relation.rhs, timeout=2).witness
            ):
                raise InputError(f"The hypothesis {relation} is false: {witness!r}.")

    def prove(self, thorough: bool) -> proofs.Proof | None:
        attempt, difference, n = (
            proofs.Attempt(thorough, self._given),
            self.difference,
            self._induction,
        )
        proof = proofs.by_induction(difference, n, attempt, self._symbols) if n else None
        proof = proof or proofs.prove(difference, attempt, self._symbols)
        if not proof and thorough and not self._given and _inverted_sums(difference):
            proof = proofs.by_algebra_alone(difference)
        if not proof and self._is_simpler_as_adjoint():
            proof = proofs.prove(difference.adjoint, attempt, self._symbols)
            proof = proof.under("The adjoints of the two sides are equal:") if proof else None
        return proof

    def checked(self, proof: proofs.Proof) -> proofs.Proof:
        """The proof, unless its assumptions cannot hold or the second opinion objects."""
        require_plausible_series(self.ratios, self.zeros)
        reason = self._why_void(proof)
        if reason := reason or against_identity(self._checked_sides, self.zeros, self._admits):
            raise Unsupported(reason)
        return proof

    def _why_void(self, proof: proofs.Proof) -> str | None:
        """An inverse that the proof needs may not exist, or may be ruled out by the hypotheses."""
        whole = Plus(self.difference.domain, (self.difference, *self.zeros))
        if (reason := false_premise(whole, proof.inducted)) or not self._given:
            return reason
        for relation, zero in zip(self._given, self.zeros, strict=True):
            if not unknowns_in(zero) and objection_to_identity(relation.lhs, relation.rhs):
                return f"The hypothesis {relation} seems to be false."
        if not any(
            isinstance(p, Power) and not p.exponent.is_nonnegative for p in descendants(whole)
        ):
            return None
        parts = with_definitions(whole.terms, self.zeros)
        reason = false_premise(Plus(whole.domain, tuple(parts)), proof.inducted)
        return reason or false_consequence(self.difference, self._given)

    def _is_simpler_as_adjoint(self) -> bool:
        """Whether to prove the adjoint claim. With a derivative, that would only be formal."""
        parts = list(descendants(self.difference))
        infinite = any(
            has_no_values(part) and isinstance(part.operator, Sum)
            for part in parts
            if isinstance(part, Adjoint)
        )
        return infinite and not any(
            isinstance(part, Derivative) or is_plugin(part) for part in parts
        )

    def _admits(self, values: Parameters) -> bool:
        """Whether the hypotheses are proved for these values, and the series known to converge."""
        with contextlib.suppress(OpframeError, Unsupported):
            proved = (
                proofs.directly(applied(zero, values), proofs.Attempt()) for zero in self.zeros
            )
            return all(proved) and all(surely_converges(ratio, values) for ratio in self.ratios)
        return False


def _by_inner_products(lhs: Side, rhs: Side) -> tuple[Operator, Operator] | None:
    """A claim that B is the adjoint of A between two spaces, as (A f, g) = (f, B g) in them."""
    for adjoint, other in ((lhs, rhs), (rhs, lhs)):
        if isinstance(adjoint, TypedOperator) and (typed := original_of(adjoint)) is not None:
            form = gram_of(typed.codomain) @ typed.operator
            B = _as_operators(adjoint, other)[1]
            return Adjoint(form.codomain, form), gram_of(typed.domain) @ B
    return None


def _inverted_sums(operator: Operator) -> list[Operator]:
    powers = (part for part in descendants(operator) if isinstance(part, Power))
    bases = (p.base for p in powers if p.exponent.is_negative and isinstance(p.base, Plus))
    return list(dict.fromkeys(bases))


def _read_given(given: object) -> tuple[Relation, ...]:
    pairs = list(given) if isinstance(given, Iterable) else [given]
    relations = []
    for pair in pairs:
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise InputTypeError(
                f"given takes a list of pairs, as in [(A @ B, B @ A)], not {pair!r}."
            )
        if not any(isinstance(side, Operator | TypedOperator | Map | Function) for side in pair):
            raise InputTypeError(
                f"A hypothesis is about operators. Put scalars in with subs: {pair!r}."
            )
        lhs, rhs = _as_operators(*pair)
        if (density := _vanishing_density(*pair)) is not None:
            lhs, rhs = (Multiplication(A.codomain, density) @ A for A in (lhs, rhs))
        relations.append(Relation(lhs, rhs, f"{lhs!r} = {rhs!r}, as given"))
    return tuple(relations)


def _vanishing_density(lhs: Side, rhs: Side) -> Function | None:
    """Where the density of the codomain is zero, two images may differ and still be equal."""
    typed = [side for side in (lhs, rhs) if isinstance(side, TypedOperator)]
    if len({(side.domain, side.codomain) for side in typed}) > 1:
        raise InputError(f"The spaces differ, so there is nothing to compare: {lhs!r} and {rhs!r}.")
    if not typed or (density := density_of(typed[0].codomain)) is None:
        return None
    is_cut = any(not support.is_whole for _, support in density.supports())
    vanishes = is_cut if unknowns_in(density) else vanishes_in_places(density)
    return function_of(density) if vanishes else None


def _without(density: Function, witness: Witness) -> Witness:
    """A witness for the two sides times a density, as one for the sides themselves."""
    density = density.subs(dict(witness.parameters))
    if witness.test is not None:
        return replace(witness, test=density * witness.test)
    at, formula = dict(zip(density.domain.symbols, witness.point, strict=True)), density.formula
    value = (
        sp.Float(density(*witness.point).real) if formula is None else rational(formula).subs(at)
    )
    left, right = witness.left / value, witness.right / value
    return replace(witness, left=left, right=right, error=witness.error / abs(float(value)))


def _nowhere(*scalars: object) -> Domain:
    """A stand-in for claims about scalars, whose coordinate is none of their symbols."""
    names = {s.name for e in scalars if isinstance(e, sp.Basic) for s in e.atoms(sp.Symbol)}
    return Domain(**{"_" * (1 + max(map(len, names), default=0)): Interval(0, 1)})


def _as_operators(*sides: Side) -> tuple[Operator, Operator]:
    """The claim as one about operators."""
    lhs, rhs = (side.operator if isinstance(side, TypedOperator) else side for side in sides)
    typed = [side for side in (lhs, rhs) if isinstance(side, Operator | Map | Function)]
    kinds = {kind for side in typed for kind in (Operator, Map, Function) if isinstance(side, kind)}
    if len(kinds) > 1 or (Map in kinds and len(typed) == 1):
        raise InputTypeError(
            f"verify compares two of a kind, not {kind_of(lhs)} and {kind_of(rhs)}."
        )
    domain = typed[0].domain if typed else _nowhere(lhs, rhs)
    if len(typed) == 2 and Function in kinds:
        require_same_domain(lhs, domain, rhs, typed[1].domain)

    def convert(side: _Plain | BlockOperator) -> Operator:
        if isinstance(side, Operator):
            return side
        if isinstance(side, Map):
            return Composition(side)
        if Operator in kinds:
            return as_term(cast("Operator", typed[0]), side)
        return Multiplication(
            domain, side if isinstance(side, Function) else as_formula(side, "A side")
        )

    left, right = convert(lhs), convert(rhs)
    require_same_domains(left, right)
    return left, right
