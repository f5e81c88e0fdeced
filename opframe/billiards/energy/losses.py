"""What the walls reflect, and what is lost in flight."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import sympy as sp

from opframe.billiards.boundary import Spots
from opframe.billiards.energy import settings
from opframe.billiards.table import Table
from opframe.core.arrays import Integers, Numbers, Reals
from opframe.core.callables import Routine, evaluate
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_real, is_scalar, reject_string
from opframe.core.values import require_concrete
from opframe.expressions.nodes import Node
from opframe.functions.function import Function
from opframe.maps.breakpoints import Break
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import chain
from opframe.quadrature.cut_cells import split

#: No round reflectance lies on the border of two levels with this offset.
_OFF_LEVEL = 0.37
#: A direction that is neither normal nor grazing, at which jumps along the wall are looked for.
_SOME_P = 0.3

ReflectanceLike: TypeAlias = (
    Scalar | Sequence[Scalar] | Numbers | Function | Callable[[Reals, Reals, Reals], object]
)


@dataclass(frozen=True, repr=False)
class Reflectance(Node):
    """The share of the power that a collision (s, p) sends on."""

    table: Table
    #: One number for each wall; a callable of x, y and the angle; or a function of the collision.
    rule: tuple[float, ...] | Routine | Function

    @classmethod
    def read(cls, table: Table, given: object) -> "Reflectance":
        reject_string(given, "The reflectance")
        count, rule = len(table._outline.walls), tuple[float, ...]()
        if isinstance(given, Function) or (isinstance(given, sp.Expr) and given.free_symbols):
            function = Function(table.phase_space, given)
            require_concrete(function)
            return cls(table._outline.phase_space, table, function)
        if is_scalar(given):
            rule = (as_real(given, "The reflectance"),) * count
        elif callable(given):
            _require_three_arguments(given)
            # Some points and angles, at which the callable is tried out.
            z = table._outline._position(np.linspace(0.01, 0.99, 64) * table.perimeter)
            points = z.real, z.imag, np.arange(64) % 7 / 4
            routine = Routine.of(given, points, [(p.min(), p.max()) for p in points])
            return cls(table._outline.phase_space, table, routine)
        elif isinstance(given, Iterable) and not isinstance(given, dict | set):
            rule = tuple(as_real(value, "Each reflectance") for value in given)
        else:
            raise InputTypeError(
                f"The reflectance must be a number, a list or a function: {given!r}."
            )
        if len(rule) != count:
            raise InputError(
                f"{table!r} needs one reflectance for each of its {count} walls, not {len(rule)}."
            )
        for wall, value in enumerate(rule):
            if not 0 <= value <= 1:
                where = f" of wall {wall}" * (len(set(rule)) > 1)
                raise InputError(f"The reflectance{where} must lie in [0, 1], but is {value:g}.")
        return cls(table._outline.phase_space, table, rule)

    @property
    def constant(self) -> float | None:
        return self.rule[0] if isinstance(self.rule, tuple) and len(set(self.rule)) == 1 else None

    def at(self, spots: Spots, p: Reals) -> Reals:
        boundary = self.table._outline._boundary
        if isinstance(self.rule, tuple):
            return np.take(self.rule, boundary.wall[spots.piece])
        z = boundary.position(spots) + boundary.origin
        points = z.real, z.imag, np.arcsin(np.abs(p))
        if isinstance(self.rule, Routine):
            values = evaluate(self.rule.function, points, "The reflectance")
        else:
            values = self.rule(*self.table._from_birkhoff((boundary.arc_length(spots), p)))
        if (
            bad := np.flatnonzero((np.abs(values.real - 0.5) > 0.5 + 1e-12) | (values.imag != 0))
        ).size:
            x, y, angle = (t[bad[0]] for t in points)
            raise InputError(
                f"The reflectance must lie in [0, 1], but is {values[bad[0]]:g} at "
                f"({x:.6g}, {y:.6g}) for the angle {angle:.3g}."
            )
        return np.asarray(np.clip(values.real, 0, 1))

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        s, p = cloud.points
        return self.at(self.table._outline._boundary.locate(s), p)

    def breaks(self) -> Iterator[Break]:
        yield chain(self.domain), 0, self.table._outline.breakpoints

    def level(self, spots: Spots, p: Reals) -> Integers | int:
        """A small whole number that changes wherever the reflectance jumps within a wall."""
        if isinstance(self.rule, tuple):
            return 0
        return (settings.REFLECTANCE_LEVELS * self.at(spots, p) + _OFF_LEVEL).astype(np.int64)

    def jumps(self) -> Reals:
        """The arc lengths at which it jumps, as at the edges of an absorbing patch."""
        boundary = self.table._outline._boundary

        def label(_: Integers, s: Reals) -> Integers:
            return np.zeros(s.size, np.int64) + self.level(
                boundary.locate(s), np.full(s.size, _SOME_P)
            )

        ends, step = boundary.ends, settings.SAME_PLACE * boundary.perimeter
        s = split(label, ends[:1], ends[-1:], np.array([settings.JUMP_SAMPLES]), 1e-13).lower[1:]
        before, after = (
            self.evaluate(CachedPoints((s + h, 0 * s + _SOME_P))) for h in (-step, step)
        )
        return np.asarray(s[np.abs(after - before) > settings.LEAST_JUMP])

    def __repr__(self) -> str:
        return "reflectance"


def _require_three_arguments(function: Callable[..., object]) -> None:
    try:
        inspect.signature(function).bind(0, 0, 0)
    except TypeError:
        raise InputTypeError(
            "A reflectance function takes (x, y, angle): the point on the wall, and the angle to "
            "its normal. For one of the collision, pass of.Function(table.phase_space, ...)."
        ) from None
    except ValueError:  # it has no signature to read
        return
