"""A request's body, as bytes: FastAPI would walk its numbers one by one, on the event loop."""

from fastapi import Request
from starlette.requests import ClientDisconnect

from radcore.errors import quoted
from radcore_service.errors import Refusal


async def read_body(request: Request, max_bytes: int) -> bytes:
    _check_uncompressed(request)
    # The announced length lets us refuse at once; a chunked body announces none.
    _check_size(int(request.headers.get("content-length", 0)), max_bytes)
    chunks, size = [], 0
    try:
        async for chunk in request.stream():
            size += len(chunk)
            _check_size(size, max_bytes)
            chunks.append(chunk)
    except ClientDisconnect:
        raise Refusal(400, "the request ended early", "incomplete", ("body",)) from None
    return b"".join(chunks)


def _check_uncompressed(request: Request) -> None:
    packing = request.headers.get("content-encoding", "identity")
    if packing.lower() != "identity":
        message = f"Content-Encoding is {quoted(packing)}; send the body uncompressed"
        raise Refusal(415, message, "media_type", ("header", "content-encoding"))


def _check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        message = (
            f"the request is larger than max_body_bytes, {max_bytes}; send fewer columns at a "
            "time, or start the service with a larger RADCORE_MAX_BODY_BYTES"
        )
        raise Refusal(413, message, "too_large", ("body",))
