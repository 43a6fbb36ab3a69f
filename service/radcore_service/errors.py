"""Error answers. All have the shape of FastAPI's 422."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException as RoutingError

from radcore import InputError
from radcore_service.logs import note


class Refusal(HTTPException):
    """An error answer that is not about a field of the request."""

    def __init__(
        self,
        status: int,
        message: str,
        kind: str,
        location: tuple[str, ...] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        detail = [{"loc": list(location), "msg": message, "type": kind}]
        super().__init__(status, detail, dict(headers or {}))


def unavailable(message: str, kind: str, seconds: int) -> Refusal:
    return Refusal(503, message, kind, headers={"Retry-After": str(seconds)})


def answer_errors_in(app: FastAPI) -> None:
    @app.exception_handler(InputError)
    async def bad_input(request: Request, error: InputError) -> JSONResponse:
        note(request.scope, error=error.detail[0]["type"])
        detail = [fault | {"loc": ["body", *fault["loc"]]} for fault in error.detail]
        return JSONResponse({"detail": detail}, 422)

    @app.exception_handler(RoutingError)
    async def refused(request: Request, error: RoutingError) -> JSONResponse:
        detail: Any = error.detail
        if not isinstance(error, Refusal):
            detail = [{"loc": [], "msg": detail, "type": "http_error"}]
        note(request.scope, error=detail[0]["type"])
        return JSONResponse({"detail": detail}, error.status_code, error.headers)
