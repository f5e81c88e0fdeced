"""The real part, the imaginary part and the modulus of a formula on a box, as real formulas.

Roots and logarithms are on their principal branches, as in SymPy. A function of real arguments
counts as real only if it is on one of the two lists here.
"""

import functools
from collections.abc import Callable

import sympy as sp

from opframe.core.balls import sign_of
from opframe.core.intervals.evaluation import Decay, Modulus, NoEnclosure
from opframe.core.intervals.pieces import ExactBox
from opframe.core.intervals.signs import is_nonnegative

Parts = tuple[sp.Expr, sp.Expr]

_REAL_NAMES = """Add Mul exp sin cos sinc sinh cosh tanh atan asinh atan2 erf erfi Si Ei fresnels
fresnelc gamma airyai airybi airyaiprime airybiprime Max Min floor frac sign Heaviside"""
#: Functions that are real at all real arguments at which they have a value.
_ALWAYS_REAL = {Decay, *(getattr(sp, name) for name in _REAL_NAMES.split())}

#: Functions that are real where the formulas in their lists are not negative.
_REAL_WHERE: dict[object, Callable[..., list[sp.Expr]]] = {
    sp.asin: lambda u: [1 - u, 1 + u],
    sp.atanh: lambda u: [1 - u, 1 + u],
    sp.acosh: lambda u: [u - 1],
    sp.besselj: lambda n, u: [] if n.is_integer else [u],
    sp.besseli: lambda n, u: [] if n.is_integer else [u],
    sp.bessely: lambda _, u: [u],
    sp.besselk: lambda _, u: [u],
    sp.polygamma: lambda n, u: [] if n.is_integer and n.is_nonnegative else [u],
    sp.loggamma: lambda u: [u],
    sp.Ci: lambda u: [u],
    sp.LambertW: lambda u, *branch: [sp.S.NegativeOne] if branch else [u + sp.exp(-1)],
}


@functools.lru_cache(maxsize=4096)
def parts(e: sp.Expr, box: ExactBox | None) -> Parts:
    """The real and imaginary parts of an `elementary` formula. It may raise `NoEnclosure`.

    Without a box, a function of real arguments is taken as real, as NumPy takes it. That is good
    for steering a quadrature, and proves nothing.
    """
    if e is sp.I:
        return sp.S.Zero, sp.S.One
    if e.is_Symbol or e.is_Number or (e.is_number and sign_of(e) is not None):
        return e, sp.S.Zero
    if isinstance(e, sp.Piecewise):
        cases = [(parts(value, box), _condition(condition, box)) for value, condition in e.args]
        real, imaginary = (sp.Piecewise(*((v[i], c) for v, c in cases)) for i in (0, 1))
        return real, imaginary
    if isinstance(e, sp.Abs | Modulus):
        return modulus(e.args[0], box), sp.S.Zero
    try:
        if e.args and all(isinstance(argument, sp.Expr) for argument in e.args):
            return _from_arguments(e, [parts(argument, box) for argument in e.args], box)
    except NoEnclosure:
        if not e.is_number:
            raise
    if not e.is_number:
        raise NoEnclosure(e)
    return sp.re(e, evaluate=False), sp.im(e, evaluate=False)


def _from_arguments(e: sp.Expr, arguments: list[Parts], box: ExactBox | None) -> Parts:
    u, v = arguments[0]
    simple = {sp.re: (u, sp.S.Zero), sp.im: (v, sp.S.Zero), sp.conjugate: (u, -v)}
    if e.func in simple:
        return simple[e.func]
    if isinstance(e, sp.arg):
        return sp.atan2(v, u), sp.S.Zero
    if all(imaginary == 0 for _, imaginary in arguments):
        reals = tuple(real for real, _ in arguments)
        if _is_real(e.func, reals, box):
            return (e if reals == e.args else e.func(*reals)), sp.S.Zero
        if isinstance(e, sp.log):
            return sp.log(Modulus(u)), sp.pi * sp.Heaviside(-u)
        if e.is_Pow and e.exp.is_number:
            return _power_of_real(*reals)
    if e.is_Add:
        return sp.Add(*(p[0] for p in arguments)), sp.Add(*(p[1] for p in arguments))
    if e.is_Mul:
        return functools.reduce(_product, arguments)
    if e.is_Pow and e.exp.is_Integer and abs(e.exp) <= 16:
        base = (u, v) if e.exp > 0 else _reciprocal(u, v)
        return functools.reduce(_product, [base] * abs(int(e.exp)))
    if e.is_Pow and e.base.is_number and e.base != 0 and not e.is_number:
        return parts(sp.exp(e.exp * sp.log(e.base), evaluate=False), box)
    waves = {
        sp.exp: lambda: (sp.exp(u) * sp.cos(v), sp.exp(u) * sp.sin(v)),
        sp.cos: lambda: (sp.cos(u) * sp.cosh(v), -sp.sin(u) * sp.sinh(v)),
        sp.sin: lambda: (sp.sin(u) * sp.cosh(v), sp.cos(u) * sp.sinh(v)),
    }
    if e.func not in waves:
        raise NoEnclosure(e)
    return waves[e.func]()


def _is_real(function: object, reals: tuple[sp.Expr, ...], box: ExactBox | None) -> bool:
    if box is None:
        return True
    if function is sp.log or (function is sp.Pow and not reals[1].is_integer):
        return is_nonnegative(reals[0], box)
    if function in _REAL_WHERE:
        return all(is_nonnegative(u, box) for u in _REAL_WHERE[function](*reals))
    return function is sp.Pow or function in _ALWAYS_REAL


def _power_of_real(u: sp.Expr, p: sp.Expr) -> Parts:
    """Where u is negative, uᵖ is |u|ᵖ exp(iπp)."""
    if p.is_positive:
        above, below = (sp.Max(side, 0, evaluate=False) ** p for side in (u, -u))
    else:
        above, below = (Modulus(u) ** p * sp.Heaviside(side) for side in (u, -u))
    return above + sp.cos(sp.pi * p) * below, sp.sin(sp.pi * p) * below


def modulus(e: sp.Expr, box: ExactBox | None) -> sp.Expr:
    """|e|, factor by factor, so that a wave has the modulus 1 on any box."""
    if e.is_Mul:
        return sp.Mul(*(modulus(factor, box) for factor in e.args))
    if e.is_Pow and (exponent := parts(e.exp, box))[1] == 0:
        return modulus(e.base, box) ** exponent[0]
    if isinstance(e, sp.exp):
        return sp.exp(parts(e.args[0], box)[0])
    if isinstance(e, sp.conjugate | sp.Abs | Modulus):
        return modulus(e.args[0], box)
    if isinstance(e, sp.Piecewise):
        return sp.Piecewise(*((modulus(value, box), _condition(c, box)) for value, c in e.args))
    real, imaginary = parts(e, box)
    if imaginary != 0:
        return sp.sqrt(real**2 + imaginary**2)
    return Modulus(real)


def _product(a: Parts, b: Parts) -> Parts:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _reciprocal(u: sp.Expr, v: sp.Expr) -> Parts:
    return u / (u**2 + v**2), -v / (u**2 + v**2)


def _condition(condition: sp.Basic, box: ExactBox | None) -> sp.Basic:
    return condition.replace(sp.Abs, lambda u: modulus(u, box))
