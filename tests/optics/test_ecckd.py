"""The reader of ecCKD files, on small tables whose answers are known. Needs no download."""

from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest
from scipy.constants import Stefan_Boltzmann

import radcore
from radcore.base.gases import DRY_GASES
from radcore.optics.gases.downloads import LONGWAVE_32, SHORTWAVE_32
from tests.support.columns import assert_same, findings_of
from tests.support.real_air import host_columns, optics_of, properties_of

PRESSURES = np.geomspace(10.0, 1e5, 5)
COLDEST = np.linspace(150.0, 200.0, 5)  # the grid of temperature shifts with pressure
VAPOURS = np.geomspace(1e-6, 1e-1, 3)
NETCDF_3, NETCDF_4 = "NETCDF3_CLASSIC", "NETCDF4"
BOTH_FORMATS = pytest.mark.parametrize("file_format", [NETCDF_3, NETCDF_4])


def coefficient(pressure, kelvin, points):
    """Linear in log pressure and in temperature, so that interpolation is exact."""
    return 1e-7 * (np.log(pressure) + 0.05 * kelvin)[..., None] * np.arange(1, points + 1)


def variables(kind, points=3):
    temperature = COLDEST + 50.0 * np.arange(4)[:, None]
    base, edges = coefficient(PRESSURES, temperature, points), np.linspace(500, 2500, points + 1)
    table = {
        "pressure": PRESSURES,
        "temperature": temperature,
        "wavenumber1": edges[:-1],
        "wavenumber2": edges[1:],
        "gpoint_fraction": np.eye(points),
        "h2o_mole_fraction": VAPOURS,
        "ch4_reference_mole_fraction": 2e-6,
    }
    water = (20.0 + np.log(VAPOURS))[:, None, None, None] * base
    gases = {
        "composite": (0, base),
        "co2": (1, 1e3 * base),
        "h2o": (2, water),
        "ch4": (3, 1e6 * base),
    }
    for gas, (code, values) in gases.items():
        table |= {f"{gas}_conc_dependence_code": code, f"{gas}_molar_absorption_coeff": values}
    if kind == "shortwave":
        rayleigh = np.full(points, 1e-6)
        return table | {"solar_irradiance": edges[1:], "rayleigh_molar_scattering_coeff": rayleigh}
    kelvin = np.arange(120.0, 351.0)
    planck = np.outer(Stefan_Boltzmann * kelvin**4, np.full(points, 1 / points))
    return table | {"temperature_planck": kelvin, "planck_function": planck}


def write(path, table, file_format=NETCDF_3, **storage):
    with netCDF4.Dataset(path, "w", format=file_format) as file:
        for name, values in table.items():
            shape = np.shape(values)
            for length in shape:
                if f"n{length}" not in file.dimensions:
                    file.createDimension(f"n{length}", length)
            axes = [f"n{length}" for length in shape]
            file.createVariable(name, "f8", axes, **storage)[...] = values
    return path


def assert_refused(request, words):
    with pytest.raises(radcore.InputError, match=rf"longwave\.nc.*{words}") as raised:
        radcore.solve(request)
    assert raised.value.detail[0]["loc"] == ["optics", "tables"]


def column(folder, points=3, **gases):
    kinds = ("longwave", "shortwave")
    files = {kind: write(folder / f"{kind}.nc", variables(kind, points)) for kind in kinds}
    amounts = {"h2o": 2e-3, "co2": 4e-4, "ch4": 3e-6} | gases
    return {
        "atmosphere": {
            "pressure": [2e4, 5e4, 9e4],
            "level_temperature": [220.0, 250.0, 290.0],
            "above_top": "space",
        },
        "sun": {"cos_zenith": 0.5},
        "surface": {"temperature": 290.0},
        "optics": {"model": "gases", "mole_fractions": amounts, "tables": files},
    }


@pytest.mark.parametrize("points", [3, 16, 37])
def test_look_up_follows_each_dependence_code(tmp_path, points):
    request = column(tmp_path, points)
    kelvin = np.array([(2 * 220 + 5 * 250) / 7, (5 * 250 + 9 * 290) / 14])
    moles = np.array([[3e4], [4e4]]) / (9.80665 * 0.02897)
    amount = 1.0 + 1e3 * 4e-4 + 2e-3 * (20.0 + np.log(2e-3)) + 1e6 * (3e-6 - 2e-6)
    absorption = moles * amount * coefficient(np.array([3.5e4, 7e4]), kelvin, points)
    longwave, shortwave = properties_of(request, "longwave"), properties_of(request, "shortwave")
    assert longwave.optical_depth.shape[-1] % 8 == 0
    assert longwave.ssa.shape[1] == 0
    single_round_off = 2.0 * np.finfo(np.float32).eps  # tables are held as the files hold them
    np.testing.assert_allclose(
        longwave.optical_depth[0, :, :points], absorption, rtol=single_round_off
    )
    extinction = absorption + 1e-6 * moles
    np.testing.assert_allclose(
        shortwave.optical_depth[0, :, :points], extinction, rtol=single_round_off
    )
    np.testing.assert_allclose(
        shortwave.ssa[0, :, :points], 1e-6 * moles / extinction, rtol=single_round_off
    )


def test_the_sum_is_floored_at_zero(tmp_path):
    assert not properties_of(column(tmp_path, ch4=0.0), "longwave").optical_depth.any()


def test_padding_carries_no_flux(tmp_path):
    result = radcore.solve(column(tmp_path))
    assert result.flux_down_sw[0] == pytest.approx(680.5, rel=1e-14)
    assert result.flux_up_lw[-1] == pytest.approx(Stefan_Boltzmann * 290.0**4, rel=1e-12)
    assert result.warnings == []


def test_an_edge_shares_an_interval_by_its_width(tmp_path):
    grid = optics_of(column(tmp_path, points=2))[1].grid("longwave")  # 500, 1500, 2500 per cm
    shares = grid.band_shares(np.array([1e4 / 750.0]))
    np.testing.assert_allclose(shares[:, :2], [[0.75, 1.0], [0.25, 0.0]])


@pytest.mark.parametrize("gas", DRY_GASES)
def test_each_gas_absorbs_by_its_own_coefficient_or_is_named_as_unused(tmp_path, gas):
    request = column(tmp_path) | {"sun": None}
    table = {k: v for k, v in variables("longwave").items() if not k.startswith(("co2", "ch4"))}
    coefficient = 1e8 * table["composite_molar_absorption_coeff"]

    def solved(amount, more):
        name = f"{len(list(tmp_path.iterdir()))}.nc"
        files = request["optics"]["tables"] | {"longwave": write(tmp_path / name, table | more)}
        amounts = {"h2o": 2e-3} | amount
        return radcore.solve(
            request, optics={"model": "gases", "mole_fractions": amounts, "tables": files}
        )

    without, unused = solved({}, {}), solved({gas: 1e-8}, {})
    assert findings_of(unused) == [("unused", "optics.mole_fractions", [])]
    assert gas in unused.warnings[0]
    np.testing.assert_array_equal(unused.flux_net, without.flux_net)

    # This amount absorbs as much as the background does.
    own = {f"{gas}_conc_dependence_code": 1, f"{gas}_molar_absorption_coeff": coefficient}
    doubled = solved({}, {"composite_molar_absorption_coeff": 2e-8 * coefficient})
    found = solved({gas: 1e-8}, own)
    assert found.findings == []
    np.testing.assert_allclose(found.flux_net, doubled.flux_net, rtol=1e-7)
    assert np.abs(found.flux_net - without.flux_net).max() > 1.0


def test_a_table_is_read_once_and_again_when_it_changes(tmp_path):
    request = column(tmp_path)
    with ThreadPoolExecutor(4) as pool:
        grids = list(pool.map(lambda _: optics_of(request)[1].grid("longwave"), range(8)))
    assert all(grid is grids[0] for grid in grids)
    write(tmp_path / "longwave.nc", variables("longwave", 16))
    assert optics_of(request)[1].grid("longwave").points == 16


def test_only_the_tables_needed_are_read(tmp_path):
    request = column(tmp_path)
    (tmp_path / "shortwave.nc").unlink()
    assert radcore.solve(request | {"sun": None}).flux_up_lw[0] > 0.0
    with pytest.raises(radcore.InputError, match=r"shortwave\.nc.*cannot be opened"):
        radcore.solve(request)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"planck_function": None}, "not an ecCKD longwave table"),
        ({"co2_molar_absorption_coeff": None}, "no variable 'co2_molar"),
        ({"co2_molar_absorption_coeff": np.ones((4, 5, 2))}, "does not fit"),
        ({"co2_molar_absorption_coeff": np.full((4, 5, 3), np.nan)}, "missing or infinite"),
        ({"pressure": np.linspace(10.0, 1e5, 5)}, "even steps"),
        ({"co2_conc_dependence_code": 2}, "must be 0, 1 or 3"),
        ({"xenon_conc_dependence_code": 1}, "'xenon'"),
        ({"gpoint_fraction": np.zeros((3, 3))}, "no share"),
    ],
)
@BOTH_FORMATS
def test_a_wrong_table_is_refused_with_the_cause(tmp_path, change, words, file_format):
    request, table = column(tmp_path), variables("longwave") | change
    write(tmp_path / "longwave.nc", {k: v for k, v in table.items() if v is not None}, file_format)
    assert_refused(request, words)


@BOTH_FORMATS
def test_a_file_cut_short_is_refused(tmp_path, file_format):
    request, path = column(tmp_path), tmp_path / "longwave.nc"
    whole = write(path, variables("longwave"), file_format).read_bytes()
    for kept in (0, 3, 8, 40, 900, len(whole) // 2, -100, -1):
        path.write_bytes(whole[:kept])
        assert_refused(request, "cut short")


@BOTH_FORMATS
@pytest.mark.parametrize("damaged", [slice(0, 4), slice(8, 64)], ids=["signature", "header"])
def test_a_damaged_file_is_refused(tmp_path, file_format, damaged):
    request, path = column(tmp_path), tmp_path / "longwave.nc"
    data = bytearray(write(path, variables("longwave"), file_format).read_bytes())
    data[damaged] = b"\x55" * len(data[damaged])
    path.write_bytes(data)
    assert_refused(request, "damaged")


def test_values_that_fail_a_netcdf_4_checksum_are_refused(tmp_path):
    request, path, table = column(tmp_path), tmp_path / "longwave.nc", variables("longwave")
    data = bytearray(write(path, table, NETCDF_4, fletcher32=True).read_bytes())
    data[data.index(table["planck_function"].tobytes()) + 800] ^= 1
    path.write_bytes(data)
    assert_refused(request, "damaged")


@pytest.mark.parametrize("file_format", [NETCDF_4, "NETCDF4_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_a_copy_in_another_format_gives_bitwise_identical_results(
    both_tables, tmp_path, file_format
):
    """The NetCDF-4 copies are compressed, as users' tables usually are."""

    def copied(name):
        with (
            netCDF4.Dataset(both_tables / name) as old,
            netCDF4.Dataset(tmp_path / name, "w", format=file_format) as new,
        ):
            assert old.data_model.startswith("NETCDF3")
            for axis in old.dimensions.values():
                new.createDimension(axis.name, axis.size)
            for each in old.variables.values():
                copy = new.createVariable(
                    each.name, each.dtype, each.dimensions, zlib=True, complevel=1
                )
                copy[...] = each[...]
        return tmp_path / name

    request = host_columns(3)
    expected = radcore.solve(request)
    request["optics"]["tables"] = {
        "longwave": copied(LONGWAVE_32),
        "shortwave": copied(SHORTWAVE_32),
    }
    assert_same(radcore.solve(request), expected)


def test_text_never_names_a_file(tmp_path):
    request = column(tmp_path)
    as_text = {kind: str(path) for kind, path in request["optics"]["tables"].items()}
    for tables in (as_text, as_text["longwave"], "ecckd-16", {}):
        request["optics"]["tables"] = tables
        with pytest.raises(radcore.InputError, match="must be one of 'ecckd-32', 'ecckd-64'"):
            radcore.solve(request)
