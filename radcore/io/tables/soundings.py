"""Radiosonde files that hold several soundings, or have no header: Wyoming's pages and IGRA 2."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from radcore.errors import quoted
from radcore.io.profiles.gaps import MISSING_DATA
from radcore.io.tables.text_table import TableColumn
from radcore.io.text import refuse_file
from radcore.schema.findings import Finding, about_request

_WYOMING_HEADER = re.compile(r"\s*PRES\s+HGHT\s+TEMP\s", re.IGNORECASE)
_WYOMING_END = re.compile(r"\s*(<|Station |\d{5}\s.*Observations)", re.IGNORECASE)

# The columns are those of NOAA's igra2-data-format.txt.
_IGRA_HEADER = re.compile(
    r"#[A-Z0-9-]{11} (\d{4}) (\d\d) (\d\d) (\d\d) (\d{4}) ([ \d]{4}) .{8} .{8}"
    r" ([ \d-]{7}) ([ \d-]{8})",
    re.ASCII,
)
_IGRA_START = re.compile(r"\s*#[A-Z0-9-]{11}\s+\d{4}\s+\d\d\s+\d\d\s+\d\d\s+\d{4}\s", re.ASCII)
_IGRA_ROW = re.compile(
    r"[123]([012]) [ \d-]{5} ([ \d-]{6})[ AB][ \d-]{5}[ AB]([ \d-]{5})[ AB]([ \d-]{5}) ([ \d-]{5})"
    r"( [ \d-]{5}){2}",
    re.ASCII,
)
_IGRA_MISSING = (-9999, -8888)
# Each column's name, its unit, and what its integers are divided by.
_IGRA_COLUMNS = (("PRESS", "Pa", 1), ("TEMP", "C", 10), ("RH", "%", 10), ("DPDP", "C", 10))


def wyoming_tables(text: str) -> list[str]:
    """Each sounding alone, with its lines' numbers unchanged. Any other text is one table."""
    lines = text.split("\n")
    starts = [index for index, line in enumerate(lines) if _WYOMING_HEADER.match(line)]
    tables = []
    for start, following in zip(starts, [*starts[1:], len(lines)]):
        ends = (index for index in range(start, following) if _WYOMING_END.match(lines[index]))
        tables.append("\n" * start + "\n".join(lines[start : next(ends, following)]))
    return tables or [text]


def is_igra(text: str) -> bool:
    return _IGRA_START.match(text) is not None


class _Ascent(NamedTuple):
    line: int
    header: re.Match[str]
    rows: list[list[int]]  # its line, whether it is the surface, and then `_IGRA_COLUMNS`


def igra_tables(text: str) -> tuple[list[list[TableColumn]], list[Finding]]:
    """Each sounding that has temperatures, from the surface up."""
    ascents = _ascents(text)
    tables = [table for ascent in ascents if (table := _igra_table(ascent))]
    if not tables:
        refuse_file("none of its soundings has two levels with pressure and temperature")
    findings = []
    short = [
        each.line for each in ascents if 0 < len(each.rows) < _integer(each.header[6], each.line)
    ]
    if left_out := len(ascents) - len(tables):
        message = (
            f"{left_out} of the {len(ascents)} soundings have no temperatures, and are left out."
        )
        findings.append(about_request(MISSING_DATA, "", message))
    if short:
        message = f"The sounding on line {short[0]} has fewer rows than its header says."
        findings.append(about_request(MISSING_DATA, "", message))
    return tables, findings


def _ascents(text: str) -> list[_Ascent]:
    found: list[_Ascent] = []
    for number, line in enumerate(map(str.rstrip, text.split("\n")), 1):
        if header := _IGRA_HEADER.fullmatch(line):
            found.append(_Ascent(number, header, []))
        elif found and (row := _IGRA_ROW.fullmatch(line)):
            found[-1].rows.append([number, *(_integer(cell, number) for cell in row.groups()[:5])])
        elif line:
            complaint = "does not have the fixed columns of IGRA 2. Were its spaces changed?"
            refuse_file(f"{quoted(line)} {complaint}", number)
    return found


def _integer(cell: str, line: int) -> int:
    try:
        return int(cell)
    except ValueError:
        refuse_file(f"{quoted(cell)} is not a whole number", line)


def _igra_table(ascent: _Ascent) -> list[TableColumn]:
    rows = np.array(ascent.rows, int).reshape(-1, 2 + len(_IGRA_COLUMNS))
    rows = rows[(rows[:, 2] > 0) & ~np.isin(rows[:, 3], _IGRA_MISSING)]  # not those of wind alone
    if (is_surface := rows[:, 1] == 1).any():
        rows = rows[rows[:, 2] <= rows[is_surface, 2].max()]
    rows = rows[np.argsort(-rows[:, 2], kind="stable")]
    if len(set(rows[:, 2])) < 2:
        return []
    lines = rows[:, 0].tolist()
    table = [
        TableColumn(
            name,
            name.lower(),
            unit,
            ["" if value in _IGRA_MISSING else str(value / scale) for value in values.tolist()],
            lines,
            ascent.line,
        )
        for (name, unit, scale), values in zip(_IGRA_COLUMNS, rows[:, 2:].T)
    ]
    north, east = (str(_integer(cell, ascent.line) / 1e4) for cell in ascent.header.groups()[6:])
    place = {"time": _igra_time(ascent), "latitude": north, "longitude": east}
    return table + [
        TableColumn(name, name, None, [cell] * len(lines), lines, ascent.line)
        for name, cell in place.items()
    ]


def _igra_time(ascent: _Ascent) -> str:
    """The nominal hour, or else that of release. Empty if neither is known."""
    year, month, day, hour, release = map(int, ascent.header.groups()[:5])
    hour = hour if hour < 24 else release // 100
    try:
        return (datetime(year, month, day) + timedelta(hours=hour)).isoformat() * (hour < 24)
    except ValueError:
        refuse_file("the date does not exist", ascent.line)
