"""Inputs with which `make fuzz` broke a decoder, and their kin."""

import hashlib
import io

import numpy as np
import pytest
import xarray

import radcore
from radcore.base.units import to_si
from radcore.io.options import FROM_TIME, ReadOptions
from radcore.io.tables.profile_table import read_profile as profile_contents
from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_the_fuzzer_starts_from_sound_input(name):
    assert TARGETS[name].seeds
    for seed in TARGETS[name].seeds:
        if name == "restart":  # read to the end, where the settings are compared
            with pytest.raises(radcore.InputError, match="other settings"):
                TARGETS[name].read(seed)
        else:
            TARGETS[name].read(seed)


@pytest.mark.parametrize("unit", ["pm-99", "pm99 m-98", "km99 km99 m-99 m-98", "km9 " * 40])
def test_a_unit_beyond_floating_point_is_refused(unit):
    with pytest.raises(ValueError, match="too large or too small a unit"):
        to_si(1.0, unit, "m")
    with pytest.raises(radcore.InputError, match="line 1"):
        TARGETS["profile"].read(f"z,T\n{unit},K\n0,280\n1,270".encode())


@pytest.mark.parametrize("number", ["1e999", "-1e999", "1e308", "9" * 400])
@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("spectrum", "wavelength (m),mass_extinction\n1,1\n{0},1\n{0},1"),
        ("profile", "p (hPa),T\n1,200\n500,{0}\n1000,{0}"),
    ],
)
def test_a_number_that_would_overflow_is_refused_with_its_line(name, table, number):
    with pytest.raises(radcore.InputError, match=r"line 3: .* is too large"):
        TARGETS[name].read(table.format(number).encode())


def test_a_value_that_overflows_in_si_is_refused_with_its_place(column):
    column["atmosphere"]["pressure"] = xarray.DataArray([0, 1, 2, 1e308], attrs={"units": "hPa"})
    with pytest.raises(radcore.InputError, match="pressure is inf at level 3"):
        radcore.solve(column)


def archive(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


@pytest.mark.parametrize(
    "body",
    [b"", archive(settings="{}").replace(b"PK\1\2", b"PK\1\0"), archive(), archive(settings="[]")],
    ids=["empty", "broken directory", "no settings", "settings in a list"],
)
def test_a_broken_restart_under_a_true_checksum_is_refused(body):
    header = f"radcore coupler restart 1 {hashlib.sha256(body).hexdigest()}\n"
    with pytest.raises(radcore.InputError, match="cannot be read"):
        TARGETS["restart"].read(header.encode() + body)


def test_a_number_density_in_next_to_no_air_is_refused():
    table = b"p(hPa) T(K) air(cm-3) o3(cm-3)\n1000 288 1e-305 7e11\n500 250 1e19 6e11\n"
    with pytest.raises(radcore.InputError, match="o3"):
        radcore.Request(**profile_contents(table, ReadOptions(complete=True)).sections)


@pytest.mark.parametrize("longitude", ["1e999", "nan", "-9999", "99999"])
def test_the_sun_is_not_found_from_a_fill_value(longitude, tmp_path):
    rows = [f"2020-06-21 12:00,{longitude},45,{air}" for air in ("1000,288", "500,250", "100,210")]
    path = tmp_path / "sounding.csv"
    path.write_text("\n".join(["time,longitude,latitude,p (hPa),T (K)", *rows]))
    with pytest.raises(radcore.InputError, match="the sun needs a first value"):
        radcore.read_request(path, complete=True, sun={"cos_zenith": FROM_TIME})


def test_a_table_with_only_the_airs_number_density_is_refused():
    with pytest.raises(radcore.InputError):
        TARGETS["sounding"].read(b"air(cm-3),o3(cm-3)\n1e18,4e12\n2e19,6e11\n")


def test_a_superscript_is_not_read_as_another_digit():
    with pytest.raises(radcore.InputError, match="line 3"):
        TARGETS["profile"].read("p (Pa),T (K)\n50,220\n10\N{SUPERSCRIPT FIVE},288\n".encode())
