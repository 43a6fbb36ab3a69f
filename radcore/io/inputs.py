"""A file's columns as requests, a block at a time, and their results as parts of the whole."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from radcore.errors import InputError, renumbered
from radcore.io.options import Contents
from radcore.schema.findings import Finding, merged
from radcore.schema.result import Result, variables_of, warning_fields


class Grid(NamedTuple):
    """The horizontal dimensions. Columns are numbered through them with the last one fastest."""

    sizes: Mapping[Hashable, int]
    coordinates: Mapping[Hashable, Any] = {}  # as xarray takes them
    vertical: Mapping[str, Hashable] = {}  # the dimensions of "layer" and "level", if not those

    @property
    def columns(self) -> int:
        return math.prod(self.sizes.values())

    def name(self, column: int) -> str:
        if list(self.sizes) == ["column"]:
            return str(column)
        place = zip(self.sizes, np.unravel_index(column, tuple(self.sizes.values())))
        return f"({', '.join(f'{dim}[{index}]' for dim, index in place)})" if self.sizes else "0"

    def first_of(self, where: tuple[slice, ...]) -> int:
        corner = [part.start for part in where]
        return int(np.ravel_multi_index(corner, tuple(self.sizes.values()))) if any(corner) else 0


class Block(NamedTuple):
    where: tuple[slice, ...]  # in the grid
    contents: Contents


class Inputs(NamedTuple):
    blocks: Callable[[float], Iterator[Block]]  # from the most columns that one may have
    grid: Grid | None  # None for one column, or for a request whose columns have no dimensions
    levels: int  # about how many values a column has for each variable
    findings: list[Finding]  # those about the whole file


@contextmanager
def in_grid(number: Callable[[int], int], name: Callable[[int], str]) -> Iterator[None]:
    """An error about a column of a block is about `number(column)` of the whole grid."""
    try:
        yield
    except InputError as error:
        error.detail[:] = [
            renumbered(fault, number(fault["column"]), name) if "column" in fault else fault
            for fault in error.detail
        ]
        raise


def finished(result: Result, contents: Contents, number: Callable[[int], int]) -> Result:
    """With the file's findings first. Their columns are renumbered, but not yet their messages.

    A layer without air gets no heating, and a column without data gets NaN.
    """
    found, is_missing = result.findings, contents.is_missing
    if is_missing is not None:
        kept = [f.in_columns(c for c in f.columns if not is_missing[c]) for f in found if f.columns]
        found = [f for f in found if not f.columns] + [f for f in kept if f.columns]
    findings = [f.in_columns(map(number, f.columns)) for f in contents.findings + found]
    changes: dict[str, Any] = warning_fields(findings)
    is_whole = contents.is_air is None and is_missing is None
    for name, axes, values, _ in () if is_whole else variables_of(result):
        masked = _masked(name, axes, np.asarray(values), contents)
        group, _, field = name.rpartition(".")
        if group:
            changes[group] = changes.get(group, getattr(result, group)).model_copy(
                update={field: masked}
            )
        elif masked is not values and np.ndim(values):
            changes[field] = masked
    return result.model_copy(update=changes)


def _masked(name: str, axes: tuple[str, ...], values: Any, contents: Contents) -> Any:
    is_air, is_missing, has_columns = contents.is_air, contents.is_missing, axes[:1] == ("column",)
    if is_air is not None and "heating_rate" in name:
        inner = tuple(range(1, len(axes) - 1))
        weight = np.expand_dims(is_air, inner) if has_columns else is_air[0]
        values = values * weight + 0.0  # the sum turns -0 into 0
    if is_missing is not None and has_columns and values.dtype.kind == "f":
        values = np.where(np.expand_dims(is_missing, tuple(range(1, len(axes)))), np.nan, values)
    return values if values.ndim else values.item()


def worded(findings: list[Finding], grid: Grid | None, is_batch: bool) -> list[Finding]:
    """One for each topic, with the columns named in its message."""
    return merged(findings, grid.name if grid else str if is_batch else None)
