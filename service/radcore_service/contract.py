"""The OpenAPI description. `make openapi` writes it to openapi/openapi.json."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from radcore import Request, Result
from radcore.formats.json_codec import MEDIA_TYPE
from radcore.schema.plan import Call
from radcore_service.answers import Faults
from radcore_service.examples import EXAMPLES

_DESCRIPTION = """Radiative transfer in an atmospheric column.

Units are SI unless a name says otherwise; each field's unit is in its description and in `x-unit`.
A *level* is a boundary and a *layer* lies between two. Profiles run either way up, and results
keep their order. One number fills a field, and one more leading axis means columns.

The schema cannot state the rules between fields, such as equal numbers of layers. A request
that breaks one gets 422 with a message that names it.
"""

_ERRORS = {
    413: "The body is larger than `limits.max_body_bytes` of `/v1/info`.",
    415: "The body's media type is not one of `media_types` of `/v1/info`.",
    422: "The request cannot be solved as it stands.",
    503: "Not ready to solve.",
}
_RETRY_AFTER = {"description": "Seconds to wait.", "schema": {"type": "integer"}}
_REFERENCE = "#/components/schemas/{model}"


def error_answers(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {
        status: {"model": Faults, "description": _ERRORS[status]}
        | ({"headers": {"Retry-After": _RETRY_AFTER}} if status == 503 else {})
        for status in statuses
    }


def solving_route(call: Call) -> dict[str, Any]:
    """The route's arguments that describe its bodies, which FastAPI itself never parses."""
    body = {"schema": _schema_of(Request), "examples": EXAMPLES[call]}
    result = {
        "description": "The result. Look at `converged` and `warnings`.",
        "content": {MEDIA_TYPE: {"schema": _schema_of(Result)}},
    }
    return {
        "responses": {200: result} | error_answers(*_ERRORS),
        "openapi_extra": {"requestBody": {"required": True, "content": {MEDIA_TYPE: body}}},
    }


def _schema_of(model: type) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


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
    document["components"]["schemas"] |= schemas["$defs"]
    return document


def _show_unit(field: dict[str, Any]) -> None:
    """Pages made from OpenAPI hide `x-` keys, so the description says it too."""
    if field.get("x-unit", "1") != "1":
        field["description"] = f"{field.get('description', '')} Unit: {field['x-unit']}.".strip()
