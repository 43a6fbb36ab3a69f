"""The messages about a batch's parts, reworded as the library words them for the whole."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from radcore import InputError

_COLUMN = re.compile(r"(?<=\bcolumn )\d+")
# As `radcore.errors.which_columns` writes it.
_FINDING = re.compile(r"(.*?) in columns? (\d+(?:, \d+)*)(?: and (\d+) more)?: (.*)", re.DOTALL)
_LISTED = 5


def _renumbered(text: str, first: int) -> str:
    return _COLUMN.sub(lambda index: str(first + int(index[0])), text)


def renumbered_error(error: InputError, first: int) -> InputError:
    """`first` is the index in the batch of the part's first column."""
    return InputError([fault | {"msg": _renumbered(fault["msg"], first)} for fault in error.detail])


@dataclass
class _Finding:
    detail: str
    listed: list[int] = field(default_factory=list)
    count: int = 0

    def message(self, headline: str) -> str:
        listed = ", ".join(map(str, self.listed[:_LISTED]))
        more = f" and {self.count - _LISTED} more" if self.count > _LISTED else ""
        return f"{headline} in column{'s' * (self.count > 1)} {listed}{more}: {self.detail}"


def merged_warnings(by_first_column: Mapping[int, list[str]]) -> list[str]:
    findings: dict[str, _Finding] = {}
    general: list[str] = []
    for first, messages in sorted(by_first_column.items()):
        for message in messages:
            if found := _FINDING.fullmatch(message):
                headline, listed, more, detail = found.groups()
                finding = findings.setdefault(headline, _Finding(_renumbered(detail, first)))
                indexes = [first + int(index) for index in listed.split(", ")]
                finding.listed += indexes
                finding.count += len(indexes) + int(more or 0)
            elif message not in general:
                general.append(message)
    return general + [finding.message(headline) for headline, finding in findings.items()]
