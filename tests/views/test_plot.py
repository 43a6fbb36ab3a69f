"""`result.plot()` and `--plot`."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import radcore
from radcore_cli.main import app
from tests.support.particles import SPHEROIDS


@pytest.fixture(autouse=True)
def offscreen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def curves(axes):
    return {line.get_label(): line.get_xydata().T for line in axes.get_lines()}


def test_heating_is_in_kelvin_a_day_against_the_requests_pressure(column):
    column["sun"]["cos_zenith"] = [0.1, 0.9]
    result = radcore.solve(column)
    heating, flux = result.plot(column, column=1).axes
    np.testing.assert_allclose(
        curves(heating)["total"], [result.heating_rate[1] * 86400, [150, 500, 850]]
    )
    np.testing.assert_allclose(curves(flux)["net down"], [result.flux_net[1], [0, 300, 700, 1000]])
    assert flux.yaxis_inverted()
    with pytest.raises(radcore.InputError, match="the result has 2 columns"):
        result.plot(column=2)


@pytest.mark.parametrize("order", [1, -1])
def test_without_a_request_the_top_is_still_up(column, order):
    column["atmosphere"] = {name: values[::order] for name, values in column["atmosphere"].items()}
    assert radcore.equilibrium(column).plot().axes[0].yaxis_inverted() == (order == 1)


def test_stokes_fields_get_a_panel_and_an_unconverged_result_says_so(column):
    views = {"cos_polar": [1.0, 0.2], "wavelength_um": [4.5]}
    with pytest.warns(radcore.ConvergenceWarning):
        result = radcore.equilibrium(column, stokes=views, equilibrium={"max_iterations": 1})
    figure = result.plot()
    np.testing.assert_array_equal(curves(figure.axes[3])["I"][1], result.stokes.I[0, 0, ::-1, 0])
    assert figure.get_suptitle() == "NOT CONVERGED"


def test_circular_polarization_is_drawn_where_there_is_any(column):
    views = {"cos_polar": [0.2, 1.0], "azimuth": [40.0], "wavelength_um": [0.55]}
    assert list(curves(radcore.solve(column, stokes=views).plot().axes[-1])) == ["I", "Q", "U"]
    column["optics"] |= {"spectrum": 1e-4, "scattering_matrix": SPHEROIDS}
    result = radcore.solve(column, stokes=views)
    drawn = curves(result.plot().axes[-1])["V"][1]
    np.testing.assert_array_equal(drawn, result.stokes.V[0, 0, :, 0])


def test_the_brightest_band_is_drawn_and_named(column):
    column["optics"] = {"model": "gases"}
    result = radcore.solve(column, stokes={"cos_polar": [0.2, 1.0], "band_edges_um": [0.1, 1e3]})
    panel = result.plot().axes[-1]
    np.testing.assert_array_equal(curves(panel)["I"][1], result.stokes.I[1, 0, :, 0])
    assert panel.get_title().startswith("0.1-1000 um")
    assert panel.get_ylabel() == "W/m2/sr"


def test_the_command_saves_a_plot_and_refuses_a_bad_name_before_solving(column, tmp_path):
    (tmp_path / "column.json").write_text(json.dumps(column))

    def run(name):
        return CliRunner().invoke(
            app, ["solve", str(tmp_path / "column.json"), "--plot", str(tmp_path / name)]
        )

    assert run("plot.PNG").exit_code == 0
    assert np.ptp(imread(tmp_path / "plot.PNG", "png")[..., :3], axis=-1).any()
    refused = run("plot.doc")
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert ".png, .pdf or .svg" in refused.stderr
