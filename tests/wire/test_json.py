"""JSON and xarray."""

import json
from typing import Annotated

import numpy as np
import pytest

import radcore
from radcore.base.numerics import Floats
from radcore.schema.result import Fluxes, Group, Output
from radcore.wire.json_codec import decode, encode


def test_every_float_keeps_its_bits():
    values = np.random.default_rng(0).integers(0, 2**64, 20_000, np.uint64).view(np.float64)
    values = np.append(values[np.isfinite(values)], [-0.0, 5e-324])
    for text in (encode({"x": values}), b"\xef\xbb\xbf" + encode({"x": values})):
        assert np.array(decode(text)["x"]).tobytes() == values.tobytes()


def test_views_are_written_in_their_own_order():
    grid = np.arange(6.0).reshape(2, 3)
    for view in (grid.T, grid[:, ::-1], np.broadcast_to(grid[0], (2, 3)), np.array(1.5)):
        assert decode(encode({"x": [{"y": view}]})) == {"x": [{"y": view.tolist()}]}


@pytest.mark.parametrize("value", [np.nan, np.array([1.0, np.inf])])
def test_what_is_not_finite_is_never_written(value):
    with pytest.raises(ValueError, match=r"a\.b is not finite"):
        encode({"a": {"b": value}})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved(column, encoding):
    text = json.dumps(column, indent="\t").replace("\n", "\r\n")
    assert decode(text.encode(encoding)) == column


def test_a_syntax_error_is_placed():
    with pytest.raises(radcore.InputError, match=r"line 2, column 2; found '// note"):
        decode(b'{\n // note\n "sun": {}}')


def test_a_repeated_key_is_refused_but_a_colon_in_text_is_not():
    assert decode(b'{"a": "b:c"}') == {"a": "b:c"}
    with pytest.raises(radcore.InputError, match="'b' twice"):
        decode(b'{"a": [{"b": 1, "b": 2}]}')


def test_a_saved_request_holds_just_what_was_given(column):
    column["surface"]["albedo"] = {"edges_um": [0.7], "values": [0.1, 0.3]}
    column["optics"]["band_scaling"] = [{"wavelength_um": [14.0, 18.0], "factor": 1.2}]
    assert decode(encode(radcore.Request(**column).to_dict())) == column


def test_a_dataset_has_dimensions_units_and_cf_names(column):
    result = radcore.equilibrium(column)
    dataset = result.to_xarray()
    assert dataset.sizes == {"level": 4, "layer": 3}
    assert set(dataset) == set(result.units)
    np.testing.assert_array_equal(dataset.heating_rate, result.heating_rate)
    assert dataset.flux_up_lw.attrs == {
        "units": "W/m2",
        "long_name": "upwelling longwave flux",
        "standard_name": "upwelling_longwave_flux_in_air",
    }
    assert dataset.residual.units == "K"


def test_a_dataset_of_as_many_columns_as_layers_keeps_its_warnings(column):
    with pytest.warns(radcore.ConvergenceWarning):
        result = radcore.solve(column, sun={"cos_zenith": [1] * 3}, solver={"max_iterations": 1})
    dataset = result.to_xarray()
    assert dataset.heating_rate.dims == ("column", "layer")
    assert dataset.converged.dims == ("column",)
    assert dataset.attrs["warnings"].startswith("Not converged")


def test_a_dataset_takes_in_groups():
    class Sky(Group):
        radiance: Annotated[Floats, Output("W/m2/sr", ("level", "azimuth"))]

    class Extended(radcore.Result):
        clear_sky: Fluxes | None = None
        sky: Sky | None = None
        absent: Sky | None = None

    groups = {"clear_sky": {"flux_up_sw": [1, 2]}, "sky": {"radiance": np.ones((2, 5))}}
    dataset = Extended(converged=True, iterations=1, residual=0, **groups).to_xarray()
    assert dataset.sky_radiance.dims == ("level", "azimuth")
    assert dataset.clear_sky_flux_up_sw.standard_name.endswith("_assuming_clear_sky")
    assert "absent_radiance" not in dataset
