"""Compilation of the kernels, which goes on while the service already takes requests.

A solve that arrives early compiles the kernels that it needs. Numba's lock keeps the two apart.
"""

import threading

from numba.core import event

from radcore import warmup
from radcore_service.errors import unavailable
from radcore_service.monitoring import log

_WARM_UP_THREAD = "compiler"


class Readiness:
    def __init__(self) -> None:
        self._is_compiling = self._has_failed = False

    def warm_up(self) -> None:
        self._is_compiling = True
        # A daemon, so that stopping the service need not wait for the compiler.
        threading.Thread(target=self._compile, name=_WARM_UP_THREAD, daemon=True).start()

    def _compile(self) -> None:
        log.info("Loading the kernels. The first start compiles them, which takes a while.")
        try:
            warmup.compile_usual_kernels()
        except Exception:
            self._has_failed = True
            log.exception("The kernels failed to compile")
        else:
            self._is_compiling = False
            log.info("Ready")

    def check_not_failed(self) -> None:
        if self._has_failed:
            message = "the kernels failed to compile; see the service's log"
            raise unavailable(message, "not_ready", 5)

    def check_compiled(self) -> None:
        self.check_not_failed()
        if self._is_compiling:
            raise unavailable("the kernels are compiling", "not_ready", 5)


class CompilerListener(event.Listener):  # type: ignore[misc]
    """Finds out whether Numba's compiler delays solves, which must not count against a deadline.

    Numba calls it when a thread asks for the compiler's lock, and when the thread releases it.
    """

    def __init__(self) -> None:
        self._depths: dict[int, int] = {}  # by thread; the lock is re-entrant
        self._has_ended = False

    def on_start(self, _: object) -> None:
        if threading.current_thread().name != _WARM_UP_THREAD:
            thread = threading.get_ident()
            self._depths[thread] = self._depths.get(thread, 0) + 1

    def on_end(self, _: object) -> None:
        thread = threading.get_ident()
        if self._depths.get(thread, 0) > 1:
            self._depths[thread] -= 1
        elif self._depths.pop(thread, 0):
            self._has_ended = True

    def has_delayed_solves(self) -> bool:
        """Whether a solve has held the lock, or waited for it, since the last call."""
        has_ended, self._has_ended = self._has_ended, False
        return has_ended or bool(self._depths)
