"""Polarized radiances of Siewert's (2000) slab, against sasktran2 at the same 16 streams."""

from functools import partial

import numpy as np

import radcore
from benchmarks.timing import against, best_times
from tests.support.particles import SPHEROIDS
from tests.support.sasktran import IRRADIANCE, shortwave_batch

STREAMS, WAVELENGTHS = 16, 64


def slabs(optical_depth):
    """A column for each optical depth, seen in 30 directions. Only radcore also solves for V."""
    ones = np.ones((len(optical_depth), 1))
    return {
        "sun": {"cos_zenith": 0.6, "irradiance": IRRADIANCE},
        "surface": {"albedo": 0.0},
        "optics": {
            "model": "layers",
            "optical_depth": ones * np.c_[optical_depth],
            "scattering_albedo": ones * 0.973527,
            "rayleigh_fraction": ones * 0.0,
            "scattering_matrix": {name: ones[..., None] * own for name, own in SPHEROIDS.items()},
        },
        "stokes": {"cos_polar": np.linspace(0.1, 1.0, 10), "azimuth": [0, 90, 180], "levels": [0]},
        "solver": {"streams": STREAMS},
    }


def _difference(request):
    """It is that which V makes to the others."""
    found = radcore.solve(request).stokes
    ours = np.array([found.I, found.Q, found.U])[:, :, 0, 0]
    difference = abs(ours - shortwave_batch(request, streams=STREAMS)()).max()
    assert difference < 1e-4
    return difference


def figures():
    one, many = slabs([1.0]), slabs(np.linspace(0.5, 1.5, WAVELENGTHS))
    ours, theirs = best_times(
        partial(radcore.solve, one), lambda: shortwave_batch(one, streams=STREAMS)()
    )
    what = f"Siewert's slab, {STREAMS} streams, 30 directions ({_difference(one):.1g} apart)"
    yield against(what, ours, "sasktran2 with its set-up", theirs, 3)
    ours, theirs = best_times(partial(radcore.solve, many), shortwave_batch(many, streams=STREAMS))
    what = f"The same at {WAVELENGTHS} wavelengths ({_difference(many):.1g} apart)"
    yield against(what, ours, "sasktran2's solve alone", theirs, 3)
