"""Prove an identity, refute it, or say why neither was done."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import sympy as sp

from opframe.analysis.typed import TypedOperator
from opframe.core.domains import Domain, Interval, require_same_domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_formula, as_real, rational
from opframe.core.values import descendants, unknowns_in
from opframe.functions.function import Function, function_of
from opframe.functions.suprema import vanishes_in_places
from opframe.maps.map import Map
from opframe.operators.algebra import Operator, Plus, Power, as_term, require_same_domains
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication
from opframe.spaces.structure import density_of
from opframe.symbolic import proofs
from opframe.symbolic.premises import false_premise
from opframe.symbolic.refutation import WitnessSearch
from opframe.symbolic.timeout import Unsupported, first_result
from opframe.symbolic.verdict import Verdict, Witness

_Plain = Operator | Map | Function | Scalar
Side = _Plain | TypedOperator


def verify(
    lhs: Side, rhs: Side, *, induction: sp.Symbol | None = None, timeout: float = 20.0
) -> Verdict:
    """Decide whether lhs = rhs, for all values of the symbols that their assumptions allow.

    The sides are two operators, two maps, two functions or two scalars. Beside an operator or a
    function, a scalar stands for that multiple of the identity or for that constant. A float is
    the decimal that it prints as. An operator may have spaces, from `Operator.on`: its adjoint is
    then that in their inner products.

    Parameters
    ----------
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
    """
    density = _vanishing_density(lhs, rhs)
    sides = [side.operator if isinstance(side, TypedOperator) else side for side in (lhs, rhs)]
    left, right = _as_operators(*sides)
    if density is not None:
        left, right = (Multiplication(side.codomain, density) @ side for side in (left, right))
    # Not left − right, which would drop a side that is multiplied by zero, and its inverses too.
    difference = Plus(left.domain, (left, -right))
    symbols = proofs.induction_symbols(difference)
    if induction is not None:
        if induction not in difference.free_symbols or not induction.is_integer:
            raise InputError(
                f"induction={induction} must be a symbol of the claim with integer=True."
            )
        symbols.sort(key=lambda symbol: symbol != induction)
    seconds = as_real(timeout, "timeout")
    if seconds <= 0:
        raise InputError(f"timeout must be positive, not {seconds:g}.")
    pointwise = not any(isinstance(side, Operator | Map) for side in sides)
    search = WitnessSearch(left, right, constant=pointwise)

    def prove(thorough: bool) -> proofs.Proof | None:
        asked = induction and proofs.by_induction(difference, induction, thorough, symbols)
        proof = asked or proofs.prove(difference, thorough, symbols)
        if proof and (reason := false_premise(difference, proof.inducted)):
            raise Unsupported(reason)
        return proof

    plan: list[Callable[[], proofs.Proof | Witness | None]] = [
        lambda: prove(False),
        lambda: search.exact(4),
        lambda: prove(True),
        lambda: search.numerical(4),
        lambda: search.weak(4),
        lambda: search.exact(None),
        lambda: search.numerical(None),
    ]
    found, obstacles = first_result(plan, seconds)
    if isinstance(found, proofs.Proof):
        floats = ("Each float is exactly the decimal that it prints as",) * search.floats
        return Verdict("proved", lhs, rhs, found.steps, found.assumptions + floats)
    if found is not None:
        found = found if density is None else _without(density, found)
        powers = (part for part in descendants(difference) if isinstance(part, Power))
        inverted = (p.base for p in powers if p.exponent.is_negative and isinstance(p.base, Plus))
        assumed = tuple(dict.fromkeys(f"{base!r} is invertible" for base in inverted))
        return Verdict("refuted", lhs, rhs, witness=found, assumptions=assumed)
    if search.rounding:
        obstacles = ["The sides differ only by the rounding of floats: use SymPy's exact numbers."]
    reason = " ".join(obstacles) or "The rules do not make the sides equal."
    return Verdict("undecided", lhs, rhs, reason=f"{reason} No counterexample was found.")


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


def _as_operators(lhs: _Plain, rhs: _Plain) -> tuple[Operator, Operator]:
    """The claim as one about operators."""
    typed = [side for side in (lhs, rhs) if isinstance(side, Operator | Map | Function)]
    kinds = {kind for side in typed for kind in (Operator, Map, Function) if isinstance(side, kind)}
    if len(kinds) > 1 or (Map in kinds and len(typed) == 1):
        raise InputTypeError(
            f"verify compares two of a kind, not {type(lhs).__name__} and {type(rhs).__name__}."
        )
    domain = typed[0].domain if typed else _nowhere(lhs, rhs)
    if len(typed) == 2 and Function in kinds:
        require_same_domain(lhs, domain, rhs, typed[1].domain)

    def convert(side: _Plain) -> Operator:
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
