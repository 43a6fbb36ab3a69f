"""The client."""

from collections.abc import Mapping
from typing import Any, Self

import httpx

from radcore import Request, Result
from radcore.schema.plan import Call, plan_for
from radcore.schema.request import as_request
from radcore.schema.result import warn_if_unconverged
from radcore_client import exchange

_CONNECT_SECONDS = 10.0


class Client:
    """Solves on a service, with the library's arguments, results, exceptions and warnings.

    It keeps its connections open until `close`, or the end of a `with` block. `timeout` is the
    longest wait for an answer, in seconds; None waits for ever.
    """

    def __init__(self, url: str = "http://127.0.0.1:8000", *, timeout: float | None = 600.0):
        self._url = exchange.service_url(url)
        self._http = httpx.Client(
            base_url=self._url,
            headers=exchange.HEADERS,
            timeout=httpx.Timeout(timeout, connect=_CONNECT_SECONDS),
            # Clusters often set HTTP_PROXY, and a proxy cannot reach our own loopback.
            trust_env=not exchange.is_loopback(self._url),
        )

    def solve(self, request: Request | Mapping[str, Any] | None = None, **sections: Any) -> Result:
        """Fluxes and heating rates at the given temperatures, as from `radcore.solve`."""
        return self._call("solve", as_request(request, sections))

    def equilibrium(
        self, request: Request | Mapping[str, Any] | None = None, **sections: Any
    ) -> Result:
        """The temperatures at which heating vanishes, as from `radcore.equilibrium`."""
        return self._call("equilibrium", as_request(request, sections))

    def info(self) -> dict[str, Any]:
        """The service's version, optics models and limits."""
        with exchange.reaching(self._url):
            return exchange.fields_of(self._http.get("/v1/info"))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(self, call: Call, request: Request) -> Result:
        plan = plan_for(request, call)
        with exchange.reaching(self._url):
            response = self._http.post(f"/v1/{call}", content=exchange.body_for(plan))
        return warn_if_unconverged(exchange.result_of(response, plan), stacklevel=3)
