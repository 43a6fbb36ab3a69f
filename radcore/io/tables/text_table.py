"""A table of numbers as people save it: finds the header, the separator and the decimal mark."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from radcore.base.numerics import Floats
from radcore.base.units import to_si
from radcore.errors import quoted
from radcore.io.tables.table_header import (
    NUMBER,
    Row,
    bare_unit,
    cells_below,
    commented_units,
    find_header,
    parse_heading,
    separator_of_rows,
    split,
    without_remark,
)
from radcore.io.text import refuse_file

_EMPTY = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "--")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SUPERSCRIPT = re.compile(r"(?<=[0-9.])(?=[\u00b2\u00b3\u00b9\u2070\u2074-\u207b])")
_PLAINER = str.maketrans({"\N{MINUS SIGN}": "-", "\N{GREEK CAPITAL LETTER MU}": "u"})
_LARGEST = 1e100  # so that no change of unit, mean or difference overflows
_RULE = re.compile(r"[-=_+|:\s]{3,}")


class TableColumn(NamedTuple):
    heading: str  # as the file spells it
    name: str | None  # from the `names` that the table was read with
    unit: str | None
    cells: list[str]
    lines: list[int]  # each row's line in the file
    header_line: int

    def numbers(self) -> Floats:
        """(row,), with NaN where a cell is empty."""
        pairs = zip(self.cells, self.lines)
        return np.array([_number(cell, self.heading, line) for cell, line in pairs])

    def in_unit(self, wanted: str) -> Floats:
        """A column that names no unit is in `wanted` already."""
        values = self.numbers()
        try:
            return values if self.unit is None else np.asarray(to_si(values, self.unit, wanted))
        except ValueError as error:
            self.refuse(str(error))

    def refuse(self, complaint: str) -> NoReturn:
        refuse_file(f"in the heading {quoted(self.heading)}: {complaint}", self.header_line)


def require_values(heading: str, values: Floats, lines: Sequence[int]) -> None:
    for row in np.flatnonzero(np.isnan(values)).tolist():
        refuse_file(f"{quoted(heading)} has no value", lines[row])


def require_order(heading: str, values: Floats, lines: Sequence[int]) -> None:
    steps = np.diff(values) * np.sign(values[-1] - values[0])
    for row in (np.flatnonzero(steps <= 0) + 1).tolist():
        refuse_file(
            f"{quoted(heading)} is {values[row]:g} after {values[row - 1]:g}; "
            "it must rise or fall strictly",
            lines[row],
        )


def read_table(
    text: str, names: Mapping[str, str], all_names: Mapping[str, str] | None = None
) -> list[TableColumn]:
    """`names` maps each spelling, in lower case with underscores, to a column's name.

    They show which line is the header. Its headings are then looked up in `all_names`, if given.
    """
    text = _SUPERSCRIPT.sub("^", text)  # or ten to the fifth would become 105
    lines = unicodedata.normalize("NFKC", text).translate(_PLAINER).split("\n")
    header, separator = find_header(lines, names)
    unit_rows = commented_units(header, lines, separator)
    separator = separator_of_rows(lines[header.line :], separator)
    rows = _rows_below(header, lines, separator)
    if rows and _holds_units(rows[0].cells):
        unit_rows.append(rows.pop(0))
    if not rows:
        refuse_file("there are no rows of numbers below this header", header.line)
    _check_decimal_mark(rows, separator)
    columns, known, numbers = [], all_names or names, [row.line for row in rows]
    for index, heading in enumerate(header.cells):
        cells = [row.cells[index] for row in rows]
        if not heading and _is_filler(cells, is_first=index == 0):
            continue
        name, unit = parse_heading(heading, known)
        if name is not None:
            unit = _one_unit(heading, unit, [row.cells[index] for row in unit_rows], header.line)
        heading = heading or f"column {index + 1}"
        columns.append(TableColumn(heading, name, unit, cells, numbers, header.line))
    return columns


def _is_filler(cells: list[str], is_first: bool) -> bool:
    """Whether a column is empty, or holds the row numbers that pandas and R write."""
    counts = ({str(start + row) for row in range(len(cells))} for start in (0, 1))
    return not any(cells) or (is_first and set(cells) in counts)


def _one_unit(heading: str, own: str | None, below: list[str], line: int) -> str | None:
    units = {unit for unit in (own, *map(bare_unit, below)) if unit}
    if len(units) > 1:
        refuse_file(f"{quoted(heading)} has another unit below it", line)
    return units.pop() if units else None


def _holds_units(cells: list[str]) -> bool:
    has_number = any(NUMBER.fullmatch(cell.replace(" ", "")) for cell in cells if cell != "1")
    return not has_number and any(cell.lower() not in (*_EMPTY, "1") for cell in cells)


def _rows_below(header: Row, lines: list[str], separator: str) -> list[Row]:
    rows, width, found = [], len(header.cells), []
    for number, line in enumerate(lines[header.line :], header.line + 1):
        cells = split(without_remark(line), separator)
        if separator == " " and 0 < len(cells) < width:
            cells = cells_below(lines[header.line - 1], without_remark(line), width) or cells
        if not (set(cells) <= {"", "-"} or _RULE.fullmatch(line)):
            found.append(Row(number, cells))
    # R writes no heading above its row numbers.
    is_longer = len(found) > 1 and all(len(row.cells) == width + 1 for row in found)
    has_numbers = is_longer and any(row.cells[-1] for row in found)
    if has_numbers and _is_filler([row.cells[0] for row in found], is_first=True):
        found = [Row(row.line, row.cells[1:]) for row in found]
    for number, cells in found:
        if any(cells[width:]) or (separator == " " and len(cells) < width):
            hint = {
                ",": ". With decimal commas, separate the cells with semicolons",
                " ": ". Between spaces, write - for an empty cell",
            }.get(separator, "")
            count = f"{len(cells)} cells, but the header on line {header.line} has {width}"
            refuse_file(f"there are {count}{hint}", number)
        rows.append(Row(number, cells[:width] + [""] * (width - len(cells))))
    return rows


def _cells_with(mark: str, rows: Iterable[Row]) -> list[tuple[int, str]]:
    cells = ((row.line, cell) for row in rows for cell in row.cells if mark in cell)
    return [(line, cell) for line, cell in cells if NUMBER.fullmatch(cell)]


def _check_decimal_mark(rows: list[Row], separator: str) -> None:
    """Refuses a table in which a comma or a point may be marking thousands."""
    commas, points = _cells_with(",", rows), _cells_with(".", rows)
    if commas and points:
        (line, cell), (other_line, other) = (
            cells[0] for cells in sorted((commas, points), key=len)
        )
        refuse_file(
            f"{quoted(cell)} and {quoted(other)} on line {other_line} have different marks; "
            "use one decimal mark throughout, and no thousands separator",
            line,
        )
    unusual = points if separator == ";" else commas
    if unusual and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in unusual):
        line, cell = unusual[0]
        refuse_file(
            f"{quoted(cell)} may have a decimal mark or a thousands separator; "
            f"write {re.sub('[.,]', '', cell)} or {cell}0",
            line,
        )


def _number(cell: str, heading: str, line: int) -> float:
    if cell.lower() in _EMPTY or set(cell) in ({"*"}, {"/"}):
        return np.nan
    if not NUMBER.fullmatch(cell):
        refuse_file(
            f"{quoted(cell)} under {quoted(heading)} is not a plain number. Units go in the "
            "header, a comment starts with #, and thousands have no separator",
            line,
        )
    value = float(cell.lower().replace(",", ".").replace("d", "e"))
    if abs(value) > _LARGEST:
        refuse_file(
            f"{quoted(cell)} under {quoted(heading)} is too large. Is it a fill value?", line
        )
    return value
