"""A result as tables for people."""

from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from radcore import Request, Result
from radcore.base.numerics import Floats
from radcore.io.inputs import Grid
from radcore.schema.layout import layout_of
from radcore.schema.result import Stokes
from radcore.views.bands import band_names

_MOST_COLUMNS = 3
_MOST_RADIANCES = 200
_SECONDS_A_DAY = 86400.0


class Heading(NamedTuple):
    title: str
    unit: str
    style: str = "z.2f"
    scale: float = 1.0


_COORDINATES = {
    "altitude": Heading("altitude", "m", "z.0f"),
    "pressure": Heading("pressure", "Pa", ".6g"),
}
_LEVELS = {
    "level_temperature": Heading("T", "K"),
    "flux_down_sw": Heading("SW down", "W/m2"),
    "flux_up_sw": Heading("SW up", "W/m2"),
    "flux_down_lw": Heading("LW down", "W/m2"),
    "flux_up_lw": Heading("LW up", "W/m2"),
    "flux_net": Heading("net down", "W/m2"),
}
_LAYERS = {
    "temperature": Heading("T", "K"),
    "heating_rate_sw": Heading("SW heating", "K/day", "z.3f", _SECONDS_A_DAY),
    "heating_rate_lw": Heading("LW heating", "K/day", "z.3f", _SECONDS_A_DAY),
    "heating_rate": Heading("heating", "K/day", "z.3f", _SECONDS_A_DAY),
}


def print_result(request: Request, result: Result, grid: Grid | None = None) -> None:
    """`result` may hold only the first columns of `grid`."""
    # Wider than any table, or a narrow terminal would have digits cut off.
    console = Console(width=200, markup=False, highlight=False)
    count = np.size(result.converged)
    for column in range(min(count, _MOST_COLUMNS)):
        name = (
            f"Column {grid.name(column) if grid else column}" if np.ndim(result.converged) else ""
        )
        console.print(f"{name}\n" * bool(name) + summary(request, result, column))
        levels = _profiles(request.atmosphere, _COORDINATES, column)
        levels |= _profiles(result, _LEVELS, column)
        for axis, profiles in (("level", levels), ("layer", _profiles(result, _LAYERS, column))):
            if profiles:
                console.print(_table(axis, profiles), "")
        if result.stokes is not None:
            console.print(_stokes_table(result.stokes, result.units["stokes.I"], column), "")
        console.print(_convergence(result, column, name or "The column"))
    shown, count = min(count, _MOST_COLUMNS), grid.columns if grid else count
    if shown < count or not count:
        sizes = " x ".join(f"{dim} {size}" for dim, size in grid.sizes.items()) if grid else ""
        dims = f" ({sizes})" * bool(grid and len(grid.sizes) > 1)
        console.print(f"Shown: {shown} of {count} columns{dims}; --json and -o give them all.")


def _profiles(source: object, headings: dict[str, Heading], column: int) -> dict[Heading, Floats]:
    found = {}
    for name, heading in headings.items():
        if (values := getattr(source, name)) is not None:
            rows = np.atleast_2d(values)
            found[heading] = rows[column if len(rows) > 1 else 0] * heading.scale
    return found


def _table(axis: str, profiles: dict[Heading, Floats]) -> Table:
    table = empty_table(axis, *(f"{heading.title}\n{heading.unit}" for heading in profiles))
    for index, row in enumerate(zip(*profiles.values(), strict=True)):
        table.add_row(str(index), *(format(x, heading.style) for heading, x in zip(profiles, row)))
    return table


def summary(request: Request, result: Result, column: int) -> str:
    """The fluxes at the top and the surface. The top is that of any added air."""
    is_flipped = layout_of(request).surface_first
    fluxes = {
        name: np.atleast_2d(values)[column][:: -1 if is_flipped else 1][[0, -1]]
        for name in _LEVELS
        if name.startswith("flux") and (values := getattr(result, name)) is not None
    }
    for name, ends in fluxes.items():
        if (values := getattr(result.top_of_atmosphere, name, None)) is not None:
            ends[0] = np.atleast_1d(values)[column]
    lines = []
    if "flux_up_lw" in fluxes:
        lines.append(f"Outgoing longwave  {fluxes['flux_up_lw'][0]:z8.2f} W/m2")
    if "flux_up_sw" in fluxes:
        down, up = fluxes["flux_down_sw"][0], fluxes["flux_up_sw"][0]
        lines.append(
            f"Absorbed shortwave {down - up:z8.2f} W/m2: {down:z.2f} in, {up:z.2f} reflected"
        )
    for domain, kind in (("longwave ", "lw"), ("shortwave", "sw")):
        if f"flux_up_{kind}" in fluxes:
            down, up = fluxes[f"flux_down_{kind}"][1], fluxes[f"flux_up_{kind}"][1]
            lines.append(f"Surface {domain}  {down:z8.2f} W/m2 down, {up:z.2f} up")
    if "flux_up_sw" not in fluxes and request.sun is None:
        lines.append("There is no sun. For the shortwave, give --cos-zenith or --sun-from-time.")
    if result.surface_temperature is not None:
        lines.append(
            f"Surface temperature{np.atleast_1d(result.surface_temperature)[column]:8.2f} K"
        )
    return "\n".join(lines) + "\n"


def _stokes_table(stokes: Stokes, unit: str, column: int) -> Table:
    axes = {
        **_spectral_axis(stokes),
        "level": stokes.levels,
        "cos_polar": stokes.cos_polar,
        "azimuth\ndegree": stokes.azimuth,
    }
    # A service of 0.1.0 gives no V.
    given = {name: part for name in "IQUV" if (part := getattr(stokes, name)) is not None}
    table = empty_table(*axes, *(f"{name}\n{unit}" for name in given))
    fields = [(part[column] if part.ndim > 4 else part).flat for part in given.values()]
    for place, *values in islice(zip(product(*axes.values()), *fields), _MOST_RADIANCES):
        table.add_row(*map(str, place), *(format(value, "z.6g") for value in values))
    if len(fields[0]) > _MOST_RADIANCES:
        table.caption = f"{_MOST_RADIANCES} of {len(fields[0])} shown; --json and -o give them all."
    return table


def _spectral_axis(stokes: Stokes) -> dict[str, Any]:
    if stokes.band_edges_um is not None:
        return {"band\num": band_names(stokes.band_edges_um)}
    return {"wavelength\num": ["all"] if stokes.wavelength_um is None else stokes.wavelength_um}


def empty_table(*titles: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in titles:
        table.add_column(title, justify="right")
    return table


def _convergence(result: Result, column: int, subject: str) -> str:
    converged, iterations, residual = (
        np.atleast_1d(values)[column]
        for values in (result.converged, result.iterations, result.residual)
    )
    unit = result.units.get("residual", "1")
    return (
        f"{subject} {'converged' if converged else 'did NOT converge'}: iterations {iterations}, "
        f"residual {residual:.2g}{'' if unit == '1' else ' ' + unit}.\n"
    )
