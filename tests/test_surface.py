"""Users' programs depend on these names. Add to them; never rename or remove one."""

import inspect
import subprocess
import sys

import pytest
import typer

import radcore
import radcore_client
import radcore_service
from radcore import presets
from radcore_cli.main import app


@pytest.mark.parametrize(
    ("package", "names"),
    [
        (
            radcore,
            "ConvergenceWarning InputError Request Result equilibrium_dataset "
            "solve_dataset equilibrium read_request solve",
        ),
        (radcore_client, "AsyncClient Client Coupler ServiceError ServiceUnavailable"),
        (radcore_service, "create_app"),
    ],
)
def test_public_names(package, names):
    assert set(package.__all__) == set(names.split()) <= set(dir(package))


def test_the_client_has_the_librarys_calls():
    methods = {name for name in vars(radcore_client.Client) if not name.startswith("_")}
    assert methods == {"solve", "equilibrium", "info", "close"}
    assert methods <= vars(radcore_client.AsyncClient).keys()
    arguments = ["url", "timeout", "retry_for", "wire", "progress", "api_key"]
    assert list(inspect.signature(radcore_client.Client).parameters) == arguments
    with radcore_client.Client() as client:
        for call in ("solve", "equilibrium"):
            ours, theirs = getattr(client, call), getattr(radcore, call)
            assert inspect.signature(ours) == inspect.signature(theirs)


def test_presets_and_the_methods_of_requests_and_results():
    def own(*classes):
        names = (name for each in classes for name, part in vars(each).items() if callable(part))
        return {name for name in names if not name.startswith(("_", "model_"))}

    assert set(presets.__all__) == {
        "cloudy_atmosphere",
        "gemini_spectrum",
        "paper_column",
        "standard_atmosphere",
    }
    assert own(radcore.Request) == {"to_dict"}
    assert own(radcore.Result) == {"to_dict", "to_xarray", "plot"}


def test_routes():
    routes = {"/v1/solve", "/v1/equilibrium", "/v1/info", "/healthz", "/readyz", "/metrics"}
    assert radcore_service.create_app().openapi()["paths"].keys() == routes


def test_commands_and_options():
    commands = typer.main.get_command(app).commands
    options = {
        name: {flag for option in command.params for flag in option.opts if flag.startswith("-")}
        for name, command in commands.items()
    }
    for_files = {
        "--url",
        "-o",
        "--output",
        "--json",
        "--scheduler",
        "--plot",
        "--set",
        "--spectrum",
    }
    for_files |= {"--cos-zenith", "--irradiance", "--albedo", "--surface-temperature"}
    for_files |= {"--albedo-edges", "--emissivity-edges", "--emissivity-index"}
    assert options == {
        "solve": for_files,
        "equilibrium": for_files,
        "serve": {"--host", "--port"},
        "demo": set(),
        "tables": set(),
    }
    assert commands["tables"].commands.keys() == {"fetch"}


def test_a_remote_solve_does_not_load_numba(service_url, column):
    program = f"""
import sys, radcore_cli.main, radcore_client
assert radcore_client.Client({service_url!r}).solve({column!r}).converged
assert not {{"numba", "fastapi"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
