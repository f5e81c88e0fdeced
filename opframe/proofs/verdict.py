"""The answers of `verify`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import sympy as sp

from opframe.core.formulas import latex, text
from opframe.functions.function import Function, tree_of
from opframe.symbolic.ideals.hypotheses import Certificate

EXACT_FLOATS = "Each float is exactly the decimal that it prints as"


@dataclass(frozen=True, repr=False)
class Witness:
    """A case in which the two sides of a claim differ.

    ``lhs.subs(w.parameters)(w.function)(*w.point)`` gives ``w.left`` again, and likewise on the
    right. For two maps, apply their `Composition` operators. For two functions or scalars,
    `function` is 1 and can be left out.

    For an inequality there is no `point`: the left side is at least `left`, and the right side at
    most `right`. If the left side holds a `Norm`, then ‖A f‖ / ‖f‖ is too large for the
    `function` f. That is None where the norm is known in another way, and for scalars.

    Attributes
    ----------
    parameters
        A value for each symbol. That of an `OperatorSymbol` is a SymPy matrix or an operator.
    left, right
        The two values, as SymPy numbers: exact ones unless the witness is numerical.
    error
        The estimated error of a numerical witness, and 0 for an exact one.
    test
        Only where a side is an adjoint that cannot be applied: the g for which the two values are
        inner products (A f, g) in plain L². There is then no `point`.
    """

    parameters: Mapping[Any, Any]
    function: Function
    point: tuple[sp.Expr, ...]
    left: sp.Expr
    right: sp.Expr
    error: float
    test: Function | None = None

    @property
    def numerical(self) -> bool:
        """Whether the values come from floating point, and not from formulas."""
        return self.error > 0

    def _lines(self) -> list[str]:
        given = ", ".join(f"{key} = {_shown(value)}" for key, value in self.parameters.items())
        point = ", ".join(f"{float(t):.15g}" for t in self.point)
        where = f"at ({point})" if self.test is None else f"and paired with {tree_of(self.test)!r}"
        gap = abs((self.left - self.right).evalf(15, maxn=500)).evalf(3)
        quality = f"numerical, error about {self.error:.0e}" if self.numerical else "exact"
        return [
            *([f"for {given}"] if given else []),
            f"applied to {tree_of(self.function)!r} {where}",
            f"the left side is {text(self.left.evalf(10, chop=1e-200))}",
            f"the right side is {text(self.right.evalf(10, chop=1e-200))}",
            f"they differ by {text(gap)} ({quality})",
        ]

    def __repr__(self) -> str:
        return f"Witness({'; '.join(self._lines())})"


def _shown(value: object) -> str:
    if isinstance(value, sp.MatrixBase):
        return str(value.tolist())
    return text(value) if isinstance(value, sp.Basic) else repr(value)


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether lhs = rhs, or an inequality between them holds. It is truthy only if that is proved.

    Attributes
    ----------
    steps
        If proved: the rules that were used. Those inside a part of an induction are indented.
    assumptions
        If proved: what the proof needs. If refuted: the inverses that are taken to exist.
    witness
        If refuted: the counterexample.
    reason
        If undecided: why.
    certificates
        If proved from hypotheses: a pair (difference, terms), or one for each part of an induction.
        The difference is the sum of X (lhs − rhs) Y over the terms (X, lhs, rhs, Y).
    """

    status: Literal["proved", "refuted", "undecided"]
    lhs: object
    rhs: object
    steps: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    witness: Witness | None = None
    reason: str = ""
    certificates: tuple[Certificate, ...] = ()
    _relation: str = "="

    def __bool__(self) -> bool:
        return self.status == "proved"

    @property
    def _headline(self) -> str:
        return self.status + (" (numerical)" if self.witness and self.witness.numerical else "")

    def _details(self) -> list[str]:
        sections = {
            "Steps": self.steps,
            "Witness": self.witness._lines() if self.witness else [],
            "Assumptions": self.assumptions,
            "Reason": [self.reason] if self.reason else [],
        }
        return [
            line
            for title, lines in sections.items()
            for line in ([f"{title}:", *(f"  {line}" for line in lines)] if lines else [])
        ]

    def __repr__(self) -> str:
        return "\n".join(
            [f"{self._headline}: {self.lhs!r} {self._relation} {self.rhs!r}", *self._details()]
        )

    def _equation(self) -> str:
        holds, fails = {"=": ("=", r"\neq"), "<=": (r"\le", r"\not\le"), "<": ("<", r"\not<")}[
            self._relation
        ]
        sign = {"proved": holds, "refuted": fails, "undecided": rf"\stackrel{{?}}{{{holds}}}"}[
            self.status
        ]
        return f"{latex(self.lhs)} {sign} {latex(self.rhs)}"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle \text{{{self._headline}:}} \quad {self._equation()}$"

    def _repr_markdown_(self) -> str:
        details = "\n".join(self._details())
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", details))])
        return f"**{self._headline}**\n\n$${self._equation()}$$\n\n{fence}text\n{details}\n{fence}"
