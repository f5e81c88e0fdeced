"""How much an operator stretches one function, in certified integrals of formulas."""

import contextlib
import math

import numpy as np
import sympy as sp
from flint import arb

from opframe.bases.basis import products_with
from opframe.bases.usual import usual_basis
from opframe.bounds.kernel_norms import kernel_pairing, squared_norm
from opframe.core.errors import OpframeError, admitted_errors
from opframe.core.formulas import rational
from opframe.core.precision import precision
from opframe.functions.function import Function
from opframe.intervals.arithmetic import Span
from opframe.operators.algebra import Operator, split
from opframe.operators.integral import IntegralOperator
from opframe.spaces.space import Space
from opframe.spaces.structure import is_plain
from opframe.symbolic.exact_action import Evaluator
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.timeout import Unsupported

#: For each dimension, the size of the basis in which a function is shortened.
_SIZES = {1: 64, 2: 12}


def shortened(f: Function, terms: int) -> Function | None:
    """A formula close to f, or to a multiple of it: its largest terms, to three digits."""
    if f.formula is not None and not f.formula.has(sp.Float):
        return f
    basis = usual_basis(f.domain, _SIZES.get(f.domain.dimension, 4))
    with contextlib.suppress(OpframeError), admitted_errors():
        c = products_with(basis, f, 1e-6)
        c = np.round(c / c[np.abs(c).argmax()], 3)
        c[np.argsort(np.abs(c))[:-terms]] = 0
        if (formula := basis.series(c).formula) is not None:
            rounded = {x: sp.Rational(f"{float(x):.12g}") for x in formula.atoms(sp.Float)}
            return Function(f.domain, formula.xreplace(rounded))
    return None


def enclosed_gain(operator: Operator, f: Function, H: Space, G: Space, inverted: bool) -> float:
    """A number below ‖A f‖ in G over ‖f‖ in H, or below its reciprocal. Or else 0."""
    with precision():
        size = squared_norm(f, H)
        if (image := _squared_image(operator, f, G)).is_finite():
            square = size / image if inverted else image / size
        elif not inverted:
            square = _squared_part_of_image(operator, f, G) / size
        else:
            return 0.0
        least = Span.of(square.lower().sqrt()).floats()[0] if square > 0 else 0.0
    return least if math.isfinite(least) else 0.0


def _squared_image(operator: Operator, f: Function, G: Space) -> arb:
    assert f.formula is not None
    with contextlib.suppress(Unsupported, OpframeError):
        evaluator = Evaluator(Normaliser(operator))
        image = evaluator.calculus.readable(evaluator.apply(operator, rational(f.formula)))
        return squared_norm(Function(G.domain, image), G)
    return arb("nan")


def _squared_part_of_image(operator: Operator, f: Function, G: Space) -> arb:
    """For an integral operator: |(A f, g)|² / ‖g‖², with a g that is close to the image."""
    c, A = split(operator)
    if type(A) is not IntegralOperator or not is_plain(G):
        return arb("nan")
    with contextlib.suppress(OpframeError), admitted_errors():
        if (g := shortened(A(f), 4)) is not None:
            return abs(kernel_pairing(A, f * c, g)) ** 2 / squared_norm(g, G)
    return arb("nan")
