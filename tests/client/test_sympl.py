"""The sympl component, beside climt's RRTMG."""

import copy
import inspect
import pickle
from datetime import datetime, timedelta
from pathlib import Path

import climt
import numpy as np
import pytest
import sympl
from numpy.testing import assert_allclose, assert_equal

from radcore import InputError
from radcore_client.sympl import Longwave, Radiation, Shortwave
from tests.support.profiles import CKDMIP, ckdmip_request
from tests.support.rrtmg import climt_pair, climt_state

pytestmark = pytest.mark.usefixtures("tables")


def compiled(component, **options):
    """For the newest versions of Python, climt has no wheel with its Fortran."""
    try:
        return component(**options)
    except ImportError as error:
        pytest.skip(str(error))


def column_for(*components):
    state = climt.get_default_state(list(components))
    height = state["air_pressure"].values / 1e5
    state["air_temperature"].values[:] = np.maximum(288 * height**0.19, 215)
    state["specific_humidity"].values[:] = np.maximum(8e-3 * height**3.5, 3e-6)
    state["surface_temperature"].values[:] = 289.0
    state["zenith_angle"].values[:] = 1.2
    state["mole_fraction_of_methane_in_air"].values[:] = 1.9e-6  # climt's 0 is beyond the fit
    return state


def differences(ours, theirs):
    """RMS, for the fluxes that leave the air. Index 0 is the surface."""
    found = {}
    for kind in ("longwave", "shortwave"):
        for way, level in (("up", -1), ("down", 0)):
            name = f"{way}welling_{kind}_flux_in_air"
            found[name] = np.sqrt(np.mean((ours[name].values - theirs[name].values)[level] ** 2))
    print({name: round(float(value), 2) for name, value in found.items()})
    return found


def test_it_agrees_with_rrtmg_on_clear_real_profiles(real_tables, profiles):
    compiled(climt.RRTMGLongwave)
    longwave, shortwave = climt_pair()
    radiation = Radiation(calculate_interface_temperature=False, ignore_day_of_year=True)
    state = climt_state(ckdmip_request(profiles(CKDMIP)), [longwave, shortwave])
    theirs, ours = longwave(state)[1] | shortwave(state)[1], radiation(state)[1]
    assert ours.keys() == theirs.keys()
    for name, value in theirs.items():
        assert (ours[name].dims, ours[name].shape) == (value.dims, value.shape)
    assert max(differences(ours, theirs).values()) < 4.0
    below_100_hpa = state["air_pressure"].values > 1e4
    for kind in ("longwave", "shortwave"):
        name = f"air_temperature_tendency_from_{kind}"
        apart = (ours[name].values - theirs[name].values)[below_100_hpa]
        print(kind, np.sqrt(np.mean(apart**2)))
        assert np.sqrt(np.mean(apart**2)) < 0.5  # K/day


FRACTION = "cloud_area_fraction_in_atmosphere_layer"
LIQUID = "mass_content_of_cloud_liquid_water_in_atmosphere_layer"
ICE = "mass_content_of_cloud_ice_in_atmosphere_layer"


def surface_of(visible, near_infrared, kelvin):
    albedos = {"shortwave": visible, "near_infrared": near_infrared}
    return {"surface_temperature": kelvin} | {
        f"surface_albedo_for_{beam}_{band}": albedo
        for beam in ("direct", "diffuse")
        for band, albedo in albedos.items()
    }


def cirrus(size):
    return {FRACTION: (18, 1.0), ICE: (18, 0.02), "cloud_ice_particle_size": size}  # kg/m2 and um


def filled(state, values):
    """A value may be a pair of an index and what goes there."""
    state = copy.deepcopy(state)
    for name, value in values.items():
        index, value = value if isinstance(value, tuple) else (..., value)
        state[name].values[index] = value
    return state


def net_fluxes(state, *components):
    """Shortwave at the surface and at the top, and then longwave."""
    found = {}
    for component in components:
        found |= component(state)[1]
    down, up = (
        np.array([found[f"{way}welling_{d}_flux_in_air"].values for d in ("shortwave", "longwave")])
        for way in ("down", "up")
    )
    return (down - up)[:, [0, -1]].ravel()


def beside_rrtmg(values, longwave=None, shortwave=None, **ours):
    """Our net fluxes minus RRTMG's, and what `values` change in RRTMG's."""
    longwave, shortwave = longwave or {}, shortwave or {}
    rrtmg = compiled(climt.RRTMGLongwave, **longwave), compiled(climt.RRTMGShortwave, **shortwave)
    plain = filled(column_for(*rrtmg), {"zenith_angle": np.pi / 3})
    state = filled(plain, values)
    theirs = net_fluxes(state, *rrtmg)
    found = net_fluxes(state, Longwave(**longwave, **ours), Shortwave(**shortwave, **ours))
    return found - theirs, theirs - net_fluxes(plain, *rrtmg)


@pytest.mark.parametrize("zenith_angle", [0.0, np.pi / 3])
@pytest.mark.parametrize("kelvin", [278.0, 298.0])
@pytest.mark.parametrize("albedos", [(0.95, 0.6), (0.05, 0.3)], ids=["snow", "vegetation"])
def test_on_the_defaults_the_surface_gains_what_it_does_with_rrtmg(
    real_tables, albedos, kelvin, zenith_angle
):
    apart, _ = beside_rrtmg(surface_of(*albedos, kelvin) | {"zenith_angle": zenith_angle})
    print(albedos, kelvin, round(zenith_angle, 2), apart.round(1))
    assert abs(apart[0]) < 1.1
    assert abs(apart[2]) < 3.1


DIRECT = {"cloud_optical_properties": "direct_input"}
FU = {"cloud_ice_properties": "fu"}
GREY = {
    "cloud_ice_properties": "ebert_curry_one",
    "cloud_liquid_water_properties": "radius_independent_absorption",
}
MIXED = cirrus(40.0) | {LIQUID: (18, 0.005)}
OPTICS = {
    FRACTION: (12, 1.0),
    "longwave_optical_thickness_due_to_cloud": (np.s_[12, ..., 5:8], 1.0),
    "shortwave_optical_thickness_due_to_cloud": (np.s_[12, ..., 9:13], 5.0),
    "single_scattering_albedo_due_to_cloud": 0.99,
    "cloud_forward_scattering_fraction": 0.85**2,
}
AEROSOL = {
    "longwave_optical_thickness_due_to_aerosol": (np.s_[5:8, 10], 0.5),
    "shortwave_optical_thickness_due_to_aerosol": (np.s_[8:10, 5], 0.5),
    "single_scattering_albedo_due_to_aerosol": 0.9,
    "aerosol_asymmetry_parameter": 0.7,
}
CASES = {
    "cirrus of 20 um": (cirrus(20.0),),
    "cirrus of 50 um": (cirrus(50.0),),
    "Fu's cirrus": (cirrus(40.0), FU, FU),
    "stratus": ({FRACTION: (8, 1.0), LIQUID: (8, 0.04)},),
    "cloud optics": (OPTICS, DIRECT, DIRECT),
    "aerosol": (AEROSOL, {}, {"aerosol_type": "all_aerosol_properties"}),
    "grey phases": (MIXED, GREY),
    "one cloud type": (MIXED, {"cloud_optical_properties": "single_cloud_type"}),
    "emissivity": ({"surface_longwave_emissivity": (np.s_[5:8], 0.3)},),
}


@pytest.mark.parametrize("case", CASES)
def test_particles_and_bands_mean_what_they_do_for_rrtmg(real_tables, case):
    """At two streams, as RRTMG has. Each effect is several times the difference."""
    apart, effect = beside_rrtmg(*CASES[case], solver={"streams": 2})
    print(case, "effect", effect.round(1), "apart", apart.round(1), end=" ")
    print("at the defaults", beside_rrtmg(*CASES[case])[0].round(1))
    assert (abs(apart) < 3.0 + 0.15 * abs(effect)).all()
    assert abs(effect).max() > 15.0


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_solar_constant_from_fortran": True},
        {"use_solar_constant_from_fortran": True, "solar_variability_method": -1},
    ],
)
def test_the_sun_is_rrtmgs(options):
    components = compiled(climt.RRTMGShortwave, **options), Shortwave(**options)
    state = column_for(*components) | {"time": datetime(2001, 8, 15)}
    theirs, ours = (each(state)[1]["downwelling_shortwave_flux_in_air"] for each in components)
    assert_allclose(ours.values[-1], theirs.values[-1], 2e-5)


def test_the_whole_is_its_two_parts_and_each_needs_only_its_own_inputs():
    parts = Longwave(), Shortwave()
    state = filled(column_for(*parts), MIXED)
    whole = Radiation()(state)
    longwave, shortwave = (
        part({name: state[name] for name in (*part.input_properties, "time")}) for part in parts
    )
    assert whole[1].keys() == longwave[1].keys() ^ shortwave[1].keys()
    both = longwave[0]["air_temperature"].values + shortwave[0]["air_temperature"].values
    assert_equal(whole[0]["air_temperature"].values, both)
    del state["longwave_optical_thickness_due_to_aerosol"]
    assert_equal(Radiation()(state)[0]["air_temperature"].values, both)


def test_negative_water_is_zero_and_is_warned_of_once():
    radiation = Radiation()
    state = filled(column_for(radiation), MIXED)
    dry, negative = (
        filled(state, {"specific_humidity": (5, value), LIQUID: (18, value), ICE: (3, value)})
        for value in (0.0, -1e-3)
    )
    with pytest.warns(UserWarning, match="Negative water") as caught:
        assert_equal(net_fluxes(negative, radiation), net_fluxes(dry, radiation))
    assert len(caught) == 1
    assert negative["specific_humidity"].values[5] == -1e-3
    with pytest.raises(InputError, match="specific_humidity"):
        radiation(filled(state, {"specific_humidity": (5, -999.0)}))


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_stored_pickle_keeps_its_options(release):
    old = pickle.loads(
        (Path(__file__).parents[1] / f"stored/{release}/sympl.adapter.pickle").read_bytes()
    )
    new = Radiation(cloud_overlap_method="maximum_random", ignore_day_of_year=True)
    state = filled(column_for(new), {FRACTION: (np.s_[7:9], 0.5), LIQUID: 0.02})
    assert old.name == "sky"
    assert_equal(net_fluxes(state, old), net_fluxes(state, new))
    assert abs(net_fluxes(state, old) - net_fluxes(state, Radiation())).max() > 1.0


def two_days(*radiation):
    components = [*radiation, climt.SlabSurface()]
    state, step = column_for(*components), timedelta(hours=2)
    stepper = sympl.AdamsBashforth(*components)
    for _ in range(24):
        diagnostics, stepped = stepper(state, step)
        state |= diagnostics
        state |= stepped | {"time": state["time"] + step}
    return state["air_temperature"].values, state["surface_temperature"].values


def test_a_climt_column_runs_here_and_remotely(service_url):
    assert_equal(two_days(copy.deepcopy(Radiation(url=service_url))), two_days(Radiation()))


def test_a_climt_column_goes_the_way_that_it_does_with_rrtmg(real_tables):
    air, ground = two_days(Radiation())
    their_air, their_ground = two_days(
        compiled(climt.RRTMGLongwave), compiled(climt.RRTMGShortwave)
    )
    assert_allclose(air[1:20], their_air[1:20], 0, 1.0)
    assert_allclose(ground - 289, their_ground - 289, 0.1)


@pytest.mark.parametrize(
    ("theirs", "ours"), [("RRTMGLongwave", Longwave), ("RRTMGShortwave", Shortwave)]
)
def test_every_keyword_is_taken_at_its_default(theirs, ours):
    parameters = inspect.signature(getattr(climt, theirs).__init__).parameters.values()
    defaults = {each.name: each.default for each in parameters if each.default is not each.empty}
    ours(**defaults | {"mcica": True})
    Radiation(**defaults)


@pytest.mark.parametrize(
    ("keyword", "value", "reason"),
    [
        ("cloud_overlap_method", "maximum", "no maximum overlap"),
        ("cloud_overlap_method", "exponential", "give one of"),
        ("cloud_optical_properties", "single_cloud_type", "only in the longwave"),
        ("aerosol_type", "ecmwf", "six aerosol types"),
        ("solar_variability_method", 1, "one solar spectrum"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_the_reason(keyword, value, reason):
    with pytest.raises(InputError, match=f"{keyword} is .*{reason}"):
        Radiation(**{keyword: value})


def test_what_is_not_used_is_said():
    radiation = Radiation()
    state = column_for(radiation, compiled(climt.RRTMGLongwave), compiled(climt.RRTMGShortwave))
    unused = [
        name for name in state if "optical" in name and name not in radiation.input_properties
    ]
    assert len(unused) == 4
    for name in (
        *unused,
        "mole_fraction_of_cfc22_in_air",
        "flux_adjustment_for_earth_sun_distance",
    ):
        with pytest.warns(UserWarning, match=name):
            radiation(filled(state, {name: 1e-9}))
    with pytest.warns(UserWarning, match="ice size of 200 um"):
        radiation(filled(state, cirrus(200.0)))
    clear_only = Radiation(cloud_overlap_method="clear_only")
    assert_equal(net_fluxes(filled(state, MIXED), clear_only), net_fluxes(state, radiation))


def test_it_takes_the_fused_kernel_with_the_solver_and_tables_given(passes):
    usual, finer = Radiation(), Radiation(tables="ecckd-64", solver={"precision": "single"})
    state = column_for(usual)
    first, second = (each(state)[1]["upwelling_shortwave_flux_in_air"] for each in (usual, finer))
    assert [precision for *_, precision in passes] == ["double", "double", "single", "single"]
    assert 0.01 < np.abs(first.values - second.values).max() < 0.1 * first.values.max()
    with pytest.raises(InputError, match=r"optics\.tables"):
        Radiation(tables="rrtmg")
