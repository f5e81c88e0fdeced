"""A share of the power that depends on the collision: a reflectance, or a scattering."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp

from opframe.billiards.boundary import BoundaryPoints
from opframe.billiards.joined_cells import JoinedCells
from opframe.billiards.table import Table
from opframe.core.arrays import Flags, Numbers, Reals
from opframe.core.callables import Routine, evaluate
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_real, is_scalar, reject_string
from opframe.core.values import require_concrete
from opframe.functions.function import Function

ShareLike: TypeAlias = (
    Scalar | Sequence[Scalar] | Numbers | Function | Callable[[Reals, Reals, Reals], object]
)


class WallShare:
    """From an entry for each cell. That is one number, one for each wall, a callable of x, y and
    the angle, or a function of the collision.

    Attributes
    ----------
    numbers
        The share at each piece of the boundary, or NaN where a function gives it.
    """

    def __init__(self, joined: JoinedCells, entries: Sequence[object], name: str) -> None:
        self._joined, self._name, boundary = joined, name, joined.boundary
        #: Each function, the cell whose coordinates it may take, and the pieces that it is for.
        self._rules: list[tuple[Routine | Function, int, Flags]] = []
        walls, shared = [], dict[int, list[int]]()
        for n, (table, given) in enumerate(zip(joined.cells, entries, strict=True)):
            reject_string(given, f"The {name}")
            count = len(table._outline.walls)
            if isinstance(given, Function) or (isinstance(given, sp.Expr) and given.free_symbols):
                require_concrete(function := Function(table.phase_space, given))
                self._rules.append((function, n, boundary.cell == n))
            elif callable(given) and not is_scalar(given):
                shared.setdefault(id(given), []).append(n)
            else:
                walls.append(self._read_numbers(table, given, n))
                continue
            walls.append(np.full(count, np.nan))
        for cells in shared.values():
            routine = self._read_callable(joined.cells[cells[0]], entries[cells[0]])
            self._rules.append((routine, cells[0], np.isin(boundary.cell, cells)))
        self.numbers: Reals = np.concatenate(walls)[boundary.wall]

    def _read_numbers(self, table: Table, given: object, cell: int) -> Reals:
        count, name = len(table._outline.walls), self._name
        within = f" in {self._joined.name(cell)}" if len(self._joined.cells) > 1 else ""
        if is_scalar(given):
            values = [as_real(given, f"The {name}")] * count
        elif isinstance(given, Iterable) and not isinstance(given, dict | set):
            values = [as_real(value, f"Each {name}") for value in given]
        else:
            raise InputTypeError(f"The {name} must be a number, a list or a function: {given!r}.")
        if len(values) != count:
            raise InputError(
                f"{table!r}{within} needs one {name} for each of its {count} walls, "
                f"not {len(values)}."
            )
        for wall, value in enumerate(values):
            if not 0 <= value <= 1:
                where = f" of wall {wall}{within}" if len(set(values)) > 1 else within
                raise InputError(f"The {name}{where} must lie in [0, 1], but is {value:g}.")
        return np.array(values)

    def _read_callable(self, table: Table, function: object) -> Routine:
        assert callable(function)
        if not takes(function, 3):
            raise InputTypeError(
                f"A {self._name} function takes (x, y, angle): the point on the wall, and the "
                "angle to its normal. For one of the collision, pass "
                "of.Function(table.phase_space, ...)."
            )
        # Some points and angles, at which the callable is tried out.
        z = table._outline._position(np.linspace(0.01, 0.99, 64) * table.perimeter)
        points = z.real, z.imag, np.arange(64) % 7 / 4
        return Routine.of(function, points, [(p.min(), p.max()) for p in points])

    @property
    def varies(self) -> bool:
        """Whether it may change within a wall."""
        return bool(self._rules)

    def at(self, wall_points: BoundaryPoints, p: Reals) -> Reals:
        shares, boundary = self.numbers[wall_points.piece], self._joined.boundary
        for rule, cell, pieces in self._rules:
            if not (own := np.flatnonzero(pieces[wall_points.piece])).size:
                continue
            here = wall_points.take(own)
            z = boundary.position(here) + boundary.origin
            points = z.real, z.imag, np.arcsin(np.abs(p[own]))
            if isinstance(rule, Routine):
                values = evaluate(rule.function, points, f"The {self._name}")
            else:
                s = boundary.arc_length(here) - self._joined.starts[cell]
                values = rule(*self._joined.cells[cell]._from_birkhoff((s, p[own])))
            shares[own] = as_shares(values, self._name, points)
        return shares


def as_shares(values: Numbers, name: str, points: Sequence[Reals]) -> Reals:
    """A function's values, checked. The last of its arguments is the angle."""
    faults = np.flatnonzero((np.abs(values.real - 0.5) > 0.5 + 1e-12) | (values.imag != 0))
    if len(faults):
        n = faults[0]
        *place, angle = (t[n] for t in points)
        where = f" at ({place[0]:.6g}, {place[1]:.6g})" if place else ""
        raise InputError(
            f"The {name} must lie in [0, 1], but is {values[n]:g}{where} for the angle {angle:.3g}."
        )
    return np.asarray(np.clip(values.real, 0, 1))


def takes(function: Callable[..., object], count: int) -> bool:
    """Whether it may take so many arguments."""
    try:
        inspect.signature(function).bind(*[0] * count)
    except TypeError:
        return False
    except ValueError:  # it has no signature to read
        return True
    return True
