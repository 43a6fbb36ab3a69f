"""RRTMGP's look-up and conventions, on the made-up tables, whose optical depths are known."""

import numpy as np
import pytest
from scipy.constants import Avogadro, Stefan_Boltzmann

import radcore
from radcore.base.gases import AIR_MOLAR_MASS, OTHER_GASES, WATER_MOLAR_MASS
from radcore.presets import rrtmgp_band_edges, standard_atmosphere
from tests.support import made_up_rrtmgp
from tests.support.columns import assert_same, findings_of, largest_difference, precision_errors
from tests.support.real_air import (
    LAYERS,
    fluxes,
    host_columns,
    in_layers,
    properties_of,
    real_air,
    unscaled,
    upside_down,
    varied_columns,
)

USUAL = {name.replace("cfc22", "hcfc22"): amount for name, amount in made_up_rrtmgp.USUAL.items()}


def rrtmgp_air(tables="rrtmgp-128", gases=(), **optics):
    request = real_air(tables=tables, **optics)
    request["optics"]["mole_fractions"] |= dict(gases)
    return request


def with_tables(request, tables="rrtmgp-128"):
    return request | {"optics": request["optics"] | {"tables": tables}}


@pytest.mark.parametrize("domain", ["longwave", "shortwave"])
@pytest.mark.parametrize(("tables_name", "refinement"), [("rrtmgp-128", 1), ("rrtmgp-256", 4)])
def test_optical_depths_have_their_closed_form(domain, tables_name, refinement):
    gases = {gas: (1 + 0.1 * n) * USUAL[gas] for n, gas in enumerate(OTHER_GASES)}
    request = rrtmgp_air(tables_name, gases | {"h2o": np.geomspace(1e-6, 0.2, LAYERS)})
    levels = request["atmosphere"]["pressure"] = np.geomspace(10.0, 1e5, LAYERS + 1)
    found = properties_of(request, domain)
    table = made_up_rrtmgp.Distribution(domain, refinement)
    for layer, kelvin in enumerate(request["atmosphere"]["temperature"]):
        amounts = {
            gas.replace("hcfc", "cfc"): np.broadcast_to(amount, LAYERS)[layer]
            for gas, amount in request["optics"]["mole_fractions"].items()
        }
        amounts[""] = dry = 1.0 - amounts["h2o"]
        molar_mass = dry * AIR_MOLAR_MASS + amounts["h2o"] * WATER_MOLAR_MASS
        molecules = np.diff(levels)[layer] / 9.80665 / molar_mass * Avogadro * 1e-4
        expected = molecules * table.absorption(amounts, levels[layer : layer + 2].mean(), kelvin)
        absorption = found.absorption_depth()[0, layer, : len(expected)]
        np.testing.assert_allclose(absorption, expected, rtol=3e-7, atol=1e-15)


def test_oxygen_and_nitrogen_are_the_earths_in_dry_air():
    dry = 1.0 - real_air()["optics"]["mole_fractions"]["h2o"]
    given = rrtmgp_air(gases={"o2": 0.2095 * dry, "n2": 0.781 * dry})
    assert_same(radcore.solve(rrtmgp_air()), radcore.solve(given))
    assert radcore.solve(rrtmgp_air()).warnings == radcore.solve(given).warnings == []


def test_specific_humidity_is_converted_exactly():
    request = rrtmgp_air(gases={"h2o": 0.15})
    water = 0.15 * WATER_MOLAR_MASS
    specific = rrtmgp_air(specific_humidity=water / (water + 0.85 * 0.02897))
    del specific["optics"]["mole_fractions"]["h2o"]
    np.testing.assert_allclose(fluxes(specific), fluxes(request), rtol=1e-12)


@pytest.mark.parametrize("gas", OTHER_GASES)
def test_ecckd_names_a_gas_that_it_cannot_use(gas):
    request = rrtmgp_air("ecckd-32", {gas: 0.5 * USUAL[gas]})
    result = radcore.solve(request)
    assert findings_of(result) == [("unused", "optics.mole_fractions", [])]
    assert f"amount of {gas}." in result.warnings[0]
    np.testing.assert_array_equal(fluxes(request), fluxes(real_air()))
    assert np.abs(fluxes(with_tables(request)) - fluxes(rrtmgp_air())).max() > 1e-4


def test_a_trace_gas_of_zero_is_no_loss():
    assert radcore.solve(rrtmgp_air("ecckd-32", {"cf4": 0.0})).warnings == []


@pytest.mark.parametrize("gases", [["co2"], ["h2o"], ["h2o", "co2", "o3", "ch4", "n2o", "o2"]])
def test_fluxes_are_continuous_where_key_gases_vanish(gases):
    none, trace = (fluxes(rrtmgp_air(gases=dict.fromkeys(gases, x))) for x in (0.0, 1e-18))
    np.testing.assert_allclose(trace, none, atol=1e-3, rtol=0)


@pytest.mark.parametrize("kelvin", [100.0, 288.4, 420.0])
def test_the_surface_emits_at_its_true_temperature(kelvin):
    result = radcore.solve(rrtmgp_air(), surface={"temperature": kelvin})
    assert result.flux_up_lw[-1] == pytest.approx(Stefan_Boltzmann * kelvin**4, rel=1e-4)
    is_beyond = not 160.0 < kelvin < 355.0
    assert findings_of(result) == [("out_of_range", "surface.temperature", [0])] * is_beyond


@pytest.mark.parametrize("streams", [4, 6])
@pytest.mark.parametrize(("kelvin", "edge"), [(150.0, 160.0), (380.0, 355.0)])
def test_absorption_is_clamped_with_a_warning(streams, kelvin, edge):
    requests = []
    for value in (kelvin, edge):
        request = rrtmgp_air(gases={"o2": 0.0}) | {"outputs": {"longwave": False}}
        request["atmosphere"]["temperature"][3] = value
        requests.append(request | {"solver": {"streams": streams}})
    beyond, at_edge = map(radcore.solve, requests)
    np.testing.assert_array_equal(beyond.flux_down_sw, at_edge.flux_down_sw)
    assert findings_of(beyond) == [("out_of_range", "atmosphere.temperature", [0])]
    assert "layer 3" in beyond.warnings[0]
    assert "160 to 355 K" in beyond.warnings[0]
    assert at_edge.warnings == []
    with pytest.raises(radcore.InputError, match="160 to 355 K"):
        radcore.solve(requests[0], solver={"streams": streams, "out_of_range": "refuse"})


def test_too_high_a_pressure_is_reported():
    request = rrtmgp_air()
    request["atmosphere"]["pressure"] *= 1.5
    assert findings_of(radcore.solve(request)) == [("out_of_range", "atmosphere.pressure", [0])]


@pytest.mark.parametrize("gases", [{"co2": 0.02}, {"co2": 0.0}, {"ch4": 1e-4}, {"h2o": 0.08}])
def test_ecckds_warnings_point_to_tables_that_give_none(gases):
    (warning,) = radcore.solve(rrtmgp_air("ecckd-32", gases)).warnings
    assert "rrtmgp-256" in warning
    assert radcore.solve(rrtmgp_air(gases=gases)).warnings == []


@pytest.mark.parametrize("tables_name", ["ecckd-32", "rrtmgp-128"])
def test_an_amount_beyond_both_schemes_points_nowhere(tables_name):
    result = radcore.solve(rrtmgp_air(tables_name, {"co2": 0.3}))
    assert findings_of(result) == [("beyond_fit", "optics.mole_fractions.co2", [0])]
    assert "rrtmgp" not in result.warnings[0]


def test_a_black_surface_follows_plancks_law_in_each_band():
    outputs = {"band_edges_um": rrtmgp_band_edges(), "band_levels": [-1]}
    result = radcore.solve(rrtmgp_air(), outputs=outputs)
    expected = Stefan_Boltzmann * 290.0**4 * made_up_rrtmgp.band_shares("longwave", 290.0)
    np.testing.assert_allclose(result.bands.flux_up_lw[::-1, 0], expected, rtol=1e-6)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("edges", "warned"),
    [
        ([0.7], None),
        ([0.25, 0.44, 0.69, 1.19, 2.38, 4.0], None),
        (np.round(rrtmgp_band_edges(), 2), None),
        (rrtmgp_band_edges("shortwave"), None),
        ([8.0, 13.0], "longwave"),
        ([0.28, 0.315], "shortwave"),
    ],
)
def test_bands_finer_than_the_tables_are_reported(edges, warned):
    result = radcore.solve(rrtmgp_air(), outputs={"band_edges_um": edges})
    assert findings_of(result) == [("unresolved", "outputs.band_edges_um", [])] * bool(warned)
    assert all(f"{warned} bands" in warning for warning in result.warnings)
    np.testing.assert_allclose(result.bands.flux_net.sum(axis=0), result.flux_net, atol=1e-9)


@pytest.mark.parametrize(
    ("phase", "density", "radius"), [("liquid", 1e3, 12.5e-6), ("ice", 917.0, 40e-6)]
)
def test_cloud_tables_are_read_by_radius_and_in_si(phase, density, radius):
    clouds = {"fraction": 1.0, f"{phase}_path": in_layers(0.02, 6), f"{phase}_radius": radius}
    particles = properties_of(rrtmgp_air(clouds=clouds), "shortwave").clouds.particles
    absorption, scattering, g = (part[36] for part in unscaled(particles, 6))  # near 0.3 um
    assert absorption + scattering == pytest.approx(1.5 * 0.02 / (density * radius), rel=1e-3)
    assert g == pytest.approx({"liquid": 0.86, "ice": 0.78}[phase], abs=1e-3)


def test_large_droplets_are_extrapolated_with_a_warning():
    clouds = {"fraction": 1.0, "liquid_path": in_layers(0.02, 6), "liquid_radius": 43e-6}
    request = rrtmgp_air(clouds=clouds)
    absorption, scattering, _ = unscaled(properties_of(request, "shortwave").clouds.particles, 6)
    assert (absorption + scattering)[36] == pytest.approx(1.5 * 0.02 / 43e-3, rel=1e-3)
    assert findings_of(radcore.solve(request)) == [
        ("out_of_range", "optics.clouds.liquid_radius", [0])
    ]


@pytest.mark.parametrize(("solver", "streams"), [({}, 4), ({"streams": 2}, 2)])
def test_the_longwave_follows_streams_in_the_fused_kernel(passes, solver, streams):
    radcore.solve(with_tables(host_columns(3, **solver)))
    assert passes == [("shortwave", streams, "double"), ("longwave", streams, "double")]


@pytest.mark.parametrize("streams", [2, 4])
def test_single_precision_is_close_to_double(streams):
    single, double = (
        radcore.solve(with_tables(host_columns(6, streams=streams, precision=precision)))
        for precision in ("single", "double")
    )
    flux, heating = precision_errors(single, double)
    assert 0.0 < flux < 0.005
    assert heating < 0.02


def test_a_column_depends_on_neither_its_batch_nor_the_order_of_levels():
    request = with_tables(varied_columns(5))
    one = with_tables(varied_columns(1))
    np.testing.assert_array_equal(fluxes(request)[:, 0], fluxes(one)[:, 0])
    request = with_tables(standard_atmosphere())
    np.testing.assert_array_equal(fluxes(upside_down(request))[:, ::-1], fluxes(request))


def test_isif_agrees_with_adding_in_clear_air():
    request = rrtmgp_air()
    isif = radcore.solve(request, solver={"method": "isif", "streams": 32, "polarized": False})
    assert largest_difference(isif, radcore.solve(request, solver={"streams": 32})) < 1e-3


def test_the_surface_jacobian_is_the_derivative():
    request = with_tables(host_columns(3))
    request["surface"]["temperature"] = 280.4
    warmer = radcore.solve(request, surface=request["surface"] | {"temperature": 280.5})
    result = radcore.solve(request)
    expected = (warmer.flux_up_lw - result.flux_up_lw) / 0.1
    np.testing.assert_allclose(result.surface_jacobian, expected, atol=1e-9)


@pytest.mark.parametrize("levels", ["balanced", "interpolated"])
@pytest.mark.parametrize("solver", [{}, {"streams": 2}, {"method": "isif"}])
def test_an_equilibrium_has_no_heating_when_solved_again(solver, levels):
    request = rrtmgp_air() | {"solver": solver}
    request["sun"]["irradiance"] = 500.0
    found = radcore.equilibrium(request, equilibrium={"surface": "balanced", "levels": levels})
    assert found.converged
    request["atmosphere"] |= {
        "temperature": found.temperature,
        "level_temperature": found.level_temperature,
    }
    request["surface"]["temperature"] = found.surface_temperature
    assert np.abs(radcore.solve(request).flux_net).max() < 0.01


def test_added_air_takes_the_further_gases():
    request = rrtmgp_air(gases={"cf4": 1e-8})
    request["atmosphere"]["pressure"] = np.linspace(5e4, 1e5, LAYERS + 1)
    request["atmosphere"]["above_top"] = "standard"
    with_gas = radcore.solve(request)
    request["optics"]["mole_fractions"]["cf4"] = 0.0
    assert with_gas.flux_down_lw[0] > radcore.solve(request).flux_down_lw[0] + 0.1


def test_a_service_solves_with_them(remote):
    request = with_tables(host_columns(3), "rrtmgp-256")
    assert "rrtmgp-256" in remote.info()["tables"]
    assert_same(remote.solve(request), radcore.solve(request))


def test_band_edges_need_a_known_domain():
    with pytest.raises(radcore.InputError, match="domain is 'lw'"):
        rrtmgp_band_edges("lw")
