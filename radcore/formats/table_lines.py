"""One line of a table: its cells, and whether it is a comment."""

import csv
import re
from typing import NamedTuple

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


def without_remark(line: str) -> str:
    return _REMARK.sub("", line)


def is_comment(line: str) -> bool:
    return bool(line.strip()) and not without_remark(line).strip()


def separator_of_rows(rows: list[str], in_header: str) -> str:
    """Tabs and spaces look alike, so a header with tabs may stand above rows with spaces."""
    has_tabs = any("\t" in without_remark(row).strip() for row in rows)
    return " " if in_header == "\t" and not has_tabs else in_header
