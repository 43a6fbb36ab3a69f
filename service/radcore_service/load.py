"""The requests in hand: how many there may be, and for how long."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager

from starlette.types import Receive

from radcore_service.compiling import SolvesCompiling
from radcore_service.errors import Refusal, unavailable
from radcore_service.settings import ServiceSettings
from radcore_service.ticket import Ticket

_TICK = 0.05  # seconds


def stopping() -> Refusal:
    return unavailable("the service is stopping", "stopping", 1)


class Load:
    """Used from the event loop alone."""

    def __init__(self, settings: ServiceSettings) -> None:
        self.in_hand: set[Ticket] = set()
        self.held_bytes = 0
        self.is_stopping = False
        self._settings = settings

    @property
    def solving(self) -> int:
        return sum(ticket.is_solving for ticket in self.in_hand)

    def check_running(self) -> None:
        if self.is_stopping:
            raise stopping()

    @contextmanager
    def place(self, receive: Receive) -> Iterator[Ticket]:
        self.check_running()
        if len(self.in_hand) >= self._settings.threads + self._settings.max_queue:
            raise self._busy("max_queue")
        ticket = Ticket(receive, self._settings)
        self.in_hand.add(ticket)
        try:
            yield ticket
        finally:
            self.in_hand.remove(ticket)
            self.hold(ticket, 0)
            ticket.close()

    def check_room(self, ticket: Ticket, size: int) -> None:
        """For a body of `size` bytes. One that is alone always has room."""
        others = self.held_bytes - ticket.held_bytes
        if others and others + size > self._settings.max_held_bytes:
            raise self._busy("max_held_bytes")

    def hold(self, ticket: Ticket, size: int) -> None:
        self.held_bytes += size - ticket.held_bytes
        ticket.held_bytes = size

    def _busy(self, limit: str) -> Refusal:
        message = f"the service is busy: it has reached {limit}, {getattr(self._settings, limit)}"
        return unavailable(message, "busy", 1)

    async def keep_time(self) -> None:
        """One clock for all requests, which is cheaper than timers for each."""
        with SolvesCompiling.counted() as compiling:
            while True:
                start = time.monotonic()
                await asyncio.sleep(_TICK)
                worked = 0.0 if compiling.since_last_asked() else time.monotonic() - start
                for ticket in self.in_hand:
                    # A late tick is our own delay, and is not held against a client.
                    ticket.tick(_TICK, worked)
