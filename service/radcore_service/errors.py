"""Error answers. All have the shape of FastAPI's 422."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException as RoutingError

from radcore import InputError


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


def answer_errors_in(app: FastAPI) -> None:
    @app.exception_handler(InputError)
    async def bad_input(_: Request, error: InputError) -> JSONResponse:
        detail = [fault | {"loc": ["body", *fault["loc"]]} for fault in error.detail]
        return JSONResponse({"detail": detail}, 422)

    @app.exception_handler(RoutingError)
    async def refused(_: Request, error: RoutingError) -> JSONResponse:
        detail: Any = error.detail
        if not isinstance(error, Refusal):
            detail = [{"loc": [], "msg": detail, "type": "http_error"}]
        return JSONResponse({"detail": detail}, error.status_code, error.headers)
