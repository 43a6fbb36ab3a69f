"""How one client's work is shared out by a real nginx, among stand-ins that hold their solves."""

import asyncio
import json
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from radcore.wire import json_codec, msgpack_codec
from radcore_client import AsyncClient, Client
from radcore_client._http import replicas
from tests.deploy.proxying import free_port, need_nginx, proxy_to
from tests.support.serving import PATIENCE, connect, wait_for

pytestmark = pytest.mark.needs_program

ADDRESSES = [f"127.0.0.{number}" for number in range(2, 8)]
GIVE_UP = 30.0  # s; only a test that fails waits this long


class StandIns:
    """Replicas of one thread. A solve waits until `is_enough` has held of those in progress."""

    def __init__(self, max_columns=100_000):
        self.info = {"threads": 1, "limits": {"max_body_bytes": 2**28, "max_columns": max_columns}}
        self.is_enough, self.is_busy = (lambda held: True), False
        self.held, self.paths, self.at_release = Counter(), Counter(), None
        self.released, self._lock = threading.Event(), threading.Lock()

    def hold_until(self, is_enough):
        self.is_enough, self.at_release = is_enough, None
        self.released.clear()

    def solve(self, address, request):
        """Its `residual` is the request's `cos_zenith`, so that the order of columns shows."""
        with self._lock:
            self.held[address] += 1
            if not self.released.is_set() and self.is_enough(+self.held):
                self.at_release = +self.held
                self.released.set()
        self.released.wait(GIVE_UP)
        self.released.set()
        with self._lock:
            self.held[address] -= 1
        sun = np.asarray(request["sun"]["cos_zenith"])
        done = {"converged": np.ones(sun.shape, bool), "iterations": np.ones(sun.shape, int)}
        return done | {"residual": sun, "warnings": [], "findings": [], "units": {}}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.respond(200, json.dumps(self.server.stand_ins.info).encode())

    def do_POST(self):
        request = msgpack_codec.decode(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.stand_ins.is_busy:
            return self.respond(503, b"{}")
        result = self.server.stand_ins.solve(self.server.server_address[0], request)
        return self.respond(200, json_codec.encode(result))

    def respond(self, status, body):
        self.server.stand_ins.paths[self.path] += 1
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def behind_nginx(folder, stand_ins, listening=ADDRESSES, listed=ADDRESSES):
    need_nginx()
    port = free_port()
    with ExitStack() as stack:
        for address in listening:
            server = stack.enter_context(ThreadingHTTPServer((address, port), Handler))
            server.stand_ins = stand_ins
            threading.Thread(target=server.serve_forever, args=(0.02,)).start()
            stack.callback(server.shutdown)
        yield stack.enter_context(proxy_to(folder, listed, port, {}))


def batch(columns, layers=400):
    return {
        "sun": {"cos_zenith": np.linspace(0.1, 1.0, columns)},
        "optics": {"model": "layers", "optical_depth": np.full(layers, 0.01)},
    }


def blocking(url, request):
    with Client(url) as client:
        return client.solve(request)


def awaited(url, request):
    async def solve():
        async with AsyncClient(url) as client:
            return await client.solve(request)

    return asyncio.run(solve())


@pytest.mark.parametrize("solve", [blocking, awaited])
@pytest.mark.parametrize(
    ("max_columns", "each"), [(100_000, 1), (20, 3)], ids=["one part would do", "many parts"]
)
def test_one_client_keeps_six_replicas_equally_busy(tmp_path, solve, max_columns, each):
    stand_ins, request = StandIns(max_columns), batch(600)
    stand_ins.hold_until(lambda held: held.total() == each * len(ADDRESSES))
    with behind_nginx(tmp_path, stand_ins) as proxy:
        result = solve(proxy.url, request)
    assert stand_ins.at_release == dict.fromkeys(ADDRESSES, each)
    np.testing.assert_array_equal(result.residual, request["sun"]["cos_zenith"])


def test_a_client_follows_the_number_of_replicas(tmp_path, monkeypatch):
    monkeypatch.setattr(replicas, "_COUNT_LASTS", 0.0)
    stand_ins = StandIns()

    def parts():
        before = stand_ins.paths["/v1/solve"]
        client.solve(batch(600))
        return stand_ins.paths["/v1/solve"] - before

    with (
        behind_nginx(tmp_path, stand_ins, listed=ADDRESSES[:4]) as proxy,
        Client(proxy.url) as client,
    ):
        assert parts() == 4
        proxy.addresses = ADDRESSES[3:]  # two come, and three go
        wait_for(lambda: parts() == 3, "the new count")


def test_a_small_batch_goes_whole_and_replicas_are_not_counted_for_every_call(tmp_path):
    stand_ins = StandIns()
    with behind_nginx(tmp_path, stand_ins) as proxy, Client(proxy.url) as client:
        client.solve(batch(6, layers=3))
        assert (stand_ins.paths["/v1/info"], stand_ins.paths["/v1/solve"]) == (1, 1)
        client.solve(batch(600))
        inquiries = stand_ins.paths["/v1/info"]
        client.solve(batch(600))
        assert stand_ins.paths["/v1/info"] == inquiries


def test_a_replica_with_a_long_solve_is_given_nothing_more(tmp_path):
    stand_ins = StandIns()
    stand_ins.hold_until(lambda held: False)
    with (
        behind_nginx(tmp_path, stand_ins) as proxy,
        connect(proxy.url) as http,
        ThreadPoolExecutor(1) as pool,
    ):
        long_solve = pool.submit(blocking, proxy.url, batch(1))
        (busy,) = wait_for(lambda: +stand_ins.held.copy(), "the solve")
        answered = {http.get("/healthz").headers["x-radcore-replica"] for _ in range(20)}
        stand_ins.released.set()
        long_solve.result(PATIENCE)
    assert {name.partition(":")[0] for name in answered} == set(ADDRESSES) - {busy}


def post(http):
    return http.post("/v1/solve", content=msgpack_codec.encode(batch(1, layers=1))).status_code


def test_replicas_that_do_not_listen_yet_do_not_draw_every_request(tmp_path):
    """They have the fewest requests in progress, and there are more of them than nginx's tries."""
    stand_ins = StandIns()
    stand_ins.hold_until(lambda held: held.total() == 2)
    with (
        behind_nginx(tmp_path, stand_ins, listening=ADDRESSES[:1]) as proxy,
        connect(proxy.url) as http,
        ThreadPoolExecutor(1) as pool,
    ):
        first = pool.submit(blocking, proxy.url, batch(1))
        wait_for(stand_ins.held.total, "the solve")
        statuses = {post(http) for _ in range(10)}
        first.result(PATIENCE)
    assert 200 in statuses
    assert stand_ins.at_release == {ADDRESSES[0]: 2}


def test_replicas_that_were_all_busy_are_used_again_at_once(tmp_path):
    stand_ins, two = StandIns(), ADDRESSES[:2]
    with behind_nginx(tmp_path, stand_ins, two, two) as proxy, connect(proxy.url) as http:
        stand_ins.is_busy = True
        assert post(http) == 503
        stand_ins.is_busy = False
        assert post(http) == 200
