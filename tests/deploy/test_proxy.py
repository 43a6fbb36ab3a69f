"""deploy/nginx.conf on a real nginx, in front of real replicas."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import numpy as np
import pytest

import radcore
from radcore_client import Client
from tests.deploy.proxying import free_port, need_nginx, proxy_to, replica, wait_for_response
from tests.support.serving import PATIENCE, assert_same_bits, connect, wait_for

pytestmark = pytest.mark.needs_program

ADDRESSES = FIRST, SECOND = "127.0.0.2", "127.0.0.3"
DOOMED, FAULTY = "127.0.0.4", "127.0.0.5"
CLIENTS, LIMIT, KEY = 32, 3_000_000, "key-for-these-tests"
VARIABLES = {"RADCORE_MAX_BODY_BYTES": str(LIMIT), "RADCORE_API_KEY": KEY, "RADCORE_THREADS": "2"}
HEADERS = {"Authorization": f"Bearer {KEY}", "Content-Type": "application/json"}


@pytest.fixture(scope="module")
def port():
    need_nginx()
    return free_port()


@pytest.fixture(scope="module")
def replicas(tmp_path_factory, port):
    folder = tmp_path_factory.mktemp("replicas")
    addresses = [*ADDRESSES, DOOMED]
    with ExitStack() as stack:
        started = {a: stack.enter_context(replica(folder, a, port, VARIABLES)) for a in addresses}
        for address, process in started.items():
            wait_for_response(process, f"http://{address}:{port}/readyz")
        yield started


def behind_proxy(*addresses):
    return pytest.mark.parametrize("addresses", [addresses], ids=[f"{len(addresses)} replicas"])


@pytest.fixture
def addresses():
    return ADDRESSES


@pytest.fixture
def proxy(tmp_path, port, replicas, addresses, monkeypatch):
    monkeypatch.setenv("RADCORE_API_KEY", KEY)
    with proxy_to(tmp_path, addresses, port, VARIABLES) as proxy:
        yield proxy


@pytest.fixture
def http(proxy):
    with httpx.Client(base_url=proxy.url, headers=HEADERS, timeout=PATIENCE, trust_env=False) as c:
        yield c


def request_of(number):
    """Different for each number, so that a response to the wrong client shows."""
    temperature = np.random.default_rng(number).uniform(220.0, 290.0, (3, 20))
    return {
        "atmosphere": {"pressure": np.linspace(0.0, 1e5, 21), "temperature": temperature},
        "sun": {"cos_zenith": 0.5},
        "surface": {"temperature": 288.0, "albedo": 0.2},
        "optics": {"model": "layers", "optical_depth": np.full(20, 0.1), "scattering_albedo": 0.3},
    }


def solve_from_all_clients(url, rounds, before_round=lambda turn: None):
    """Checks every response against the library's."""
    expected = [radcore.solve(**request_of(number)) for number in range(CLIENTS)]
    together = threading.Barrier(CLIENTS, timeout=PATIENCE)

    def one_client(number):
        together.wait()
        with Client(url) as client:
            for turn in range(rounds):
                before_round(turn)
                assert_same_bits(client.solve(**request_of(number)), expected[number])

    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(one_client, range(CLIENTS)))


def served_by(proxy):
    return {line["replicas"].split(", ")[-1].split(":")[0] for line in proxy.solves()}


def test_32_clients_get_results_bitwise_identical_to_one(proxy):
    with Client(proxy.url) as alone:
        for request in map(request_of, range(CLIENTS)):
            assert_same_bits(alone.solve(**request), radcore.solve(**request))
    solve_from_all_clients(proxy.url, rounds=3)
    assert served_by(proxy) == set(ADDRESSES)


@behind_proxy(FIRST)
def test_a_new_replica_is_found_without_a_restart(proxy, http, column):
    assert http.post("/v1/solve", json=column).status_code == 200
    proxy.addresses = ADDRESSES

    def has_served():
        assert http.post("/v1/solve", json=column).status_code == 200
        return SECOND in served_by(proxy)

    wait_for(has_served, "the second replica")


def test_the_limit_on_a_body_is_that_of_the_service(http, port, column):
    body = http.build_request("POST", "/", json=column).content
    assert http.post("/v1/solve", content=body.ljust(LIMIT)).status_code == 200
    ours = http.post("/v1/solve", content=body.ljust(LIMIT + 1))
    theirs = http.post(f"http://{FIRST}:{port}/v1/solve", content=body.ljust(LIMIT + 1))
    assert (ours.status_code, ours.json()) == (413, theirs.json())
    assert ours.headers["content-type"] == "application/json"


@behind_proxy()
def test_with_no_replica_the_response_is_to_try_later(http, column):
    response = http.post("/v1/solve", json=column)
    assert (response.status_code, response.headers["retry-after"]) == (503, "1")
    assert response.json()["detail"][0]["type"] == "not_ready"


def test_the_key_and_the_request_id_pass_through(proxy, http, column):
    assert http.post("/v1/solve", json=column, headers={"Authorization": "no"}).status_code == 401
    ours = http.post("/v1/solve", json=column, headers={"X-Request-ID": "run/3:17"})
    made = http.post("/v1/solve", json=column)
    assert (ours.status_code, ours.headers["x-request-id"]) == (200, "run/3:17")
    wait_for(lambda: len(proxy.solves()) == 3, "the log")
    logged = {line["request_id"] for line in proxy.solves()}
    assert {"run/3:17", made.headers["x-request-id"]} < logged
    assert KEY not in proxy.log.read_text()


def test_a_wrong_key_with_a_large_body_is_told_so(tmp_path, port, replicas):
    """The replica refuses it long before the body's end. nginx's limit is its default here."""
    body, headers = bytes(16_000_000), HEADERS | {"Authorization": "Bearer wrong"}
    with proxy_to(tmp_path, ADDRESSES, port, {}) as proxy, connect(proxy.url) as http:
        for _ in range(15):
            assert http.post("/v1/solve", content=body, headers=headers).status_code == 401
        wait_for(lambda: len(proxy.solves()) == 15, "the log")
        assert {line["replica_statuses"] for line in proxy.solves()} == {"401"}


@pytest.mark.parametrize(
    ("says", "statuses"),
    [
        (b"HTTP/1.1 503 Busy\r\nContent-Length: 0\r\n\r\n", "503, 200"),
        (b"", "502, 200"),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\nhalf", "200"),  # left to the client
    ],
    ids=["busy", "dies while solving", "dies while responding"],
)
@behind_proxy(FIRST, FAULTY)
def test_a_solve_gets_past_a_faulty_replica(proxy, port, says, statuses):
    met = threading.Event()

    class Faulty(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            met.set()
            self.wfile.write(says)

        def do_GET(self):
            self.send_error(503)

    def solve_and_look():
        assert_same_bits(client.solve(**request_of(0)), radcore.solve(**request_of(0)))
        return met.is_set()

    with HTTPServer((FAULTY, port), Faulty) as server, Client(proxy.url) as client:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            wait_for(solve_and_look, "the faulty replica's turn")
            solve_and_look()  # by its end, the one before is in the log
        finally:
            server.shutdown()
    assert statuses in {line["replica_statuses"] for line in proxy.solves()}
    assert {line["status"] for line in proxy.solves()} == {"200"}


@behind_proxy(FIRST, DOOMED)
def test_killing_a_replica_under_load_loses_no_solve(proxy, replicas):
    rounds = 8

    def kill_midway(turn):
        if turn == rounds // 2:
            replicas[DOOMED].kill()

    solve_from_all_clients(proxy.url, rounds, kill_midway)
    assert replicas[DOOMED].wait() == -signal.SIGKILL

    # The client would have tried again; the log shows that nginx spared it the need.
    wait_for(lambda: len(proxy.solves()) >= CLIENTS * rounds, "the log")
    assert {line["replica_statuses"] for line in proxy.solves()} == {"200", "502, 200"}
    assert served_by(proxy) == {FIRST, DOOMED}
    assert {line["status"] for line in proxy.solves()} == {"200"}
