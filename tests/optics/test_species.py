"""Aerosols by species."""

import numpy as np
import pytest
from scipy.io import netcdf_file

import radcore
from radcore.base.gases import saturation_pressure
from radcore.optics.gases import downloads
from radcore.optics.gases.k_distribution import spectral_weights
from tests.support.real_air import LAYERS, fluxes, optics_of, properties_of, real_air, unscaled

RATIO, MASS = 2e-8, 1e4 / 9.80665  # of each layer of `real_air`
# Rows from 1, as in ecRad's namelist, where the hydrophilic ones are negative.
ROWS = {"sea_salt_2": -2, "sulfate": -5, "nitrate_coarse": -10, "dust_1": 7, "black_carbon": 11}


def with_species(*names, humidity=0.5):
    request = real_air(aerosols=[{"species": name, "mixing_ratio": RATIO} for name in names])
    air = request["atmosphere"]
    pressure = 0.5 * (air["pressure"][1:] + air["pressure"][:-1])
    vapour = humidity * saturation_pressure(air["temperature"]) / pressure
    request["optics"]["mole_fractions"]["h2o"] = vapour
    return request


def from_the_file(request, name, humidity_bin):
    """Absorption, scattering and asymmetry (g-point,) of one layer."""
    row, grid = ROWS[name], optics_of(request)[1].grid("shortwave")
    kind, at = ("hydrophilic", (-row - 1, humidity_bin)) if row < 0 else ("hydrophobic", row - 1)
    with netcdf_file(downloads.table_path(downloads.AEROSOLS), mmap=False) as file:
        weights = spectral_weights(file.variables["wavenumber"].data.astype(float), grid)
        extinction, ssa, g = (
            file.variables[f"{part}_{kind}"].data[at].astype(float)
            for part in ("mass_ext", "ssa", "asymmetry")
        )
    scattering = RATIO * MASS * (extinction * ssa) @ weights
    forward = RATIO * MASS * (extinction * ssa * g) @ weights
    return RATIO * MASS * extinction @ weights - scattering, scattering, forward / scattering


@pytest.mark.parametrize("name", ROWS)
def test_a_species_has_its_row_of_the_table(both_tables, name):
    for humidity, humidity_bin in [(0.0, 0), (0.45, 4), (0.875, 9), (1.2, 11)]:
        request = with_species(name, humidity=humidity)
        found = unscaled(properties_of(request, "shortwave").aerosols, LAYERS - 1)
        expected = from_the_file(request, name, humidity_bin)
        np.testing.assert_allclose(found, expected, 3e-5, 1e-12, err_msg=f"humidity {humidity}")


def test_growth_is_linear_between_the_middles_of_the_bins():
    request = with_species("sulfate", humidity=0.8)  # two thirds of the way from 0.75 to 0.825
    drier, wetter = (np.array(from_the_file(request, "sulfate", n)[:2]) for n in (7, 8))
    found = unscaled(properties_of(request, "shortwave").aerosols, LAYERS - 1)[:2]
    np.testing.assert_allclose(found, (drier + 2.0 * wetter) / 3.0, 2e-5)


@pytest.mark.parametrize("streams", [2, 4, 8])
def test_a_mixture_is_the_sum_of_its_parts_in_any_order(streams):
    def aerosols(*names):
        request = with_species(*names, humidity=np.linspace(0.0, 1.0, LAYERS)[::-1] ** 0.5)
        request["optics"]["aerosols"].insert(1, {"optical_depth": 0.0})
        return properties_of(request | {"solver": {"streams": streams}}, "shortwave").aerosols

    names = [*ROWS, "black_carbon"]
    np.testing.assert_allclose(aerosols(*names), sum(map(aerosols, names)), 1e-12)
    np.testing.assert_allclose(aerosols(*names[::-1]), aerosols(*names), 1e-12)


def test_in_the_longwave_species_scatter_only_with_more_than_two_streams():
    request = with_species("dust_3")
    two = properties_of(request, "longwave").aerosols
    four = properties_of(request | {"solver": {"longwave_streams": 4}}, "longwave").aerosols
    assert two.shape[2] == 1
    np.testing.assert_array_equal(two[:, :, 0], four[:, :, 0])
    assert unscaled(four, 0)[1].min() > 0.0


def test_no_mass_is_no_aerosol():
    request = real_air(aerosols=[{"species": "sulfate", "mixing_ratio": 0.0}])
    np.testing.assert_array_equal(fluxes(request), fluxes(real_air()))


def test_an_equilibrium_has_the_aerosol_of_its_own_relative_humidity():
    request = with_species("sea_salt_1", "dust_2")
    found = radcore.equilibrium(request, equilibrium={"lapse_rate": 0.0065})
    assert found.converged
    request["atmosphere"] |= {
        name: getattr(found, name) for name in ("temperature", "level_temperature")
    }
    np.testing.assert_allclose(radcore.solve(request).flux_net, found.flux_net, atol=1e-8)


@pytest.mark.parametrize(
    ("aerosol", "words"),
    [
        ({"species": "sulphate", "mixing_ratio": 1e-9}, r"species is 'sulphate'.* sulfate"),
        ({"species": 3, "mixing_ratio": 1e-9}, "species is a int"),
        ({"species": "sulfate"}, "mixing_ratio is needed with species"),
        ({"mixing_ratio": 1e-9}, "species is needed with mixing_ratio"),
        ({"species": "sulfate", "mixing_ratio": 5.0}, "ug/kg"),
        ({"species": "sulfate", "mixing_ratio": 0, "optical_depth": 0}, "optical_depth cannot"),
        ({"species": "sulfate", "mixing_ratio": 0, "asymmetry": 0.5}, "asymmetry cannot"),
        ({"asymmetry": 0.5}, "optical_depth is needed, or else species"),
    ],
)
def test_refusals(aerosol, words):
    with pytest.raises(radcore.InputError, match=words):
        radcore.solve(real_air(aerosols=[aerosol]))
