"""Aerosols, plain and by band."""

import numpy as np
import pytest

import radcore
from tests.support.real_air import (
    LAYERS,
    fluxes,
    in_layers,
    optics_of,
    properties_of,
    real_air,
    unscaled,
    upside_down,
)

pytestmark = pytest.mark.usefixtures("tables")

HAZE = {"optical_depth": in_layers(0.1, 8, 9), "scattering_albedo": 0.9, "asymmetry": 0.7}


def hazy(**changes):
    return real_air(aerosols=[HAZE | changes])


def by_band(*values, edges=(4.0,)):
    return {"edges_um": list(edges), "values": np.stack(values, axis=-1)}


def test_a_grey_absorber_dims_the_beam_by_beers_law_and_leaves_the_longwave():
    clear, dimmed = radcore.solve(real_air()), radcore.solve(hazy(scattering_albedo=0.0))
    ratio = dimmed.flux_direct_sw[-1] / clear.flux_direct_sw[-1]
    assert ratio == pytest.approx(np.exp(-0.2 / 0.6), rel=1e-10)
    np.testing.assert_array_equal(dimmed.flux_down_lw, clear.flux_down_lw)


def test_depth_by_band_acts_on_shortwave_and_longwave():
    depth = HAZE["optical_depth"]
    plain, banded = fluxes(hazy()), fluxes(hazy(optical_depth=by_band(depth, depth)))
    np.testing.assert_allclose(banded[:2], plain[:2], rtol=1e-10)
    assert banded[3, -1] > plain[3, -1] + 1.0


def test_each_band_reaches_its_own_wavelengths(both_tables):
    depth, clear = HAZE["optical_depth"], fluxes(real_air())
    shortwave = np.abs(fluxes(hazy(optical_depth=by_band(depth, 0 * depth))) - clear)
    longwave = np.abs(fluxes(hazy(optical_depth=by_band(0 * depth, depth))) - clear)
    assert shortwave[:2].max() > 30.0 * longwave[:2].max()
    assert longwave[2:].max() > 30.0 * shortwave[2:].max()


@pytest.mark.parametrize("exponent", [-2.0, 0.0, 1.37, 5.0])
def test_angstrom_law_is_averaged_over_each_g_point(exponent):
    request = real_air(aerosols=[{"optical_depth": 0.1, "angstrom_exponent": exponent}])
    table = optics_of(request)[1].grid("shortwave")
    expected = table.mean(0.1 * (1e4 / table.wavenumber[None] / 0.55) ** -exponent)[0]
    depth = unscaled(properties_of(request, "shortwave").aerosols, 0)[0]
    np.testing.assert_allclose(depth, expected, rtol=5e-5)
    request["optics"]["aerosols"][0]["angstrom_exponent"] = np.full(LAYERS, exponent)
    aerosols = properties_of(request, "shortwave").aerosols
    assert all((unscaled(aerosols, layer)[0] == depth).all() for layer in range(LAYERS))


@pytest.mark.parametrize("streams", [2, 4, 8])
def test_two_halves_make_the_whole(streams):
    half, solver = HAZE | {"optical_depth": 0.5 * HAZE["optical_depth"]}, {"streams": streams}
    halves = fluxes(real_air(aerosols=[half, half]), solver=solver)
    np.testing.assert_allclose(halves, fluxes(hazy(), solver=solver), rtol=1e-10)


def test_forward_scattering_reflects_less():
    assert (
        fluxes(hazy(asymmetry=0.0))[0, 0] > fluxes(hazy())[0, 0] > fluxes(hazy(asymmetry=1))[0, 0]
    )


def test_surface_first_is_the_mirror_image():
    depth = by_band(HAZE["optical_depth"], in_layers(0.05, 1))
    request = real_air(aerosols=[HAZE | {"optical_depth": depth}, HAZE])
    mirrored = upside_down(request)
    np.testing.assert_array_equal(fluxes(mirrored)[:, ::-1], fluxes(request))


def test_angstrom_exponent_is_refused_by_band():
    with pytest.raises(radcore.InputError, match=r"aerosols\[0\].angstrom_exponent"):
        radcore.solve(hazy(optical_depth=by_band(0.1, 0.1), angstrom_exponent=1.0))


@pytest.mark.parametrize(("precision", "edges"), [("double", (0.45, 0.6)), ("single", (0.4, 0.65))])
def test_a_band_without_particles_has_no_say_in_their_scattering(both_tables, precision, edges):
    depth, none = HAZE["optical_depth"], np.zeros(LAYERS)
    in_green = by_band(none, depth, none, edges=(0.45, 0.6))
    ssa, g = (by_band(none, none + value, none, edges=edges) for value in (1.0, 0.7))
    grey, banded = (
        fluxes(
            hazy(optical_depth=in_green, scattering_albedo=albedo, asymmetry=asymmetry)
            | {"solver": {"precision": precision}}
        )
        for albedo, asymmetry in ((1.0, 0.7), (ssa, g))
    )
    np.testing.assert_allclose(banded, grey, 0, 1e-9 if precision == "double" else 1e-2)


def test_a_cloud_without_a_single_scattering_albedo_is_warned_of_by_day():
    request = real_air(clouds={"fraction": in_layers(0.5, 8), "optical_depth": 10.0})
    assert any("Black cloud" in text for text in radcore.solve(request).warnings)
    assert not any("Black" in text for text in radcore.solve(request | {"sun": None}).warnings)
