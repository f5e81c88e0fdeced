"""Inverses and denominators that a claim needs, and that plainly do not exist.

A proof may assume that an inverse exists. It must not pass for one if that is false for every
value of the symbols. The tests here may be numerical, since they only ever withhold a verdict.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import sympy as sp

from opframe.core.domains import Domain
from opframe.core.errors import OpframeError
from opframe.core.values import inner_parts
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.arithmetic import Applied
from opframe.functions.expressions.formula import Formula, constant
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import function_of, tree_of
from opframe.maps.map import Chain, Map, links_of
from opframe.operators.algebra import Identity, Operator, Plus, Power, leaves_of
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication
from opframe.operators.indexed import Indexed, is_infinite, item_at
from opframe.operators.singularity import is_dominated, seems_singular
from opframe.operators.symbols import OperatorSymbol, Parameters, applied
from opframe.proofs.witnesses import candidates as witness_candidates
from opframe.symbolic.ranges import Range, Ranges

_MOST_INSTANCES, _MOST_INDICES = 8, 40


class Premise(NamedTuple):
    """`operator` is invertible, for all values of the indices in their `ranges`.

    A given case needs that only where the `exponent` is negative.
    """

    operator: Operator
    ranges: tuple[Range, ...]
    exponent: sp.Expr = sp.S.NegativeOne


def false_premise(claim: Operator, inducted: Collection[sp.Symbol]) -> str | None:
    """Why a proof of the claim is void, if it is. An induction needs its premises at every step."""
    reach = max(
        [12, *(int(c) + 1 for c in witness_candidates.constants(claim) if c < _MOST_INDICES)]
    )
    steps = [Range(n, _start(n, reach), sp.Integer(reach)) for n in inducted]
    for operator, ranges in dict.fromkeys(p[:2] for p in _premises(claim, claim.domain, Ranges())):
        leaves = leaves_of(operator)
        if leaves and all(isinstance(leaf, OperatorSymbol) for leaf in leaves):
            continue  # what speaks against these is algebra, which the hypotheses are checked by
        held = {s for r in ranges for e in r for s in e.free_symbols} | operator.free_symbols
        cases = _cases(Premise(operator, (*(r for r in steps if r.symbol in held), *ranges)))
        fails = (any(map(_has_no_inverse, case)) for case in cases)
        if next(fails, False) and all(fails):
            if isinstance(operator, Multiplication):
                return f"It divides by {tree_of(operator.weight)!r}, which is zero in places."
            return f"It needs the inverse of {operator!r}, which has none."
    return None


def has_meaning(claim: Operator, values: Parameters) -> bool:
    """Whether the inverses seem to exist for these values. Putting a zero in may hide one."""
    for operator, ranges, exponent in dict.fromkeys(_premises(claim, claim.domain, Ranges())):
        for point in itertools.islice(_indices(ranges, values), _MOST_INDICES):
            is_inverted = exponent.xreplace({**values, **point}).is_negative
            if is_inverted and _has_no_inverse(_at(operator, values, point)):
                return False
    return True


def _has_no_inverse(operator: Operator | None) -> bool:
    return operator is None or (not is_dominated(operator) and seems_singular(operator))


def _start(n: sp.Symbol, reach: int) -> sp.Integer:
    return sp.Integer(1 if n.is_positive else 0 if n.is_nonnegative else -reach)


def _premises(part: object, domain: Domain, ranges: Ranges) -> Iterator[Premise]:
    """`domain` is that of the nearest value around the part."""
    domain = part.domain if isinstance(part, Operator | Node | Map) else domain
    match part:
        case Indexed():
            index = ranges.fresh()
            upper = part.lower + 12 if is_infinite(part) else part.upper
            with ranges.inside(Range(index, part.lower, upper)):
                yield from _premises(item_at(part, index), domain, ranges)
            return
        case Power() if not ranges.is_nonnegative(part.exponent):
            yield Premise(part.base, ranges.open, part.exponent)
        case Chain():
            backwards = ((base, n) for base, n in links_of(part) if not ranges.is_nonnegative(n))
            yield from (Premise(Composition(base), ranges.open, n) for base, n in backwards)
        case Applied(outer=arithmetic.RECIPROCAL):
            yield Premise(Multiplication(domain, function_of(part.inner)), ranges.open)
        case Formula() if not part.support.is_whole:
            return  # it is not evaluated everywhere
        case sp.Expr() if not isinstance(part, sp.Lambda):
            for power, inner in _denominators(part, ranges):
                weight = function_of(constant(domain, power.base))
                yield Premise(Multiplication(domain, weight), inner, power.exp)
    for item in inner_parts(part):
        yield from _premises(item, domain, ranges)


def _denominators(e: sp.Basic, ranges: Ranges) -> Iterator[tuple[sp.Expr, tuple[Range, ...]]]:
    if isinstance(e, sp.Sum | sp.Product) and all(
        end.is_integer for l in e.limits for end in l[1:]
    ):
        index, (symbol, lower, upper) = ranges.fresh(), e.limits[-1]
        body = e.func(e.function, *e.limits[:-1]) if len(e.limits) > 1 else e.function
        with ranges.inside(Range(index, lower, upper)):
            yield from _denominators(body.xreplace({symbol: index}), ranges)
    elif not isinstance(e, sp.Piecewise | sp.Integral | sp.Sum | sp.Product | sp.Subs):
        if e.is_Pow and e.base.is_zero is not False and not ranges.is_nonnegative(e.exp):
            yield e, ranges.open
        for argument in e.args:
            yield from _denominators(argument, ranges)


def _cases(premise: Premise) -> Iterator[list[Operator | None]]:
    """For some values of the symbols, the operator at each index. None where that has no value."""
    operator, ranges, _ = premise
    limits = (Identity(operator.domain) * end for r in ranges for end in r[1:])
    whole = Plus(operator.domain, (operator, *limits))
    candidates = witness_candidates.parameters(whole, without={r.symbol for r in ranges})
    for values in itertools.islice(candidates, _MOST_INSTANCES):
        points = list(itertools.islice(_indices(ranges, values), _MOST_INDICES))
        if points:
            yield list(dict.fromkeys(_at(operator, values, point) for point in points))


def _indices(ranges: tuple[Range, ...], values: Parameters) -> Iterator[dict[sp.Basic, sp.Basic]]:
    if not ranges:
        yield {}
        return
    symbol, *ends = ranges[0]
    lower, upper = (end.xreplace(values) for end in ends)
    for n in map(sp.Integer, range(lower, upper + 1) if (upper - lower).is_Integer else ()):
        yield from ({symbol: n} | rest for rest in _indices(ranges[1:], {**values, symbol: n}))


def _at(
    operator: Operator, values: Parameters, point: Mapping[sp.Basic, sp.Basic]
) -> Operator | None:
    try:
        return applied(operator, {**values, **point})
    except OpframeError:
        return None
