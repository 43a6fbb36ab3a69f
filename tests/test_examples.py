"""The examples, run as a user runs them, and the column that they start from."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import radcore
from radcore.presets import standard_atmosphere
from tests.support.serving import PATIENCE

EXAMPLES = Path(__file__).parents[1] / "examples"


def printed_by(name, folder):
    done = subprocess.run(
        [sys.executable, "-W", "error", EXAMPLES / f"{name}.py"],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_example(name, folder):
    """Returns a function that gives the number printed after a label."""
    text = printed_by(name, folder)
    assert np.ptp(imread(folder / f"{name}.png")[..., :3], axis=-1).any(), "no coloured line"
    return lambda label: float(re.search(rf"{label} (\S+)", text)[1])


def test_the_papers_figures(tmp_path):
    printed = run_example("paper_figures", tmp_path)
    assert printed("The air is at") == pytest.approx(272.30, abs=0.03)
    assert printed("and at") == pytest.approx(232.15, abs=0.03)


def test_manabe_and_wetherald(real_tables, tmp_path):
    printed = run_example("manabe_wetherald", tmp_path)
    assert 283 < printed("Radiative-convective: the surface is at") < 293
    assert 150 < printed("Convection reaches") < 300
    # Published values at 6.5 K/km run from about 2 K to Manabe and Wetherald's clear-sky 2.9 K.
    assert 2.0 < printed("Climate sensitivity:") < 2.9


def test_adjusted_forcing(real_tables, tmp_path):
    printed = run_example("adjusted_forcing", tmp_path)
    adjusted = printed("Adjusted forcing at the top:")
    # A stratosphere back in balance passes the same change at its top as at its base.
    assert adjusted == pytest.approx(printed("Adjusted forcing at the tropopause:"), abs=0.011)
    assert printed("Instantaneous forcing at the top:") < adjusted
    assert adjusted < printed("Instantaneous forcing at the tropopause:")
    assert 4.0 < adjusted < 5.2  # clouds would mask some of it
    assert 8 < printed("cools by up to") < 15


def test_outgoing_spectrum(real_rrtmgp, tmp_path):
    printed = run_example("outgoing_spectrum", tmp_path)
    assert 255 < printed("Outgoing longwave:") < 268
    assert 2.5 < printed("Forcing at the top:") < 3.2  # LBLRTM's global mean is 2.7
    assert printed("It is largest from") == 700  # the side of the 15 um band


def test_cloudbow(tmp_path):
    printed = run_example("cloudbow", tmp_path)
    large, small = (printed(f"{radius} um, variance 0.02: the bow is at") for radius in (10, 5))
    # Geometric optics puts the bow at 137 degrees, and diffraction moves it to larger angles.
    assert 140 < large < small < 147
    assert 10 < printed("degrees, and") < 30  # per cent; multiple scattering dilutes it


def test_greenhouse_in_real_air(real_tables, tmp_path):
    text = printed_by("greenhouse", tmp_path)

    def rows(label):
        """(sky, 3): scalar, polarized and the change, in clear sky and then with cloud."""
        return np.array([row.split() for row in re.findall(rf"{label}(.*)", text)], float)

    reflected, warming = rows("Reflected sunlight, W/m2"), rows("doubled CO2, K")
    assert reflected.shape == warming.shape == (2, 3)
    # Scalar theory errs by up to 10 % in radiance, but the errors nearly cancel in a flux.
    assert (reflected[:, 2] != 0.0).all()
    assert (abs(reflected[:, 2]) < 1e-3 * reflected[:, 0]).all()
    assert (warming[:, :2] > 0.5).all()
    assert (abs(warming[:, 2]) < 1e-3).all()


def test_greenhouse_without_tables_does_the_papers_part(tmp_path, monkeypatch):
    with socket.socket() as mirror:  # it never listens, so a download fails at once
        mirror.bind(("127.0.0.1", 0))
        monkeypatch.setenv("RADCORE_TABLES_URL", f"http://127.0.0.1:{mirror.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("RADCORE_TABLES", str(tmp_path))
        text = printed_by("greenhouse", tmp_path)
    assert "Polarization alone moves the temperature" in text
    assert "The rest of this example needs the gas and cloud tables." in text
    assert "Real gases" not in text


def test_the_standard_atmosphere_holds_what_it_says():
    request = standard_atmosphere()
    air, gases = request["atmosphere"], request["optics"]["mole_fractions"]
    assert len(air["temperature"]) == 54
    # The US Standard Atmosphere 1976 at 11, 20 and 32 km.
    for pressure, kelvin in ((22632.1, 216.65), (5474.89, 216.65), (868.019, 228.65)):
        level = np.argmin(abs(air["pressure"] - pressure))
        assert air["pressure"][level] == pytest.approx(pressure, rel=5e-4)
        assert air["level_temperature"][level] == pytest.approx(kelvin)
    moles = np.diff(air["pressure"]) / 9.80665 / 0.02897
    assert moles @ gases["o3"] / 4.4615e-4 == pytest.approx(300, abs=5)  # Dobson units
    assert moles @ gases["h2o"] * 0.018015 == pytest.approx(14, abs=0.5)


@pytest.mark.parametrize("call", [radcore.solve, radcore.equilibrium])
def test_the_standard_atmosphere_gives_no_warning(both_tables, call):
    assert call(standard_atmosphere()).warnings == []


def test_presets_do_not_load_numba():
    program = "import sys, radcore.presets; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
