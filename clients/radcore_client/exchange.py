"""What is sent and what the answers mean, apart from how they travel."""

import ipaddress
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx
import numpy as np

from radcore import InputError, Result
from radcore.errors import quoted, refuse
from radcore.formats import json_codec
from radcore.schema.plan import Plan
from radcore.schema.quantity import ByBand
from radcore.schema.result import outputs_of
from radcore.schema.section import LAYER, LEVEL, given_quantities
from radcore_client.errors import ServiceError, ServiceUnavailable

HEADERS = {"Content-Type": json_codec.MEDIA_TYPE, "Accept": json_codec.MEDIA_TYPE}

_BAD_INPUT = (413, 422)
_TRY_LATER = (502, 503, 504)


def service_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        if url.scheme in ("http", "https") and url.host and 0 <= (url.port or 0) < 2**16:
            return url
    except httpx.InvalidURL:
        pass
    raise ValueError(f"{quoted(text)} is not a service's URL, such as http://127.0.0.1:8000")


def is_loopback(url: httpx.URL) -> bool:
    try:
        return ipaddress.ip_address(url.host).is_loopback
    except ValueError:
        return url.host == "localhost"


def _shown(url: httpx.URL) -> httpx.URL:
    return url.copy_with(userinfo=b"")  # it may hold a password


@contextmanager
def reaching(url: httpx.URL) -> Iterator[None]:
    """Turns httpx's exceptions into ours."""
    try:
        yield
    except httpx.ConnectError as error:
        message = f"cannot connect to {_shown(url)} ({error}); is `radcore serve` running there?"
        raise ServiceUnavailable(message) from error
    except httpx.TimeoutException as error:
        raise ServiceUnavailable(f"{_shown(url)} did not answer in time") from error
    except httpx.RequestError as error:
        raise ServiceUnavailable(f"lost the connection to {_shown(url)} ({error})") from error


def body_for(plan: Plan) -> bytes:
    if plan.layout.columns == 0:
        for location, _, values in given_quantities(plan.request):
            shape = np.shape(values.values if isinstance(values, ByBand) else values)
            if len(shape) > 1 and shape[0] == 0:
                refuse(location, f"has shape {shape}, which JSON cannot carry", "shape")
    return json_codec.encode(plan.request.to_dict())


def fields_of(response: httpx.Response) -> dict[str, Any]:
    """The body of a good answer. Any other is raised as the exception that it stands for."""
    try:
        fields = json_codec.decode(response.content)
    except InputError:
        fields = None
    if response.status_code == 200 and fields is not None:
        return fields
    faults = _faults_in(fields or {})
    if faults and response.status_code in _BAD_INPUT:
        raise InputError(faults)
    said = "; ".join(fault["msg"] for fault in faults) or quoted(response.text)
    error = ServiceUnavailable if response.status_code in _TRY_LATER else ServiceError
    raise error(f"{_shown(response.url)} answered {response.status_code}: {said}")


def _faults_in(fields: dict[str, Any]) -> list[dict[str, Any]]:
    """As the library would list them; none if the answer came from something else, as a proxy."""
    try:
        return [
            {"loc": fault["loc"][1:], "msg": str(fault["msg"]), "type": fault["type"]}
            for fault in fields["detail"]
        ]
    except (KeyError, TypeError):
        return []


def result_of(response: httpx.Response, plan: Plan) -> Result:
    fields = fields_of(response)
    if plan.layout.columns == 0:
        fields |= _empty_profiles(fields, plan.layout.layers)
    try:
        return Result.from_dict(fields)
    except (TypeError, ValueError) as error:
        raise ServiceError(f"{_shown(response.url)} did not answer with a result") from error


def _empty_profiles(fields: dict[str, Any], layers: int) -> dict[str, Any]:
    """JSON writes no columns of any length as [], so their length is put back."""
    lengths: dict[tuple[str, ...], int] = {LAYER: layers, LEVEL: layers + 1}
    return {
        name: np.empty((0, lengths[output.axes]))
        for name, output in outputs_of(Result).items()
        if name in fields and output.axes in lengths
    }
