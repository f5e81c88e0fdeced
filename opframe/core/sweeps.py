"""Many cases of one computation, on any executor."""

import functools
import itertools
import pickle
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

from opframe.core.errors import (
    FailureWarning,
    InputError,
    InputTypeError,
    OpframeError,
    held_warnings,
    warn,
    warn_inaccurate,
)
from opframe.core.resources import progress

T = TypeVar("T")

#: What a worker sends back: the value, the error, and the message and size of each inaccuracy.
_Report = tuple[object, BaseException | None, list[tuple[str, float]]]


@dataclass(frozen=True, repr=False, eq=False)
class Case(Generic[T]):
    """One case of a `sweep`.

    Attributes
    ----------
    parameters
        The keyword arguments of the call.
    error
        The exception that ended it, or None.
    """

    parameters: dict[str, Any]
    error: BaseException | None
    _value: T

    @property
    def value(self) -> T:
        """What the function returned. If the case failed, this raises its error."""
        if self.error is not None:
            raise self.error
        return self._value

    def __repr__(self) -> str:
        outcome = f"{self._value!r}" if self.error is None else f"failed with {self.error!r}"
        return f"Case({_written(self.parameters)}: {outcome})"


def sweep(
    function: Callable[..., T],
    cases: Mapping[str, Iterable[object]] | Iterable[Mapping[str, object]],
    *,
    executor: Executor | None = None,
) -> list[Case[T]]:
    """Call a function with each set of keyword arguments, and give the cases in that order.

    A case that fails keeps its error, and a `FailureWarning` names it; the others go on. A worker's
    `AccuracyWarning` is given again here, with the parameters of its case.

    Parameters
    ----------
    cases
        A dict of lists, for all combinations with the last name varying fastest; or a list of
        dicts, with one for each case.
    executor
        Any `concurrent.futures.Executor`. By default the cases run here, one after another.

    Examples
    --------
    >>> import opframe as of
    >>> def size(K):
    ...     return of.Fourier(of.billiards.Circle().phase_space, K).size
    >>> of.sweep(size, {"K": [2, 3]})
    [Case(K=2: 9), Case(K=3: 25)]
    """
    if not callable(function):
        raise InputTypeError(f"sweep takes a function first, not {function!r}.")
    done = run_cases(function, _read_cases(cases), executor)
    report_failures(done)
    return done


def run_cases(
    function: Callable[..., T], cases: Sequence[dict[str, Any]], executor: Executor | None
) -> list[Case[T]]:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputTypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    jobs = [functools.partial(_attempt, function, case, executor is not None) for case in cases]
    futures, reports = list[Future[_Report]](), list[_Report]()
    try:
        futures.extend(_submitted(executor, job) for job in jobs if executor is not None)
        with progress("cases", len(jobs)) as bar:
            for job in [future.result for future in futures] or jobs:
                try:
                    reports.append(job())
                except Exception as error:  # a worker died, or pickling failed
                    reports.append((None, error, []))
                bar.update()
    finally:
        for future in futures[len(reports) :]:
            future.cancel()
    done = []
    for case, (value, failure, inaccuracies) in zip(cases, reports, strict=True):
        if failure is not None:
            failure.add_note(f"In the case {_written(case)}.")
        for message, size in inaccuracies:
            warn_inaccurate(f"In the case {_written(case)}: {message}", size)
        done.append(Case(case, failure, cast("T", value)))
    return done


def report_failures(cases: Sequence[Case[T]]) -> None:
    if failed := [case for case in cases if case.error is not None]:
        lines = [f"{_written(c.parameters)}: {type(c.error).__name__}: {c.error}" for c in failed]
        if len(lines) > 10:
            lines[10:] = ["…"]
        warn(FailureWarning("\n  ".join([f"{len(failed)} of {len(cases)} cases failed:", *lines])))


def _submitted(executor: Executor, job: Callable[[], _Report]) -> Future[_Report]:
    try:
        return executor.submit(job)
    except Exception as error:
        refused = Future[_Report]()
        refused.set_exception(error)
        return refused


def _attempt(function: Callable[..., object], case: dict[str, Any], travels: bool) -> _Report:
    try:
        with held_warnings(unless_errors=True) as held:
            value = function(**case)
    except Exception as error:
        # The frames would keep the failed case's arrays alive.
        traceback.clear_frames(error.__traceback__)
        return None, _portable(error) if travels else error, []
    return value, None, [(str(warning), warning.error) for warning in held]


def _portable(error: Exception) -> Exception:
    """The error with its traceback as a note. One that cannot be unpickled would break a pool."""
    trace = "".join(traceback.format_exception(error))
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = OpframeError(f"{type(error).__name__}: {error}")
    error.add_note(f"On the worker:\n{trace}")
    return error


def _read_cases(cases: object) -> list[dict[str, Any]]:
    if isinstance(cases, Mapping):
        for name, values in cases.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise InputError(f"The values of {name} must be a list, as in [{values!r}].")
        return [dict(zip(cases, row, strict=True)) for row in itertools.product(*cases.values())]
    listed: list[Any] = list(cases) if isinstance(cases, Iterable) else [cases]
    if not all(isinstance(case, Mapping) for case in listed):
        raise InputTypeError(
            'The cases must be a dict of lists, as in {"K": [8, 16]}, or a list of dicts.'
        )
    return [dict(case) for case in listed]


def _written(parameters: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value!s:.80}" for name, value in parameters.items())
