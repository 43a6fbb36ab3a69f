"""What `/metrics` shows. No label's value comes from a request's text."""

import functools

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from radcore.schema.plan import Call
from radcore_service.load import Load

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 100, 300)


class Metrics:
    def __init__(self, load: Load) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        counter = functools.partial(Counter, namespace="radcore", registry=registry)
        requests = counter("requests", "Requests answered.", ["route", "status"])
        columns = counter("columns", "Columns solved.", ["call"])
        unconverged = counter("unconverged_columns", "Columns that did not converge.", ["call"])
        seconds = Histogram(
            "radcore_request_duration_seconds",
            "From a request's headers to the end of its answer.",
            ["route"],
            registry=registry,
            buckets=_SECONDS,
        )
        # Finding a series by its labels takes longer than counting in it.
        self._requests = functools.cache(requests.labels)
        self._seconds = functools.cache(seconds.labels)
        self._columns = {
            call: (columns.labels(call), unconverged.labels(call))
            for call in ("solve", "equilibrium")
        }
        gauge = functools.partial(Gauge, namespace="radcore", registry=registry)
        gauge("solving_requests", "Requests being solved.").set_function(lambda: load.solving)
        gauge("queued_requests", "Requests in hand, but not being solved.").set_function(
            lambda: len(load.in_hand) - load.solving
        )
        gauge("held_bytes", "Bodies and unsent answers.").set_function(lambda: load.held_bytes)

    def count_request(self, route: str, status: int, seconds: float) -> None:
        self._requests(route, status).inc()
        self._seconds(route).observe(seconds)

    def count_columns(self, call: Call, columns: int, unconverged: int) -> None:
        all_columns, unconverged_columns = self._columns[call]
        all_columns.inc(columns)
        unconverged_columns.inc(unconverged)

    def text(self) -> bytes:
        return generate_latest(self._registry)
