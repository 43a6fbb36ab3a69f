"""Soundings and tables as people have them: other humidities, gaps, fill values, `complete`."""

import json
import warnings

import numpy as np
import pytest
import xarray

import radcore
from radcore import InputError
from radcore.columns.standard import standard_ozone
from radcore.presets import standard_atmosphere
from tests.cli.test_commands import run
from tests.support.soundings import (
    AFGL,
    ASCENT,
    IGRA,
    WYOMING,
    WYOMING_CSV,
    WYOMING_PAGE,
    igra_sounding,
)

PRESSURE = [100.0 * row[0] for row in ASCENT]


@pytest.fixture
def save(tmp_path):
    def write(text, name="sounding.txt"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def read(save):
    """Gives the request, and all its warnings as one text."""

    def request_from(text, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            request = radcore.read_request(save(text), **options)
        return request, "\n".join(str(each.message) for each in caught)

    return request_from


def means(values):
    return 0.5 * (np.array(values[1:]) + values[:-1])


def from_dew_point(celsius, hectopascals):
    """Specific humidity, by Bolton's (1980) saturation pressure, which the reader does not use."""
    vapour = 6.112 * np.exp(17.67 * celsius / (celsius + 243.5))
    return 0.622 * vapour / (hectopascals - 0.378 * vapour)


HUMIDITY = means([from_dew_point(dew, p) for p, _, _, dew in ASCENT])


@pytest.mark.parametrize("text", [WYOMING, WYOMING_CSV], ids=["text", "csv"])
def test_a_wyoming_sounding(read, text):
    request, said = read(text)
    assert request.atmosphere.pressure.tolist() == PRESSURE
    assert request.atmosphere.altitude.tolist() == [row[1] for row in ASCENT]
    np.testing.assert_allclose(request.atmosphere.level_temperature[[0, -1]], [293.15, 217.15])
    np.testing.assert_allclose(request.optics.specific_humidity, HUMIDITY, rtol=0.02)
    assert ("lowest levels lack data" in said) == (text is WYOMING)
    assert "Assumed" not in said
    with pytest.raises(InputError, match="--complete"):
        radcore.solve(request)


def test_a_page_of_several_soundings(read):
    request, _ = read(WYOMING_PAGE)
    assert request.atmosphere.pressure.tolist() == [PRESSURE, PRESSURE]


def test_a_blank_is_not_guessed_once_the_columns_are_out_of_line(read):
    with pytest.raises(InputError, match="line 5: there are 2 cells"):
        read("\n".join(" ".join(line.split()) for line in WYOMING.split("\n")))


def test_igra_soundings_of_different_lengths(read, save, tmp_path):
    request, said = read(IGRA, complete=True)
    assert request.atmosphere.pressure[0].tolist() == PRESSURE
    np.testing.assert_allclose(request.atmosphere.pressure[1], [*PRESSURE[:4], 5e4, 5e4], rtol=1e-8)
    np.testing.assert_allclose(request.optics.specific_humidity[0], HUMIDITY, rtol=0.02)
    assert "1 of the 3 soundings" in said
    assert run("solve", save(IGRA), "--complete", "-o", tmp_path / "out.nc").exit_code == 0
    saved = xarray.load_dataset(tmp_path / "out.nc")
    assert saved.time.dt.hour.values.tolist() == [0, 12]
    assert saved.latitude.values.tolist() == [45.0, 45.0]
    assert (saved.heating_rate[1, 3:] == 0.0).all()
    alone = radcore.solve(read(igra_sounding(12, ASCENT[:4]), complete=True)[0])
    np.testing.assert_allclose(saved.flux_down_lw[1, :4], alone.flux_down_lw[0], atol=0.01)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text.replace("   270", " 270"), "line 2: .* fixed columns"),
        (lambda text: text.replace("06 21 12", "06 31 12"), "line 10: the date"),
        (lambda text: text.splitlines()[-1], "none of its soundings"),
    ],
)
def test_a_damaged_igra_file_is_refused(read, change, words):
    with pytest.raises(InputError, match=words):
        read(change(IGRA))


def test_number_densities_become_mole_fractions(read):
    request, said = read(AFGL)
    gases = request.optics.mole_fractions
    np.testing.assert_allclose(gases.o3, means([2.5e-6, 4e-8, 3e-8]))
    np.testing.assert_allclose(gases.h2o, means([4e-6, 1.4e-3, 8e-3]))
    assert gases.o2 is None
    assert "rrtmgp" in said
    np.testing.assert_allclose(
        read(AFGL, optics={"tables": "rrtmgp-128"})[0].optics.mole_fractions.o2, 0.2095
    )
    without_air = "# p(mb) T(K) o3(cm-3)\n500 250 1.448594e12\n1000 250 2.897188e12"
    np.testing.assert_allclose(read(without_air)[0].optics.mole_fractions.o3, [1e-7], rtol=1e-6)


# Air at 1000 hPa and 20 C, with a vapour pressure of 1228 Pa.
@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("q (g/kg)", 7.673),
        ("h2o (g/kg)", 7.673),
        ("mixing ratio (g/kg)", 7.732),
        ("r (g/kg)", 7.732),
        ("r (%)", 52.5),
        ("RH", 52.5),
        ("RH", 0.525),
        ("Td (C)", 10.0),
        ("dewpoint [degF]", 50.0),
        ("dew_point_depression (C)", 10.0),
    ],
)
def test_humidity_in_any_form(read, heading, value):
    request, _ = read(f"p (hPa),T (C),{heading}\n1000.001,20,{value}\n999.999,20,{value}")
    np.testing.assert_allclose(request.optics.specific_humidity, [7.673e-3], rtol=5e-4)


def test_a_later_humidity_fills_the_gaps_of_the_first(read):
    table = "p (hPa),T (C),MIXR (g/kg),DWPT (C)\n1000,20,10,0\n500,-20,,-30\n200,-56,0.00,-70"
    expected = means([0.01 / 1.01, from_dew_point(-30.0, 500.0), from_dew_point(-70.0, 200.0)])
    np.testing.assert_allclose(read(table)[0].optics.specific_humidity, expected, rtol=3e-3)


@pytest.mark.parametrize(
    ("heading", "value", "expected"),
    [
        ("o3 (mg/kg)", 1.657, 1e-6),
        ("o3_mmr", 1.657e-6, 1e-6),
        ("o3 (m3/m3)", 1e-6, 1e-6),
        ("o3 (unitless)", 1e-6, 1e-6),
        ("o3 (0.001)", 1e-3, 1e-6),
        ("o3 (molec/cm3)", 2.8972e13, 1e-6),
    ],
)
def test_ozone_in_any_form(read, heading, value, expected):
    request, _ = read(f"p (hPa),T,{heading}\n1000.001,250,{value}\n999.999,250,{value}")
    np.testing.assert_allclose(request.optics.mole_fractions.o3, [expected], rtol=2e-4)


@pytest.mark.parametrize(
    "missing", ["", "-9999", "-999.9", "99999", "9999.9", "1e20", "9.96921e36", "***"]
)
def test_a_gap_is_bridged_with_a_finding(read, missing):
    request, said = read(
        f"p (hPa),T (C),h2o (ppmv)\n900,20,1600\n300,{missing},{missing}\n100,-60,4"
    )
    np.testing.assert_allclose(request.atmosphere.level_temperature[1], 253.15)
    np.testing.assert_allclose(request.optics.mole_fractions.h2o, means([1600e-6, 80e-6, 4e-6]))
    assert "temperature are missing between others" in said
    assert ("line 3" in said) == (missing not in ("", "***"))


def test_a_true_value_that_looks_like_a_fill_value_is_kept(read):
    table = "p,z,T (C),h2o (ppmv),co2 (ppm),RH\n99999,0,20,9999,999,99.9\n26500,9999,-50,99,999,9"
    request, _ = read(table + "\n9999,16200,-99.9,4,999,1\n9000,16800,-90,4,999,1")
    assert request.atmosphere.pressure.tolist() == [99999, 26500, 9999, 9000]
    assert request.atmosphere.altitude[1] == 9999
    np.testing.assert_allclose(request.atmosphere.level_temperature[2], 173.25)
    np.testing.assert_allclose(request.optics.mole_fractions.h2o[0], 5049e-6)
    np.testing.assert_allclose(request.optics.mole_fractions.co2, 999e-6)


def test_rows_without_a_pressure_of_their_own_are_dropped(read):
    table = "p (hPa),T (C),q (g/kg)\n1000,15,8\n700,,2\n700,-4,3\n-9999,-20,1\n,-30,1\n100,-56,0"
    request, said = read(table)
    assert request.atmosphere.pressure.tolist() == [1e5, 7e4, 1e4]
    np.testing.assert_allclose(request.atmosphere.level_temperature[1], 269.15)
    np.testing.assert_allclose(request.optics.specific_humidity, [5e-3, 1e-3])
    assert "line 4 and 2 more" in said


def test_humidity_that_ends_early_ends_the_column_unless_it_is_completed(read):
    table = "p (hPa),T (C),q (g/kg),o3 (ppm)\n1000,15,8,0.03\n400,-30,0.4,0.1\n200,-56,,\n20,-50,,"
    request, said = read(table)
    assert request.atmosphere.pressure.tolist() == [1e5, 4e4]
    assert "highest levels lack data" in said
    request, said = read(table, complete=True)
    expected = means([8e-3, 4e-4, 4e-4 / 2**3.5, 4e-6 * 0.622])
    np.testing.assert_allclose(request.optics.specific_humidity, expected, rtol=1e-3)
    top = standard_ozone(np.array([2e4, 2e3])).mean()
    assert request.optics.mole_fractions.o3[-1] == pytest.approx(top)
    assert "missing at the top or bottom" in said


@pytest.mark.parametrize(
    "table",
    ["p,T,q\n1,1e5,290,0.01\n2,5e4,260,0.001", '"p" "T" "q"\n"1" 1e5 290 0.01\n"2" 5e4 260 0.001'],
)
def test_r_writes_no_heading_above_its_row_numbers(read, table):
    assert read(table)[0].atmosphere.pressure.tolist() == [1e5, 5e4]


def test_unknown_columns_are_listed_once_and_can_be_renamed(read):
    table = "Druck (hPa),T (C),T_err,C02 (ppm),Remarks\n1000,15,0.2,400,ok\n500,-20,0.2,400,=1+1"
    with pytest.raises(InputError, match=r"no pressure was found.*--rename"):
        read(table, rename={"C02": "co2"})
    _, said = read(table, complete=True, rename={"Druck": "pressure"})
    assert "'T_err', 'C02 (ppm)' (is it co2?), 'Remarks'" in said
    new = {
        "Druck (hPa)": "atmosphere.pressure",
        "c02": "co2",
        "T_err": "unused",
        "Remarks": "unused",
    }
    request, said = read(table, rename=new)
    assert (request.atmosphere.pressure[0], request.optics.mole_fractions.co2[0]) == (1e5, 4e-4)
    assert said == ""


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (
            "time,geopotential height_m,dew point temperature_C\n0,345,19\n1,5670,-29",
            {},
            "no pressure",
        ),
        ("p (hPa),T (C),q (grams)\n1000,15,8\n500,-20,1", {}, "line 1: .*'grams'"),
        ("p (hPa),T (C),Td\n1000,15,8\n500,-20,-30", {}, "Is it in Celsius"),
        ("p (hPa),T (C),q,q\n1000,15,0,0\n500,-20,0,0", {}, "another column has it too"),
        ("p (hPa),T (C)\n1000,15\n1000,-20", {}, "two rows"),
        ("p (hPa),T (C)\n1000,15\n500,-20", {}, "--complete"),
        ("p (hPa),T (C)\n1000,15\n500,", {"complete": True}, "lacks data"),
        ("p (hPa),T (C)\n1000,15\n500,-20", {"rename": {"X": "o3"}}, "'X', which is not a heading"),
        ("p (hPa),T (C)\n1000,15\n500,-20", {"rename": {"T": "temprature"}}, "mean temperature"),
        (WYOMING, {"sun": {"cos_zenith": "time"}}, "latitude is needed for the sun"),
    ],
)
def test_what_cannot_be_read_is_named(read, table, options, words):
    with pytest.raises(InputError, match=words):
        read(table, **options)


CLOUDY = "p (hPa),T (C),q (g/kg),clwc (g/kg)\n1000,15,8,0\n900,9,6,0\n800,2,4,0.2\n700,-4,2,0"


def test_one_message_lists_all_that_is_lacking(read):
    with pytest.raises(InputError) as raised:
        read(CLOUDY)
    for words in ("clouds.fraction", "liquid_radius", "surface.temperature", "--complete"):
        assert words in str(raised.value)
    assert "ice_radius" not in str(raised.value)


def test_complete_supplies_it_and_says_so(read):
    request, said = read(CLOUDY, complete=True)
    clouds = request.optics.clouds
    np.testing.assert_allclose(clouds.liquid_path, np.array([0.0, 1.0, 1.0]) / 9.80665)
    assert (clouds.fraction.tolist(), clouds.liquid_radius) == ([0.0, 1.0, 1.0], 1e-5)
    assert request.surface.temperature == 288.15
    assert (request.atmosphere.above_top, request.optics.background) == ("standard", "standard")
    assert said.count("Assumed") == 5
    assert radcore.solve(request).warnings == []


def test_complete_leaves_what_was_given(read):
    own = {"atmosphere": {"above_top": "space"}, "surface": {"temperature": 300.0}}
    own["optics"] = {"background": "none", "clouds": {"fraction": 0.3, "liquid_radius": 5e-6}}
    request, said = read(CLOUDY, complete=True, **own)
    assert (request.surface.temperature, request.optics.clouds.fraction) == (300.0, 0.3)
    assert "Assumed" not in said


def test_time_and_place_give_the_sun_if_asked(read):
    assert read(WYOMING_CSV)[0].sun is None
    sun = read(WYOMING_CSV, sun={"cos_zenith": "time", "irradiance": 1000.0})[0].sun
    assert sun.cos_zenith == pytest.approx(np.cos(np.radians(45.0 - 23.44)), abs=1e-3)
    assert sun.irradiance == pytest.approx(1000.0 / 1.0163**2, abs=0.5)
    assert read(IGRA, sun={"cos_zenith": "time"})[0].sun.cos_zenith.round(2).tolist() == [
        -0.37,
        0.93,
    ]


def test_the_standard_background_is_the_presets_gases():
    request = standard_atmosphere()
    given = request["optics"].pop("mole_fractions")
    request["optics"]["background"] = "standard"
    result = radcore.solve(request)
    np.testing.assert_allclose(
        result.flux_net, radcore.solve(standard_atmosphere()).flux_net, atol=1e-6
    )
    assert result.warnings == []
    request["optics"]["mole_fractions"] = {"co2": 2.0 * given["co2"]}
    assert radcore.solve(request).flux_up_lw[0] < result.flux_up_lw[0] - 0.5


def test_the_background_is_no_floor_for_a_relative_humidity():
    request = standard_atmosphere() | {"equilibrium": {"relative_humidity": 0.1}}
    request["optics"]["mole_fractions"]["h2o"] = 4e-6
    found = radcore.equilibrium(request, optics={"model": "gases", "background": "standard"})
    np.testing.assert_allclose(
        found.temperature, radcore.equilibrium(request).temperature, atol=1e-3
    )


def test_a_request_can_be_completed_too(save):
    request = {
        "atmosphere": {"pressure": [1e4, 1e5], "temperature": [260.0]},
        "optics": {"model": "gases"},
    }
    with pytest.warns(UserWarning, match="Assumed"):
        assert (
            radcore.read_request(
                save(json.dumps(request), "a.json"), complete=True
            ).surface.temperature
            == 260
        )
    request["optics"]["model"] = None
    with pytest.raises(InputError, match=r"optics\.model is null"):
        radcore.read_request(save(json.dumps(request), "a.json"), complete=True)


def test_the_command_says_what_it_took_and_starts_with_the_main_fluxes(save, read):
    done = run("solve", save(WYOMING), "--complete", "--cos-zenith", 0.5, "--albedo", 0.2)
    result = radcore.solve(
        read(WYOMING, complete=True, sun={"cos_zenith": 0.5}, surface={"albedo": 0.2})[0]
    )
    top = result.top_of_atmosphere
    expected = [
        top.flux_up_lw,
        top.flux_down_sw - top.flux_up_sw,
        result.flux_down_lw[0],
        result.flux_down_sw[0],
    ]
    lines = done.stdout.splitlines()[:4]
    assert [line.split()[0] for line in lines] == ["Outgoing", "Absorbed", "Surface", "Surface"]
    assert [float(line.split()[2]) for line in lines] == pytest.approx(expected, abs=0.005)
    assert "'DWPT': dew point on levels, in 'C'" in done.stderr
    assert "warning: Assumed: the surface" in done.stderr
