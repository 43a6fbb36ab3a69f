"""Compiles the kernels while the service already answers.

A solve that comes meanwhile compiles those that it needs; Numba's lock makes them take turns.
"""

import threading

from radcore import warmup
from radcore_service.compiling import WARM_UP_THREAD
from radcore_service.errors import unavailable
from radcore_service.logs import log


class Readiness:
    def __init__(self) -> None:
        self._is_compiling = self._has_failed = False

    def warm_up(self) -> None:
        self._is_compiling = True
        # A daemon, so that stopping the service need not wait for the compiler.
        threading.Thread(target=self._compile, name=WARM_UP_THREAD, daemon=True).start()

    def _compile(self) -> None:
        log.info("Loading the kernels. The first start compiles them, which takes a while.")
        try:
            warmup.compile_kernels()
        except Exception:
            self._has_failed = True
            log.exception("The kernels failed to compile")
        else:
            self._is_compiling = False
            log.info("Ready")

    def check_sound(self) -> None:
        if self._has_failed:
            message = "the kernels failed to compile; see the service's log"
            raise unavailable(message, "not_ready", 5)

    def check_compiled(self) -> None:
        self.check_sound()
        if self._is_compiling:
            raise unavailable("the kernels are compiling", "not_ready", 5)
