"""RFMIP's 100 sites and 18 experiments, against line-by-line fluxes. Run with -s for the figures.

No k-distribution here was trained on them. The bounds are the figures in docs/validation.md.
"""

import functools

import numpy as np
import pytest

import radcore
from radcore.schema.gases import TABLE_NAMES
from tests.support.columns import assert_within
from tests.support.profiles import RFMIP, read_variables, rfmip_requests

pytestmark = pytest.mark.usefixtures("real_tables", "real_rrtmgp")

FLUXES = {"rlu": "flux_up_lw", "rld": "flux_down_lw", "rsu": "flux_up_sw", "rsd": "flux_down_sw"}
NO_SUN = 45  # the site that LBLRTM left out of its shortwave
# Each is the change from one experiment to another. CO2 is a multiple of that in 1850.
FORCINGS = {
    "0.5 x CO2": (8, 4),
    "2 x CO2": (8, 5),
    "4 x CO2": (8, 2),
    "8 x CO2": (8, 7),
    "CH4 since 1850": (9, 0),
    "N2O since 1850": (10, 0),
    "O3 since 1850": (11, 0),
    "Halocarbons since 1850": (12, 0),
    "All gases since 1850": (1, 0),
    "+4 K, constant relative humidity": (0, 14),
}


@pytest.fixture
def given(profiles):
    return read_variables(profiles(RFMIP))


@pytest.fixture
def lblrtm(profiles):
    names = (f"r{kind}ud_Efx_LBLRTM-12-8_rad-irf_r1i1p1f1_gn.nc" for kind in "ls")
    longwave, shortwave = (read_variables(profiles(name)) for name in names)
    return longwave | shortwave


@pytest.fixture
def rte(profiles):
    name = "{}_Efx_RTE-RRTMGP-181204_rad-irf_r1i1p1f1_gn.nc"
    with pytest.warns(UserWarning, match="missing_value"):  # it is of another type than the values
        return {flux: read_variables(profiles(name.format(flux)))[flux] for flux in FLUXES}


@functools.cache
def solved(path, tables, streams=None):
    """Each flux as (experiment, site, level)."""
    results = [
        radcore.solve(each, optics=each["optics"] | {"tables": tables}, solver={"streams": streams})
        for each in rfmip_requests(path)
    ]
    return {name: np.array([getattr(r, field) for r in results]) for name, field in FLUXES.items()}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def heating(fluxes, kind, pressure):
    net = fluxes[f"r{kind}d"] - fluxes[f"r{kind}u"]
    return -np.diff(net) / np.diff(pressure) * (9.80665 / 1004.64 * 86400.0)


def errors(found, exact, given):
    """Up at the top, down at the surface, and heating: in the longwave, then by day."""
    error, pressure = {name: found[name] - exact[name] for name in FLUXES}, given["pres_level"]
    weight = np.diff(np.cbrt(pressure)) * (pressure[:, 1:] + pressure[:, :-1] >= 800.0)
    weight[:, -2:] = 0.0
    weight /= weight.sum(axis=1, keepdims=True)
    is_day = (given["solar_zenith_angle"] < 90.0) & (np.arange(len(pressure)) != NO_SUN)
    for kind, sites in (("l", slice(None)), ("s", is_day)):
        yield rms(error[f"r{kind}u"][:, sites, 0])
        yield rms(error[f"r{kind}d"][:, sites, -1])
        yield np.sqrt((weight * heating(error, kind, pressure) ** 2)[:, sites].sum(-1).mean())


def forcings(fluxes, given):
    """The global mean longwave forcing at the top, in W/m2."""
    outgoing = np.average(fluxes["rlu"][..., 0], axis=1, weights=given["profile_weight"])
    return np.array([outgoing[before] - outgoing[after] for before, after in FORCINGS.values()])


STATED = {
    "ecckd-32": ("0.72 1.37 0.093 0.42 1.32 0.057", "0.22"),
    "ecckd-64": ("0.72 1.37 0.093 0.20 1.35 0.040", "0.22"),
    "rrtmgp-128": ("0.35 0.34 0.057 0.27 0.50 0.036", "0.45"),
    "rrtmgp-256": ("0.32 0.30 0.045 0.15 0.67 0.034", "0.38"),
}


@pytest.mark.parametrize("tables_name", TABLE_NAMES)
def test_fluxes_heating_and_forcing(profiles, given, lblrtm, tables_name):
    found, (stated, forcing_error) = solved(profiles(RFMIP), tables_name), STATED[tables_name]
    assert_within(list(errors(found, lblrtm, given)), stated)
    ours, exact = forcings(found, given), forcings(lblrtm, given)
    print(*(f"{a}: {b:.2f} for {c:.2f}" for a, b, c in zip(FORCINGS, ours, exact)), sep="\n")
    assert_within([np.abs(ours - exact).max()], forcing_error)


def test_the_measures_give_rte_its_known_errors(given, lblrtm, rte):
    found = list(errors(rte, lblrtm, given))
    print(np.round(found, 3), np.round(forcings(rte, given), 2))
    np.testing.assert_allclose(found, [0.43, 1.20, 0.053, 0.40, 0.98, 0.032], rtol=0.015)


def test_two_streams_give_rtes_shortwave(profiles, given, rte):
    found = solved(profiles(RFMIP), "rrtmgp-256", streams=2)
    assert_within(list(errors(found, rte, given)), "0.31 0.45 0.016 0.005 0.008 0.000")


@pytest.mark.parametrize(("tables_name", "stated"), [("ecckd-32", "2.9"), ("rrtmgp-256", "0.34")])
def test_heating_in_the_lowest_layer(profiles, given, lblrtm, tables_name, stated):
    found, pressure = solved(profiles(RFMIP), tables_name), given["pres_level"]
    error = heating(found, "l", pressure) - heating(lblrtm, "l", pressure)
    assert_within([rms(error[..., -1])], stated)
