"""Stokes fields in `result.to_xarray()`, and in the files that are written from it."""

import numpy as np
import pytest
import xarray

import radcore
from radcore.io.grids.grid_writer import GridWriter
from radcore.io.inputs import Grid
from radcore.io.writers import write_netcdf
from tests.support.every_field import full_request, with_polarization


def test_the_degree_of_polarization_counts_the_circular_part():
    result = radcore.solve(with_polarization(full_request("layers", "adding", 4)))
    I, Q, U, V = (getattr(result.stokes, name)[:, :, 1] for name in "IQUV")
    degree = result.to_xarray().degree_of_polarization.isel(stokes_level=1)
    np.testing.assert_allclose(degree * I, np.sqrt(Q**2 + U**2 + V**2), rtol=1e-13)
    assert (degree * I > (1 + 1e-9) * np.hypot(Q, U)).any()


def write_grid(request, result, path):
    writer = GridWriter(path, Grid({"site": 3}))
    writer.add((slice(0, 3),), request, result)
    writer.close()


@pytest.mark.parametrize("write", [write_netcdf, write_grid])
def test_a_file_has_each_bands_limits_and_unit(write, tmp_path):
    request = radcore.Request(**with_polarization(full_request("gases", "adding", 4)))
    result = radcore.solve(request)
    write(request, result, tmp_path / "sky.nc")
    stored = xarray.load_dataset(tmp_path / "sky.nc")
    for name in "IQUV":
        np.testing.assert_array_equal(stored[f"stokes_{name}"], getattr(result.stokes, name))
        assert stored[f"stokes_{name}"].units == "W/m2/sr"
    assert stored.stokes_I.wavelength_from.values.tolist() == [0.0, 0.6, 9.0]
    assert stored.stokes_I.wavelength_to.values.tolist() == [0.6, 9.0, np.inf]
