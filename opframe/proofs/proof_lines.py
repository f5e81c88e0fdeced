"""The steps of a bound as text and as LaTeX, with short names for what comes up often."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import Self

import sympy as sp

from opframe.core.formulas import latex, latex_sentence, text
from opframe.core.values import descendants, with_stand_ins
from opframe.functions.function import Function
from opframe.norms.enclosure import Assumption, Step
from opframe.norms.quantities import Held, Sup, unknowns_of
from opframe.operators.algebra import Operator
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication, Projection
from opframe.operators.indexed import Indexed
from opframe.operators.symbols import OperatorSymbol

_LETTERS = {Composition: "C", Multiplication: "M", Projection: "P"}


class Line(str):
    """A step as text, which ``sympy.latex`` and notebooks show as LaTeX."""

    _tex: str

    @classmethod
    def of(cls, words: str, tex: str) -> Self:
        line = cls(words)
        line._tex = tex
        return line

    def _latex(self, printer: object) -> str:
        return self._tex

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self._tex}$"


def lines_of(record: Sequence[Step | Assumption]) -> tuple[Line, ...]:
    """First the short names, and then the inequalities."""
    steps = [entry for entry in record if isinstance(entry, Step)]
    whole = sp.Tuple(*(side for step in steps for side in step[:2]))
    values = sorted(
        (h.value for h in whole.atoms(Held) if not isinstance(h.value, Function)), key=repr
    )
    parts = list(
        dict.fromkeys(p for v in values for p in descendants(v) if isinstance(p, Operator))
    )
    taken = {*map(str, unknowns_of(whole)), *map(repr, parts)}
    # An item of a sum keeps its index in sight.
    indices = {part.index for part in parts if isinstance(part, Indexed)}
    letters: dict[Operator, Operator] = {}
    for kind, letter in _LETTERS.items():
        leaves = [p for p in parts if isinstance(p, kind) and p.free_symbols.isdisjoint(indices)]
        for leaf, name in zip(leaves, _names(letter, taken, len(leaves) > 1), strict=False):
            letters[leaf] = OperatorSymbol(name, leaf.domain, leaf.codomain)
    sups = [s for s in whole.atoms(Sup) if not any(z.is_Dummy for z in s.free_symbols)]
    sups.sort(key=lambda s: (sum(d.derivative_count for d in s.atoms(sp.Derivative)), str(s)))
    sizes = dict(zip(sups, map(sp.Symbol, _names("W", taken, True)), strict=False))

    def short(e: sp.Expr) -> sp.Expr:
        e = e.xreplace(sizes)
        return e.xreplace({h: Held(with_stand_ins(h.value, letters)) for h in e.atoms(Held)})  # type: ignore[arg-type]

    named = [*letters.items(), *sizes.items()]
    lines = [Line.of(f"{b!r} stands for {a!r}", f"{latex(b)} = {latex(a)}") for a, b in named]
    for left, right, reason in ((short(a), short(b), reason) for a, b, reason in steps):
        tex = rf"{latex(left)} \le {latex(right)} \qquad {latex_sentence(f'({reason})')}"
        lines.append(Line.of(f"{text(left)} ≤ {text(right)}  [{reason}]", tex))
    return tuple(lines)


def _names(letter: str, taken: Collection[str], numbered: bool) -> Iterator[str]:
    names = itertools.chain(
        [] if numbered else [letter], (f"{letter}{n}" for n in itertools.count())
    )
    return (name for name in names if name not in taken)
