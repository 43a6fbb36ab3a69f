"""Putting the answers about a batch's parts together."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcore import Result
from radcore.schema.result import outputs_of
from radcore_client.errors import ServiceError
from radcore_client.wording import merged_warnings


class Gathering:
    """Threads may add parts at once, in any order."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._arrays: dict[tuple[str, str], NDArray[Any]] = {}  # by group and name
        self._names: set[frozenset[tuple[str, str]]] = set()
        self._warnings: dict[int, list[str]] = {}
        self._outline: Result | None = None

    def add(self, columns: range, fields: dict[str, Any]) -> None:
        """Raises TypeError or ValueError if `fields` are not a result for these columns."""
        if len(columns) == self._total:
            self._outline = Result.from_dict(fields)
            return
        names = set()
        for dotted, output in outputs_of(Result).items():
            group, _, name = dotted.rpartition(".")
            holder = fields.get(group, ()) if group else fields
            if output.per_column and name in holder:
                part: NDArray[Any] = np.asarray(holder[name], output.dtype)
                self._place((group, name), columns, part)
                names.add((group, name))
                holder[name] = part[:0]  # leaves the outline nothing to copy
        self._names.add(frozenset(names))
        self._outline = outline = Result.from_dict(fields)
        self._warnings[columns.start] = outline.warnings

    def _place(self, key: tuple[str, str], columns: range, part: NDArray[Any]) -> None:
        if key not in self._arrays:
            self._arrays.setdefault(key, np.empty((self._total, *part.shape[1:]), part.dtype))
        place = self._arrays[key][columns.start : columns.stop]
        if part.shape != place.shape:
            raise ValueError(f"{key[1]} has shape {part.shape}, not {place.shape}")
        place[...] = part

    def result(self) -> Result:
        assert self._outline is not None
        if not self._arrays:
            return self._outline
        if len(self._names) > 1:
            raise ServiceError("the services gave different fields; do their versions differ?")
        groups: dict[str, dict[str, Any]] = {}
        for (group, name), array in self._arrays.items():
            groups.setdefault(group, {})[name] = array
        fields = groups.pop("") | {"warnings": merged_warnings(self._warnings)}
        for group, arrays in groups.items():
            fields[group] = getattr(self._outline, group).model_copy(update=arrays)
        return self._outline.model_copy(update=fields)
