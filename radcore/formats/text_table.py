"""A table of numbers as people save it: finds the header, the separator and the decimal mark."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from radcore.errors import quoted
from radcore.formats.text import refuse_file
from radcore.formats.units import to_si
from radcore.numerics import Floats

_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENT = ("#", "%", "!", "//")
_EMPTY = ("", "-", "na", "n/a", "#n/a", "nan", "null")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?", re.IGNORECASE | re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WORD_WITH_UNIT = re.compile(r'"[^"]*"|[^\s(\[]+\s*[(\[][^)\]]*[)\]]|\S+')
_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
# A spreadsheet's errors, such as #DIV/0!, #N/A and ####, are cells and not comments.
_HASH = r"#(?![A-Z¡¿][\w/¡¿]*[!?]|N/[AD]\b|N[VB]\b|#+[,;\t]|##+ +[-\d])"
_REMARK = re.compile(rf'^[\s"]*(%|!|//|```|{_HASH}).*|\s{_HASH}.*')
_PLAINER = str.maketrans({"\N{MINUS SIGN}": "-", "\N{GREEK CAPITAL LETTER MU}": "u"})
_LARGEST = 1e100  # so that no change of unit, mean or difference overflows
_RULE = re.compile(r"[-=_+|:\s]{3,}")


class Column(NamedTuple):
    heading: str  # as the file spells it
    unit: str | None
    values: Floats  # (row,), NaN where the cell is empty
    lines: list[int]  # each row's line in the file
    header_line: int

    def in_unit(self, wanted: str) -> Floats:
        """A column that names no unit is in `wanted` already."""
        if self.unit is None:
            return self.values
        try:
            return np.asarray(to_si(self.values, self.unit, wanted), float)
        except ValueError as error:
            refuse_file(f"in the heading {quoted(self.heading)}: {error}", self.header_line)

    def require(self, rows: slice = slice(None)) -> None:
        for value, line in zip(self.values[rows], self.lines[rows]):
            if np.isnan(value):
                refuse_file(f"{quoted(self.heading)} has no value", line)

    def require_order(self) -> None:
        steps = np.diff(self.values) * np.sign(self.values[-1] - self.values[0])
        for row in np.flatnonzero(steps <= 0) + 1:
            refuse_file(
                f"{quoted(self.heading)} is {self.values[row]:g} after {self.values[row - 1]:g}; "
                "it must rise or fall strictly",
                self.lines[row],
            )


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(text: str, names: Mapping[str, str]) -> dict[str, Column]:
    """The columns by name. `names` maps each spelling, in lower case with underscores, to one."""
    lines = unicodedata.normalize("NFKC", text).translate(_PLAINER).split("\n")
    header, separator = _find_header(lines, names)
    rows = _rows_below(header, lines, separator)
    units = rows.pop(0).cells if rows and _holds_units(rows[0].cells) else []
    if not rows:
        refuse_file("there are no rows of numbers below this header", header.line)
    _check_decimal_mark(rows, separator)
    columns: dict[str, Column] = {}
    for index, heading in enumerate(header.cells):
        if not heading and not any(row.cells[index] for row in rows):
            continue
        name, unit = _parse_heading(heading, names)
        if name is None:
            known = ", ".join(dict.fromkeys(names.values()))
            refuse_file(
                f"column {index + 1} has the unknown heading {quoted(heading)}; "
                f"rename or remove it. The names are {known}",
                header.line,
            )
        if name in columns:
            both = f"{quoted(columns[name].heading)} and {quoted(heading)}"
            refuse_file(f"{both} both give {name}; keep one", header.line)
        below = units[index].strip("()[] -") if units else ""
        if unit and below and unit != below:
            refuse_file(f"{quoted(heading)} has another unit below it", header.line)
        values = np.array([_number(row.cells[index], heading, row.line) for row in rows])
        unit = unit or below or None
        columns[name] = Column(heading, unit, values, [row.line for row in rows], header.line)
    return columns


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = _WORD_WITH_UNIT.findall(line)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:  # a cell of enormous length, which is then refused as no number
            cells = [line]
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _parse_heading(heading: str, names: Mapping[str, str]) -> tuple[str | None, str | None]:
    """The name and unit in `p (hPa)`, `p [hPa]`, `p_hPa`, `p/hPa` or `p in hPa`."""
    if len(heading) > 100:
        return None, None
    readings = [(heading, "")]
    if bracketed := _BRACKETED.fullmatch(heading):
        readings.append((bracketed[1], bracketed[2].strip()))
    else:
        gaps = reversed(list(re.finditer(r" in |[_/, ]+", heading)))
        readings += [(heading[: gap.start()], heading[gap.end() :]) for gap in gaps]
    for words, unit in readings:
        if name := names.get(re.sub(r"[\s_-]+", "_", words.lower()).strip("_")):
            return name, None if unit in ("", "-") else unit
    return None, None


def _find_header(lines: list[str], names: Mapping[str, str]) -> tuple[_Row, str]:
    """Of the lines above the numbers, the one most like a header. It may be a comment."""
    best, found = (0, 0.0), None
    for number, line in enumerate(lines, 1):
        if found and _holds_numbers(_split(line, found[1])):
            break
        readings = []
        for separator in _SEPARATORS:
            cells = _split(line.lstrip("".join(_COMMENT) + " "), separator)
            known = sum(_parse_heading(cell, names)[0] is not None for cell in cells)
            readings.append((known, separator, cells))
        known, separator, cells = max(readings, key=lambda reading: reading[0])
        likeness = (min(known, 2), known / max(1, sum(map(bool, cells))))
        if known and likeness >= best:
            best, found = likeness, (_Row(number, cells), separator)
    if found is None:
        usual = ", ".join(list(dict.fromkeys(names.values()))[:3])
        refuse_file(f"it has no header: no line names a column such as {usual}")
    return found


def _holds_numbers(cells: list[str]) -> bool:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= max(2, len(cells) / 2)


def _holds_units(cells: list[str]) -> bool:
    has_number = any(_NUMBER.fullmatch(cell) for cell in cells if cell != "1")
    return not has_number and any(cell.lower() not in (*_EMPTY, "1") for cell in cells)


def _rows_below(header: _Row, lines: list[str], separator: str) -> list[_Row]:
    rows, width = [], len(header.cells)
    for number, line in enumerate(lines[header.line :], header.line + 1):
        cells = _split(_REMARK.sub("", line), separator)
        if set(cells) <= {"", "-"} or _RULE.fullmatch(line):
            continue
        if any(cells[width:]) or (separator == " " and len(cells) < width):
            hint = {
                ",": ". With decimal commas, separate the cells with semicolons",
                " ": ". Between spaces, write - for an empty cell",
            }.get(separator, "")
            count = f"{len(cells)} cells, but the header on line {header.line} has {width}"
            refuse_file(f"there are {count}{hint}", number)
        rows.append(_Row(number, cells[:width] + [""] * (width - len(cells))))
    return rows


def _cells_with(mark: str, rows: Iterable[_Row]) -> list[tuple[int, str]]:
    cells = ((row.line, cell) for row in rows for cell in row.cells if mark in cell)
    return [(line, cell) for line, cell in cells if _NUMBER.fullmatch(cell)]


def _check_decimal_mark(rows: list[_Row], separator: str) -> None:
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
    if cell.lower() in _EMPTY:
        return np.nan
    if not _NUMBER.fullmatch(cell):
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
