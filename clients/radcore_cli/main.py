"""The commands. Each imports the service only if it needs it, since that loads Numba."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

import radcore
from radcore import InputError, Request, Result
from radcore.errors import quoted
from radcore.io.options import FROM_TIME, ReadOptions
from radcore.optics.gases import downloads
from radcore.schema.plan import Call
from radcore.wire import json_codec
from radcore_cli import files, options
from radcore_cli.failures import ExitCode, fail, tell, without_tracebacks
from radcore_cli.running import Run, solver
from radcore_cli.table import print_result

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    epilog="Exit codes: 0 done, 1 failed, 2 bad input, 3 not converged.",
)
tables_app = typer.Typer(no_args_is_help=True, help="The tables that the gases optics need.")
app.add_typer(tables_app, name="tables")

_NO_TABLES = (
    "The kernels are compiled, except those for real gases, which need tables. "
    "Run `radcore tables fetch`, and then this command again."
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"radcore {radcore.__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Radiative transfer in an atmospheric column."""


def _add_file_command(call: Call, summary: str) -> None:
    @app.command(call, help=summary)
    def command(
        paths: options.Files,
        complete: options.Complete = False,
        rename: options.Rename = None,
        urls: options.Urls = None,
        scheduler: options.Scheduler = None,
        output: options.Output = None,
        plot: options.Plot = None,
        as_json: options.AsJson = False,
        cos_zenith: options.CosZenith = None,
        sun_from_time: options.SunFromTime = False,
        irradiance: options.Irradiance = None,
        albedo: options.Albedo = None,
        surface_temperature: options.SurfaceTemperature = None,
        albedo_edges: options.AlbedoEdges = None,
        emissivity_edges: options.EmissivityEdges = None,
        emissivity_index: options.EmissivityIndex = None,
        aerosol_species: options.AerosolSpecies = None,
        spectrum: options.Spectrum = None,
        settings: options.Settings = None,
    ) -> None:
        if urls and scheduler is not None:
            fail("--url and --scheduler cannot be given together; keep one", ExitCode.BAD_INPUT)
        plain: dict[str, object] = {
            "sun.cos_zenith": cos_zenith,
            "sun.irradiance": irradiance,
            "surface.albedo": albedo,
            "surface.temperature": surface_temperature,
            "surface.albedo.edges_um": options.numbers("--albedo-edges", albedo_edges),
            "surface.emissivity.edges_um": options.numbers("--emissivity-edges", emissivity_edges),
            "surface.emissivity.index": options.numbers("--emissivity-index", emissivity_index),
            "optics.aerosols": options.aerosols(aerosol_species),
        }
        if spectrum is not None:
            plain |= {"optics.model": "spectrum", "optics.spectrum": files.read_spectrum(spectrum)}
        if sun_from_time:
            settings = [*(settings or []), f"sun.cos_zenith={FROM_TIME}"]
        overrides = options.overrides_from(plain, settings or [])
        reading = ReadOptions(overrides, complete, options.new_names(rename or []))
        sources = [*paths, *([spectrum] if spectrum else [])]
        wanted = _Wanted(output, plot, as_json, sources)
        _solve_files(call, paths, reading, wanted, partial(solver, call, urls, scheduler))


class _Wanted(NamedTuple):
    output: Path | None
    plot: Path | None
    as_json: bool
    sources: list[Path]  # which must not be written over


def _solve_files(
    call: Call,
    paths: list[Path],
    reading: ReadOptions,
    wanted: _Wanted,
    make_solver: Callable[..., AbstractContextManager[Callable[[Request], Result]]],
) -> None:
    output, plot, as_json, sources = wanted
    is_netcdf = output is not None and output.suffix.lower() == ".nc"
    with files.inputs_from(paths, reading) as inputs:
        run = Run(paths, inputs, call, is_whole=as_json or not (output is None or is_netcdf))
        if output is not None:
            files.check_output(output, run.head.request, sources)
        if plot is not None:
            files.check_plot(plot, sources)
        if taken := run.head.block.contents.taken:
            tell("\n  ".join(["Taken from the file:", *taken]))
        with make_solver(progress=not run.has_blocks) as solve:
            result = files.solve_into(output, run, solve)
    if as_json:
        typer.echo(json_codec.encode(result.to_dict()))
    elif output is None:
        print_result(run.head.request, result, run.grid)
    if plot is not None:
        files.write_plot(run.head.request, result, plot)
    _finish(result.warnings, run.converged)


_add_file_command("solve", "Fluxes and heating rates at the given temperatures.")
_add_file_command(
    "equilibrium", "The temperatures at which heating vanishes, and the fluxes there."
)


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free port.")] = 8000,
) -> None:
    """Run the service until Ctrl-C."""
    with without_tracebacks():
        from radcore_service.server import create_server, listen, url_of

        server = create_server("info")
    try:
        listener = listen(host, port)
    except (OSError, UnicodeError) as error:
        fail(f"cannot listen on {host}, port {port}: {error}", ExitCode.FAILED)
    with listener:
        tell(f"Listening on {url_of(listener)}")
        server.run([listener])


@app.command()
def demo() -> None:
    """Start a service, solve the paper's column and a real atmosphere on it, and stop."""
    with without_tracebacks():
        from radcore_cli.demo import show_demo

        results = show_demo()
    _finish([text for each in results for text in each.warnings], all(r.converged for r in results))


@app.command("compile")
def compile_ahead() -> None:
    """Compile every kernel ahead of use, on all cores."""
    with without_tracebacks():
        from radcore.warmup import compile_kernels

        compile_kernels(progress=True)
        has_tables = bool(downloads.available_tables())
    tell("The kernels are compiled." if has_tables else _NO_TABLES)


@tables_app.command()
def fetch(names: options.TableSets = None) -> None:
    """Fetch the tables that are missing or damaged, and print the folder that holds them all."""
    with without_tracebacks():
        if unknown := [name for name in names or () if name not in downloads.GAS_FILES]:
            known = ", ".join(downloads.GAS_FILES)
            fail(
                f"There are no tables called {quoted(unknown[0])}. Choose from {known}.",
                ExitCode.BAD_INPUT,
            )
        for name in names or downloads.DEFAULT_SETS:
            for file_name in downloads.files_of(name):
                _fetch(file_name)
        # RRTMGP's sets can come from conda alone, and only aerosol species need this table.
        _fetch(
            downloads.AEROSOLS,
            is_needed=not names or not set(names).isdisjoint(downloads.DEFAULT_SETS),
        )
        typer.echo(downloads.tables_folder())


def _fetch(file_name: str, is_needed: bool = True) -> None:
    try:
        downloads.keep_in_folder(file_name)
    except InputError as error:
        if is_needed:
            fail(str(error), ExitCode.FAILED)
        tell(f"Everything but aerosol species will work. For those, {error}")


def _finish(warnings: list[str], converged: bool) -> None:
    for message in warnings:
        tell(f"warning: {message}")
    if not converged:
        raise typer.Exit(ExitCode.NOT_CONVERGED)
