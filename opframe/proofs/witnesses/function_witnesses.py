"""The search for a witness: a case in which the two sides give different values."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import sympy as sp

from opframe.core.arrays import Numbers, Reals, largest
from opframe.core.errors import OpframeError, admitted_errors
from opframe.core.huge_numbers import require_affordable
from opframe.core.intervals.zeros import is_nonzero_near
from opframe.core.values import descendants
from opframe.functions.expressions.sampled import Sampled
from opframe.functions.function import Function, function_of
from opframe.functions.quadrature.adaptive import generic_function
from opframe.operators.algebra import Operator, Plus
from opframe.operators.elementary import Projection
from opframe.operators.integral import IntegralOperator, kernel_formula
from opframe.operators.multipliers import FourierMultiplier
from opframe.operators.pairing import has_no_values, pairing
from opframe.operators.rank_one import RankOne
from opframe.operators.rounding import rough_size, rounding_error
from opframe.operators.symbols import Parameters, applied
from opframe.proofs.premises import has_meaning
from opframe.proofs.verdict import Witness
from opframe.proofs.witnesses import candidates as witness_candidates
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.exact_action import Evaluator
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.relations import may_hand_over_a_jump
from opframe.symbolic.scalars import tidy


class WitnessSearch:
    """Looks for a witness against lhs = rhs, among the values of the symbols that it `admits`.

    Attributes
    ----------
    floats
        Whether the claim holds a float.
    rounding
        Whether the sides differed somewhere, but by no more than their floats can be off.
    """

    def __init__(
        self,
        lhs: Operator,
        rhs: Operator,
        constant: bool,
        given: Sequence[Operator],
        admits: Callable[[Parameters], bool],
    ) -> None:
        self._given, self._admits = given, admits
        self.lhs, self.rhs, self.constant = lhs, rhs, constant
        self.rounding = False
        formulas = (e for e in descendants((lhs, rhs, *given)) if isinstance(e, sp.Basic))
        self.floats = any(formula.has(sp.Float) for formula in formulas)
        #: For each kind of evaluation, the cases that need it no more.
        self._done: dict[str, set[int]] = {"exact": set(), "numerical": set(), "weak": set()}

    def _cases(
        self, kind: str, stop: int | None
    ) -> Iterator[tuple[int, Parameters, Operator, Operator, list[sp.Expr]]]:
        """The first `stop` cases, without those that an earlier call got to the end of."""
        claim = Plus(self.lhs.domain, (self.lhs, self.rhs, *self._given))
        for number, values in enumerate(
            itertools.islice(witness_candidates.parameters(claim), stop)
        ):
            if (
                number not in self._done[kind]
                and self._admits(values)
                and has_meaning(claim, values)
            ):
                with contextlib.suppress(OpframeError):  # such as K = 0
                    lhs, rhs = (applied(side, values) for side in (self.lhs, self.rhs))
                    modes = witness_candidates.functions(Plus(lhs.domain, (lhs, rhs)))
                    yield number, values, lhs, rhs, [sp.S.One] if self.constant else modes
                self._done[kind].add(number)

    def exact(self, stop: int | None) -> Witness | None:
        """A witness whose two values are exact numbers."""
        for number, values, lhs, rhs, functions in self._cases("exact", stop):
            evaluator, complete = Evaluator(Normaliser(Plus(lhs.domain, (lhs, rhs)))), True
            for f in functions:
                try:
                    images = evaluator.apply(lhs, f), evaluator.apply(rhs, f)
                except (Unsupported, OpframeError):
                    complete = False
                    continue
                if tidy(images[0] - images[1], True) == 0:
                    continue
                complete = False  # unless balls tell the images apart, floats may
                gap = evaluator.calculus.readable(images[0] - images[1]).doit()
                for point in witness_candidates.points(lhs - rhs):
                    at = dict(zip(lhs.codomain.symbols, point, strict=True))
                    if not is_nonzero_near(gap, at):  # a single point may lie on a jump
                        continue
                    require_affordable(sp.Tuple(*images), at)
                    left, right = (image.xreplace(at).doit() for image in images)
                    if not all(map(_is_number, (left, right))):
                        continue
                    if self.floats and abs((left - right).evalf(20)) < 1e-12 * rough_size(
                        lhs - rhs
                    ):
                        self.rounding = True
                        continue
                    return Witness(values, Function(lhs.domain, f), point, left, right, error=0.0)
            if complete:
                self._done["numerical"].add(number)
        return None

    def numerical(self, stop: int | None) -> Witness | None:
        """A witness in floating point, a hundred times above a cautious estimate of its error."""
        both = Plus(self.lhs.domain, (self.lhs, self.rhs))
        if _integrates_a_callable(both) or may_hand_over_a_jump(both):
            return None
        for _, values, lhs, rhs, functions in self._cases("numerical", stop):
            points = witness_candidates.points(lhs - rhs)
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

    def weak(self, stop: int | None) -> Witness | None:
        """Two inner products that differ, for an adjoint that cannot be applied."""
        parts = list(descendants((self.lhs, self.rhs)))
        if not any(map(has_no_values, parts)) or any(map(_is_callable, parts)):
            return None
        for _, values, lhs, rhs, _ in self._cases("weak", stop):
            f, g = generic_function(lhs.domain, 0), generic_function(lhs.codomain, 1)
            with contextlib.suppress(OpframeError):
                with admitted_errors() as admitted:
                    a, b = (pairing(side, f, g, 1e-10, "The pairing") for side in (lhs, rhs))
                    share = 1e-8 + 100 * rounding_error(Plus(lhs.domain, (lhs, rhs)))
                    size = max(a.size + b.size, rough_size(lhs - rhs))
                error = (share + a.error + b.error + sum(admitted)) * size
                if abs(a.value - b.value) > 100 * error > 0:
                    left, right = (sp.sympify(side.value, strict=True) for side in (a, b))
                    return Witness(values, function_of(f), (), left, right, error, function_of(g))
        return None


def _is_callable(part: object) -> bool:
    """Whether it is a weight or a kernel that is known by its values alone."""
    is_kernel = isinstance(part, IntegralOperator) and kernel_formula(part) is None
    return is_kernel or isinstance(part, Sampled)


def _integrates_a_callable(claim: Operator) -> bool:
    """A quadrature may miss a callable's peak, and no estimate of its error would show that."""
    parts = list(descendants(claim))
    integrating = Projection, IntegralOperator, RankOne, FourierMultiplier
    return any(map(_is_callable, parts)) and any(isinstance(part, integrating) for part in parts)


def _is_number(e: sp.Expr) -> bool:
    return all(part.is_Number and part.is_finite for part in e.evalf(30).as_real_imag())


def _evaluate(
    lhs: Operator, rhs: Operator, f: Function, points: Reals
) -> tuple[Numbers, Numbers, Reals]:
    """Both sides at the points, and the error to allow for at each."""
    # The values must stay when a point is nudged, which they do not on a jump.
    lengths = np.array([[axis.length] for axis in lhs.codomain.axes])
    nudged = np.stack([points + step * lengths for step in (0, 1e-13, 1e-10, -1e-10)], 1)
    height = largest(f(*(points if lhs.domain == lhs.codomain else lhs.domain.sample(64))))
    with admitted_errors() as admitted:
        left, right = (side(f)(*nudged) for side in (lhs, rhs))
        size = max(rough_size(lhs - rhs) * height, largest(left), largest(right))
        rounding = 100 * rounding_error(Plus(lhs.domain, (lhs, rhs)))
    sensitivity = np.ptp((left - right).real, axis=0) + np.ptp((left - right).imag, axis=0)
    return left[0], right[0], (1e-8 + rounding + sum(admitted)) * size + sensitivity
