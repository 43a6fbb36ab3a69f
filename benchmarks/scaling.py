"""How `solve` grows with layers, columns and threads, on the paper's column."""

import importlib
import os
import resource
import subprocess
import sys
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import radcore
from benchmarks.timing import Figure, best_times, duration
from radcore.presets import paper_column


def batch(columns, layers=49):
    request = paper_column()
    altitude = np.linspace(0.0, 12_000.0, layers + 1)
    warming = np.linspace(0.0, 10.0, columns)[:, None]
    request["atmosphere"] = {
        "altitude": altitude,
        "level_density": 1.225 * (1.0 - 0.7e-4 * altitude),
        "level_temperature": np.maximum(288.15 - 0.0065 * altitude, 216.65) + warming,
    }
    albedo = request["optics"]["spectral_scattering_albedo"]
    request["optics"]["spectral_scattering_albedo"] = albedo[np.arange(layers) * 49 // layers]
    return request


def solve_on(threads, request):
    with mock.patch.dict(os.environ, RADCORE_THREADS=str(threads)):
        radcore.solve(request)


def peak_megabytes(module, columns):
    """The peak resident memory of a fresh process that solves `module.batch(columns)`."""
    run = subprocess.run(
        [sys.executable, "-m", "benchmarks.scaling", module, str(columns)],
        env=os.environ | {"RADCORE_THREADS": "2"},
        check=True,
        capture_output=True,
    )
    return float(run.stdout)


def figures():
    small = batch(20)
    ten_small, deep, wide, two_threads = best_times(
        # As long as the others, or its best time would fit in a lull that theirs do not.
        lambda: [solve_on(1, small) for _ in range(10)],
        partial(solve_on, 1, batch(20, layers=490)),
        partial(solve_on, 1, batch(200)),
        partial(solve_on, 2, batch(200)),
        rounds=5,
    )
    base = ten_small / 10
    for what, time in (("layers", deep), ("columns", wide)):
        measured = f"{duration(time)}, from {duration(base)}"
        yield Figure(f"Ten times the {what}", measured, time / base, 12, at_least=False)
    measured = f"{duration(two_threads)}, from {duration(wide)}"
    yield Figure("Two threads", measured, wide / two_threads, 1.7)
    peak = peak_megabytes("benchmarks.scaling", 10_000)
    yield Figure("Memory for 10,000 columns", f"{peak:.0f} MB; 500 allowed", peak / 500, 1, False)


def _own_peak_megabytes():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # Linux's ru_maxrss starts from the parent's.
    status = Path("/proc/self/status").read_text()
    return float(status.split("VmHWM:")[1].split()[0]) * 1.024e-3


if __name__ == "__main__":
    radcore.solve(importlib.import_module(sys.argv[1]).batch(int(sys.argv[2])))
    print(_own_peak_megabytes())
