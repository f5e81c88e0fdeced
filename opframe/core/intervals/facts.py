"""Facts about a formula on a closed box: is it real, continuous or smooth, and has it a zero?

The answer is yes only if each function in the formula is on a list here, and the conditions that
the list gives for it are shown. No means "not shown". A continuous formula is finite, too.
"""

import enum
import functools
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

import sympy as sp
from sympy.core.assumptions import check_assumptions

from opframe.core.balls import sign_of
from opframe.core.formulas import rational
from opframe.core.intervals.complex_parts import parts
from opframe.core.intervals.evaluation import NoEnclosure, elementary
from opframe.core.intervals.pieces import ExactBox
from opframe.core.intervals.signs import affine_range, is_nonnegative
from opframe.core.intervals.suprema import inf_modulus
from opframe.core.precision import precision


class Need(enum.Enum):
    """What a function asks of a formula, on the whole box."""

    REAL = enum.auto()
    NONZERO = enum.auto()
    #: It is nowhere zero, and does not cross the negative axis.
    OFF_THE_CUT = enum.auto()
    #: It does not cross the negative axis, but may pass through zero.
    ON_ONE_BRANCH = enum.auto()


class Condition(NamedTuple):
    need: Need
    formula: sp.Expr


_Conditions = Callable[..., list[Condition]]


def _nonzero(u: sp.Expr) -> list[Condition]:
    return [Condition(Need.NONZERO, u)]


def _off_the_cut(u: sp.Expr) -> list[Condition]:
    return [Condition(Need.OFF_THE_CUT, u)]


def _on_one_branch(u: sp.Expr) -> list[Condition]:
    return [Condition(Need.ON_ONE_BRANCH, u)]


def _real(*formulas: sp.Expr) -> list[Condition]:
    return [Condition(Need.REAL, u) for u in formulas]


def _positive(u: sp.Expr) -> list[Condition]:
    """The conditions for u > 0. Only a number that is not negative has a real square root."""
    return _real(sp.sqrt(u)) + _nonzero(u)


def _never_whole(u: sp.Expr) -> list[Condition]:
    return _real(u) + _nonzero(sp.sin(sp.pi * u))


def _never_equal(*formulas: sp.Expr) -> list[Condition]:
    return [c for a, b in itertools.combinations(formulas, 2) for c in _nonzero(a - b)]


def _smooth_power(base: sp.Expr, exponent: sp.Expr) -> list[Condition]:
    if not exponent.is_integer:
        return _off_the_cut(base)
    return [] if exponent.is_nonnegative else _nonzero(base)


def _continuous_power(base: sp.Expr, exponent: sp.Expr) -> list[Condition]:
    if exponent.is_positive and not exponent.is_integer:
        return _on_one_branch(base)
    return _smooth_power(base, exponent)


def _each(functions: Iterable[object], conditions: _Conditions) -> dict[object, _Conditions]:
    return dict.fromkeys(functions, conditions)


_ENTIRE = """Add Mul exp sin cos sinh cosh sinc erf erfc erfi Si Shi fresnels fresnelc airyai airybi
airyaiprime airybiprime re im conjugate"""
#: Where these conditions hold, a function of analytic arguments is analytic in real variables.
_SMOOTH: dict[object, _Conditions] = {
    **_each((getattr(sp, name) for name in _ENTIRE.split()), lambda *_: []),
    sp.Pow: _smooth_power,
    **_each((sp.tan, sp.sec), lambda u: _nonzero(sp.cos(u))),
    **_each((sp.cot, sp.csc), lambda u: _nonzero(sp.sin(u))),
    **_each((sp.tanh, sp.sech), lambda u: _nonzero(sp.cosh(u))),
    **_each((sp.coth, sp.csch), lambda u: _nonzero(sp.sinh(u))),
    **_each((sp.log, sp.arg, sp.Ci, sp.Ei), _off_the_cut),
    **_each((sp.atan, sp.asinh), lambda u: _off_the_cut(1 + u**2)),
    **_each((sp.asin, sp.acos, sp.atanh, sp.acosh), lambda u: _real(u) + _nonzero(1 - u**2)),
    **_each([sp.LambertW], lambda u, *branch: _positive(-sp.S.One if branch else u + 1 / sp.E)),
    **_each([sp.acot], lambda u: _real(u) + _nonzero(u)),
    **_each([sp.atan2], lambda y, x: _real(x, y) + _off_the_cut(x + sp.I * y)),
    **_each((sp.gamma, sp.loggamma), _positive),
    **_each((sp.besselj, sp.besseli), lambda n, u: [] if n.is_integer else _off_the_cut(u)),
    **_each((sp.bessely, sp.besselk), lambda _, u: _off_the_cut(u)),
    **_each((sp.Abs, sp.sign), _nonzero),
    **_each([sp.Heaviside], lambda u, _: _real(u) + _nonzero(u)),
    **_each((sp.floor, sp.ceiling, sp.frac), _never_whole),
    **_each([sp.Mod], lambda u, period: _nonzero(period) + _never_whole(u / period)),
    **_each((sp.Max, sp.Min), lambda *u: _real(*u) + _never_equal(*u)),
    **_each((sp.Lt, sp.Le, sp.Gt, sp.Ge), lambda *u: _real(*u) + _never_equal(*u)),
    **_each((sp.Eq, sp.Ne, sp.KroneckerDelta), _never_equal),
    **_each((sp.And, sp.Or, sp.Not), lambda *_: []),
}

#: Likewise for continuity, which allows kinks.
_CONTINUOUS: dict[object, _Conditions] = _SMOOTH | {
    sp.Pow: _continuous_power,
    sp.Abs: lambda _: [],
    **_each((sp.Max, sp.Min, sp.asin, sp.acos, sp.acosh), _real),
}

#: The values that a parameter is given, to see whether conditions can hold.
_TRIED = [*map(sp.Rational, ("3", "1/3", "1", "-3", "-1/3", "10000", "1/10000", "2", "0")), sp.I]
_MOST_TRIALS = 60


def is_real(formula: sp.Expr, box: ExactBox) -> bool:
    """Whether it is real wherever it has a value."""
    if not _has_values(formula, box):
        return bool(formula.is_real and formula.is_polynomial(*(line[0] for line in box)))
    try:
        with precision():
            return bool(parts(elementary(rational(formula)), box)[1] == 0)
    except NoEnclosure:
        return False


def keeps_its_sign(formula: sp.Expr, box: ExactBox) -> bool:
    """Whether it is real, and nowhere positive or nowhere negative, but for a null set."""
    if not (_has_values(formula, box) and is_real(formula, box)):
        return False
    real = parts(elementary(rational(formula)), box)[0]
    return is_nonnegative(real, box) or is_nonnegative(-real, box)


def is_continuous(formula: sp.Expr, box: ExactBox, along: Collection[sp.Symbol] = ()) -> bool:
    """Whether it is shown continuous in these variables; by default in all of the box."""
    return _unmet(_CONTINUOUS, formula, box, along, _nothing) == []


def is_smooth(formula: sp.Expr, box: ExactBox, along: Collection[sp.Symbol] = ()) -> bool:
    """Whether it is analytic in these real variables, or by default in all those of the box."""
    return _unmet(_SMOOTH, formula, box, along, _nothing) == []


def conditions_for_smoothness(
    formula: sp.Expr,
    box: ExactBox,
    along: Collection[sp.Symbol],
    is_assumed_smooth: Callable[[sp.Expr], bool],
) -> list[Condition] | None:
    """What the parameters of a formula must meet for it to be smooth.

    `is_assumed_smooth` is asked about each function that is not on the list. The answer is None
    unless some values of the parameters are shown to meet the conditions.
    """
    found = _unmet(_SMOOTH, formula, box, along, is_assumed_smooth)
    return found if found is not None and _can_hold(tuple(found), box) else None


@functools.lru_cache(maxsize=1024)
def has_no_zero(formula: sp.Expr, box: ExactBox) -> bool:
    """Whether it stays away from zero almost everywhere: everywhere, if it is continuous."""
    if formula.is_number and (sign := sign_of(formula)) is not None:
        return sign != 0
    if (ends := affine_range(formula, box)) and (ends[0].is_positive or ends[1].is_negative):
        return True
    if _has_values(formula, box):
        return inf_modulus(formula, box, 0.5) > 0
    constant, rest = formula.as_coeff_Add()  # a number, plus waves too small to cancel it
    terms = rest.as_coefficients_dict()
    factors = (factor for monomial in terms for factor in sp.Mul.make_args(monomial))
    are_waves = all(isinstance(f, sp.sin | sp.cos) and is_real(f.args[0], box) for f in factors)
    return are_waves and bool(sum(map(abs, terms.values())) < abs(constant))


def _nothing(_: sp.Expr) -> bool:
    return False


def _unmet(
    table: dict[object, _Conditions],
    formula: sp.Expr,
    box: ExactBox,
    along: Collection[sp.Symbol],
    is_assumed: Callable[[sp.Expr], bool],
) -> list[Condition] | None:
    """The conditions that are left to the parameters. None if one without any is not shown."""
    variables, unmet = along or [symbol for symbol, _, _ in box], []
    if formula.has(sp.nan, sp.zoo):
        return None
    # Arguments come before their functions, so each condition is on a continuous formula.
    for part in dict.fromkeys(_varying_parts(rational(formula), variables)):
        if part.func not in table:
            if not is_assumed(part):
                return None
            continue
        if isinstance(part, sp.besselj | sp.besseli | sp.bessely | sp.besselk | sp.Mod):
            fixed = part.args[1] if isinstance(part, sp.Mod) else part.args[0]
            if fixed.has(*variables):
                return None
        for condition in table[part.func](*part.args):
            if not _holds(condition, box):
                if _has_values(condition.formula, box):
                    return None
                unmet.append(condition)
    return unmet


def _varying_parts(e: sp.Basic, variables: Collection[sp.Symbol]) -> Iterator[sp.Basic]:
    if e.is_Symbol or not e.has(*variables):
        return
    if isinstance(e, sp.Piecewise):  # if no condition switches, one case holds throughout
        if e.args[-1].cond is not sp.true:
            yield e
        for case in e.args:
            for part in case:
                yield from _varying_parts(part, variables)
        return
    for argument in e.args:
        yield from _varying_parts(argument, variables)
    yield e


@functools.lru_cache(maxsize=1024)
def _holds(condition: Condition, box: ExactBox) -> bool:
    need, u = condition
    if need is Need.NONZERO:
        # A variable that SymPy takes for positive may be 0 at the edge of the box.
        plain = u.xreplace({z: sp.Dummy(real=True) for z, _, _ in box if z.is_nonzero})
        return plain.is_zero is False or has_no_zero(u, box)
    if u.is_real or is_real(u, box):  # it may run along the cut, but does not cross it
        return need is not Need.OFF_THE_CUT or _holds(Condition(Need.NONZERO, u), box)
    if need is Need.REAL or not _has_values(u, box):
        return False
    return has_no_zero(sp.Abs(u, evaluate=False) + sp.re(u, evaluate=False), box)


def _parameters(e: sp.Basic, box: ExactBox) -> set[sp.Basic]:
    """A formula's symbols that are not in the box, and its functions without a formula."""
    unknown = (f for f in e.atoms(sp.Function) if f.func.is_number is False)
    own = {symbol for symbol, _, _ in box}
    return {*(e.free_symbols - own), *e.atoms(sp.Derivative), *unknown}


def _has_values(e: sp.Basic, box: ExactBox) -> bool:
    return not _parameters(e, box)


@functools.lru_cache(maxsize=256)
def _can_hold(conditions: tuple[Condition, ...], box: ExactBox) -> bool:
    """An unknown function is tried as a constant."""
    formulas = sp.Tuple(*(condition.formula for condition in conditions))
    parameters = sorted(_parameters(formulas, box), key=sp.default_sort_key)
    options = [[v for v in _TRIED if check_assumptions(v, against=p)] for p in parameters]
    choices = itertools.islice(itertools.product(*(range(len(o)) for o in options)), 10_000)
    for choice in sorted(choices, key=sum)[:_MOST_TRIALS]:
        values = {p: o[n] for p, o, n in zip(parameters, options, choice, strict=True)}
        instances = [Condition(need, u.xreplace(values)) for need, u in conditions]
        if all(not c.formula.has(sp.nan, sp.zoo) and _holds(c, box) for c in instances):
            return True
    return False
