"""The demonstration: two columns, solved on a temporary service and shown on one screen."""

import os
from typing import Any

from rich.console import Console
from rich.table import Table

from radcore import InputError, Request, Result
from radcore.optics.gases import downloads
from radcore.presets import cloudy_atmosphere, paper_column
from radcore_cli.failures import tell
from radcore_cli.running import solver
from radcore_cli.table import empty_table, summary
from radcore_service.server import temporary_service

_LEVELS = [49, 33, 16, 0]
_STOKES: dict[str, Any] = {
    "cos_polar": [0.5],
    "azimuth": [60.0],
    "wavelength_um": [2.0],
    "levels": _LEVELS,
}
_PAPER = (
    "The paper's idealised column in radiative equilibrium, with its Stokes fields\n"
    "at {wavelength_um[0]} um, going up at cos_polar {cos_polar[0]} and azimuth {azimuth[0]:g}:"
).format(**_STOKES)
_NEXT = """Try next:
  {radcore} solve FILE --complete   your sounding or model output
  {radcore} serve                   the explorer, in your browser"""


def show_demo() -> list[Result]:
    console = Console(width=200, markup=False, highlight=False)
    with temporary_service() as url:
        tell(f"Solving on a temporary service at {url}")
        with solver("equilibrium", [url], None, progress=False) as find_equilibrium:
            request = Request(**paper_column(), stokes=_STOKES)
            results = [find_equilibrium(request)]
        console.print(_PAPER, _paper_table(request, results[0]), sep="\n")
        if (tables := _tables()) is None:
            console.print("\nA real atmosphere needs gas tables, which could not be fetched.")
            console.print("`radcore tables fetch` says why, and how else to get them.\n")
        else:
            cloudy = cloudy_atmosphere()
            request = Request(**cloudy | {"optics": cloudy["optics"] | {"tables": tables}})
            with solver("solve", [url], None, progress=False) as solve:
                results.append(solve(request))
            console.print(f"\nThe standard atmosphere with clouds, from the {tables} tables:")
            console.print(summary(request, results[1], 0))
    # After `make demo` the command is not on the PATH.
    command = ".venv/bin/radcore" if "MAKELEVEL" in os.environ else "radcore"
    console.print(_NEXT.format(radcore=command))
    return results


def _tables() -> str | None:
    """The default set, fetched if there is no other, since the service never downloads."""
    if not downloads.available_tables():
        try:
            for file_name in downloads.files_of(downloads.DEFAULT_SETS[0]):
                downloads.table_path(file_name)
        except InputError:
            return None
    return downloads.available_tables()[0]


def _paper_table(request: Request, result: Result) -> Table:
    air: Any = request.atmosphere
    found: Any = result
    unit = result.units["stokes.I"]
    table = empty_table("altitude\nm", "T\nK", "net down\nW/m2", *(f"{s}\n{unit}" for s in "IQU"))
    for row, level in enumerate(_LEVELS):
        table.add_row(
            f"{air.altitude[level]:.0f}",
            f"{found.level_temperature[level]:.2f}",
            f"{found.flux_net[level]:z.2f}",
            *(f"{getattr(found.stokes, name)[0, row, 0, 0]:z.4f}" for name in "IQU"),
        )
    return table
