"""What must hold whatever the solver: symmetries, conservation, and the awkward inputs."""

import copy

import numpy as np
import pytest

import radcore
from tests.support.columns import (
    FLUXES,
    SIGMA,
    assert_same,
    largest_difference,
    random_layers,
    small_column,
)
from tests.support.every_field import (
    MODELS,
    altered,
    array_paths,
    full_request,
    with_polarization,
)

SOLVERS = {"isif": {"method": "isif"}} | {
    f"adding, {streams}": {"method": "adding", "streams": streams} for streams in (2, 4, 10)
}


@pytest.fixture(params=SOLVERS)
def solve(request):
    def with_solver(*given, solver=None, **sections):
        return radcore.solve(*given, solver=SOLVERS[request.param] | (solver or {}), **sections)

    return with_solver


def slab(depth, albedo, **more):
    return {"model": "layers", "optical_depth": depth, "scattering_albedo": albedo} | more


def test_energy_closes(solve):
    request = small_column()
    result = solve(request)
    capacity = np.diff(request["atmosphere"]["pressure"]) / 9.80665 * 1004.64
    absorbed = result.flux_net[0] - result.flux_net[-1]
    assert result.heating_rate @ capacity == pytest.approx(absorbed, abs=1e-10)
    np.testing.assert_allclose(result.heating_rate_sw + result.heating_rate_lw, result.heating_rate)
    assert result.flux_up_sw[-1] == pytest.approx(0.2 * result.flux_down_sw[-1], rel=1e-12)
    emitted = result.flux_up_lw[-1] - 0.1 * result.flux_down_lw[-1]
    assert emitted == pytest.approx(0.9 * SIGMA * 290.0**4, rel=1e-11)


def test_surface_first_is_the_mirror_image(solve):
    request, flipped = (
        small_column(),
        small_column(scattering_albedo=np.linspace(0.1, 0.6, 6)[::-1]),
    )
    flipped["atmosphere"] = {name: part[::-1] for name, part in request["atmosphere"].items()}
    assert_same(solve(flipped), solve(request), pick=np.flip)


@pytest.mark.parametrize(
    ("model", "axes"), [("layers", 1), ("layers", 2), *((model, 3) for model in MODELS)]
)
def test_surface_first_turns_a_scattering_matrixs_layers_and_not_its_moments(model, axes):
    request = with_polarization(full_request(model, "adding", 4), axes)
    request["stokes"]["levels"] = [0, 1, 3]
    own = [path for path in array_paths(request) if path[0] in ("atmosphere", "optics")]
    series = [path for path in own if "scattering_matrix" in path]
    profiles = [path for path in own if path not in series]
    flipped = altered(request, lambda each: each[:, ::-1] if each.ndim > 1 else each, profiles)
    if axes > 1:
        flipped = altered(flipped, lambda each: each[..., ::-1, :], series)
    flipped["stokes"]["levels"] = [3, 2, 0]
    found, expected = radcore.solve(flipped), radcore.solve(request)
    np.testing.assert_array_equal(found.flux_net[:, ::-1], expected.flux_net)
    for name in "IQUV":
        np.testing.assert_array_equal(getattr(found.stokes, name), getattr(expected.stokes, name))


@pytest.mark.parametrize("threads", ["1", "3"])
def test_a_column_does_not_depend_on_its_batch_or_the_threads(solve, threads, monkeypatch):
    monkeypatch.setenv("RADCORE_THREADS", threads)
    monkeypatch.setattr("radcore.optics.interface._CHUNK_VALUES", 2000)
    rng, request = np.random.default_rng(0), small_column()
    cosine, surface = rng.uniform(-0.2, 1.0, 11), rng.uniform(250.0, 310.0, 11)
    batch = solve(request, sun={"cos_zenith": cosine}, surface={"temperature": surface})
    for column in (0, 4, 10):
        sections = {
            "sun": {"cos_zenith": cosine[column]},
            "surface": {"temperature": surface[column]},
        }
        assert_same(batch, solve(request, **sections), pick=lambda values, at=column: values[at])


@pytest.mark.parametrize("columns", [0, 1, 6])
def test_the_result_has_a_column_axis_when_an_input_has(solve, columns):
    result = solve(small_column(), sun={"cos_zenith": np.full(columns, 0.5)})
    assert result.flux_net.shape == (columns, 7)
    assert result.heating_rate.shape == (columns, 6)
    assert result.converged.shape == (columns,)


def test_shortwave_fluxes_are_proportional_to_the_irradiance(solve):
    once, twice = (
        solve(small_column(), sun={"cos_zenith": 0.6, "irradiance": s}) for s in (1e3, 2e3)
    )
    np.testing.assert_allclose(twice.flux_up_sw, 2.0 * once.flux_up_sw, rtol=1e-12)


def test_splitting_a_layer_changes_nothing(solve):
    whole, split = (
        solve(sun={"cos_zenith": 0.4}, optics=slab(depth, 0.95, rayleigh_fraction=1.0))
        for depth in ([3.0], [0.7, 2.3])
    )
    np.testing.assert_allclose(split.flux_net[[0, 2]], whole.flux_net, atol=5e-6, rtol=0)


@pytest.mark.parametrize("albedo", [1.0, 1.0 - 1e-12])
@pytest.mark.parametrize("depth", [1.0, 100.0, 1e4])
@pytest.mark.parametrize("cos_zenith", [1e-3, 0.5, 1.0])
def test_a_conservative_sky_absorbs_nothing(solve, albedo, depth, cos_zenith):
    result = solve(sun={"cos_zenith": cos_zenith}, optics=slab([depth, depth], albedo))
    assert np.ptp(result.flux_net) < 1e-7 * 1361.0 * cos_zenith
    assert 0.0 < result.flux_net[-1] < 1361.0 * cos_zenith
    assert result.flux_down_sw[0] == pytest.approx(1361.0 * cos_zenith, rel=1e-14)


def test_night_has_exactly_no_shortwave_and_dawn_is_bounded(solve):
    cosine = np.array([-1.0, 0.0, 1e-300, 1e-3])
    result = solve(small_column(), sun={"cos_zenith": cosine})
    for name in ("flux_up_sw", "flux_down_sw", "flux_direct_sw", "heating_rate_sw"):
        assert not getattr(result, name)[:2].any()
    assert (result.flux_down_sw[2:] <= 1361.001 * cosine[2:, None]).all()
    assert (result.flux_up_lw == result.flux_up_lw[0]).all()


@pytest.mark.parametrize("depth", [0.0, 1e-14, 1e-9])
def test_an_empty_layer_is_as_if_absent(solve, depth):
    def outer_fluxes(levels, depths):
        return solve(
            atmosphere={"level_temperature": levels},
            sun={"cos_zenith": 0.5},
            surface={"temperature": 290.0},
            optics=slab(depths, 0.5),
            solver={"tolerance": 1e-9},
        ).flux_net[[0, -1]]

    expected = outer_fluxes([260.0, 280.0], [1.0])
    np.testing.assert_allclose(
        outer_fluxes([250.0, 260.0, 280.0], [depth, 1.0]), expected, atol=3e-7, rtol=0
    )


@pytest.mark.parametrize("albedo", [0.0, 0.7, 1.0])
def test_an_isothermal_enclosure_holds_black_body_radiation(solve, albedo):
    result = solve(
        atmosphere={"temperature": 280.0},
        surface={"temperature": 280.0, "emissivity": 0.6},
        optics=slab([1e3, 0.3, 2.0], [0.0, albedo, albedo], rayleigh_fraction=1.0),
    )
    for flux in (result.flux_up_lw, result.flux_down_lw):
        np.testing.assert_allclose(flux[1:], SIGMA * 280.0**4, rtol=1e-12)


def test_a_scalar_albedo_of_one_reflects_everything(solve):
    result = solve(small_column(), surface={"temperature": 290.0, "albedo": 1.0})
    assert result.flux_up_sw[-1] == pytest.approx(result.flux_down_sw[-1], rel=1e-12)


def test_the_direct_albedo_acts_on_the_beam_alone(solve):
    result = solve(
        small_column(), surface={"temperature": 290.0, "albedo": 0.1, "direct_albedo": 0.5}
    )
    down, direct = result.flux_down_sw[-1], result.flux_direct_sw[-1]
    assert result.flux_up_sw[-1] == pytest.approx(0.5 * direct + 0.1 * (down - direct), rel=1e-10)


def test_no_flux_is_negative(solve):
    for seed in range(30):
        result = solve(random_layers(seed))
        assert all(getattr(result, name).min() >= 0.0 for name in FLUXES), seed


@pytest.mark.parametrize(
    ("section", "field", "value"),
    [
        ("atmosphere", "level_temperature", 250.0),
        ("atmosphere", "gravity", 9.0),
        ("atmosphere", "heat_capacity", 900.0),
        ("sun", "irradiance", 1300.0),
        ("sun", "temperature", 4000.0),
        ("surface", "albedo", 0.3),
        ("surface", "direct_albedo", 0.3),
        ("surface", "emissivity", 0.8),
        ("surface", "cosine_emission", 2.0),
        ("optics", "spectrum", 1e-4),
        ("optics", "scattering_albedo", 0.5),
        ("optics", "band_scaling", [{"wavelength_um": [14.0, 18.0], "factor": 2.0}]),
    ],
)
def test_each_field_moves_the_result_and_leaves_no_trace(solve, section, field, value):
    request = small_column()
    changed = copy.deepcopy(request)
    changed[section][field] = value
    before, between, after = solve(request), solve(changed), solve(request)
    assert largest_difference(before, between, ["heating_rate"]) > 1e-10
    assert_same(before, after)


def test_level_temperatures_follow_layers_by_mass(solve):
    request = small_column()
    air = {"pressure": [0.0, 1e3, 1.1e4, 1.2e4], "temperature": [200.0, 310.0, 255.0]}
    levels = [200.0, 210.0, 260.0, 255.0**2 / 260.0]
    optics = {"model": "spectrum", "spectrum": 1e-3}
    implied = solve(request, atmosphere=air, optics=optics)
    stated = solve(request, atmosphere=air | {"level_temperature": levels}, optics=optics)
    assert largest_difference(implied, stated) < 1e-10
