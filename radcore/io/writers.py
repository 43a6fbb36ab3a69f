"""Writing a result as JSON, CSV or CF NetCDF, so that a failure never costs an older file."""

import csv
import os
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from radcore.base import VERSION
from radcore.base.numerics import Floats
from radcore.schema.request import Request
from radcore.schema.result import Result, variables_of
from radcore.wire import json_codec

if TYPE_CHECKING:
    import xarray

FILE_ATTRIBUTES = {
    "Conventions": "CF-1.11",
    "title": "Radiative transfer in atmospheric columns",
    "source": f"radcore {VERSION}",
    "history": f"Written by radcore {VERSION}",  # without a date, so that a rerun gives the same
}
COORDINATES = {
    "pressure": {"units": "Pa", "standard_name": "air_pressure", "positive": "down"},
    "altitude": {"units": "m", "standard_name": "altitude", "positive": "up"},
}


def _coordinates(request: Request) -> dict[str, Floats]:
    """Each is (level,), or (column, level) if columns may differ."""
    given = {name: getattr(request.atmosphere, name) for name in COORDINATES}
    return {
        name: values[0] if values.shape[:-1] == (1,) else values
        for name, values in given.items()
        if values is not None
    }


def write_json(request: Request, result: Result, path: Path) -> None:
    path.write_bytes(json_codec.encode(result.to_dict()) + b"\n")


def with_coordinates(result: Result, request: Request, by_column: bool = False) -> "xarray.Dataset":
    """The result with the request's pressure and altitude, if need be repeated in each column."""
    dataset = _with_monotonic_axes(result.to_xarray())
    if by_column and "column" not in dataset.dims:
        dataset = dataset.expand_dims("column")
    for name, values in _coordinates(request).items():
        if by_column:
            values = np.where(np.isnan(dataset.flux_net), np.nan, values)  # as columns without data
        middles = 0.5 * (values[..., :-1] + values[..., 1:])
        for own, axis, heights, words in (
            (name, "level", values, "at the level"),
            (f"layer_{name}", "layer", middles, "midway between the layer's levels"),
        ):
            attributes = COORDINATES[name] | {"long_name": f"{name} {words}"}
            dataset.coords[own] = (("column", axis)[-values.ndim :], heights, attributes)
    return dataset


def _with_monotonic_axes(dataset: "xarray.Dataset") -> "xarray.Dataset":
    """CF wants a variable that is named as its dimension to rise or fall strictly.

    Directions, wavelengths and levels are in the request's order, and may repeat. Sorting would
    mislead those who read by position, so the dimension is renamed.
    """
    for name in list(dataset.indexes):
        steps = np.diff(dataset[name].to_numpy())
        if not ((steps > 0).all() or (steps < 0).all()):
            dataset = dataset.drop_indexes(name).rename_dims({name: f"{name}_index"})
    return dataset


def write_netcdf(request: Request, result: Result, path: Path) -> None:
    dataset = with_coordinates(result, request).assign_attrs(FILE_ATTRIBUTES)
    no_fill = {name: {"_FillValue": None} for name in dataset.variables}
    dataset.to_netcdf(path, engine="netcdf4", encoding=no_fill)


def csv_obstacle(request: Request) -> str | None:
    """It cannot hold what has more axes than column and height."""
    asked = {
        "stokes": request.stokes is not None,
        "outputs.band_edges_um": request.outputs.band_count,
        "outputs.heating_jacobian": request.outputs.heating_jacobian,
    }
    names = " and ".join(name for name, is_asked in asked.items() if is_asked)
    return f"CSV cannot hold the results of {names}; use .nc or .json" if names else None


def write_csv(request: Request, result: Result, path: Path) -> None:
    """A row for each level of each column. A layer is on the first of its two levels' rows."""
    count, levels = np.size(result.converged), np.asarray(result.flux_net).shape[-1]
    fields = {
        heading: np.broadcast_to(values, (count, values.shape[-1]))
        for heading, values in _csv_fields(request, result, levels)
    }
    notes = [_as_text(note) for note in result.warnings]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["column", "level", *fields, "warnings"])
        for column in range(count):
            profiles = [[*values[column].tolist(), ""] for values in fields.values()]
            for level in range(levels):
                note = " | ".join(notes) if column == level == 0 else ""
                writer.writerow([column, level, *(each[level] for each in profiles), note])


def _csv_fields(request: Request, result: Result, levels: int) -> Iterator[tuple[str, Any]]:
    for name, coordinate in _coordinates(request).items():
        yield f"{name} ({COORDINATES[name]['units']})", coordinate
    for name, axes, values, unit in variables_of(result):
        heading = "layer_" * (name in ("temperature", "h2o")) + name.replace(".", "_")
        if axes in ((), ("column",)):
            values = np.repeat(np.asarray(values)[..., None], levels, axis=-1)
        yield heading if unit == "1" else f"{heading} ({unit})", values


def _as_text(note: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, and may split one at a semicolon."""
    words = " ".join(note.replace(";", ",").split())
    return f"'{words}" if words.startswith(("=", "+", "-", "@")) else words


def replace_file(path: Path, write: Callable[[Path], object]) -> None:
    """`path` holds its old content or the whole of what `write` wrote, whatever happens.

    A symbolic link is followed, and a file that was there keeps its permissions.
    """
    path = path.resolve()
    draft = path.with_name(f".radcore-{secrets.token_hex(8)}.part")
    try:
        write(draft)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
