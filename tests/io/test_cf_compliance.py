"""NetCDF output by compliance-checker's rules for CF 1.11, with the table that it carries."""

import re
import warnings

import netCDF4
import numpy as np
import pytest
import xarray

import radcore
from radcore.io.writers import write_netcdf
from radcore.schema.result import outputs_of
from radcore.views.attributes import attributes_of
from tests.cli.test_commands import run
from tests.support import every_field
from tests.support import model_output as made_up

with warnings.catch_warnings(action="ignore"):
    from compliance_checker.cf.cf_1_11 import CF1_11Check
    from compliance_checker.suite import CheckSuite

SUGGESTION, RECOMMENDATION = 1, 2  # its priorities. By default it fails a file from the second up.
UNSORTED = {
    "cos_polar": [0.5, -1.0, 1.0],
    "azimuth": [0.0, 90.0, 90.0],
    "levels": [0, -1, 1],
    "wavelength_um": [0.5, 14.0, 0.4],
}


def complaints(path, least=SUGGESTION):
    suite = CheckSuite()
    suite.checkers = {"cf": CF1_11Check}
    with netCDF4.Dataset(path) as file, warnings.catch_warnings(action="ignore"):
        assert "standard_name_vocabulary" not in file.ncattrs()  # it would download that table
        sections, crashes = suite.run_all(file, ["cf"])["cf"]
    assert not crashes
    failed = [each for each in sections if each.value[0] < each.value[1] and each.weight >= least]
    return {each.name: each.msgs for each in failed}


@pytest.fixture
def written(tmp_path):
    def write(request, call=radcore.solve):
        result = call(request)
        write_netcdf(radcore.Request(**request), result, tmp_path / "out.nc")
        return tmp_path / "out.nc", result

    return write


@pytest.fixture
def solved(tmp_path):
    def solve(dataset, *options):
        dataset.to_netcdf(tmp_path / "in.nc")
        done = run("solve", tmp_path / "in.nc", "--complete", *options, "-o", tmp_path / "out.nc")
        assert done.exit_code == 0, done.stderr
        return tmp_path / "out.nc"

    return solve


def test_a_column_states_its_sign_and_its_layers_heights(written, column):
    column["atmosphere"]["altitude"] = [30e3, 9e3, 3e3, 0.0]
    path, _ = written(column)
    assert complaints(path) == {}
    stored = xarray.load_dataset(path)
    assert "positive downward" in stored.flux_net.long_name
    assert stored.heating_rate.layer_pressure.values.tolist() == [15e3, 50e3, 85e3]
    assert stored.heating_rate.layer_altitude.values.tolist() == [19.5e3, 6e3, 1.5e3]


def test_the_checker_finds_what_is_wrong(written, column):
    path, _ = written(column | {"stokes": {"cos_polar": [0.2, 0.5, 1.0], "wavelength_um": [0.5]}})
    with netCDF4.Dataset(path, "a") as file:
        file["flux_net"].delncattr("long_name")
        file["cos_polar"][1] = -0.5
    found = str(complaints(path))
    assert re.search("long_name.*flux_net", found)
    assert '"cos_polar" must be strictly monotonic' in found


@pytest.mark.parametrize("model", ["layers", "gases"])
def test_a_batch_with_every_output(written, model):
    request = every_field.with_polarization(every_field.full_request(model, "adding", 4))
    request = every_field.with_outputs(request)
    request["outputs"]["heating_jacobian"] = True
    request["atmosphere"] |= {"above_top": "standard"} if model == "gases" else {}
    assert complaints(written(request)[0]) == {}


def test_an_equilibrium(written):
    request = every_field.with_forcing(every_field.full_request("gases", "adding", 2))
    del request["optics"]["mole_fractions"]["h2o"], request["optics"]["aerosols"]
    with warnings.catch_warnings(action="ignore", category=radcore.ConvergenceWarning):
        path, _ = written(request, radcore.equilibrium)
    assert complaints(path) == {}
    stored = xarray.load_dataset(path)
    assert stored.temperature.units_metadata == "temperature: on_scale"
    assert stored.heating_rate.units_metadata == "temperature: difference"


def test_unsorted_directions_keep_their_order_and_names(written, column):
    bands = {"band_edges_um": [0.7], "band_levels": [0, -1, 1]}
    path, result = written(column | {"stokes": UNSORTED, "outputs": bands})
    assert complaints(path) == {}
    stored, in_memory = xarray.load_dataset(path), result.to_xarray()
    assert in_memory.stokes_I.dims == ("wavelength", "stokes_level", "cos_polar", "azimuth")
    assert stored.stokes_I.dims == tuple(f"{dim}_index" for dim in in_memory.stokes_I.dims)
    for dataset in (stored, in_memory):
        np.testing.assert_array_equal(dataset.stokes_I, result.stokes.I)
        assert dataset.stokes_I.cos_polar.values.tolist() == UNSORTED["cos_polar"]
        assert dataset.bands_flux_net.band_level.values.tolist() == [0, 3, 1]


def test_every_field_has_a_long_name():
    for name, output in outputs_of(radcore.Result).items():
        assert attributes_of(name, output.unit)["long_name"] != name


GRIDS = {
    "cam": (made_up.cam,),
    "cam, with bands": (made_up.cam, "--set", "outputs.band_edges_um=[4, 10]"),
    "cmip": (made_up.cmip,),
    "emac": (made_up.emac, "--rename", "tm1_ave=temperature"),
    "pressure levels": (made_up.pressure_levels,),
    "rfmip": (made_up.rfmip,),
    "dephy": (made_up.dephy,),
}


@pytest.mark.parametrize("name", GRIDS)
def test_a_grid(solved, name):
    make, *options = GRIDS[name]
    assert complaints(solved(make(), *options), RECOMMENDATION) == {}


@pytest.mark.parametrize(("step", "positive"), [(1, "down"), (-1, "up")])
def test_a_grid_has_the_usual_order_of_dimensions(solved, step, positive):
    dataset = made_up.cam().isel(lev=slice(None, None, step), ilev=slice(None, None, step))
    dataset = dataset.drop_vars(["lev", "ilev"], errors="ignore").transpose("lon", ...)
    stored = xarray.load_dataset(solved(dataset), decode_times=False)
    assert stored.heating_rate.dims == ("time", "lev", "lat", "lon")
    assert (stored.lev.axis, stored.lev.positive) == ("Z", positive)
    expected = radcore.solve_dataset(dataset, complete=True).heating_rate
    np.testing.assert_array_equal(stored.heating_rate.transpose(*expected.dims), expected)
