"""An ecRad file that xarray wrote has the attributes that its arithmetic kept."""

import numpy as np
import pytest
import xarray

import radcore
from radcore.io.formats import open_inputs
from radcore.io.options import ReadOptions
from radcore.schema.unit_findings import request_and_findings
from tests.support.labelled import suspects

VARIABLES = {
    "pressure_hl": ("half_level", [0, 500, 1000], "hPa"),
    "temperature_hl": ("half_level", [-55, -20, 15], "degC"),
    "q": ("level", [0.01, 5], "g/kg"),
    "o3_mmr": ("level", [3, 0.05], "mg/kg"),
    "co2_vmr": ((), 420, "ppm"),
    "cloud_fraction": ("level", [0, 50], "%"),
    "q_liquid": ("level", [0, 0.02], "g/kg"),
    "re_liquid": ("level", [10, 10], "um"),
    "sw_albedo": ("band", [10, 30], "%"),
    "aerosol_mmr": (("type", "level"), [[1, 20]], "ug/kg"),
}
SECTIONS = {
    "surface": {"albedo": {"edges_um": [0.7, 2.0], "index": [1, 2, 1]}},
    "optics": {"aerosols": [{"species": "dust_1"}]},
}


def load_request(path, overrides):
    with open_inputs([path], ReadOptions(overrides)) as inputs:
        (block,) = inputs.blocks(np.inf)
    request, doubts = request_and_findings(block.contents.sections, {})
    return request, doubts + [each for each in block.contents.findings if each.kind != "assumed"]


def written(path, name=None, factor=1.0, **attributes):
    file = xarray.Dataset({n: (d, values, {"units": u}) for n, (d, values, u) in VARIABLES.items()})
    if name:
        file[name] = (file[name] * factor).assign_attrs(file[name].attrs | attributes)
    file.to_netcdf(path / "in.nc")
    return path / "in.nc"


def test_units_that_are_applied_once_raise_no_doubt(tmp_path):
    assert load_request(written(tmp_path), SECTIONS)[1] == []


@pytest.mark.parametrize(
    ("name", "factor", "field"),
    [
        ("pressure_hl", 100, "atmosphere.pressure"),
        ("q", 1e-3, "optics.specific_humidity"),
        ("o3_mmr", 1e-6, "optics.mole_fractions.o3"),
        ("co2_vmr", 1e-6, "optics.mole_fractions.co2"),
        ("cloud_fraction", 0.01, "optics.clouds.fraction"),
        ("q_liquid", 1e-3, "optics.clouds.liquid_path"),
        ("re_liquid", 1e-6, "optics.clouds.liquid_radius"),
        ("sw_albedo", 0.01, "surface.albedo"),
        ("aerosol_mmr", 1e-9, "optics.aerosols[0].mixing_ratio"),
    ],
)
def test_a_variable_that_is_converted_twice_is_named(tmp_path, name, factor, field):
    (finding,) = load_request(written(tmp_path, name, factor), SECTIONS)[1]
    assert (finding.kind, finding.field) == ("suspect_unit", field)
    assert f"the file's {name}." in finding.message


def test_the_reader_and_the_result_both_warn_unless_the_field_is_overridden(tmp_path):
    path = written(tmp_path, "co2_vmr", 1e-6)
    with pytest.warns(UserWarning, match="co2_vmr.*converted twice"):
        request = radcore.read_request(path, **SECTIONS)
    assert suspects(radcore.solve(request)) == ["optics.mole_fractions.co2"]
    optics = SECTIONS["optics"] | {"mole_fractions": {"co2": 4e-4}}
    assert load_request(path, SECTIONS | {"optics": optics})[1] == []


@pytest.mark.parametrize(
    ("name", "standard_name", "advice"),
    [
        ("co2_vmr", "mass_fraction_of_carbon_dioxide_in_air", "28.97 / 44.011"),
        ("o3_mmr", "mole_fraction_of_ozone_in_air", "47.9982 / 28.97"),
        ("q", "relative_humidity", "must be a mass ratio"),
    ],
)
def test_a_standard_name_that_contradicts_the_variable(tmp_path, name, standard_name, advice):
    path = written(tmp_path, name, 1e-6, units="1", standard_name=standard_name)
    with pytest.raises(radcore.InputError, match=f"{name}: .*{advice}"):
        load_request(path, SECTIONS)
