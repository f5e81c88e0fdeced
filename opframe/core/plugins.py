"""The base of the classes that users extend."""

import functools
import inspect
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np
import sympy as sp

from opframe.core.domains import Domain
from opframe.core.errors import InputTypeError
from opframe.core.formulas import with_coordinates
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


class Constructed(PlugIn):
    """A plug-in on a domain that is made of its arguments: `subs` calls the constructor again.

    Those of the library's own that are `_by_fields` are made of their dataclass's fields instead.
    """

    _by_fields: ClassVar[bool] = False
    #: The method that a subclass must have.
    _required: ClassVar[str]

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        if cls._by_fields:
            return object.__new__(cls)
        if sum(cls._required in vars(base) for base in cls.__mro__) < 2:
            raise InputTypeError(f"{cls.__name__} needs a method {cls._required}.")
        if vars(cls).get("__hash__", True) is None:
            raise InputTypeError(
                f"{cls.__name__} must be hashable. Leave out __eq__, which comes from the "
                "arguments, or write @dataclass(frozen=True)."
            )
        return super().__new__(cls, *args, **kwargs)

    def _parts(self) -> tuple[object, ...]:
        if self._by_fields:
            return super()._parts()
        return tuple(self._arguments().arguments.values())[1:]

    def _rebuild(self, parts: tuple[object, ...]) -> Self:
        if self._by_fields:
            return super()._rebuild(parts)
        bound = self._arguments()
        for name, part in zip(list(bound.arguments)[1:], parts, strict=True):
            bound.arguments[name] = part if part is bound.arguments[name] else _for_numpy(part)
        return type(self)(*bound.args[1:], **bound.kwargs)

    def _unknowns(self) -> set[sp.Basic]:
        """A symbol with a coordinate's name is that coordinate, as it is in any formula."""
        found = super()._unknowns()
        if self._by_fields:
            return found
        return {
            s for s in found if with_coordinates(s, self._coordinates()) not in self._coordinates()
        }

    @functools.cached_property
    def _key(self) -> Hashable:
        return self._parts() if self._by_fields else self._identity()

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Constructed) and type(self) is type(other) and self._key == other._key
        )

    def __hash__(self) -> int:
        return hash((type(self), self._key))

    def __repr__(self) -> str:
        return written_call(self)


class DefaultDomain:
    """What an attribute `domain` or `codomain` is until a constructor has set it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, value: Any, owner: type) -> Domain:
        if value is None:  # so that a dataclass does not take it for a field's default
            raise AttributeError(self._name)
        if self._name == "domain":
            raise InputTypeError(f"{owner.__name__} lacks a domain: call super().__init__(domain).")
        return cast("Domain", value.domain)


def _for_numpy(part: object) -> object:
    """A value that was put in, as a Python number if that is the same."""
    if isinstance(part, sp.Integer):
        return int(part)
    return float(part) if isinstance(part, sp.Float) and sp.Float(float(part)) == part else part


C = TypeVar("C", bound=Constructed)


def constructed_again(value: C) -> C:
    return value._rebuild(value._parts())


def identity_of(plugin: PlugIn) -> Hashable:
    """What tells it from another of its class."""
    return plugin._identity()


def written_call(plugin: PlugIn) -> str:
    """The constructor's call, without domains and long arguments."""
    bound = plugin._arguments()
    shown = [_brief(value) for value in bound.args[1:] if not isinstance(value, Domain)]
    named = ((name, value) for name, value in bound.kwargs.items() if not isinstance(value, Domain))
    shown += [f"{name}={_brief(value)}" for name, value in named]
    return f"{type(plugin).__name__}({', '.join(shown)})"


def _frozen(value: object) -> Hashable:
    if isinstance(value, np.ndarray):
        return (
            value.shape,
            value.dtype.str,
            _frozen(value.tolist()) if value.dtype == object else value.tobytes(),
        )
    if hasattr(value, "tocoo"):  # a sparse matrix
        entries = value.tocoo()
        return _frozen((entries.shape, *entries.coords, entries.data))
    if isinstance(value, set):
        return frozenset(value)
    if isinstance(value, Mapping):
        return tuple((key, _frozen(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    try:
        hash(value)
    except TypeError:
        return _frozen(vars(value)) if hasattr(value, "__dict__") else id(value)
    return value


def _brief(value: object) -> str:
    if isinstance(value, list | tuple) and len(value) <= 8:
        return f"[{', '.join(map(_brief, value))}]"
    shown = str(getattr(value, "__name__", None) or repr(value))
    return shown if len(shown) <= 60 and "\n" not in shown else "…"
