"""The `radcore` command."""

import json
import os
import socket
import subprocess

import numpy as np
import pytest
from typer.testing import CliRunner

import radcore
from radcore.presets import cloudy_atmosphere, paper_column
from radcore_cli.main import app
from tests.support.particles import SPHEROIDS
from tests.support.serving import COMMAND, PATIENCE, assert_same_bits


def run(*arguments, **variables):
    words = [str(argument) for argument in arguments]
    return CliRunner().invoke(app, words, env=variables, catch_exceptions=False)


@pytest.fixture
def saved(tmp_path):
    def save(request):
        path = tmp_path / "request.json"
        path.write_text(json.dumps(request))
        return path

    return save


def rows_of(text):
    return [words for line in text.splitlines() if (words := line.split()) and words[0].isdigit()]


@pytest.mark.parametrize("call", ["solve", "equilibrium"])
def test_json_has_the_librarys_bits(saved, column, service_url, call):
    for where in ([], ["--url", service_url]):
        done = run(call, saved(column), "--json", *where)
        assert (done.exit_code, done.stderr) == (0, "")
        result = radcore.Result.from_dict(json.loads(done.stdout))
        assert_same_bits(result, getattr(radcore, call)(column))


def test_the_table_is_in_kelvin_a_day_and_whole_on_a_narrow_terminal(saved, column):
    done, result = run("solve", saved(column), COLUMNS="20"), radcore.solve(column)
    levels, layers = rows_of(done.stdout)[:4], rows_of(done.stdout)[4:]
    assert "K/day" in done.stdout
    assert [float(row[1]) for row in levels] == column["atmosphere"]["pressure"]
    assert [float(row[-1]) for row in levels] == pytest.approx(result.flux_net, abs=0.005)
    per_day = result.heating_rate * 86400
    assert [float(row[-1]) for row in layers] == pytest.approx(per_day, abs=0.0005)


@pytest.mark.parametrize(("count", "words"), [(0, "0 of 0"), (2, "Column 1"), (9, "3 of 9")])
def test_the_table_of_a_batch(saved, column, count, words):
    column["sun"]["cos_zenith"] = [0.5] * count
    assert words in run("solve", saved(column)).stdout


def test_output_goes_to_the_file_alone(saved, column, tmp_path):
    done = run("solve", saved(column), "-o", tmp_path / "out.json")
    assert (done.exit_code, done.stdout) == (0, "")
    result = radcore.Result.from_dict(json.loads((tmp_path / "out.json").read_text()))
    assert_same_bits(result, radcore.solve(column))


def test_a_failed_write_leaves_the_old_file(saved, column, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    done = run("solve", saved(column), "-o", tmp_path / "out.json")
    assert done.exit_code == 1
    assert "No space left" in done.stderr
    assert (tmp_path / "out.json").read_text() == "old"
    assert {path.name for path in tmp_path.iterdir()} == {"out.json", "request.json"}


@pytest.mark.parametrize(
    ("name", "words"),
    [("out.xlsx", "end in .json"), ("no/out.json", "no folder"), ("request.json", "own file")],
)
def test_a_bad_output_name(saved, column, tmp_path, name, words):
    done = run("solve", saved(column), "-o", tmp_path / name)
    assert done.exit_code == 2
    assert words in done.stderr
    assert json.loads((tmp_path / "request.json").read_text()) == column


def test_unconverged_says_so_and_exits_3(saved, column):
    done = run("solve", saved(column | {"solver": {"max_iterations": 1}}))
    assert done.exit_code == 3
    assert "did NOT converge" in done.stdout
    assert done.stderr.count("warning: Not converged") == 1


def test_bad_input_exits_2(saved, column, tmp_path):
    for done, words in (
        (run("solve", tmp_path / "[b]\x1b[2J.json"), r"[b]\x1b[2J.json: No such file"),
        (run("solve", tmp_path), "cannot read"),
        (run("solve", saved(column), "--url", "nowhere"), "not a service's URL"),
        (run("solve", saved(column | {"surface": {}})), "surface.temperature is needed"),
        (run("solve", saved(column | {"sun": {"cos_zenith": 60}})), "request.json: sun.cos_zenith"),
        (run("serve", "--port", 0, RADCORE_THREADS="many"), "RADCORE_THREADS is 'many'"),
    ):
        assert (done.exit_code, done.stdout) == (2, "")
        assert words in done.stderr


def test_a_port_that_is_closed_or_taken_exits_1(saved, column):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        port = held.getsockname()[1]
        closed = run("solve", saved(column), "--url", f"http://127.0.0.1:{port}")
        held.listen()
        taken = run("serve", "--port", port)
    assert (closed.exit_code, taken.exit_code) == (1, 1)
    assert "cannot connect" in closed.stderr
    assert f"cannot listen on 127.0.0.1, port {port}" in taken.stderr


@pytest.mark.parametrize("call", ["solve", "equilibrium"])
def test_a_missing_argument_exits_2(call):
    done = run(call)
    assert done.exit_code == 2
    assert "Missing argument" in done.output


def test_version():
    assert run("--version").stdout == f"radcore {radcore.__version__}\n"


@pytest.mark.parametrize("has_tables", [True, False])
def test_the_demo_fits_one_screen(tmp_path, has_tables):
    offline = {"RADCORE_TABLES": str(tmp_path), "RADCORE_TABLES_URL": "http://127.0.0.1:1"}
    done = subprocess.run(
        [*COMMAND, "demo"],
        cwd=tmp_path,
        env=os.environ | {"no_proxy": "127.0.0.1"} | ({} if has_tables else offline),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 0, done.stderr
    assert "http://127.0.0.1:" in done.stderr
    lines = done.stdout.splitlines()
    assert len(lines) <= 22
    assert max(map(len, lines)) <= 80

    direction = {"cos_polar": [0.5], "azimuth": [60], "wavelength_um": [2.0], "levels": [-1]}
    paper = radcore.equilibrium(paper_column(), stokes=direction)
    _, temperature, _, *stokes = map(float, rows_of(done.stdout)[0])
    assert temperature == pytest.approx(paper.level_temperature[-1], abs=0.005)
    assert stokes == pytest.approx([getattr(paper.stokes, s).item() for s in "IQU"], abs=1e-4)
    outgoing = f"{radcore.solve(cloudy_atmosphere()).flux_up_lw[0]:.2f} W/m2"
    assert (outgoing if has_tables else "radcore tables fetch") in done.stdout


def test_compile_says_what_it_left_out(tmp_path, service_url):
    assert run("compile").stderr == "The kernels are compiled.\n"
    assert "radcore tables fetch" in run("compile", RADCORE_TABLES=str(tmp_path)).stderr


def test_the_table_shows_stokes_fields(saved, column):
    column["stokes"] = {"cos_polar": [0.5], "azimuth": [40], "levels": [0], "wavelength_um": [4.5]}
    column["optics"]["rayleigh_fraction"] = 1.0
    lines = run("solve", saved(column)).stdout.splitlines()
    (row,) = [words for line in lines if (words := line.split())[:1] == ["4.5"]]
    stokes = radcore.solve(column).stokes
    expected = [4.5, 0, 0.5, 40, *(getattr(stokes, name).item() for name in "IQUV")]
    assert [float(word) for word in row] == pytest.approx(expected, rel=1e-5)


def test_the_table_shows_circular_polarization(saved, column):
    column["stokes"] = {"cos_polar": [0.5], "azimuth": [40], "levels": [0], "wavelength_um": [0.55]}
    matrix = {name: series.tolist() for name, series in SPHEROIDS.items()}
    column["optics"] |= {"spectrum": 1e-4, "scattering_matrix": matrix}
    lines = run("solve", saved(column)).stdout.splitlines()
    (row,) = [words for line in lines if (words := line.split())[:1] == ["0.55"]]
    V = radcore.solve(column).stokes.V.item()
    assert abs(V) > 1e-8
    assert float(row[-1]) == pytest.approx(V, rel=1e-5)


def test_the_table_names_each_band_of_radiance(saved, column):
    column["optics"] = {"model": "gases"}
    column["stokes"] = {"cos_polar": [0.5], "levels": [0], "band_edges_um": [0.7, 4]}
    text, names = run("solve", saved(column)).stdout, ["0-0.7", "0.7-4", "4-inf"]
    rows = [words for line in text.splitlines() if (words := line.split()) and words[0] in names]
    assert [row[0] for row in rows] == names
    expected = radcore.solve(column).stokes.I.ravel()
    np.testing.assert_allclose([float(row[4]) for row in rows], expected, rtol=1e-5)
    assert "W/m2/sr" in text.split()
