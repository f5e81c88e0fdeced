"""The base of the classes that users extend."""

import inspect
from collections.abc import Hashable, Mapping
from typing import Self

import numpy as np

from opframe.core.domains import Domain
from opframe.core.values import Parametric


class PlugIn(Parametric):
    """A value that remembers its constructor's arguments.

    A subclass so compares, hashes and prints without a line of its own for that.
    """

    _call: tuple[tuple[object, ...], dict[str, object]]

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        self = super().__new__(cls)
        self._set(_call=(args, kwargs))
        return self

    def _arguments(self) -> inspect.BoundArguments:
        """The constructor's arguments, with None for `self`."""
        args, kwargs = self._call
        return inspect.signature(type(self).__init__).bind(None, *args, **kwargs)

    def _identity(self) -> Hashable:
        bound = self._arguments()
        bound.apply_defaults()
        return _frozen(bound.arguments)

    def _written_call(self) -> str:
        bound = self._arguments()
        shown = [_brief(value) for value in bound.args[1:] if not isinstance(value, Domain)]
        shown += [f"{name}={_brief(value)}" for name, value in bound.kwargs.items()]
        return f"{type(self).__name__}({', '.join(shown)})"


def _frozen(value: object) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, _frozen(value.tolist()) if value.dtype == object else value.tobytes()
    if isinstance(value, Mapping):
        return tuple((key, _frozen(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    return value if isinstance(value, Hashable) else id(value)


def _brief(value: object) -> str:
    if isinstance(value, list | tuple) and len(value) <= 8:
        return f"[{', '.join(map(_brief, value))}]"
    shown = str(getattr(value, "__name__", None) or repr(value))
    return shown if len(shown) <= 60 and "\n" not in shown else "…"
