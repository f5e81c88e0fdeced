"""The hypotheses of the paper's convergence theorem, checked for a given case."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

import opframe as of
from opframe import billiards
from opframe.core.errors import held_warnings


@dataclass(frozen=True, repr=False)
class WeightCheck:
    """Whether a weight meets the paper's Definition 2.5. It is truthy if it does.

    Attributes
    ----------
    failures
        The reason for each assumption that fails: "a", "b", "c", "nonnegative" or "smooth".
    """

    failures: Mapping[str, str]

    def __bool__(self) -> bool:
        return not self.failures

    def __repr__(self) -> str:
        lines = [f"({name}) fails: {reason}" for name, reason in self.failures.items()]
        return "\n".join(lines) or "The weight meets Definition 2.5 (checked numerically)."


def check_weight(weight: Any) -> WeightCheck:
    """Check a weight on the billiard's phase space against Definition 2.5, numerically.

    That asks for a smooth w ≥ 0 with (a) sup w < 1, (b) inf w > 0, and (c) no dependence on x.
    With free symbols, only a failure of (a) at a grazing angle, for all their values, is found.

    Examples
    --------
    >>> import sympy as sp
    >>> from opframe import billiards, paper
    >>> x, y = billiards.Circle().phase_space.symbols
    >>> list(paper.check_weight(sp.exp(-sp.cos(y))).failures)
    ['a', 'smooth']
    """
    omega = billiards.Circle().phase_space
    w = of.Function(omega, weight)
    if w.free_symbols and w.formula is not None:
        grazing = sp.Abs(w.formula.subs(omega.symbols[1], sp.pi / 2))
        if (grazing - 1).is_nonnegative:
            reason = f"|w| = {grazing} at y = pi/2. The rest needs values for the symbols."
            return WeightCheck({"a": reason})
    return WeightCheck(dict(_failures(w)))


def _failures(w: of.Function) -> Iterator[tuple[str, str]]:
    omega = w.domain

    def supremum(f: of.Function) -> of.Enclosure:
        return of.Multiplication(omega, f).on(of.L2(omega)).norm()

    top = supremum(w)
    if top.upper >= 1:
        yield "a", f"sup |w| = {top.lower:.5g} is not below 1."
    xs, ys = np.linspace(0, 2 * np.pi, 241)[:, None], np.linspace(-np.pi / 2, np.pi / 2, 241)
    values = w(xs, ys)
    if np.abs(values).min() <= 1e-12 * top.lower or _raises(lambda: _finite(supremum(1 / w).upper)):
        yield "b", "w comes arbitrarily close to zero."
    if (swing := np.abs(values - values[0]).max()) > 1e-13 * top.lower:
        yield "c", f"w changes by {swing:.3g} along x."
    if np.abs(values - np.abs(values)).max() > 1e-13 * top.lower:
        yield "nonnegative", "w takes values that are negative or complex."
    if _raises(lambda: of.Sobolev(omega, 3).norm(w, tol=1e-4)):
        yield "smooth", "w or one of its first derivatives jumps, perhaps where y = ±pi/2 meet."


def _finite(value: float) -> None:
    if value == np.inf:
        raise of.UnboundedError


def _raises(work: Callable[[], object]) -> bool:
    try:
        with held_warnings() as inaccuracies:
            work()
    except of.OpframeError:
        return True
    return bool(inaccuracies)


def theorem_rate(s: Sequence[float], t: Sequence[float], *, whole: bool = True) -> float:
    """The α of Theorem 3.4: on the circle, ‖f − f_K‖ in H^t falls like K^(−α) for f0 in H^s.

    Raises `InputError` with each hypothesis that does not hold. The theorem is proved for whole
    orders; ``whole=False`` admits others, as the paper's experiments do.

    Examples
    --------
    >>> from opframe import paper
    >>> paper.theorem_rate((3, 2), (1, 0))
    1.0
    """
    omega = billiards.Circle().phase_space
    spaces = [of.Sobolev(omega, order) for order in (s, t)]
    if symbols := spaces[0].free_symbols | spaces[1].free_symbols:
        raise of.InputError(f"The orders need values for {', '.join(sorted(map(str, symbols)))}.")
    s1, s2, t1, t2 = orders = [float(order) for space in spaces for order in space.order]
    hypotheses = {
        "s1 >= s2": s1 >= s2,
        "s2 > t1": s2 > t1,
        "t1 >= t2": t1 >= t2,
        "whole orders (or pass whole=False)": not whole or all(v.is_integer() for v in orders),
    }
    if failed := [name for name, holds in hypotheses.items() if not holds]:
        raise of.InputError(
            f"Theorem 3.4 does not apply to s = ({s1:g}, {s2:g}) and t = ({t1:g}, {t2:g}): "
            f"it needs {' and '.join(failed)}."
        )
    return s2 - t1
