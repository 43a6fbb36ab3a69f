"""Users' programs depend on these names. Add to them; never rename or remove one."""

import dataclasses
import inspect
import subprocess
import sys
import warnings

import pytest
import typer

import radcore
import radcore_client
import radcore_service
from radcore import presets
from radcore_cli.main import app
from radcore_client import sun, sympl
from radcore_client.coupler import Step

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # climlab lists the compiled parts that it lacks
    from climlab import column_state

    from radcore_client import climlab

# Each argument in order, with its default. Those after "*" are given by name only.
SIGNATURES = {
    radcore.mie_optics: [
        "*",
        "wavelength_um",
        "refractive_index",
        "effective_radius=None",
        "effective_variance=None",
        "median_radius=None",
        "geometric_std=None",
        "radius=None",
        "number=None",
        "sizes=4000",
    ],
    radcore.MieOptics: [
        "extinction_cross_section",
        "extinction_per_volume",
        "scattering_albedo",
        "asymmetry",
        "scattering_matrix",
    ],
    radcore_client.Coupler: [
        "settings",
        "*",
        "latitude=None",
        "longitude=None",
        "time_step",
        "radiation_every=1",
        "url=None",
    ],
    radcore_client.Coupler.step: ["self", "state", "time"],
    radcore_client.Coupler.save: ["self", "path"],
    radcore_client.Coupler.restore: ["self", "path"],
    sun.position: ["time", "latitude", "longitude"],
    sun.mean_sunlight: ["start", "duration", "latitude", "longitude"],
    sun.Position: ["cos_zenith", "declination", "distance"],
    sun.Sunlight: ["cos_zenith", "sunlit_fraction", "distance"],
    climlab.Radiation.__init__: [
        "self",
        "*",
        "url=None",
        "tables=None",
        "solver=None",
        "above_top=None",
        "**keywords",
    ],
    sympl.Radiation.__init__: [
        "self",
        "*",
        "url=None",
        "tables=None",
        "solver=None",
        "above_top=None",
        "tendencies_in_diagnostics=False",
        "name=None",
        "**options",
    ],
}
STEP_FIELDS = """
    heating_rate heating_rate_sw heating_rate_lw
    flux_up_sw flux_down_sw flux_up_lw flux_down_lw
    top_net surface_net surface_down_lw
    surface_direct_visible surface_diffuse_visible
    surface_direct_near_infrared surface_diffuse_near_infrared
    cos_zenith solved
"""
CLIMLAB_KEYWORDS = """
    url tables solver above_top name state timestep verbose
    specific_humidity absorber_vmr ozone_file cldfrac clwp ciwp r_liq r_ice
    albedo aldif aldir asdif asdir emissivity S0 insolation coszen irradiance_factor
    icld irng idrv permuteseed_sw permuteseed_lw dyofyr
    inflgsw inflglw iceflgsw iceflglw liqflgsw liqflglw tauc_sw tauc_lw ssac_sw asmc_sw fsfc_sw
    iaer tauaer_sw ssaaer_sw asmaer_sw ecaer_sw tauaer_lw isolvar indsolvar bndsolvar solcycfrac
"""


@pytest.mark.parametrize(
    ("package", "names"),
    [
        (
            radcore,
            "ConvergenceWarning InputError Request Result equilibrium_dataset "
            "solve_dataset equilibrium read_request solve MieOptics mie_optics",
        ),
        (radcore_client, "AsyncClient Client Coupler ServiceError ServiceUnavailable"),
        (radcore_service, "create_app"),
        (sun, "Position Sunlight mean_sunlight position"),
        (climlab, "Longwave Radiation Shortwave"),
        (sympl, "Longwave Radiation Shortwave"),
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


@pytest.mark.parametrize("call", SIGNATURES, ids=lambda f: f"{f.__module__}.{f.__qualname__}")
def test_arguments_of_the_coupler_the_sun_and_the_adapters(call):
    parameters = inspect.signature(call).parameters.values()
    untyped = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert str(untyped) == f"({', '.join(SIGNATURES[call])})"


def test_fields_of_a_couplers_step():
    assert {field.name for field in dataclasses.fields(Step)} == set(STEP_FIELDS.split())
    assert Step.clear_sky is Step.cloud_cover is Step.top_of_atmosphere is None


def test_keywords_of_the_climlab_adapter():
    """It names the keywords that it does not take, before it looks at any value."""
    keywords = dict.fromkeys(CLIMLAB_KEYWORDS.split()) | {"state": column_state()}
    with pytest.raises(TypeError, match=r"does not take 'unheard_of'$"):
        climlab.Radiation(**keywords, unheard_of=1)


def test_keywords_of_the_sympl_adapter():
    sympl.Radiation(
        cloud_overlap_method="random",
        calculate_interface_temperature=True,
        ignore_day_of_year=False,
    )
    with pytest.raises(TypeError, match=r"does not take 'unheard_of'$"):
        sympl.Radiation(unheard_of=1)


def test_presets_and_the_methods_of_requests_and_results():
    def own(*classes):
        names = (name for each in classes for name, part in vars(each).items() if callable(part))
        return {name for name in names if not name.startswith(("_", "model_"))}

    assert set(presets.__all__) == {
        "cloudy_atmosphere",
        "gemini_spectrum",
        "paper_column",
        "rrtmgp_band_edges",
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
    for_files |= {"--albedo-edges", "--emissivity-edges", "--emissivity-index", "--aerosol-species"}
    for_files |= {"--complete", "--rename", "--sun-from-time"}
    assert options == {
        "solve": for_files,
        "equilibrium": for_files,
        "serve": {"--host", "--port"},
        "demo": set(),
        "compile": set(),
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
