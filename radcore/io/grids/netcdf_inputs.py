"""NetCDF files as `Inputs`: ecRad's own layout, or any that the conventions describe."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import xarray

from radcore.base.netcdf import Variable
from radcore.errors import quoted
from radcore.io.grids import ecrad, netcdf_files
from radcore.io.grids.survey import numbers, survey, with_unused
from radcore.io.inputs import Block, Grid, Inputs, in_grid
from radcore.io.options import ReadOptions
from radcore.io.profiles.completion import completed
from radcore.schema.findings import about_request

_PLACE_AND_TIME = ("lat", "lon", "latitude", "longitude", "time")


@contextmanager
def netcdf_inputs(paths: Sequence[Path], options: ReadOptions) -> Iterator[Inputs]:
    with netcdf_files.opened(paths) as (dataset, repeated):
        if "pressure_hl" in dataset.variables:
            yield _ecrad_inputs(dataset, options)
        else:
            yield _conventional_inputs(dataset, options, repeated)


def _conventional_inputs(
    dataset: xarray.Dataset, options: ReadOptions, repeated: set[Hashable]
) -> Inputs:
    found = survey(dataset, options)
    conversion, findings = found.conversion, with_unused(found, found.unused)
    # CMIP repeats the surface pressure in each file on model levels.
    twice = [
        e.name for e in conversion.taken if e.name in repeated and e.quantity != "surface_pressure"
    ]
    if twice:
        message = f"Several files hold {', '.join(map(quoted, twice))}. The first file's was used."
        findings.append(about_request("unused", "", message))

    sizes, vertical = found.horizontal, found.vertical
    grid = Grid(sizes, _coordinates(dataset, sizes, vertical), vertical)

    def read(most: float) -> Iterator[Block]:
        for where, stored in netcdf_files.columns_in_blocks(found.variables, sizes, most):
            values = {each.key: numbers(stored[each.key], each) for each in conversion.taken}
            with in_grid(grid.first_of(where).__add__, grid.name):
                contents = conversion.contents(values, is_single=not sizes)
            yield Block(where, contents)

    levels = (
        each.sizes[dim] for key, each in found.variables.items() for dim in found.inner_dims(key)
    )
    return Inputs(read, grid if sizes else None, max(levels), findings)


def _ecrad_inputs(dataset: xarray.Dataset, options: ReadOptions) -> Inputs:
    numeric = {str(n): each for n, each in dataset.variables.items() if each.dtype.kind in "fiu"}
    numeric = ecrad.renamed(numeric, options.rename)
    column = ecrad.column_axis({name: _lazy(each) for name, each in numeric.items()})
    sizes: dict[Hashable, int] = {d: size for d, size in dataset.sizes.items() if d == column}

    grid = Grid(sizes, _coordinates(dataset, sizes, {}))

    def read(most: float) -> Iterator[Block]:
        for where in netcdf_files.blocks(tuple(sizes.values()), most):
            index = dict(zip(sizes, where))
            part = {
                n: _lazy(each.isel(index, missing_dims="ignore")) for n, each in numeric.items()
            }
            with in_grid(grid.first_of(where).__add__, grid.name), netcdf_files.reading():
                contents = ecrad.ecrad_sections(part, options.overrides, options.complete)
                contents = completed(contents, options.complete)
            yield Block(where, contents)

    pressure = dataset["pressure_hl"]
    levels = max(pressure.size // max(pressure.sizes.get(column, 1), 1), 1)
    has_aerosols = options.given("optics", "aerosols") is not None
    return Inputs(read, grid if sizes else None, levels * (1 + has_aerosols), [])


def _lazy(variable: xarray.Variable) -> Variable:
    """Its values are read only if they are used."""
    unit, name = (str(variable.attrs.get(key, "")) for key in ("units", "standard_name"))
    return Variable(variable, tuple(map(str, variable.dims)), unit.strip(), name)  # type: ignore[arg-type]


def _coordinates(
    dataset: xarray.Dataset, sizes: Mapping[Hashable, int], vertical: Mapping[str, Hashable]
) -> dict[Hashable, xarray.Variable]:
    """Those that the result can keep, without attributes that name what it does not keep."""
    found = {}
    for name, variable in dataset.variables.items():
        is_label = str(name).lower() in _PLACE_AND_TIME or variable.dtype.kind in "OSU"
        dims = {*sizes, *(vertical.values() if name in dataset.coords else ())}
        if (name in dataset.coords or is_label) and dims.issuperset(variable.dims):
            dangling = ("bounds", "formula_terms", "climatology", "borders", "formula")
            attributes = {k: v for k, v in variable.attrs.items() if k not in dangling}
            if "formula_terms" in variable.attrs:
                attributes.pop("standard_name", None)  # the conventions want its terms with it
            found[name] = xarray.Variable(variable.dims, netcdf_files.read(variable), attributes)
    return found
