"""Solutions from files: those of `Solution.save`, and those of ``opframe solve --output``."""

import os
import tokenize
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import opframe
from opframe.bases.basis import Basis
from opframe.bases.fourier import Fourier
from opframe.core.arrays import Numbers
from opframe.core.errors import InputError, MissingDependencyError, TooLargeError
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import Function, function_of
from opframe.galerkin.solution import Solution
from opframe.galerkin.solution_files import FORMAT_VERSION, Archive, as_path, read_basis
from opframe.maps.cached_points import CachedPoints
from opframe.operators.algebra import Operator
from opframe.operators.composition import Composition
from opframe.operators.symbols import OperatorSymbol

#: The tables of format 1: each one's class in `billiards`, and its parameters with their defaults.
TABLES: dict[str, tuple[str, dict[str, float]]] = {
    "circle": ("Circle", {}),
    "limacon": ("Limacon", {"delta": 0.1, "m": 3}),
    "ellipse": ("Ellipse", {"a": 1.5, "b": 1.0}),
}
#: How the readers of ZIP, of NumPy's format and of JSON fail on a damaged file.
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def load(path: str | os.PathLike[str]) -> Solution:
    """The solution in a file from `Solution.save`, or from ``opframe solve --output``.

    Reading runs no code. A file from `save` has only the names of the operator and the source, so
    its solution has no `with_tail` and no `error_bound`.
    """
    name = str(as_path(path))
    try:
        file = open(name, "rb")  # noqa: SIM115
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {name}: {getattr(error, 'strerror', error)}.") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            return _read(Archive(archive, name))
    except (TooLargeError, MissingDependencyError):
        raise
    except InputError as error:
        raise InputError(f"Cannot load {name}. {error}") from None
    except _DAMAGE as error:
        raise InputError(
            f"Cannot load {name}. It is damaged, or is no solution file ({error!s:.80})."
        ) from None


def _read(archive: Archive) -> Solution:
    version = archive.scalar("format_version", "iu")
    if version > FORMAT_VERSION:
        raise InputError(
            f"It has the later format {version}, and this version of opframe reads formats up to "
            f"{FORMAT_VERSION}. Upgrade opframe."
        )
    if version < 1:
        raise InputError(f"There is no format {version}.")
    coefficients = archive.array("coefficients", "fc")
    read_problem = _problem_of_command if version == 1 else _problem_by_name
    basis, operator, source = read_problem(archive, coefficients.size)
    has_error = archive.has("truncation_error")
    return Solution(
        function=basis.series(coefficients),
        basis=basis,
        operator=operator,
        source=source,
        residual=archive.scalar("residual", "f"),
        iterations=archive.scalar("iterations", "iu"),
        quadrature_error=archive.scalar("quadrature_error", "f"),
        truncation_error=archive.scalar("truncation_error", "f") if has_error else None,
    )


def _problem_of_command(archive: Archive, size: int) -> tuple[Basis, Operator, Function]:
    """Format 1 holds the command's options, from which the whole problem is built again."""
    if (name := archive.scalar("table", "U")) not in TABLES:
        raise InputError(f"It names the unknown table {name!r:.40}.")
    shape: dict[str, Any] = {key: archive.scalar(key, "iuf") for key in TABLES[name][1]}
    table = getattr(opframe.billiards, TABLES[name][0])(**shape)
    basis = Fourier(table.phase_space, archive.scalar("K", "iu"))
    if basis.size != size:
        raise InputError(f"{basis!r} has {basis.size:,} modes, but it has {size:,} coefficients.")
    L = archive.scalar("damping", "iuf") * Composition(table.collision_map.inverse)
    return basis, 1 - L, opframe.paper.source(archive.scalar("source", "U"))


def _problem_by_name(archive: Archive, size: int) -> tuple[Basis, Operator, Function]:
    basis = read_basis(archive.scalar("basis", "U"), size)
    operator = OperatorSymbol(archive.scalar("operator", "U"), basis.domain)
    return basis, operator, function_of(_NameOnly(basis.domain, archive.scalar("source", "U")))


@dataclass(frozen=True, repr=False)
class _NameOnly(Node):
    """The source of a stored solution."""

    name: str

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        raise InputError(f"The file holds only the name of the source {self.name}, not its values.")

    def __repr__(self) -> str:
        return self.name
