"""The second opinion on a proof: the values of its symbols at which it is asked for."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy as sp
from flint import arb

from opframe.core.errors import OpframeError
from opframe.core.intervals.arithmetic import RealInterval
from opframe.core.values import descendants, unknowns_in
from opframe.maps.map import Chain, Map, known_inverse
from opframe.norms.quantities import Norm, OfOperator, Sup, ends_of, spaces_of, unknowns_of
from opframe.norms.rules.number_search import BEST
from opframe.norms.spectral_radius import radius_ends
from opframe.operators.algebra import Operator, Plus
from opframe.operators.composition import Composition
from opframe.operators.symbols import Parameters, applied, symbols_in
from opframe.proofs.instances import at_values, instances, meets, truth_of
from opframe.proofs.premises import has_meaning
from opframe.proofs.witnesses.candidates import typical_parameters
from opframe.second_opinion.gains import BestGain, largest_eigenvalue
from opframe.second_opinion.identities import (
    objection_to_identity,
    objection_to_inverse,
    seems_zero,
)
from opframe.second_opinion.objections import attempt, disagreement
from opframe.symbolic.relations import has_declarations, may_hand_over_a_jump

#: How many sets of values are checked, and how many are looked at to find them.
_MOST_CHECKED, _MOST_SEEN = 3, 16


def against_identity(
    sides: tuple[Operator, Operator],
    zeros: Sequence[Operator],
    admits: Callable[[Parameters], bool],
) -> str | None:
    """The reason to withhold a proof that two sides are equal, if the `zeros` are zero.

    `admits` makes sure of the hypotheses, and is asked only once there is an objection.
    """
    whole = Plus(sides[0].domain, (*sides, *zeros))
    if may_hand_over_a_jump(whole):
        return None
    candidates = itertools.islice(typical_parameters(whole), _MOST_SEEN)
    fitting = (values for values in candidates if _seem_zero(zeros, values))
    for values in itertools.islice(fitting, _MOST_CHECKED):
        with contextlib.suppress(OpframeError):
            finding = _against_inverses(whole, values)
            finding = finding or objection_to_identity(*(applied(side, values) for side in sides))
            if finding and admits(values) and has_meaning(whole, values):
                return disagreement(_with_values(finding, values), has_declarations(whole))
    return None


def _seem_zero(zeros: Sequence[Operator], values: Parameters) -> bool:
    with contextlib.suppress(OpframeError):
        return all(seems_zero(applied(zero, _own_values(zero, values))) for zero in zeros)
    return False


def _own_values(zero: Operator, values: Parameters) -> Parameters:
    """The values that one hypothesis needs, so that a long list costs only its length."""
    symbols = symbols_in(zero)
    has_others = unknowns_in(zero) - {name for symbol in symbols for name in unknowns_in(symbol)}
    return values if has_others else {symbol: values[symbol] for symbol in symbols}


def _against_inverses(claim: Operator, values: Parameters) -> str | None:
    """A map with symbols must have the inverse that it is given for all their values."""
    maps = (p for p in descendants(claim) if isinstance(p, Map) and not isinstance(p, Chain))
    for map in dict.fromkeys(maps):
        has_values = unknowns_in(map) and map.free_symbols <= set(values)
        if has_values and not map.domain.is_torus and (inverse := known_inverse(map)) is not None:
            first, second = (applied(Composition(m), values) for m in (map, inverse))
            assert isinstance(first, Composition)
            assert isinstance(second, Composition)
            if finding := objection_to_inverse(first.map, second.map):
                return finding
    return None


def _with_values(finding: str, values: Parameters) -> str:
    shown = ", ".join(f"{key} = {value}" for key, value in values.items())
    return f"for {shown}, {finding}" if shown else finding


def against_inequality(claim: sp.Basic, facts: Sequence[sp.Basic]) -> str | None:
    """The reason to withhold a proof of left ≤ right, or left < right, from some facts.

    Each norm is at least a gain that is seen. Its upper end, if that is needed, is the rules' own:
    an objection then still shows that something in them is wrong.
    """
    whole = sp.Tuple(claim, *facts)
    gains = functools.cache(lambda norm: BestGain(*spaces_of(norm)))
    for values in _typical_instances(whole, facts):
        with attempt():
            instance = at_values(claim, values)

            def interval_of(
                quantity: sp.Expr, confirmed: bool, instance: sp.Basic = instance
            ) -> RealInterval:
                upper = _upper_end(quantity) if instance.gts.has(quantity) else arb(math.inf)
                if isinstance(quantity, Norm):
                    gain = gains(quantity)
                    lower = gain.confirmed if confirmed else gain.estimate * (1 - 1e-4)
                elif isinstance(quantity, Sup):
                    lower = arb(ends_of(quantity).lower * (1 - 1e-4))
                else:
                    lower = arb(largest_eigenvalue(spaces_of(quantity)[0], 0.0) * (1 - 1e-4))
                return RealInterval(lower.lower(), max(lower.lower(), upper))

            truths = (
                truth_of(instance, functools.partial(interval_of, confirmed=c))
                for c in (False, True)
            )
            if all(truth is False for truth in truths):
                finding = "the inequality fails with the gains that test functions reach"
                operators = tuple(spaces_of(q)[0] for q in whole.atoms(OfOperator))
                return disagreement(_with_values(finding, values), has_declarations(operators))
    return None


def _typical_instances(whole: sp.Basic, facts: Sequence[sp.Basic]) -> Iterator[Parameters]:
    """The simplest values that meet the facts, the smallest ones, and some larger ones."""
    if not unknowns_of(whole):  # an assumption about numbers alone is no excuse
        yield {}
        return
    candidates = list(instances(whole))
    smallest = sorted(candidates, key=_size)
    seen: list[Parameters] = []
    for order in (candidates, smallest, candidates[3:]):
        fitting = (v for v in order[: 3 * _MOST_SEEN] if v not in seen)
        for values in _first(v for v in fitting if meets(facts, v, _by_upper_ends)):
            seen.append(values)
            yield values


def _first(items: Iterable[Parameters]) -> list[Parameters]:
    return list(itertools.islice(items, 1))


def _size(values: Parameters) -> sp.Expr:
    return sp.Add(*(abs(v) for v in values.values() if isinstance(v, sp.Number)))


def _upper_end(quantity: sp.Expr) -> arb:
    if isinstance(quantity, Sup):
        return arb(ends_of(quantity).upper * (1 + 1e-9))
    A, H, G = spaces_of(quantity)
    end = BEST.upper(A, H, G) if isinstance(quantity, Norm) else radius_ends(A, H)[1]
    return arb(end.value * (1 + 1e-9))


def _by_upper_ends(fact: sp.Basic) -> bool | None:
    return truth_of(fact, lambda quantity: RealInterval(arb(0), _upper_end(quantity)))
