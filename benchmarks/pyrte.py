"""RRTMGP's tables on radcore's solvers, against the same tables in pyRTE-RRTMGP."""

import subprocess
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import radcore
from benchmarks.timing import against, best_times
from radcore.base.gases import BACKGROUND
from radcore.optics.gases.downloads import GAS_FILES, RRTMGP_CLOUD_FILES, table_path
from tests.support import profiles
from tests.support.all_sky import overcast, without_longwave_scattering

COLUMNS = 500
ROUNDS = 5
FLUXES = ("flux_up_sw", "flux_down_sw", "flux_up_lw", "flux_down_lw")
# W/m2 at any level, with RTE's two streams and no longwave scattering. Its longwave angle differs,
# and it delta-scales liquid and ice together.
AGREEMENT = np.array([0.15, 0.15, 1.0, 1.0])


def their_inputs(request):
    """Amounts per mole of dry air, water paths in g/m2, and the diameter of ice."""
    air, surface, optics = request["atmosphere"], request["surface"], request["optics"]
    gases, pressure = optics["mole_fractions"], air["pressure"]
    found = {gas: amount / (1.0 - gases["h2o"]) for gas, amount in gases.items()}
    found |= {gas: np.full_like(gases["h2o"], amount) for gas, amount in BACKGROUND.items()}
    found |= {
        "co": np.zeros_like(gases["h2o"]),
        "pres_level": pressure,
        "pres_layer": 0.5 * (pressure[:, 1:] + pressure[:, :-1]),
        "temp_level": air["level_temperature"],
        "temp_layer": air["temperature"],
        "solar_zenith_angle": np.degrees(np.arccos(request["sun"]["cos_zenith"])),
        "total_solar_irradiance": request["sun"]["irradiance"],
        **{f"surface_{name}": values for name, values in surface.items()},
    }
    for kind, domain in (("lw", "longwave"), ("sw", "shortwave")):
        found[f"{kind}_gases"] = str(table_path(GAS_FILES[optics["tables"]][domain]))
        found[f"{kind}_clouds"] = str(table_path(RRTMGP_CLOUD_FILES[domain]))
    if clouds := optics.get("clouds"):
        found |= {"lwp": 1e3 * clouds["liquid_path"], "rel": 1e6 * clouds["liquid_radius"]}
        found |= {"iwp": 1e3 * clouds["ice_path"], "rei": 2e6 * clouds["ice_radius"]}
    return found


@contextmanager
def pyrte(python):
    """Gives a function from a request to pyRTE's fluxes and its own time in seconds."""
    command = [python, "-I", Path(__file__).with_name("pyrte_worker.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(command, **pipes) as worker:

        def solve(request):
            path = Path(folder, "columns.npz")
            np.savez(path, **their_inputs(request))
            print(path, file=worker.stdin, flush=True)
            seconds = float(worker.stdout.readline())
            with np.load(f"{path}.fluxes.npz") as fluxes:
                return dict(fluxes), seconds

        yield solve


def differences(request, theirs, **solver):
    """(flux, column, level)"""
    result = radcore.solve(request, solver=solver)
    return np.array([getattr(result, name) - theirs[name] for name in FLUXES])


def by_day(request):
    sun = request["sun"]
    return request | {"sun": sun | {"cos_zenith": np.maximum(np.abs(sun["cos_zenith"]), 0.05)}}


def figures(python):
    """Half of RFMIP's sites have night, which radcore skips and pyRTE does not."""
    given = profiles.rfmip_requests(profiles.profile_path(profiles.RFMIP))[0]
    given["optics"]["tables"] = "rrtmgp-256"
    skies = {"as given": given, "by day": by_day(given), "overcast by day": overcast(by_day(given))}
    with pyrte(python) as peer:
        for sky, request in skies.items():
            yield from compared(f"RFMIP {sky}", profiles.tiled(request, COLUMNS), peer)


def compared(what, request, peer):
    with without_longwave_scattering():
        errors = np.abs(differences(request, peer(request)[0], streams=2)).max(axis=(1, 2))
    assert (errors <= AGREEMENT).all(), f"{what}: {errors} W/m2 from pyRTE"
    solves = [partial(radcore.solve, request, solver=solver) for solver in ({}, {"streams": 2})]
    turns = [(*best_times(*solves, rounds=1), peer(request)[1]) for _ in range(ROUNDS)]
    default, two_streams, theirs = np.min(turns, axis=0) / COLUMNS
    yield against(f"{what}, defaults", default, "pyRTE", theirs, 4)
    yield against(f"{what}, two streams", two_streams, "pyRTE", theirs, 4)
