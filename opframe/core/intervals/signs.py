"""Whether a formula is nowhere negative on a box: by its structure, or by a search."""

import functools

import sympy as sp

from opframe.core.balls import sign_of
from opframe.core.intervals.branch_and_bound import search
from opframe.core.intervals.evaluation import NoEnclosure, elementary
from opframe.core.intervals.pieces import ExactBox, pieces
from opframe.core.precision import precision


@functools.lru_cache(maxsize=1024)
def affine_range(u: sp.Expr, box: ExactBox) -> tuple[sp.Expr, sp.Expr] | None:
    """The least and the greatest value of an affine function with real numbers as slopes."""
    variables = [symbol for symbol, _, _ in box]
    if variables and not u.is_polynomial(*variables):
        return None
    slopes = [u.diff(symbol) for symbol in variables]
    if not all(slope.is_number and slope.is_real for slope in slopes):
        return None
    lower = upper = u.subs(dict.fromkeys(variables, 0))
    for slope, (_, start, end) in zip(slopes, box, strict=True):
        first, last = sorted((slope * start, slope * end))
        lower, upper = lower + first, upper + last
    return lower, upper


def is_plainly_nonnegative(u: sp.Expr, box: ExactBox) -> bool:
    """Whether exact rules show u ≥ 0. The formula may be complex, and hold parameters."""
    if u.is_number:
        return sign_of(u) in {0, 1}
    if u.is_nonnegative:
        return True
    if ends := affine_range(u, box):
        least = sp.expand(ends[0])
        return sign_of(least) in {0, 1} if least.is_number else bool(least.is_nonnegative)
    c, rest = u.as_coeff_Mul()
    if isinstance(rest, sp.sin | sp.cos) and (ends := affine_range(rest.args[0], box)):
        # Count half turns from a zero at which c · rest starts to be positive.
        start = sp.Integer(1 if c < 0 else 0)
        if isinstance(rest, sp.cos):
            start -= sp.S.Half
        lower, upper = (end / sp.pi - start for end in ends)
        if not (lower.is_number and lower.is_real):
            return False
        return bool((2 * sp.floor(lower / 2) + 1 - upper).is_nonnegative)
    if u.is_Pow and u.exp.is_real:
        return is_plainly_nonnegative(u.base, box)
    return bool(u.is_Add or u.is_Mul) and all(is_plainly_nonnegative(part, box) for part in u.args)


@functools.lru_cache(maxsize=1024)
def is_nonnegative(u: sp.Expr, box: ExactBox) -> bool:
    """For a formula whose parts are all real: whether it is shown to be ≥ 0 almost everywhere."""
    if is_plainly_nonnegative(u, box) or _has_factors_of_one_sign(u, box):
        return True
    if not u.free_symbols or not u.free_symbols <= {symbol for symbol, _, _ in box}:
        return False
    try:
        with precision():
            interval, evidence = search(tuple(pieces(elementary(-u), box)), 0.5)
    except NoEnclosure:
        return False
    return evidence.certifies and interval.hi <= 0


def _has_factors_of_one_sign(u: sp.Expr, box: ExactBox) -> bool:
    """A search cannot show that 1 − x² or 1 + cos x, which touch zero, stay above it."""
    waves = {wave: sp.Dummy(real=True) for wave in u.atoms(sp.sin, sp.cos)}
    box = (*box, *((name, sp.S.NegativeOne, sp.S.One) for name in waves.values()))
    u = u.xreplace(waves)
    if not u.free_symbols or not u.is_polynomial() or sp.count_ops(u) > 60:
        return False
    if any(power.exp.is_Integer and power.exp > 24 for power in u.atoms(sp.Pow)):
        return False
    sign = 1
    for factor in sp.Mul.make_args(sp.factor(u)):
        base, exponent = factor.as_base_exp() if factor.free_symbols else (factor, sp.S.One)
        if exponent.is_even or is_plainly_nonnegative(base, box):
            continue
        if not is_plainly_nonnegative(-base, box):
            return False
        sign = -sign
    return sign > 0
