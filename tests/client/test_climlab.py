"""The climlab process, in climlab's own models."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import radcore

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # climlab lists the compiled parts that it lacks
    import climlab

    from radcore_client.climlab import Radiation

pytestmark = pytest.mark.usefixtures("tables")
DAY = 86400.0


def radiation_for(state=None, **inputs):
    """With no ozone file, which climlab would download."""
    state = state or climlab.column_state(num_lev=20, water_depth=1.0)
    radiation = Radiation(name="Radiation", state=state, ozone_file=None, **inputs)
    radiation.absorber_vmr["O3"] = 6e-6 * np.exp(-(np.log(radiation.lev / 15) ** 2) / 2)
    return radiation


def test_a_radiative_convective_model_settles_through_a_service(service_url):
    state = climlab.column_state(num_lev=20, water_depth=1.0)
    shared = {"state": state, "timestep": DAY}
    vapour = climlab.radiation.ManabeWaterVapor(name="Vapour", **shared)
    radiation = radiation_for(url=service_url, specific_humidity=vapour.q, albedo=0.25, **shared)
    convection = climlab.convection.ConvectiveAdjustment(name="Air", adj_lapse_rate=6.5, **shared)
    with warnings.catch_warnings():  # couple() clears the filters
        model = climlab.couple([radiation, vapour, convection])

    worst = 0.0
    for _ in range(1500):
        before = {name: np.array(value) for name, value in state.items()}
        model.step_forward()
        gain = sum(
            np.sum(np.asarray(value - before[name]) * value.domain.heat_capacity)
            for name, value in state.items()
        )
        imbalance = (model.ASR - model.OLR).item()
        worst = max(worst, abs(gain / DAY - imbalance))
        if abs(imbalance) < 0.01 and np.abs(state.Tatm - before["Tatm"]).max() < 1e-3:
            break
    else:
        pytest.fail(f"still {imbalance} W/m2 from balance")
    print(f"{state.Ts.item():.1f} K after {model.time['steps']} days; closed to {worst:.0e} W/m2")
    assert worst < 1e-6
    assert 270 < state.Ts.item() < 300


@pytest.mark.parametrize(("icld", "overlap"), [(1, 0.0), (2, 1.0)])
def test_inputs_mean_what_they_do_for_rrtmg(icld, overlap):
    state = climlab.column_state(num_lev=20, num_lat=3)
    fraction = np.zeros(20)
    fraction[14:16] = 0.4
    cosine = np.array([0.0, 0.8, 0.3])
    radiation = radiation_for(
        state,
        icld=icld,
        cldfrac=fraction,
        clwp=50.0,
        ciwp=5.0,
        r_liq=25.0 * fraction,
        r_ice=30.0,
        coszen=cosine[:, None],
        irradiance_factor=np.array([1.0, 0.5, 0.9]),
        S0=1360.0,
        asdir=0.1,
        asdif=0.2,
        aldir=0.3,
        aldif=0.4,
        emissivity=0.95,
    )
    radiation.compute()
    gases = {gas.lower(): amount for gas, amount in radiation.absorber_vmr.items()}
    expected = radcore.solve(
        atmosphere={
            "pressure": np.linspace(0, 1e5, 21),
            "temperature": np.array(state.Tatm),
            "gravity": 9.8,
            "heat_capacity": 1004.0,
        },
        sun={"cos_zenith": cosine, "irradiance": [1360, 680, 1224]},
        surface={
            "temperature": np.ravel(state.Ts),
            "albedo": {"edges_um": [0.7], "values": [0.2, 0.4]},
            "direct_albedo": {"edges_um": [0.7], "values": [0.1, 0.3]},
            "emissivity": 0.95,
        },
        optics={
            "model": "gases",
            "specific_humidity": np.array(radiation.specific_humidity),
            "mole_fractions": {gas: gases[gas] for gas in gases.keys() - {"o2", "cfc22", "ccl4"}},
            "clouds": {
                "fraction": fraction,
                "liquid_path": 0.05 * fraction,
                "ice_path": 0.005 * fraction,
                "liquid_radius": 1e-5,
                "ice_radius": 3e-5,
                "overlap": overlap,
            },
        },
        outputs={"clear_sky": True},
    )
    clear = expected.clear_sky
    for ours, theirs in (
        (radiation.SW_flux_up, expected.flux_up_sw),
        (radiation.LW_flux_down_clr, clear.flux_down_lw),
        (radiation.OLRcld, (expected.flux_up_lw - clear.flux_up_lw)[:, :1]),
        (radiation.ASRclr - radiation.OLRclr, clear.flux_net[:, :1]),
        (radiation.SW_sfc - radiation.LW_sfc, expected.flux_net[:, -1:]),
        (radiation.TdotLW, expected.heating_rate_lw * DAY),
        (radiation.TdotSW_clr, clear.heating_rate_sw * DAY),
        (radiation.tendencies["Tatm"] * DAY, expected.heating_rate * DAY),
    ):
        assert_allclose(np.array(ours), theirs, 1e-5, 1e-4, strict=True)


def test_shared_arrays_work_both_ways():
    humidity = np.full(20, 1e-4)
    radiation = radiation_for(specific_humidity=humidity)
    shared = radiation.OLR
    radiation.compute()
    dry = shared.item()
    humidity *= 10
    radiation.compute()
    assert 100 < shared.item() < dry - 5


def test_remote_copies_give_the_local_bits(service_url):
    local, remote = radiation_for(), radiation_for(url=service_url)
    for process in (local, remote):
        process.step_forward()
    local.step_forward()
    for twin in (climlab.process_like(remote), pickle.loads(pickle.dumps(remote))):
        twin.step_forward()
        assert_equal(np.array(twin.Tatm), np.array(local.Tatm))
    assert (remote.Tatm != local.Tatm).any()


def test_unknown_keywords_are_refused():
    with pytest.raises(TypeError, match="'albeido'"):
        radiation_for(albeido=0.1)


@pytest.mark.parametrize("name", ["tauaer_sw", "tauaer_lw", "tauc_lw", "dyofyr", "icld"])
def test_what_cannot_be_honoured_is_refused_whenever_it_is_set(name):
    with pytest.raises(radcore.InputError, match=name):
        radiation_for(**{name: 3})
    radiation = radiation_for(**{name: 0})
    setattr(radiation, name, 3)
    with pytest.raises(radcore.InputError, match=name):
        radiation.compute()


@pytest.mark.parametrize(("gas", "said"), [("CFC22", "CFC22"), ("co2", "'co2'"), ("O2", "oxygen")])
def test_a_gas_that_is_left_out_is_warned_of_once(gas, said):
    radiation = radiation_for()
    radiation.absorber_vmr[gas] = 1e-9
    with pytest.warns(UserWarning, match=said):
        radiation.compute()
    radiation.compute()  # any warning here is an error


@pytest.mark.parametrize(
    "shared", [("insolation",), ("insolation", "coszen"), ("irradiance_factor", "coszen")]
)
def test_a_shared_sun_is_followed_through_the_seasons(shared):
    state = climlab.column_state(num_lev=20, num_lat=6)
    sun = climlab.radiation.DailyInsolation(name="Sun", domains=state.Ts.domain, timestep=90 * DAY)
    radiation = radiation_for(state, **{name: getattr(sun, name) for name in shared})
    for _ in range(3):  # with polar night at each end in turn
        sun.step_forward()
        radiation.compute()
        expected = np.array(sun.insolation)
        assert_allclose(np.array(radiation.SW_flux_down[:, :1]), expected, 1e-9)
        assert_allclose(np.array(radiation.insolation), expected, 1e-12)


def test_the_last_set_of_insolation_and_its_factor_holds():
    radiation = radiation_for(insolation=300.0, S0=1000.0, coszen=0.5)
    assert radiation.irradiance_factor == 0.6
    radiation.irradiance_factor = 0.2
    radiation.compute()
    assert_allclose([radiation.insolation, radiation.SW_flux_down[0]], 100.0, 1e-9)
    radiation.insolation, radiation.coszen = 300.0, 0.0
    with pytest.raises(radcore.InputError, match="insolation is above 0"):
        radiation.compute()


def test_it_takes_the_fused_kernel_with_the_solver_and_tables_given(passes):
    usual, coarse = radiation_for(), radiation_for(solver={"streams": 2, "precision": "single"})
    finer = radiation_for(tables="ecckd-64")
    for radiation in (usual, coarse, finer):
        radiation.compute_diagnostics(num_iter=1)
    assert {("shortwave", 4, "double"), ("shortwave", 2, "single")} < set(passes)
    assert 0.0 < abs(finer.ASR - usual.ASR).item() < 0.1 * usual.ASR.item()
    with pytest.raises(radcore.InputError, match=r"solver\.streams"):
        radiation_for(solver={"streams": 3})


@pytest.mark.parametrize(("gas", "amount"), [("CFC22", 1e-8), ("CCL4", 1e-8), ("O2", 0.5)])
def test_rrtmgps_tables_take_the_hosts_further_gases(gas, amount):
    usual, changed = radiation_for(tables="rrtmgp-128"), radiation_for(tables="rrtmgp-128")
    changed.absorber_vmr[gas] = amount
    usual.compute()
    changed.compute()  # any warning here is an error
    assert changed.OLR < usual.OLR - 1e-3
