"""Compiles the kernels while the service already answers health checks."""

import asyncio
import contextlib
import logging
import threading

from radcore import warmup
from radcore_service.errors import Refusal

_log = logging.getLogger("uvicorn.error")


class Readiness:
    def __init__(self) -> None:
        self._finished = asyncio.Event()
        self._compiled = False

    def start(self) -> None:
        # A daemon, so that stopping the service need not wait for the compiler.
        loop = asyncio.get_running_loop()
        threading.Thread(target=self._compile, args=(loop,), name="compiler", daemon=True).start()

    def _compile(self, loop: asyncio.AbstractEventLoop) -> None:
        _log.info("Loading the kernels. The first start compiles them, which takes a while.")
        try:
            warmup.compile_kernels()
        except Exception:
            _log.exception("The kernels failed to compile")
        else:
            self._compiled = True
            _log.info("Ready")
        with contextlib.suppress(RuntimeError):  # the loop has closed: nobody is waiting
            loop.call_soon_threadsafe(self._finished.set)

    def check(self) -> None:
        """Refuses with 503 unless a solve could start now."""
        if not self._compiled:
            failed = self._finished.is_set()
            state = "failed to compile; see the service's log" if failed else "are compiling"
            raise Refusal(503, f"the kernels {state}", "not_ready", headers={"Retry-After": "5"})

    async def wait(self) -> None:
        await self._finished.wait()
        self.check()
