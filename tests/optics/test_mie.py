"""`mie_optics` against published series, other Mie codes and Rayleigh's limit."""

import math
import subprocess
import sys

import miepython
import numpy as np
import pytest
from numpy.polynomial import legendre
from sasktran2.mie import LinearizedMie
from scipy import stats
from scipy.special import eval_jacobi

import radcore
from radcore.optics.spheres import water_index
from tests.support.particles import SPHERES

COSINES = np.cos(np.radians(np.linspace(0.0, 180.0, 61)))
HAZE = {
    "wavelength_um": 0.951,
    "refractive_index": 1.44,
    "effective_radius": 0.2e-6,
    "effective_variance": 0.07,
}
NOT_GAMMA = {"effective_radius": None, "effective_variance": None}
each_sphere = pytest.mark.parametrize(
    ("index", "x"), [(1.5, 0.3), (1.53 - 0.008j, 5.0), (1.75 - 0.44j, 12.0), (1.33, 300.0)]
)


def sphere(index, x):
    """The wavenumber is 1 per um."""
    return radcore.mie_optics(wavelength_um=2 * math.pi, refractive_index=index, radius=1e-6 * x)


def elements(series):
    """F11, F12, F22, F33, F34 and F44 at `COSINES`, with Wigner's functions from Jacobi's."""
    l, x = np.arange(2, len(series["alpha1"]))[:, None], COSINES
    norm = np.sqrt((l + 1) * (l + 2) / (l * (l - 1))) / 4
    d02 = norm * (1 - x * x) * eval_jacobi(l - 2, 2, 2, x)
    plus = (series["alpha2"] + series["alpha3"])[2:] @ eval_jacobi(l - 2, 0, 4, x) * (1 + x) ** 2
    minus = (series["alpha2"] - series["alpha3"])[2:] @ eval_jacobi(l - 2, 4, 0, x) * (1 - x) ** 2
    f11, f44 = (legendre.legval(x, series[name]) for name in ("alpha1", "alpha4"))
    f12, f34 = (-series[name][2:] @ d02 for name in ("beta1", "beta2"))
    return np.array([f11, f12, (plus + minus) / 8, (plus - minus) / 8, f34, f44])


def assert_same_series(found, expected, atol):
    for name, series in found.items():
        count = max(len(series), len(expected[name]))
        padded = (np.pad(each, (0, count - len(each))) for each in (series, expected[name]))
        np.testing.assert_allclose(*padded, rtol=0, atol=atol, err_msg=name)


@each_sphere
def test_one_sphere_has_miepythons_efficiencies(index, x):
    extinction, scattering, _, asymmetry = miepython.efficiencies_mx(index, x)
    found, radius = sphere(index, x), 1e-6 * x
    np.testing.assert_allclose(
        found[:4],
        [
            extinction * math.pi * radius**2,
            0.75 * extinction / radius,
            scattering / extinction,
            asymmetry,
        ],
        rtol=1e-9,
    )


@each_sphere
def test_one_sphere_has_miepythons_matrix_with_f34_negated(index, x):
    f = 4 * math.pi * miepython.phase_matrix(index, x, COSINES, norm="one")
    expected = np.array([f[0, 0], f[0, 1], f[1, 1], f[2, 2], -f[2, 3], f[3, 3]])
    found = elements(sphere(index, x).scattering_matrix)
    np.testing.assert_allclose(found / f[0, 0], expected / f[0, 0], rtol=0, atol=1e-5)


@each_sphere
def test_one_sphere_agrees_with_sasktran2(index, x):
    """miepython gives radcore its a_n and b_n, while this code has its own."""
    other = LinearizedMie().calculate(np.array([x]), complex(index), COSINES, False)
    across, along = (abs(amplitude[0]) ** 2 for amplitude in (other.S1, other.S2))
    found = sphere(index, x)
    f11, f12 = elements(found.scattering_matrix)[:2]
    efficiency = found.extinction_cross_section / (math.pi * (1e-6 * x) ** 2)
    assert efficiency == pytest.approx(other.Qext[0], rel=1e-7)
    assert efficiency * found.scattering_albedo == pytest.approx(other.Qsca[0], rel=1e-7)
    np.testing.assert_allclose(f11, 2 * (along + across) / (x * x * other.Qsca[0]), rtol=1e-5)
    np.testing.assert_allclose(f12 / f11, (along - across) / (along + across), rtol=0, atol=1e-5)


def test_the_published_series_of_garcia_and_siewerts_haze():
    """The reference case with these spheres has V, so this fixes the sign of beta2."""
    assert abs(SPHERES["beta2"]).max() > 0.01
    assert_same_series(radcore.mie_optics(**HAZE, sizes=400).scattering_matrix, SPHERES, atol=1e-5)


def test_tiny_spheres_have_rayleighs_cross_section():
    index, x = 1.5 + 0.1j, 1e-3
    polarizability = (index**2 - 1) / (index**2 + 2)
    found = sphere(index, x)
    efficiency = found.extinction_cross_section / (math.pi * (1e-6 * x) ** 2)
    assert efficiency == pytest.approx(4 * x * polarizability.imag, rel=1e-5)
    scattering = 8 / 3 * x**4 * abs(polarizability) ** 2
    np.testing.assert_allclose(efficiency * found.scattering_albedo, scattering, rtol=1e-5)


def test_tiny_spheres_give_the_sky_of_rayleigh_scattering():
    def sky(**scatterers):
        stokes = radcore.solve(
            sun={"cos_zenith": 0.6, "irradiance": np.pi},
            optics={"model": "layers", "optical_depth": [0.5], "scattering_albedo": 1} | scatterers,
            stokes={"cos_polar": [-0.7, 0.2, 0.9], "azimuth": [0.0, 60.0, 180.0]},
            solver={"method": "adding"},
        ).stokes
        return np.array([stokes.I, stokes.Q, stokes.U, stokes.V])

    matrix = sphere(1.5, 1e-3).scattering_matrix
    expected = sky(rayleigh_fraction=1.0)
    assert abs(expected[1:3]).max(axis=(1, 2, 3, 4)).min() > 0.05
    np.testing.assert_allclose(sky(scattering_matrix=matrix), expected, rtol=0, atol=1e-6)
    assert matrix["alpha4"][1] == pytest.approx(1.5, abs=1e-5)  # sunlight cannot show it


def test_a_thin_water_cloud_reflects_its_own_matrix():
    droplets = radcore.mie_optics(
        wavelength_um=0.55, refractive_index=1.333, effective_radius=10e-6, effective_variance=0.1
    )
    assert droplets.asymmetry == pytest.approx(0.8640, abs=1e-4)
    # Large spheres remove a little more than twice the light that falls on them.
    assert 2.0 < droplets.extinction_per_volume * 10e-6 / 0.75 < 2.15

    backward, depth = slice(34, 60), 1e-6
    mu = -COSINES[backward]  # under an overhead sun
    stokes = radcore.solve(
        sun={"cos_zenith": 1.0, "irradiance": 4 * np.pi / depth},
        surface={"albedo": 0.0},
        optics={
            "model": "layers",
            "optical_depth": [depth],
            "scattering_albedo": droplets.scattering_albedo,
            "scattering_matrix": droplets.scattering_matrix,
        },
        stokes={"cos_polar": mu, "levels": [0]},
    ).stokes
    f11, f12 = elements(droplets.scattering_matrix)[:2, backward]
    np.testing.assert_allclose(stokes.I.ravel() * mu, f11, rtol=1e-4)
    np.testing.assert_allclose((stokes.Q / stokes.I).ravel(), f12 / f11, rtol=0, atol=1e-4)
    assert -f12[np.argmin(f12)] / f11[np.argmin(f12)] > 0.7  # the cloudbow


@pytest.mark.parametrize(
    ("given", "density"),
    [
        ({"median_radius": 1e-7, "geometric_std": 1.5}, stats.lognorm(math.log(1.5), scale=1e-7)),
        ({"median_radius": 2e-9, "geometric_std": 1.8}, stats.lognorm(math.log(1.8), scale=2e-9)),
        ({"effective_radius": 3e-7, "effective_variance": 0.25}, stats.gamma(2.0, scale=7.5e-8)),
    ],
)
def test_a_distribution_is_the_sum_over_its_radii(given, density):
    light = {"wavelength_um": 0.55, "refractive_index": 1.53 + 0.008j}
    radius = np.geomspace(4e-6, 1e-10, 1200)  # falling, which must not matter
    expected = radcore.mie_optics(**light, radius=radius, number=density.pdf(radius) * radius)
    found = radcore.mie_optics(**light, **given, sizes=600)
    np.testing.assert_allclose(found[:4], expected[:4], rtol=1e-5)
    assert_same_series(found.scattering_matrix, expected.scattering_matrix, atol=1e-4)


def test_either_sign_of_the_imaginary_part_absorbs():
    plus, minus = sphere(1.5 + 0.1j, 3.0), sphere(1.5 - 0.1j, 3.0)
    assert plus[:4] == minus[:4]
    assert plus.scattering_albedo < 0.8
    assert sphere(1.5, 3.0).scattering_albedo == 1.0


@pytest.mark.parametrize(("wavelength_um", "n", "k"), [(0.55, 1.333, 2e-9), (10.0, 1.218, 0.0508)])
def test_waters_index_is_near_hale_and_querrys(wavelength_um, n, k):
    index = water_index(wavelength_um)
    assert index.real == pytest.approx(n, rel=0.025)
    assert index.imag == pytest.approx(k, rel=0.3)
    by_name, by_value = (
        radcore.mie_optics(wavelength_um=wavelength_um, refractive_index=each, radius=5e-6)
        for each in ("water", index)
    )
    assert by_name[:4] == by_value[:4]


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"wavelength_um": 5.5e-7}, "wavelength_um", "in metres"),
        ({"wavelength_um": [0.5, 0.6]}, "wavelength_um", "number"),
        ({"wavelength_um": math.nan}, "wavelength_um", "(?i)nan"),
        ({"refractive_index": "ice"}, "refractive_index", 'or "water"'),
        ({"refractive_index": -1.3}, "refractive_index", "real part"),
        ({"refractive_index": complex(1.3, math.nan)}, "refractive_index", "imaginary part"),
        ({"refractive_index": 1.0}, "refractive_index", "do not scatter"),
        ({"effective_radius": 10.0}, "effective_radius", "in um"),
        ({"effective_radius": 1e-3}, "effective_radius", "the limit is 5000"),
        ({"effective_variance": 0.5}, "effective_variance", "0.49"),
        ({"effective_variance": None}, "effective_variance", "is needed with effective_radius"),
        ({"median_radius": 1e-7}, "median_radius", "keep one"),
        ({"geometric_std": 2.0}, "geometric_std", "goes with median_radius"),
        ({"sizes": 10}, "sizes", "from 100"),
        ({"sizes": 500.5}, "sizes", "whole number"),
        (NOT_GAMMA, "effective_radius", "is needed"),
        (NOT_GAMMA | {"median_radius": 1e-7, "geometric_std": 0.4}, "geometric_std", "logarithm"),
        (NOT_GAMMA | {"radius": [1e-7, 2e-7]}, "number", "is needed"),
        (NOT_GAMMA | {"radius": [1e-7, 2e-7], "number": [1.0]}, "number", "as many values"),
        (NOT_GAMMA | {"radius": [1e-7, 2e-7], "number": [0, 0]}, "number", "above 0"),
        (NOT_GAMMA | {"radius": [1e-7, 2e-7], "number": [1, -1]}, "number", "-1"),
    ],
)
def test_refusals_name_the_argument(change, field, words):
    with pytest.raises(radcore.InputError, match=words) as refusal:
        radcore.mie_optics(**HAZE | change)
    assert refusal.value.detail[0]["loc"] == [field]


def test_without_miepython_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "miepython", None)
    monkeypatch.delitem(sys.modules, "radcore.optics.spheres")
    monkeypatch.delattr(radcore.optics, "spheres")
    with pytest.raises(ModuleNotFoundError, match=r"pip install 'radcore\[mie\]'"):
        radcore.mie_optics(**HAZE)


def test_importing_radcore_loads_nothing_that_only_mie_optics_needs():
    slow = {"numba", "scipy.special", "miepython"}
    program = f"import sys, radcore; print(*{slow} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []
