"""Writing a grid's results to CF NetCDF, a block of columns at a time."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray

from radcore.io.grids import cf_axes
from radcore.io.grids.netcdf_files import shape_of
from radcore.io.inputs import Grid
from radcore.io.writers import FILE_ATTRIBUTES, with_coordinates
from radcore.schema.findings import Finding
from radcore.schema.request import Atmosphere, Request
from radcore.schema.result import Result
from radcore.views.dataset import warning_attributes


class GridWriter:
    def __init__(self, path: Path, grid: Grid) -> None:
        self._path, self._grid = path, grid
        self._file: netCDF4.Dataset | None = None
        self._names: dict[Hashable, str] = {}  # in the file, of each variable that has columns

    def add(self, where: tuple[slice, ...], request: Request, result: Result) -> None:
        flat = with_coordinates(result.model_copy(update={"findings": []}), request, by_column=True)
        file = self._file = self._file or self._create(flat, request.atmosphere)
        for name, own in self._names.items():
            values, dims = flat.variables[name].to_numpy(), self._dims(flat.variables[name])
            block, places = (
                values.reshape(*shape_of(where), *values.shape[1:]),
                dict(zip(dims, where)),
            )
            stored = file[own].dimensions
            index = tuple(places.get(dim, slice(None)) for dim in stored)
            file[own][index] = block.transpose([dims.index(dim) for dim in stored])

    def finish(self, findings: list[Finding], taken: tuple[str, ...]) -> None:
        assert self._file is not None
        attributes = warning_attributes([vars(each) for each in findings])
        self._file.setncatts(attributes | ({"inputs": "\n".join(taken)} if taken else {}))

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _dims(self, by_column: xarray.Variable) -> tuple[Hashable, ...]:
        inner = (self._grid.vertical.get(str(dim), dim) for dim in by_column.dims[1:])
        return (*self._grid.sizes, *inner)

    def _axes(
        self, flat: xarray.Dataset, air: Atmosphere
    ) -> tuple[dict[Hashable, xarray.Variable], dict[Hashable, str]]:
        """The grid's coordinates, and the letter of each dimension that CF gives a place."""
        given = xarray.Dataset(coords=self._grid.coordinates).variables
        coordinates = {name: cf_axes.described(name, each) for name, each in given.items()}
        axes = cf_axes.axes_of(coordinates, self._grid.sizes)
        has_heights = air.pressure is not None or air.altitude is not None
        for ours in ("level", "layer") if has_heights else ():
            dim = self._grid.vertical.get(ours, ours)
            if axes or dim in coordinates:  # a mere list of columns needs no vertical axis
                own = coordinates.get(dim)
                coordinates[dim] = cf_axes.vertical_axis(dim, flat.sizes[ours], own, air)
                axes[dim] = "Z"
        return coordinates, axes

    def _create(self, flat: xarray.Dataset, air: Atmosphere) -> netCDF4.Dataset:
        grid, shared = self._grid, flat.drop_dims("column")
        coordinates, axes = self._axes(flat, air)
        frame = xarray.Dataset(coords={**coordinates, **shared.variables}, attrs=FILE_ATTRIBUTES)
        no_fill = {name: {"_FillValue": None} for name in frame.variables}
        frame.reset_coords().to_netcdf(self._path, engine="netcdf4", encoding=no_fill)
        self._names = {
            name: "level_" * (name in frame.variables or name in grid.sizes) + str(name)
            for name in flat.variables
            if name not in shared.variables
        }
        dims = {name: self._dims(flat.variables[name]) for name in self._names}
        labels = {n: frame[n].dims for n in frame.coords if n not in frame.dims}
        labels |= {self._names[name]: dims[name] for name in self._names if name in flat.coords}
        file = netCDF4.Dataset(self._path, "a")
        for name, own in self._names.items():
            sizes = dict(zip(dims[name], (*grid.sizes.values(), *flat[name].shape[1:])))
            linked = [str(n) for n, d in labels.items() if set(d) <= set(dims[name])]
            _add_variable(
                file,
                own,
                {dim: sizes[dim] for dim in cf_axes.in_order(sizes, axes)},
                flat.variables[name],
                linked * (name not in flat.coords),
            )
        return file


def _add_variable(
    file: netCDF4.Dataset,
    name: str,
    sizes: dict[Any, int],
    like: xarray.Variable,
    linked: list[str],
) -> None:
    for dim, size in sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    is_flag = like.dtype == bool
    variable = file.createVariable(
        name, np.int8 if is_flag else like.dtype.name, tuple(sizes), fill_value=False
    )
    variable.set_auto_maskandscale(False)
    # xarray keeps booleans in this way.
    variable.setncatts(like.attrs | ({"dtype": "bool"} if is_flag else {}))
    if linked:
        variable.coordinates = " ".join(linked)
