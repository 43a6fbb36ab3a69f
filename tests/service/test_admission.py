"""The queue, slow and vanished clients, the deadline, starting and stopping."""

import contextlib
import json
import signal
import threading
import time

import pytest
from numba.core.compiler_lock import global_compiler_lock

import radcore
from radcore import warmup
from radcore.base.interrupt import Interrupted
from radcore.driver import pipeline
from tests.support.serving import (
    JSON,
    PATIENCE,
    begin_post,
    connect,
    metric,
    only_fault,
    started_service,
    status_on,
    wait_for,
    wait_for_metric,
)

QUEUED, SOLVING = "radcore_queued_requests", "radcore_solving_requests"
ENDLESS = {
    "sun": {"cos_zenith": [0.5] * 50_000},
    "optics": {"model": "layers", "optical_depth": [1.0] * 10, "scattering_albedo": 0.9},
    "solver": {"streams": 64, "method": "adding"},
}


def send_whole(http, request):
    body = json.dumps(request).encode()
    return begin_post(http, len(body), body)


def test_a_full_queue_refuses_unread_and_health_still_responds(start, solves, pool, column):
    http = start(threads=1, max_queue=4)
    solves.gate.clear()
    taken = [pool.submit(http.post, "/v1/solve", json=column) for _ in range(5)]
    wait_for_metric(http, SOLVING, 1)
    wait_for_metric(http, QUEUED, 4)
    refused = http.post("/v1/solve", json=column)
    assert "max_queue, 4" in only_fault(refused, 503)["msg"]
    assert refused.headers["retry-after"] == "1"
    with begin_post(http, 1000) as bodiless:
        assert status_on(bodiless) == 503
    assert all(http.get(route).is_success for route in ("/healthz", "/readyz", "/v1/info"))
    solves.gate.set()
    assert [response.result().status_code for response in taken] == [200] * 5
    assert http.post("/v1/solve", json=column).status_code == 200


def test_bodies_held_at_once_are_bounded(start, column):
    http, body = start(max_held_bytes=1000), json.dumps(column).encode().ljust(2000)
    with begin_post(http, len(body), body[:900]) as first:
        wait_for_metric(http, "radcore_held_bytes", 900)
        for other in (body[:500], iter([body[:500]])):
            fault = only_fault(http.post("/v1/solve", content=other, headers=JSON), 503)
            assert "max_held_bytes" in fault["msg"]
        first.sendall(body[900:])
        assert status_on(first) == 200
    wait_for_metric(http, "radcore_held_bytes", 0)


@pytest.mark.parametrize("trickle", [b"", b" "])
def test_a_slow_upload_loses_its_place(start, trickle):
    http = start(max_stall_seconds=0.5)
    with begin_post(http, 10**6, b"{") as slow:

        def has_ended():
            with contextlib.suppress(ConnectionError):
                slow.sendall(trickle)
            return metric(http, "radcore_requests_total", route="/v1/solve")

        wait_for(has_ended, "the upload to be refused")
    assert metric(http, "radcore_requests_total", status="408") == 1
    assert metric(http, QUEUED) == 0


def test_a_client_that_does_not_read_loses_its_place(start):
    http, optics = start(max_stall_seconds=0.3), {"model": "layers", "optical_depth": [0.01] * 100}
    with send_whole(
        http,
        ENDLESS
        | {"sun": {"cos_zenith": [0.5] * 3000}, "optics": optics, "solver": {"method": "adding"}},
    ) as deaf:
        wait_for_metric(http, "radcore_columns_total", 3000)
        assert metric(http, QUEUED) == metric(http, "radcore_held_bytes") == 0
        with deaf.makefile("rb") as response:
            assert not response.read().endswith(b"}")


def test_a_solve_is_stopped_at_its_deadline(start, solves):
    http = start(threads=1, max_solve_seconds=0.2, max_work_seconds=1e9)
    fault = only_fault(http.post("/v1/solve", json=ENDLESS), 422)
    assert fault["type"] == "limit"
    assert "max_solve_seconds is 0.2" in fault["msg"]
    assert wait_for(lambda: solves.ended, "the work to stop") == [Interrupted]


def test_neither_compiling_nor_queueing_counts_against_the_deadline(
    start, monkeypatch, pool, column
):
    result = radcore.solve(column)

    def compiling(plan):
        with global_compiler_lock:
            time.sleep(0.5)
        return result

    monkeypatch.setattr(pipeline, "carry_out", compiling)
    http = start(threads=1, max_solve_seconds=0.3)
    responses = pool.map(lambda _: http.post("/v1/solve", json=column), range(2))
    assert [response.status_code for response in responses] == [200, 200]


def test_work_stops_when_its_client_has_gone(start, solves, column):
    http = start(threads=1, max_work_seconds=1e9)
    with send_whole(http, ENDLESS):
        wait_for_metric(http, SOLVING, 1)
        with send_whole(http, ENDLESS):
            wait_for_metric(http, QUEUED, 1)
        wait_for_metric(http, QUEUED, 0)
        assert http.get("/healthz").status_code == 200
    assert http.post("/v1/solve", json=column).status_code == 200
    assert solves.ended == [Interrupted]  # and the one that left the queue never began
    assert metric(http, "radcore_requests_total", status="499") == 2


def test_a_solve_does_not_wait_for_the_warm_up(start, monkeypatch, column):
    compiled = threading.Event()
    monkeypatch.setattr(warmup, "compile_usual_kernels", lambda: compiled.wait(PATIENCE))
    http = start(warm_up=True)
    assert http.post("/v1/solve", json=column).json()["converged"]
    assert http.get("/healthz").status_code == 200
    assert "compiling" in only_fault(http.get("/readyz"), 503)["msg"]
    compiled.set()
    wait_for(lambda: http.get("/readyz").is_success, "readiness")


def test_a_failed_compilation_is_reported(start, monkeypatch, column):
    monkeypatch.setattr(warmup, "compile_usual_kernels", lambda: 1 / 0)
    http = start(warm_up=True)
    wait_for(lambda: "failed" in only_fault(http.get("/readyz"), 503)["msg"], "the failure")
    assert "failed to compile" in only_fault(http.post("/v1/solve", json=column), 503)["msg"]


def test_sigterm_finishes_what_is_in_progress(tmp_path, column):
    body = json.dumps(column).encode()
    with (
        started_service(tmp_path, RADCORE_MAX_STALL_SECONDS="600") as (url, process),
        connect(url) as http,
        begin_post(http, len(body), body[:10]) as in_progress,
    ):
        wait_for_metric(http, QUEUED, 1)
        process.terminate()
        wait_for(lambda: http.get("/readyz").status_code == 503, "/readyz to turn")
        assert only_fault(http.post("/v1/solve", json=column), 503)["type"] == "stopping"
        in_progress.sendall(body[10:])
        assert status_on(in_progress) == 200
        assert process.wait(PATIENCE) in (0, -signal.SIGTERM)
    _, *lines = (tmp_path / "service.log").read_text().splitlines()  # the first is the address
    assert {json.loads(line)["level"] for line in lines} == {"info"}
