"""Finding out, from a Dataset's names and attributes, how to make columns of it."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray

from radcore.base.gases import GASES
from radcore.base.numerics import Floats
from radcore.base.units import stated_ratio_of
from radcore.errors import quoted
from radcore.io.grids import vertical
from radcore.io.grids.levels import Levels
from radcore.io.grids.netcdf_files import blocks, read
from radcore.io.options import ReadOptions
from radcore.io.profiles.amounts import OVER_ICE, OVER_MIXTURE, PER_DRY_AIR, humidity_unit
from radcore.io.profiles.choice import refuse_if_lacking, usable
from radcore.io.profiles.conversions import Conversion
from radcore.io.profiles.names import (
    TIME_AND_PLACE,
    Taken,
    plain,
    unused_finding,
)
from radcore.schema.findings import Finding, about_request

_RFMIP_NAMES = ({"pres_level", "pres_layer"}, {"p_lev", "p_lay"})  # their amounts are in dry air
_HUMIDITY_PHASES = {"r": OVER_MIXTURE, "hur": OVER_ICE, "relhum": OVER_MIXTURE}
# Beyond these, a value is a fill value even if the file does not say so.
_LOWEST, _HIGHEST, _HIGHEST_DENSITY = -900.0, 1e19, 1e30
_MOST_AT_ONCE = 5e6  # values


class Survey(NamedTuple):
    conversion: Conversion
    variables: dict[str, xarray.Variable]  # by `Taken.key`, still unread
    horizontal: dict[Hashable, int]
    vertical: dict[str, Hashable]  # the result's dimension for "layer" and for "level"
    findings: list[Finding]
    unused: list[str]

    def inner_dims(self, key: str) -> tuple[Hashable, ...]:
        return tuple(dim for dim in self.variables[key].dims if dim not in self.horizontal)


def numbers(stored: Any, taken: Taken) -> Floats:
    """(column, ...) as `Conversion.contents` takes it, with NaN for undeclared fill values."""
    values = np.asarray(stored, float)
    highest = _HIGHEST_DENSITY if taken.wanted == "m-3" else _HIGHEST
    if (
        taken.quantity != "time"
        and not _LOWEST < values.min(initial=0) <= values.max(initial=0) < highest
    ):
        values = np.where((values > _LOWEST) & (values < highest), values, np.nan)
    return values[:, None] if taken.quantity in GASES and values.ndim == 1 else values


def has_profiles(dataset: xarray.Dataset, options: ReadOptions, named: Iterable[Hashable]) -> bool:
    """Whether it holds a temperature and a pressure that vary with height."""
    finder = Levels(dataset, options, named)
    return bool(finder.dims) and not finder.find_pressure()


def survey(dataset: xarray.Dataset, options: ReadOptions, named: Iterable[Hashable] = ()) -> Survey:
    """`named` holds dimensions that the caller says are vertical."""
    finder = Levels(dataset, options, named)
    lacking = finder.find_pressure() + ([] if finder.dims else [finder.lack_of("temperature")])
    finder.found, notes = usable(finder.found, options)
    refuse_if_lacking(lacking, finder.found, options)
    finder.refuse_unreadable()
    variables = {key: finder.variable(taken) for key, taken in finder.found.items()}
    # The air's temperature sets the order of the dimensions.
    in_order = sorted(variables, key=lambda key: not key.endswith("temperature") or "surf" in key)
    sizes = {dim: size for key in in_order for dim, size in variables[key].sizes.items()}
    horizontal = {dim: size for dim, size in sizes.items() if dim not in finder.dims.values()}
    hybrid = finder.hybrid and finder.hybrid[:2]
    conversion = Conversion(tuple(_annotated(finder)), options, hybrid, finder.has_fixed_levels)
    return Survey(
        conversion,
        variables,
        horizontal,
        finder.result_dims(horizontal),
        finder.findings + notes,
        _unused(finder),
    )


def with_unused(found: Survey, unused: Iterable[str]) -> list[Finding]:
    names, conversion = {name: name for name in unused}, found.conversion
    return found.findings + unused_finding(
        names, conversion.taken, conversion.options.takes_all_gases
    )


def _annotated(finder: Levels) -> Iterator[Taken]:
    """With the conventions of each variable's family."""
    names = {plain(str(name)) for name in finder.dataset.variables}
    is_dry = any(family <= names for family in _RFMIP_NAMES)
    for taken in finder.found.values():
        attributes, note = finder.dataset.variables[taken.name].attrs, ""
        says_dry = str(attributes.get("standard_name", "")).endswith("dry_air")
        if taken.quantity in GASES and taken.wanted == "mol/mol" and (is_dry or says_dry):
            note = PER_DRY_AIR
        elif taken.quantity == "relative_humidity":
            note = _HUMIDITY_PHASES.get(plain(taken.name), "over liquid water")
            if not taken.unit:
                taken = taken._replace(unit=humidity_unit(taken, _highest(finder, taken)))
                note += ", its unit judged from its values"
        elif finder.hybrid and taken.quantity.endswith("surface_pressure"):
            note = f"for hybrid levels from {' and '.join(map(quoted, finder.hybrid.names[:2]))}"
        is_unsure = plain(taken.name) == "h2o" and not stated_ratio_of(taken.unit)
        if taken.quantity == "mixing_ratio" and is_unsure and taken.rank >= 0:
            message = (
                f"{quoted(taken.name)} was taken as a mixing ratio by mass, as its "
                "standard_name says. If it is by volume, as in konrad's files, give "
                f"--rename {taken.name}=h2o."
            )
            finder.findings.append(
                about_request("suspect_unit", "optics.specific_humidity", message)
            )
        yield taken._replace(note=note)


def _highest(finder: Levels, taken: Taken) -> float:
    """Over the whole grid, a block at a time."""
    variable = finder.variable(taken)
    parts = (numbers(read(variable[at]), taken) for at in blocks(variable.shape, _MOST_AT_ONCE))
    return float(max(np.nanmax(part, initial=0.0) for part in parts))


def _unused(finder: Levels) -> list[str]:
    variables = finder.dataset.variables
    helpers = {variable.attrs.get("bounds") for variable in variables.values()}
    helpers |= {each.name for each in finder.candidates if each.quantity in TIME_AND_PLACE}
    helpers |= {*finder.consumed, *finder.rename, *(each.name for each in finder.found.values())}
    return [
        str(name)
        for name in finder.dataset.data_vars
        if name not in helpers
        and variables[name].dtype.kind in "fiu"
        and not (finder.hybrid and str(name).lower() in vertical.COEFFICIENT_NAMES)
    ]
