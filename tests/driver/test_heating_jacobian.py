"""`outputs.heating_jacobian` against finite differences."""

import numpy as np
import pytest

import radcore
from tests.support.columns import small_column
from tests.support.earth_like import earth_like
from tests.support.real_air import LAYERS, in_layers, real_air

WANTED = {"heating_jacobian": True}
NUDGE = 1e-3  # K


def differences(request):
    """(layer, each layer and then the surface), from one batch."""
    air, surface = request["atmosphere"], request["surface"]
    nudges = NUDGE * np.eye(len(air["temperature"]) + 1)
    nudges = np.concatenate([nudges, -nudges])
    warmer, cooler = np.split(
        radcore.solve(
            request,
            atmosphere=air | {"temperature": air["temperature"] + nudges[:, :-1]},
            surface=surface | {"temperature": surface["temperature"] + nudges[:, -1]},
        ).heating_rate,
        2,
    )
    return (warmer - cooler).T / (2.0 * NUDGE)


def largest_error(request):
    """Over each row's largest entry."""
    result, expected = radcore.solve(request, outputs=WANTED), differences(request)
    found = np.column_stack([result.heating_jacobian, result.heating_surface_jacobian])
    return (np.abs(found - expected) / np.abs(expected).max(axis=1, keepdims=True)).max()


@pytest.mark.parametrize("streams", [2, 4, 8])
@pytest.mark.parametrize("with_levels", [False, True])
def test_it_is_exact_for_the_adding_solver(streams, with_levels):
    request = small_column() | {"solver": {"streams": streams}}
    depth = [1e-4, 0.01, 0.5, 30.0, 2.0, 0.2]
    request["optics"] = {
        "model": "layers",
        "optical_depth": depth,
        "scattering_albedo": 0.4,
        "asymmetry": 0.6,
    }
    request["surface"]["cosine_emission"] = 1.2
    del request["sun"]
    if with_levels:  # some so warm that the parabola's ends are lowered
        request["atmosphere"]["level_temperature"] = [
            220.0,
            230.0,
            290.0,
            300.0,
            260.0,
            280.0,
            290.0,
        ]
    assert largest_error(request) < 1e-6


def test_it_is_close_for_isif():
    request = small_column(rayleigh_fraction=1.0) | {"solver": {"tolerance": 1e-10}}
    assert largest_error(request) < 5e-4


@pytest.fixture
def cloudy(both_tables):
    request = small_column()
    request["atmosphere"]["temperature"] += 0.37  # between the nodes of the Planck table
    request["surface"]["temperature"] += 0.37
    clouds = {
        "fraction": [0.0, 0.0, 0.3, 1.0, 0.6, 0.0],
        "liquid_path": [0.0, 0.0, 0.003, 0.02, 0.1, 0.0],
        "liquid_radius": 1e-5,
        "fractional_std": 1.0,
        "overlap": 0.7,
    }
    gases = {"h2o": np.geomspace(4e-6, 1e-2, 6), "co2": 4e-4, "o3": 1e-7}
    return request | {"optics": {"model": "gases", "mole_fractions": gases, "clouds": clouds}}


@pytest.mark.parametrize("streams", [2, 4])
@pytest.mark.parametrize("overlap", [{"overlap": 0.7}, {"decorrelation_length": 2000.0}])
def test_it_includes_how_the_optics_follow_temperature(cloudy, streams, overlap):
    del cloudy["optics"]["clouds"]["overlap"]
    cloudy["optics"]["clouds"] |= overlap
    cloudy["optics"]["aerosols"] = [{"species": "sulfate", "mixing_ratio": 1e-8}]
    error = largest_error(cloudy | {"solver": {"longwave_streams": streams}})
    print(f"Off by {error:.2g} of a row's largest entry")
    assert error < 2e-6


def test_at_fixed_relative_humidity_it_includes_the_vapour(tables):
    """Heating a layer a little more moves the equilibrium as the Jacobian says."""
    request = earth_like(20) | {"surface": {"temperature": 280.0}, "outputs": WANTED}
    settings = {"relative_humidity": 0.6, "levels": "interpolated", "tolerance": 1e-7}
    extra = 1e-8 * (np.arange(54) == 45)
    before, after = (
        radcore.equilibrium(request, equilibrium=settings | {"extra_heating": each})
        for each in (0.0, extra)
    )
    expected = np.linalg.solve(-before.heating_jacobian, extra)
    warming = after.temperature - before.temperature
    np.testing.assert_allclose(warming, expected, atol=0.01 * expected.max())


def test_it_follows_the_callers_order_and_batch():
    request = small_column(scattering_albedo=0.3)
    flipped = {name: part[::-1] for name, part in request["atmosphere"].items()}
    single = radcore.solve(request, outputs=WANTED)
    batch = radcore.solve(
        request, outputs=WANTED, atmosphere=flipped, sun={"cos_zenith": [0.1, 0.6]}
    )
    np.testing.assert_array_equal(batch.heating_jacobian[1], np.flip(single.heating_jacobian))
    assert batch.to_xarray().heating_jacobian.dims == ("column", "layer", "warmed_layer")
    assert radcore.solve(
        request, outputs=WANTED, sun={"cos_zenith": []}
    ).heating_jacobian.shape == (0, 6, 6)


def test_an_implicit_step_of_a_year_goes_to_equilibrium():
    request, year = small_column() | {"outputs": WANTED}, 3.15e7
    for _ in range(8):
        result = radcore.solve(request)
        matrix = np.eye(6) / year - result.heating_jacobian
        request["atmosphere"]["temperature"] += np.linalg.solve(matrix, result.heating_rate)
    found = radcore.equilibrium(request, equilibrium={"levels": "interpolated"})
    np.testing.assert_allclose(request["atmosphere"]["temperature"], found.temperature, atol=1e-3)
    np.testing.assert_allclose(found.heating_jacobian, result.heating_jacobian, rtol=5e-5)


def test_it_needs_layer_temperatures_and_mass():
    request = small_column() | {"outputs": WANTED}
    with pytest.raises(radcore.InputError, match="which is not given"):
        radcore.solve(
            request, atmosphere={"pressure": np.linspace(0, 1e5, 7), "level_temperature": 250}
        )
    with pytest.raises(radcore.InputError, match="needs the layers' mass"):
        radcore.solve(
            request,
            atmosphere={"temperature": 250},
            optics={"model": "layers", "optical_depth": [1]},
        )


@pytest.mark.parametrize("with_levels", [False, True])
@pytest.mark.parametrize("streams", [2, 4, 8])
def test_it_follows_rrtmgps_planck_fractions(streams, with_levels):
    request = real_air(tables="rrtmgp-128") | {"solver": {"streams": streams}}
    request["optics"]["clouds"] = {
        "fraction": in_layers(0.5, 6),
        "ice_path": 0.02,
        "ice_radius": 3e-5,
    }
    air = request["atmosphere"]
    air["pressure"] = np.geomspace(
        1e-3, 1e5, LAYERS + 1
    )  # the highest layers are nearly transparent
    air["temperature"] = np.floor(air["temperature"]) + 0.37
    request["surface"]["temperature"] += 0.37
    if with_levels:
        air["level_temperature"] = np.linspace(210.3, 290.3, LAYERS + 1)
    assert largest_error(request) < 1e-5
