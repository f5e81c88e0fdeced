"""Whether a function jumps, which decides whether it has a derivative in L²."""

import itertools

import sympy as sp

from opframe.core.domains import Domain, Periodic
from opframe.core.evidence import Evidence
from opframe.core.formulas import rational
from opframe.core.intervals.evaluation import NoEnclosure, elementary
from opframe.core.intervals.facts import is_continuous
from opframe.core.intervals.pieces import pieces
from opframe.core.intervals.suprema import box_of, sup_modulus
from opframe.core.precision import precision
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.adaptive import (
    asymmetric_wave,
    jump_error,
    require_weak_derivative,
)
from opframe.functions.suprema import formula_of, has_short_formulas
from opframe.maps.map import Map
from opframe.symbolic.scalars import is_zero


def require_continuous(subject: Node | Map, axis: int, name: str) -> Evidence:
    """The evidence that there is no jump along the axis. Raises `UnboundedError` at one."""
    domain = subject.domain
    if isinstance(subject, Node):
        found, node = [has_jump(formula_of(subject), domain, axis)], subject
    else:
        formulas = has_short_formulas(subject) and subject.formulas
        periods = (a.upper - a.lower if isinstance(a, Periodic) else None for a in domain.axes)
        found = [
            has_jump(u, domain, axis, p) for u, p in zip(formulas or (), periods, strict=False)
        ]
        node = asymmetric_wave(domain, axis).compose(subject)
    if True in found:
        raise jump_error(name, domain, axis, Evidence.ENCLOSED)
    if not found or None in found:
        require_weak_derivative(node, axis, name)
        return Evidence.SAMPLED
    return Evidence.ENCLOSED


def has_jump(
    formula: sp.Expr | None, domain: Domain, axis: int, modulo: sp.Expr | None = None
) -> bool | None:
    """Whether a formula jumps along the axis, or None if that is not known."""
    if formula is None:
        return None
    try:
        with precision():
            found = pieces(_with_plain_switches(rational(formula)), box_of(domain))
    except NoEnclosure:
        return None
    if len(found) > 64:
        return None
    line, symbol = domain.axes[axis], domain.symbols[axis]
    is_whole = {piece: is_continuous(*piece, [symbol]) for piece in found}
    answer: bool | None = False if all(is_whole.values()) else None
    for a, b in itertools.product(found, repeat=2):
        end, start = a.box[axis][2], b.box[axis][1]
        seam = isinstance(line, Periodic) and (start, end) == (line.lower, line.upper)
        sides = (pair for i, pair in enumerate(zip(a.box, b.box, strict=True)) if i != axis)
        face = tuple((p[0], max(p[1], q[1]), min(p[2], q[2])) for p, q in sides)
        if not (seam or end == start) or any(lower >= upper for _, lower, upper in face):
            continue
        gap = a.formula.xreplace({symbol: end}) - b.formula.xreplace({symbol: start})
        gap = gap if modulo is None else sp.sin(sp.expand(sp.pi * gap / modulo))
        if gap.has(sp.nan, sp.zoo) or not is_zero(gap):
            size, whole = sup_modulus(gap, face, 0.5), sup_modulus(a.formula, a.box, 0.5)
            # A float may have been meant to close the gap, and a bell's tail to be zero.
            lenient = whole and formula.has(sp.Float, sp.exp, sp.cosh, sp.tanh, sp.erf)
            slack = 1e-14 * whole.lower if whole and lenient else 0.0
            if size and size.lower > slack and is_whole[a] and is_whole[b]:
                return True
            answer = None
    return answer


def _with_plain_switches(formula: sp.Expr) -> sp.Expr:
    """An `elementary` formula, in which no continuous function is written as a quotient."""
    switches = sp.Mod, sp.ceiling, sp.KroneckerDelta
    return formula.replace(lambda part: isinstance(part, switches), elementary)
