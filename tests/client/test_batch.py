"""Large batches, several services, retries, and clients that are copied or shared."""

import asyncio
import copy
import http.server
import pickle
import socket
import subprocess
import sys
import threading
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import pytest

import radcore
from radcore.schema.plan import plan_for
from radcore_client import AsyncClient, Client, ServiceError, ServiceUnavailable, client
from radcore_client._batch.parts import Batch, Capacity
from radcore_client._http import replicas
from tests.support.every_field import full_request, with_polarization
from tests.support.serving import PATIENCE, assert_same_bits, service_process


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A service that takes four columns at a time."""
    with service_process(tmp_path_factory.mktemp("small"), RADCORE_MAX_COLUMNS="4") as url:
        yield url


@pytest.fixture
def batch(column):
    column["sun"]["cos_zenith"] = np.linspace(0.1, 1.0, 23)
    column["atmosphere"]["temperature"] = np.linspace([220, 250, 270], [230, 260, 285], 23)
    column["optics"]["spectrum"] = 1e-4
    return column


@pytest.fixture
def dead():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@contextmanager
def relay(target, script=(), info_from=""):
    """Passes requests on, but first meets POSTs with `script`: a status and headers, or None."""
    script, posts = iter(script), []

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self):
            self.answer(200, {}, onward.get(info_from + self.path).content)

        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            posts.append(self.client_address)
            if (step := next(script, "pass")) is None:
                self.close_connection = True
            elif step == "pass":
                far = onward.post(self.path, content=body, headers=dict(self.headers))
                kind = {"Content-Type": far.headers["Content-Type"]}
                self.answer(far.status_code, kind, far.content)
            else:
                self.answer(*step, b"")

        def answer(self, status, headers, body):
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(body)}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    with (
        httpx.Client(base_url=target, trust_env=False, timeout=PATIENCE) as onward,
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
    ):
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", posts
        finally:
            server.shutdown()


@pytest.fixture
def pauses(monkeypatch):
    """Lists the client's pauses, which alone move its clock."""
    taken = []
    clock = types.SimpleNamespace(sleep=taken.append, monotonic=lambda: 1.0 + sum(taken))
    monkeypatch.setattr(client, "time", clock)
    monkeypatch.setattr(replicas, "time", clock)
    return taken


def test_max_columns_is_enforced(small, column):
    column["sun"]["cos_zenith"] = [0.5] * 5
    answer = httpx.post(f"{small}/v1/solve", json=column, trust_env=False)
    assert (answer.status_code, answer.json()["detail"][0]["type"]) == (422, "limit")


@pytest.mark.parametrize("wire", ["msgpack", "json"])
@pytest.mark.parametrize("call", ["solve", "equilibrium"])
def test_a_split_batch_has_the_librarys_bits(small, batch, call, wire):
    batch["surface"]["albedo"] = {"edges_um": [0.7], "values": np.linspace([0, 1], [1, 0], 23)}
    batch["surface"]["temperature"] = [288.0]
    batch["equilibrium"] = {"lapse_rate": np.linspace(0.004, 0.008, 23)}
    batch["outputs"] = {"clear_sky": True, "band_edges_um": [0.7]}
    batch["stokes"] = {"cos_polar": np.linspace(0.1, 1.0, 23), "wavelength_um": [0.5]}
    with relay(small) as (url, posts), Client(url, wire=wire) as remote:
        assert_same_bits(getattr(remote, call)(batch), getattr(radcore, call)(batch))
    assert len(posts) == 6


@pytest.mark.parametrize(
    ("model", "axes"), [("layers", 1), ("layers", 2), ("layers", 3), ("spectrum", 3), ("gases", 3)]
)
def test_a_scattering_matrix_is_split_by_column_alone(service_url, model, axes):
    """There are as many layers and moments as columns, and the whole batch is refused."""
    request = with_polarization(full_request(model, "adding", 4), axes)
    with relay(service_url, [(413, {})]) as (url, posts), Client(url) as remote:
        assert_same_bits(remote.solve(request), radcore.solve(request))
    assert len(posts) > 2


def test_radiances_count_in_the_size_of_a_part(column):
    column["sun"]["cos_zenith"] = np.full(200, 0.5)
    sky = {"cos_polar": np.linspace(0.1, 1, 40), "azimuth": np.arange(360), "wavelength_um": [0.5]}

    def longest(**sections):
        batch = Batch(plan_for(radcore.Request(**column, **sections), "solve"))
        return max(map(len, batch.parts(Capacity(2**30, 10_000, 1), 1, 8)))

    assert longest() == 200
    assert 10 < longest(stokes=sky) < 18  # 230,400 values a column, and 4 million in a part


@pytest.mark.parametrize("hot", [[9], [2, 21], range(3, 20)])
def test_warnings_name_the_callers_columns(tables, small, batch, hot):
    batch["optics"] = {"model": "gases", "aerosols": [{"optical_depth": np.full((23, 3), 0.1)}]}
    batch["atmosphere"]["temperature"][list(hot), 1] = 450.0
    expected = radcore.solve(batch)
    assert f"column {hot[0]}, layer 1" in expected.warnings[-1]
    with Client(small) as remote:
        assert_same_bits(remote.solve(batch), expected)


@pytest.mark.parametrize(("highest", "more"), [(1050.0, 18), (1e5, 17)])
def test_a_warning_of_a_suspect_unit_is_the_librarys(small, batch, highest, more):
    ground = np.full(23, 900.0)
    ground[10] = highest
    batch["atmosphere"]["pressure"] = np.outer(ground, [0.0, 0.3, 0.7, 1.0])
    batch["optics"]["spectrum"], batch["solver"] = "gemini", {"max_iterations": 1}
    with Client(small) as remote, warnings.catch_warnings(action="ignore"):
        result = remote.solve(batch)
        assert_same_bits(result, radcore.solve(batch))
    assert f"and {more} more: atmosphere.pressure reaches only 900 Pa" in result.warnings[0]


def test_an_error_names_the_callers_earliest_column(tables, small, batch):
    batch["optics"], batch["solver"] = {"model": "gases"}, {"out_of_range": "refuse"}
    batch["atmosphere"]["temperature"][[13, 17], 1] = 450.0
    with pytest.raises(radcore.InputError, match="column 13") as local:
        radcore.solve(batch)
    with Client(small) as remote, pytest.raises(radcore.InputError) as far:
        remote.solve(batch)
    assert far.value.detail == local.value.detail


def test_a_refused_part_is_halved(service_url, small, batch):
    with relay(small, info_from=service_url) as (url, posts), Client(url) as remote:
        assert_same_bits(remote.solve(batch), radcore.solve(batch))
    assert len(posts) == 3 + 8  # once 23, 11 and 5 columns are refused, none as long are sent


def test_halving_ends_at_one_column(service_url, batch):
    with relay(service_url, [(413, {})] * 99) as (url, posts), Client(url) as remote:
        with pytest.raises(ServiceError, match="413"):
            remote.solve(batch)
        assert len(posts) == 5  # 23, 11, 5, 2 and 1 columns


def test_parts_are_spread_and_go_round_a_dead_service(service_url, dead, batch):
    with relay(service_url) as (first, here), relay(service_url) as (second, there):
        with Client([first, dead, second], retry_for=0) as remote:
            for _ in range(3):
                assert_same_bits(remote.solve(batch), radcore.solve(batch))
        assert here
        assert there
        assert len(here) + len(there) == 9


def test_passing_failures_are_retried(service_url, column, pauses):
    script = [None, (502, {}), (503, {"Retry-After": "7"}), (504, {"Retry-After": "soon"})]
    with relay(service_url, script) as (url, _), Client(url) as remote:
        assert_same_bits(remote.solve(column), radcore.solve(column))
    assert pauses[0] <= pauses[1] <= pauses[3] < 7.0 <= pauses[2]


@pytest.mark.parametrize("step", [(400, {}), (422, {}), (429, {}), (503, {"Retry-After": "99"})])
def test_what_is_not_retried(service_url, column, step):
    with relay(service_url, [step]) as (url, posts), Client(url) as remote:
        with pytest.raises(ServiceError, match=str(step[0])):
            remote.solve(column)
        assert len(posts) == 1


def test_retries_end_at_the_deadline(dead, column, pauses, caplog):
    with Client(dead, retry_for=30) as remote, pytest.raises(ServiceUnavailable):
        remote.solve(column)
    assert sum(pauses) == pytest.approx(30.0)
    assert caplog.text.count("Trying again") == 1


def test_a_connection_is_kept(service_url, column):
    with relay(service_url) as (url, posts), Client(url) as remote:
        remote.solve(column)
        remote.solve(column)
    assert posts[0] == posts[1]


def test_the_async_client_splits_and_retries(small, dead, batch):
    async def twice(remote):
        async with remote:
            assert (await remote.info())["limits"]["max_columns"] == 4
            return await asyncio.gather(remote.solve(batch), remote.equilibrium(batch))

    with relay(small, [None, (503, {})]) as (url, _):
        solved, balanced = asyncio.run(twice(copy.copy(AsyncClient([dead, url]))))
    assert_same_bits(solved, radcore.solve(batch))
    assert_same_bits(balanced, radcore.equilibrium(batch))


@pytest.mark.parametrize(
    "twin", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_a_copy_keeps_the_options(small, batch, twin, capsys):
    with Client(small, progress=True) as remote:
        remote.info()
        other = twin(remote)
    with other:
        assert_same_bits(other.solve(batch), radcore.solve(batch))
    assert "23/23" in capsys.readouterr().err


def test_threads_share_a_client(small, batch):
    requests = [batch | {"surface": {"temperature": 280.0 + n}} for n in range(6)]
    with Client(small) as remote, ThreadPoolExecutor(6) as pool:
        for request, result in zip(requests, pool.map(remote.solve, requests)):
            assert_same_bits(result, radcore.solve(request))


def test_a_forked_child_has_its_own_connection(service_url, column):
    program = """
import os, radcore_client
remote = radcore_client.Client({!r})
solve = lambda: remote.solve({!r})
solve()
if not os.fork():
    solve(), remote.close(), os._exit(0)
assert os.wait()[1] == 0
solve()
"""
    with relay(service_url) as (url, posts):
        command = [sys.executable, "-c", program.format(url, column)]
        subprocess.run(command, check=True, timeout=PATIENCE)
    assert posts[0] == posts[2] != posts[1]


def test_the_callers_own_tables_are_refused(dead, column):
    column["optics"] = {"model": "gases", "tables": {"longwave": Path("mine.nc")}}
    with Client(dead) as remote, pytest.raises(radcore.InputError, match="names files"):
        remote.solve(column)
