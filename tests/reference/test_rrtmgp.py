"""The real RRTMGP tables: clouds and minor gases against pyRTE-RRTMGP 0.0.7, and hot climates."""

import numpy as np
import pytest

import radcore
from radcore.optics.gases.downloads import GAS_FILES, table_path
from radcore.presets import rrtmgp_band_edges, standard_atmosphere
from tests.support.all_sky import overcast, without_longwave_scattering
from tests.support.columns import assert_within, precision_errors
from tests.support.profiles import RFMIP, read_variables, rfmip_requests
from tests.support.real_air import fluxes, host_columns

pytestmark = pytest.mark.usefixtures("real_rrtmgp")


def standard(tables="rrtmgp-256", **gases):
    request = standard_atmosphere()
    request["surface"]["emissivity"] = 0.98
    request["optics"]["tables"] = tables
    request["optics"]["mole_fractions"] |= gases
    return request


def at_the_ends(request, **solver):
    """Shortwave up at the top and down at the surface, and then longwave."""
    return fluxes(request, solver=solver)[range(4), ..., [0, -1, 0, -1]]


def test_an_overcast_column_agrees_with_pyrte():
    with without_longwave_scattering():
        found = at_the_ends(overcast(standard()), streams=2)
    assert_within(np.abs(found - [203.530, 85.742, 130.469, 366.673]), "0.01 0.01 0.4 0.2")


@pytest.mark.parametrize(
    ("gas", "amount", "outgoing", "surface_shortwave"),
    [
        ("co", 1e-5, -0.5700, 0.0),
        ("no2", 2e-8, 0.0, -20.9645),
        ("ccl4", 5e-9, -0.6816, 0.0),
        ("hcfc22", 6e-9, -1.4452, 0.0),
        ("cf4", 7e-9, -0.7362, 0.0),
        ("hfc23", 8e-9, -2.1235, 0.0),
        ("hfc32", 9e-9, -1.4275, 0.0),
        ("hfc125", 1e-8, -3.1293, 0.0),
        ("hfc134a", 1.1e-8, -4.4236, 0.0),
        ("hfc143a", 1.2e-8, -5.6429, 0.0),
        ("o2", 0.1, 0.0216, 1.0225),
        ("n2", 0.4, 0.0626, 0.0593),
    ],
)
def test_each_further_gas_acts_as_in_pyrte(gas, amount, outgoing, surface_shortwave):
    change = at_the_ends(standard(**{gas: amount}), streams=2) - at_the_ends(standard(), streams=2)
    # Its longwave path is 1.2 % shorter than ours.
    assert change[2] == pytest.approx(outgoing, rel=0.012, abs=1e-4)
    assert change[1] == pytest.approx(surface_shortwave, rel=3e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("streams", "stated"), [(None, "0.47 0.37 0.13 0.04"), (2, "2.5 3.0 3.4 0.6")]
)
def test_few_streams_are_close_to_32_under_overcast(profiles, streams, stated):
    request = overcast(rfmip_requests(profiles(RFMIP))[0])
    request["optics"]["tables"] = "rrtmgp-256"
    request["sun"]["cos_zenith"] = np.maximum(np.abs(request["sun"]["cos_zenith"]), 0.05)
    error = at_the_ends(request, streams=streams) - at_the_ends(request, streams=32)
    assert_within(np.sqrt(np.mean(error**2, axis=1)), stated)


@pytest.mark.parametrize("tables_name", ["rrtmgp-128", "rrtmgp-256"])
def test_single_precision_is_close_to_double(tables_name):
    request = host_columns(12)
    request["optics"] |= {"tables": tables_name, "aerosols": []}
    single, double = (radcore.solve(request, solver={"precision": p}) for p in ("single", "double"))
    flux, heating = precision_errors(single, double)
    assert 0.0 < flux < 0.005
    assert heating < 0.02


@pytest.mark.parametrize(
    "gases", [["co2"], ["o3"], ["h2o"], ["h2o", "co2", "o3", "ch4", "n2o", "o2"]]
)
def test_fluxes_are_continuous_where_key_gases_vanish(gases):
    none, trace = (fluxes(standard(**dict.fromkeys(gases, amount))) for amount in (0.0, 1e-18))
    np.testing.assert_allclose(trace, none, atol=1e-3, rtol=0)


@pytest.mark.parametrize(("tables_name", "surface"), [("rrtmgp-128", 322.0), ("rrtmgp-256", 319.1)])
def test_an_equilibrium_at_32_times_co2(tables_name, surface):
    request = standard(tables_name, co2=32 * 415e-6, h2o=4e-6)
    del request["surface"]["emissivity"]
    levels = request["atmosphere"]["pressure"]
    sigma = 0.5 * (levels[1:] + levels[:-1]) / levels[-1]
    humidity = np.maximum(0.77 * (sigma - 0.02) / 0.98, 0.0)
    settings = {"surface": "balanced", "lapse_rate": 6.5e-3, "relative_humidity": humidity}
    result = radcore.equilibrium(request, equilibrium=settings)
    assert result.converged
    assert result.warnings == []
    assert abs(result.flux_net[0]) < 0.01
    assert result.surface_temperature == pytest.approx(surface, abs=0.1)


@pytest.mark.parametrize("domain", ["longwave", "shortwave"])
@pytest.mark.parametrize("tables_name", ["rrtmgp-128", "rrtmgp-256"])
def test_the_preset_band_edges_are_the_tables(tables_name, domain):
    limits = read_variables(table_path(GAS_FILES[tables_name][domain]))["bnd_limits_wavenumber"]
    np.testing.assert_allclose(1e4 / rrtmgp_band_edges(domain), limits[:0:-1, 0], rtol=1e-14)
