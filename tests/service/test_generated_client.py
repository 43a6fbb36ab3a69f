"""A client that openapi-python-client makes from the contract, against a real service."""

import importlib
import json
import subprocess
import sys
from types import SimpleNamespace

import pytest

from radcore.wire import json_codec
from tests.service.test_openapi import CONTRACT, EXAMPLES, PATH
from tests.support import every_field
from tests.support.serving import PATIENCE

SCHEMAS = CONTRACT["components"]["schemas"]
GASES = {"model": "gases", "background": "standard"}
CLOUD = {"fraction": [0.3, 0.5, 0.0], "liquid_path": [0.01, 0.03, 0.0], "liquid_radius": 1e-5}
BY_BAND = {"edges_um": [0.7], "values": [0.1, 0.05]}
# Each would be refused, or mean something else, beside the default of a field that it leaves out.
WITHOUT_DEFAULTS = {
    "overlap": {"optics": GASES | {"clouds": CLOUD | {"overlap": [0.4, 0.8]}}},
    "cloud water": {"optics": GASES | {"clouds": CLOUD}},
    "aerosol species": {
        "optics": GASES | {"aerosols": [{"species": "sulfate", "mixing_ratio": 1e-9}]}
    },
    "aerosol by band": {"optics": GASES | {"aerosols": [{"optical_depth": BY_BAND}]}},
    "single precision": {"optics": GASES, "solver": {"precision": "single"}},
    "albedo by row": {"optics": {"model": "spectrum", "spectral_scattering_albedo": 0.3}},
    "semi-grey": {
        "optics": {
            "model": "layers",
            "optical_depth": 1.0,
            "scattering_albedo": 0.5,
            "shortwave": {"optical_depth": 0.1},
        }
    },
    "tolerance of radiances": {
        "solver": {"streams": 32},
        "stokes": {"cos_polar": [0.5], "wavelength_um": [0.5]},
    },
}


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    (folder / "config.json").write_text('{"post_hooks": []}')  # they only format the code
    command = [sys.executable, "-m", "openapi_python_client", "generate", "--path", PATH]
    command += ["--meta", "none", "--config", "config.json", "--output-path", "from_contract"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield SimpleNamespace(
            said=done.stdout + done.stderr,
            module=lambda name: importlib.import_module(f"from_contract.{name}"),
        )


@pytest.fixture
def models(generated):
    return generated.module("models")


@pytest.fixture
def call(generated, service_url):
    """Calls a route by the last part of its path."""
    make = generated.module("client").Client
    options = {"raise_on_unexpected_status": True, "httpx_args": {"trust_env": False}}
    with make(service_url, timeout=PATIENCE, **options) as client:

        def call(route, **arguments):
            function = generated.module(f"api.default.{route.rpartition('/')[2]}").sync
            return function(client=client, **arguments)

        yield call


def built(parsed):
    """As a program makes it, from keywords. Only so does it get the class's defaults."""
    if isinstance(parsed, list):
        return list(map(built, parsed))
    if not hasattr(parsed, "to_dict"):
        return parsed
    return type(parsed)(**{name: built(getattr(parsed, name)) for name in parsed.to_dict()})


@pytest.fixture
def assert_as_plain_json(call, models, http):
    def check(route, request):
        result = call(route, body=built(models.Request.from_dict(request)))
        assert isinstance(result, models.Result), result
        assert not result.additional_properties
        assert result.to_dict() == http.post(route, json=request).json()
        return result

    return check


def test_the_generator_passes_over_nothing_but_messagepack(generated):
    complaints = generated.said.count("WARNING") + generated.said.count("ERROR")
    assert complaints == generated.said.count("Unsupported content type application/msgpack")
    assert "Unable to" not in generated.said


@pytest.mark.parametrize(("route", "example"), EXAMPLES)
def test_it_solves_every_example(assert_as_plain_json, route, example):
    assert_as_plain_json(route, example)


@pytest.mark.parametrize("name", WITHOUT_DEFAULTS)
def test_what_is_left_out_stays_out(assert_as_plain_json, column, name):
    assert_as_plain_json("/v1/solve", column | WITHOUT_DEFAULTS[name])


@pytest.mark.parametrize("lapse_rate", ["moist", 0.0065])
def test_it_finds_a_cloudy_equilibrium(assert_as_plain_json, column, lapse_rate):
    settings = {"equilibrium": {"surface": "balanced", "lapse_rate": lapse_rate}}
    assert_as_plain_json("/v1/equilibrium", column | WITHOUT_DEFAULTS["overlap"] | settings)


@pytest.mark.parametrize("model", every_field.MODELS)
def test_it_sends_every_field_and_reads_every_group(assert_as_plain_json, models, model):
    request = every_field.with_polarization(every_field.full_request(model, "adding", 4))
    request = json.loads(json_codec.encode(every_field.with_outputs(request)))
    result = assert_as_plain_json("/v1/solve", request)
    kinds = [type(group) for group in (result.stokes, result.bands, result.clear_sky)]
    assert kinds == [models.Stokes, models.Bands, models.Fluxes]


def test_no_section_sends_a_field_that_it_was_not_given(models):
    sections = {n: s for n, s in SCHEMAS.items() if s.get("additionalProperties") is False}
    assert {"CloudLayers", "Equilibrium", "GreyLayers"} < sections.keys()
    for name, section in sections.items():
        needed = {field: [1.0] for field in section.get("required", ())}
        if name == "Request":
            needed["optics"] = models.LayersOptics(model="layers")
        assert getattr(models, name)(**needed).to_dict().keys() == needed.keys(), name


def test_it_reads_findings_and_faults(call, models, column):
    request = models.Request.from_dict(column | {"solver": {"max_iterations": 1}})
    assert [each.kind for each in call("solve", body=request).findings] == ["not_converged"]
    request.surface.albedo = [0.2, 20.0]
    for route in ("solve", "equilibrium"):
        (fault,) = call(route, body=request).detail
        assert (fault.loc, fault.column) == (["body", "surface", "albedo"], 1)


def test_it_reads_the_other_routes(call):
    assert "gases" in call("info").optics_models
    assert (call("health").status, call("ready").status) == ("alive", "ready")
    assert "radcore_" in call("metrics")
