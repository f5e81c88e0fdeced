"""Proofs that a formula in positive variables is never negative.

It becomes a quotient of polynomials in the variables and in its roots and powers. Square roots go
by squaring, and other powers by Abel's summation from the fastest down. What is left has no
negative coefficient, or no root. Values at sample points only ever cut a search short.
"""

import functools
import math
import random
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from opframe.core.balls import accurate_ball, as_fraction, sign_of
from opframe.core.huge_numbers import is_affordable
from opframe.core.precision import precision
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.scalars import is_zero

#: One of FLINT's polynomials in several variables.
_Polynomial: TypeAlias = Any
#: Pairs of a base and an exponent, which stand for their product.
_Powers: TypeAlias = Sequence[tuple[sp.Expr, sp.Expr]]

_MOST_TERMS, _HIGHEST_POWER, _TAYLOR_TERMS, _POLYA_STEPS, _DIGITS = 20_000, 400, 9, 12, 60


class Larger(sp.Function):  # type: ignore[misc]
    """A maximum that SymPy does not try to settle."""

    is_real = True


class Smaller(sp.Function):  # type: ignore[misc]
    """A minimum that SymPy does not try to evaluate."""

    is_real = True


@functools.lru_cache(maxsize=4096)
def is_never_negative(e: sp.Expr) -> bool:
    """Whether a formula in positive symbols is shown to be ≥ 0. False means not shown."""
    if e.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
        return False
    if extremes := e.atoms(Larger, Smaller):
        innermost = (m for m in extremes if not sp.Tuple(*m.args).has(Larger, Smaller))
        return _without_extreme(e, min(innermost, key=sp.default_sort_key))
    if e.is_number:
        return _sign(e) in {0, 1}
    waves = (w for w in e.atoms(sp.sin, sp.cos) if w.free_symbols and w.args[0].is_real)
    if free := {w: 2 / (1 + sp.Dummy(positive=True)) - 1 for w in waves}:
        return is_never_negative(e.xreplace(free))
    try:
        return _Quotient(e).is_never_negative()
    except Unsupported:
        return False


def _without_extreme(e: sp.Expr, extreme: sp.Expr) -> bool:
    sign, p = 1 if isinstance(extreme, Larger) else -1, sp.Dummy(positive=True)
    for a in extreme.args:
        if all(is_never_negative(sign * (a - b)) for b in extreme.args):
            return is_never_negative(e.xreplace({extreme: a}))
    shrinks = sign < 0 and all(a.is_positive for a in extreme.args)
    beyond = (a / (1 + p) if shrinks else a + sign * p for a in extreme.args)
    return any(is_never_negative(e.xreplace({extreme: value})) for value in beyond) or all(
        is_never_negative(e.xreplace({extreme: a})) for a in extreme.args
    )


def _sign(number: sp.Expr) -> int | None:
    """The sign of a constant. None if it is not real, or too close to zero to tell."""
    if (sign := sign_of(number)) is not None:
        return sign
    return 0 if number.is_finite and is_zero(number, True) else None


class _Quotient:
    """A formula as a quotient of polynomials in its `parts`: variables, constants and powers."""

    def __init__(self, e: sp.Expr) -> None:
        self.parts: dict[sp.Expr, sp.Dummy] = {}
        #: For each part that is a power of a variable base or exponent, those two.
        self._powers: dict[sp.Expr, tuple[sp.Expr, sp.Expr]] = {}
        self._named, self._variables = functools.cache(self._name), e.free_symbols
        for symbol in sorted(self._variables, key=sp.default_sort_key):
            self._named(symbol)
        self._formula, self._order = self._named(e), list(self.parts)
        self._ring = fmpq_mpoly_ctx.get(("x", len(self.parts)), "lex")
        self._generators = dict(zip(self.parts.values(), self._ring.gens(), strict=True))
        self._quotient = functools.cache(self._as_quotient)

    def _name(self, e: sp.Expr) -> sp.Expr:
        if e.is_Rational:
            return e
        if e.is_Add or e.is_Mul:
            return e.func(*map(self._named, e.args))
        base, exponent = e.as_base_exp()
        if exponent.is_Integer and exponent != 1:
            return self._named(base) ** exponent
        if e.is_number and _sign(e) is not None:
            return self.parts.setdefault(e, sp.Dummy())
        if exponent == 1 and (e.is_Symbol or e.is_nonnegative):
            return self.parts.setdefault(e, sp.Dummy())
        if exponent == 1 or base == 0 or not exponent.is_real or not is_never_negative(base):
            raise Unsupported(f"The sign of {e} is not known.")
        exponent = sp.expand(exponent)
        stays = exponent.is_Rational and exponent.q > 2
        whole = sp.S.Zero if stays else sp.floor(exponent.as_coeff_Add()[0])
        power, inner = sp.Pow(base, exponent - whole, evaluate=False), self._named(base)
        self._powers[power] = base, exponent - whole
        return inner**whole * self.parts.setdefault(power, sp.Dummy())

    def _as_quotient(self, e: sp.Expr) -> tuple[_Polynomial, _Polynomial]:
        one = self._ring.constant(1)
        if e.is_Rational:
            return one * fmpq(e.p, e.q), one
        if e.is_Symbol:
            return self._generators[e], one
        if e.is_Pow:
            (a, b), n = self._quotient(e.base), int(e.exp)
            if abs(n) > _HIGHEST_POWER or math.comb(abs(n) + min(len(a), 8), abs(n)) > 10**9:
                raise Unsupported("A power is too high.")
            return (a**n, b**n) if n > 0 else (b**-n, a**-n)
        top, bottom = one * int(e.is_Mul), one
        for a, b in map(self._quotient, e.args):
            if b == 0 or max(len(top), len(a)) > _MOST_TERMS:
                raise Unsupported("A formula is too long, or divides by zero.")
            if e.is_Mul:
                top, bottom = top * a, bottom * b
            else:
                common = bottom.gcd(b)
                top, bottom = top * (b / common) + a * (bottom / common), bottom * (b / common)
        common = top.gcd(bottom)
        return top / common, bottom / common

    def _of(self, e: sp.Expr) -> tuple[_Polynomial, _Polynomial]:
        """The quotient for a formula in the parts, with a denominator that is not negative."""
        top, bottom = self._quotient(self._named(e))
        if bottom == 0 or (sign := self._sign(bottom)) is None:
            raise Unsupported("The sign of a denominator is not known.")
        return sign * top, sign * bottom

    def is_never_negative(self) -> bool:
        top, bottom = self._quotient(self._formula)
        return bottom != 0 and (sign := self._sign(bottom)) is not None and self._holds(sign * top)

    def _sign(self, p: _Polynomial) -> int | None:
        return 1 if self._holds(p) else -1 if self._holds(-p) else None

    def _holds(self, p: _Polynomial) -> bool:
        if self._has_no_negative_term(p):
            return True
        if len(p) > _MOST_TERMS or self._is_seen_negative(p):
            return False
        rest, factors = p.factor()
        if [times for _, times in factors] != [1]:
            for factor in (factor for factor, times in factors if times % 2):
                rest = rest * (self._sign(factor) or factor)
            if (rest := self._ring.constant(1) * rest).total_degree() < p.total_degree():
                return self._holds(rest)
        present = [i for i, degree in enumerate(p.degrees()) if degree > 0]
        powers = [i for i in present if self._order[i] in self._powers]
        if roots := [i for i in powers if self._powers[self._order[i]][1] == sp.S.Half]:
            return self._by_squaring(p, roots[-1])  # the outermost was named last
        if powers:
            return self._by_summation(p, powers)
        return self._by_algebra(p, [i for i in present if not self._order[i].is_number])

    def _split(self, p: _Polynomial, along: Iterable[int]) -> dict[tuple[int, ...], _Polynomial]:
        """As a polynomial in some of the parts."""
        chosen = list(along)
        groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = defaultdict(dict)
        for powers, c in p.to_dict().items():
            others = tuple(0 if i in chosen else n for i, n in enumerate(powers))
            groups[tuple(int(powers[i]) for i in chosen)][others] = c
        return {key: self._ring.from_dict(terms) for key, terms in groups.items()}

    def _has_no_negative_term(self, p: _Polynomial) -> bool:
        if not any(n > 0 and e.is_number for n, e in zip(p.degrees(), self._order, strict=True)):
            return all(c > 0 for c in p.coeffs())
        return all(_sign(c) in {0, 1} for c in self._coefficients(p).values())

    def _coefficients(self, p: _Polynomial) -> dict[tuple[int, ...], sp.Expr]:
        """The number in front of each product of the parts that are no numbers."""
        fixed = [part.is_number for part in self._order]
        found: dict[tuple[int, ...], sp.Expr] = defaultdict(int)
        for powers, c in p.to_dict().items():
            rows = list(zip(self._order, map(int, powers), fixed, strict=True))
            number = sp.Mul(_exact(c), *(part**n for part, n, is_fixed in rows if is_fixed and n))
            found[tuple(0 if is_fixed else n for _, n, is_fixed in rows)] += number
        return found

    def _formula_of(self, p: _Polynomial) -> sp.Expr:
        c, factors = p.factor()

        def written(q: _Polynomial) -> sp.Expr:
            terms = q.to_dict().items()
            return sp.Add(
                *(sp.Mul(_exact(a), *map(sp.Pow, self._order, map(int, n))) for n, a in terms)
            )

        return sp.Mul(_exact(c), *(written(q) ** int(n) for q, n in factors))

    @functools.cached_property
    def _samples(self) -> list[list[fmpq]]:
        """The parts at some points."""
        generator, found = random.Random(0), []
        for _ in range(8):
            variables = (part for part in self._order if part.is_Symbol)
            at = {x: sp.Float(10 ** generator.uniform(-1.5, 1.5), _DIGITS) for x in variables}
            if not is_affordable(sp.Tuple(*self._order), at):
                continue
            values = [part.xreplace(at).evalf(_DIGITS) for part in self._order]
            if all(v.is_real and (v == 0 or abs(sp.log(abs(v))) < 2000) for v in values):
                found.append([fmpq(r.p, r.q) for r in map(sp.Rational, values)])
        return found

    def _is_seen_negative(self, p: _Polynomial) -> bool:
        size = self._ring.from_dict({powers: abs(c) for powers, c in p.to_dict().items()})
        return any(p(*at) * 10**40 < -size(*map(abs, at)) for at in self._samples)

    def _by_squaring(self, p: _Polynomial, root: int) -> bool:
        """Whether a + b √r ≥ 0 follows from the signs of a, b and a² − b² r."""
        top, bottom = self._of(self._powers[self._order[root]][0])
        terms, zero = self._split(p, [root]), self._ring.constant(0)
        most = max(n for (n,) in terms) // 2
        a, b = (
            sum(
                (
                    c * top ** (n // 2) * bottom ** (most - n // 2)
                    for (n,), c in terms.items()
                    if n % 2 == odd
                ),
                zero,
            )
            for odd in (0, 1)
        )
        if self._holds(a):
            return self._holds(b) or self._holds(a * a * bottom - b * b * top)
        against = self._ring.from_dict({n: c for n, c in a.to_dict().items() if c < 0})
        choices = [a, against] if self._has_positive_constants else [a]
        return self._holds(b) and any(self._holds(b * b * top - c * c * bottom) for c in choices)

    @functools.cached_property
    def _has_positive_constants(self) -> bool:
        return all(_sign(part) == 1 for part in self._order if part.is_number)

    def _by_summation(self, p: _Polynomial, along: Sequence[int]) -> bool:
        """For Σ c_j T_j with T_1 ≥ T_2 ≥ …, each partial sum of the c_j must not be negative."""
        pairs = [self._powers[self._order[i]] for i in along]
        terms = [
            ([(base, exponent * n) for (base, exponent), n in zip(pairs, key, strict=True)], c)
            for key, c in self._split(p, along).items()
        ]
        at = {x: sp.Float(1.37 + 0.61 * i, 30) for i, x in enumerate(self._order) if x.is_Symbol}

        def rank(term: tuple[_Powers, _Polynomial]) -> tuple[float, bool]:
            size = sp.Add(*(n * sp.log(base) for base, n in term[0])).xreplace(at)
            return -round(complex(size).real, 9), not self._holds(term[1])

        terms.sort(key=rank)
        carried, before = self._ring.constant(0), terms[0][0]
        for powers, c in terms:
            ratio = [*before, *((base, -n) for base, n in powers)]
            if not self._holds(carried):
                break
            carried = c + (carried * self._growth(ratio) if _is_at_least_one(ratio) else 0)
            before = powers
        else:
            if self._holds(carried):
                return True
        return len(terms) == 2 and self._by_ratio(*terms)

    def _by_ratio(self, *terms: tuple[_Powers, _Polynomial]) -> bool:
        """Whether a T − b U ≥ 0, with the factors of a and b among the powers T and U."""
        for (over, a), (under, b) in (terms, terms[::-1]):
            if self._holds(a) and self._holds(-b):
                factors = (self._formula_of(a) / self._formula_of(-b)).as_powers_dict().items()
                ratio = [*over, *((base, -n) for base, n in under)]
                # With a root or a power among them, the question would only come back.
                if all(base.is_positive and base.is_polynomial() for base, _ in factors):
                    return _is_at_least_one([*ratio, *((b, sp.S(n)) for b, n in factors)])
        return False

    def _growth(self, ratio: _Powers) -> _Polynomial:
        """A polynomial below a product of powers that is at least 1: the start of its series."""
        logarithm = sp.expand(sp.Add(*(n * sp.log(base) for base, n in ratio if base.is_number)))
        slopes = [logarithm.diff(x) for x in self._order if x.is_Symbol]
        start = logarithm.xreplace(dict.fromkeys(self._variables, sp.S.Zero))
        varying = [(base, n) for base, n in ratio if not base.is_number]
        if not all(c.is_number and _sign(c) in {0, 1} for c in (start, *slopes)):
            return 1
        if not _is_at_least_one(varying):
            return 1
        x = sum(
            (_below(c) * g for c, g in zip(slopes, self._ring.gens(), strict=False) if _sign(c)), 0
        )
        series = sum(x**j * fmpq(1, math.factorial(j)) for j in range(1, _TAYLOR_TERMS))
        return (1 + series) * max(_below(sp.exp(start)), fmpq(1))

    def _by_algebra(self, p: _Polynomial, variables: Sequence[int]) -> bool:
        if len(variables) == 1:  # Sturm's theorem, for a polynomial that lies below
            below = {
                (n[variables[0]],): _exact(_below(c)) for n, c in self._coefficients(p).items()
            }
            line = sp.Poly.from_dict(below, sp.Dummy()).terms_gcd()[1]
            return bool(line.LC() > 0 and line.count_roots(0) == 0)
        for i in variables:
            terms = self._split(p, [i])
            if all(map(self._holds, terms.values())):
                return True
            if set(terms) == {(0,), (1,), (2,)}:
                c, b, a = (terms[(n,)] for n in range(3))
                if self._holds(a) and self._holds(c) and self._holds(4 * a * c - b * b):
                    return True
        if 1 < len(variables) <= 3:  # Pólya's multiplier
            wider = p * (1 + sum(self._ring.gens()[i] for i in variables)) ** _POLYA_STEPS
            return self._has_no_negative_term(wider)
        return False


def _exact(c: fmpq) -> sp.Rational:
    return sp.Rational(int(c.p), int(c.q))


def _below(number: sp.Expr) -> fmpq:
    """A fraction that is not above it."""
    if not number.is_Rational:
        if (sign := _sign(number)) is None:
            raise Unsupported(f"The sign of {number} is not known.")
        if not sign:
            return fmpq(0)
        ball = accurate_ball(number, 70)
        if ball is None or not 2.0**-1000 < abs(ball) < 2.0**1000:
            raise Unsupported(f"{number} has no fraction close below it.")
        with precision(80):
            number = as_fraction(ball.real.lower())
    return fmpq(number.p, number.q)


def _is_at_least_one(powers: _Powers) -> bool:
    """Either each base does its share, or all that have one monomial in their exponents do."""
    by_base: dict[sp.Expr, sp.Expr] = defaultdict(int)
    for base, exponent in powers:
        factors = sp.factor(base).as_powers_dict()
        for factor, times in (
            factors.items() if all(f.is_positive for f in factors) else [(base, 1)]
        ):
            by_base[factor] += times * exponent
    if all(is_never_negative(sp.expand(n) * (base - 1)) for base, n in by_base.items()):
        return True
    by_monomial: dict[sp.Expr, dict[sp.Expr, sp.Expr]] = defaultdict(dict)
    for base, exponent in by_base.items():
        for monomial, c in sp.expand(exponent).as_coefficients_dict().items():
            by_monomial[monomial] |= {base: c} if c else {}
    return all(is_never_negative(m) and _has_large_base(group) for m, group in by_monomial.items())


def _has_large_base(exponents: Mapping[sp.Expr, sp.Expr]) -> bool:
    """Whether a product of rational powers is at least 1."""
    number = sp.Mul(*(base**c for base, c in exponents.items() if base.is_number))
    varying = {base: c for base, c in exponents.items() if not base.is_number}
    unit = abs(functools.reduce(sp.gcd, varying.values(), sp.S.Zero)) or sp.S.One
    if any(abs(c / unit) > 24 for c in varying.values()):
        return False
    whole = sp.Mul(*(base ** (c / unit) for base, c in varying.items()))
    return is_never_negative(whole - number ** (-1 / unit))
