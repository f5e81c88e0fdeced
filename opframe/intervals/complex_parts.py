"""The real part, the imaginary part and the modulus of a formula, as real formulas.

A formula without i is taken to be real wherever it is defined, as NumPy takes it.
"""

import functools

import sympy as sp

from opframe.intervals.evaluation import Modulus, NoEnclosure

Parts = tuple[sp.Expr, sp.Expr]


@functools.lru_cache(maxsize=4096)
def parts(e: sp.Expr) -> Parts:
    """Raises `NoEnclosure` for a function of a complex argument that has no rule here."""
    if e.is_number and e.is_extended_real is False:
        real, imaginary = e.as_real_imag()
        return real, imaginary
    if e.is_Atom:
        return e, sp.S.Zero
    if isinstance(e, sp.Piecewise):
        cases = [(parts(value), _condition(condition)) for value, condition in e.args]
        real, imaginary = (sp.Piecewise(*((v[i], c) for v, c in cases)) for i in (0, 1))
        return real, imaginary
    if isinstance(e, sp.Abs | Modulus):
        return modulus(e.args[0]), sp.S.Zero
    if not (e.is_Add or e.is_Mul or e.is_Pow or e.is_Function or isinstance(e, sp.Max | sp.Min)):
        return (e, sp.S.Zero) if e.is_number and e.is_real else _unknown(e)
    if not all(isinstance(argument, sp.Expr) for argument in e.args):
        _unknown(e)
    arguments = [parts(argument) for argument in e.args]
    u, v = arguments[0]
    simple = {sp.re: (u, sp.S.Zero), sp.im: (v, sp.S.Zero), sp.conjugate: (u, -v)}
    if e.func in simple:
        return simple[e.func]
    if isinstance(e, sp.arg):
        return sp.atan2(v, u), sp.S.Zero
    if all(imaginary == 0 for _, imaginary in arguments):
        reals = tuple(real for real, _ in arguments)
        return (e if reals == e.args else e.func(*reals)), sp.S.Zero
    if e.is_Add:
        return sp.Add(*(p[0] for p in arguments)), sp.Add(*(p[1] for p in arguments))
    if e.is_Mul:
        return functools.reduce(_product, arguments)
    if e.is_Pow and e.exp.is_Integer and abs(e.exp) <= 16:
        base = (u, v) if e.exp > 0 else (u / (u**2 + v**2), -v / (u**2 + v**2))
        return functools.reduce(_product, [base] * abs(int(e.exp)))
    if e.is_Pow and e.base.is_positive:
        return parts(sp.exp(e.exp * sp.log(e.base), evaluate=False))
    waves = {
        sp.exp: lambda: (sp.exp(u) * sp.cos(v), sp.exp(u) * sp.sin(v)),
        sp.cos: lambda: (sp.cos(u) * sp.cosh(v), -sp.sin(u) * sp.sinh(v)),
        sp.sin: lambda: (sp.sin(u) * sp.cosh(v), sp.cos(u) * sp.sinh(v)),
    }
    return waves[e.func]() if e.func in waves else _unknown(e)


def modulus(e: sp.Expr) -> sp.Expr:
    """|e|, factor by factor, so that a wave has the modulus 1 on any box."""
    if e.is_Mul:
        return sp.Mul(*map(modulus, e.args))
    if e.is_Pow and e.exp.is_real:
        return modulus(e.base) ** parts(e.exp)[0]
    if isinstance(e, sp.exp):
        return sp.exp(parts(e.args[0])[0])
    if isinstance(e, sp.conjugate | sp.Abs | Modulus):
        return modulus(e.args[0])
    if isinstance(e, sp.Piecewise):
        return sp.Piecewise(*((modulus(value), _condition(c)) for value, c in e.args))
    real, imaginary = parts(e)
    if imaginary != 0:
        return sp.sqrt(real**2 + imaginary**2)
    return Modulus(real)


def _product(a: Parts, b: Parts) -> Parts:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _condition(condition: sp.Basic) -> sp.Basic:
    return condition.replace(sp.Abs, modulus)


def _unknown(e: sp.Expr) -> Parts:
    raise NoEnclosure(e)
