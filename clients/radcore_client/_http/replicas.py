"""Choosing among the services, and trying again.

Nothing here waits. A `Steps` generator yields each thing that takes time, and is sent its outcome,
so `Client` and `AsyncClient` differ only in how they wait.
"""

import logging
import random
import time
from collections.abc import AsyncIterator, Generator, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import httpx

from radcore_client._http import responses
from radcore_client._http.environment import UnusableSetting
from radcore_client.errors import ServiceError, ServiceUnavailable

_log = logging.getLogger("radcore_client")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 4.0  # s
_AVOIDED_FOR = 30.0  # s, after a failure, so long as another service answers
_ANSWERED_BY = "x-radcore-replica"  # a proxy's name for the service behind it that answered
_COUNT_LASTS = 30.0  # s
_REPEATS, _MOST_INQUIRIES = 4, 128  # in a count: answers in a row from known services, and in all


class Send(NamedTuple):
    """Its outcome is the response, or the `httpx.RequestError`."""

    replica: int
    request: httpx.Request


class Pause(NamedTuple):
    seconds: float


class Together(NamedTuple):
    workers: list["Steps[None]"]


Answer = TypeVar("Answer")
Steps: TypeAlias = Generator[Send | Pause | Together, Any, Answer]


class _Replica:
    def __init__(self, index: int, url: httpx.URL) -> None:
        self.index, self.url = index, url
        self.avoided_until = 0.0
        self.last_used = -random.random()  # or every process would start on the same one
        self.in_progress: set[httpx.Request] = set()
        self.behind: dict[str, float] = {}  # if it is a proxy: when each service last answered
        self._routes: dict[str, httpx.URL] = {}

    def route(self, path: str) -> httpx.URL:
        if path not in self._routes:
            self._routes[path] = self.url.copy_with(path=self.url.path.rstrip("/") + path)
        return self._routes[path]

    def burden(self) -> tuple[bool, int, float]:
        return time.monotonic() < self.avoided_until, len(self.in_progress), self.last_used


class Body(httpx.SyncByteStream, httpx.AsyncByteStream):
    """A request's bytes, sent straight from the caller's arrays. It can be sent again."""

    def __init__(self, pieces: list[bytes | memoryview]) -> None:
        self._pieces: list[Any] = pieces
        self.size = sum(map(len, pieces))

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._pieces)

    async def __aiter__(self) -> AsyncIterator[bytes]:
        for piece in self._pieces:
            yield piece


class Replicas:
    """Needs no lock, which a fork could leave held: a race only makes for a poorer choice."""

    def __init__(
        self, urls: Sequence[httpx.URL], retry_for: float, authorization: dict[str, str]
    ) -> None:
        self._all = [_Replica(index, url) for index, url in enumerate(urls)]
        self._retry_for = retry_for
        self._authorization = authorization
        self._count_due = 0.0

    def __len__(self) -> int:
        return len(self._all)

    @property
    def has_proxy(self) -> bool:
        return any(replica.behind for replica in self._all)

    def count_services(self) -> Steps[int]:
        """With those behind proxies. A proxy gives its idle services turns, so asking finds them.

        One that is busy with others' work may be missed, and then needs none of ours.
        """
        start = time.monotonic()
        if start >= self._count_due:
            self._count_due = start + _COUNT_LASTS
            repeats = 0
            for _ in range(_MOST_INQUIRIES):
                known = self._heard_since(start)
                yield from self.ask("/v1/info", None, "application/json")
                repeats = repeats + 1 if self._heard_since(start) == known else 0
                if repeats == _REPEATS * len(self):
                    break
            for replica in self._all:
                heard = replica.behind.copy().items()
                replica.behind = {name: at for name, at in heard if at > start - _COUNT_LASTS}
        return sum(max(1, len(replica.behind)) for replica in self._all)

    def _heard_since(self, start: float) -> int:
        return sum(at >= start for replica in self._all for at in replica.behind.copy().values())

    def ask(self, path: str, body: Body | None, media_type: str) -> Steps[httpx.Response]:
        """The first answer that is not "try later". Without a body it is a GET."""
        headers = {"Accept": media_type}
        if body:
            headers |= {"Content-Type": media_type, "Content-Length": str(body.size)}
            headers |= self._authorization
        deadline, pause = None, _FIRST_PAUSE
        while True:
            failures = {}
            for replica in sorted(self._all, key=_Replica.burden):
                request = httpx.Request(
                    "POST" if body else "GET", replica.route(path), headers=headers
                )
                request.stream = body or request.stream
                outcome = yield from _attempt(replica, request)
                if not _has_failed(outcome):
                    return outcome  # type: ignore[no-any-return]
                failures[replica.url] = outcome
            troubles = "\n".join(responses.trouble(what, url) for url, what in failures.items())
            if all(isinstance(f, UnusableSetting) for f in failures.values()):
                raise ServiceError(troubles)
            deadline = deadline or time.monotonic() + self._retry_for
            left = deadline - time.monotonic()
            asked = min(map(responses.retry_after, failures.values()))
            # A solve that outlasts the timeout on every service would only do so again.
            if asked >= left or all(isinstance(f, httpx.ReadTimeout) for f in failures.values()):
                raise ServiceUnavailable(troubles)
            if pause == 4 * _FIRST_PAUSE:  # once, and not for a mere dropped connection
                _log.warning("%s Trying again for %.0f s.", troubles, left)
            # At random, or all of a model's processes would come back at the same instant.
            yield Pause(min(asked + min(pause, _LONGEST_PAUSE) * random.uniform(0.5, 1.0), left))
            pause *= 2


def _has_failed(outcome: httpx.Response | httpx.RequestError) -> bool:
    return isinstance(outcome, httpx.RequestError) or outcome.status_code in responses.TRY_LATER


def _attempt(replica: _Replica, request: httpx.Request) -> Steps[Any]:
    replica.last_used = time.monotonic()
    replica.in_progress.add(request)
    try:
        outcome = yield Send(replica.index, request)
    finally:
        replica.in_progress.discard(request)
    if isinstance(outcome, httpx.Response) and (name := outcome.headers.get(_ANSWERED_BY)):
        replica.behind[name] = time.monotonic()
    rest = (responses.retry_after(outcome) or _AVOIDED_FOR) if _has_failed(outcome) else 0.0
    replica.avoided_until = time.monotonic() + rest
    return outcome
