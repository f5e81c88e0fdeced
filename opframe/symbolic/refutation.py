"""The search for a witness: a case in which the two sides give different values."""

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np
import sympy as sp

from opframe.core.arrays import Numbers, Reals, largest
from opframe.core.errors import OpframeError, admitted_errors
from opframe.core.values import descendants
from opframe.functions.function import Function
from opframe.operators.algebra import Operator, Plus, Power, Scaled, Times
from opframe.operators.elementary import Derivative, Multiplication
from opframe.operators.indexed import Indexed
from opframe.symbolic import instances
from opframe.symbolic.effort import Unsupported
from opframe.symbolic.exact import Evaluator
from opframe.symbolic.forms import Normaliser
from opframe.symbolic.scalars import tidy
from opframe.symbolic.verdict import Witness

Values = dict[sp.Basic, sp.Basic]


class Search:
    """Looks for a witness against lhs = rhs.

    Attributes
    ----------
    floats
        Whether the claim holds a float.
    rounding
        Whether the sides differed somewhere, but by no more than their floats can be off.
    """

    def __init__(self, lhs: Operator, rhs: Operator, constant: bool) -> None:
        self.lhs, self.rhs, self.constant = lhs, rhs, constant
        self.rounding = False
        formulas = (e for e in descendants((lhs, rhs)) if isinstance(e, sp.Basic))
        self.floats = any(formula.has(sp.Float) for formula in formulas)
        #: For each kind of evaluation, the cases that need it no more.
        self._done: dict[str, set[int]] = {"exact": set(), "numerical": set()}

    def _cases(
        self, kind: str, stop: int | None
    ) -> Iterator[tuple[int, Values, Operator, Operator, list[sp.Expr]]]:
        """The first `stop` cases, without those that an earlier call got to the end of."""
        candidates = instances.parameters(Plus(self.lhs.domain, (self.lhs, self.rhs)))
        for number, values in enumerate(itertools.islice(candidates, stop)):
            if number not in self._done[kind]:
                with contextlib.suppress(OpframeError):  # such as K = 0
                    lhs, rhs = self.lhs.subs(values), self.rhs.subs(values)
                    modes = instances.functions(Plus(lhs.domain, (lhs, rhs)))
                    yield number, values, lhs, rhs, [sp.S.One] if self.constant else modes
                self._done[kind].add(number)

    def exact(self, stop: int | None) -> Witness | None:
        """A witness whose two values are exact numbers."""
        for number, values, lhs, rhs, functions in self._cases("exact", stop):
            domain, evaluator, complete = lhs.domain, Evaluator(Normaliser(lhs.domain, ())), True
            for f in functions:
                try:
                    images = evaluator.apply(lhs, f), evaluator.apply(rhs, f)
                except (Unsupported, OpframeError):
                    complete = False
                    continue
                if tidy(images[0] - images[1], True) == 0:
                    continue
                for point in instances.points(lhs - rhs):
                    at = dict(zip(domain.symbols, point, strict=True))
                    left, right = (image.xreplace(at).doit() for image in images)
                    if self._differ(left, right, lhs - rhs):
                        return Witness(values, Function(domain, f), point, left, right, error=0.0)
            if complete:
                self._done["numerical"].add(number)
        return None

    def _differ(self, left: sp.Expr, right: sp.Expr, difference: Operator) -> bool:
        """Whether the gap between two exact numbers keeps its digits as the precision doubles."""
        for digits in (30, 200):
            values = [e.evalf(n) for n in (digits, 2 * digits) for e in (left, right)]
            if not all(
                part.is_Number and part.is_finite for v in values for part in v.as_real_imag()
            ):
                return False
            coarse, fine = abs(values[0] - values[1]), abs(values[2] - values[3])
            floor = max(1, abs(values[2])) / sp.Integer(10) ** digits
            if fine > floor and abs(coarse - fine) < fine / 1000:
                if self.floats and fine < 1e-12 * _size(difference):
                    self.rounding = True
                    return False
                return True
        return False

    def numerical(self, stop: int | None) -> Witness | None:
        """A witness in floating point, a hundred times above a cautious estimate of its error."""
        for _, values, lhs, rhs, functions in self._cases("numerical", stop):
            points = instances.points(lhs - rhs)
            for f in (Function(lhs.domain, formula) for formula in functions):
                try:
                    left, right, errors = _evaluate(lhs, rhs, f, np.array(points, float).T)
                except OpframeError:
                    break
                at = int(np.argmax(np.abs(left - right) - 100 * errors))
                if abs(left[at] - right[at]) > 100 * errors[at]:
                    a, b = (sp.sympify(side[at].item(), strict=True) for side in (left, right))
                    return Witness(values, f, points[at], a, b, float(errors[at]))
        return None


def _evaluate(
    lhs: Operator, rhs: Operator, f: Function, points: Reals
) -> tuple[Numbers, Numbers, Reals]:
    """Both sides at the points, and the error to allow for at each."""
    # How the values follow a nudge shows how much the maps magnify rounding.
    nudged = points + 1e-13 * np.array([[axis._length] for axis in lhs.domain.axes])
    with admitted_errors() as admitted:
        left, right = (side(f)(*np.stack([points, nudged], 1)) for side in (lhs, rhs))
    size = max(_size(lhs - rhs) * largest(f(*points)), largest(left), largest(right))
    sensitivity = np.abs(left[0] - left[1]) + np.abs(right[0] - right[1])
    return left[0], right[0], (1e-8 + sum(admitted)) * size + sensitivity


def _size(operator: Operator) -> float:
    """Roughly the largest number that comes up when the operator acts on a slow mode."""
    match operator:
        case Scaled():
            return abs(complex(operator.scalar.doit())) * _size(operator.operator)
        case Plus():
            return sum(map(_size, operator.terms))
        case Times():
            return math.prod(map(_size, operator.factors))
        case Indexed() if not operator._is_infinite:
            return _size(operator._written_out())
        case Power():
            inverse = operator.base._inverted() if operator.exponent < 0 else operator.base
            size = 10.0 if inverse is None else _size(inverse)
            return math.exp(min(700, math.log(size or 1e-300) * abs(int(operator.exponent))))
        case Multiplication():
            return largest(operator.weight(*operator.domain._sample(64)))
        case Derivative():
            return 10 * float(operator.domain._frequencies[operator._axis])
    return 1.0
