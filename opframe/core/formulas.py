"""The edge to SymPy: formulas and numbers come in checked, and go out as text.

Nothing here parses text. `sympify` evaluates a string as code, so it runs in strict mode only.
"""

import cmath
import functools
import itertools
import numbers
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import SupportsComplex, SupportsFloat, TypeAlias

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from opframe.core.balls import LongNumber, bits_lost
from opframe.core.errors import InputError, InputTypeError

#: A Python, NumPy or SymPy number, or a SymPy expression.
Scalar: TypeAlias = complex | SupportsFloat | SupportsComplex


def is_scalar(value: object) -> bool:
    """Whether `value` is a number or a scalar SymPy expression."""
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iufc"
    if isinstance(value, sp.Expr):
        return not (value.is_Matrix or isinstance(value, sp.Lambda))
    return isinstance(value, numbers.Number | sp.Poly)


def reject_string(value: object, what: str) -> None:
    """Refuse text where mathematics belongs."""
    if isinstance(value, str | bytes):
        raise InputTypeError(
            f"{what} is the string {value!r}, and strings are never evaluated. "
            "Give a number or a SymPy expression, such as sympy.cos(x)."
        )


def as_formula(value: object, what: str) -> sp.Expr:
    """`value` as a finite SymPy expression."""
    reject_string(value, what)
    if isinstance(value, sp.Poly):
        value = value.as_expr()
    if not is_scalar(value):
        raise InputTypeError(
            f"{what} must be a number or a SymPy expression, not {kind_of(value)}."
        )
    if isinstance(value, np.ndarray | np.generic):
        value = value.item()
    formula = sp.sympify(int(value) if isinstance(value, bool) else value, strict=True)
    if formula.has(sp.nan, sp.zoo) or formula.is_infinite:
        raise InputError(f"{what} must be finite, not {text(formula).replace('nan', 'NaN')}.")
    return formula


def as_real(value: object, what: str) -> float:
    """`value` as a finite float."""
    formula = as_formula(value, what)
    require_numeric(unknowns(formula), what)
    number = as_complex(formula)
    if number.imag:
        raise InputError(f"{what} must be real, not {text(formula)}.")
    return number.real


def with_its_digits(number: sp.Expr) -> sp.Expr:
    """A constant in a form that `evalf` gets right, however far its terms cancel."""
    may_cancel = number.has(sp.Add, sp.Function) and not number.has(sp.Float)
    return LongNumber(number) if may_cancel and (bits_lost(number) or 0) > 128 else number


def as_complex(number: sp.Expr) -> complex:
    """A constant in double precision."""
    if not cmath.isfinite(value := complex(with_its_digits(number))):
        raise InputError(
            f"The factor {text(number.evalf(3))} is beyond double precision, which ends at 1.8e308."
        )
    return value


def as_whole(value: object, what: str) -> sp.Expr:
    """`value` as an integer, or as an expression that may stand for one."""
    formula = as_formula(value, what)
    if formula.is_Float and float(formula).is_integer():
        return sp.Integer(int(formula))
    if isinstance(value, bool) or formula.is_integer is False or formula.has(sp.Float):
        raise InputError(f"{what} must be a whole number, not {value}.")
    if formula.is_number and not formula.is_Integer:
        raise InputError(f"{what} must be a whole number, not {value}.")
    return formula


def as_count(value: object, what: str, least: int) -> int:
    """`value` as an integer that is at least `least`."""
    formula = as_whole(value, what)
    require_numeric(unknowns(formula), what)
    if formula < least:
        raise InputError(f"{what} must be at least {least}, not {value}.")
    return int(formula)


def as_tolerance(value: object) -> float:
    """`value` as a relative tolerance that double precision can meet."""
    tol = as_real(value, "tol")
    if not 1e-14 <= tol < 1:
        raise InputError(f"tol must lie between 1e-14 and 1, not {tol:g}.")
    return tol


def rational(formula: sp.Expr) -> sp.Expr:
    """The formula with each float read as the decimal that it prints as: 0.1 is 1/10."""
    decimals = {f: repr(float(f)) if f._prec == 53 else str(f) for f in formula.atoms(sp.Float)}
    return formula.xreplace({f: sp.Rational(Fraction(digits)) for f, digits in decimals.items()})


def exactly(operation: Callable[..., sp.Expr], *operands: sp.Expr) -> sp.Expr:
    """Arithmetic that never rounds. A result stays a float only if that is the same decimal."""
    rounded = operation(*operands)
    if not any(operand.has(sp.Float) for operand in operands):
        return rounded
    exact = operation(*map(rational, operands))
    return rounded if rational(rounded) == exact else exact


def unknowns(formula: sp.Basic) -> set[sp.Basic]:
    """The free symbols and the undefined functions of a formula."""
    undefined = {f for f in formula.atoms(AppliedUndef) if not hasattr(f, "_imp_")}
    return {*formula.free_symbols, *undefined}


def with_plain_variables(derivative: sp.Derivative) -> sp.Expr:
    """dF(w(x))/dw(x) as F′(u) at u = w(x), a form in which w can take a value."""
    if all(variable.is_Symbol for variable, _ in derivative.variable_count):
        return derivative
    result = derivative.expr
    for variable, order in derivative.variable_count:
        if variable.is_Symbol:
            result = sp.Derivative(result, (variable, order))
            continue
        # To SymPy, w′(x) is a variable of its own.
        kept = {d: d for d in result.atoms(sp.Derivative) if d.expr == variable}
        u = sp.Dummy("u")
        result = sp.Subs(
            sp.Derivative(result.xreplace(kept | {variable: u}), (u, order)), u, variable
        )
    return result


def with_coordinates(formula: sp.Basic, coordinates: Iterable[sp.Symbol]) -> sp.Basic:
    """A user's symbol that has a coordinate's name is that coordinate. A dummy is only itself."""
    own = {symbol.name: symbol for symbol in coordinates}
    named = (s for s in formula.free_symbols if s.name in own and not s.is_Dummy)
    return formula.xreplace({s: own[s.name] for s in named})


def require_numeric(symbols: Iterable[sp.Basic], what: object) -> None:
    """Refuse a numerical job on `what` if it holds any of these unknowns."""
    if names := sorted(map(str, symbols)):
        raise InputError(
            f"A numerical job needs numbers, but {what} has the free symbol"
            f"{'s' if len(names) > 1 else ''} {', '.join(names)}. "
            f"Substitute first, as in .subs({names[0]}, ...)."
        )


@functools.lru_cache(maxsize=1024)  # every evaluation has its error message ready
def text(formula: sp.Basic) -> str:
    """A formula as text, its floats without trailing zeros."""
    return str(sp.sstr(formula, full_prec=False))


def latex(formula: sp.Basic) -> str:
    """A formula as LaTeX. A name that could do harm there is shown as a word."""
    if isinstance(formula, sp.Basic):
        for f in {f.func for f in formula.atoms(AppliedUndef) if _is_unsafe(f.name)}:
            # SymPy puts a function's name into a format string.
            formula = formula.replace(f, sp.Function(latex_word(f.name).replace(r"\%", "pct")))
        odd = (s for s in formula.atoms(sp.Symbol) if _is_unsafe(s.name))
        return str(sp.latex(formula, symbol_names={s: latex_word(s.name) for s in odd}))
    return str(sp.latex(formula))


_GREEK = """alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa varkappa
lambda mu nu xi pi varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta
Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""
_SIGNS = """ell hbar imath jmath aleph wp Re Im nabla partial infty prime dagger ddagger star ast
circ bullet cdot times pm mp perp parallel top bot sharp flat uparrow downarrow to min max"""
_STYLES = """hat widehat tilde widetilde bar overline underline vec dot ddot dddot check breve acute
grave mathring mathrm mathit mathbf mathsf mathtt mathcal mathscr mathbb mathfrak boldsymbol text
operatorname rm"""
#: The commands of LaTeX that a name may hold. They only draw a sign, or choose an accent or a font.
_COMMANDS = frozenset(f"{_GREEK} {_SIGNS} {_STYLES} , ;".split())


def _is_unsafe(name: str) -> bool:
    """Whether LaTeX would take a name for more than a sign. To TeX, ^^5c is a backslash."""
    if not name.isprintable() or "^^" in name or not set(name).isdisjoint("%$#&`<>"):
        return True
    if not _COMMANDS.issuperset(re.findall(r"\\([a-zA-Z]+|.?)", name)):
        return True
    depths = [0, *itertools.accumulate({"{": 1, "}": -1}.get(c, 0) for c in name)]
    return min(depths) < 0 or depths[-1] != 0


def printable(name: str) -> str:
    """The name with a space for each line break or other control character."""
    return "".join(c if c.isprintable() else " " for c in name)


_ESCAPED = {c: "\\" + c for c in "_%$#&{}"} | {"\\": r"\backslash ", "^": r"\hat{}", "~": r"\sim "}


def latex_sentence(sentence: str) -> str:
    """Words that may hold a user's names, safe to show in LaTeX."""
    return r"\mathrm{" + printable(sentence).translate(str.maketrans(_ESCAPED | {" ": r"\ "})) + "}"


def latex_word(word: str) -> str:
    """Text from the user's program, safe to show in LaTeX."""
    return r"\mathrm{" + printable(word).strip("<>").translate(str.maketrans(_ESCAPED)) + "}"


def counted(n: int, noun: str) -> str:
    """Such as "1 wall" or "3 walls", for a message."""
    return f"{n} {noun}" if n == 1 else f"{n} {noun}s"


def kind_of(value: object) -> str:
    """What a message calls an argument of the wrong kind. It names no internal class."""
    return str(getattr(type(value), "_kind", type(value).__name__))
