"""Formulas in a form in which equal ones cancel. Every step is an identity; nothing is sampled."""

import functools
import itertools
from collections.abc import Iterator

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction


class Jet(sp.Function):  # type: ignore[misc]
    """A partial derivative of a function without a formula: Jet(label, *orders, *arguments).

    Unlike SymPy's `Derivative`, it takes any arguments and orders that are symbols.
    """

    is_number = False

    @property
    def label(self) -> int:
        return int(self.args[0])

    @property
    def orders(self) -> tuple[sp.Expr, ...]:
        return tuple(self.args[1 : 1 + len(self.args) // 2])

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return tuple(self.args[1 + len(self.args) // 2 :])

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        total = sp.S.Zero
        for i, argument in enumerate(self.arguments):
            orders = (order + (i == j) * 1 for j, order in enumerate(self.orders))
            total += Jet(self.label, *orders, *self.arguments) * argument.diff(symbol)
        return total


class Fold(sp.Function):  # type: ignore[misc]
    """Fold(u, lower, period) is u, moved by whole periods into [lower, lower + period)."""

    is_real = True

    @classmethod
    def eval(cls, u: sp.Expr, lower: sp.Expr, period: sp.Expr) -> sp.Expr | None:
        if u.is_number and period.is_number:
            return u - period * sp.floor((u - lower) / period)
        return None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        u, lower, period = self.args
        return u.diff(symbol) - period.diff(symbol) * sp.floor((u - lower) / period)


@functools.lru_cache(maxsize=2**14)
def tidy(e: sp.Basic, waves: bool = False) -> sp.Expr:
    """`e` as a sum of products, with denominators left whole.

    With `waves`, sines and their kin become exponentials, which multiply by adding exponents.
    """
    if e.is_Atom:
        return e
    if e.is_Add:
        return sp.Add(*(tidy(term, waves) for term in e.args))
    if e.is_Mul:
        return functools.reduce(_distribute, (tidy(factor, waves) for factor in e.args))
    if e.is_Pow:
        base = tidy(e.base, waves and bool(e.exp.is_integer))
        if base.is_Add and e.exp.is_Integer and e.exp > 1:
            return functools.reduce(_distribute, [base] * int(e.exp))
        return base ** tidy(e.exp)
    if waves and isinstance(e, TrigonometricFunction | HyperbolicFunction):
        u = sp.Dummy()
        return tidy(e.func(u).rewrite(sp.exp).xreplace({u: e.args[0]}), waves)
    if waves and isinstance(e, sp.exp):
        return sp.Mul(*map(sp.exp, sp.Add.make_args(tidy(e.args[0], waves))))
    if isinstance(e, sp.binomial) and e.args[1].is_Integer:
        return tidy(sp.expand_func(e), waves)
    return e.func(*map(tidy, e.args)) if isinstance(e, sp.Function) else e


def _distribute(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    pairs = itertools.product(sp.Add.make_args(a), sp.Add.make_args(b))
    return sp.Add(*(u * v for u, v in pairs))


def reduce_modulo(e: sp.Expr, period: sp.Expr) -> sp.Expr:
    """A standard member of e + period · ℤ."""
    turns = tidy(e / period)
    for term in sp.Add.make_args(turns):
        for fold in sp.Mul.make_args(term):
            if isinstance(fold, Fold) and (term / fold * fold.args[2]).is_integer:
                return reduce_modulo((turns - term + term / fold * fold.args[0]) * period, period)
    reduced = []
    for monomial, c in _parity_reduced(turns).as_coefficients_dict().items():
        whole = monomial.is_integer and c.is_Rational
        reduced.append((c % 1 if whole else c) * monomial)
    return tidy(sp.Add(*reduced) * period)


def _parity_reduced(turns: sp.Expr) -> sp.Expr:
    """n²/2 and n/2 differ by a whole number."""
    terms = []
    for term in sp.Add.make_args(turns):
        c, monomial = term.as_coeff_Mul()
        powers = monomial.as_powers_dict()
        if c.q == 2 and all(b.is_integer and n.is_Integer and n > 0 for b, n in powers.items()):
            monomial = sp.Mul(*powers)
        terms.append(c * monomial)
    return sp.Add(*terms)


@functools.lru_cache(maxsize=2**12)
def is_zero(e: sp.Expr, thorough: bool = False) -> bool:
    """True if `e` is shown to vanish wherever it is defined. False means: not shown."""
    flat = tidy(e, True)
    if flat == 0:
        return True
    names: dict[object, sp.Dummy] = {}
    numerator, denominator = sp.together(name_powers(flat, names)).as_numer_denom()
    if tidy(denominator, True) == 0:
        return False
    rest = _name_signs(tidy(numerator, True), names)
    if rest == 0 or (thorough and (_constants_vanish(rest) or _simplifies(e))):
        return True
    counts = {
        b: b.rewrite(sp.factorial)
        for b in e.atoms(sp.binomial)
        if all(n.is_integer and n.is_nonnegative for n in (b.args[1], b.args[0] - b.args[1]))
    }
    return (
        bool(counts)
        and not sp.Tuple(*counts.values()).has(sp.binomial)
        and is_zero(e.xreplace(counts))
    )


def _name(names: dict[object, sp.Dummy], key: object) -> sp.Dummy:
    return names.setdefault(key, sp.Dummy())


def name_powers(e: sp.Expr, names: dict[object, sp.Dummy]) -> sp.Expr:
    """b^(2n + 1) as u² b, with a new symbol u for bⁿ."""
    if not (e.is_Add or e.is_Mul or e.is_Pow):
        return e
    if not e.is_Pow or e.exp.is_Integer:
        return e.func(*(name_powers(argument, names) for argument in e.args))
    if e.exp.is_Number or e.base in {0, -1, sp.I}:
        return e
    result = sp.S.One
    for monomial, c in e.exp.as_coefficients_dict().items():
        if monomial == 1:
            result *= name_powers(tidy(e.base, bool(c.is_Integer)), names) ** c
            continue
        count, unit = (c.p, monomial / c.q) if c.is_Rational else (1, c * monomial)
        for base, times in _factors(e.base) if unit.is_integer else [(e.base, 1)]:
            named = base**unit if base in {-1, sp.I} else _name(names, (base, unit))
            result *= named ** (count * times)
    return result


def _factors(base: sp.Expr) -> Iterator[tuple[sp.Expr, int]]:
    for factor in sp.Mul.make_args(sp.factor_terms(base)):
        root, times = factor.as_base_exp()
        if factor.is_Rational and abs(factor.p * factor.q) < 2**64:
            yield from ((sp.Integer(p), n) for p, n in sp.factorrat(factor).items())
        else:
            yield (root, int(times)) if times.is_Integer else (factor, 1)


def _name_signs(e: sp.Expr, names: dict[object, sp.Dummy]) -> sp.Expr:
    """Each term's factors (−1)^a, i^b and exp(iπc) as one, with its exponent reduced."""
    terms = []
    for term in sp.Add.make_args(e):
        turns, others = sp.S.Zero, []
        for factor in sp.Mul.make_args(term):
            base, exponent = factor.as_base_exp()
            if factor.is_number or base not in {-1, sp.I, sp.E}:
                others.append(factor)
            else:
                turns += exponent * sp.log(base) / (2 * sp.pi * sp.I)
        constant, varying = reduce_modulo(turns, sp.S.One).as_coeff_Add()
        phase = _name(names, varying) if varying != 0 else 1
        terms.append(sp.Mul(*others) * sp.exp(2 * sp.pi * sp.I * constant) * phase)
    return sp.Add(*terms)


def _constants_vanish(e: sp.Expr) -> bool:
    """Whether the numbers that multiply each monomial sum to zero, as roots of unity may."""
    sums: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(e):
        number, rest = sp.sift(sp.Mul.make_args(term), lambda f: f.is_number, binary=True)
        sums[sp.Mul(*rest)] = sums.get(sp.Mul(*rest), 0) + sp.Mul(*number)
    return all(c.is_Add and sp.simplify(sp.expand_complex(c)) == 0 for c in sums.values())


def _simplifies(e: sp.Expr) -> bool:
    """SymPy's scalar simplifier, kept away from what it treats only for generic parameters."""
    risky = e.atoms(Jet, Fold, sp.Sum, sp.Product, sp.Integral, sp.binomial, sp.factorial, sp.gamma)
    masked = e.xreplace({atom: sp.Dummy() for atom in risky})
    return bool(sp.count_ops(masked) < 200 and sp.simplify(masked, doit=False) == 0)
