"""Runs pyRTE-RRTMGP for `benchmarks.pyrte`, in the Python of its own conda environment.

Each line of standard input names an .npz file of inputs. The fluxes are written beside it, and the
seconds that they took are printed. This file imports nothing of radcore.
"""

import functools
import sys
import time

import numpy as np
import xarray as xr
from pyrte_rrtmgp import rrtmgp_cloud_optics, rrtmgp_gas_optics
from pyrte_rrtmgp.rte_solver import rte_solve

load_gases = functools.cache(rrtmgp_gas_optics.load_gas_optics)
load_clouds = functools.cache(rrtmgp_cloud_optics.load_cloud_optics)


def atmosphere_of(given):
    layers = given["pres_layer"].shape[1]
    axes = {(): ("site",), (layers,): ("site", "layer"), (layers + 1,): ("site", "level")}
    fields = {name: (axes[part.shape[1:]], part) for name, part in given.items() if part.ndim}
    return xr.Dataset(fields)


def fluxes(given, kind):
    atmosphere, gases = atmosphere_of(given), load_gases(str(given[f"{kind}_gases"]))
    method = "absorption" if kind == "lw" else "two-stream"
    start = time.perf_counter()
    optics = gases.compute_gas_optics(atmosphere, problem_type=method, add_to_input=False)
    if "lwp" in given:
        table = load_clouds(str(given[f"{kind}_clouds"]))
        clouds = table.compute_cloud_optics(atmosphere, problem_type=method)
        clouds.add_to(optics, delta_scale=kind == "sw")
    found = rte_solve(optics, add_to_input=False)
    seconds = time.perf_counter() - start
    named = {f"flux_{way}_{kind}": found[f"{kind}_flux_{way}"] for way in ("up", "down")}
    return {name: flux.transpose("site", "level").values for name, flux in named.items()}, seconds


for line in sys.stdin:
    path = line.strip()
    inputs = dict(np.load(path))
    (longwave, first), (shortwave, second) = fluxes(inputs, "lw"), fluxes(inputs, "sw")
    np.savez(f"{path}.fluxes.npz", **longwave, **shortwave)
    print(first + second, flush=True)
