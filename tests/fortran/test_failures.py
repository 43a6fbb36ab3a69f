"""Whatever goes wrong, the host gets a status and a message, and can go on."""

import json
import socket
import ssl
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import msgpack
import numpy as np
import pytest

import radcore
from radcore.wire import msgpack_codec
from tests.fortran.cases import grey
from tests.fortran.conftest import KEY, MOST_COLUMNS
from tests.fortran.host import BAD_INPUT, FAILED, OK, UNAVAILABLE, run, started_host
from tests.support.serving import COMMAND, connect, metric, running, wait_for


class Answer(NamedTuple):
    status: int = 200
    body: bytes = b""
    headers: tuple = ()
    lacking: int = 0  # bytes that are promised and never sent
    delay: float = 0.0


class Seen(NamedTuple):
    path: str
    authorization: str | None
    length: int
    port: int
    time: float


@contextmanager
def stand_in(*answers, tls=None):
    """Gives these answers in turn, then the last again. Yields its URL and what it has seen."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            length = len(self.rfile.read(int(self.headers.get("Content-Length", 0))))
            answer = answers[min(len(seen), len(answers) - 1)]
            key, port = self.headers["Authorization"], self.client_address[1]
            seen.append(Seen(self.path, key, length, port, time.monotonic()))
            time.sleep(answer.delay)
            self.close_connection = bool(answer.lacking or answer.delay)
            if answer.delay:
                return
            self.send_response(answer.status)
            for header in (*answer.headers, ("Content-Length", len(answer.body) + answer.lacking)):
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(answer.body)

        def do_GET(self):
            self.do_POST()

        def setup(self):
            super().setup()
            self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}", seen
        finally:
            server.shutdown()


@pytest.fixture(scope="module")
def good(tables):
    """The answer to `grey(1)`."""
    return Answer(body=msgpack_codec.encode(radcore.solve(grey(1)).to_dict()))


def refusal(status, kind="busy", headers=()):
    fault = {"loc": ["body"], "msg": 'not "now"\\ µ', "type": kind}
    return Answer(status, json.dumps({"detail": [fault]}, ensure_ascii=False).encode(), headers)


def info(max_body_bytes=10**6):
    limits = {"max_body_bytes": max_body_bytes, "max_columns": 10**12, "max_work_seconds": 1.5e2}
    return Answer(body=json.dumps({"threads": 1, "limits": limits}).encode())


def outcome(host, url, columns=1, **options):
    host.open(url, **options)
    host.load(grey(columns))
    return host.ask("solve")


def test_a_run_survives_a_killed_and_restarted_service(host, tables, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url, serve = f"http://127.0.0.1:{port}", [*COMMAND, "serve", "--port", str(port)]
    short, long = grey(5), grey(2000) | {"solver": {"streams": 32}}
    long["optics"]["scattering_albedo"] = 0.9
    host.open(url, retry_for=300)
    with running(serve, tmp_path / "first.log", {}) as first, connect(url) as http:
        host.load(short)
        host.do("solve")  # begun before the service listens
        host.load(long)
        host.tell("solve")
        wait_for(lambda: metric(http, "radcore_solving_requests"), "the solve to begin")
        first.kill()
        first.wait()
    with running(serve, tmp_path / "second.log", {}), connect(url) as http:
        assert host.answer() == (OK, "")
        assert metric(http, "radcore_columns_total") > 0
    host.assert_gives(radcore.solve(long))


def test_the_earliest_bad_value_is_given_with_the_hosts_column(watched_host, small_service):
    host, request = watched_host, grey(3 * MOST_COLUMNS)
    depths = request["optics"]["optical_depth"]
    host.open(small_service)
    host.load(request)
    host.do("solve")
    host.set("optics.optical_depth", np.where(np.c_[:24] % 10 == 9, [0.1, -3.0, 0.3], depths))
    assert host.ask("solve") == (
        BAD_INPUT,
        "optics.optical_depth is -3 at column 10, layer 1; it must be from 0 to 1e+09 "
        "(Columns count from 1; all other indexes from 0.)",
    )
    assert "at column 510," in host.ask("solve_from", 501).message
    assert "no solve succeeded" in host.try_to_get("flux_net", (24, 4))[0].message
    host.set("optics.optical_depth", depths)
    host.do("solve")
    host.assert_gives(radcore.solve(request))


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("sun.cos_zenit", 0.5, "sun.cos_zenit"),
        ("optics.model", "grey", "optics"),
        ("sun.irradiance", np.array([1.0, np.nan, 1.0]), "NaN, null or masked at column 2"),
        ("sun.irradiance", np.ones(4), "has 4 columns, but sun.cos_zenith has 3"),
        ("optics.scattering_albedo", np.ones(3), "set takes it with rank 2, columns first"),
        ("optics.scattering_albedo", np.ones((3, 2, 2, 2)), "has rank 4"),
        ("surface.temperature", [280, 281, 282], "set_shared takes it with rank 0"),
        ("optics.aerosols[1].species", "sulfate", "optics.aerosols[0] is not set"),
        ("sun.cos_zenith.values", np.ones((3, 2)), "sun.cos_zenith is set in two forms"),
        ("sun..[", 1, "sun"),
    ],
)
def test_bad_input(watched_host, service_url, name, value, said):
    watched_host.open(service_url)
    watched_host.load(grey(3))
    watched_host.set(name, value)
    status = watched_host.ask("solve")
    assert status.code == BAD_INPUT
    assert said in status.message


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("127.0.0.1:8000", 1, 0, ""), "url must be"),
        (("file:///none", 1, 0, ""), "url must be"),
        (("http://me:pass/word@127.0.0.1", 1, 0, ""), "url must be"),
        (("", 1, 0, ""), "url must be"),
        (("http://127.0.0.1:1", 0, 0, ""), "timeout must be"),
        (("http://127.0.0.1:1", 1, -1, ""), "retry_for must be"),
        (("http://127.0.0.1:1", 1, 0, "a\tb"), "the API key must be printable ASCII"),
    ],
)
def test_bad_settings_leave_the_client_closed(host, arguments, said):
    status = host.ask("open_with_key", *arguments)
    assert status.code == BAD_INPUT
    assert status.message.startswith(said)
    assert host.ask("solve") == (BAD_INPUT, "the client is not open")


@pytest.mark.parametrize("key", ["wrong-key", ""])
def test_a_wrong_key_is_refused_even_with_a_large_body(host, small_service, key):
    host.do("open_with_key", small_service, 600, 0, key)
    host.load(grey(MOST_COLUMNS))
    host.set("optics.optical_depth", np.ones((MOST_COLUMNS, 100_000)))
    status = host.ask("solve")
    assert status.code == FAILED
    assert status.message.startswith(f"{small_service} answered 401: ")
    assert "wrong-key" not in status.message


def test_one_connection_is_kept_and_the_key_goes_only_with_solves(host, good):
    with stand_in(good, good, info(), refusal(500)) as (url, seen):
        assert outcome(host, f"{url}/under/") == host.ask("solve") == (OK, "")
        host.load(grey(2))
        assert host.ask("solve").code == host.ask("solve").code == FAILED
    solve = ("/under/v1/solve", f"Bearer {KEY}")
    assert [each[:2] for each in seen] == [solve, solve, ("/under/v1/info", None), solve, solve]
    assert len({each.port for each in seen}) == 1


def test_bodies_keep_within_the_stated_size(host):
    with stand_in(info(max_body_bytes=1000), refusal(500)) as (url, seen):
        outcome(host, url, columns=200)
    assert 800 < max(each.length for each in seen) <= 1000


@pytest.mark.parametrize(
    ("too_large", "code"), [(Answer(413, b"<html>"), FAILED), (refusal(422, "limit"), BAD_INPUT)]
)
def test_a_part_is_halved_until_it_is_one_column(host, good, too_large, code):
    with stand_in(info(), too_large, good) as (url, seen):
        assert outcome(host, url, columns=2) == (OK, "")
        assert len(seen) == 4
    with stand_in(info(), too_large) as (url, seen):
        assert outcome(host, url, columns=2).code == code
        assert len(seen) <= 4


def test_a_result_for_other_columns_is_refused(host, good):
    with stand_in(info(), good) as (url, _):
        assert outcome(host, url, columns=2) == (FAILED, f"{url} did not answer with a result")


def test_what_may_pass_is_tried_again(watched_host, good):
    cut = good._replace(body=good.body[:50], lacking=100)
    with stand_in(refusal(502), refusal(503), refusal(504), cut, good) as (url, seen):
        assert outcome(watched_host, url, retry_for=60) == (OK, "")
    assert len(seen) == 5
    assert seen[4].time - seen[3].time >= 0.2  # the fourth pause, at its shortest


def test_retry_after_is_waited_for_unless_it_is_too_long(host, good):
    with stand_in(refusal(503, headers=[("Retry-After", 1)]), good) as (url, seen):
        assert outcome(host, url, retry_for=60) == (OK, "")
    assert seen[1].time - seen[0].time >= 1.0
    with stand_in(refusal(503, headers=[("Retry-After", 61)]), good) as (url, seen):
        said = f'{url} answered 503: not "now"\\ µ'
        assert outcome(host, url, retry_for=60) == (UNAVAILABLE, said)


def test_retries_end_and_no_password_is_shown(host):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address, start = f"127.0.0.1:{deaf.getsockname()[1]}", time.monotonic()
        status = outcome(host, f"http://me:hidden@{address}", retry_for=1)
    assert time.monotonic() - start >= 1.0
    assert status.code == UNAVAILABLE
    assert status.message.startswith(f"cannot connect to http://{address}: ")


def test_a_solve_that_outlasts_the_timeout_is_not_sent_again(host, good):
    with stand_in(Answer(delay=3.0), good) as (url, _):
        status = outcome(host, url, timeout=1, retry_for=60)
    assert status == (UNAVAILABLE, f"{url} did not answer in time")


@pytest.mark.parametrize("status", [307, 400, 408, 500])
def test_other_answers_are_neither_followed_nor_tried_again(host, good, status):
    with stand_in(Answer(status, b"<b>\n\xff", [("Location", "/there")]), good) as (url, seen):
        assert outcome(host, url, retry_for=60) == (FAILED, f"{url} answered {status}: '<b>??'")
    assert len(seen) == 1


def test_answers_that_are_no_result(watched_host, good):
    bodies = [good.body[:length] for length in range(0, len(good.body), 13)]
    bodies += [good.body + b"\0", b"<html>", b'{"converged": true}', b"\x80", b"\xc1"]
    bodies += [b"\xdf\xff\xff\xff\xff", b"\x81\xa1a" + b"\x91" * 10**4, b"\x81\xa1a\xc6\xff\0\0\0"]
    with stand_in(*(Answer(body=body) for body in bodies)) as (url, _):
        watched_host.open(url)
        watched_host.load(grey(1))
        for body in bodies:
            assert watched_host.ask("solve") == (FAILED, f"{url} did not answer with a result"), (
                body
            )


def test_arrays_that_belie_their_shape(watched_host, good):
    fields = msgpack.unpackb(good.body)
    changes = [{"data": b"\0" * 31}, {"shape": [2, 2]}, {"shape": [2**40] * 5}, {"dtype": "int8"}]
    bodies = [fields | {"flux_net": fields["flux_net"] | change} for change in changes]
    with stand_in(*(Answer(body=msgpack.packb(body)) for body in bodies)) as (url, _):
        for change in changes:
            assert outcome(watched_host, url) == (OK, "")
            assert watched_host.try_to_get("flux_net", (1, 4))[0].code != OK, change


def test_errors_and_limits_that_are_cut_short(watched_host):
    whole = refusal(422).body
    bodies = [whole[:length] for length in range(len(whole))] + [b"[" * 10**4, b'{"detail":"\\u']
    with stand_in(*(Answer(422, body) for body in bodies)) as (url, _):
        watched_host.open(url)
        watched_host.load(grey(1))
        for body in bodies:
            assert watched_host.ask("solve").code == FAILED, body
    with stand_in(Answer(body=info().body[:-1])) as (url, _):
        assert "a radcore service's limits" in outcome(watched_host, url, columns=2).message


# libcurl takes names under localhost for this machine, without a look-up; the client does not.
@pytest.mark.parametrize(
    ("name", "variables", "is_proxied"),
    [
        ("127.0.0.1", {"http_proxy": "{proxy}"}, False),
        ("localhost", {"ALL_PROXY": "{proxy}"}, False),
        ("a.localhost", {"HTTP_PROXY": "{proxy}"}, True),
        ("a.localhost", {"all_proxy": "{proxy}"}, True),
        ("a.localhost", {"https_proxy": "{proxy}"}, False),
        ("a.localhost", {"http_proxy": "{proxy}", "no_proxy": "b", "NO_PROXY": "c *"}, False),
        ("a.b.localhost", {"http_proxy": "{proxy}", "NO_PROXY": "*.B.localhost"}, False),
        ("ab.localhost", {"http_proxy": "{proxy}", "NO_PROXY": "b.localhost"}, True),
        ("a.localhost", {"http_proxy": "{proxy}", "no_proxy": "a.localhost:{port}"}, False),
        ("a.localhost", {"http_proxy": "{proxy}", "no_proxy": "a.localhost:1"}, True),
    ],
)
def test_proxies(program, tmp_path, good, name, variables, is_proxied):
    with stand_in(good) as (url, direct), stand_in(good) as (proxy, proxied):
        port = url.rpartition(":")[2]
        variables = {key: text.format(proxy=proxy, port=port) for key, text in variables.items()}
        with started_host([program], tmp_path, **variables) as host:
            assert outcome(host, f"http://{name}:{port}") == (OK, "")
    assert (len(proxied), len(direct)) == (is_proxied, not is_proxied)


def test_a_malformed_proxy_is_named_without_its_password(program, tmp_path):
    with started_host([program], tmp_path, HTTP_PROXY="me:1/hidden@127.0.0.1:1") as host:
        status = host.ask("open", "http://a.localhost:1", 1, 0)
    assert status.code == FAILED
    assert "HTTP_PROXY" in status.message
    assert "hidden" not in status.message


def test_the_key_goes_only_to_a_service_whose_certificate_is_trusted(program, tmp_path, good):
    both = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    run("openssl", *request.split(), "-out", both[0], "-keyout", both[1])
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*both)
    with stand_in(good, tls=tls) as (url, seen):
        for trusted, code in (("", UNAVAILABLE), (tmp_path / "none", FAILED), (both[0], OK)):
            with started_host([program], tmp_path, SSL_CERT_FILE=str(trusted)) as host:
                assert outcome(host, url).code == code
            assert len(seen) == (code == OK)
