"""Candidates for a counterexample: values of the parameters, functions and points."""

import itertools
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.assumptions import check_assumptions
from sympy.core.function import AppliedUndef

from opframe.bases.basis import modes_of
from opframe.bases.usual import usual_basis
from opframe.core.domains import Periodic
from opframe.core.formulas import rational
from opframe.core.values import descendants, unknowns_in
from opframe.functions.expressions.support import Support
from opframe.maps.map import Map
from opframe.operators.algebra import Identity, Operator
from opframe.operators.composition import Composition
from opframe.operators.elementary import Derivative, Multiplication, Projection
from opframe.operators.inspection import domains_in
from opframe.operators.symbols import OperatorSymbol, Parameters, symbols_in
from opframe.symbolic.calculus import periods_of, undefined_periods

_MOST_INSTANCES = 80


def constants(claim: Operator) -> list[sp.Integer]:
    """The moduli of the whole numbers that appear."""
    formulas = (e for e in descendants(claim) if isinstance(e, sp.Basic))
    return sorted({abs(n) for e in formulas for n in e.atoms(sp.Integer)})


def parameters(claim: Operator, without: Collection[object] = ()) -> Iterator[Parameters]:
    """Values for all unknowns that meet their assumptions, the simplest first."""
    options = _options(claim, without)
    sizes = [len(values) for values in options.values()]
    if not all(sizes):
        return
    # Small choices for all, then each one alone and all together through their whole lists.
    small = sorted(
        itertools.islice(itertools.product(*(range(min(n, 3)) for n in sizes)), 999), key=sum
    )
    axes, longest = range(len(sizes)), range(max(sizes, default=0))
    alone = (tuple(n * (i == j) for j in axes) for n in longest for i in axes if n < sizes[i])
    together = (tuple(min(n, size - 1) for size in sizes) for n in longest)
    choices = dict.fromkeys(itertools.chain(small[:20], alone, together))
    for choice in itertools.islice(choices, _MOST_INSTANCES):
        yield {key: values[n] for (key, values), n in zip(options.items(), choice, strict=True)}


def typical_parameters(claim: Operator) -> Iterator[Parameters]:
    """Values of some size, the smallest ones, negative ones, and then all `parameters`."""
    options, seen = _options(claim, ()), list[Parameters]()

    def nearest(values: list[Any], target: complex, turn: int) -> object:
        if not all(isinstance(value, sp.Expr) and value.is_number for value in values):
            return values[turn % len(values)]
        return min(values, key=lambda value: abs(complex(value) - target))

    targets = [(2.2, 1.6, 2.9), (0,), (-2, 3, -0.3 + 0.3j)] if all(options.values()) else []
    typical = (
        {
            key: nearest(values, wanted[place % len(wanted)], 2 * turn)
            for place, (key, values) in enumerate(options.items())
        }
        for turn, wanted in enumerate(targets)
    )
    for values in itertools.chain(typical, parameters(claim)):
        if values not in seen:
            seen.append(values)
            yield values


def _options(claim: Operator, without: Collection[object]) -> dict[Any, list[Any]]:
    """For each unknown, the values to try."""
    operators = symbols_in(claim)
    names = {name for symbol in operators for name in unknowns_in(symbol)}
    unknowns = sorted(unknowns_in(claim) - set(without) - names, key=str)
    options: dict[Any, list[Any]] = {
        symbol: _operators(symbol, place)
        for place, symbol in enumerate(operators)
        if symbol not in without
    }
    for place, symbol in enumerate(s for s in unknowns if isinstance(s, sp.Symbol)):
        options[symbol] = _numbers(symbol, place, constants(claim))
    for place, (function, periods) in enumerate(
        undefined_periods(domains_in(claim), unknowns).items()
    ):
        key, values = _formulas(function, periods, place, unknowns)
        options[key] = values
    return options


def _operators(symbol: OperatorSymbol, place: int) -> list[Operator]:
    """Simple ones with exact images. Each symbol starts at another."""
    domain, codomain = symbol.domain, symbol.codomain
    z, line = codomain.symbols[0], codomain.axes[0]
    share = (z - line.lower) / (line.upper - line.lower)
    if domain != codomain:
        images = [axis.lower + (axis.upper - axis.lower) * share for axis in domain.axes]
        across = Composition(Map(codomain, images, codomain=domain))
        return [(2 + place) * across, Multiplication(codomain, 2 + share) @ across, 0 * across]
    periodic, identity = isinstance(line, Periodic), Identity(domain)
    moved = z + (line.upper - line.lower) / 3 if periodic else line.lower + line.upper - z
    varied: list[Operator] = [
        Multiplication(domain, 2 + place + (sp.cos(2 * sp.pi * share) if periodic else share)),
        Composition(Map(domain, (moved, *domain.symbols[1:]))),
        (2 + place) * identity,
    ]
    varied = varied[place % 2 :] + varied[: place % 2]
    return [
        *varied,
        identity,
        Projection(usual_basis(domain, 1)),
        Derivative(domain, z),
        0 * identity,
    ]


def _numbers(symbol: sp.Symbol, place: int, constants: list[sp.Integer]) -> list[sp.Basic]:
    generic = sp.Rational(2 + place, 7 + 4 * place)
    # A claim that fails late, as at n = 101, tends to name a number close by.
    near = [c + d for c in constants if 11 < c < 10**4 for d in (0, 1)][:8]
    whole = [*map(sp.Integer, (1, 2, 0, 3, -1, -2, *range(4, 13))), *near]
    others = [
        generic,
        -generic,
        *whole[:6],
        5 * generic,
        generic + sp.I / 3,
        generic * sp.I,
        sp.sqrt(2),
    ]
    values = whole if symbol.is_integer else others
    return [v for v in dict.fromkeys(values) if check_assumptions(v, against=symbol)]


def _formulas(
    function: sp.FunctionClass,
    periods: tuple[sp.Expr | None, ...],
    place: int,
    uses: list[sp.Basic],
) -> tuple[sp.Basic, list[sp.Basic]]:
    """An undefined function as a key for `subs`, and formulas for it: positive, and below 1."""
    own = [use for use in uses if isinstance(use, AppliedUndef) and use.func == function]
    plain = [u for u in own if all(a.is_Symbol for a in u.args) and len(set(u.args)) == len(u.args)]
    slots = plain[0].args if plain else sp.symbols(f"u:{len(periods)}", real=True)
    angles = [s if p is None else 2 * sp.pi * s / p for s, p in zip(slots, periods, strict=True)]
    mean, size = sp.Rational(2 + place, 5 + 3 * place), 5 * len(angles)
    simple = sum(sp.cos(a) / (size + i) for i, a in enumerate(angles))
    rich = sum(sp.sin((i + 2) * a) / (2 * size) for i, a in enumerate(angles)) + simple / 2
    candidates = [
        mean + simple,
        mean,
        mean + rich,
        -mean,
        mean + sp.I * simple,
        sp.Integer(2 + place),
    ]
    facts = {k: v for k, v in function(*slots).assumptions0.items() if k != "commutative"}
    fitting = []
    for candidate in candidates:
        # A wave stays on its mean's side of zero, and takes irrational values too.
        typical = [
            candidate.replace(lambda e: isinstance(e, sp.sin | sp.cos), lambda _, v=v: v)
            for v in (sp.S.One, -1 / sp.pi)
        ]
        if all(check_assumptions(value, **facts) for value in typical):
            fitting.append(candidate)
    if plain:
        return plain[0], fitting
    return function, [sp.Lambda(tuple(slots), formula) for formula in fitting]


def functions(claim: Operator) -> list[sp.Expr]:
    """Single modes: slow ones, those at the edges of the claim's index sets, and a fast one."""
    domain = claim.domain
    unit = np.eye(domain.dimension, dtype=int)
    modes = [0 * unit[0], *unit, unit.sum(axis=0), -unit[-1]]
    for basis in dict.fromkeys(p.basis for p in descendants(claim) if isinstance(p, Projection)):
        if basis.domain == domain and not unknowns_in(basis) and (found := modes_of(basis)):
            reach = np.array(found.reach)
            modes += [*unit[::-1] * (reach + 1), *unit * reach, reach, reach + 1, -reach]
            if found.listed is not None:
                modes += [*found.listed.T[:3], *found.listed.T[-3:]]
    modes = [*modes[:30], 7 - 12 * np.arange(domain.dimension)]
    rates = [sp.S.One if p is None else 2 * sp.pi * sp.I / p for p in periods_of(domain)]
    pairs = list(zip(rates, domain.symbols, strict=True))
    return [
        sp.exp(sum(j * rate * symbol for j, (rate, symbol) in zip(k, pairs, strict=True)))
        for k in dict.fromkeys(tuple(map(int, k)) for k in modes)
    ]


def points(claim: Operator) -> list[tuple[sp.Expr, ...]]:
    """Short decimals in general position: in the domain, and in each support.

    Other fractions follow, since a staircase may jump at every short decimal.
    """
    boxes = [
        Support.whole(claim.codomain),
        *(p for p in descendants(claim) if isinstance(p, Support) and p.domain == claim.codomain),
    ]
    found, spare = [], []
    for box in dict.fromkeys(boxes):
        rows = claim.codomain.fold(box.sample(4))
        digits = [2 - int(np.floor(np.log10(upper - lower))) for lower, upper in box.ends()]
        for point in zip(*rows, strict=True):
            rounded = (round(float(t), n) for t, n in zip(point, digits, strict=True))
            found.append(tuple(rational(sp.Float(t)) for t in rounded))
            spare.append(
                tuple(
                    sp.Rational(round(t * 1009 * 10**n), 1009) / sp.S(10) ** n
                    for t, n in zip(point, digits, strict=True)
                )
            )
    return found + spare
