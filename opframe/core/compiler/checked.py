"""A formula on arrays: in double precision where that is right, and else in ball arithmetic."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
import sympy as sp
from flint import acb, arb
from numpy.typing import ArrayLike

from opframe.core.arrays import EPS, Flags, Numbers, Reals, chunks, largest, scattered
from opframe.core.compiler.program import Program
from opframe.core.formulas import require_numeric, text, unknowns
from opframe.core.precision import precision

#: How much more error than the rounding of its arguments explains a value may have.
_ALLOWED = 500
#: Where rounding errors vary slowly, so many points stand for all.
_SURVEY = 128
_NAN = complex(math.nan)


class Compiled:
    """A function of `symbols`, whose arguments broadcast. Where it has no value, it gives NaN.

    Values that overflow on the way, that cancel, or that are 0/0 are found again with more digits.
    With the `ends` of each symbol, errors on many points are weighed against all its values there.
    """

    def __init__(
        self,
        formula: sp.Expr,
        symbols: tuple[sp.Symbol, ...],
        ends: tuple[tuple[float, float], ...] = (),
    ) -> None:
        require_numeric(unknowns(formula) - set(symbols), text(formula))
        if formula.has(sp.Derivative, sp.Integral, sp.Sum, sp.Product, sp.Subs, sp.UnevaluatedExpr):
            formula = formula.doit()
        self._used = [i for i, symbol in enumerate(symbols) if formula.has(symbol)]
        self._ends = [ends[i] for i in self._used if ends]
        self._program = Program(formula, [symbols[i] for i in self._used])
        parts = [e for e in formula.atoms(sp.Add, sp.Pow, sp.Function) if e.free_symbols]
        self._has_poles = any(
            not e.exp.is_positive if e.is_Pow else isinstance(e, _WITH_POLES) for e in parts
        )
        # In these, rounding does no more than move the arguments a little.
        harmless = (sp.Pow,) if self._has_poles else (sp.Pow, sp.exp, sp.sin, sp.cos, sp.Abs)
        self._may_cancel = not all(isinstance(e, harmless) or _is_affine(e) for e in parts)
        self._may_cancel |= self._has_poles and sum(e.is_Add for e in parts) > 1

    def __call__(self, *arguments: ArrayLike) -> Numbers:
        arrays = np.broadcast_arrays(*arguments)
        points = [a.ravel() if a.dtype.kind in "fc" else a.ravel() * 1.0 for a in arrays]
        size, points = points[0].size, [points[i] for i in self._used]
        with np.errstate(all="ignore"):
            values = self._program(points)
            values = np.full(size, values) if values.shape != (size,) else values
            if points and size:
                values = self._recomputed_in_balls(points, values)
        return values.reshape(arrays[0].shape)

    def _recomputed_in_balls(self, points: list[Numbers], values: Numbers) -> Numbers:
        broken = ~np.isfinite(values)
        doubtful = broken | self._cancels(points, values) if self._may_cancel else broken
        if not doubtful.any():
            return values
        at = np.flatnonzero(doubtful & np.isfinite(points).all(axis=0))
        if at.size > 8 * _SURVEY and not broken.any():
            some = at[(scattered(24, 1)[0] * at.size).astype(int)]
            if not any(self._at(np.array([p[i] for p in points])) for i in some):
                return values  # the terms cancel identically, and what is left is plain rounding
        rows = np.stack([p[at] for p in points], axis=1)
        rows, first, which = np.unique(rows, True, True, axis=0)
        found, failures = values[at[first]].astype(complex), 0
        for i in np.argsort(first):
            if broken[at[first[i]]] or not np.isfinite(value := self._at(rows[i])):
                value = self._where_broken(rows[i])
            if np.isfinite(value) and (np.iscomplexobj(values) or not value.imag):
                found[i] = value
            elif (failures := failures + 1) > 16:  # no isolated point, but a part without values
                break
        values = values.copy()
        values[at] = (found if np.iscomplexobj(values) else found.real)[which.ravel()]
        return values

    def _cancels(self, points: list[Numbers], values: Numbers) -> Flags:
        """Where the formula loses more digits than the function itself makes it lose."""
        known = self._survey if values.size > _SURVEY else np.empty((2, 0))
        if values.size > 4 * _SURVEY and not self._has_poles:
            some = (scattered(_SURVEY, 1)[0] * values.size).astype(int)
            some = np.append(some, [f(p.real) for p in points for f in (np.argmin, np.argmax)])
            if not self._lossy([p[some] for p in points], values[some], known).any():
                return np.zeros(values.size, bool)
        return self._lossy(points, values, known)

    def _lossy(self, points: list[Numbers], values: Numbers, known: Reals) -> Flags:
        errors = np.empty(values.size)
        for part in chunks(values.size, 2**13):
            errors[part] = self._program.error([p[part] for p in points])
        sizes = np.abs(values)
        lossy: Flags = errors > _ALLOWED * EPS * sizes + 1e-280
        if lossy.any():
            # Near a zero, an error is harmless if large values elsewhere have about the same.
            step = max(values.size // (8 * _SURVEY), 1)
            known = np.hstack([known, [errors[::step], sizes[::step]]])
            known = known[:, known[0] < 1e-3 * known[1]]
            doubts, heights = known[:, np.argsort(known[0])]
            scales = np.maximum.accumulate(np.append(0, heights))
            scales = scales[np.searchsorted(doubts, 16 * errors[lossy])]
            lossy[lossy] = errors[lossy] > _ALLOWED * EPS * scales
        if lossy.any():
            own, slopes = [p[lossy] for p in points], np.zeros(lossy.sum())
            for i, p in enumerate(points):
                moved = [*own[:i], own[i] - 2.0**-30 * largest(p) * np.sign(own[i]), *own[i + 1 :]]
                slopes += 2.0**30 * np.fmax(np.abs(self._program(moved) - values[lossy]), 0)
            slopes[np.isinf(slopes)] = 0
            lossy[lossy] = errors[lossy] > _ALLOWED * EPS * slopes
        return lossy

    @functools.cached_property
    def _survey(self) -> Reals:
        """Errors and moduli at points between the ends."""
        if not self._ends:
            return np.empty((2, 0))
        rows = zip(self._ends, scattered(_SURVEY, len(self._ends)), strict=True)
        points = [a + (b - a) * row for (a, b), row in rows]
        return np.array(
            np.broadcast_arrays(self._program.error(points), abs(self._program(points)))
        )

    def _at(self, point: Numbers, shift: Sequence[float] = (), least: int = 128) -> complex:
        """The value at point + shift, to double precision; NaN if 8192 bits do not settle it."""
        for bits in (bits for bits in (128, 512, 2048, 8192) if bits >= least):
            with precision(bits):
                pairs = itertools.zip_longest(point.tolist(), shift, fillvalue=0.0)
                value = self._program.on_balls([acb(z) + h for z, h in pairs], bits)
                if value.is_finite() and (value.rel_accuracy_bits() > 56 or value.rad() < _TINY):
                    real, imaginary = (0 if p.contains(0) else p for p in (value.real, value.imag))
                    return complex(float(real), float(imaginary))
        return _NAN

    def _where_broken(self, point: Numbers) -> complex:
        """The value, or else the limit from all sides on which the formula is real."""
        slant = np.sqrt(np.arange(2, 2 + point.size))
        ways = [*np.eye(point.size)]
        if point.size > 1:
            ways.append(slant)
        steps = [
            sign * way * np.where(point == 0, 1, np.abs(point)) for way in ways for sign in (1, -1)
        ]
        if np.isfinite(value := self._at(point)):
            # The double next to a pole stands for the pole.
            beside = (abs(self._at(point, 2.0**-44 * step)) for step in steps[-2:])
            return _NAN if all(b < 0.999 * abs(value) for b in beside) else value
        paths = np.array([[self._at(point, h * step, 2048) for h in _NEARER] for step in steps])
        paths = paths[np.isfinite(paths[:, 0])]
        if (real := ~paths.imag.any(axis=1)).any():
            paths = paths[real]
        if not paths.size or not largest(paths[:, 1:] - paths[0, 2]) <= EPS * largest(paths[:, 0]):
            return _NAN
        return complex(paths[0, 2]) if abs(paths[0, 2]) > 1e-3 * abs(paths[0, 1]) else 0j


_TINY = arb(2) ** -1080
_NEARER = 2.0**-20, 2.0**-250, 2.0**-500
_WITH_POLES = sp.log, sp.tan, sp.cot, sp.sec, sp.csc, sp.coth, sp.csch, sp.gamma


def _is_affine(formula: sp.Expr) -> bool:
    return all(t.is_number or t.as_coeff_Mul()[1].is_Symbol for t in sp.Add.make_args(formula))


compiled = functools.lru_cache(maxsize=256)(Compiled)
