"""Stokes fields against sasktran2, an independent polarized discrete-ordinates code."""

import numpy as np
import pytest

import radcore
from tests.support.particles import SPHERES, SPHEROIDS, without_circular
from tests.support.sasktran import IRRADIANCE, shortwave_batch

COLUMNS = 3


def random_atmospheres(seed):
    rng = np.random.default_rng(seed)
    shape = (COLUMNS, rng.integers(2, 9))
    return {
        "sun": {"cos_zenith": rng.uniform(0.1, 1.0), "irradiance": IRRADIANCE},
        "surface": {"albedo": rng.uniform(0.0, 1.0, COLUMNS)},
        "optics": {
            "model": "layers",
            "optical_depth": 10 ** rng.uniform(-2.0, 0.5, shape),
            "scattering_albedo": 1.0 - 10 ** rng.uniform(-3.0, 0.0, shape),
            "rayleigh_fraction": rng.uniform(0.0, 1.0, shape),
        },
        "stokes": {
            "cos_polar": rng.uniform(0.05, 1.0, 4),
            "azimuth": rng.uniform(0.0, 360.0, 3),
            "levels": [0],
        },
    }


@pytest.mark.parametrize("seed", range(8))
def test_radiance_leaving_the_top_matches_sasktran2(seed):
    request = random_atmospheres(seed)
    expected = shortwave_batch(request, streams=48)()
    stokes = radcore.solve(**request, solver={"streams": 48, "tolerance": 1e-7}).stokes
    found = np.array([stokes.I, stokes.Q, stokes.U])[:, :, 0, 0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_layered_aerosol_matches_sasktran2(seed):
    request = random_atmospheres(seed)
    share = np.random.default_rng(seed).uniform(size=(*request["optics"]["optical_depth"].shape, 1))
    request["optics"]["scattering_matrix"] = {
        name: share * spheres + (1.0 - share) * SPHEROIDS[name]
        for name, spheres in without_circular(SPHERES).items()
    }
    expected = shortwave_batch(request, streams=16)()
    stokes = radcore.solve(request).stokes
    found = np.array([stokes.I, stokes.Q, stokes.U])[:, :, 0, 0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)
