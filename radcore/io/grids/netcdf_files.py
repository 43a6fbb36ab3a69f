"""One or more NetCDF files as a Dataset whose values are still on disk, and its blocks."""

import itertools
import math
import mmap
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray

from radcore.base import netcdf
from radcore.errors import quoted
from radcore.io.text import refuse_file

_DAMAGED = "it is not a NetCDF file, or is damaged or cut short"
_PLACE = {"lat", "latitude", "lon", "longitude"}
_CHUNK_CACHE = 2**22  # bytes for each variable. The library's default is 16 times that.
_SLAB_BYTES = 150e6  # read at once, so that a compressed chunk is not unpacked many times


@contextmanager
def opened(paths: Sequence[Path]) -> Iterator[tuple[xarray.Dataset, set[Hashable]]]:
    """The files' variables together, and the names of those that more than one file has."""
    with ExitStack() as stack:
        stack.callback(netCDF4.set_chunk_cache, *netCDF4.get_chunk_cache())
        netCDF4.set_chunk_cache(_CHUNK_CACHE)
        datasets = [stack.enter_context(_open(path, len(paths) > 1)) for path in paths]
        yield _together(datasets, paths)


def _open(path: Path, is_one_of_several: bool) -> xarray.Dataset:
    try:
        _check_length(path)
        with warnings.catch_warnings(action="ignore"):  # of attributes that xarray mends itself
            return xarray.open_dataset(
                path.resolve(),
                engine="netcdf4",
                decode_times=False,
                decode_timedelta=False,
                cache=False,
            )
    except (OSError, RuntimeError, ValueError, IndexError, TypeError):
        refuse_file(f"{quoted(path.name)}: " * is_one_of_several + _DAMAGED)


def _check_length(path: Path) -> None:
    """From disk, what is missing of a NetCDF-3 file reads as zeros. From memory it is an error."""
    with path.open("rb") as file:
        if file.read(3) != b"CDF":
            return
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    with netcdf.opened(memory) as dataset:
        dataset.set_auto_maskandscale(False)
        for variable in dataset.variables.values():
            if variable.size:
                variable[(-1,) * variable.ndim]


def _together(
    datasets: list[xarray.Dataset], paths: Sequence[Path]
) -> tuple[xarray.Dataset, set[Hashable]]:
    if len(datasets) == 1:
        return datasets[0], set()
    variables: dict[Hashable, xarray.Variable] = {}
    coordinates, repeated = set[Hashable](), set[Hashable]()
    sizes: dict[Hashable, int] = {}
    for dataset, path in zip(datasets, paths):
        differing = [dim for dim, n in dataset.sizes.items() if sizes.setdefault(dim, n) != n]
        differing += [
            name
            for name in _placing(dataset)
            if name in variables and not _is_same(variables[name], dataset.variables[name])
        ]
        if differing:
            refuse_file(
                f"{quoted(path.name)} has another {quoted(differing[0])} than the files before it. "
                "Several files must describe one state, on the same grid at the same times"
            )
        repeated |= variables.keys() & dataset.data_vars.keys()
        variables = {**dataset.variables, **variables}
        coordinates |= {*dataset.coords}
    data = {name: variable for name, variable in variables.items() if name not in coordinates}
    return xarray.Dataset(data, {name: variables[name] for name in coordinates}), repeated


def _placing(dataset: xarray.Dataset) -> list[Hashable]:
    """The coordinates that say where and when the values hold, with or without a dimension."""
    # A forecast from GRIB has its starting time as `time`.
    names = _PLACE | {"valid_time" if "valid_time" in dataset.variables else "time"}
    return [
        name
        for name, variable in dataset.variables.items()
        if name in dataset.dims or names & {str(name).lower(), variable.attrs.get("standard_name")}
    ]


def _is_same(first: xarray.Variable, second: xarray.Variable) -> bool:
    """Up to the rounding of single precision, except for times."""
    first, second = first.squeeze(), second.squeeze()
    if first.shape != second.shape:
        return False
    one, other = first.to_numpy(), second.to_numpy()
    if " since " in (unit := str(first.attrs.get("units", ""))):
        return bool(np.array_equal(_dates(first), _dates(second)))
    if one.dtype.kind not in "fiu" or other.dtype.kind not in "fiu":
        return bool(np.array_equal(one, other))
    return unit == str(second.attrs.get("units", "")) and np.allclose(one, other, 1e-6, 1e-6, True)


def _dates(times: xarray.Variable) -> Any:
    try:
        calendar = str(times.attrs.get("calendar", "standard")).lower()
        return np.asarray(netCDF4.num2date(times.to_numpy(), times.attrs["units"], calendar), str)
    except (AttributeError, KeyError, OverflowError, ValueError):
        return times.to_numpy()


@contextmanager
def reading() -> Iterator[None]:
    """Damage to a compressed variable shows only when it is read."""
    try:
        yield
    except (OSError, RuntimeError):
        refuse_file(_DAMAGED)


def read(variable: xarray.Variable) -> Any:
    with reading():
        return variable.to_numpy()


def blocks(shape: Sequence[int], most: float) -> Iterator[tuple[slice, ...]]:
    """Parts of a grid with at most `most` columns, each the next run of them in C order."""
    if math.prod(shape) <= most:
        yield tuple(slice(0, size) for size in shape)
        return
    axis = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= most)
    pieces = math.ceil(shape[axis] / (int(most) // math.prod(shape[axis + 1 :])))
    ends = [shape[axis] * piece // pieces for piece in range(pieces + 1)]
    rest = [slice(0, size) for size in shape[axis + 1 :]]
    for outer, (start, stop) in itertools.product(
        np.ndindex(*shape[:axis]), itertools.pairwise(ends)
    ):
        yield (*(slice(index, index + 1) for index in outer), slice(start, stop), *rest)


def shape_of(block: Sequence[slice]) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in block)


def columns_in_blocks(
    variables: Mapping[str, xarray.Variable], sizes: Mapping[Hashable, int], most: float
) -> Iterator[tuple[tuple[slice, ...], dict[str, Any]]]:
    """Each block of the grid, with each variable as (column, ...) in it."""
    whole = max(math.prod(sizes.values()), 1)
    column_bytes = sum(each.size * each.dtype.itemsize for each in variables.values()) / whole
    for slab in blocks(tuple(sizes.values()), max(most, _SLAB_BYTES // max(column_bytes, 1))):
        arrays: dict[str, Any] = {}
        for key, variable in variables.items():
            part = variable.isel(dict(zip(sizes, slab)), missing_dims="ignore")
            dims = (*sizes, *(dim for dim in part.dims if dim not in sizes))
            lined_up = xarray.Variable(part.dims, read(part)).set_dims(dims).to_numpy()
            arrays[key] = np.broadcast_to(
                lined_up, (*shape_of(slab), *lined_up.shape[len(sizes) :])
            )
        for block in blocks(shape_of(slab), most):
            count = math.prod(shape_of(block))
            where = (slice(a.start + b.start, a.start + b.stop) for a, b in zip(slab, block))
            yield (
                tuple(where),
                {
                    key: np.array(array[block], float, order="C").reshape(
                        count, *array.shape[len(sizes) :]
                    )
                    for key, array in arrays.items()
                },
            )
