"""Suprema as formulas: by the triangle inequality, and at a point where that is an equality."""

import functools
import itertools
from collections.abc import Callable

import sympy as sp
from sympy.core.function import AppliedUndef

from opframe.core.domains import Domain
from opframe.core.huge_numbers import is_affordable
from opframe.core.intervals.facts import is_continuous, is_real
from opframe.core.intervals.suprema import box_of
from opframe.symbolic.inequalities import at_most

#: The parts into which each axis is cut, to look for a maximum at their ends.
_PARTS = 12


def ceiling(w: sp.Expr, domain: Domain, otherwise: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """A bound on |w| from those on its parts. A part without a rule goes to `otherwise`."""
    ends = {
        z: sp.Max(abs(a.lower), abs(a.upper))
        for z, a in zip(domain.symbols, domain.axes, strict=True)
    }

    def size(e: sp.Expr) -> sp.Expr:
        if not e.has(*domain.symbols):
            return sp.Abs(e)
        if e in ends:
            return ends[e]
        if e.is_Add or e.is_Mul:
            return e.func(*map(size, e.args))
        if e.is_Pow and e.exp.is_nonnegative and not e.exp.has(*domain.symbols):
            return size(e.base) ** e.exp
        if isinstance(e, sp.sin | sp.cos) and is_real(e.args[0], box_of(domain)):
            return sp.S.One
        if isinstance(e, sp.exp) and is_real(sp.expand(e.args[0] / sp.I), box_of(domain)):
            return sp.S.One
        if isinstance(e, sp.exp | sp.Abs):
            return e.func(size(e.args[0]))
        return otherwise(e)

    return size(w)


@functools.lru_cache(maxsize=1024)
def exact_supremum(w: sp.Expr, domain: Domain) -> sp.Expr | None:
    """sup |w| as a formula, for w in the coordinates or the wavenumbers; or None."""
    if w.has(AppliedUndef) or sp.count_ops(w) > 40:
        return None
    if not is_affordable(w, dict.fromkeys(w.free_symbols, sp.Rational(7, 3))):
        return None
    if not w.has(*domain.symbols):
        middle = sp.Abs(w.xreplace(dict.fromkeys(domain.wavenumbers, sp.S.Zero)))
        return middle if middle.is_finite and at_most(sp.Abs(w), middle) else None
    top = ceiling(w, domain, lambda _: sp.nan)
    if top.has(sp.nan) or not is_continuous(w, box_of(domain)):  # so that a single point counts
        return None
    axes = [(z, a) for z, a in zip(domain.symbols, domain.axes, strict=True) if w.has(z)]
    parts = _PARTS if len(axes) == 1 else 4
    ticks = ([a.lower + (a.upper - a.lower) * j / parts for j in range(parts + 1)] for _, a in axes)
    generic = {s: sp.Float(0.7 + 0.31 * i) for i, s in enumerate(sorted(top.free_symbols, key=str))}
    rough, level = w.xreplace(generic), top.xreplace(generic).evalf()
    for point in itertools.islice(itertools.product(*ticks), 125):
        at = {z: t for (z, _), t in zip(axes, point, strict=True)}
        seen = abs(rough.xreplace({z: t.evalf() for z, t in at.items()}).evalf())
        if seen.is_Float and seen > level * (1 - 1e-9) and at_most(top, sp.Abs(w.xreplace(at))):
            return top
    return None
