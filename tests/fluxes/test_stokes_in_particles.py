"""Polarized radiances and fluxes by the adding solver, in cloud, aerosol and real air."""

import numpy as np
import pytest

import radcore
from tests.support.columns import SIGMA, assert_same, double_gauss, findings_of, random_layers
from tests.support.particles import SPHERES, SPHEROIDS
from tests.support.real_air import in_layers, real_air, upside_down

VIEWS = {"cos_polar": [-1.0, -0.6, -0.05, 0.02, 0.4, 1.0], "azimuth": [0.0, 35.0, 90.0, 180.0]}
HAZE = {
    "sun": {"cos_zenith": 0.6, "irradiance": np.pi},
    "surface": {"albedo": 0.3},
    "optics": {
        "model": "layers",
        "optical_depth": [0.1, 1.0, 0.4],
        "scattering_albedo": [1.0, 0.8, 0.95],
        "rayleigh_fraction": [1.0, 0.1, 0.5],
        "depolarization": 0.03,
        "scattering_matrix": SPHERES,
    },
    "stokes": VIEWS,
}
CLOUDS = {
    "fraction": in_layers([0.4, 0.7, 0.3], 2, 6, 7),
    "liquid_path": in_layers(0.03, 6, 7),
    "liquid_radius": 1e-5,
    "ice_path": in_layers(0.01, 2),
    "ice_radius": 3e-5,
    "fractional_std": 0.75,
}
AEROSOLS = [{"optical_depth": in_layers(0.2, 8, 9), "scattering_albedo": 0.9, "asymmetry": 0.6}]


def vector(stokes):
    return np.array([stokes.I, stokes.Q, stokes.U, stokes.V])


def with_optics(request, **fields):
    optics = request["optics"] | fields
    return request | {"optics": {name: own for name, own in optics.items() if own is not None}}


def integrated(request, streams, views, call=radcore.solve):
    """The result, and the fluxes up and down (band, level) that its radiances sum to."""
    mu, weights = double_gauss(2 * views)
    wanted = request.get("stokes", {}) | {"cos_polar": np.append(mu, -mu), "azimuth": [0.0]}
    result = call(request, stokes=wanted, solver={"streams": streams, "tolerance": 1e-8})
    by_way = result.stokes.I_mean.reshape(*result.stokes.direct.shape, 2, -1)
    up, down = np.moveaxis(2.0 * np.pi * by_way @ (mu * weights), -1, 0)
    return result, up, down + request.get("sun", {}).get("cos_zenith", 0.0) * result.stokes.direct


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("domain", ["sun", "atmosphere"])
def test_rayleigh_layers_agree_with_isif(seed, domain):
    """The two have different quadratures, so both need enough streams to have converged."""
    request = random_layers(seed) | {"stokes": VIEWS}
    request["optics"]["optical_depth"] = np.clip(request["optics"]["optical_depth"], 0.05, 5.0)
    del request["atmosphere" if domain == "sun" else "sun"]
    isif, adding = (
        radcore.solve(request, solver={"method": method, "streams": 96, "tolerance": 1e-9})
        for method in ("isif", "adding")
    )
    largest = isif.stokes.I.max()
    for name in ("I", "Q", "U", "V", "I_mean", "Q_mean", "psi1", "psi2"):
        found, expected = getattr(adding.stokes, name), getattr(isif.stokes, name)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7 * largest, err_msg=name)
    np.testing.assert_allclose(adding.flux_net, isif.flux_net, rtol=0, atol=1e-7 * largest)


@pytest.mark.parametrize("has_sun", [True, False])
def test_radiances_on_the_streams_sum_to_the_fluxes(has_sun):
    """The fluxes come from eigenmodes and the radiances from doubling."""
    request = dict(HAZE)
    if not has_sun:
        del request["sun"]
        request["atmosphere"] = {"temperature": [220.0, 260.0, 280.0]}
        request["surface"] = {"temperature": 295.0, "emissivity": 0.8, "cosine_emission": 5.0}
    result, up, down = integrated(request, 16, 8)
    expected = [result.flux_up_lw, result.flux_down_lw]
    expected = [result.flux_up_sw, result.flux_down_sw] if has_sun else expected
    np.testing.assert_allclose([up[0], down[0]], expected, rtol=0, atol=1e-9 * np.max(expected))


@pytest.mark.parametrize("call", [radcore.solve, radcore.equilibrium])
def test_partial_cloud_gives_the_radiances_of_the_longwave_fluxes_by_band(call):
    request = real_air(clouds=CLOUDS, aerosols=AEROSOLS)
    del request["sun"]
    request |= {"stokes": {"band_edges_um": [10.0]}, "outputs": {"band_edges_um": [10.0]}}
    request |= {"equilibrium": {"surface": "fixed"}} if call is radcore.equilibrium else {}
    result, up, down = integrated(request, 8, 4, call)
    np.testing.assert_allclose(up, result.bands.flux_up_lw, rtol=0, atol=1e-6)
    np.testing.assert_allclose(down, result.bands.flux_down_lw, rtol=0, atol=1e-6)


@pytest.mark.parametrize("tables", ["ecckd-32", "rrtmgp-128"])
def test_partial_cloud_gives_the_radiances_of_the_shortwave_fluxes(tables):
    """Exact single scattering restores the forward peak, which takes many views to sum."""
    request = real_air(clouds=CLOUDS, aerosols=AEROSOLS, tables=tables)
    request["outputs"] = {"longwave": False}
    result, up, down = integrated(request, 16, 24)
    np.testing.assert_allclose(up[0], result.flux_up_sw, rtol=2e-3)
    np.testing.assert_allclose(down[0], result.flux_down_sw, rtol=1e-2)
    assert ("phase_function", "optics.clouds", []) in findings_of(result)


def test_a_layer_that_is_part_cloudy_is_the_mean_of_its_parts():
    def sky(fraction):
        cloud = {"liquid_path": in_layers(0.02 * fraction, 9), "liquid_radius": 1e-5}
        cloud |= {"fractional_std": 0.0}
        request = real_air(clouds=cloud | {"fraction": in_layers(fraction, 9)})
        request["atmosphere"]["pressure"] = np.append(np.linspace(0.0, 1e-3, 10), 1e5)
        return vector(radcore.solve(request, stokes=VIEWS, solver={"streams": 8}).stokes)

    clear, part, overcast = sky(0.0), sky(0.3), sky(1.0)
    assert abs(overcast - clear).max() > 10.0
    np.testing.assert_allclose(part, 0.7 * clear + 0.3 * overcast, rtol=0, atol=1e-4)


def test_the_mean_over_azimuth_is_that_of_the_radiances():
    circle = np.linspace(0.0, 360.0, 720, endpoint=False)
    request = with_optics(HAZE, scattering_matrix=None, asymmetry=0.85)
    stokes = radcore.solve(request, stokes=VIEWS | {"azimuth": circle}).stokes
    np.testing.assert_allclose(stokes.I_mean, stokes.I.mean(axis=-1), rtol=1e-9)
    np.testing.assert_allclose(stokes.Q_mean, stokes.Q.mean(axis=-1), atol=1e-12)
    assert stokes.psi1 is stokes.psi2 is None


@pytest.mark.parametrize("seed", range(10))
def test_no_radiance_is_more_than_fully_polarized(seed):
    matrix = [SPHERES, SPHEROIDS][seed % 2]
    request = with_optics(random_layers(seed), scattering_matrix=matrix)
    I, *rest = vector(radcore.solve(request, stokes=VIEWS).stokes)
    assert abs(rest[2]).max() > 0.0
    assert (I - np.linalg.norm(rest, axis=0) >= -1e-9 * I.max()).all()


@pytest.mark.parametrize("particles", [{}, {"scattering_matrix": None, "asymmetry": 0.85}])
def test_reciprocity(particles):
    def reflection(sun, view):
        stokes = {"cos_polar": [view], "azimuth": [0.0, 50.0, 180.0], "levels": [0]}
        sections = {"sun": {"cos_zenith": sun}, "stokes": stokes, "solver": {"tolerance": 1e-8}}
        return radcore.solve(with_optics(HAZE, **particles), **sections).stokes.I / sun

    np.testing.assert_allclose(reflection(0.3, 0.85), reflection(0.85, 0.3), rtol=1e-9)


def test_an_isothermal_cloud_is_unpolarized():
    optics = {"optical_depth": [1e4, 0.5, 3.0], "scattering_albedo": [0.0, 0.95, 0.6]}
    stokes = radcore.solve(
        atmosphere={"temperature": 270.0},
        surface={"temperature": 270.0, "emissivity": 0.6},
        optics=HAZE["optics"] | optics,
        stokes=VIEWS | {"levels": [1, 2, 3]},
    ).stokes
    relative = vector(stokes) * np.pi / (SIGMA * 270.0**4)
    np.testing.assert_allclose(relative[0], 1.0, rtol=1e-10)
    np.testing.assert_allclose(relative[1:], 0.0, atol=1e-10)


def test_a_conservative_cloud_of_optical_depth_1000_keeps_its_energy():
    request = with_optics(HAZE, optical_depth=[1.0, 1000.0, 1.0], scattering_albedo=1.0)
    result, up, down = integrated(request, 16, 8)
    for net in (down[0] - up[0], result.flux_down_sw - result.flux_up_sw):
        assert net[0] > 1e-3
        np.testing.assert_allclose(net, net[0], rtol=0, atol=1e-8)


def test_a_henyey_greenstein_series_is_the_asymmetry():
    series = (2 * np.arange(400) + 1) * 0.8 ** np.arange(400)
    by_series, by_asymmetry = (
        vector(radcore.solve(with_optics(HAZE, **particles)).stokes)
        for particles in (
            {"scattering_matrix": {"alpha1": series}},
            {"scattering_matrix": None, "asymmetry": 0.8},
        )
    )
    np.testing.assert_allclose(by_series, by_asymmetry, rtol=0, atol=1e-10)


def test_an_aerosol_in_thin_air_is_a_grey_layer():
    optics = {"optical_depth": in_layers(0.7, 9), "scattering_albedo": 0.9, "asymmetry": 0.8}
    request = real_air(aerosols=[optics | {"angstrom_exponent": 0.0}])
    request["atmosphere"] |= {"pressure": np.linspace(0.0, 1e-6, 11) + 1e5, "above_top": "space"}
    request |= {"outputs": {"longwave": False}, "stokes": VIEWS}
    found = radcore.solve(request).stokes
    del request["atmosphere"]
    expected = radcore.solve(request, optics={"model": "layers"} | optics).stokes
    np.testing.assert_allclose(found.I, expected.I, rtol=1e-5, atol=1e-4)
    np.testing.assert_allclose(found.direct, expected.direct, rtol=1e-5)


def test_bands_sum_to_the_whole_and_added_air_is_seen_from_the_callers_levels():
    request = real_air(aerosols=AEROSOLS)
    request["atmosphere"] |= {"pressure": np.linspace(2e4, 1e5, 11), "above_top": "standard"}
    request["outputs"] = {"longwave": False}
    result, up, down = integrated(request | {"stokes": {"band_edges_um": [0.7, 2.0]}}, 16, 24)
    assert up.shape == (3, 11)
    assert result.units["stokes.I"] == "W/m2/sr"
    np.testing.assert_allclose(up.sum(axis=0), result.flux_up_sw, rtol=1e-3)
    np.testing.assert_allclose(down.sum(axis=0), result.flux_down_sw, rtol=1e-3)


def test_polarized_equilibrium_agrees_with_isif():
    request = {
        "atmosphere": {"pressure": np.linspace(0.0, 1e5, 7)},
        "sun": {"cos_zenith": 0.5},
        "surface": {"albedo": 0.2},
        "equilibrium": {"surface": "balanced", "tolerance": 1e-7},
        "optics": {"model": "layers", "optical_depth": 0.4, "scattering_albedo": 0.8},
    }
    request = with_optics(request, rayleigh_fraction=1.0)
    isif, polarized, scalar = (
        radcore.equilibrium(request, solver=solver | {"streams": 48, "tolerance": 1e-9}).temperature
        for solver in ({}, {"method": "adding", "polarized": True}, {"method": "adding"})
    )
    assert abs(polarized - isif).max() < 1e-5 < 1e-3 < abs(scalar - isif).max()


@pytest.mark.parametrize("solver", [{"streams": 16}, {"streams": 16, "polarized": True}])
def test_the_heating_jacobian_with_particles_and_many_streams(solver):
    request = real_air(clouds=CLOUDS, aerosols=AEROSOLS)
    request["solver"] = solver | {"longwave_streams": 16}
    jacobian = radcore.solve(request, outputs={"heating_jacobian": True}).heating_jacobian
    air, step = request["atmosphere"], in_layers(0.01, 6)
    warmer, colder = (
        radcore.solve(request, atmosphere=air | {"temperature": air["temperature"] + sign * step})
        for sign in (1, -1)
    )
    expected = (warmer.heating_rate - colder.heating_rate) / 0.02
    np.testing.assert_allclose(jacobian[:, 6], expected, rtol=0, atol=1e-3 * abs(expected).max())


def test_a_batch_is_its_columns():
    matrix = {name: np.array([[SPHERES[name]] * 3, [SPHEROIDS[name]] * 3]) for name in SPHERES}
    request = with_optics(HAZE, scattering_matrix=matrix)
    batch = radcore.solve(request, sun={"cos_zenith": [-0.1, 0.6], "irradiance": np.pi})
    single = radcore.solve(with_optics(HAZE, scattering_matrix=SPHEROIDS))
    assert not vector(batch.stokes)[:, 0].any()
    np.testing.assert_array_equal(vector(batch.stokes)[:, 1], vector(single.stokes))
    assert radcore.solve(HAZE, sun={"cos_zenith": []}).stokes.V.shape == (0, 1, 4, 6, 4)


def test_the_service_is_bitwise_identical_to_the_library(remote):
    for request in (HAZE, real_air(clouds=CLOUDS) | {"stokes": VIEWS | {"band_edges_um": [4.0]}}):
        assert_same(remote.solve(request), radcore.solve(request))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"scattering_matrix": {"alpha1": [0.5, 0.1]}}, "the first moment must be 1"),
        ({"scattering_matrix": {"alpha1": [1.0, 3.5]}}, r"within 2 l \+ 1"),
        ({"scattering_matrix": {"alpha1": []}}, "has 0 moments"),
        ({"scattering_matrix": {"alpha1": [[1.0]] * 2}}, "layers"),
        ({"scattering_matrix": {"beta1": [0.0]}}, "alpha1"),
        ({"asymmetry": 0.5}, "asymmetry"),
        ({"depolarization": 0.9}, "depolarization"),
    ],
)
def test_bad_particles_are_refused(change, words):
    with pytest.raises(radcore.InputError, match=words):
        radcore.solve(with_optics(HAZE, **change))


@pytest.mark.parametrize(
    ("solver", "words"),
    [({"method": "isif"}, "adding"), ({"streams": 2}, "stokes needs at least 4")],
)
def test_a_solver_that_cannot_do_it_is_refused(solver, words):
    with pytest.raises(radcore.InputError, match=words):
        radcore.solve(HAZE, solver=solver)


@pytest.mark.parametrize("levels", [None, [0, -2]])
def test_added_air_is_the_same_in_either_order_of_levels(levels):
    request = real_air(aerosols=AEROSOLS)
    request["atmosphere"] |= {"pressure": np.linspace(2e4, 1e5, 11), "above_top": "standard"}
    settings = {"stokes": VIEWS | {"levels": levels}, "solver": {"streams": 4}}
    found = radcore.solve(upside_down(request), **settings).stokes
    whole = radcore.solve(request, **settings | {"stokes": VIEWS}).stokes
    np.testing.assert_array_equal(vector(found), vector(whole)[:, :, 10 - found.levels])
