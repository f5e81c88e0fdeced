"""Calls into a user's Python functions, with their answers checked."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from opframe.core.arrays import Numbers, Points, largest
from opframe.core.errors import InputError, OpframeError, muted_warnings
from opframe.core.formulas import counted, kind_of

#: The least and the greatest value of each argument.
Ends = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Routine:
    """A user's callable, as a value that works on arrays and may key a cache.

    A function that reads a global variable stays the same object when the variable changes. The
    fingerprint, its answer on a few points when it was handed over, tells the two versions apart.
    """

    function: Callable[..., object]
    fingerprint: str

    @classmethod
    def of(
        cls,
        function: Callable[..., object],
        points: Points,
        ends: Ends = (),
        vectorised: bool = False,
    ) -> "Routine":
        fingerprint = ""
        # A faulty function is reported when it is used, with the point at which it fails.
        with muted_warnings():
            if not vectorised:
                function = _on_arrays(function, points, ends)
            with contextlib.suppress(Exception):
                fingerprint = _table(function, points).tobytes().hex()
        return cls(function, fingerprint)

    @property
    def name(self) -> str:
        return _name(self.function)


def _name(function: object) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


@dataclass(frozen=True)
class Pointwise:
    """A callable of single numbers, on arrays."""

    function: Callable[..., object]

    def __call__(self, *points: Numbers) -> object:
        answers: list[Any] = []
        for point in zip(*(p.tolist() for p in points), strict=True):
            try:
                answers.append(self.function(*point))
            except OpframeError:
                raise
            except (ArithmeticError, ValueError) as error:
                where = ", ".join(f"{t:.6g}" for t in point)
                raise InputError(
                    f"{self.__name__} failed at ({where}): {type(error).__name__}: {error}."
                ) from None
        table = _as_numbers(np.array(answers))
        return tuple(table.T) if table.ndim == 2 else table

    @property
    def __name__(self) -> str:
        return _name(self.function)


@dataclass(frozen=True)
class _Anchored(Pointwise):
    """A callable on arrays, with one more point in front at which its values are no integers."""

    anchor: tuple[float, ...]

    def __call__(self, *points: Numbers) -> object:
        answer: Any = self.function(*map(np.append, self.anchor, points))
        parts = answer if isinstance(answer, tuple | list) or np.ndim(answer) > 1 else [answer]
        return tuple(part[1:] if np.ndim(part) else part for part in parts)


def _as_numbers(values: Numbers) -> Numbers:
    """An array of objects such as fractions or SymPy's numbers, in floating point."""
    if values.dtype == object and None not in values.ravel().tolist():
        with contextlib.suppress(TypeError, ValueError):
            values = values.astype(complex)
            return values if values.imag.any() else values.real
    return values


def _table(function: Callable[..., object], points: Points) -> Numbers:
    """A function's answer with a row for each component."""
    answer = function(*(p.copy() for p in points))
    parts = answer if isinstance(answer, tuple | list) else np.atleast_2d(np.asarray(answer))
    return np.array([np.broadcast_to(part, points[0].shape) for part in parts], complex)


def _on_arrays(
    function: Callable[..., object], points: Points, ends: Ends
) -> Callable[..., object]:
    """The function itself, if it needs no help to work on arrays.

    `np.vectorize` gives all values the type of the first, so an integer there cuts off all the
    fractions. Inside another function, that shows in values that depend on the order of the points.
    """
    if isinstance(function, np.vectorize) and function.signature is None:
        return Pointwise(function.pyfunc)
    try:
        _table(Pointwise(function), tuple(p[:1] for p in points))
    except Exception:  # it is written for arrays, or its fault will be reported
        return function
    try:
        _table(function, points)
    except Exception:
        return Pointwise(function)
    with contextlib.suppress(Exception):
        if (anchor := _needed_anchor(function, points, ends)) is not None:
            return _Anchored(function, anchor)
    return function


def _needed_anchor(
    function: Callable[..., object], points: Points, ends: Ends
) -> tuple[float, ...] | None:
    """A first point after which all values are right, if there is one after which they are not."""
    singles = (_table(function, tuple(p[[i]] for p in points)) for i in range(points[0].size))
    alone = np.nan_to_num(np.hstack(list(singles)), posinf=0, neginf=0)

    def agrees(first: tuple[float, ...]) -> bool:
        together = _table(_Anchored(function, first), points)
        return largest(np.nan_to_num(together, posinf=0, neginf=0) - alone) <= 1e-6 * largest(alone)

    chosen = set()
    for row in alone:  # its extremes, its most common value and its rarest
        _, at, counts = np.unique(row, return_index=True, return_counts=True)
        chosen |= {int(at[i]) for i in (0, -1, int(counts.argmax()), int(counts.argmin()))}
    verdicts = {z: agrees(z) for z in (tuple(float(p[i]) for p in points) for i in sorted(chosen))}
    # An exception to a rule, such as `1 if t == 0`, tends to sit at an end or at zero.
    for z in zip(*((a, b, (a + b) / 2, min(max(a, 0.0), b)) for a, b in ends), strict=True):
        with contextlib.suppress(Exception):
            verdicts[z] = agrees(z)
    return None if all(verdicts.values()) else next(filter(verdicts.get, verdicts), None)


def evaluate(function: Callable[..., object], points: Points, name: str) -> Numbers:
    """A scalar function's finite values at `points`."""
    return evaluate_several(function, points, name, 1)[0]


def evaluate_several(
    function: Callable[..., object], points: Points, name: str, count: int
) -> list[Numbers]:
    """The `count` finite components of a function at `points`."""
    size = points[0].size
    if size == 0:
        return [np.empty(0)] * count
    components = _components(function, points, name, count)
    for index, values in enumerate(components):
        if values.shape not in {(), (size,)}:
            raise InputError(f"{name} returned shape {values.shape} for input of shape ({size},).")
        if not np.isfinite(values).all():
            raise NotFinite.among(values, points, name)
        if values.ndim == 0 and size > 1:
            # One number for many points is a constant, or else a reduction such as np.sum.
            ends = [tuple(p[[at]] for p in points) for at in (0, -1)]
            if any(_components(function, end, name, count)[index] != values for end in ends):
                with contextlib.suppress(AttributeError, IndexError, _WrongCall):
                    return evaluate_several(Pointwise(function), points, name, count)
                raise InputError(f"{name} is not vectorised: it returned one number for an array.")
    return [np.broadcast_to(values, (size,)) for values in components]


class NotFinite(InputError):
    """A function has no value at a point. Who knows what kind of function it is may add advice."""

    #: NaN, and not a pole.
    is_undefined = False
    _has_advice = False

    def advise(self, advice: str) -> None:
        """Add to the message, unless a function further in has done so."""
        if not self._has_advice:
            self.args, self._has_advice = (f"{self} {advice}",), True

    @classmethod
    def among(cls, values: Numbers, points: Points, name: str) -> "NotFinite":
        at = int(np.argmin(np.isfinite(values)))
        undefined, where = (
            bool(np.isnan(values.flat[at])),
            ", ".join(f"{p[at]:.6g}" for p in points),
        )
        error = cls(f"{name} returned {'NaN' if undefined else 'infinity'} at ({where}).")
        error.is_undefined = undefined
        return error


class _WrongCall(InputError):
    """A function cannot take arrays."""


def call(function: Callable[..., object], points: Points, name: str) -> object:
    """A function's answer on arrays, as it comes."""
    try:
        with np.errstate(all="ignore"):
            # Copies, since a function may well write `x += 1`.
            return function(*(p.copy() for p in points))
    except OpframeError:
        raise
    except (TypeError, ValueError, NameError) as error:
        raise _WrongCall(
            f"{name} failed on arrays ({type(error).__name__}: {error}). It must be vectorised: "
            f"take {counted(len(points), 'NumPy array')} and work elementwise."
        ) from error


def _components(
    function: Callable[..., object], points: Points, name: str, count: int
) -> list[Numbers]:
    try:
        answer = call(function, points, name)
    except _WrongCall as error:
        try:
            answer = Pointwise(function)(*points)
        except InputError:
            raise
        except Exception:
            arrays = counted(len(points), "NumPy array")
            raise InputError(
                f"{name} works neither on {arrays} nor on single numbers "
                f"({type(error.__cause__).__name__}: {error.__cause__})."
            ) from error.__cause__
    several = isinstance(answer, tuple) or (count > 1 and isinstance(answer, list))
    several |= isinstance(answer, np.ndarray) and answer.ndim == 2 and len(answer) == count
    parts = list(answer) if several and isinstance(answer, Sequence | np.ndarray) else [answer]
    if len(parts) != count:
        raise InputError(f"{name} returned {len(parts)} components where {count} are needed.")
    found = [_as_numbers(np.asarray(part)) for part in parts]
    if any(array.dtype.kind not in "biufc" for array in found):
        raise InputError(f"{name} must return numbers, not {kind_of(answer)}.")
    return [a.astype(complex if a.dtype.kind == "c" else float, copy=False) for a in found]
