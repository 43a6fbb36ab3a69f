"""Runs the application on uvicorn."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from radcore_service.app import create_app


def listen(host: str, port: int) -> socket.socket:
    """A listening socket; port 0 takes a free one. Connections wait on it until we serve."""
    family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
    listener = socket.create_server((host, port), family=family)
    # asyncio turns off Nagle's delay, 40 ms an answer, only on sockets that are marked as TCP.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, listener.detach())


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def create_server(log_level: str) -> uvicorn.Server:
    # uvicorn's own 5 s would close a host's connection between two of its time steps.
    config = uvicorn.Config(create_app(), log_level=log_level, ws="none", timeout_keep_alive=75)
    return uvicorn.Server(config)


@contextmanager
def temporary_service() -> Iterator[str]:
    """The URL of a service on a free loopback port, which lives in a thread of this process."""
    server = create_server("warning")
    with listen("127.0.0.1", 0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield url_of(listener)
        finally:
            server.should_exit = True
            thread.join(timeout=3.0)  # after Ctrl-C, a solve in hand is not worth waiting for
