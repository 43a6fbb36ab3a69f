"""Clear air: units, ranges, and emission beyond the table."""

import re

import numpy as np
import pytest
from scipy.constants import Stefan_Boltzmann

import radcore
from radcore.base.gases import GASES
from tests.support.columns import findings_of
from tests.support.made_up_tables import ABSORBERS
from tests.support.real_air import LAYERS, fluxes, in_layers, optics_of, properties_of, real_air

pytestmark = pytest.mark.usefixtures("tables")


def with_gases(**changes):
    request = real_air()
    request["optics"]["mole_fractions"] |= changes
    return request


def longwave_grid():
    return optics_of(real_air())[1].grid("longwave")


@pytest.mark.parametrize("gas", ABSORBERS)
def test_a_gas_left_out_is_zero_and_is_named(gas):
    request = real_air()
    del request["optics"]["mole_fractions"][gas]
    result, zero = radcore.solve(request), radcore.solve(with_gases(**{gas: 0.0}))
    assert findings_of(result) == [("left_out", "optics.mole_fractions", [])]
    assert set(re.findall(r"\w+", result.warnings[0])) & GASES.keys() == {gas}
    assert [kind for kind, *_ in findings_of(zero)] == ["beyond_fit"] * (gas in ("co2", "ch4"))
    np.testing.assert_array_equal(result.flux_net, zero.flux_net)
    assert result.flux_up_lw[0] > radcore.solve(real_air()).flux_up_lw[0] + 0.01


def test_the_real_tables_take_account_of_every_gas(real_tables):
    usual = radcore.solve(real_air())
    assert usual.warnings == []
    for gas in ABSORBERS:
        assert radcore.solve(with_gases(**{gas: 0.0})).flux_up_lw[0] > usual.flux_up_lw[0] + 0.01


def test_specific_humidity_is_the_same_water():
    request = real_air()
    water = request["optics"]["mole_fractions"].pop("h2o")
    request["optics"]["specific_humidity"] = water * 18.01528 / 28.970
    np.testing.assert_allclose(fluxes(request), fluxes(real_air()), rtol=1e-12)
    assert radcore.solve(request).warnings == []


@pytest.mark.parametrize(
    ("optics", "words"),
    [
        ({"mole_fractions": {"co2": 420.0}}, "co2 is 420.*ppm"),
        ({"mole_fractions": {"n2o": 0.33}}, "n2o is 0.33.*ppm"),
        ({"mole_fractions": {"cfc11": 2e-4}}, "cfc11 is 0.0002.*ppm"),
        ({"mole_fractions": {"CO2": 4e-4}}, "did you mean co2"),
        ({"mole_fractions": {"o3": in_layers(np.nan, 3)}}, "NaN.*layer 3"),
        ({"mole_fractions": {}, "specific_humidity": 12.0}, "g/kg"),
        ({"mole_fractions": {}, "specific_humidity": -1e-3}, "is -0.001"),
        ({"specific_humidity": 1e-3}, "together with optics.mole_fractions.h2o"),
    ],
)
def test_wrong_units_and_names_are_refused(optics, words):
    with pytest.raises(radcore.InputError, match=words):
        radcore.solve(real_air(**optics))


@pytest.mark.parametrize("gas", GASES)
def test_too_much_of_any_gas_is_refused_with_its_place_and_likely_unit(gas):
    amount = np.array([np.zeros(LAYERS), in_layers(1.01 * GASES[gas].largest, 3)])
    with pytest.raises(radcore.InputError, match=GASES[gas].usual_units) as raised:
        radcore.solve(with_gases(**{gas: amount}))
    assert raised.value.detail[0]["loc"] == ["optics", "mole_fractions", gas]
    assert (raised.value.column, raised.value.index) == (1, 3)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"atmosphere": {"pressure": np.linspace(0, 1013.25, 11), "temperature": 250}}, "hPa"),
        ({"atmosphere": {"temperature": 250.0}}, "pressure is needed"),
        ({"atmosphere": {"pressure": np.linspace(0, 1e5, 11)}}, "atmosphere.temperature"),
        ({"sun": {"cos_zenith": 0.5, "temperature": 3000.0}}, "sun.temperature"),
    ],
)
def test_what_gases_cannot_use_is_refused(sections, words):
    with pytest.raises(radcore.InputError, match=words):
        radcore.solve(real_air(), **sections)


def test_round_off_below_zero_is_zero():
    water = in_layers(-1e-12, 2)
    np.testing.assert_array_equal(
        fluxes(with_gases(h2o=water, ch4=-1e-20)), fluxes(with_gases(h2o=0.0, ch4=0.0))
    )
    assert water[2] == -1e-12


@pytest.mark.parametrize(
    "pressure",
    [[0.0, 1e-3, 0.5, 1e5], [5000.0, 1e5], [0.0, 3e4], [1e3, 2e3, 1.2e4, 1e5]],
)
def test_odd_meshes_run_without_a_warning(pressure):
    request = with_gases(h2o=1e-4, o3=1e-7)
    kelvin = np.where(np.array(pressure[1:]) < 1.0, 300.0, 240.0)
    request["atmosphere"] = {"pressure": pressure, "temperature": kelvin, "above_top": "space"}
    result = radcore.solve(request, solver={"out_of_range": "refuse"})
    assert result.warnings == []
    assert 100.0 < result.flux_up_lw[0] < result.flux_up_lw[-1]


def test_thin_air_keeps_its_true_mass():
    request = with_gases(h2o=1e-6, o3=1e-7)
    request["atmosphere"] = {"pressure": [0.0, 0.01, 0.04, 1e5], "temperature": 200.0}
    depth = properties_of(request, "longwave").optical_depth[0]
    np.testing.assert_allclose(depth[1], 3.0 * depth[0], rtol=1e-13)


def test_temperatures_out_of_table_range_make_one_warning_that_says_where(both_tables):
    request = real_air()
    kelvin = np.tile(request["atmosphere"]["temperature"], (1000, 1))
    kelvin[400, 2] = 110.0
    request["atmosphere"]["temperature"] = kelvin
    request["surface"]["temperature"] = np.where(np.arange(1000) == 900, 380.0, 290.0)
    result = radcore.solve(request)
    assert findings_of(result) == [("out_of_range", "atmosphere.temperature", [400, 900])]
    assert re.search("400, 900.*110 K .*column 400, layer 2", result.warnings[0])
    assert result.flux_up_lw[900, -1] == pytest.approx(Stefan_Boltzmann * 380.0**4, rel=1e-3)
    with pytest.raises(radcore.InputError, match="110 K") as raised:
        radcore.solve(request, solver={"out_of_range": "refuse"})
    assert (raised.value.column, raised.value.index) == (400, 2)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"surface": {"temperature": 380.0}}, "surface.temperature"),
        (
            with_gases(o3=1e-7)
            | {"atmosphere": {"pressure": np.linspace(0, 3e5, 11), "temperature": 240}},
            "atmosphere.pressure",
        ),
        (  # the middle of a layer is on the table's edge
            {"atmosphere": {"pressure": np.linspace(0, 2e5, 11), "temperature": 240}},
            "atmosphere.pressure",
        ),
        (with_gases(h2o=in_layers(0.2, 9)), "optics.mole_fractions.h2o"),
    ],
)
def test_each_edge_of_the_table_warns_or_refuses(change, field):
    expected = [("out_of_range", field, [0])] + [("beyond_fit", field, [0])] * ("h2o" in field)
    assert findings_of(radcore.solve(real_air() | change)) == expected
    with pytest.raises(radcore.InputError) as raised:
        radcore.solve(real_air() | change, solver={"out_of_range": "refuse"})
    assert raised.value.detail[0]["loc"] == field.split(".")


def test_an_equilibrium_warns_of_its_answer_and_not_of_its_first_guess():
    request = real_air() | {"sun": {"cos_zenith": 0.5, "irradiance": 680.0}}
    request["atmosphere"]["temperature"] = 100.0
    assert radcore.equilibrium(request).findings == []
    hot = radcore.equilibrium(request, surface={"temperature": 380.0})
    assert [finding.kind for finding in hot.findings] == ["out_of_range"]


def test_emission_is_continuous_and_sums_to_sigma_t4(both_tables):
    grid, kelvin = longwave_grid(), np.geomspace(10.0, 1e4, 2000)[None]
    planck = grid.planck(kelvin)
    np.testing.assert_allclose(np.pi * planck.sum(-1), Stefan_Boltzmann * kelvin**4, rtol=1e-3)
    assert (np.diff(planck, axis=1) > 0.0).all()
    ends = np.array([[120.0, 350.0]])
    np.testing.assert_allclose(grid.planck(ends - 1e-9), grid.planck(ends + 1e-9), rtol=1e-8)


def test_emission_slope_is_its_derivative():
    grid, kelvin = longwave_grid(), np.array([[61.3, 119.7, 120.4, 273.5, 349.6, 350.3, 2345.6]])
    difference = (grid.planck(kelvin + 1e-4) - grid.planck(kelvin - 1e-4)) / 2e-4
    np.testing.assert_allclose(grid.planck(kelvin, slope=True), difference, rtol=1e-7)


def test_night_leaves_the_longwave_alone():
    result = radcore.solve(real_air(), sun={"cos_zenith": [-1.0, 0.0, 1e-300, 1e-3, 0.6]})
    assert not result.flux_down_sw[:2].any()
    np.testing.assert_allclose(result.flux_down_sw[2:, 0], 1361 * np.array([1e-300, 1e-3, 0.6]))
    assert (result.flux_up_lw == result.flux_up_lw[0]).all()


def test_no_columns():
    request = real_air(clouds={"fraction": 0.5, "ice_path": 0.01, "ice_radius": 3e-5})
    assert radcore.solve(request, sun={"cos_zenith": []}).flux_net.shape == (0, LAYERS + 1)


def test_the_two_shortwave_tables_agree(both_tables):
    difference = np.abs(fluxes(real_air(tables="ecckd-64")) - fluxes(real_air())).max()
    assert 0.0 < difference < 1.5


@pytest.mark.parametrize("kind", ["shortwave", "longwave"])
def test_band_shares_sum_to_one(kind):
    shares = optics_of(real_air())[1].grid(kind).band_shares(np.array([0.01, 0.7, 4, 10.3, 1e6]))
    np.testing.assert_allclose(shares.sum(axis=0), 1.0, rtol=1e-14)
    assert shares.min() >= 0.0
    assert not shares[0].any()


def test_equilibrium_fed_back_has_no_heating():
    request = real_air() | {"sun": {"cos_zenith": 0.5, "irradiance": 680.0}}
    state = radcore.equilibrium(request)
    assert state.converged
    request["atmosphere"]["temperature"] = state.temperature
    request["atmosphere"]["level_temperature"] = state.level_temperature
    assert np.ptp(radcore.solve(request).flux_net) < 0.001
