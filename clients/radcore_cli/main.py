"""The commands. Each imports the service only if it needs it, since that loads Numba."""

import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.console import Console

import radcore
from radcore import ConvergenceWarning, InputError, Request, Result, tables
from radcore.formats import json_codec
from radcore.schema.plan import Call
from radcore_cli import files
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

File = Annotated[Path, typer.Argument(metavar="FILE", help="The request, in JSON.")]
Url = Annotated[str | None, typer.Option(help="Solve on this service, not in this process.")]
Output = Annotated[
    Path | None, typer.Option("-o", "--output", help="Write the result to this .json file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON, not as tables.")]

_FIRST_RUN = "The first run compiles the kernels, which takes about a minute."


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


@app.command()
def solve(file: File, url: Url = None, output: Output = None, as_json: AsJson = False) -> None:
    """Fluxes and heating rates at the given temperatures."""
    _run_file("solve", file, url, output, as_json)


@app.command()
def equilibrium(
    file: File, url: Url = None, output: Output = None, as_json: AsJson = False
) -> None:
    """The temperatures at which heating vanishes, and the fluxes there."""
    _run_file("equilibrium", file, url, output, as_json)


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
            result = _compute("equilibrium", request, url)
    print_result(request, result)
    _finish(result)


@tables_app.command()
def fetch() -> None:
    """Fetch the tables that are missing or damaged, and print the folder that holds them all."""
    with without_tracebacks():
        try:
            for file_name in tables.SHA256:
                tables.table_path(file_name)
        except InputError as error:
            fail(str(error), ExitCode.FAILED)
        typer.echo(tables.tables_folder())


def _run_file(call: Call, file: Path, url: str | None, output: Path | None, as_json: bool) -> None:
    request = files.read_request(file)
    if output is not None:
        files.check_output(output, file)
    with without_tracebacks():
        result = _compute(call, request, url)
    if output is not None:
        files.write_result(result, output)
    if as_json:
        typer.echo(json_codec.encode(result.to_dict()))
    elif output is None:
        print_result(request, result)
    _finish(result)


def _compute(call: Call, request: Request, url: str | None) -> Result:
    with (
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),  # see _finish
        Console(stderr=True).status(f"Solving. {_FIRST_RUN}"),
        nullcontext(radcore) if url is None else _client(url) as solver,
    ):
        result: Result = getattr(solver, call)(request)
    return result


def _client(url: str) -> Client:
    try:
        return Client(url)
    except ValueError as error:
        fail(f"--url: {error}", ExitCode.BAD_INPUT)


def _finish(result: Result) -> None:
    for message in result.warnings:
        tell(f"warning: {message}")
    if not np.all(result.converged):
        raise typer.Exit(ExitCode.NOT_CONVERGED)
