"""Requests from files, and results to files."""

import csv
import itertools
import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from distributed import LocalCluster

import radcore
from radcore import InputError, Result, read_request
from radcore.io.tables.spectrum_table import spectrum_fields
from radcore.wire.json_codec import encode
from tests.cli.test_commands import run
from tests.support.profiles import CKDMIP, FORECAST, ckdmip_request, forecast_request
from tests.support.serving import assert_same_bits

STORED = Path(__file__).parents[1] / "stored" / "0.1.0"
REQUEST = STORED / "solve-table.request.json"
TABLE = (STORED / "cloudy.profile.csv").read_text("utf-8")
EUROPEAN = TABLE.replace(",", ";").replace(".", ",")
HEADER, *ROWS = TABLE.splitlines()


@pytest.fixture
def save(tmp_path):
    def write(content, name="profile.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def fields(path, **sections):
    return json.loads(encode(read_request(path, **sections).to_dict()))


def result_of(done):
    assert done.exit_code == 0, done.stderr
    return Result.from_dict(json.loads(done.stdout))


@pytest.mark.parametrize("suffix", [".json", ".toml", ".yaml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_stored_documents_mean_the_same(save, suffix, encoding):
    text = REQUEST.with_suffix(suffix).read_text().replace("\n", "\r\n")
    assert fields(save(text.encode(encoding), f"a{suffix}")) == json.loads(REQUEST.read_text())


def test_the_stored_profile_table():
    request = read_request(STORED / "cloudy.profile.csv")
    air, optics = request.atmosphere, request.optics
    for found, expected in (
        (air.pressure, [101325, 70000, 10000]),
        (air.altitude, [0, 3000, 16200]),
        (air.level_temperature, [288.65, 268.65, 216.65]),
        (optics.specific_humidity, [0.005, 0.001]),
        (optics.mole_fractions.o3, [3e-8, 5e-7]),
        (optics.mole_fractions.co2, [420e-6, 420e-6]),
        (optics.clouds.fraction, [0.5, 0]),
        (optics.clouds.liquid_path, [0.04, 0]),
        (optics.clouds.liquid_radius, [1e-5, 1e-5]),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-14)


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode("utf-16"),
        TABLE.encode("utf-8-sig"),
        EUROPEAN.replace("\n", ";;\r\n").encode("cp1252"),
        EUROPEAN.replace(";", "\t"),
        TABLE.replace(",,", ",-,").replace(",,", ",-,").replace(",\n", ",-\n").replace(",", "  "),
        "Pressure and temperature, 2024\n\n# by height\n" + TABLE.replace("\n", "\n,,\n\n"),
        "# " + TABLE.replace("-4.5", "\N{MINUS SIGN}4.5"),
        TABLE.lower(),
        TABLE.upper(),
        TABLE.replace("p (hPa)", '"PRESSURE, HPA"'),
    ],
    ids=range(10),
)
def test_a_table_as_people_save_it(save, content):
    assert fields(save(content)) == fields(STORED / "cloudy.profile.csv")


def test_rows_in_the_other_order_keep_their_layers(save):
    found = fields(save("\n".join([HEADER, *ROWS[::-1]])))
    assert found["atmosphere"]["pressure"] == [10000, 70000, 101325]
    assert found["optics"]["clouds"]["fraction"] == [0, 0.5]


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("suffix", "content", "words"),
    [
        ("csv", TABLE.replace("(ppmv)", "(kg/m3)"), "line 1: .*'kg/m3'"),
        ("csv", TABLE.replace("p (hPa)", "p"), "line 1: 'p' has no unit"),
        ("csv", TABLE.replace("15.5", "warm"), "line 2: 'warm' under"),
        ("csv", TABLE.replace("700", "#DIV/0!"), "line 3: '#DIV/0!' under"),
        ("csv", TABLE.replace("700", "#####"), "line 3: '#####' under"),
        ("csv", TABLE.replace("700", "#N/A"), "line 3: .* has no value"),
        ("csv", TABLE.replace(",40,", ",-9999,"), "line 2: .* has no value"),
        ("csv", TABLE.replace("15.5", "15,5"), "line 2: there are 10 cells"),
        ("csv", TABLE.replace("700", "70"), "line 4: .* must rise or fall"),
        (
            "csv",
            TABLE.replace("420,,,", "420,0,0,10"),
            "line 4: 'cloud_fraction' belongs to layers",
        ),
        ("csv", EUROPEAN.replace("1013,25", "1.013"), "line 2: '1.013' and .* different marks"),
        ("csv", "p_hPa\tT\n1,013\t288\n500\t250", "line 2: '1,013' may have a decimal mark"),
        ("csv", "p_hPa,T\n1000,288\n500,250", "optics.model is needed"),
        ("csv", "1000,288\n500,250", "no header"),
        ("yaml", "sun: {}\nsun: {}", "line 2: the key 'sun' is given twice"),
        ("yaml", BOMB, "aliases stand for"),
        ("yaml", "a: &a [*a]", "alias holds itself"),
        ("yaml", "sun: !!python/name:len", "not valid YAML"),
        ("yaml", "sun: {cos_zenith: 1:30}", "not '1:30'"),
        ("toml", "a = 1\na = 2\n", "not valid TOML.*line 2"),
        ("nc", "text", "not a NetCDF file"),
    ],
    ids=range(21),
)
def test_what_is_wrong_or_ambiguous_is_named(save, suffix, content, words):
    with pytest.raises(InputError, match=words):
        read_request(save(content, f"a.{suffix}"))


def test_an_override_displaces_the_files_alternative():
    found = fields(
        STORED / "cloudy.profile.csv",
        atmosphere={"temperature": 250},
        optics={"mole_fractions": {"h2o": 0.01}, "clouds": None},
    )
    assert found["atmosphere"].keys() == {"pressure", "altitude", "temperature"}
    assert found["optics"].keys() == {"model", "mole_fractions"}
    assert found["optics"]["mole_fractions"].keys() == {"h2o", "o3", "co2"}


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_an_ecrad_file_with_units_and_fill_values(tmp_path, save, form):
    path = tmp_path / "in.nc"
    with netCDF4.Dataset(path, "w", format=form) as file:
        for axis, length in {"column": 1, "half_level": 3, "level": 2}.items():
            file.createDimension(axis, length)
        for name, axis, unit, values in (
            ("pressure_hl", "half_level", "hPa", [1000, 500, 0]),
            ("temperature_hl", "half_level", "K", [290, 250, 220]),
            ("cloud_fraction", "level", "1", [1, 0]),
            ("q_liquid", "level", "g/kg", [0.1, 0]),
            ("re_liquid", "level", "um", [10, -999]),
            ("no2_vmr", "level", "1", [1e-9, 1e-9]),
        ):
            variable = file.createVariable(name, "f8", ("column", axis), fill_value=-999)
            variable.units, variable[:] = unit, [values]
        file.createVariable("co2_vmr", "f8")[...] = 4e-4
    with pytest.warns(UserWarning, match="not used.*'no2_vmr'"):
        request = read_request(path)
    with_rrtmgp = read_request(path, optics={"tables": "rrtmgp-128"})
    assert with_rrtmgp.optics.mole_fractions.no2.tolist() == [[1e-9, 1e-9]]
    assert request.surface.temperature.tolist() == [290]
    assert request.optics.mole_fractions.co2 == 4e-4
    assert request.optics.clouds.liquid_radius.tolist() == [[1e-5, 0]]
    np.testing.assert_allclose(request.optics.clouds.liquid_path, [[1e-4 * 5e4 / 9.80665, 0]])
    with pytest.raises(InputError, match="cut short"):
        read_request(save(path.read_bytes()[:-20], "short.nc"))


def test_the_command_runs_the_ckdmip_file(profiles, tables):
    path = profiles(CKDMIP)
    result = result_of(run("solve", path, "--cos-zenith", 0.5, "--albedo", 0.15, "--json"))
    assert_same_bits(result, radcore.solve(ckdmip_request(path)))


def test_the_command_runs_the_forecast_file(profiles, tables, tmp_path):
    path = profiles(FORECAST)
    assert "--albedo-edges" in run("solve", path).stderr
    edges = ["--albedo-edges", "0.25,0.44,0.69,1.19,2.38", "--emissivity-edges", "8,13"]
    assert "--emissivity-index" in run("solve", path, *edges).stderr
    done = run("solve", path, *edges, "--emissivity-index", "1,2,1", "-o", tmp_path / "out.nc")
    assert done.exit_code == 0, done.stderr
    request, saved = forecast_request(path), xarray.load_dataset(tmp_path / "out.nc")
    np.testing.assert_array_equal(saved.flux_net, radcore.solve(request).flux_net)
    np.testing.assert_array_equal(saved.coords["pressure"], request["atmosphere"]["pressure"])
    assert "'aerosol_mmr'" in saved.attrs["warnings"]
    assert "--aerosol-species" in saved.attrs["warnings"]
    done = run(
        "solve", path, *edges, "--emissivity-index", "1,2,1", "--aerosol-species", "ifs", "--json"
    )
    hazy = result_of(done)
    np.testing.assert_array_equal(
        hazy.flux_net, radcore.solve(forecast_request(path, True)).flux_net
    )
    assert "aerosol_mmr" not in " ".join(hazy.warnings)


def test_options_override_the_file():
    options = ["--spectrum", STORED / "three-rows.spectrum.csv", "--set", "sun.irradiance=1e3"]
    result = result_of(run("solve", REQUEST, *options, "--albedo", 0.4, "--json"))
    request = json.loads(REQUEST.read_text())
    request["sun"]["irradiance"], request["surface"]["albedo"] = 1000, 0.4
    assert_same_bits(result, radcore.solve(request))
    assert "two options" in run("solve", REQUEST, "--albedo", 0, "--set", "surface.albedo=1").stderr


def test_csv_keeps_every_digit_and_the_warnings(save, column, tmp_path):
    column["sun"]["cos_zenith"], column["solver"] = [0.3, 0.6], {"max_iterations": 1}
    done = run("solve", save(json.dumps(column), "a.json"), "-o", tmp_path / "out.csv", "--json")
    result = json.loads(done.stdout)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [float(row["flux_net (W/m2)"]) for row in rows[4:]] == result["flux_net"][1]
    assert [row["heating_rate (K/s)"] for row in rows[:4]] == [
        *map(repr, result["heating_rate"][0]),
        "",
    ]
    assert [float(row["pressure (Pa)"]) for row in rows] == column["atmosphere"]["pressure"] * 2
    assert (rows[7]["converged"], rows[0]["warnings"][:13]) == ("False", "Not converged")


def test_bands_go_to_netcdf_and_not_to_csv(save, tmp_path):
    bands = ["solve", REQUEST, "--set", "outputs.band_edges_um=[1, 4]", "-o"]
    assert "CSV cannot hold" in run(*bands, tmp_path / "out.csv").stderr
    result = result_of(run(*bands, tmp_path / "out.nc", "--json"))
    saved = xarray.load_dataset(tmp_path / "out.nc")
    np.testing.assert_array_equal(saved.bands_flux_net, result.bands.flux_net)
    assert saved.coords["altitude"].to_numpy().tolist() == [0, 3000, 9000]


def test_the_spectrums_file_is_not_overwritten(save):
    path = save((STORED / "three-rows.spectrum.csv").read_bytes())
    assert "own file" in run("solve", REQUEST, "--spectrum", path, "-o", path).stderr


def test_a_cluster_gives_the_librarys_bits(save, column):
    column["sun"]["cos_zenith"] = np.linspace(0.1, 1, 7).tolist()
    path = save(json.dumps(column), "a.json")
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        done = run("solve", path, "--scheduler", cluster.scheduler_address, "--json")
        assert sum(worker.state.executed_count for worker in cluster.workers.values())
    assert_same_bits(result_of(done), radcore.solve(column))
    both = run("solve", path, "--scheduler", "tcp://127.0.0.1:1", "--url", "http://127.0.0.1:1")
    assert (both.exit_code, "keep one" in both.stderr) == (2, True)


SPECTRUM = {"model": "spectrum"}
NUMBERS = "1000,15\n500,-20\n"
SPACED = NUMBERS.replace(",", " ")


@pytest.mark.parametrize(
    "content",
    [
        "p (hPa),T (C)\n# T in K, p in hPa\n" + NUMBERS,
        "p (hPa),T (C)\n#p (Pa),T (K)\n" + NUMBERS,
        "#p (Pa),T (K)\np (hPa),T (C)\n" + NUMBERS,
        "p_hPa T_C\n# T in K, p in hPa\n" + SPACED,
        "p,T\n# T in K, p in Pa\nhPa,C\n" + NUMBERS,
        "# p (hPa),T (C)\n1000,15\n# T in K, p in hPa\n500,-20\n",
        "Pressure and temperature\n# p_hPa T_C\n" + SPACED,
        "Pressure, temperature\n# p_hPa T_C\n" + SPACED,
        "Temperature profile\n# p_hPa T_C\n" + SPACED,
        "Temperature, Lindenberg\n# p (hPa),T (C)\n" + NUMBERS,
        "Temperature profile\n45.0 10.0\np (hPa),T (C)\n" + NUMBERS,
        "# p (hPa),T (C)\n# Pressure, temperature\n" + NUMBERS,
        "# p T\n# hPa C\n" + SPACED,
        "% p T\n% [hPa] [C]\n" + SPACED,
        "# p T\n# -----\n# hPa C\n" + SPACED,
        "p,T,,\n# hPa C\n" + NUMBERS,
        "# p_hPa T_C\n# Day 1\n" + SPACED,
        "p (hPa),T (C)\n# launched 2 m above the ground\n#1013,16\n" + NUMBERS,
        ",p (hPa),T (C)\n0,1000,15\n1,500,-20\n",
        "p (hPa)\tT (C)\n" + SPACED,
        "p (hPa)\tT (C)\n" + SPACED + "# T in K\tp in Pa\n",
    ],
)
def test_the_header_and_its_units_are_told_from_titles_and_comments(save, content):
    air = read_request(save(content), optics=SPECTRUM).atmosphere
    assert air.pressure.tolist() == [1e5, 5e4]
    np.testing.assert_allclose(air.level_temperature, [288.15, 253.15], rtol=1e-15)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("# p (hPa), T (C)\n# z (km), T (C)\n" + NUMBERS, "line 2: .* on line 1 could each be"),
        ("# p (hPa), T (C)\n# p (Pa), T (C)\n" + NUMBERS, "disagree"),
        ("# p T\n# hPa centigrade\n" + SPACED, "line 2: .* looks like a row of units"),
        ("# p T\n# units: hPa C\n" + SPACED, "looks like a row of units"),
        ("# p_Pa T\n# hPa C\n" + SPACED, "another unit below"),
        ("p,T\n# hPa,C\nPa,C\n" + NUMBERS, "another unit below"),
        ("p (Pa)\tT (K)\n100 000\n50000\t250\n", "'100 000' under"),
    ],
)
def test_a_doubtful_header_is_refused(save, content, words):
    with pytest.raises(InputError, match=words):
        read_request(save(content), optics=SPECTRUM)


def test_a_comment_does_not_displace_a_lone_heading(save):
    air = read_request(save("p (hPa)\n# p in Pa\n10000\n5000\n"), optics=SPECTRUM).atmosphere
    assert air.pressure.tolist() == [1e6, 5e5]


def test_a_row_of_units_may_begin_with_percent(save):
    table = "asymmetry,p,optical_depth\n%,hPa,1\n0.5,1000,1\n,500,\n"
    assert read_request(save(table)).optics.asymmetry.tolist() == [0.005]


def test_the_units_that_savetxt_writes_are_used(tmp_path):
    header = "wavelength_um mass_extinction\num cm2/g"
    np.savetxt(tmp_path / "a.txt", [[0.5, 1.0], [10.0, 2.0]], header=header)
    found = spectrum_fields((tmp_path / "a.txt").read_text())
    assert found["mass_extinction"].tolist() == [0.1, 0.2]


def test_an_override_displaces_the_files_values_for_each_kind_of_light(save):
    own = {"optical_depth": 0.1, "asymmetry": 0.5}
    path = save(
        json.dumps({"optics": {"model": "layers", "shortwave": own, "longwave": own}}), "a.json"
    )
    optics = read_request(
        path, optics={"optical_depth": 5, "longwave": {"optical_depth": 2}}
    ).optics
    assert optics.section_for("shortwave", "optical_depth").optical_depth == 5
    assert optics.section_for("longwave", "optical_depth").optical_depth == 2
    assert optics.shortwave.asymmetry == 0.5


def square_ecrad(**variables):
    """Three columns of three layers, so that no length tells one axis from another."""
    levels = ("col", "hl")
    return xarray.Dataset(
        {
            "pressure_hl": (levels, np.tile([0.0, 2e4, 5e4, 1e5], (3, 1))),
            "temperature_hl": (levels, np.full((3, 4), 250.0)),
            "q": (("col", "lev"), np.arange(9.0).reshape(3, 3) * 1e-4),
            **variables,
        }
    )


@pytest.mark.parametrize("order", [("col", ...), (..., "col")])
def test_ecrad_axes_are_matched_by_name(tmp_path, order):
    three = np.array([0.1, 0.2, 0.3])
    file = square_ecrad(
        co2_vmr=("col", three * 1e-3),
        o3_mmr=("col", three * 1e-6),
        ch4_vmr=("lev", three * 1e-5),
        sw_albedo=("band", three),
        lw_emissivity=("col", three),
        cloud_fraction=("col", three),
        q_liquid=("lev", three * 1e-4),
        re_liquid=("col", three * 1e-4),
    )
    file.transpose(*order).to_netcdf(tmp_path / "a.nc")
    request = read_request(tmp_path / "a.nc", surface={"albedo": {"edges_um": [0.7, 2]}})
    gases, clouds = request.optics.mole_fractions, request.optics.clouds
    for by_column in (gases.co2, gases.o3, clouds.fraction):
        assert by_column.shape == (3, 1)
    assert gases.ch4.shape == (3,)
    np.testing.assert_array_equal(clouds.liquid_radius.T, [three * 1e-4] * 3)
    np.testing.assert_array_equal(request.optics.specific_humidity, file.q)
    np.testing.assert_array_equal(request.surface.albedo.values, three, strict=True)
    np.testing.assert_array_equal(request.surface.emissivity, three, strict=True)
    np.testing.assert_allclose(clouds.liquid_path * 9.80665, [[0.2, 0.6, 1.5]] * 3)


def test_an_ecrad_variable_along_another_axis_is_not_taken_for_columns(tmp_path):
    square_ecrad(cos_solar_zenith_angle=("mu0", [0.1, 0.2, 0.3])).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match=r"'mu0'.* the columns are along 'col'"):
        read_request(tmp_path / "a.nc")


@pytest.mark.parametrize("order", list(itertools.permutations(("col", "aerosol_type", "lev"))))
@pytest.mark.parametrize("types", [2, 3])
def test_aerosol_types_are_named_in_order_whatever_the_axes(tmp_path, order, types):
    ratios = np.arange(9.0 * types).reshape(3, types, 3)
    mmr = xarray.Variable(("col", "aerosol_type", "lev"), ratios, {"units": "ug/kg"})
    square_ecrad(aerosol_mmr=mmr.transpose(*order)).to_netcdf(tmp_path / "a.nc")
    names = ["dust_1", "sulfate", "dust_1"][:types]
    entries = [{"optical_depth": 0.1}, *({"species": name} for name in names)]
    _, *aerosols = read_request(tmp_path / "a.nc", optics={"aerosols": entries}).optics.aerosols
    assert [aerosol.species for aerosol in aerosols] == names
    np.testing.assert_allclose(
        [each.mixing_ratio for each in aerosols], 1e-9 * ratios.swapaxes(0, 1)
    )


@pytest.mark.parametrize(
    ("shape", "species", "words"),
    [
        ((3, 2, 3), "ifs", "names 12 species, but aerosol_mmr has 2 types"),
        ((3, 2, 3), "sulfate", "names 1 species"),
        ((3, 2, 3), "sulfate, soot", "is 'soot'; it must be one of"),
        ((3, 2, 4), "sulfate,dust_1", "one of the 3 layers"),
        (None, "sulfate", "has no aerosol_mmr"),
    ],
)
def test_species_that_do_not_fit_the_file_are_refused(tmp_path, shape, species, words):
    given = {"aerosol_mmr": (("col", "a", "b"), np.zeros(shape))} if shape else {}
    square_ecrad(**given).to_netcdf(tmp_path / "a.nc")
    done = run("solve", tmp_path / "a.nc", "--aerosol-species", species)
    assert done.exit_code == 2
    assert words in " ".join(done.stderr.split())
