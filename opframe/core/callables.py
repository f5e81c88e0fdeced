"""Calls into a user's Python functions, with their answers checked."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from opframe.core.arrays import Numbers, Points, Reals, largest
from opframe.core.errors import InputError, OpframeError, warn_inaccurate


@dataclass(frozen=True)
class Routine:
    """A user's vectorised callable, as a value that may key a cache.

    A function that reads a global variable stays the same object when the variable changes. The
    fingerprint, its answer on a few points when it was handed over, tells the two versions apart.
    """

    function: Callable[..., object]
    fingerprint: str

    @classmethod
    def of(cls, function: Callable[..., object], points: Points) -> "Routine":
        fingerprint = ""
        # A faulty function is reported when it is used, with the point at which it fails.
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            answer = function(*(p.copy() for p in points))
            parts = answer if isinstance(answer, tuple | list) else [answer]
            fingerprint = "".join(np.asarray(part, complex).tobytes().hex() for part in parts)
        return cls(function, fingerprint)

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__))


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
            at = int(np.argmin(np.isfinite(values)))
            kind = "NaN" if np.isnan(values.flat[at]) else "infinity"
            where = ", ".join(f"{p[at]:.6g}" for p in points)
            raise InputError(
                f"{name} returned {kind} at ({where}). "
                "If it is defined on part of the domain only, declare that part with support=."
            )
        if values.ndim == 0 and size > 1:
            # One number for many points is a constant, or else a reduction such as np.sum.
            ends = [tuple(p[[at]] for p in points) for at in (0, -1)]
            if any(_components(function, end, name, count)[index] != values for end in ends):
                raise InputError(f"{name} is not vectorised: it returned one number for an array.")
    return [np.broadcast_to(values, (size,)) for values in components]


def call(function: Callable[..., object], points: Points, name: str) -> object:
    """A function's answer on arrays, as it comes."""
    try:
        with np.errstate(all="ignore"):
            # Copies, since a function may well write `x += 1`.
            return function(*(p.copy() for p in points))
    except OpframeError:
        raise
    except (TypeError, ValueError, NameError) as error:
        raise InputError(
            f"{name} failed on arrays ({type(error).__name__}: {error}). It must be vectorised: "
            f"take {len(points)} NumPy array{'s' * (len(points) > 1)} and work elementwise."
        ) from error


def _components(
    function: Callable[..., object], points: Points, name: str, count: int
) -> list[Numbers]:
    answer = call(function, points, name)
    several = isinstance(answer, tuple) or (count > 1 and isinstance(answer, list))
    several |= isinstance(answer, np.ndarray) and answer.ndim == 2 and len(answer) == count
    parts = list(answer) if several and isinstance(answer, Sequence | np.ndarray) else [answer]
    if len(parts) != count:
        raise InputError(f"{name} returned {len(parts)} components where {count} are needed.")
    arrays = [np.asarray(part) for part in parts]
    if any(array.dtype.kind not in "biufc" for array in arrays):
        raise InputError(f"{name} must return numbers, not {type(answer).__name__}.")
    return [a.astype(complex if a.dtype.kind == "c" else float, copy=False) for a in arrays]


def differentiate(
    values: Callable[[Points], Numbers],
    points: Points,
    axis: int,
    ends: tuple[float, float],
    name: str,
    gap: Callable[[Reals, Reals], Reals] = np.subtract,
) -> Numbers:
    """A partial derivative by finite differences whose steps stay between `ends`.

    `gap` takes the difference of two values; on a circle it goes the short way round.
    """
    from scipy.differentiate import derivative

    centre = values(points)
    if np.iscomplexobj(centre):
        real = differentiate(lambda p: values(p).real, points, axis, ends, name)
        return real + 1j * differentiate(lambda p: values(p).imag, points, axis, ends, name)
    if centre.size == 0:
        return centre

    def change(t: Reals, start: Reals, *at: Reals) -> Reals:
        moved = [np.broadcast_to(p, t.shape).ravel() for p in (*at[:axis], t, *at[axis + 1 :])]
        return gap(values(tuple(moved)).reshape(t.shape), start)

    t, step = points[axis], (ends[1] - ends[0]) / 64
    result = derivative(
        change,
        t,
        args=(centre, *points),
        initial_step=step,
        step_direction=(t - ends[0] < step).astype(int) - (ends[1] - t < step),
        tolerances={"rtol": 1e-11, "atol": 1e-13 * largest(centre) / step},
    )
    scale = max(largest(result.df), 1e-3 * largest(centre) / step)
    if largest(result.error) > 1e-7 * scale:
        warn_inaccurate(
            f"Finite differences give the derivative of {name} only to about "
            f"{largest(result.error) / scale:.0e}. A SymPy formula is differentiated exactly.",
            largest(result.error) / scale,
        )
    return np.asarray(result.df, float)
