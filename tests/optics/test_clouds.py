"""Clouds: their optics, partial cover and overlap."""

import re

import numpy as np
import pytest
import xarray

import radcore
from radcore.optics.gases.downloads import CLOUD_FILES, ICE, LIQUID
from tests.support.columns import findings_of
from tests.support.made_up_tables import write_table
from tests.support.profiles import read_variables
from tests.support.real_air import (
    LAYERS,
    fluxes,
    in_layers,
    properties_of,
    real_air,
    unscaled,
    upside_down,
    varied_columns,
)

pytestmark = pytest.mark.usefixtures("tables")


def cloudy(**changes):
    clouds = {
        "fraction": in_layers([0.3, 0.5, 0.6, 0.4], 2, 3, 7, 8),
        "liquid_path": in_layers(0.03, 7, 8),
        "ice_path": in_layers(0.01, 2, 3),
        "liquid_radius": 1e-5,
        "ice_radius": 3e-5,
    }
    return real_air(clouds={k: v for k, v in (clouds | changes).items() if v is not None})


def test_droplets_follow_geometric_optics_in_the_visible(both_tables):
    clouds = properties_of(cloudy(), "shortwave").clouds
    absorption, scattering, asymmetry = (part[-1] for part in unscaled(clouds.particles, 7))
    in_cloud_path = 0.03 / 0.6
    assert scattering == pytest.approx(1.5 * in_cloud_path / (1000 * 1e-5), rel=0.06)
    assert absorption < 3e-5 * scattering
    assert asymmetry == pytest.approx(0.86, abs=0.008)


@pytest.mark.parametrize(
    "change",
    [
        {"fraction": in_layers(0.9, 2, 3, 7, 8)},
        {"liquid_path": in_layers(0.04, 7, 8)},
        {"ice_path": None},
        {"liquid_radius": 1.05e-5},
        {"ice_radius": 3.1e-5},
        {"fractional_std": 0.5},
        {"overlap": 0.1},
        {"decorrelation_length": 500.0},
    ],
)
def test_each_field_moves_shortwave_and_longwave(change):
    assert np.abs(fluxes(cloudy(**change)) - fluxes(cloudy())).max(axis=1).min() > 0.01


@pytest.mark.parametrize("streams", [2, 4, 8])
def test_one_layer_is_the_mean_of_overcast_and_clear(streams):
    def one_layer(fraction):
        request = cloudy(fraction=fraction, liquid_path=0.05 * fraction, ice_path=None)
        request["optics"]["mole_fractions"] |= {"h2o": 1e-3, "o3": 1e-7}
        request["atmosphere"] = {"pressure": [0.0, 1e5], "temperature": 260.0}
        return fluxes(request, surface={"temperature": 290.0}, solver={"streams": streams})

    np.testing.assert_allclose(
        one_layer(0.4), 0.4 * one_layer(1.0) + 0.6 * one_layer(0.0), atol=1e-9
    )


@pytest.mark.parametrize("fraction", [0.0, 5e-324, 1e-12])
@pytest.mark.parametrize("streams", [2, 4, 8])
def test_water_in_a_vanishing_fraction_is_clear_sky(fraction, streams):
    request, solver = cloudy(fraction=fraction, fractional_std=1.0), {"streams": streams}
    clear = fluxes(real_air(), solver=solver)
    np.testing.assert_allclose(fluxes(request, solver=solver), clear, atol=5e-9, rtol=0)


def test_radius_is_ignored_where_there_is_no_water():
    request = cloudy(liquid_radius=in_layers(1e-5, 7, 8), ice_radius=in_layers(3e-5, 2, 3))
    np.testing.assert_array_equal(fluxes(request), fluxes(cloudy()))
    assert radcore.solve(request).warnings == []


@pytest.mark.parametrize(
    ("radius", "words"), [(5e-4, r"0\.0005 m .*layer 2.*1 / radius"), (2e-6, "2e-06 m .*smallest")]
)
def test_a_radius_beyond_the_table_warns_or_refuses(radius, words):
    result = radcore.solve(cloudy(ice_radius=radius))
    assert findings_of(result) == [("out_of_range", "optics.clouds.ice_radius", [0])]
    assert re.search(words, result.warnings[0])
    with pytest.raises(radcore.InputError, match="ice_radius"):
        radcore.solve(cloudy(ice_radius=radius), solver={"out_of_range": "refuse"})


@pytest.mark.parametrize("radius", [0.0, 2e-6])
def test_a_radius_below_the_table_is_the_smallest(radius):
    smallest = fluxes(cloudy(ice_radius=5e-6))
    np.testing.assert_allclose(fluxes(cloudy(ice_radius=radius)), smallest, rtol=1e-6)


def particle_optics(phase, radius, domain):
    """The optical depth, its absorbing part and the asymmetry parameter, each (g-point,)."""
    particles = properties_of(cloudy(**{f"{phase}_radius": radius}), domain).clouds.particles
    absorption, scattering, asymmetry = unscaled(particles, {"ice": 2, "liquid": 7}[phase])
    return absorption + scattering, absorption, asymmetry


@pytest.mark.parametrize("domain", ["shortwave", "longwave"])
@pytest.mark.parametrize(("phase", "largest"), [("liquid", 5e-5), ("ice", 6e-5)])
def test_beyond_the_table_extinction_goes_as_one_over_radius(phase, largest, domain):
    at_edge = particle_optics(phase, largest, domain)
    np.testing.assert_allclose(particle_optics(phase, 1.00001 * largest, domain), at_edge, 1e-4)
    for radius in (7e-5, 1.2e-4, 1e-3, 1e-2):
        depth, absorption, asymmetry = particle_optics(phase, radius, domain)
        np.testing.assert_allclose(depth, at_edge[0] * largest / radius, rtol=1e-6)
        assert ((absorption >= 0.0) & (absorption < depth) & (asymmetry < 1.0)).all()


def test_large_drops_absorb_by_mass_if_clear_and_by_area_if_opaque():
    def ratio(domain):
        depth, absorption, _ = particle_optics("liquid", 5e-5, domain)
        return absorption / depth, particle_optics("liquid", 2e-4, domain)[1] / absorption

    coalbedo, change = ratio("shortwave")
    assert change[coalbedo < 1e-4] == pytest.approx(1.0, rel=0.01)
    coalbedo, change = ratio("longwave")
    assert change[coalbedo > 0.47] == pytest.approx(0.25, abs=0.025)


@pytest.mark.parametrize(
    ("phase", "file_name", "rows", "largest"),
    [("liquid", LIQUID, 25, 5e-5), ("ice", ICE, 11, 6e-5)],
)
def test_half_of_a_real_table_predicts_its_largest_particles(
    real_tables, monkeypatch, tmp_path, phase, file_name, rows, largest
):
    """Mie theory and Baum's ice check the extrapolation, over a doubling of the radius."""
    names = "mass_extinction_coefficient", "single_scattering_albedo", "asymmetry_factor"
    whole, axes = read_variables(real_tables / file_name), ("effective_radius", "wavenumber")
    half = {name: (axes, whole[name][:rows]) for name in names}
    half |= {axes[0]: (axes[:1], whole[axes[0]][:rows]), axes[1]: (axes[1:], whole[axes[1]])}
    write_table(tmp_path / "half.nc", half)
    paths = {"liquid_path": None, "ice_path": None, f"{phase}_path": in_layers(0.1, 3)}
    request = cloudy(fraction=in_layers(1.0, 3), **paths, **{f"{phase}_radius": largest})
    exact = fluxes(request)
    monkeypatch.setitem(CLOUD_FILES, phase, tmp_path / "half.nc")
    error = fluxes(request) - exact
    assert 0.0 < np.abs(error).max() < 13.0  # a clamped radius is off by 85 W/m2 or more
    absorbed = -np.diff(error[1] - error[0])[3]
    assert abs(absorbed) < 3.5  # with a constant single-scattering albedo, it is off by 13 W/m2


@pytest.mark.parametrize(
    "solver", [{"streams": 2}, {"streams": 4}, {"precision": "single"}, {"streams": 8}], ids=str
)
def test_twice_the_radius_and_twice_the_water_dim_the_beam_alike(solver):
    def beam(growth):
        request = cloudy(
            liquid_path=in_layers(growth * 0.01, 7, 8),
            liquid_radius=growth * 5e-5,
            ice_path=in_layers(growth * 0.01, 2, 3),
            ice_radius=growth * 6e-5,
        )
        result = radcore.solve(request, solver=solver, outputs={"unscattered_beam": True})
        return result.flux_unscattered_sw

    np.testing.assert_allclose(beam(2.0), beam(1.0), rtol=1e-5)


@pytest.mark.parametrize("overlap", [None, np.linspace(0.1, 0.9, LAYERS - 1)])
def test_surface_first_is_the_mirror_image(overlap):
    request = cloudy(overlap=overlap, fractional_std=np.linspace(0.2, 2.0, LAYERS))
    np.testing.assert_array_equal(fluxes(upside_down(request))[:, ::-1], fluxes(request))


def test_a_column_is_bitwise_identical_alone():
    def alone(part, column):
        if isinstance(part, dict):
            return {name: alone(value, column) for name, value in part.items()}
        return part[column] if isinstance(part, np.ndarray) and part.ndim else part

    request = varied_columns(32, cloudy=True)
    batch = radcore.solve(request)
    for column in (0, 7, 16, 23, 31):
        single = radcore.solve(alone(request, column))
        np.testing.assert_array_equal(single.flux_net, batch.flux_net[column])


def test_overlap_follows_the_hydrostatic_distance():
    request = cloudy(decorrelation_length=1500.0)
    request["atmosphere"]["temperature"] = 250.0
    distance = 287.0 * 250.0 / 9.80665 * np.log(85.0 / 75.0)
    overlap = properties_of(request, "longwave").clouds.overlap
    assert overlap[0, 7] == pytest.approx(np.exp(-distance / 1500.0), rel=1e-5)
    np.testing.assert_array_equal(fluxes(cloudy(decorrelation_length=0)), fluxes(cloudy(overlap=0)))


def test_random_overlap_and_uniform_water_reflect_more():
    def reflected(**changes):
        return radcore.solve(cloudy(**changes)).flux_up_sw[0]

    assert reflected(overlap=0.0) > reflected(overlap=1.0) > reflected(overlap=1, fractional_std=1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"liquid_radius": 10.0}, "liquid_radius is 10.*micrometres"),
        ({"liquid_path": 150.0}, "g/m2"),
        ({"fraction": 60.0}, "percent"),
        ({"fraction": None}, "fraction is required"),
        ({"ice_radius": None}, "ice_radius is needed"),
        ({"ice_path": None, "liquid_path": None}, "or ice_path is needed"),
        ({"overlap": np.ones(LAYERS)}, "needs 9"),
        ({"overlap": 1.0, "decorrelation_length": 1e3}, "keep one"),
    ],
)
def test_wrong_units_and_missing_fields_are_refused(change, words):
    with pytest.raises(radcore.InputError, match=words):
        radcore.solve(cloudy(**change))


OWN_OPTICS = {
    "optical_depth": {"edges_um": [4.0], "values": np.outer(in_layers([1.0, 6.0], 2, 7), [1, 0.6])},
    "scattering_albedo": {"edges_um": [1.0, 4.0], "values": [1.0, 0.98, 0.5]},
    "asymmetry": 0.85,
}


@pytest.mark.parametrize(
    "solver", [{}, {"streams": 2, "precision": "single"}, {"streams": 8, "longwave_streams": 8}]
)
@pytest.mark.parametrize("has_water", [False, True])
def test_an_overcast_cloud_of_given_optics_is_that_aerosol(solver, has_water):
    water = {"liquid_path": in_layers(0.02, 7), "liquid_radius": 1e-5} if has_water else {}
    clouds = {"fraction": in_layers(1.0, 2, 7)} | water
    aerosol = real_air(aerosols=[OWN_OPTICS], clouds=clouds if has_water else None)
    found = fluxes(real_air(clouds=clouds | OWN_OPTICS), solver=solver)
    np.testing.assert_allclose(found, fluxes(aerosol, solver=solver), rtol=0, atol=2e-3)


def test_given_optics_are_grey_are_inside_the_cloud_and_leave_the_clear_sky():
    def cloud(fraction, depth):
        optics = {"optical_depth": depth, "scattering_albedo": 0.7, "asymmetry": 0.8}
        return real_air(clouds={"fraction": in_layers(fraction, 0)} | optics)

    by_band = {"edges_um": [4.0], "values": [3.0, 3.0]}
    overcast, clear = fluxes(cloud(1.0, by_band)), fluxes(real_air())
    np.testing.assert_allclose(fluxes(cloud(1.0, 3.0)), overcast, rtol=1e-9)
    np.testing.assert_allclose(fluxes(cloud(0.0, 3.0)), clear, rtol=1e-9)
    part = radcore.solve(cloud(0.3, 3.0), outputs={"clear_sky": True, "unscattered_beam": True})
    transmitted = part.flux_unscattered_sw[1] / part.clear_sky.flux_unscattered_sw[1]
    assert transmitted == pytest.approx(0.7 + 0.3 * np.exp(-3.0 / 0.6))
    np.testing.assert_allclose(part.clear_sky.flux_up_lw, clear[2], rtol=1e-9)


def test_given_optics_follow_the_order_of_levels_and_stay_below_added_air():
    request = real_air(clouds={"fraction": in_layers(0.5, 0, 7), "optical_depth": 2.0})
    request["atmosphere"] |= {"pressure": np.linspace(2e4, 1e5, 11), "above_top": "standard"}
    np.testing.assert_array_equal(fluxes(upside_down(request))[:, ::-1], fluxes(request))


def test_given_optics_scatter_into_stokes_fields_as_that_aerosol_does():
    sections = {"stokes": {"cos_polar": [-0.5, 0.8]}, "solver": {"streams": 8}}
    water = {"fraction": in_layers(1.0, 2, 7), "ice_path": in_layers(0.01, 2), "ice_radius": 3e-5}
    found = radcore.solve(real_air(clouds=water | OWN_OPTICS), **sections).stokes
    expected = radcore.solve(real_air(clouds=water, aerosols=[OWN_OPTICS]), **sections).stokes
    np.testing.assert_allclose([found.I, found.Q], [expected.I, expected.Q], rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", ["scattering_albedo", "asymmetry"])
def test_optics_without_an_optical_depth_are_refused(name):
    with pytest.raises(radcore.InputError, match=f"optical_depth is needed with {name}"):
        radcore.solve(cloudy(**{name: 0.5}))


def test_a_datasets_cloud_optics_count_only_in_place_of_water_paths():
    def solved(**clouds):
        variables = {f"cloud_{name}": ("layer", values) for name, values in clouds.items()}
        sections = real_air()
        air = sections.pop("atmosphere")
        variables |= {"pressure": ("level", air["pressure"])}
        variables |= {"temperature": ("layer", air["temperature"])}
        return radcore.solve_dataset(xarray.Dataset(variables), **sections).flux_up_lw

    own = {"fraction": in_layers(0.5, 3), "optical_depth": in_layers(2.0, 3)}
    water = {"ice_path": in_layers(0.01, 3), "ice_radius": in_layers(3e-5, 3)}
    np.testing.assert_array_equal(solved(**own), fluxes(real_air(clouds=own))[2])
    expected = fluxes(real_air(clouds=water | {"fraction": own["fraction"]}))[2]
    np.testing.assert_array_equal(solved(**own, **water), expected)
