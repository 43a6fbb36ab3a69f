"""The command on a file of 200,000 cloudy 137-layer columns: its time and its memory."""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray

import radcore
from benchmarks.timing import Figure, duration
from tests.support import profiles

COLUMNS, TILE = 200_000, 2_000
SETTINGS = {"sun": {"cos_zenith": 0.5}, "surface": {"albedo": 0.2, "emissivity": 1.0}}
OPTIONS = ["--cos-zenith=0.5", "--albedo=0.2", "--set=surface.emissivity=1", "--complete"]
# As ERA5 names them. The file is ECMWF's forecast, so these are its variables.
NAMES = {"q": "q", "o3_mmr": "o3", "q_liquid": "clwc", "q_ice": "ciwc", "cloud_fraction": "cc"}


def _in_ecrad_layout(columns):
    forecast = xarray.load_dataset(profiles.profile_path(profiles.FORECAST))
    kept = forecast[["pressure_hl", "temperature_hl", *NAMES]]
    return kept.isel(column=np.arange(columns) % kept.sizes["column"]).drop_encoding()


def _on_hybrid_levels(columns):
    given = _in_ecrad_layout(columns)
    pressure, kelvin = given.pressure_hl.to_numpy(), given.temperature_hl.to_numpy()
    fields = {new: given[old].to_numpy() for old, new in NAMES.items()}
    fields["t"] = 0.5 * (kelvin[:, 1:] + kelvin[:, :-1])
    grid = {
        n: (("level", "lat", "lon"), f.T.reshape(f.shape[1], -1, 500)) for n, f in fields.items()
    }
    return xarray.Dataset(
        grid
        | {
            "sp": (("lat", "lon"), pressure[:, -1].reshape(-1, 500)),
            "hyai": ("nhyi", np.zeros(pressure.shape[1]), {"units": "Pa"}),
            "hybi": ("nhyi", pressure[0] / pressure[0, -1]),
        }
    )


def _run_command(path, output):
    """Its seconds and its peak megabytes. A forked child would report this process's peak."""
    report = "print(next(l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l))"
    program = f"from radcore_cli.main import app; app(standalone_mode=False); {report}"
    command = [sys.executable, "-c", program, "solve", path, *OPTIONS, "-o", output]
    start = time.perf_counter()
    done = subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start, float(done.stdout) * 1024 / 1e6


def figures():
    for layout, make in (("hybrid levels", _on_hybrid_levels), ("ecRad's", _in_ecrad_layout)):
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            whole, tile, output = (Path(folder, f"{name}.nc") for name in ("all", "tile", "out"))
            make(COLUMNS).to_netcdf(whole)
            make(TILE).to_netcdf(tile)
            request = radcore.read_request(tile, complete=True, **SETTINGS)
            radcore.solve(request)
            start = time.perf_counter()
            for _ in range(COLUMNS // TILE):
                radcore.solve(request)
            solve = time.perf_counter() - start
            command, megabytes = _run_command(whole, output)
        what = f"A file of {COLUMNS:,} columns, {layout}"
        measured = f"{duration(command)}; its solve {duration(solve)}"
        yield Figure(f"{what}: time", measured, command / solve, 2.0, False)
        yield Figure(f"{what}: GB of memory", f"{megabytes:.0f} MB", megabytes / 1e3, 1.0, False)
