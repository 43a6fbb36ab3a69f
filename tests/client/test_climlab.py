"""The climlab process, in climlab's own models."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import radcore

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # climlab lists the compiled parts that it lacks
    import climlab
    from climlab.radiation.rrtm.utils import interface_temperature

    from radcore_client.climlab import Longwave, Radiation, Shortwave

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
        iceflglw=2,
        iceflgsw=2,
        tables="rrtmgp-128",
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
            "level_temperature": np.array(interface_temperature(**state)),
            "gravity": 9.8,
            "heat_capacity": 1004.0,
        },
        sun={"cos_zenith": cosine, "irradiance": [1360, 680, 1224]},
        surface={
            "temperature": np.ravel(state.Ts),
            "albedo": {"edges_um": [0.625], "values": [0.2, 0.4]},
            "direct_albedo": {"edges_um": [0.625], "values": [0.1, 0.3]},
            "emissivity": 0.95,
        },
        optics={
            "model": "gases",
            "specific_humidity": np.array(radiation.specific_humidity),
            "mole_fractions": {gas: gases[gas] for gas in gases.keys() - {"cfc22"}},
            "tables": "rrtmgp-128",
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


@pytest.mark.parametrize(
    ("name", "value"), [("icld", 3), ("iaer", 6), ("isolvar", 1), ("inflgsw", 1), ("iceflglw", 7)]
)
def test_what_cannot_be_honoured_is_refused_whenever_it_is_set(name, value):
    with pytest.raises(radcore.InputError, match=f"{name} is {value}"):
        radiation_for(**{name: value})
    radiation = radiation_for()
    setattr(radiation, name, value)
    with pytest.raises(radcore.InputError, match=name):
        radiation.compute()


@pytest.mark.parametrize("name", ["tauaer_sw", "tauc_lw", "tauc_sw", "ecaer_sw"])
def test_optics_that_rrtmgs_flags_leave_out_are_warned_of(name):
    with pytest.warns(UserWarning, match=f"{name[:-3]} is not zero"):
        radiation_for(**{name: 0.1}).compute()


def test_aerosols_and_cloud_optics_are_in_rrtmgs_bands():
    in_visible, in_window = np.zeros((14, 20)), np.zeros((16, 20))
    in_visible[9, 15], in_window[5, 10] = 0.5, 1.0  # 0.44 to 0.625 um, and 820 to 980 /cm
    optics = {"ssaaer_sw": 0.9, "asmaer_sw": 0.7, "iaer": 10}
    hazy = radiation_for(tauaer_sw=in_visible, tauaer_lw=in_window, **optics)
    optics = {"ssac_sw": 0.9, "asmc_sw": 0.7, "inflgsw": 0, "inflglw": 0, "cldfrac": 1.0}
    cloudy = radiation_for(tauc_sw=in_visible, tauc_lw=in_window, **optics)
    for process in (hazy, cloudy):
        process.compute()
    assert_allclose([hazy.ASR, hazy.OLR], [cloudy.ASR, cloudy.OLR], 1e-9)
    assert max(cloudy.ASRcld, cloudy.OLRcld) < -1.0
    for part, (short, long) in (("SW", (1e4 / 22650, 0.625)), ("LW", (1e4 / 980, 1e4 / 820))):
        depth = hazy.subprocess[part]._request()["optics"]["aerosols"][0]["optical_depth"]
        band = depth["values"][0].sum(axis=0).argmax()
        assert_allclose(depth["edges_um"][band - 1 : band + 1], [short, long])


def test_subprocesses_follow_the_whole_and_take_their_own_inputs():
    radiation = radiation_for()
    longwave, shortwave = radiation.subprocess["LW"], radiation.subprocess["SW"]
    radiation.timestep, radiation.specific_humidity, radiation.asdir = 2 * DAY, 1e-3, 0.1
    radiation.step_forward()
    shared = {"state": radiation.state, "absorber_vmr": radiation.absorber_vmr}
    shared["specific_humidity"] = 1e-3
    alone = Longwave(**shared), Shortwave(asdir=0.1, **shared)
    for process in (*alone, radiation):
        process.compute()
    assert_allclose([radiation.OLR, longwave.OLR], [alone[0].OLR] * 2, 1e-12)
    assert_allclose([radiation.ASR, shortwave.ASR], [alone[1].ASR] * 2, 1e-12)
    for name in ("Tatm", "Ts"):
        for each in ("tendencies", "heating_rate"):
            parts = sum(getattr(process, each)[name] for process in alone)
            assert_allclose(np.array(getattr(radiation, each)[name]), np.array(parts), 1e-9)
    longwave.tauaer[5, 10] = 1.0
    radiation.compute()
    assert radiation.OLR < alone[0].OLR - 1.0


def test_doubled_co2_on_a_clone_leaves_the_first_model_alone():
    radiation = radiation_for()
    radiation.compute_diagnostics()
    clone = climlab.process_like(radiation)
    clone.subprocess["LW"].absorber_vmr["CO2"] *= 2
    clone.compute_diagnostics()
    radiation.compute_diagnostics()
    assert clone.absorber_vmr["CO2"] == 2 * radiation.absorber_vmr["CO2"]
    assert 0.1 < (radiation.OLR - clone.OLR).item() < 10.0


def test_a_seasonal_latitude_model_runs_with_another_models_parameters():
    state = climlab.column_state(num_lev=12, num_lat=6, water_depth=10.0)
    model = climlab.TimeDependentProcess(state=state, timestep=DAY)
    model.param |= climlab.RadiativeConvectiveModel().param | climlab.EBM_seasonal().param
    model.param["timestep"] = DAY
    sun = climlab.radiation.DailyInsolation(domains=state.Ts.domain, timestep=DAY)
    inputs = {"insolation": sun.insolation, "coszen": sun.coszen, **model.param}
    with pytest.warns(UserWarning, match="albedo_sfc has no effect, as in RRTMG. Set albedo"):
        radiation = radiation_for(state, **inputs)
    model.add_subprocess("Sun", sun)
    model.add_subprocess("Radiation", radiation)
    model.integrate_days(20, verbose=False)
    assert model.ASR[0] > 100.0 > model.ASR[-1]  # January
    assert state.Ts[0] > state.Ts[-1]


@pytest.mark.parametrize("num_lat", [1, 3])
def test_spectral_olr_sums_to_the_olr_on_rrtmgs_wavenumbers(num_lat):
    state = climlab.column_state(num_lev=20, num_lat=num_lat)
    emissivity = np.where(np.arange(16) == 5, 0.5, 1.0)
    black, grey = (
        radiation_for(state, return_spectral_olr=True, emissivity=each)
        for each in (1.0, emissivity)
    )
    for process in (black, grey):
        with pytest.warns(UserWarning, match="cuts 1 of RRTMGP's longwave bands"):
            process.compute()
    spectrum = black.OLR_spectral.to_xarray()
    assert_allclose(spectrum.sum("wavenumber"), np.array(black.OLR), 1e-9)
    lost = (spectrum - grey.OLR_spectral.to_xarray()).idxmax("wavenumber")
    assert (lost == 900.0).all()
    with pytest.raises(radcore.InputError, match="one longwave band"):
        radiation_for(return_spectral_olr=True, tables="ecckd-32")


def test_a_new_solar_constant_acts_after_an_insolation_and_so_does_the_day():
    radiation = radiation_for(insolation=300.0, S0=1000.0)
    radiation.S0 = 1100.0
    radiation.compute()
    assert_allclose([radiation.insolation, radiation.SW_flux_down[0]], 330.0, 1e-9)
    radiation.dyofyr = 3
    with pytest.warns(UserWarning, match="insolation has no effect"):
        radiation.compute()
    assert radiation.SW_flux_down[0] == pytest.approx(1100.0 * 0.25 * 1.035, rel=1e-3)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_stored_pickle_has_subprocesses_and_steps_on(release):
    path = Path(__file__).parents[1] / f"stored/{release}/climlab.adapter.pickle"
    old = pickle.loads(path.read_bytes())
    inputs = {"insolation": 300.0, "albedo": 0.2, "cldfrac": 0.4, "clwp": 20.0, "r_liq": 10.0}
    state = climlab.column_state(num_lev=6)
    new = Radiation(state=state, ozone_file=None, icld=2, timestep=3600.0, **inputs)
    for process in (old, new):
        process.step_forward()
    assert_equal(np.array(old.Tatm), np.array(new.Tatm))
    assert_equal(np.array(old.subprocess["SW"].ASR), np.array(new.ASR))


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


def test_a_solar_constant_that_is_changed_in_a_shared_sun_too_acts_once():
    shared = np.array([300.0])
    radiation = radiation_for(insolation=shared, S0=1000.0)
    shared *= 1.1
    radiation.S0 = 1100.0
    radiation.compute()
    assert radiation.SW_flux_down[0] == pytest.approx(330.0)
    shared *= 0.5  # a later season, which says nothing of its solar constant
    with pytest.warns(UserWarning, match="acts twice"):
        radiation.compute()


def test_a_shared_aerosol_profile_is_read_at_every_step():
    depth = np.zeros(20)
    radiation = radiation_for(iaer=10, tauaer_sw=depth)
    radiation.compute()
    clean = radiation.SW_flux_down[-1].item()
    depth[:] = 0.05
    radiation.compute()
    assert radiation.SW_flux_down[-1] < 0.5 * clean


def test_sixteen_emissivities_on_sixteen_latitudes_are_warned_of():
    state = climlab.column_state(num_lev=20, num_lat=16)
    with pytest.warns(UserWarning, match="read as 16 bands"):
        radiation_for(state, emissivity=np.linspace(0.9, 1.0, 16)).compute()
