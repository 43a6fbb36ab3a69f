"""Compiling in other processes, and what a person who waits is told."""

import os
import pty
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from radcore.simd import workers
from radcore.simd.workers import in_workers, usable_processes
from tests.support.serving import PATIENCE

SMALL_KERNEL = """
import numpy as np
from radcore.optics.gases.emission import all_within
assert all_within(np.ones((1, 1)), 0.0, 2.0)
"""
PLAIN_CALL = """
import radcore
from radcore.presets import cloudy_atmosphere
from radcore.transport.doubling.column import multiple_scattering as kernel
radcore.solve(cloudy_atmosphere())
assert not kernel.signatures
"""


def test_tasks_are_done_by_the_end_of_the_block_whatever_others_raise_or_print(tmp_path):
    touches = [partial(Path.touch, tmp_path / str(index)) for index in range(3)]
    done = []
    with in_workers([partial(int, "x"), partial(print, "\n"), *touches], 2, lambda: done.append(1)):
        pass
    assert (len(list(tmp_path.iterdir())), len(done)) == (3, 5)


def test_a_worker_that_dies_or_cannot_start_is_no_error(tmp_path, monkeypatch):
    with in_workers([partial(os._exit, 1), partial(Path.touch, tmp_path / "late")], 1):
        pass
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with in_workers([partial(Path.touch, tmp_path / "never")], 1):
        pass
    assert not list(tmp_path.iterdir())


def test_an_interrupt_ends_the_workers(monkeypatch):
    started, start = [], workers._start
    monkeypatch.setattr(workers, "_start", lambda: started.append(start()) or started[-1])
    with pytest.raises(KeyboardInterrupt), in_workers([partial(time.sleep, PATIENCE)], 1):
        raise KeyboardInterrupt
    assert started[0].poll() is not None


def test_no_worker_for_one_thread_or_inside_another_program(monkeypatch):
    monkeypatch.setenv("RADCORE_THREADS", "3")
    assert usable_processes() == 3
    monkeypatch.setenv("RADCORE_THREADS", "1")
    assert usable_processes() == 1
    monkeypatch.setenv("RADCORE_THREADS", "3")
    monkeypatch.setattr(sys, "executable", "/opt/model/atmosphere.x")
    assert usable_processes() == 1


def test_a_terminal_is_told_of_compiling_once_and_a_log_never(tmp_path):
    def on_terminal(cache):
        ours, theirs = pty.openpty()
        run(cache, stderr=theirs)
        os.write(theirs, b"end")
        said = b""
        while not said.endswith(b"end"):
            said += os.read(ours, 1000)
        os.close(ours), os.close(theirs)
        return said.decode()

    def run(cache, **streams):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        command = [sys.executable, "-c", SMALL_KERNEL]
        return subprocess.run(command, env=variables, check=True, timeout=PATIENCE, **streams)

    assert on_terminal("one").count("This happens once") == 1
    assert on_terminal("one") == "end"
    assert run("other", stderr=subprocess.PIPE).stderr == b""


def test_a_call_without_stokes_fields_loads_none_of_their_kernels():
    subprocess.run([sys.executable, "-c", PLAIN_CALL], check=True, timeout=PATIENCE)
