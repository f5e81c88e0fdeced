"""Tables that are joined along their walls."""

from collections.abc import Iterable, Mapping

from numpy.typing import ArrayLike

from opframe.billiards.joined_cells import JoinedCells
from opframe.billiards.table import Table, read_plane
from opframe.core.arrays import Integers, Reals
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar
from opframe.core.values import Value


class Structure(Value):
    """Tables that pass energy to each other, for `energy_density`.

    What two cells share of a wall, in whole or in part, is an interface. A cell may fill another's
    hole. Gaps below 3e-6 of a cell's size are closed, and cells that overlap are an error.

    Parameters
    ----------
    cells
        Tables, or a structure whose cells and names are to get other speeds.
    speeds
        The speed of the waves: one number, one for each cell, or a dictionary by name.
    names
        A text for each cell. Several cells may have one name.

    Examples
    --------
    >>> from opframe.billiards import Polygon, Structure
    >>> left = Polygon([(0, 0), (2, 0), (2, 1), (0, 1)])
    >>> right = Polygon([(2, 0), (3.5, 0), (3.5, 1), (2, 1)])
    >>> Structure([left, right], speeds=[1, 0.5]).interfaces
    {(0, 1): 1.0}
    """

    def __init__(
        self,
        cells: "Iterable[Table] | Structure",
        speeds: Scalar | ArrayLike | Mapping[str, Scalar] = 1.0,
        *,
        names: Iterable[str] | None = None,
    ) -> None:
        like = cells._joined if isinstance(cells, Structure) else None
        tables = like.cells if like else _read_cells(cells)
        if names is None:
            names = like.names if like else map(str, range(len(tables)))
        texts = (names,) if isinstance(names, str) else tuple(map(str, names))
        self._joined: JoinedCells = JoinedCells(tables, speeds, texts, like)

    @property
    def cells(self) -> tuple[Table, ...]:
        """The tables, in the order they were given."""
        return self._joined.cells

    @property
    def names(self) -> tuple[str, ...]:
        """Each cell's name; by default its number."""
        return self._joined.names

    @property
    def speeds(self) -> Reals:
        """The speed in each cell."""
        return self._joined.speeds.copy()

    @property
    def area(self) -> float:
        """The area of all cells."""
        return float(self._joined.measure(lambda own: own.area).sum())

    @property
    def interfaces(self) -> dict[tuple[int, int], float]:
        """The length that the cells i < j share, for each pair (i, j) that shares any."""
        return self._joined.interfaces

    def cell_at(self, x: ArrayLike, y: ArrayLike) -> Integers:
        """The number of the cell that holds each point, or −1. On an interface it is the lower."""
        z, shape = read_plane(x, y)
        return self._joined.locate(z)[1].reshape(shape)[()]

    def _parts(self) -> tuple[object, ...]:
        return (self._joined,)

    def __repr__(self) -> str:
        return repr(self._joined)


def joined_cells_of(shape: Table | Structure) -> JoinedCells:
    """A table counts as a structure with one cell."""
    return (shape if isinstance(shape, Structure) else Structure([shape]))._joined


def _read_cells(cells: object) -> tuple[Table, ...]:
    if not isinstance(cells, Iterable):
        raise InputTypeError(f"Structure takes a list of tables, as in Structure([{cells!r}]).")
    found = tuple(cells)
    for n, cell in enumerate(found):
        if not isinstance(cell, Table):
            raise InputTypeError(f"Cell {n} must be a table, such as a Polygon, not {cell!r:.60}.")
    if not found:
        raise InputError("A structure needs at least one cell.")
    return found
