"""Matrices of operators, which act on tuples of functions."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias, cast

import sympy as sp

from opframe.core.domains import Domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_count, as_formula, is_scalar, kind_of, reject_string
from opframe.core.values import Parametric, tex_of
from opframe.functions.function import Function, FunctionLike
from opframe.operators.algebra import Identity, Operator, add, split

#: None is a zero entry, which may stand between any two domains.
Entries: TypeAlias = tuple[tuple[Operator | None, ...], ...]


@dataclass(frozen=True, init=False, repr=False)
class BlockOperator(Parametric):
    """A matrix of operators, given row by row. It acts on a tuple of functions.

    A number stands for that multiple of the identity. An entry's boundary conditions bind the
    function of its column. Blocks add, scale, compose and take powers as operators do.

    Attributes
    ----------
    domains, codomains
        The domain of each column, and that of each row.

    Examples
    --------
    >>> import opframe as of
    >>> D = of.Derivative(of.Domain(t=of.Interval(0, 1)), "t")
    >>> start = [D.subject_to(of.BoundaryCondition(1, value, t=0)) for value in (0, 1)]
    >>> rotation = of.BlockOperator([[start[0], -1], [1, start[1]]])
    >>> sine, cosine = of.solve(rotation, (0, 0)).function
    >>> float(sine(1.0).round(9))
    0.841470985
    """

    __array_ufunc__ = None  # so that NumPy scalars defer to the reflected methods

    _entries: Entries
    domains: tuple[Domain, ...]
    codomains: tuple[Domain, ...]

    def __init__(self, rows: Sequence[Sequence[Operator | Scalar]]) -> None:
        table = _read_table(rows)
        domains, codomains = _find_domains(table)
        entries = [
            [_as_entry(entry, domain) for entry, domain in zip(row, domains, strict=True)]
            for row in table
        ]
        self._fill(entries, domains, codomains)

    def _fill(
        self,
        entries: Sequence[Sequence[Operator | None]],
        domains: Sequence[Domain],
        codomains: Sequence[Domain],
    ) -> Self:
        rows = (tuple(None if A is None or split(A)[0] == 0 else A for A in row) for row in entries)
        self._set(_entries=tuple(rows), domains=tuple(domains), codomains=tuple(codomains))
        return self

    def _rebuild(self, parts: tuple[object, ...]) -> Self:
        return object.__new__(type(self))._fill(*parts)  # type: ignore[arg-type]

    def _coordinates(self) -> tuple[sp.Symbol, ...]:
        return tuple(s for domain in self.domains + self.codomains for s in domain.symbols)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return len(self.codomains), len(self.domains)

    def __call__(self, functions: Sequence[FunctionLike]) -> tuple[Function, ...]:
        """The image of a tuple of functions."""
        given = read_functions(functions, self.domains, "column")
        images = []
        for row, codomain in zip(self._entries, self.codomains, strict=True):
            parts = [A(f) for A, f in zip(row, given, strict=True) if A is not None]
            images.append(sum(parts[1:], parts[0]) if parts else Function(codomain, 0))
        return tuple(images)

    @property
    def adjoint(self) -> "BlockOperator":
        """The adjoint for the sum of the inner products in plain L²."""
        columns = zip(*self._mapped(lambda A: A.adjoint)._entries, strict=True)
        return self._rebuild((list(columns), self.codomains, self.domains))

    def _mapped(self, change: Callable[[Operator], Operator]) -> "BlockOperator":
        entries = [[None if A is None else change(A) for A in row] for row in self._entries]
        return self._rebuild((entries, self.domains, self.codomains))

    def __add__(self, other: "BlockOperator | Scalar") -> "BlockOperator":
        rows = zip(self._entries, as_block_term(self, other)._entries, strict=True)
        entries = [[_sum(pair) for pair in zip(*both, strict=True)] for both in rows]
        return self._rebuild((entries, self.domains, self.codomains))

    def __radd__(self, other: Scalar) -> "BlockOperator":
        return as_block_term(self, other) + self

    def __sub__(self, other: "BlockOperator | Scalar") -> "BlockOperator":
        return self + -as_block_term(self, other)

    def __rsub__(self, other: Scalar) -> "BlockOperator":
        return as_block_term(self, other) + -self

    def __neg__(self) -> "BlockOperator":
        return self * -1

    def __mul__(self, scalar: Scalar) -> "BlockOperator":
        if isinstance(scalar, BlockOperator):
            raise InputTypeError("Block operators compose with @; * is for scalars.")
        return self._mapped(lambda A: A * scalar)

    __rmul__ = __mul__

    def __truediv__(self, scalar: Scalar) -> "BlockOperator":
        return self._mapped(lambda A: A / scalar)

    def __matmul__(self, other: "BlockOperator") -> "BlockOperator":
        if not isinstance(other, BlockOperator):
            raise InputTypeError(
                f"@ composes two block operators, and the second is {kind_of(other)}."
            )
        if self.domains != other.codomains:
            raise InputError(
                f"The blocks do not fit: the first has columns on {self.domains!r}, "
                f"but the second has rows on {other.codomains!r}."
            )
        entries = [
            [
                _sum([A @ B for A, B in zip(row, column, strict=True) if A and B])
                for column in zip(*other._entries, strict=True)
            ]
            for row in self._entries
        ]
        return self._rebuild((entries, other.domains, self.codomains))

    def __pow__(self, n: int) -> "BlockOperator":
        if isinstance(n, int) and n < 0:
            raise InputError("A block operator has no inverse as an expression. Use solve(A, f).")
        factors = [self] * as_count(n, "The power of a block operator", 0)
        return functools.reduce(BlockOperator.__matmul__, factors, as_block_term(self, 1))

    def __repr__(self) -> str:
        rows = (", ".join("0" if A is None else repr(A) for A in row) for row in self._entries)
        return f"BlockOperator([{', '.join(f'[{row}]' for row in rows)}])"

    def _tex(self) -> str:
        rows = (" & ".join("0" if A is None else tex_of(A) for A in row) for row in self._entries)
        return r"\begin{pmatrix} " + r" \\ ".join(f"{{}}{row}" for row in rows) + r" \end{pmatrix}"


def entries_of(block: BlockOperator) -> Iterator[tuple[int, int, Operator]]:
    """The row, the column and the operator of each entry that is not zero."""
    for i, row in enumerate(block._entries):
        yield from ((i, j, A) for j, A in enumerate(row) if A is not None)


def as_blocks(operator: Operator | BlockOperator) -> BlockOperator:
    """A single operator is a matrix with one entry."""
    return operator if isinstance(operator, BlockOperator) else BlockOperator([[operator]])


def as_block_term(like: BlockOperator, other: object) -> BlockOperator:
    """A term of a sum with `like`. A scalar is that multiple of the identity."""
    if isinstance(other, BlockOperator):
        if (like.domains, like.codomains) != (other.domains, other.codomains):
            raise InputError(f"The blocks do not fit: {_layout(like)}, but {_layout(other)}.")
        return other
    reject_string(other, "An operand")
    if not is_scalar(other):
        raise InputTypeError(
            f"A block operator combines with scalars and block operators, not {kind_of(other)}."
        )
    if as_formula(other, "A scalar").is_zero:
        return like * 0
    require_square(like, "A sum with a scalar")
    entries = [
        [Identity(domain) * cast("Scalar", other) if i == j else None for j in range(like.shape[1])]
        for i, domain in enumerate(like.domains)
    ]
    return like._rebuild((entries, like.domains, like.domains))


def require_square(block: BlockOperator, what: str) -> None:
    if block.domains != block.codomains:
        raise InputError(
            f"{what} needs square blocks, with each row on the domain of the column with its "
            f"number, but {_layout(block)}."
        )


def read_functions(given: object, domains: Sequence[Domain], place: str) -> list[Function]:
    """One function on each domain. Messages call the `place` of each a row or a column."""
    if not isinstance(given, tuple | list) or len(given) != len(domains):
        found = len(given) if isinstance(given, tuple | list) else kind_of(given)
        raise InputError(
            f"These blocks need a tuple of {len(domains)} functions, one for each {place}, "
            f"not {found}."
        )
    return [Function(domain, f) for domain, f in zip(domains, given, strict=True)]


def _layout(block: BlockOperator) -> str:
    rows, columns = block.shape
    return f"a {rows} × {columns} block goes from {block.domains!r} to {block.codomains!r}"


def _sum(terms: Sequence[Operator | None]) -> Operator | None:
    present = [A for A in terms if A is not None]
    return add(*present) if present else None


def _read_table(rows: object) -> list[list[Operator | Scalar]]:
    if not isinstance(rows, list | tuple) or not all(isinstance(r, list | tuple) for r in rows):
        raise InputTypeError("BlockOperator takes a list of rows, as in [[A, B], [0, C]].")
    if len(lengths := {len(row) for row in rows}) != 1 or 0 in lengths:
        raise InputError(
            f"The rows of a block operator must be equally long, and not empty: they have "
            f"{[len(row) for row in rows]} entries."
        )
    for entry in itertools.chain(*rows):
        reject_string(entry, "An entry of a block operator")
        if not (isinstance(entry, Operator) or is_scalar(entry)):
            raise InputTypeError(
                f"A block's entries are operators or numbers, not {kind_of(entry)}."
            )
    return [[A if isinstance(A, Operator) else as_formula(A, "An entry") for A in r] for r in rows]


def _as_entry(entry: Operator | Scalar, domain: Domain) -> Operator:
    return entry if isinstance(entry, Operator) else Identity(domain) * entry


def _find_domains(table: list[list[Operator | Scalar]]) -> tuple[list[Domain], list[Domain]]:
    """The domains of the columns and of the rows.

    Operators name them. A number other than 0 puts its row and its column on one domain, and so
    does the diagonal of a square matrix if nothing else decides.
    """
    known: dict[str, Domain] = {}

    def record(place: str, domain: Domain, entry: str) -> None:
        if known.setdefault(place, domain) != domain:
            raise InputError(
                f"The blocks do not fit: {place} is on {known[place]!r}, but {entry} needs it on "
                f"{domain!r}. Rows and columns count from 0."
            )

    numbers = []
    for i, row in enumerate(table):
        for j, entry in enumerate(row):
            if isinstance(entry, Operator):
                record(f"row {i}", entry.codomain, repr(entry))
                record(f"column {j}", entry.domain, repr(entry))
            elif not as_formula(entry, "An entry").is_zero:
                numbers.append((f"row {i}", f"column {j}"))
    rows, columns = (
        [f"row {i}" for i in range(len(table))],
        [f"column {j}" for j in range(len(table[0]))],
    )
    diagonal = list(zip(rows, columns, strict=True)) if len(rows) == len(columns) else []
    for _ in rows + columns:
        for pair in numbers + [pair for pair in diagonal if not set(pair) <= known.keys()]:
            for source, target in (pair, pair[::-1]):
                if source in known:
                    record(target, known[source], f"the number in {pair[0]} and {pair[1]}")
    if missing := [place for place in columns + rows if place not in known]:
        if len(set(known.values())) != 1:
            raise InputError(
                f"Nothing in these blocks says which domain {missing[0]} is on. "
                "Write one of its entries as an operator, such as 0 * Identity(domain)."
            )
        known |= dict.fromkeys(missing, next(iter(known.values())))
    return [known[place] for place in columns], [known[place] for place in rows]
