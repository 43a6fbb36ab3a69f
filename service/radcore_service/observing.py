"""Gives every request an id, a line in the log and a count in the metrics."""

import logging
import re
import secrets
import time
from typing import Any

from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from radcore_service.logs import NOTES, log, log_request
from radcore_service.metrics import Metrics

_SANE_ID = re.compile(rb"[\w.:=+/-]{1,128}")
_POLLED = ("/healthz", "/readyz", "/metrics")


class Observing:
    """Plain ASGI middleware: Starlette's own kind costs a task and a stream for each request."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start, request_id = time.perf_counter(), _request_id(scope)
        notes: dict[str, Any] = {"request_id": request_id.decode(), "method": scope["method"]}
        scope[NOTES] = notes

        async def send_with_id(message: Message) -> None:
            if message["type"] == "http.response.start":
                notes["status"] = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", request_id)]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            log.exception("The service failed", extra={"notes": dict(notes)})
            if "status" not in notes:
                await _failure(notes["request_id"])(scope, receive, send_with_id)
        self._record(scope, notes, time.perf_counter() - start)

    def _record(self, scope: Scope, notes: dict[str, Any], seconds: float) -> None:
        # The route, not the path: that is the caller's text, and may hold anything.
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.count_request(route, notes["status"], seconds)
        client = scope.get("client")
        notes.update(route=route, seconds=round(seconds, 6), client=client and client[0])
        log_request(logging.DEBUG if route in _POLLED else logging.INFO, notes)


def _request_id(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _SANE_ID.fullmatch(value):
            return bytes(value)
    return secrets.token_hex(16).encode()


def _failure(request_id: str) -> JSONResponse:
    message = f"the service failed; its log has the cause, under request_id {request_id}"
    return JSONResponse({"detail": [{"loc": [], "msg": message, "type": "internal"}]}, 500)
