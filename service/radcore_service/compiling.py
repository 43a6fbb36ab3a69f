"""Whether solves are held up by Numba's compiler, which should not count against a deadline."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from numba.core import event

WARM_UP_THREAD = "compiler"


class SolvesCompiling(event.Listener):  # type: ignore[misc]
    """Numba tells it when a thread asks for the compiler's lock, and when it lets go."""

    def __init__(self) -> None:
        self._depths: dict[int, int] = {}  # by thread; the lock is re-entrant
        self._has_ended = False

    @classmethod
    @contextmanager
    def counted(cls) -> Iterator[Self]:
        listener = cls()
        with event.install_listener("numba:compiler_lock", listener):
            yield listener

    def on_start(self, _: object) -> None:
        if threading.current_thread().name != WARM_UP_THREAD:
            thread = threading.get_ident()
            self._depths[thread] = self._depths.get(thread, 0) + 1

    def on_end(self, _: object) -> None:
        thread = threading.get_ident()
        if self._depths.get(thread, 0) > 1:
            self._depths[thread] -= 1
        elif self._depths.pop(thread, 0):
            self._has_ended = True

    def since_last_asked(self) -> bool:
        has_ended, self._has_ended = self._has_ended, False
        return has_ended or bool(self._depths)
