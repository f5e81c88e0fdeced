"""Corners in CSV, as spreadsheets save them."""

import csv
import io
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from opframe.billiards.files.regions import Region, require_level
from opframe.core.errors import InputError

_AXIS = re.compile(
    r"(?:(?:point|corner|vertex|pos|position|coord|coordinate)[ _.-]*)?(x|y|z|easting|northing)"
    r"(?:[ _.-]*(?:coord|coordinate|pos|position)s?)?(?: *[(\[](.*)[)\]]|(?: in |[ _/]+)(\w+))?"
)
_SYNONYMS = {"easting": "x", "northing": "y"}
_GROUPS = {"cell", "room", "region", "polygon"}
_NUMBER = re.compile(r"[+-]?(?=[.,]?\d)[\d.,]+(?:[eE][+-]?\d+)?")
#: A number whose one mark could stand before the decimals or after the thousands.
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = r"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+)(?:[{1}]\d*)?(?:[eE][+-]?\d+)?"
#: A row that starts so is passed over. A spreadsheet's #N/A or #REF! is a damaged corner instead.
_COMMENT = re.compile(r"#(?![A-ZÄÖÜ][A-ZÄÖÜ/0]+[!?]?$)")
_UNIT = re.compile(r"[(\[]?(?:[μmcdk]?m|in|inch|inches|ft|feet|yd|met(?:er|re)s?)[)\]]?", re.I)


class _Row(NamedTuple):
    line: int
    fields: list[str]


def read_corners(text: str) -> list[Region]:
    """Columns x and y, found by a header or else the only two. A column "cell" tells regions."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")
    delimiter, rows, columns = _layout(text)
    axes = [columns[name] for name in "xyz" if name in columns]
    rows = [row for row in rows if any(row.fields[at] for at in axes[:2])]
    entries = [(row.line, _bare(row.fields[at])) for row in rows for at in axes]
    for line, entry in entries:
        if not _NUMBER.fullmatch(entry):
            found = f"{entry!r:.40} is not a number" if entry else "a coordinate is missing"
            raise InputError(f"In line {line}, {found}.")
    mark = _decimal_mark(entries, delimiter)
    other = _other_mark(mark)
    for line, entry in entries:
        if not re.fullmatch(_GROUPED.format(other, mark), entry):
            raise InputError(
                f"In line {line}, {entry!r:.40} is no number with the decimal mark {mark!r}."
            )
    values = [float(entry.replace(other, "").replace(mark, ".")) for _, entry in entries]
    require_level(points := np.reshape(values, (-1, len(axes))))
    names = np.array([row.fields[columns["cell"]] if "cell" in columns else "" for row in rows])
    for n in range(1, names.size):  # merged cells of a spreadsheet have their name once
        names[n] = names[n] or names[n - 1]
    return [
        Region(name, name and f"cell {name!r}", [points[names == name, :2]])
        for name in dict.fromkeys(names.tolist())
    ]


def _bare(field: str) -> str:
    """A number's text without spaces or apostrophes between the thousands."""
    return re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", field)


def _rows(text: str, delimiter: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [_Row(reader.line_num, [field.strip() for field in fields]) for fields in reader]
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} is damaged: {error}.") from None
    return [row for row in rows if any(row.fields)]


def _header(fields: list[str]) -> dict[str, int] | None:
    names = [field.lower().lstrip("# ") for field in fields]
    found = [(at, match) for at, name in enumerate(names) if (match := _AXIS.fullmatch(name))]
    columns = {_SYNONYMS.get(match[1], match[1]): at for at, match in found}
    if not {"x", "y"} <= columns.keys():
        return None
    if len(columns) < len(found):
        raise InputError(f"Several columns could be x or y: {[fields[at] for at, _ in found]}.")
    if len({match[2] or match[3] for _, match in found if match[1] != "z"} - {None}) > 1:
        raise InputError(f"The columns have different units: {[fields[at] for at, _ in found]}.")
    groups = [at for at, name in enumerate(names) if name in _GROUPS]
    return columns | ({"cell": groups[0]} if groups else {})


def _layout(text: str) -> tuple[str, list[_Row], dict[str, int]]:
    """The delimiter, the rows of data, and the place of each column that counts."""
    tables = {delimiter: _rows(text, delimiter) for delimiter in ";\t,| "}
    for delimiter, rows in tables.items():
        for n, (_, header) in enumerate(rows[:100]):
            if (columns := _header(header)) and (delimiter != " " or "," not in "".join(header)):
                below = [
                    r
                    for r in rows[n + 1 :]
                    if r.fields != header and not _COMMENT.match(r.fields[0])
                ]
                units = [_fitted(row, header).fields[columns[z]] for row in below[:1] for z in "xy"]
                if units and all(map(_UNIT.fullmatch, units)):
                    _header([f"x ({units[0]})", f"y ({units[1]})"])  # they must agree
                    below = below[1:]
                return delimiter, [_fitted(row, header) for row in below], columns
    for delimiter, rows in tables.items():
        rows = [
            _Row(line, own)
            for line, fields in rows
            if not _COMMENT.match((own := [*filter(None, fields)])[0])
        ]
        counts = [sum(bool(_NUMBER.fullmatch(_bare(f))) for f in row.fields) for row in rows]
        if sum(count > 1 for count in counts) * 2 > sum(count > 0 for count in counts):
            rows = rows[next(n for n, count in enumerate(counts) if count) :]
            for line, fields in rows:
                if len(fields) != 2:
                    raise InputError(
                        f"Line {line} has {len(fields)} fields, and no header tells which are "
                        "x and y. Name the two columns so."
                    )
            return delimiter, rows, {"x": 0, "y": 1}
    raise InputError("No columns x and y were found, by a header or as two columns of numbers.")


def _fitted(row: _Row, header: list[str]) -> _Row:
    width = len(header)
    if any(row.fields[width:]):
        raise InputError(
            f"Line {row.line} has {len(row.fields)} fields, but the header has {width}. "
            "With decimal commas, separate the columns by semicolons."
        )
    return _Row(row.line, (row.fields + [""] * width)[:width])


def _decimal_mark(entries: list[tuple[int, str]], delimiter: str) -> str:
    """The first number that can be read in one way only settles it for all."""
    marked = [(line, entry, re.findall("[.,]", entry)) for line, entry in entries]
    marked = [found for found in marked if found[2]]
    for _, entry, marks in marked:
        if not _TWO_WAYS.fullmatch(entry):
            return str(marks[-1] if marks.count(marks[-1]) == 1 else _other_mark(marks[-1]))
    usual = "," if delimiter == ";" else "."
    for line, entry, marks in marked:
        if marks != [usual]:
            raise InputError(
                f"In line {line}, the {marks[0]!r} in {entry} may be a decimal mark or may group "
                f"thousands. Save the file without grouping, and with {usual!r} for decimals."
            )
    return usual


def _other_mark(mark: str) -> str:
    return "." if mark == "," else ","
