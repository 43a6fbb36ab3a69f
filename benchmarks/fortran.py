"""A Fortran host's radiation step over loopback, from its own arrays to its own arrays.

Each step sets every array of the request, solves, and gets every field of the result.
"""

import tempfile
from functools import partial
from pathlib import Path

import radcore
from benchmarks.service import COLUMNS, ready_service
from benchmarks.timing import Figure, best_times, duration
from tests.fortran.host import build_host, started_host
from tests.support import profiles


def step(what, host, request):
    host.load(request)
    host.do("solve")
    host.assert_gives(radcore.solve(request))  # the host now knows which arrays to get
    far, near = best_times(partial(host.do, "step"), partial(radcore.solve, request))
    measured = f"{duration(far)}; in process {duration(near)}"
    return Figure(f"{what}, {COLUMNS:,} columns from Fortran", measured, far / near, 1.3, False)


def figures():
    real = profiles.tiled(profiles.host_request(profiles.profile_path(profiles.FORECAST)), COLUMNS)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        program = build_host(folder, "-O2")
        with ready_service() as url, started_host([program], folder, stride=1) as host:
            host.open(url)
            for precision in ("single", "double"):
                request = real | {"solver": {"precision": precision}}
                yield step(f"The host's call, {precision}", host, request)
