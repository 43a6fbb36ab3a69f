"""Reads each table's NetCDF file once, and says what is wrong with a bad one."""

import functools
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import numpy as np

from radcore.base.netcdf import read_variables, read_words
from radcore.base.numerics import Floats
from radcore.base.stamps import file_stamp
from radcore.errors import quoted, refuse
from radcore.optics.gases.downloads import table_path

Contents = TypeVar("Contents")

_LOADING = threading.Lock()


class TableFile:
    """The variables of a table's NetCDF file, checked as they are read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._data = path.read_bytes()
            self._variables = read_variables(self._data)
        except OSError as error:
            self.refuse(f"it cannot be opened ({error.strerror})")
        except ValueError as error:
            self.refuse(str(error))
        self.names = list(self._variables)

    def refuse(self, reason: str) -> NoReturn:
        refuse("optics.tables", f"cannot use the file {quoted(self._path.name)}: {reason}")

    def read(self, name: str, *shape: int | None, signed: bool = False) -> Floats:
        """A variable that must have this shape, in which None is any length."""
        if name not in self._variables:
            self.refuse(f"it has no variable {quoted(name)}")
        values = self._variables[name].values
        found = values.shape
        fits = len(found) == len(shape) and all(n in (None, m) for n, m in zip(shape, found))
        if not fits or not values.size:
            self.refuse(f"{quoted(name)}, of shape {found}, does not fit the other variables")
        if not (np.abs(values) < 1e30).all() or not (signed or values.min() >= 0.0):
            self.refuse(f"{quoted(name)} holds a negative, missing or infinite value")
        return values

    @functools.cached_property
    def words(self) -> dict[str, list[str]]:
        """The variables that are lists of names."""
        return read_words(self._data)

    def axis(self, name: str, logarithmic: bool = False) -> tuple[float, float, int]:
        """The first value, the step and the length of an evenly spaced axis, or of its log."""
        values = self.read(name, None)
        if logarithmic:
            values = np.log(np.maximum(values, 1e-300))
        return float(values[0]), self.step(name, values), len(values)

    def step(self, name: str, values: Floats) -> float:
        """The even step of `values` along their first axis."""
        steps = np.diff(values, axis=0)
        if not steps.size or steps.min() <= 0.0 or np.ptp(steps) > 0.01 * steps.min():
            self.refuse(f"{quoted(name)} does not rise in even steps")
        return float(steps.mean())


def load(source: str | Path, reader: Callable[..., Contents], *arguments: Any) -> Contents:
    """`reader(file, *arguments)`, cached for the process. A string names a standard table."""
    version = os.environ.get("RADCORE_TABLES") if isinstance(source, str) else file_stamp(source)
    with _LOADING:
        table: Contents = _read(source, version, reader, arguments)
    return table


@functools.lru_cache(maxsize=32)
def _read(
    source: str | Path, version: object, reader: Callable[..., Any], arguments: tuple[Any, ...]
) -> Any:
    return reader(TableFile(table_path(source) if isinstance(source, str) else source), *arguments)
