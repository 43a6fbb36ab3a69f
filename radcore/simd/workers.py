"""Compiling in other processes, since Numba compiles on one core.

A worker's only product is the kernels that it leaves in the cache on disk. If it fails, the caller
compiles them itself, and so sees the error. `multiprocessing` will not do: it forks a host that has
threads, or else runs the user's script again.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numba

from radcore.base.settings import thread_count
from radcore.simd.folders import folder_to_write

Task = Callable[[], object]  # which can be pickled

# The collector would search the modules' objects again and again as they are imported.
_PROGRAM = f"""import gc, sys
gc.set_threshold(1_000_000)
sys.path[:] = sys.argv[1:]
from {__name__} import _serve
_serve()"""


def usable_processes() -> int:
    """How many may compile at once, counting this one."""
    # In a host that embeds Python, `sys.executable` can be the host itself.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    can_share = folder_to_write(Path(__file__).parent) is not None
    return thread_count() if is_python and can_share and not hasattr(sys, "frozen") else 1


@contextlib.contextmanager
def in_workers(
    tasks: Sequence[Task], most: int, on_done: Callable[[], object] = lambda: None
) -> Iterator[None]:
    """Runs the tasks in up to `most` processes during the block, and waits for them at its end."""
    pending, workers = deque(tasks), []
    try:
        with contextlib.suppress(OSError):  # a batch system may forbid new processes
            for _ in range(min(most, len(tasks))):
                workers.append(_start())
        feeders = [
            threading.Thread(target=_feed, args=(worker, pending, on_done), daemon=True)
            for worker in workers
        ]
        for feeder in feeders:
            feeder.start()
        yield
        for feeder in feeders:
            feeder.join()
    finally:
        for worker in workers:
            with contextlib.suppress(OSError), worker:  # which closes its pipes, and waits
                worker.kill()


def _start() -> "subprocess.Popen[bytes]":
    variables = os.environ | {"RADCORE_THREADS": "1", "NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
        env=variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


def _feed(
    worker: "subprocess.Popen[bytes]", pending: deque[Task], on_done: Callable[[], object]
) -> None:
    assert worker.stdin is not None
    assert worker.stdout is not None
    # Until no task is left, or the worker has ended.
    with contextlib.suppress(IndexError, OSError, ValueError, EOFError, pickle.PickleError):
        while True:
            worker.stdin.write(pickle.dumps(pending.popleft()))
            worker.stdin.flush()
            if not worker.stdout.readline():
                return
            on_done()


def _serve() -> None:
    """The main thread only reads, so that a worker ends at once when its parent does."""
    answers = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        while True:
            task = pickle.load(sys.stdin.buffer)
            threading.Thread(target=_perform, args=(task, answers)).start()
    finally:
        os._exit(0)


def _perform(task: Task, answers: int) -> None:
    try:
        task()
    finally:
        os.write(answers, b"\n")
