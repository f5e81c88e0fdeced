"""The base of all immutable objects: equality, substitution and display."""

import dataclasses
import functools
import operator
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, cast

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import (
    as_formula,
    exactly,
    latex_word,
    require_numeric,
    unknowns,
    with_coordinates,
    with_plain_variables,
)
from opframe.core.huge_numbers import require_affordable


class Value:
    """An immutable object that equals another of its class when their parts are equal.

    A dataclass's parts are its fields. Substitution rebuilds a value from its new parts through
    the constructor, so whatever the constructor checks holds afterwards too.
    """

    def _parts(self) -> tuple[object, ...]:
        assert dataclasses.is_dataclass(self)
        return tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def _rebuild(self, parts: tuple[object, ...]) -> Self:
        return type(self)(*parts)

    def _set(self, **attributes: object) -> None:
        """Set attributes while constructing a frozen object."""
        self.__dict__.update(attributes)

    def _coordinates(self) -> tuple[sp.Symbol, ...]:
        """The symbols that are variables of this value, not parameters."""
        return tuple(s for p in self._parts() if isinstance(p, Value) for s in p._coordinates())

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        return isinstance(other, Value) and (
            type(self) is type(other) and self._parts() == other._parts()
        )

    def __hash__(self) -> int:
        return hash((type(self), self._parts()))

    def __getstate__(self) -> dict[str, object]:
        """The attributes to pickle, without the caches."""
        kind, cached = type(self), functools.cached_property
        return {k: v for k, v in vars(self).items() if not isinstance(getattr(kind, k, 0), cached)}

    def _tex(self) -> str:
        return latex_word(repr(self))

    def _latex(self, printer: object) -> str:
        """The hook of `sympy.latex`."""
        return self._tex()

    def _repr_latex_(self) -> str:
        """The hook of notebooks."""
        return f"$\\displaystyle {self._tex()}$"


class Parametric(Value):
    """A value that may hold free symbols."""

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The parameters that have no value yet. Coordinates are not among them."""
        return frozenset(s for s in self._unknowns() if isinstance(s, sp.Symbol))

    def subs(self, old: object, new: object = None) -> Self:
        """A copy with values for symbols: ``subs(mu, 0.9)`` or ``subs({mu: 0.9, n: 2})``.

        A symbol may be given by its name. An undefined function takes a formula, as in
        ``subs(w(y), sympy.cos(y))``. An `OperatorSymbol` takes an operator. All replacements are
        made at once.
        """
        if new is not None:
            pairs = [(old, new)]
        elif isinstance(old, Mapping):
            pairs = list(old.items())
        elif isinstance(old, list | tuple):
            pairs = list(old)
        else:
            raise InputTypeError("subs takes a symbol and its value, or a dict of them.")
        stand_ins: dict[object, object] = {}
        for key, value in list(pairs):
            if found := [
                p for p in descendants(self) if isinstance(p, Parametric) and p._is_placeholder(key)
            ]:
                stand_ins |= {placeholder: placeholder._stand_in(value) for placeholder in found}
            if found or (isinstance(key, Parametric) and key._is_placeholder(key)):
                pairs = [pair for pair in pairs if pair[0] is not key]
        given = (rule for key, value in pairs for rule in self._rules(key, value))
        rules = {key: with_coordinates(value, self._coordinates()) for key, value in given}
        return cast("Self", with_stand_ins(substitute(self, rules), stand_ins))

    def _is_placeholder(self, key: object) -> bool:
        """Whether `subs` replaces this whole value, and the key names it."""
        return False

    def _stand_in(self, value: object) -> object:
        raise NotImplementedError

    def _rules(self, key: object, value: object) -> Iterator[tuple[sp.Basic, sp.Basic]]:
        if isinstance(key, UndefinedFunction) and isinstance(value, sp.Lambda):
            yield key, value
            return
        formula = as_formula(value, f"The value for {key}")
        if not isinstance(key, sp.Dummy) and str(key) in {s.name for s in self._coordinates()}:
            raise InputError(f"{key} is a coordinate, not a parameter: it cannot be substituted.")
        if isinstance(key, AppliedUndef):
            yield (
                key.func,
                sp.Lambda(*with_coordinates(sp.Tuple(key.args, formula), self._coordinates())),
            )
        elif isinstance(key, sp.Symbol):
            yield key, formula
        elif isinstance(key, str):
            yield from ((s, formula) for s in self.free_symbols if s.name == key)
        else:
            raise InputTypeError(f"subs replaces symbols and undefined functions, not {key!r}.")

    def _substituted(self, rules: Mapping[sp.Basic, sp.Basic]) -> object:
        old = self._parts()
        new = tuple(substitute(part, rules) for part in old)
        return self if new == old else self._rebuild(new)

    def _unknowns(self) -> set[sp.Basic]:
        return set(_unknowns(self._parts())) - set(self._coordinates())


def fill(value: Value, /, **attributes: object) -> None:
    """Set attributes of a value that is still being built."""
    value._set(**attributes)


def parts_of(value: Value) -> tuple[object, ...]:
    return value._parts()


def tex_of(value: Value) -> str:
    return value._tex()


def unknowns_in(value: Parametric) -> set[sp.Basic]:
    """The free symbols and undefined functions of a value."""
    return value._unknowns()


def require_concrete(value: Parametric) -> None:
    """Refuse a numerical job on a value that holds unknowns."""
    require_numeric(value._unknowns(), value)


def inner_parts(part: object) -> Iterable[object]:
    """What a value or a container is made of."""
    if isinstance(part, Parametric):
        return part._parts()
    if isinstance(part, dict):
        return part.values()
    return part if isinstance(part, tuple | list) else ()


def _unknowns(parts: Iterable[object]) -> Iterator[sp.Basic]:
    for part in parts:
        if isinstance(part, Parametric):
            yield from part._unknowns()
        elif isinstance(part, sp.Basic):
            yield from unknowns(part)
        else:
            yield from _unknowns(inner_parts(part))


def substitute(part: object, rules: Mapping[sp.Basic, sp.Basic]) -> object:
    """Any part of a value, with symbols and undefined functions replaced."""
    if isinstance(part, sp.Basic):
        return exactly(lambda formula: _replaced(formula, rules), part)
    if isinstance(part, tuple | list | dict):
        items = [substitute(item, rules) for item in inner_parts(part)]
        if all(map(operator.is_, items, inner_parts(part))):
            return part
        if isinstance(part, dict):
            return dict(zip(part, items, strict=True))
        return items if isinstance(part, list) else tuple(items)
    return part._substituted(rules) if isinstance(part, Parametric) else part


def with_stand_ins(part: object, stand_ins: Mapping[Any, object]) -> object:
    """Any part of a value, with some whole values in it replaced."""
    if (
        isinstance(part, Parametric)
        and any(type(part) is type(key) for key in stand_ins)
        and part in stand_ins
    ):
        return stand_ins[part]
    old = tuple(inner_parts(part)) if stand_ins and not isinstance(part, dict) else ()
    new = tuple(with_stand_ins(item, stand_ins) for item in old)
    if all(map(operator.is_, new, old)):
        return part
    if isinstance(part, Parametric):
        return part._rebuild(new)
    return list(new) if isinstance(part, list) else new


def _replaced(formula: sp.Basic, rules: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """All at once. A variable of a sum or an integral steps aside if a value holds its symbol."""
    require_affordable(formula, rules)
    incoming = {symbol for value in rules.values() for symbol in value.free_symbols}
    if formula.has(*_BINDERS):
        formula = formula.replace(
            lambda e: isinstance(e, _BINDERS) and not incoming.isdisjoint(e.variables), _unbound
        )
    functions = {f: g for f, g in rules.items() if isinstance(f, UndefinedFunction)}
    symbols = {s: v for s, v in rules.items() if s not in functions}
    if not any(use.func in functions for use in formula.atoms(AppliedUndef)):
        return formula.subs(symbols, simultaneous=True)
    # The functions' values must not take part in the other replacements, so they come last.
    standing = {f: sp.Function(f.name, standing_for=f) for f in functions}
    formula = formula.replace(lambda e: isinstance(e, sp.Derivative), with_plain_variables)
    formula = formula.replace(lambda e: e.func in standing, lambda e: standing[e.func](*e.args))
    values = {standing[f]: g for f, g in functions.items()}
    formula = formula.subs(symbols, simultaneous=True)
    return formula.replace(lambda e: e.func in values, lambda e: values[e.func](*e.args)).doit()


_BINDERS = sp.Sum, sp.Product, sp.Integral, sp.Subs


def _unbound(binder: sp.Expr) -> sp.Expr:
    plain = binder.as_dummy()
    return plain.xreplace({s: sp.Dummy(s.name) for s in plain.bound_symbols})


def descendants(part: object) -> Iterator[object]:
    """A value and everything that it is made of, down to whole formulas."""
    yield part
    for item in inner_parts(part):
        yield from descendants(item)
