"""Writing a grid's results to CF NetCDF, a block of columns at a time."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray

from radcore.io.grids.netcdf_files import shape_of
from radcore.io.inputs import Grid
from radcore.io.writers import FILE_ATTRIBUTES, with_coordinates
from radcore.schema.findings import Finding
from radcore.schema.request import Request
from radcore.schema.result import Result
from radcore.views.dataset import warning_attributes


class GridWriter:
    def __init__(self, path: Path, grid: Grid) -> None:
        self._path, self._grid = path, grid
        self._file: netCDF4.Dataset | None = None
        self._names: dict[Hashable, str] = {}  # in the file, of each variable that has columns

    def add(self, where: tuple[slice, ...], request: Request, result: Result) -> None:
        flat = with_coordinates(result.model_copy(update={"findings": []}), request, by_column=True)
        file = self._file = self._file or self._create(flat)
        for name, own in self._names.items():
            values = flat.variables[name].to_numpy()
            file[own][where] = values.reshape(*shape_of(where), *values.shape[1:])

    def finish(self, findings: list[Finding], taken: tuple[str, ...]) -> None:
        assert self._file is not None
        attributes = warning_attributes([vars(each) for each in findings])
        self._file.setncatts(attributes | ({"inputs": "\n".join(taken)} if taken else {}))

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _create(self, flat: xarray.Dataset) -> netCDF4.Dataset:
        grid, shared = self._grid, flat.drop_dims("column")
        frame = xarray.Dataset(
            coords={**grid.coordinates, **shared.variables}, attrs=FILE_ATTRIBUTES
        )
        no_fill = {name: {"_FillValue": None} for name in frame.variables}
        frame.reset_coords().to_netcdf(self._path, engine="netcdf4", encoding=no_fill)
        self._names = {
            name: "level_" * (name in frame.variables or name in grid.sizes) + str(name)
            for name in flat.variables
            if name not in shared.variables
        }
        dims = {
            name: (*grid.sizes, *(grid.vertical.get(str(d), d) for d in flat[name].dims[1:]))
            for name in self._names
        }
        labels = {n: frame[n].dims for n in frame.coords if n not in frame.dims}
        labels |= {self._names[name]: dims[name] for name in self._names if name in flat.coords}
        file = netCDF4.Dataset(self._path, "a")
        for name, own in self._names.items():
            shape = (*grid.sizes.values(), *flat[name].shape[1:])
            linked = [str(n) for n, d in labels.items() if set(d) <= set(dims[name])]
            _add_variable(
                file,
                own,
                dict(zip(dims[name], shape)),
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
