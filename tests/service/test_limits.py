"""Each limit, and requests that ask for far too much."""

import json
import sys
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import radcore
from radcore.schema.cost import cost_of
from radcore.schema.plan import plan_for
from radcore.wire import json_codec, msgpack_codec
from radcore_client import Client
from radcore_service.limits import check_plan, scan_json, scan_msgpack
from radcore_service.settings import Limits
from tests.support.serving import (
    JSON,
    MSGPACK,
    assert_same_bits,
    connect,
    only_fault,
    started_service,
)

MANY_SUNS = {"sun": {"cos_zenith": [0.5] * 5000}}


def check_refused(response, limit):
    fault = only_fault(response, 422)
    assert fault["type"] == "limit"
    assert f"but {limit} is" in fault["msg"]


@pytest.mark.parametrize(
    ("limit", "value", "excess"),
    [
        ("max_nesting", 3, {"surface": {"temperature": 288.0, "albedo": [[0.1]]}}),
        ("max_keys", 12, {"solver": {}}),
        ("max_columns", 1, {"sun": {"cos_zenith": [0.5, 0.6]}}),
        ("max_layers", 3, {"atmosphere": {"pressure": [0, 1e4, 2e4, 3e4, 4e4]}}),
        ("max_streams", 16, {"solver": {"streams": 18}}),
        ("max_streams", 16, {"solver": {"longwave_streams": 18}}),
        ("max_iterations", 500, {"solver": {"max_iterations": 501}}),
        ("max_iterations", 500, {"equilibrium": {"max_iterations": 501}}),
        ("max_output_bytes", 10_000, MANY_SUNS),
        ("max_memory_bytes", 50_000_000, {"sun": {"cos_zenith": [0.5] * 50_000}}),
        ("max_work_seconds", 1, MANY_SUNS),
    ],
)
def test_a_limit_is_stated_and_holds_before_any_work(start, solves, column, limit, value, excess):
    http = start(**{limit: value})
    assert http.get("/v1/info").json()["limits"][limit] == value
    for codec, headers in ((json_codec, JSON), (msgpack_codec, MSGPACK)):
        body = codec.encode(column | excess)
        check_refused(http.post("/v1/equilibrium", content=body, headers=headers), limit)
    assert solves.begun == []
    assert http.post("/v1/equilibrium", json=column).status_code == 200


def test_the_body_limit_holds_announced_or_not(start, column):
    http, fits = start(max_body_bytes=1000), json.dumps(column).encode().ljust(1000)
    for body in (fits + b" ", iter([fits, b" "]), b" " * 5_000_000):
        fault = only_fault(http.post("/v1/solve", content=body, headers=JSON), 413)
        assert "max_body_bytes, 1000" in fault["msg"]
    assert http.post("/v1/solve", content=fits, headers=JSON).status_code == 200


def test_a_response_too_large_as_json_fits_as_msgpack_or_in_parts(start, column):
    http, batch = start(max_output_bytes=5000), column | {"sun": {"cos_zenith": [0.5] * 10}}
    check_refused(http.post("/v1/solve", json=batch), "max_output_bytes")
    response = http.post("/v1/solve", json=batch, headers={"Accept": msgpack_codec.MEDIA_TYPE})
    assert response.status_code == 200
    with Client(str(http.base_url), wire="json") as client:
        assert_same_bits(client.solve(batch), radcore.solve(batch))


def tall(column, layers, rows):
    spectrum = {"wavelength_um": np.geomspace(0.2, 99, rows), "mass_extinction": np.ones(rows)}
    return column | {
        "atmosphere": {"pressure": np.linspace(0.0, 1e5, layers + 1), "temperature": 250.0},
        "optics": {"model": "spectrum", "spectrum": spectrum},
    }


@pytest.mark.parametrize("call", ["solve", "equilibrium"])
def test_the_defaults_are_above_what_users_bring(column, call):
    plan = plan_for(radcore.Request(**tall(column, 1000, 100_000)), call)
    check_plan(plan, json_codec.MEDIA_TYPE, Limits(), threads=64)
    with pytest.raises(radcore.InputError, match="max_layers"):
        check_plan(plan, json_codec.MEDIA_TYPE, Limits(max_layers=999), threads=64)


def test_the_cost_of_stokes_fields_in_particles_grows_as_the_fourth_power_of_the_streams():
    def plan(streams, layers):
        haze = {"optical_depth": np.ones(layers), "scattering_albedo": 0.9, "asymmetry": 0.9}
        request = radcore.Request(
            sun={"cos_zenith": 0.5},
            optics={"model": "layers"} | haze,
            stokes={"cos_polar": [0.5]},
            solver={"streams": streams},
        )
        return plan_for(request, "solve")

    assert 12 < cost_of(plan(128, 100)).seconds / cost_of(plan(64, 100)).seconds <= 16
    for allowed in (plan(128, 1), plan(32, 100)):
        check_plan(allowed, json_codec.MEDIA_TYPE, Limits(), threads=1)
    with pytest.raises(radcore.InputError, match="max_work_seconds"):
        check_plan(plan(128, 100), json_codec.MEDIA_TYPE, Limits(), threads=1)


def test_the_manual_states_every_default():
    page = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text(encoding="utf-8")
    for name, value in Limits():
        assert f"| `RADCORE_{name.upper()}` | {value:.0f} " in page


LONG = [list(range(-200, 70_000, 7)), "a" * 40, "a" * 300, b"\x91" * 70_000, 2**40, -(2**40)]
LEAVES = st.none() | st.floats() | st.integers(-(2**63), 2**63) | st.sampled_from(LONG)
TREES = st.recursive(
    LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text("abc"), inner), max_leaves=20
)


def nesting_and_keys(tree):
    if not isinstance(tree, list | dict):
        return 0, 0
    inner = [nesting_and_keys(part) for part in (tree.values() if type(tree) is dict else tree)]
    keys = sum(keys for _, keys in inner) + len(tree) * (type(tree) is dict)
    return 1 + max((depth for depth, _ in inner), default=0), keys


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(TREES)
def test_the_size_scan_agrees_with_what_was_encoded(tree):
    limits = Limits(max_nesting=sys.maxsize, max_keys=sys.maxsize, max_memory_bytes=sys.maxsize)
    tree = [tree, {"last": []}]
    text = json.dumps(tree, default=len).encode()
    assert scan_json(text, limits)[:2] == nesting_and_keys(tree)
    assert scan_msgpack(msgpack.packb(tree), limits)[:2] == nesting_and_keys(tree)


def oversized(column):
    """Each would take gigabytes, or hours."""
    count = 20_000_000
    yield b'{"sun": [' + b"[]," * count + b"[]]}", JSON, "max_memory_bytes"
    yield b'{"sun": [' + b"0," * count + b'"x"]}', JSON, "max_memory_bytes"
    yield b'{"stokes": {"levels": [' + b'"",' * 2_000_000 + b"0]}}", JSON, "max_layers"
    yield b"{" + b'"a":0,' * 1_000_000 + b'"b":0}', JSON, "max_keys"
    yield b"\x81\xa3sun\xdd" + count.to_bytes(4) + b"\x90" * count, MSGPACK, "max_memory_bytes"
    yield b"\x91" * count, MSGPACK, "max_nesting"
    suns = {"sun": {"cos_zenith": np.ones(100_000, np.uint8)}}
    slow = {"solver": {"method": "adding", "streams": 128}, "sun": {"cos_zenith": np.ones(500)}}
    for request, limit in (
        (tall(column, 9000, 10) | suns, "max_output_bytes"),
        (column | {"stokes": {"levels": np.ones(count, bool)}}, "max_layers"),
        (tall(column, 1_000_000, 10), "max_layers"),
        (tall(column, 9000, 10) | slow, "max_memory_bytes"),
        (tall(column, 100, 1000) | slow, "max_work_seconds"),
    ):
        yield msgpack_codec.encode(request), MSGPACK, limit


def test_oversized_requests_are_refused_under_a_cap_on_memory_and_time(tmp_path, column):
    resource = pytest.importorskip("resource")
    # Each of glibc's arenas takes address space that it never uses.
    with started_service(tmp_path, MALLOC_ARENA_MAX="1") as (url, process), connect(url) as http:
        pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[0])
        cap = pages * resource.getpagesize() + 400 * 2**20
        resource.prlimit(process.pid, resource.RLIMIT_AS, (cap, cap))
        for body, headers, limit in oversized(column):
            check_refused(http.post("/v1/solve", content=body, headers=headers, timeout=60), limit)
        assert http.post("/v1/solve", json=column).status_code == 200
