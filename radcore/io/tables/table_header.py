"""Telling a table's header, and its row of units, from titles and comments."""

import csv
import re
from collections.abc import Mapping
from typing import NamedTuple

from radcore.base.units import unit_powers
from radcore.io.text import refuse_file

SEPARATORS = ("\t", ";", ",", "|", " ")
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?", re.IGNORECASE | re.ASCII)
_WORD_WITH_UNIT = re.compile(r'"[^"]*"|[^\s(\[]+\s*[(\[][^)\]]*[)\]]|\S+')
# A spreadsheet's errors, such as #DIV/0!, #N/A and ####, are cells and not comments.
_HASH = r"#(?![A-Z¡¿][\w/¡¿]*[!?]|N/[AD]\b|N[VB]\b|#+[,;\t]|##+ +[-\d])"
_REMARK = re.compile(rf'^[\s"]*(%|!|//|```|{_HASH}).*|\s{_HASH}.*')


class Row(NamedTuple):
    line: int
    cells: list[str]


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = _WORD_WITH_UNIT.findall(line)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:  # a cell of enormous length, which is then refused as no number
            cells = [line]
    return [cell.strip().strip("\"'").strip() for cell in cells]


def cells_below(header: str, line: str, width: int) -> list[str] | None:
    """With blanks, if each word of `line` ends right below the end of one of `width` headings."""
    ends = [word.end() for word in _WORD_WITH_UNIT.finditer(header)][-width:]
    words = {word.end(): word[0] for word in _WORD_WITH_UNIT.finditer(line)}
    is_aligned = len(ends) == width and "  " in header and "\t" not in header + line
    return [words.get(end, "") for end in ends] if is_aligned and words.keys() <= {*ends} else None


def without_remark(line: str) -> str:
    return _REMARK.sub("", line)


def is_comment(line: str) -> bool:
    return bool(line.strip()) and not without_remark(line).strip()


def separator_of_rows(rows: list[str], in_header: str) -> str:
    """Tabs and spaces look alike, so a header with tabs may stand above rows with spaces."""
    has_tabs = any("\t" in without_remark(row).strip() for row in rows)
    return " " if in_header == "\t" and not has_tabs else in_header


_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_COMMENT_MARK = re.compile(r"^\s*(#+|%+|!+|//)")
_PROSE = re.compile(r"\b(and|at|by|for|from|of|the|versus|vs|with|profiles?)\b", re.IGNORECASE)


class _Candidate(NamedTuple):
    """A line that names a column."""

    row: Row
    separator: str
    headings: list[tuple[str | None, str | None]]  # the name and unit in each cell with text
    is_comment: bool

    @property
    def known(self) -> int:
        return sum(name is not None for name, _ in self.headings)

    @property
    def units(self) -> int:
        return sum(unit_powers(unit) is not None for _, unit in self.headings if unit)

    @property
    def is_prose(self) -> bool:
        return any(_PROSE.search(cell) for cell in self.row.cells)

    def cells_of(self, line: str) -> list[str]:
        separator = separator_of_rows([line], self.separator) if self.known > 1 else self.separator
        return split(without_remark(line), separator)

    def fits(self, first_row: str) -> bool:
        cells, width = self.cells_of(first_row), len(self.row.cells)
        if self.separator == " ":
            return _holds_numbers(cells) and len(cells) == width
        return _holds_numbers(cells) and not any(cells[width:])

    def likeness(self, first_row: str) -> tuple[float, ...]:
        share = self.known / len(self.headings)
        return min(self.known, 2), not self.is_prose, self.fits(first_row), share

    def is_no_title(self, first_row: str) -> bool:
        if self.is_prose:
            return False
        if not first_row:  # as in a table of one column
            return self.known == len(self.headings)
        return self.units > 1 or ((self.known > 1 or self.units > 0) and self.fits(first_row))


def parse_heading(heading: str, names: Mapping[str, str]) -> tuple[str | None, str | None]:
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


def without_unit(heading: str) -> str:
    """For a heading whose name is not known."""
    if bracketed := _BRACKETED.fullmatch(heading):
        return bracketed[1]
    for gap in re.finditer(r" in |[_/, ]+", heading):
        if gap.start() and heading[gap.end() :] and unit_powers(heading[gap.end() :]) is not None:
            return heading[: gap.start()]
    return heading


def find_header(lines: list[str], names: Mapping[str, str]) -> tuple[Row, str]:
    """Of the lines above the numbers, the one most like a header; and its separator.

    It is a comment only if the other lines are mere titles.
    """
    candidates, first_row = _above_the_numbers(lines, names)
    if not candidates:
        usual = ", ".join(list(dict.fromkeys(names.values()))[:3])
        refuse_file(f"it has no header: no line names a column such as {usual}")
    plain = [each for each in candidates if not each.is_comment]
    if any(each.is_no_title(first_row) for each in plain):
        candidates = plain
    most = max(each.likeness(first_row) for each in candidates)
    best = [each for each in candidates if each.likeness(first_row) == most]
    found = _agreed([each for each in best if each.is_comment]) if best[-1].is_comment else best[-1]
    return found.row, found.separator


def _above_the_numbers(lines: list[str], names: Mapping[str, str]) -> tuple[list[_Candidate], str]:
    """The candidates, and the first row of numbers if there is one."""
    candidates: list[_Candidate] = []
    readers: dict[str, _Candidate] = {}  # of the strongest candidates, one for each separator
    strongest = 0
    for number, line in enumerate(lines, 1):
        if any(_holds_numbers(each.cells_of(line)) for each in readers.values()):
            return candidates, line
        found = _as_header(number, line, names)
        if found.known:
            candidates.append(found)
            if min(found.known, 2) > strongest:
                readers, strongest = {}, min(found.known, 2)
            if found.known >= strongest:
                readers[found.separator] = found
    return candidates, ""


def _as_header(number: int, line: str, names: Mapping[str, str]) -> _Candidate:
    """With the separator that shows most names."""
    readings = []
    for separator in SEPARATORS:
        cells = split(line.lstrip("#%!/ "), separator)
        headings = [parse_heading(cell, names) for cell in cells if cell]
        readings.append(_Candidate(Row(number, cells), separator, headings, is_comment(line)))
    return max(readings, key=lambda reading: reading.known)


def _holds_numbers(cells: list[str]) -> bool:
    numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
    return numbers >= max(2, sum(map(bool, cells)) / 2)


def _agreed(comments: list[_Candidate]) -> _Candidate:
    """The one with most units, if the others say nothing that it does not."""
    fullest = max(reversed(comments), key=lambda each: each.units)
    for other in comments:
        agrees = len(other.headings) == len(fullest.headings) and all(
            theirs in ((name, unit), (name, None))
            for theirs, (name, unit) in zip(other.headings, fullest.headings)
        )
        if not agrees:
            first, second = sorted((other.row.line, fullest.row.line))
            refuse_file(
                f"this comment and that on line {first} could each be the header, and they "
                "disagree; remove one, or take the comment mark off the header",
                second,
            )
    return fullest


def commented_units(header: Row, lines: list[str], separator: str) -> list[Row]:
    """The rows of units among the comments between the header and the next row."""
    below = (
        (n, line) for n, line in enumerate(lines[header.line :], header.line + 1) if line.strip()
    )
    width = max(index for index, cell in enumerate(header.cells, 1) if cell)
    rows = []
    for index, (number, line) in enumerate(below):
        if not is_comment(line):
            break
        readings = _readings(line, separator)
        if whole := [cells for cells in readings if _is_row_of_units(cells, width)]:
            rows.append(Row(number, whole[0][:width] + [""] * (len(header.cells) - width)))
        elif index == 0 and any(_is_partly_units(cells, width) for cells in readings):
            refuse_file(
                f"this comment looks like a row of units, but is not {width} known units. Give "
                "one for each heading, with - for none, or move the comment above the header",
                number,
            )
    return rows


def bare_unit(cell: str) -> str:
    return cell.strip("()[] -")


def _readings(comment: str, separator: str) -> list[list[str]]:
    texts = [_COMMENT_MARK.sub("", comment)]
    if comment.lstrip().startswith("%"):  # which may be the first column's unit
        texts.insert(0, comment)
    return [split(text, each) for text in texts for each in (separator, *SEPARATORS)]


def _count_units(cells: list[str]) -> int:
    """Those that show a row to be of units. A number, a dash or "day" is as likely in a remark."""
    words = [word for word in map(bare_unit, cells) if word and not NUMBER.fullmatch(word)]
    return sum(unit_powers(word) not in (None, {"s": 1}) for word in words)


def _is_row_of_units(cells: list[str], width: int) -> bool:
    are_units = all(unit_powers(bare_unit(cell)) is not None for cell in cells)
    return are_units and len(cells) >= width and not any(cells[width:]) and _count_units(cells) > 0


def _is_partly_units(cells: list[str], width: int) -> bool:
    count = _count_units(cells[1:] if cells[:1] == ["%"] else cells)
    return count > 0 and (len(cells) == width or 2 * count >= sum(map(bool, cells)))
