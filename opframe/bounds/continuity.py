"""Whether a function jumps, which decides whether it has a derivative in L²."""

import itertools

import sympy as sp

from opframe.core.domains import Domain, Periodic
from opframe.core.formulas import rational
from opframe.core.precision import precision
from opframe.expressions.nodes import Node
from opframe.functions.suprema import formula_of, has_short_formulas
from opframe.intervals.evaluation import NoEnclosure, elementary
from opframe.intervals.pieces import SWITCHES, Piece, pieces
from opframe.intervals.suprema import box_of, inf_modulus, sup_modulus
from opframe.maps.map import Map
from opframe.quadrature.adaptive import jump_error, require_weak_derivative, wavy
from opframe.symbolic.scalars import is_zero


def require_continuous(subject: Node | Map, axis: int, name: str) -> bool:
    """Raises `UnboundedError` at a jump along the axis. True if the absence of one is proved."""
    domain = subject.domain
    if isinstance(subject, Node):
        found, node = [_jumps(formula_of(subject), domain, axis)], subject
    else:
        formulas = has_short_formulas(subject) and subject.formulas
        periods = (a.upper - a.lower if isinstance(a, Periodic) else None for a in domain.axes)
        found = [_jumps(u, domain, axis, p) for u, p in zip(formulas or (), periods, strict=False)]
        node = wavy(domain, axis).compose(subject)
    if True in found:
        raise jump_error(name, domain, axis)
    if not found or None in found:
        require_weak_derivative(node, axis, name)
        return False
    return True


def _jumps(
    formula: sp.Expr | None, domain: Domain, axis: int, modulo: sp.Expr | None = None
) -> bool | None:
    """None if that is not known."""
    if formula is None:
        return None
    try:
        with precision():
            found = pieces(elementary(rational(formula)), box_of(domain))
    except NoEnclosure:
        return None
    if len(found) > 64:
        return None
    line, symbol = domain.axes[axis], domain.symbols[axis]
    answer: bool | None = False if all(_is_whole(piece, symbol) for piece in found) else None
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
            if size and size.lower > slack and not (a.formula + b.formula).has(*SWITCHES):
                return True
            answer = None
    return answer


def _is_whole(piece: Piece, symbol: sp.Symbol) -> bool:
    """Whether nothing in a piece can jump. A pole can, inside a function such as atan."""
    formula, box = piece
    if any(switch.has(symbol) for switch in formula.atoms(*SWITCHES, sp.atan2, sp.arg)):
        return False
    bases = (p.base for p in formula.atoms(sp.Pow) if p.has(symbol) and not p.exp.is_positive)
    return all(inf_modulus(base, box, 0.5) > 0 for base in bases)
