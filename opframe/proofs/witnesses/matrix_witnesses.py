"""The search for small exact matrices that satisfy the hypotheses and not the claim.

The symbols take their values in turn. Each gets many sparse random matrices at once, moved onto
the hypotheses that are linear in it and sifted by the others. That is in floating point. What it
finds is rounded to fractions, and counts only if it stands up in exact arithmetic.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
import sympy as sp

from opframe.core.arrays import Numbers
from opframe.core.errors import OpframeError
from opframe.core.intervals.zeros import is_nonzero_near
from opframe.core.values import descendants
from opframe.functions.expressions.formula import constant_value
from opframe.functions.function import Function, tree_of
from opframe.operators.algebra import Combinator, Identity, Operator, Plus
from opframe.operators.elementary import Multiplication
from opframe.operators.symbols import (
    ExactMatrices,
    Matrices,
    NoMatrix,
    OperatorSymbol,
    Parameters,
    applied,
    cell_of,
    symbols_in,
)
from opframe.proofs.verdict import Witness
from opframe.proofs.witnesses.candidates import parameters
from opframe.symbolic.scalars import is_zero

_SIZES = 1, 2, 2, 2, 3, 2, 3, 4
_CANDIDATES = 400
#: With more, one step of linear algebra, which no timeout can interrupt, takes too long.
_MOST_SYMBOLS = 24
_ENTRIES = np.array([0, 0, 0, 0, 1, 1, 1, -1, 2])
_SMALL = 1e-9


class _Batch(Matrices[Numbers]):
    """Numerical matrices, many at a time. The inverse of a singular one is NaN."""

    def scalar(self, c: sp.Expr) -> Numbers:
        return _number(c) * np.eye(self.size)

    def adjoint(self, value: Numbers) -> Numbers:
        return np.swapaxes(value, -1, -2).conj()

    def inverse(self, matrix: Numbers) -> Numbers:
        good = (np.abs(np.linalg.det(np.nan_to_num(matrix))) > 1e-7)[..., None, None]
        return np.where(good, np.linalg.inv(np.where(good, matrix, np.eye(self.size))), np.nan)


@functools.lru_cache(maxsize=1024)
def _number(value: sp.Expr) -> complex:
    return complex(value.doit())


class MatrixSearch:
    def __init__(self, lhs: Operator, rhs: Operator, given: Sequence[Operator]) -> None:
        """Each of the `given` operators must be zero."""
        self._sides, self._given = (lhs, rhs), given
        self._symbols = symbols_in((*given, lhs, rhs))
        self._random = np.random.default_rng(0)

    def run(self, trials: int) -> Witness | None:
        whole = Plus(self._sides[0].domain, (*self._sides, *self._given))
        if not 0 < len(self._symbols) <= _MOST_SYMBOLS or not all(
            map(_has_matrix, descendants(whole))
        ):
            return None
        instances = []
        for values in itertools.islice(parameters(whole, without=self._symbols), 24):
            with contextlib.suppress(OpframeError):
                instances.append((values, [applied(part, values) for part in whole.terms]))
        for trial in range(trials if instances else 0):
            turn, place = divmod(trial, len(_SIZES))
            values, (lhs, rhs, *given) = instances[turn % len(instances)]
            order = (
                self._symbols
                if turn % 3 < 2
                else self._random.permutation(np.array(self._symbols, object)).tolist()
            )
            with np.errstate(all="ignore"), contextlib.suppress(NoMatrix, np.linalg.LinAlgError):
                found = self._trial(lhs - rhs, given, order, _SIZES[place])
                if found and (witness := _exactly(lhs, rhs, given, values, found)):
                    return witness
        return None

    def has_contractions(self, operators: Sequence[Operator], trials: int = 120) -> bool:
        """Whether matrices that seem to meet the hypotheses give these spectral radii below 1."""
        whole = Plus(operators[0].domain, (*operators, *self._given))
        if not 0 < len(self._symbols) <= _MOST_SYMBOLS or not all(
            map(_has_matrix, descendants(whole))
        ):
            return False
        for values in itertools.islice(parameters(whole, without=self._symbols), 3):
            for size in itertools.islice(itertools.cycle(_SIZES), trials):
                failures = OpframeError, NoMatrix, np.linalg.LinAlgError
                with np.errstate(all="ignore"), contextlib.suppress(*failures):
                    given = [applied(zero, values) for zero in self._given]
                    if found := self._trial(Identity(whole.domain), given, self._symbols, size):
                        matrices = (_Batch(size, found).of(applied(A, values)) for A in operators)
                        if all(np.abs(np.linalg.eigvals(m)).max() < 1 - 1e-3 for m in matrices):
                            return True
        return False

    def _trial(
        self, claim: Operator, given: list[Operator], order: Sequence[Operator], size: int
    ) -> dict[Operator, Numbers] | None:
        chosen: dict[Operator, Numbers] = {}
        needs = {hypothesis: set(symbols_in(hypothesis)) for hypothesis in given}
        is_complex = self._random.random() < 0.25
        while left := [symbol for symbol in order if symbol not in chosen]:
            open_ = [h for h in given if not needs[h] <= set(chosen)]
            group = left if self._is_linear(open_, left, chosen, size) else left[:1]
            due = [h for h in open_ if needs[h] <= {*chosen, *group}]
            linear = [h for h in due if self._is_linear([h], group, chosen, size)]
            candidates = self._candidates(linear, group, chosen, size, is_complex)
            good = (
                np.abs(_values(due, group, candidates, chosen, size)).max(axis=1, initial=0)
                < _SMALL
            )
            if len(group) == len(left):
                good &= np.abs(_values([claim], group, candidates, chosen, size)).max(axis=1) > 1e-6
            if not good.any():
                return None
            # The zero matrix satisfies much, and so would be drawn far too often.
            distinct = np.unique(candidates[good].round(9), axis=0)
            chosen |= dict(zip(group, distinct[self._random.integers(len(distinct))], strict=True))
        return chosen

    def _is_linear(
        self,
        given: Sequence[Operator],
        group: Sequence[Operator],
        chosen: Mapping[Operator, Numbers],
        size: int,
    ) -> bool:
        a, b = self._random.normal(size=(2, len(group), size, size))
        points = np.array([a, b, a + b, 0 * a]) + 0j
        first, second, both, neither = _values(given, group, points, chosen, size)
        return bool(np.abs(first + second - both - neither).max(initial=0) < _SMALL)

    def _candidates(
        self,
        linear: Sequence[Operator],
        group: Sequence[Operator],
        chosen: Mapping[Operator, Numbers],
        size: int,
        is_complex: bool,
    ) -> Numbers:
        """Among them is the least solution, which is often the one that a further law asks for."""
        shape, choice = (len(group), size, size), self._random.choice
        found = choice(_ENTRIES, (_CANDIDATES, *shape)) / choice([1, 1, 2], (_CANDIDATES, 1, 1, 1))
        found = found * (choice([1, 1, 1j], found.shape) if is_complex else 1 + 0j)
        found[0] = 0
        if not linear:
            return np.asarray(found)
        # An adjoint is linear over the reals only.
        units = np.eye(2 * math.prod(shape)).view(complex).reshape(-1, *shape)
        base, *columns = _values(linear, group, np.array([found[0], *units]), chosen, size).view(
            float
        )
        slopes, flat = np.array(columns) - base, found.reshape(_CANDIDATES, -1).view(float)
        moved = flat - (flat @ slopes + base) @ np.linalg.pinv(slopes, 1e-10)
        return np.asarray(moved.view(complex).reshape(found.shape))


def _has_matrix(part: object) -> bool:
    if isinstance(part, Multiplication):
        return constant_value(tree_of(part.weight)) is not None
    if isinstance(part, OperatorSymbol):
        return part.domain.dimension == part.codomain.dimension
    return not isinstance(part, Operator) or isinstance(part, Combinator)


def _values(
    operators: Sequence[Operator],
    group: Sequence[Operator],
    candidates: Numbers,
    chosen: Mapping[Operator, Numbers],
    size: int,
) -> Numbers:
    """For each candidate, all entries of all the operators."""
    leaves, count = (
        {**chosen, **dict(zip(group, candidates.swapaxes(0, 1), strict=True))},
        len(candidates),
    )
    shape = count, size, size
    parts = [
        np.broadcast_to(_Batch(size, leaves).of(A), shape).reshape(count, -1) for A in operators
    ]
    return np.hstack([np.empty((count, 0), complex), *parts])


def _exactly(
    lhs: Operator,
    rhs: Operator,
    given: Sequence[Operator],
    values: Parameters,
    found: Mapping[Operator, Numbers],
) -> Witness | None:
    def entry(z: complex) -> sp.Expr:
        real, imaginary = (
            sp.Rational(Fraction(t).limit_denominator(10_000)) for t in (z.real, z.imag)
        )
        return real + sp.I * imaginary

    leaves = {
        A: sp.ImmutableMatrix([list(map(entry, row)) for row in m.tolist()])
        for A, m in found.items()
    }
    n = len(next(iter(found.values())))
    left, right, *zeros = (ExactMatrices(n, leaves).of(A) for A in (lhs, rhs, *given))
    if not all(is_zero(sp.expand(a)) for matrix in zeros for a in matrix):
        return None
    for i, j in np.ndindex(n, n):
        a, b = sp.expand(left[i, j]), sp.expand(right[i, j])
        if is_nonzero_near(a - b, {}) and abs((a - b).evalf(30)) > 1e-7 * (
            1 + abs(a.evalf()) + abs(b.evalf())
        ):
            shares = [sp.Rational(2 * i + 1, 2 * n), *[sp.S.Half] * (lhs.codomain.dimension - 1)]
            point = tuple(
                x.lower + s * (x.upper - x.lower)
                for x, s in zip(lhs.codomain.axes, shares, strict=True)
            )
            return Witness(
                {**values, **leaves},
                Function(lhs.domain, 1, cell_of(lhs.domain, j, n)),
                point,
                a,
                b,
                0.0,
            )
    return None
