"""The index sets of Fourier bases. They may hold symbols until their modes are asked for."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from opframe.bases.modes import Modes
from opframe.core.errors import InputError
from opframe.core.formulas import as_whole, is_scalar, latex, reject_string
from opframe.core.values import Parametric, tex_of


class IndexSet(Parametric):
    def modes(self) -> Modes:
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class Box(IndexSet):
    """|k_i| < K_i."""

    sizes: tuple[sp.Expr, ...]

    def __post_init__(self) -> None:
        self._set(sizes=tuple(as_whole(size, "K") for size in self.sizes))
        for size in self.sizes:
            if size.is_positive is False:
                raise InputError(f"K must be a positive whole number, not {size}.")

    def modes(self) -> Modes:
        return Modes.centred([int(size) - 1 for size in self.sizes])

    @property
    def _shown(self) -> tuple[sp.Expr, ...]:
        return self.sizes[:1] if len(set(self.sizes)) == 1 else self.sizes

    def __repr__(self) -> str:
        return f"K={self._shown[0] if len(self._shown) == 1 else self._shown}"

    def _tex(self) -> str:
        return rf"\Lambda_{{{', '.join(map(latex, self._shown))}}}"


@dataclass(frozen=True, repr=False)
class LinearImage(IndexSet):
    """{A k : k in the base set}."""

    base: IndexSet
    matrix: sp.ImmutableMatrix

    def __post_init__(self) -> None:
        self._set(matrix=self.matrix.applyfunc(lambda a: as_whole(a, "A matrix entry")))
        if isinstance(self.base, LinearImage):
            self._set(base=self.base.base, matrix=self.matrix * self.base.matrix)

    def modes(self) -> Modes:
        base = self.base.modes()
        base.require_room(6)
        if max(map(abs, self.matrix)) * max(*base.reach, 1) >= 2**60:
            raise InputError(f"The indices of {self!r} go beyond 2**60.")
        return Modes.of(np.array(self.matrix.tolist(), dtype=np.int64) @ base.indices)

    def __repr__(self) -> str:
        return f"{self.matrix.tolist()} · ({self.base!r})"

    def _tex(self) -> str:
        return latex(self.matrix) + tex_of(self.base)


@dataclass(frozen=True, repr=False)
class Listed(IndexSet):
    """Any finite set, in a given order."""

    indices: tuple[tuple[int, ...], ...]

    @classmethod
    def read(cls, indices: object, dimension: int) -> "Listed":
        if isinstance(indices, set | frozenset):
            indices = sorted(indices)
        rows = [[row] if dimension == 1 and is_scalar(row) else row for row in _items(indices)]
        listed = tuple(tuple(_integer(k) for k in _items(row)) for row in rows)
        if not listed or any(len(row) != dimension for row in listed):
            raise InputError(f"indices must list at least one tuple of {dimension} integers.")
        return cls(tuple(dict.fromkeys(listed)))

    def modes(self) -> Modes:
        return Modes.of(np.array(self.indices, dtype=np.int64).T)

    def _unknowns(self) -> set[sp.Basic]:
        return set()

    def __repr__(self) -> str:
        more = f", … {len(self.indices)} in all" if len(self.indices) > 4 else ""
        return f"indices=[{', '.join(map(str, self.indices[:4]))}{more}]"

    def _tex(self) -> str:
        more = r", \dots" if len(self.indices) > 4 else ""
        return rf"\{{{', '.join(map(str, self.indices[:4]))}{more}\}}"


@dataclass(frozen=True, repr=False)
class FoundModes(IndexSet):
    """Modes that the numerical code has already found."""

    found: Modes

    def modes(self) -> Modes:
        return self.found

    def __repr__(self) -> str:
        return f"{' × '.join(map(str, self.found.shape))} modes"


def read_matrix(matrix: object, dimension: int) -> sp.ImmutableMatrix:
    """A user's square matrix of integers."""
    if isinstance(matrix, sp.MatrixExpr | sp.MatrixBase):
        matrix = sp.Matrix(matrix.doit()).tolist()
    rows = [[as_whole(entry, "A matrix entry") for entry in _items(row)] for row in _items(matrix)]
    if [len(row) for row in rows] != [dimension] * dimension:
        raise InputError(f"The matrix must be {dimension} × {dimension}, not {rows}.")
    return sp.ImmutableMatrix(rows)


def _items(value: object) -> list[object]:
    reject_string(value, "A list of integers")
    try:
        return list(value)  # type: ignore[call-overload,no-any-return]
    except TypeError:
        raise InputError(f"Expected a list or tuple of integers, not {value!r}.") from None


def _integer(value: object) -> int:
    index = value if isinstance(value, int | np.integer) else as_whole(value, "An index")
    if not isinstance(index, int | np.integer | sp.Integer) or abs(int(index)) >= 2**60:
        raise InputError(f"An index must be an integer below 2**60, not {value}.")
    return int(index)
