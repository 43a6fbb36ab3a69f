"""The OpenAPI description and its response models. `make openapi` writes openapi/openapi.json."""

import json
from typing import Any, Literal

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from fastapi.routing import APIRoute
from pydantic import BaseModel, ConfigDict
from pydantic.json_schema import models_json_schema

from radcore import Request, Result
from radcore.schema.plan import Call
from radcore.wire import json_codec, msgpack_codec
from radcore.wire.codecs import CODECS
from radcore_service.examples import EXAMPLES
from radcore_service.settings import Limits

CALLS: dict[Call, str] = {
    "solve": "Fluxes and heating rates at the given temperatures.",
    "equilibrium": "The temperatures at which heating vanishes, and the fluxes there.",
}
_DESCRIPTION = """Radiative transfer in an atmospheric column.

Units are SI unless a name says otherwise; each field's unit is in its description and in `x-unit`.
A *level* is a boundary and a *layer* lies between two. Profiles run either way up, and results
keep their order. One number fills a field, and one more leading axis means columns.

Send only the fields that you set. Each default is in the field's description and in `x-default`.
Sending it is not always the same as leaving it out: `decorrelation_length` excludes `overlap`, and
a field of `optics.shortwave` replaces that of `optics`.

The schema cannot state the rules between fields, such as equal numbers of layers. A request
that breaks one gets 422 with a message that names it.

Bodies are JSON or MessagePack, by `Content-Type`. A result comes in the type that `Accept` prefers,
or else in the request's. Errors are always JSON. In MessagePack, any array of physical values in a
request may be a `RawArray`. In a result, every array of numbers or booleans is one, except
`findings[].columns`, which is a plain list.

Every response has an `X-Request-ID`, which is also in the log. It is the request's own, if that is
up to 128 letters, digits and `._:=+/-`.
"""

_RAW_ARRAY = {
    "title": "RawArray",
    "description": "An array in MessagePack: a map with exactly these three keys.",
    "type": "object",
    "properties": {
        "dtype": {
            "description": "IEEE 754 floats, two's-complement integers, or a byte of 0 or 1.",
            "enum": list(msgpack_codec.DTYPES),
        },
        "shape": {
            "description": "The length of each axis, columns first.",
            "type": "array",
            "items": {"type": "integer", "minimum": 0},
            "maxItems": msgpack_codec.MOST_AXES,
        },
        "data": {
            "description": "A bin of the values: little-endian, last axis fastest, no padding.",
            "type": "string",
            "format": "binary",
        },
    },
    "required": ["dtype", "shape", "data"],
}

_ERRORS = {
    401: "The service has a key, and `Authorization` does not give it.",
    406: "`Accept` allows none of `media_types` of `/v1/info`.",
    408: "The upload stalled for longer than `limits.max_stall_seconds` of `/v1/info`.",
    413: "The body is larger than `limits.max_body_bytes` of `/v1/info`.",
    415: "The body's media type is not one of `media_types` of `/v1/info`.",
    422: "The request cannot be solved as it stands. Type `limit` means that it passed one of "
    "`limits` of `/v1/info`, such as the deadline; try fewer columns.",
    503: "Busy, stopping, or not ready to solve.",
}
_ERROR_HEADERS = {
    401: {"WWW-Authenticate": {"description": "`Bearer`.", "schema": {"type": "string"}}},
    503: {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}},
}
_KEY = {
    "type": "http",
    "scheme": "bearer",
    "description": "The service's `RADCORE_API_KEY`. If it is not set, no key is needed.",
}
_REFERENCE = "#/components/schemas/{model}"


class ResponseBody(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Health(ResponseBody):
    status: Literal["alive", "ready"]


class Info(ResponseBody):
    version: str
    optics_models: list[str]
    """What `optics.model` may be."""
    tables: list[str]
    """What `optics.tables` may be: the available gas tables. Without any, `gases` is refused."""
    media_types: list[str]
    """What `Content-Type` and `Accept` may be."""
    threads: int
    """How many threads solve. A few more requests than this at once keep them all busy."""
    limits: Limits


class Fault(ResponseBody):
    loc: list[str | int]
    """The path to the field, such as ["body", "surface", "albedo"]."""
    msg: str
    """For people: the field, the place, the value and what is allowed."""
    type: str
    """The kind of fault, for programs."""
    column: int | None = None
    """The column of the value at fault, if its array has a column axis."""
    index: int | None = None
    """The layer, level or row of the value at fault, in the request's order."""
    template: str | None = None
    """With `column`: `msg`, with `{column}` in place of the column's number."""


class Faults(ResponseBody):
    """The body of every error response."""

    detail: list[Fault]


def error_responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {
        status: {"model": Faults, "description": _ERRORS[status]}
        | ({"headers": _ERROR_HEADERS[status]} if status in _ERROR_HEADERS else {})
        for status in statuses
    }


def solve_route(call: Call) -> APIRoute:
    """A route without a handler, which describes bodies that FastAPI itself never parses."""
    bodies = _in_each_type(Request)
    bodies[json_codec.MEDIA_TYPE]["examples"] = EXAMPLES[call]
    meaning = "The result. Check `converged`, and `warnings` or `findings`."
    result = {"description": meaning, "content": _in_each_type(Result)}
    request_body = {"required": True, "content": bodies}
    return APIRoute(
        f"/v1/{call}",
        lambda: None,
        methods=["POST"],
        name=call,
        operation_id=call,
        description=CALLS[call],
        responses={200: result} | error_responses(*_ERRORS),
        openapi_extra={"requestBody": request_body, "security": [{"key": []}, {}]},
    )


def _in_each_type(model: type) -> dict[str, dict[str, Any]]:
    reference = _REFERENCE.format(model=model.__name__)
    return {media_type: {"schema": {"$ref": reference}} for media_type in CODECS}


def describe(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=_DESCRIPTION,
        license_info={"name": "Apache-2.0", "identifier": "Apache-2.0"},
        routes=app.routes,
    )
    _, schemas = models_json_schema(
        [(Request, "validation"), (Result, "validation")], ref_template=_REFERENCE
    )
    for schema in schemas["$defs"].values():
        for field in schema["properties"].values():
            _show_unit(field)
            _leave_default_to_service(field)
            _list_words(field)
    document["components"]["schemas"] |= schemas["$defs"] | {"RawArray": _RAW_ARRAY}
    document["components"]["securitySchemes"] = {"key": _KEY}
    return document


def _show_unit(field: dict[str, Any]) -> None:
    """Pages made from OpenAPI hide `x-` keys, so the description states the unit too."""
    if field.get("x-unit", "1") != "1":
        field["description"] = f"{field.get('description', '')} Unit: {field['x-unit']}.".strip()


def _leave_default_to_service(field: dict[str, Any]) -> None:
    """Generated clients send every `default`, which the service would take for a choice."""
    if "default" in field:
        default = field["x-default"] = field.pop("default")
        stated = f"{field.get('description', '')} Default: {json.dumps(default)}."
        field["description"] = stated.strip()


def _list_words(field: dict[str, Any]) -> None:
    """Beside a `const`, openapi-python-client reads none of a field's other forms."""
    for form in (*field.get("anyOf", ()), *field.get("oneOf", ())):
        if "const" in form:
            form["enum"] = [form.pop("const")]
        _list_words(form)
