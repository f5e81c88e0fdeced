"""Solutions as `.npz` files, in format 2. The layout is a promise: see docs/files-of-solutions.md.

A file holds numbers, and one JSON text that describes the basis. Reading it runs no code: each name
in that text is looked up in a short table.
"""

import json
import math
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from opframe.bases.basis import Basis, TensorProduct, index_set_of, tensor_factors, tensor_product
from opframe.bases.daubechies import Daubechies, order_of
from opframe.bases.fourier import Fourier
from opframe.bases.index_sets import Box, IndexSet, LinearImage
from opframe.bases.polynomials import Chebyshev, Legendre
from opframe.bases.ulam import Ulam
from opframe.core.arrays import Numbers
from opframe.core.domains import Domain, Interval, Periodic
from opframe.core.errors import InputError, InputTypeError
from opframe.core.files import staged
from opframe.core.formulas import kind_of, text
from opframe.core.huge_numbers import is_affordable
from opframe.core.resources import require_memory

FORMAT_VERSION = 2

_CONSTANTS = {"pi": sp.pi, "E": sp.E}
_NAMES = "Add Mul Pow exp log sin cos tan asin acos atan sinh cosh tanh"
_OPERATIONS = {name: getattr(sp, name) for name in _NAMES.split()}
_AXES = {"Interval": Interval, "Periodic": Periodic}


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"A path must be a string or a Path, not {kind_of(path)}.")
    return Path(path)


def write_solution(path: object, basis: Basis, fields: Mapping[str, Any]) -> None:
    """The file appears whole, or an earlier one stays as it was."""
    described = json.dumps([_describe(factor) for factor in _factors(basis)])
    with staged(as_path(path)) as scratch:
        try:
            with scratch.open("wb") as file:  # given a name, NumPy would append .npz to it
                np.savez(file, format_version=FORMAT_VERSION, basis=described, **fields)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _factors(basis: Basis) -> tuple[Basis, ...]:
    return tensor_factors(basis) if type(basis) is TensorProduct else (basis,)


def _describe(basis: Basis) -> dict[str, Any]:
    pairs = zip(basis.domain.symbols, basis.domain.axes, strict=True)
    axes = [
        {
            "name": symbol.name,
            "kind": "Periodic" if isinstance(axis, Periodic) else "Interval",
            "ends": [_describe_number(end) for end in (axis.lower, axis.upper)],
        }
        for symbol, axis in pairs
    ]
    kind = type(basis)
    head = {"kind": kind.__name__, "axes": axes}
    if kind is Fourier and (index_set := index_set_of(basis)) is not None:
        return head | _describe_modes(index_set)
    if kind in {Legendre, Chebyshev}:
        breakpoints = np.ravel(basis.breakpoints(0)).tolist()
        return head | {"size": basis.shape[-1], "breakpoints": breakpoints}
    if kind is Ulam:
        return head | {"size": basis.size}
    if kind is Daubechies and isinstance(basis, Daubechies):
        return head | {"size": basis.size, "order": order_of(basis)}
    raise InputError(
        f"{basis!r} is a basis of your own, which a file cannot hold without its code. "
        "Store the coefficients with NumPy, or solve in a built-in basis."
    )


def _describe_modes(index_set: IndexSet) -> dict[str, Any]:
    if isinstance(index_set, Box):
        return {"K": [int(size) for size in index_set.sizes]}
    if isinstance(index_set, LinearImage):
        matrix = [[int(entry) for entry in row] for row in index_set.matrix.tolist()]
        return _describe_modes(index_set.base) | {"matrix": matrix}
    return {"indices": index_set.modes().indices.T.tolist()}


def _describe_number(number: sp.Expr) -> list[Any]:
    """An exact number as a nested list, such as ["Mul", ["Rational", 2, 1], ["pi"]]."""
    if number.is_Rational:
        return ["Rational", number.p, number.q]
    if number in _CONSTANTS.values():
        return [str(number)]
    if (name := type(number).__name__) not in _OPERATIONS:
        raise InputError(f"A file cannot hold {text(number)} as an end of an axis. Use a float.")
    return [name, *map(_describe_number, number.args)]


def read_basis(described: str, size: int) -> Basis:
    """The basis that a file describes. It must have as many functions as the file has values."""
    factors = [_read_factor(entry, size) for entry in json.loads(described)]
    if (count := math.prod(factor.size for factor in factors)) != size:
        raise InputError(f"Its basis has {count:,} functions, but it has {size:,} coefficients.")
    return factors[0] if len(factors) == 1 else tensor_product(*factors)


def _read_factor(entry: Mapping[str, Any], most: int) -> Basis:
    axes = {a["name"]: _AXES[a["kind"]](*map(_read_number, a["ends"])) for a in entry["axes"]}
    domain, kind = Domain(**axes), entry["kind"]
    if kind == "Fourier":
        modes = Fourier(domain, entry.get("K"), indices=entry.get("indices"))
        return modes.transformed(entry["matrix"]) if "matrix" in entry else modes
    if domain.dimension > 1 or not entry["size"] <= most:
        raise InputError(f"Its {kind} basis does not fit its axes or its coefficients.")
    if kind in {"Legendre", "Chebyshev"}:
        family = Legendre if kind == "Legendre" else Chebyshev
        if entry["breakpoints"]:
            return family(domain, entry["size"], breakpoints=entry["breakpoints"])
        return family(domain, entry["size"])
    if kind == "Ulam":
        return Ulam(domain, entry["size"])
    if kind == "Daubechies":
        return Daubechies(domain, entry["size"], entry["order"])
    raise InputError(f"It has a basis of the unknown kind {kind!r:.40}.")


def _read_number(entry: list[Any]) -> sp.Expr:
    name, *arguments = entry
    if name == "Rational" and [type(n) for n in arguments] == [int, int] and arguments[1] > 0:
        return sp.Rational(*arguments)
    if name in _CONSTANTS:
        return _CONSTANTS[name]
    parts = [_read_number(argument) for argument in arguments]
    if not is_affordable(_OPERATIONS[name](*parts, evaluate=False), {}):
        raise InputError("An end of an axis is too large a number.")
    return _OPERATIONS[name](*parts)


class Archive:
    """The arrays of a `.npz` file. Each one's header is checked before memory is taken for it."""

    def __init__(self, file: zipfile.ZipFile, name: str) -> None:
        self._file, self._name = file, name

    def has(self, field: str) -> bool:
        return f"{field}.npy" in self._file.namelist()

    def array(self, field: str, kinds: str) -> Numbers:
        """`kinds` lists the kinds of NumPy dtype that the field may have."""
        if not self.has(field):
            raise InputError(f"It has no field {field!r}.")
        with self._file.open(f"{field}.npy") as member:
            is_old = np.lib.format.read_magic(member) == (1, 0)
            header = (
                np.lib.format.read_array_header_1_0
                if is_old
                else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = header(member)
        if dtype.kind not in kinds:
            raise InputError(f"Its field {field!r} has the wrong type, {dtype}.")
        size = math.prod(shape) * dtype.itemsize
        require_memory(4 * size, f"The array {field!r} of {self._name}", "The file is too large.")
        if size > self._file.getinfo(f"{field}.npy").file_size:
            raise InputError(f"Its array {field!r} claims the shape {shape}, but is shorter.")
        with self._file.open(f"{field}.npy") as member:
            values = np.lib.format.read_array(member, allow_pickle=False)
            member.read()  # the checksum is tested at the end
        return values

    def scalar(self, field: str, kinds: str) -> Any:
        """A single number or text, as a Python value."""
        values = self.array(field, kinds)
        if values.ndim:
            raise InputError(f"Its field {field!r} must be a single value.")
        return values.item()
