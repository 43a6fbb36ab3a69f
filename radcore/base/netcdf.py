"""The variables of a NetCDF-3 or NetCDF-4 file."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from radcore.base.numerics import Floats

SIGNATURES = (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")  # how such files begin
_READING = threading.Lock()


class Variable(NamedTuple):
    values: Floats  # unpacked, and NaN where the file has a fill value
    axes: tuple[str, ...]
    unit: str  # empty if the file names none
    standard_name: str = ""


def read_variables(data: bytes) -> dict[str, Variable]:
    """The numeric ones. Raises ValueError with the reason."""
    with opened(data) as file:
        return {
            name: Variable(
                np.ma.filled(np.ma.asarray(variable[...], float), np.nan),
                variable.dimensions,
                str(getattr(variable, "units", "")).strip(),
                str(getattr(variable, "standard_name", "")),
            )
            for name, variable in file.variables.items()
            if np.dtype(variable.dtype).kind in "fiu"
        }


def read_words(data: bytes) -> dict[str, list[str]]:
    """The variables of shape (word, character). Raises ValueError with the reason."""
    with opened(data) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        return {
            name: [word.tobytes().decode("ascii").strip(" \0") for word in variable[...]]
            for name, variable in file.variables.items()
            if variable.dtype == "S1" and variable.ndim == 2
        }


@contextlib.contextmanager
def opened(data: Any) -> Iterator[Any]:
    """From memory, a file that was cut short is an error; from disk it would read as zeros."""
    import netCDF4  # slow to import, and a client of a service needs none

    # The C library is not thread-safe, and Dask may have xarray reading on other threads.
    backend = sys.modules.get("xarray.backends.netCDF4_")
    xarray_lock = getattr(backend, "NETCDF4_PYTHON_LOCK", contextlib.nullcontext())
    try:
        with _READING, xarray_lock, netCDF4.Dataset("input.nc", memory=data) as file:
            yield file
    except (OSError, RuntimeError, ValueError, IndexError):
        raise ValueError("it is not a NetCDF file, or is damaged or cut short") from None
