"""The commands. Each imports the service only if it needs it, since that loads Numba."""

import sys
import warnings
from typing import Annotated, Any

import numpy as np
import typer
from rich.console import Console

import radcore
from radcore import ConvergenceWarning, InputError, Request, Result
from radcore.errors import quoted
from radcore.optics.gases import downloads
from radcore.schema.plan import Call
from radcore.schema.unit_findings import with_findings
from radcore.wire import json_codec
from radcore_cli import files, options
from radcore_cli.failures import ExitCode, fail, tell, without_tracebacks
from radcore_cli.table import print_result
from radcore_client import Client

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    epilog="Exit codes: 0 done, 1 failed, 2 bad input, 3 not converged.",
)
tables_app = typer.Typer(no_args_is_help=True, help="The tables that the gases optics need.")
app.add_typer(tables_app, name="tables")

_FIRST_RUN = "The first run compiles the kernels, which may take a few minutes."
_IDEALISED = (
    "This column is idealised: a weak sun, over a surface of fixed temperature. Only the air is in "
    "balance, so the net flux is constant but not 0."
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
        file: options.File,
        urls: options.Urls = None,
        scheduler: options.Scheduler = None,
        output: options.Output = None,
        plot: options.Plot = None,
        as_json: options.AsJson = False,
        cos_zenith: options.CosZenith = None,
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
        request, findings = files.read_request(file, options.overrides_from(plain, settings or []))
        if output is not None:
            files.check_output(output, request, [file, spectrum or file])
        if plot is not None:
            files.check_plot(plot, [file, spectrum or file])
        with without_tracebacks():
            result = _compute(call, request, urls, scheduler)
        result = with_findings(result, findings)
        if output is not None:
            files.write_result(request, result, output)
        if as_json:
            typer.echo(json_codec.encode(result.to_dict()))
        elif output is None:
            print_result(request, result)
        if plot is not None:
            files.write_plot(request, result, plot)
        _finish(result)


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
    """Start a service, solve the paper's column on it, print the profile and stop."""
    with without_tracebacks():
        from radcore.presets import paper_column
        from radcore_service.server import temporary_service

        request = Request(**paper_column())
        with temporary_service() as url:
            tell(f"Finding the equilibrium of the paper's column on {url}\n{_FIRST_RUN}")
            result = _compute("equilibrium", request, [url])
    print_result(request, result)
    tell(_IDEALISED)
    _finish(result)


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


def _compute(
    call: Call, request: Request, urls: list[str] | None, scheduler: str | None = None
) -> Result:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # see _finish
        if scheduler is not None:
            return _on_cluster(call, request, scheduler)
        if urls:
            return _on_services(call, request, urls)
        with Console(stderr=True).status(f"Solving. {_FIRST_RUN}"):
            return radcore.solve(request) if call == "solve" else radcore.equilibrium(request)


def _on_services(call: Call, request: Request, urls: list[str]) -> Result:
    # A mistyped address fails at once; a service that is lost later is waited for.
    with _client(urls, retry_for=0.0) as first_contact:
        first_contact.info()
    with _client(urls, progress=sys.stderr.isatty()) as client:
        return client.solve(request) if call == "solve" else client.equilibrium(request)


def _client(urls: list[str], **settings: Any) -> Client:
    try:
        return Client(urls, **settings)
    except ValueError as error:
        fail(f"--url: {error}", ExitCode.BAD_INPUT)


def _on_cluster(call: Call, request: Request, scheduler: str) -> Result:
    try:
        from radcore_client._batch.cluster import solve_on_cluster

        return solve_on_cluster(request, call, scheduler, progress=sys.stderr.isatty())
    except InputError:
        raise
    except ValueError as error:
        fail(f"--scheduler: {error}", ExitCode.BAD_INPUT)
    except (ImportError, OSError) as error:
        fail(f"--scheduler: {error}", ExitCode.FAILED)


def _finish(result: Result) -> None:
    for message in result.warnings:
        tell(f"warning: {message}")
    if not np.all(result.converged):
        raise typer.Exit(ExitCode.NOT_CONVERGED)
