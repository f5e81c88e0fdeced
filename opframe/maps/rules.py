"""The rule of a single map: formulas, a callable, or a method of a subclass."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp

from opframe.core.arrays import Points, Reals
from opframe.core.callables import Routine, evaluate, evaluate_several
from opframe.core.compiler.checked import compiled
from opframe.core.domains import Domain, read_formula
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, is_scalar, with_coordinates
from opframe.core.plugins import PlugIn, identity_of, written_call
from opframe.maps import closed_forms
from opframe.maps.closed_forms import Formulas

Rule: TypeAlias = Scalar | Sequence[Scalar] | Callable[..., object]


class Method:
    """A method of a map as its rule. Unlike a bound method, it is equal for equal maps."""

    def __init__(self, map: PlugIn, name: str, has_repr: bool) -> None:
        self._has_repr = has_repr
        self.map, self.name, self.key = map, name, (type(map), name, identity_of(map))

    def __call__(self, *points: Reals) -> object:
        images = getattr(self.map, self.name)(points)
        return tuple(images) if isinstance(images, list) else images

    @property
    def __name__(self) -> str:
        name = repr(self.map) if self._has_repr else written_call(self.map)
        return name if self.name == "evaluate" else f"{name}.inverse"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Method) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


def read_rule(domain: Domain, rule: object, codomain: Domain) -> Formulas | Routine:
    if isinstance(rule, Method):
        return Routine.of(rule, domain.sample(4), vectorised=True)
    if isinstance(rule, sp.Lambda) and len(rule.variables) == domain.dimension:
        rule = rule(*domain.symbols)
    if callable(rule) and not is_scalar(rule):
        return Routine.of(rule, domain.sample(24), [axis.ends for axis in domain.axes])
    parts = list(rule) if isinstance(rule, list | tuple | sp.MatrixBase | sp.Tuple) else [rule]
    formulas = tuple(read_formula(domain, part, "A map's formula") for part in parts)
    if len(formulas) != codomain.dimension:
        raise InputTypeError(
            f"A map into {codomain!r} needs {codomain.dimension} formulas, not {len(formulas)}."
        )
    read = with_coordinates(sp.Tuple(*formulas), codomain.symbols).free_symbols
    if foreign := sorted(read & set(codomain.symbols) - set(domain.symbols), key=str):
        raise InputError(
            f"A map from {domain!r} to {codomain!r} is written in the coordinates of the first, "
            f"and {foreign[0]} is not one of them. A parameter needs another name."
        )
    return tuple(map(closed_forms.unwrapped, formulas, codomain.axes))


def apply_rule(
    rule: Formulas | Routine, domain: Domain, codomain: Domain, points: Points, name: str
) -> Points:
    if isinstance(rule, Routine):
        images = evaluate_several(rule.function, points, name, codomain.dimension)
    else:
        images = [evaluate(compiled(f, domain.symbols), points, name) for f in rule]
    if any(np.iscomplexobj(image) for image in images):
        raise InputError(f"{name} returned complex coordinates.")
    try:
        return codomain.fold(images)
    except InputError as error:
        kind = "domain" if codomain == domain else "codomain"
        raise InputError(f"{name} leaves its {kind}. {error}") from None
