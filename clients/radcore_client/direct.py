"""A lean httpx transport for plain HTTP: httpx's own is slow to read large answers."""

import contextlib
import http.client
import selectors
import time
from collections import deque

import httpx


class DirectTransport(httpx.BaseTransport):
    """Keeps connections to one service, for any number of threads."""

    def __init__(self, idle_seconds: float) -> None:
        self._idle_seconds = idle_seconds
        self._idle: deque[tuple[http.client.HTTPConnection, float]] = deque()

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        connection, is_reusable = self._kept() or _connect(request), False
        try:
            connection.sock.settimeout(request.extensions["timeout"]["read"])
            _send(connection, request)
            with connection.getresponse() as answer:
                content = answer.read()
            is_reusable = not answer.will_close
        except TimeoutError as error:
            raise httpx.ReadTimeout(str(error)) from error
        except (OSError, http.client.HTTPException) as error:
            raise httpx.ReadError(str(error) or type(error).__name__) from error
        finally:
            if is_reusable:
                self._idle.append((connection, time.monotonic()))
            else:
                connection.close()
        return httpx.Response(
            answer.status, headers=answer.getheaders(), stream=httpx.ByteStream(content)
        )

    def close(self) -> None:
        while connection := self._kept():
            connection.close()

    def _kept(self) -> http.client.HTTPConnection | None:
        while True:
            try:
                connection, since = self._idle.pop()
            except IndexError:
                return None
            if time.monotonic() - since < self._idle_seconds and not _was_closed(connection):
                return connection
            connection.close()


def _connect(request: httpx.Request) -> http.client.HTTPConnection:
    host, port = request.url.raw_host.decode(), request.url.port or 80
    connection = http.client.HTTPConnection(host, port, request.extensions["timeout"]["connect"])
    try:
        connection.connect()
    except TimeoutError as error:
        raise httpx.ConnectTimeout(str(error)) from error
    except (OSError, UnicodeError) as error:
        raise httpx.ConnectError(str(error)) from error
    return connection


def _send(connection: http.client.HTTPConnection, request: httpx.Request) -> None:
    connection.putrequest(request.method, request.url.raw_path.decode(), skip_host=True)
    for name, value in request.headers.raw:
        connection.putheader(name, value)
    # A service that refuses a body hangs up before its end; its answer says why.
    with contextlib.suppress(BrokenPipeError, ConnectionResetError):
        connection.endheaders(request.read())


def _was_closed(connection: http.client.HTTPConnection) -> bool:
    """An idle connection has nothing to read but its end."""
    with getattr(selectors, "PollSelector", selectors.SelectSelector)() as selector:
        selector.register(connection.sock, selectors.EVENT_READ)
        return bool(selector.select(0))
