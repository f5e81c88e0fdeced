"""Scalar inequalities, for all values that the symbols and some facts allow.

Cases and substitutions turn each symbol into a variable that runs freely over the positive numbers.
What holds there holds on the boundary too, since only continuous functions are looked into. The
one exception, 0⁰, is kept from SymPy by `_Raised`.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from opframe.core.formulas import rational
from opframe.core.huge_numbers import require_affordable
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.linear_facts import LinearFacts
from opframe.symbolic.positivity import Larger, Smaller, is_never_negative
from opframe.symbolic.scalars import is_zero

#: The whole numbers that are tried one by one, if a claim is plain only beyond them.
_SMALL = 6
_FEW_FACTS = 8
_KNOWN = sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos, sp.Abs, sp.Max, sp.Min


class Fact(NamedTuple):
    """gap ≥ 0, or gap > 0 if it is strict."""

    gap: sp.Expr
    is_strict: bool


class Size(sp.Expr):  # type: ignore[misc]
    """An unknown value from 0 to infinity, both included.

    SymPy is told nothing of it, since it would settle comparisons as if it were finite. The proofs
    here take it for a number that is not negative: whoever asks must mind that it may be infinite.
    """

    is_commutative, is_number = True, False


class _Raised(sp.Function):  # type: ignore[misc]
    """A power whose base may be zero. SymPy would make 0ᵖ = 0, which fails in the limit p = 0."""

    @classmethod
    def eval(cls, base: sp.Expr, exponent: sp.Expr) -> sp.Expr | None:
        return base**exponent if base.is_zero is False or exponent.is_number else None


def _never_negative(e: sp.Expr) -> bool:
    def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if not is_zero(base):
            return base**exponent
        return 1 / (1 + sp.Dummy(positive=True)) if exponent.is_nonnegative else sp.nan

    return is_never_negative(e.replace(_Raised, power))


def follows(claim: sp.Basic, facts: Iterable[sp.Basic] = ()) -> bool:
    """True if an inequality is proved from others. False means: not shown."""
    if claim in {sp.true, sp.false}:
        return bool(claim)
    facts = [fact for fact in facts if fact not in {sp.true, sp.false}]
    if claim.gts is sp.oo:
        return _is_finite(claim.lts, facts)
    known = [_fact(fact) for fact in facts]
    gap, is_strict = _fact(claim)
    if not is_strict:
        return _proves(gap, known)
    if len(known) > 2:
        rest, used = LinearFacts([fact.gap for fact in known]).reduced(gap)
        if rest == 0 and any(known[number].is_strict for number in used):
            return True
    margins = [sp.S.One, *(f.gap for f in known if f.is_strict)]
    margins += [m for m in (claim.gts, gap) if _with_numbers(m).is_positive]
    return any(_proves(gap - margin / 10**30, known) for margin in margins)


def _with_numbers(e: sp.Expr) -> sp.Expr:
    return e.xreplace({size: sp.Dummy(nonnegative=True) for size in e.atoms(Size)})


def _is_finite(e: sp.Expr, facts: Sequence[sp.Basic]) -> bool:
    if _with_numbers(e).is_finite:
        return True
    if not isinstance(e, _KNOWN) or not all(_is_finite(part, facts) for part in e.args):
        return False
    has_pole = isinstance(e, sp.log) or (e.is_Pow and not e.exp.is_nonnegative)
    return not has_pole or follows(sp.Gt(e.args[0], 0, evaluate=False), facts)


def at_most(a: sp.Expr, b: sp.Expr, facts: Iterable[sp.Basic] = ()) -> bool:
    """Whether a ≤ b is proved."""
    return _proves(
        rational(b) - rational(a),
        [_fact(fact) for fact in facts if fact not in {sp.true, sp.false}],
    )


def contradict(facts: Sequence[sp.Basic]) -> bool:
    """Whether they are shown to. Many are only searched for a chain that closes on itself."""
    if len(facts) <= _FEW_FACTS:
        return follows(sp.Le(1, 0, evaluate=False), facts)
    known = [_fact(fact) for fact in facts]
    chains = LinearFacts([fact.gap for fact in known])
    strict = [fact for fact in known if fact.is_strict or fact.gap.as_coeff_Add()[0] < 0]
    for fact in strict:
        rest, _ = chains.reduced(-fact.gap)
        if rest.is_Rational and (rest > 0 or (rest == 0 and fact.is_strict)):
            return True
    return False


def largest_of(values: Iterable[sp.Expr]) -> sp.Expr:
    """The maximum of some formulas, without those that are proved to lie below another."""
    kept: list[sp.Expr] = []
    for value in dict.fromkeys(values):
        if not any(at_most(value, other) for other in kept):
            kept = [other for other in kept if not at_most(other, value)] + [value]
    return sp.Max(*kept, evaluate=False) if len(kept) > 1 else kept[0]


def direction(
    e: sp.Expr,
    part: sp.Expr,
    ends: Mapping[sp.Expr, Sequence[float]],
    facts: Iterable[sp.Basic] = (),
) -> int | None:
    """1 if e is shown never to fall as a part of it grows, −1 if it never rises, and else None.

    Parts stay between their `ends`, or else are only known not to be negative.
    """
    x, known, values = sp.Dummy(nonnegative=True), list(facts), {}
    for q, (low, high, *_) in ends.items():
        u, start = sp.Dummy(nonnegative=True), sp.Rational(low)
        values[q] = start + (u if math.isinf(high) else (sp.Rational(high) - start) / (1 + u))
    values[x], formula = values.get(part, x), e.xreplace({part: x})

    def is_above(level: sp.Expr, f: sp.Expr) -> bool:
        return at_most(level, f.xreplace(values), known)

    for f in (f for f in sp.preorder_traversal(formula) if f != x and f.has(x)):
        if f.is_Pow and not (f.exp.is_Integer and f.exp > 0):
            is_tame = f.exp.is_nonnegative and not f.exp.has(x)
            if not is_above(sp.S.Zero if is_tame else sp.S(10) ** -30, f.base):
                return None
        elif not isinstance(f, sp.Add | sp.Mul | sp.Pow | sp.exp):
            return None  # it may jump
    slope = sp.powsimp(formula.diff(x))
    return next((sign for sign in (1, -1) if is_above(sp.S.Zero, sign * slope)), None)


def _fact(inequality: sp.Basic) -> Fact:
    return Fact(
        rational(inequality.gts) - rational(inequality.lts), inequality.rel_op in {"<", ">"}
    )


def _proves(gap: sp.Expr, facts: Sequence[Fact]) -> bool:
    sizes = sp.Tuple(gap, *(fact.gap for fact in facts)).atoms(Size)
    ordered = sorted(sizes, key=sp.default_sort_key)
    gap, facts = _put({size: sp.Dummy(nonnegative=True) for size in ordered}, gap, facts)
    names: dict[sp.Basic, sp.Dummy] = {}
    try:
        claim = _read(gap, names)
    except Unsupported:
        return False
    usable = []
    for fact in facts:
        try:
            usable.append(fact._replace(gap=_read(fact.gap, names)))
        except Unsupported:
            continue
    if len(usable) > 2:  # the cases below double with each symbol, and a chain needs none
        rest, _ = LinearFacts([fact.gap for fact in usable]).reduced(claim)
        if len(rest.free_symbols) <= 4 and _in_all_cases(rest, []):
            return True
    return _in_all_cases(claim, usable)


def _in_all_cases(claim: sp.Expr, facts: Sequence[Fact]) -> bool:
    symbols = sp.Tuple(claim, *(fact.gap for fact in facts)).free_symbols
    return _by_cases(claim, facts, sorted(symbols, key=sp.default_sort_key))


def _read(e: sp.Expr, names: dict[sp.Basic, sp.Dummy]) -> sp.Expr:
    """A formula in real symbols and known functions. Any other real part is a new symbol."""
    if e.is_Number or e.is_NumberSymbol:
        if not e.is_finite:
            raise Unsupported(f"{e} is not finite.")
        return rational(e)
    if isinstance(e, sp.binomial) and e.args[1].is_Integer:
        return _read(sp.expand_func(e), names)
    if isinstance(e, sp.Abs) and e.args[0].is_extended_real:
        return Larger(inner := _read(e.args[0], names), -inner)
    if isinstance(e, sp.Max | sp.Min):
        return (Larger if isinstance(e, sp.Max) else Smaller)(*(_read(a, names) for a in e.args))
    if e.is_Pow:
        return _Raised(_read(e.base, names), _read(e.exp, names))
    if isinstance(e, sp.Add | sp.Mul | sp.exp | sp.log | sp.sin | sp.cos):
        return e.func(*(_read(argument, names) for argument in e.args))
    if not (e.is_real or e.is_extended_nonnegative):
        raise Unsupported(f"{e} is not known to be real.")
    if e.is_Symbol or e.is_number:
        return e
    sign = {"nonnegative": True} if e.is_extended_nonnegative else {"real": True}
    return names.setdefault(e, sp.Dummy(**sign))


def _by_cases(claim: sp.Expr, facts: Sequence[Fact], symbols: Sequence[sp.Symbol]) -> bool:
    if not symbols:
        return _with_facts(claim, facts)
    s, p = symbols[0], sp.Dummy(positive=True)

    def holds(value: sp.Expr) -> bool:
        return _by_cases(*_put({s: value}, claim, facts), symbols[1:])

    def with_sign(sign: int) -> bool:
        first = int(bool(s.is_integer and s.is_nonzero))
        if holds(sign * (first + p)):
            return True
        small = (sp.Integer(sign * (first + j)) for j in range(_SMALL))
        is_whole = bool(s.is_integer) and claim.has(s)
        return is_whole and all(map(holds, small)) and holds(sign * (first + _SMALL + p))

    return all(map(with_sign, [1] if s.is_nonnegative else [-1] if s.is_nonpositive else [1, -1]))


def _put(
    values: dict[sp.Expr, sp.Expr], claim: sp.Expr, facts: Sequence[Fact]
) -> tuple[sp.Expr, list[Fact]]:
    if any(value.is_number for value in values.values()):
        require_affordable(sp.Tuple(claim, *(f.gap for f in facts)), values)
    return claim.xreplace(values), [f._replace(gap=f.gap.xreplace(values)) for f in facts]


def _with_facts(claim: sp.Expr, facts: Sequence[Fact]) -> bool:
    """Each fact is solved for one variable, which then gives way to a free one."""
    if not facts:
        return _never_negative(claim)
    (gap, is_strict), rest = facts[0], facts[1:]
    if gap.is_number and gap.is_negative:
        return True
    if _never_negative(gap):
        return _with_facts(claim, rest)
    if is_strict and _never_negative(-gap):
        return True
    values = next(_solutions(facts[0]), None)
    if values is None:
        p = sp.Dummy(positive=True)
        values = {gap: p, -gap: -p} if is_strict else {}
    return _with_facts(*_put(values, claim, rest))


def _solutions(fact: Fact) -> Iterator[dict[sp.Expr, sp.Expr]]:
    """For a fact a + b x ≥ 0, the values that x may take, and perhaps more."""
    top, bottom = sp.together(fact.gap).as_numer_denom()
    if not bottom.is_positive or not (fact.is_strict or bottom.is_number):
        return
    u, lossy = sp.Dummy(positive=True), []
    lines = ((x, top.diff(x)) for x in sorted(top.free_symbols, key=sp.default_sort_key))
    # Where a slope vanishes, a fact that is not strict can admit values that no limit reaches.
    lines = ((x, b) for x, b in lines if top.is_polynomial(x) and not b.has(x))
    usable = [
        (x, top.xreplace({x: sp.S.Zero}), b) for x, b in lines if fact.is_strict or b.is_number
    ]
    for x, a, b in usable:
        if _is_positive(b):
            if _never_negative(-a):
                yield {x: -a / b + u}
            lossy.append({x: -a / b + u})
    for x, a, b in usable:
        if _is_positive(-b) and _is_positive(a):
            yield {x: -a / b * u / (1 + u)}
    yield from lossy


def _is_positive(e: sp.Expr) -> bool:
    return bool(e.is_positive or sp.expand(e).is_positive)
