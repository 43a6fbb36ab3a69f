"""The host gets the library's numbers and warnings, from a real service."""

import re
import typing

import numpy as np
import pytest

import radcore
from radcore.schema.result import Result, outputs_of
from radcore.schema.section import Section, quantities_of
from tests.fortran.cases import cloudy, grey, in_single, with_columns
from tests.fortran.conftest import MOST_COLUMNS
from tests.fortran.host import BAD_INPUT, CLIENT, UNTOUCHED, is_list
from tests.support import every_field
from tests.support.serving import connect, metric

each_precision = pytest.mark.parametrize("precision", ["single", "double"])
COUNTING = " (Columns count from {}; all other indexes from 0.)"


def solved(request, precision="double"):
    return radcore.solve(in_single(request) if precision == "single" else request)


def answers(url, status):
    with connect(url) as http:
        return metric(http, "radcore_requests_total", route="/v1/solve", status=str(status))


@each_precision
@pytest.mark.parametrize("columns", [0, 1, 3, 300])
def test_clouds_aerosols_and_bands_are_bitwise_the_librarys(host, service_url, precision, columns):
    request = cloudy(columns)
    host.open(service_url)
    host.load(request, precision)
    before = answers(service_url, 200)
    host.do("solve")
    assert answers(service_url, 200) == before + 1
    host.assert_gives(solved(request, precision), precision)


@each_precision
def test_so_is_a_batch_that_is_split_and_then_halved(watched_host, small_service, precision):
    request = cloudy(2 * MOST_COLUMNS + 5)
    watched_host.open(small_service)
    watched_host.load(request, precision)
    refused = answers(small_service, 422)
    watched_host.do("solve")
    assert answers(small_service, 422) > refused
    watched_host.assert_gives(solved(request, precision), precision)


def test_stated_limits_are_kept_without_a_refusal(host, small_service):
    request = grey(3 * MOST_COLUMNS)
    host.open(small_service)
    host.load(request)
    accepted, refused = answers(small_service, 200), answers(small_service, 422)
    host.do("solve")
    assert (answers(small_service, 200), answers(small_service, 422)) == (accepted + 3, refused)
    host.assert_gives(radcore.solve(request))


def test_a_large_batch_of_deep_columns(host, service_url):
    rng = np.random.default_rng(1)
    request = grey(4001) | {"solver": {"method": "adding", "streams": 2}}
    request["optics"]["optical_depth"] = rng.uniform(0.0, 0.05, (4001, 137))
    host.open(service_url)
    host.load(request)
    before = answers(service_url, 200)
    host.do("solve")
    assert answers(service_url, 200) == before + 6  # four parts, and a short one at each end
    host.assert_gives(radcore.solve(request))


@each_precision
def test_spectra_lists_and_stokes_fields(host, small_service, precision):
    request = every_field.with_stokes(every_field.full_request("spectrum", "isif", 8))
    request = with_columns(request, MOST_COLUMNS + 1)
    request["stokes"]["levels"] = [0, -1]
    host.open(small_service)
    host.load(request, precision)
    host.do("solve")
    host.assert_gives(solved(request, precision), precision)


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_scattering_matrices_of_each_rank(host, service_url, axes):
    request = every_field.with_matrices(every_field.full_request("layers", "adding", 4), axes)
    host.open(service_url)
    host.load(request, shared=lambda name: is_list(name) or (axes < 3 and "matrix" in name))
    host.do("solve")
    host.assert_gives(radcore.solve(request))


def test_equilibrium(host, service_url):
    request = every_field.with_forcing(every_field.full_request("layers", "adding", 4))
    host.open(service_url)
    host.load(request)
    host.do("equilibrium")
    host.assert_gives(radcore.equilibrium(request))


def test_a_request_without_columns_gives_a_result_without_them(host, service_url, column):
    host.open(service_url)
    host.load(column, shared=lambda name: True)
    host.do("solve")
    host.assert_gives(radcore.solve(column))


def test_shared_profiles_are_not_split_with_as_many_columns_as_layers(host, small_service):
    size = MOST_COLUMNS + 2
    request = grey(size) | {"solver": {"method": "adding"}}
    request["surface"] = {"albedo": {"edges_um": [0.7], "values": [0.1, 0.3]}}
    request["optics"] = {
        "model": "spectrum",
        "rayleigh_fraction": np.linspace(0.1, 0.2, size),
        "scattering_albedo": np.linspace(0.1, 0.9, size)[:, None],
    }
    request["atmosphere"] = {"pressure": np.linspace(0.0, 1e5, size + 1)}
    host.open(small_service)
    host.load(request, shared=lambda name: not name.endswith(("zenith", "scattering_albedo")))
    host.do("solve")
    host.assert_gives(radcore.solve(request))


def test_fields_can_be_changed_and_removed_between_steps(watched_host, service_url):
    request = cloudy(3)
    watched_host.open(service_url)
    watched_host.load(request)
    watched_host.do("solve")
    for name in ("clouds", "aerosols"):
        watched_host.do("unset", f"optics.{name}")
        del request["optics"][name]
    request["sun"]["cos_zenith"] = 0.25
    watched_host.set("sun.cos_zenith", 0.25, "single")
    watched_host.do("solve")
    watched_host.assert_gives(radcore.solve(request))
    assert watched_host.ask("unit", "heating_rate").message == "K/s"
    assert watched_host.ask("unit", "clear_sky.flux_net").message == "W/m2"


def test_warnings_are_merged_and_give_the_hosts_columns(watched_host, small_service):
    request = cloudy(2 * MOST_COLUMNS + 5)
    request["optics"]["clouds"]["liquid_radius"][[2, 9, 10, 11, 12, 17, 20]] = 9e-4
    expected = radcore.solve(request).findings
    (large,) = [each for each in expected if each.field.endswith("liquid_radius")]
    watched_host.open(small_service)
    watched_host.load(request)
    watched_host.do("solve_from", 0)
    assert sorted(watched_host.warnings()) == sorted(
        (f.kind, f.field, f.columns, f.message + COUNTING.format(0) * bool(f.columns))
        for f in expected
    )
    watched_host.do("solve")
    ((*_, columns, message),) = [w for w in watched_host.warnings() if w[1] == large.field]
    assert columns == [3, 10, 11, 12, 13, 18, 21]
    assert " in columns 3, 10, 11, 12, 13 and 2 more" in message


@pytest.mark.parametrize(
    ("name", "shape", "kind", "said"),
    [
        ("flux_net", (4, 3), "double", "(3, 4), and cannot go into an array of shape (4, 3)"),
        ("flux_net", (12,), "single", "cannot go into an array of shape (12)"),
        ("flux_net", (), "double", "cannot go into a scalar"),
        ("residual", (3,), "integer", "does not hold integers"),
        ("iterations", (3,), "logical", "does not hold logicals"),
        ("flux_up_lw", (3, 4), "double", "has no numbers called flux_up_lw"),
        ("units", (3, 4), "double", "has no numbers called units"),
        ("flux_net.", (3, 4), "double", "has no numbers called flux_net."),
    ],
)
def test_an_array_that_does_not_fit_is_left_alone(host, service_url, name, shape, kind, said):
    host.open(service_url)
    host.load(grey(3))
    host.do("solve")
    status, values = host.try_to_get(name, shape, kind)
    assert status.code == BAD_INPUT
    assert said in status.message
    assert (values == (UNTOUCHED if kind in ("single", "double") else 0)).all()


def sections_in(annotation, name):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield name, annotation
    for inner in typing.get_args(annotation):
        yield from sections_in(inner, name + "[0]" * (typing.get_origin(annotation) is list))


def quantities_in(section, prefix=""):
    """Each field of numbers in the schema, with the rank of one column's values."""
    for name, quantity in quantities_of(section).items():
        if not quantity.shared or quantity.axes:
            yield prefix + name, len(quantity.axes)
        if quantity.by_band:
            yield f"{prefix}{name}.values", len(quantity.axes) + 1
            yield f"{prefix}{name}.edges_um", 1
    for name, field in section.model_fields.items():
        for path, inner in sections_in(field.annotation, prefix + name):
            yield from quantities_in(inner, f"{path}.")


def test_no_field_can_take_columns_for_layers(host):
    """Mend radcore_axes.f90 if this fails for a new field."""
    ranks = dict(quantities_in(radcore.Request))
    assert {"optics.aerosols[0].optical_depth.values", "equilibrium.lapse_rate"} < ranks.keys()
    host.open("http://127.0.0.1:1")
    for name, rank in ranks.items():
        host.set(name, np.ones((3,) * (rank + 1)), shared=True)
        assert f"set_shared takes it with rank {rank}." in host.ask("solve").message, name
        if rank and not is_list(name):
            host.set(name, np.ones((3,) * rank))
            assert f"set takes it with rank {rank + 1}," in host.ask("solve").message, name
        host.do("unset", name)


def test_the_client_knows_which_results_have_no_columns():
    source = (CLIENT / "src" / "radcore_axes.f90").read_text()
    listed = re.findall(r"'(.*?)'", re.search(r"shared_results\(\*\) = \[([^]]*)", source)[1])
    assert set(listed) == {name for name, it in outputs_of(Result).items() if not it.per_column}
