"""Numbers that are too long to compute under a time limit.

Python raises an integer to a power in one step that nothing can interrupt. So the length of each
power is estimated before values are put into a formula.
"""

import math
from collections.abc import Mapping

import sympy as sp
from sympy.functions.combinatorial.factorials import CombinatorialFunction

from opframe.core.deadlines import has_deadline
from opframe.core.errors import TooLargeError

#: Arithmetic on fractions of this length takes some hundredths of a second.
_MOST_BITS = 200_000


def is_affordable(formula: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> bool:
    """Whether no number on the way to the formula's value is too long."""
    try:
        _bits(formula, values)
    except TooLargeError:
        return False
    return True


def require_affordable(formula: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> None:
    """Under a time limit, raise `TooLargeError` unless the formula `is_affordable`."""
    if has_deadline():
        _bits(formula, values)


def _bits(e: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> float:
    """An upper estimate of log₂ |e|, and 0 for a small number. A symbol counts as 1."""
    if e.is_Symbol and e in values:
        return _bits(values[e], {})
    if e.is_Rational:
        return max(math.log2(abs(e.p) or 1) - math.log2(e.q), 0.0)
    if e.is_Float:
        _, _, exponent, length = e._mpf_
        return float(min(max(exponent + length, 0), 10**18))
    parts = [_bits(part, values) for part in e.args]
    if e.is_Mul:
        return sum(parts)
    largest = max(parts, default=0.0)
    if e.is_Add:
        return largest + math.log2(len(parts))
    if e.is_Pow:
        base = values.get(e.base, e.base)
        if base in {0, 1, -1, sp.I} or not (base.free_symbols <= set(values)):
            return parts[0]
        length = math.log2(max(abs(base.p), base.q)) if base.is_Rational else parts[0] + 1
        return _checked(length * 2.0 ** min(parts[1], 900))
    if isinstance(e, CombinatorialFunction | sp.gamma):
        size = parts[1] if isinstance(e, sp.binomial) else largest
        return _checked(largest * 2.0 ** min(size, 900))
    if isinstance(e, sp.Function):
        _checked(largest)
    if isinstance(e, sp.exp | sp.sinh | sp.cosh):  # which SymPy leaves as they are
        falls = isinstance(e, sp.exp) and e.args[0].could_extract_minus_sign()
        return 0.0 if falls else 1.5 * 2.0 ** min(largest, 900)
    return 0.0 if isinstance(e, sp.sin | sp.cos) else largest


def _checked(bits: float) -> float:
    if bits > _MOST_BITS:
        raise TooLargeError(f"A number in it would have over {_MOST_BITS:,} bits.")
    return bits
