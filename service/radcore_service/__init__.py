"""radcore over HTTP. `radcore serve` starts it; `create_app` is for another ASGI server."""

from radcore_service.app import create_app

__all__ = ["create_app"]
