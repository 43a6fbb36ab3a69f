"""Model output and reanalyses, read by their conventions: from files, and as Datasets."""

import json
import warnings

import numpy as np
import pytest
import xarray

import radcore
from radcore import InputError
from radcore.base.gases import ice_saturation_pressure
from radcore.io.grids import netcdf_files
from radcore_cli import running
from tests.cli.test_commands import run
from tests.io.test_files import square_ecrad
from tests.support import model_output as made_up
from tests.support.model_output import EDGES, HORIZONTAL, LAYERS, humidity, profile, temperature
from tests.support.profiles import RFMIP, rfmip_requests

EMAC_NAMES = {"tm1_ave": "temperature", "qm1_ave": "specific_humidity"}


@pytest.fixture
def save(tmp_path):
    def write(*datasets, **options):
        paths = [tmp_path / f"{index}.nc" for index in range(len(datasets))]
        for dataset, path in zip(datasets, paths):
            dataset.to_netcdf(path, **options)
        return paths

    return write


@pytest.fixture
def read(save):
    """Gives the request, and all its warnings as one text."""

    def request_from(*datasets, **options):
        paths = save(*datasets)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            request = radcore.read_request(paths, **options)
        return request, "\n".join(str(each.message) for each in caught)

    return request_from


@pytest.fixture
def solved(save, tmp_path):
    """Gives the NetCDF file that the command writes, with profiles along the last axis."""

    def output_of(dataset, *options):
        done = run("solve", *save(dataset), "-o", tmp_path / "out.nc", *options)
        assert done.exit_code == 0, done.stderr
        saved = xarray.load_dataset(tmp_path / "out.nc", decode_times=False)
        return saved.transpose(*saved.converged.dims, ...)

    return output_of


def columns(values):
    return values.reshape(6, -1)


def upside_down(dataset):
    return dataset.isel(
        {dim: slice(None, None, -1) for dim in ("lev", "ilev", "level") if dim in dataset.dims}
    )


HYBRID = {
    "cam": ([made_up.cam()], 1),
    "cam without p0": ([made_up.cam().drop_vars("P0")], 1),
    "cam, surface first": ([upside_down(made_up.cam())], -1),
    "cam, lon first": ([made_up.cam().transpose("lev", ...)], 1),
    "cmip": ([made_up.cmip()], -1),
    "cmip with p0": ([made_up.cmip(with_p0=True)], -1),
    "cmip, top first": ([upside_down(made_up.cmip())], 1),
    "cmip, a file for each": ([made_up.cmip().drop_vars(name) for name in ("ta", "hus")], -1),
    "emac": ([made_up.emac().rename(tm1_ave="t", qm1_ave="q")], 1),
    "era5": ([made_up.era5_model_levels(), made_up.coefficients()], 1),
    "era5, surface first": ([upside_down(made_up.era5_model_levels()), made_up.coefficients()], -1),
}


@pytest.mark.parametrize("family", HYBRID)
def test_hybrid_levels(read, family):
    datasets, step = HYBRID[family]
    request, said = read(*datasets)
    np.testing.assert_allclose(request.atmosphere.pressure[:, ::step], columns(EDGES), rtol=1e-13)
    np.testing.assert_array_equal(
        request.atmosphere.temperature[:, ::step], columns(temperature(LAYERS))
    )
    np.testing.assert_array_equal(
        request.optics.specific_humidity[:, ::step], columns(humidity(LAYERS))
    )
    assert said == ""


def test_a_part_of_ecmwfs_levels(read):
    lowest = made_up.era5_model_levels().isel(level=slice(3, None)).drop_vars("lnsp")
    request, _ = read(lowest.assign(sp=made_up.surface_pressure()), made_up.coefficients())
    np.testing.assert_allclose(request.atmosphere.pressure, columns(EDGES)[:, 3:])


@pytest.mark.parametrize(
    "dataset",
    [
        made_up.cam().drop_dims("ilev"),
        made_up.cam()[["T", "Q", "PS"]].assign(pfull=profile(LAYERS / 100, "lev", "hPa")),
    ],
)
def test_layer_pressures_and_a_surface_pressure_give_levels(read, dataset):
    pressure = read(dataset)[0].atmosphere.pressure
    np.testing.assert_allclose(pressure[:, 1:-1], made_up.middles(columns(LAYERS)))
    np.testing.assert_allclose(pressure[:, -1], made_up.SURFACE_PRESSURE.ravel())
    assert (pressure[:, 0] < columns(LAYERS)[:, 0]).all()


def test_sigma_levels(read):
    sigma = made_up.middles(np.linspace(0.0, 1.0, 9))
    lev = {"formula_terms": "sigma: lev ps: PS ptop: top"}
    dataset = (
        made_up.cam()[["T", "Q", "PS"]].assign_coords(lev=("lev", sigma, lev)).assign(top=5000.0)
    )
    np.testing.assert_allclose(
        read(dataset)[0].atmosphere.pressure[0], np.linspace(5e3, 101300.0, 9)
    )


def test_other_names_are_renamed(read):
    with pytest.raises(InputError, match=r"no temperature .*--rename NAME=temperature.*'tm1_ave'"):
        read(made_up.emac())
    request, said = read(made_up.emac(), rename=EMAC_NAMES)
    np.testing.assert_allclose(request.atmosphere.pressure, columns(EDGES))
    assert said == ""
    assert (
        read(made_up.cam(), rename={"Q": "unused"}, complete=True)[0].optics.specific_humidity
        is None
    )


HYBRID_HEIGHT = {"formula_terms": "a: lev b: b orog: orog", "units": "m"}


@pytest.mark.parametrize(
    ("datasets", "options", "words"),
    [
        ([made_up.era5_model_levels()], {}, "hybrid coefficients are not in the file"),
        ([made_up.cam()[["T", "Q", "PS"]]], {}, "hybrid coefficients are not in the file"),
        (
            [
                made_up.cmip()[["ta", "ps", "b"]].assign_coords(
                    lev=("lev", np.arange(8.0) * 2e3, HYBRID_HEIGHT)
                )
            ],
            {},
            "no pressure",
        ),
        ([made_up.cam().drop_vars("PS")], {}, r"(?s)no surface pressure.*surface\.temperature"),
        ([made_up.cam().isel(lev=slice(None, None, -1))], {}, "opposite ways"),
        ([made_up.rfmip().isel(layer=slice(None, None, -1))], {}, "opposite ways"),
        ([made_up.cam(), made_up.cam().assign_coords(lon=[1.0, 2.0, 3.0])], {}, "another 'lon'"),
        ([made_up.cam().assign(O3=profile(LAYERS, "lev", "DU"))], {}, "'O3' is in 'DU'"),
        ([made_up.cam().assign(PS=made_up.cam().PS / 100)], {}, "Is it in hPa"),
        ([made_up.cam()], {"rename": {"X": "o3"}}, "'X', which is not a variable"),
        ([made_up.cam()], {"rename": {"T": "o3"}}, "its unit is 'K'"),
        (
            [made_up.cam().assign(Q=-made_up.cam().Q)],
            {},
            r"column \(time\[0\], lat\[0\], lon\[0\]\)",
        ),
    ],
)
def test_what_cannot_be_read_is_named(read, datasets, options, words):
    with pytest.raises(InputError, match=words):
        read(*datasets, **options)


def test_profiles_that_run_against_their_coefficients_are_doubted(read):
    assert (
        "other way"
        in read(made_up.cam().assign(Q=profile(humidity(LAYERS)[..., ::-1], "lev", "1")))[1]
    )


def test_a_file_that_was_cut_short_is_refused(save):
    (path,) = save(made_up.cam(), format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-16])
    with pytest.raises(InputError, match="cut short"):
        radcore.read_request(path)


def test_packed_era5_on_pressure_levels(save):
    dataset = made_up.pressure_levels("level")
    water = np.where(made_up.PRESSURE_LEVELS == 700.0, 2e-4, 0.0) * np.ones((1, 2, 3, 1))
    dataset["clwc"] = profile(water, "level", "kg kg**-1")
    dataset["cc"] = profile(2500.0 * water, "level", "(0 - 1)")
    dataset["o3"] = profile(0.0 * water + 1.657e-6, "level", "kg kg**-1")
    dataset["z"] = profile(water, "level", "m**2 s**-2")
    packing = {"dtype": "int16", "scale_factor": 3.1e-9, "add_offset": 1e-4, "_FillValue": -32767}
    (path,) = save(dataset, encoding={"clwc": packing | {"add_offset": 0.99999e-4}})
    assert xarray.load_dataset(path, decode_times=False).clwc.min() < 0.0
    with pytest.raises(InputError, match=r"liquid_radius.*--complete"):
        radcore.read_request(path)
    with pytest.warns(UserWarning, match="Not used.*'z'"):
        request = radcore.read_request(path, optics={"clouds": {"liquid_radius": 1e-5}})
    assert request.atmosphere.pressure[0].tolist() == (100.0 * made_up.PRESSURE_LEVELS).tolist()
    np.testing.assert_allclose(request.optics.mole_fractions.o3, 1e-6, rtol=2e-4)
    expected = np.array([0, 0, 1.5, 2.0, 0, 0, 0]) / 9.80665
    np.testing.assert_allclose(request.optics.clouds.liquid_path[0], expected, atol=1e-5)
    np.testing.assert_allclose(request.optics.clouds.fraction[0], [0, 0, 0.25, 0.25, 0, 0, 0])


@pytest.mark.parametrize(("name", "is_over_ice"), [("r", True), ("hur", True), ("rh", False)])
def test_relative_humidity_has_its_familys_phase(read, name, is_over_ice):
    dataset = made_up.pressure_levels().drop_vars("q").isel(plev=[5, 6])
    dataset["t"][:] = 230.0
    found = read(dataset.assign({name: (dataset.t * 0 + 50.0).assign_attrs(units="%")}))[0]
    over_ice = 0.622 * 0.5 * ice_saturation_pressure(np.array(230.0)) * (1 / 3e4 + 1 / 1e4) / 2
    assert found.optics.specific_humidity[0, 0] / over_ice == pytest.approx(
        1.0 if is_over_ice else 1.51, rel=0.01
    )


@pytest.mark.parametrize("is_masked", [False, True])
def test_levels_below_the_surface_carry_no_air(solved, is_masked):
    dataset = made_up.pressure_levels(is_masked=is_masked).assign(sp=made_up.surface_pressure())
    found = solved(dataset, "--complete")
    np.testing.assert_allclose(found.pressure[..., 0], made_up.SURFACE_PRESSURE, rtol=1e-8)
    for lat, lon in np.ndindex(2, 3):
        surface = made_up.SURFACE_PRESSURE[0, lat, lon]
        pressure = np.append(surface, [p for p in 100.0 * made_up.PRESSURE_LEVELS if p < surface])
        column = xarray.Dataset(
            {"t": ("plev", temperature(pressure)), "q": ("plev", humidity(pressure))},
            {"plev": ("plev", pressure, {"units": "Pa"})},
        )
        alone, ours = (
            radcore.solve_dataset(column, complete=True),
            found.isel(time=0, lat=lat, lon=lon),
        )
        spare = 9 - len(pressure)
        np.testing.assert_allclose(ours.flux_up_lw[spare:], alone.flux_up_lw, atol=0.7)
        np.testing.assert_allclose(ours.flux_down_lw[0], alone.flux_down_lw[0], atol=2.0)
        assert (ours.heating_rate[:spare] == 0.0).all()
        assert (ours.heating_rate[spare:] != 0.0).all()
    assert "below the surface" in found.attrs["warnings"]


@pytest.mark.parametrize("fill", [np.nan, 1e20, -9999.0])
def test_without_a_surface_pressure_the_lowest_value_is_the_surface(read, fill):
    request, said = read(made_up.pressure_levels(is_masked=True).fillna(fill), complete=True)
    lowest = 100.0 * np.array([1000, 925, 700, 1000, 700, 850])
    np.testing.assert_allclose(request.atmosphere.pressure[:, 0], lowest, rtol=1e-8)
    np.testing.assert_allclose(request.surface.temperature, temperature(lowest))
    assert "lowest levels lack data" in said


def test_an_equilibrium_is_found_above_levels_that_carry_no_air():
    dataset = made_up.pressure_levels().assign(sp=made_up.surface_pressure())
    settings = {"surface": "balanced", "lapse_rate": 0.0065}
    sun = {"cos_zenith": 0.5, "irradiance": 600.0}
    found = radcore.equilibrium_dataset(dataset, complete=True, equilibrium=settings, sun=sun)
    assert found.converged.all()
    assert np.ptp(found.surface_temperature.values) < 15.0


def test_pressure_bounds_make_layers(read):
    edges = np.array([1000.0, 950.0, 900.0, 800.0, 600.0, 400.0, 200.0, 50.0, 0.0])
    dataset = made_up.pressure_levels().assign(sp=made_up.surface_pressure())
    dataset["edges"] = ("plev", "nv"), np.stack([edges[1:], edges[:-1]], 1)
    dataset.plev.attrs["bounds"] = "edges"
    pressure = read(dataset)[0].atmosphere.pressure
    np.testing.assert_allclose(pressure[0], [101300.0, *(100.0 * edges[1:])])
    np.testing.assert_allclose(pressure[4], [7e4, 7e4, 7e4, 7e4, *(100.0 * edges[4:])], rtol=1e-8)


def test_a_column_without_data_gets_no_numbers(read, solved):
    dataset = made_up.cam().copy(deep=True)
    dataset["PS"][0, 0, 1] = dataset["T"][0, :, 1, 2] = np.nan
    found, whole = solved(dataset, "--complete"), solved(made_up.cam(), "--complete")
    is_missing = np.array([[[False, True, False], [False, False, True]]])
    assert np.isnan(found.flux_net.values[is_missing]).all()
    assert np.isnan(found.pressure.values[is_missing]).all()
    np.testing.assert_array_equal(
        found.flux_net.values[~is_missing], whole.flux_net.values[~is_missing]
    )
    assert (
        "no result in columns (time[0], lat[0], lon[1]), (time[0], lat[1], lon[2])"
        in found.attrs["warnings"]
    )
    with pytest.raises(InputError, match=r"lon\[1\]\) lacks data"):
        read(dataset)
    assert np.isnan(
        radcore.solve_dataset(dataset.assign(T=dataset["T"] * np.nan), complete=True).flux_net
    ).all()


def test_clouds_and_well_mixed_gases_of_cam(read):
    cloudy = np.where(np.arange(8) == 5, 1.0, 0.0) * np.ones(LAYERS.shape)
    dataset = made_up.cam().assign(
        CLOUD=profile(0.4 * cloudy, "lev", "fraction"),
        CLDLIQ=profile(1e-4 * cloudy - 1e-6 * (1.0 - cloudy), "lev", "kg/kg"),
        REL=profile(np.where(cloudy, 8.0, np.nan), "lev", "micron"),
        TS=(HORIZONTAL, np.full((1, 2, 3), 291.0), {"units": "K"}),
        co2vmr=("time", [3.5e-4]),
    )
    request, said = read(dataset)
    clouds = request.optics.clouds
    np.testing.assert_allclose(
        clouds.liquid_path, columns(1e-4 * cloudy * np.diff(EDGES) / 9.80665)
    )
    assert (clouds.fraction[0, 5], clouds.liquid_radius[0, 5]) == (0.4, 8e-6)
    assert (request.surface.temperature[0], request.optics.mole_fractions.co2[0, 0]) == (
        291.0,
        3.5e-4,
    )
    assert "negative values of 'CLDLIQ'" in said
    request, said = read(dataset.drop_vars("CLDLIQ"))
    assert request.optics.clouds is None
    assert "solved as clear" in said


@pytest.mark.parametrize("tables_name", ["ecckd-32", "rrtmgp-128"])
def test_rfmips_conventions(read, tables_name):
    request, said = read(made_up.rfmip(), optics={"tables": tables_name})
    gases, dry = request.optics.mole_fractions, 1.0 / (1.0 + humidity(columns(LAYERS)))
    np.testing.assert_allclose(gases.h2o[:6], 1.0 - dry)
    np.testing.assert_allclose(gases.co2[6:], 800e-6 * dry)
    np.testing.assert_allclose(gases.cfc11[:6], 800e-12 * dry)
    assert gases.hfc134a is None  # it is in the equivalent amount
    np.testing.assert_allclose(request.sun.cos_zenith[[1, 4]], [0.5, -0.97437], rtol=1e-5)
    assert request.atmosphere.level_temperature.shape == (12, 9)
    assert "'cfc11_GM', 'hfc134a_GM'" in said


def test_rtes_examples_have_no_units_and_their_columns_last(read):
    dataset = made_up.rfmip().rename(water_vapor="h2o", site="col", expt="variant")
    dataset["co2"] = 1e-6 * dataset.carbon_dioxide_GM
    dataset = dataset.drop_vars([name for name in dataset if name.endswith("_GM")]).drop_attrs()
    found, expected = read(dataset.transpose("variant", ..., "col"))[0], read(made_up.rfmip())[0]
    np.testing.assert_array_equal(found.atmosphere.temperature, expected.atmosphere.temperature)
    np.testing.assert_allclose(found.optics.mole_fractions.co2, expected.optics.mole_fractions.co2)
    np.testing.assert_array_equal(found.sun.cos_zenith, expected.sun.cos_zenith)


def test_the_real_rfmip_file_needs_no_option(profiles, tmp_path):
    assert run("solve", profiles(RFMIP), "-o", tmp_path / "out.nc").exit_code == 0
    found = xarray.load_dataset(tmp_path / "out.nc")
    assert found.flux_net.sizes == {"expt": 18, "site": 100, "level": 61}
    expected = radcore.solve(rfmip_requests(profiles(RFMIP))[5])
    np.testing.assert_allclose(found.flux_net[5], expected.flux_net, atol=1e-3)


def test_a_single_column_case_is_read_at_its_start(read):
    request, said = read(made_up.dephy())
    pressure = EDGES[0, 0, :1, ::-1]
    np.testing.assert_array_equal(request.atmosphere.pressure, pressure)
    np.testing.assert_array_equal(request.atmosphere.level_temperature, temperature(pressure))
    np.testing.assert_allclose(
        request.optics.specific_humidity, made_up.middles(humidity(pressure))
    )
    np.testing.assert_allclose(request.optics.mole_fractions.o3, np.full((1, 8), 1e-7))
    assert "'theta', 'rv', 'ta_nud'" in said


def test_konrads_vapour_is_doubted_and_can_be_renamed(read):
    dataset = made_up.cam().rename(Q="H2O")
    dataset.H2O.attrs = {"units": "1", "standard_name": "humidity_mixing_ratio"}
    assert "--rename H2O=h2o" in read(dataset)[1]
    request, said = read(dataset, rename={"H2O": "h2o"})
    np.testing.assert_array_equal(request.optics.mole_fractions.h2o, columns(humidity(LAYERS)))
    assert said == ""


def test_a_unit_that_was_applied_twice_is_doubted(read):
    dataset = made_up.cam().assign(co2=((), 4e-4, {"units": "ppm"}))
    assert "Suspect unit of 'co2'" in read(dataset)[1]


@pytest.mark.parametrize(
    ("calendar", "day"), [("noleap", 171.5), ("360_day", 169.5), ("standard", 171.5)]
)
def test_time_and_place_give_the_sun_if_asked(read, calendar, day):
    time = {"units": "days since 2001-01-01", "calendar": calendar}
    dataset = made_up.cam().assign_coords(time=("time", [day], time))
    sun = read(dataset, sun={"cos_zenith": "time"})[0].sun
    assert sun.cos_zenith[[0, 3]] == pytest.approx(np.cos(np.radians([21.56, 53.44])), abs=2e-3)
    assert (sun.cos_zenith[4:] < 0.0).all()
    asked = {"complete": True, "sun": {"cos_zenith": "time"}}
    decoded = radcore.solve_dataset(xarray.decode_cf(dataset), **asked)
    np.testing.assert_allclose(
        decoded.top_of_atmosphere_flux_down_sw[0, :, 0], (sun.cos_zenith * sun.irradiance)[[0, 3]]
    )


@pytest.mark.parametrize(
    ("dataset", "dims"),
    [
        (made_up.cam(), (*HORIZONTAL, "lev", "ilev")),
        (made_up.pressure_levels("level", is_masked=True), (*HORIZONTAL, "layer", "level")),
        (made_up.rfmip(), ("expt", "site", "layer", "level")),
    ],
)
def test_the_command_the_request_and_the_dataset_agree(solved, read, monkeypatch, dataset, dims):
    expected = radcore.solve(read(dataset, complete=True)[0])
    whole = solved(dataset, "--complete")
    monkeypatch.setattr(running, "_MOST_INPUTS", 20)
    monkeypatch.setattr(netcdf_files, "_SLAB_BYTES", 700)
    in_blocks, eager = solved(dataset, "--complete"), radcore.solve_dataset(dataset, complete=True)
    with warnings.catch_warnings(action="ignore"):  # a chunk's findings
        lazy = radcore.solve_dataset(dataset.chunk({dims[1]: 1}), complete=True).compute()
    for found in (whole, in_blocks, eager, lazy):
        assert found.heating_rate.dims == dims[:-1]
        assert found.pressure.dims == found.flux_net.dims == (*dims[:-2], dims[-1])
        np.testing.assert_array_equal(
            found.flux_net.values.reshape(expected.flux_net.shape), expected.flux_net
        )
        np.testing.assert_array_equal(found.heating_rate, whole.heating_rate)
        np.testing.assert_array_equal(found.lat, dataset.lat)
        assert found.converged.dtype == bool
        assert "temperature on l" in found.attrs["inputs"]
    assert {*in_blocks.attrs["warnings"].splitlines()} == {*whole.attrs["warnings"].splitlines()}
    assert {*eager.attrs["warnings"].splitlines()} == {*whole.attrs["warnings"].splitlines()}
    assert json.loads(whole.attrs["findings"])[-1]["kind"]


def test_keywords_may_hold_dataarrays_beside_the_conventions():
    dataset = made_up.emac()
    cos_zenith = xarray.DataArray([0.8, 0.2], dims="lat")
    found = radcore.solve_dataset(
        dataset, complete=True, rename=EMAC_NAMES, sun={"cos_zenith": cos_zenith}
    )
    np.testing.assert_allclose(found.top_of_atmosphere_flux_down_sw[0, :, 0], 1361.0 * cos_zenith)
    assert "flux_up_sw" not in radcore.solve_dataset(made_up.rfmip(), sun=None)


def test_a_dataset_with_the_requests_own_names_can_be_renamed_and_completed():
    air = {
        "altitude": ("level", [0.0, 5e3]),
        "rho": ("layer", [1.0]),
        "temperature": ("layer", [260.0]),
    }
    found = radcore.solve_dataset(
        xarray.Dataset(air), complete=True, rename={"rho": "density"}, optics={"model": "spectrum"}
    )
    assert found.flux_up_lw[0] == pytest.approx(5.670374e-8 * 260.0**4)


def test_an_error_in_a_later_block_names_its_column_and_costs_no_file(save, monkeypatch, tmp_path):
    monkeypatch.setattr(running, "_MOST_INPUTS", 20)
    dataset = made_up.cam().copy(deep=True)
    dataset["T"][0, 2, 1, 2] = 20.0
    (tmp_path / "out.nc").write_text("old")
    done = run("solve", *save(dataset), "--complete", "-o", tmp_path / "out.nc")
    assert done.exit_code == 2
    assert "column (time[0], lat[1], lon[2]), layer 2" in done.stderr
    assert (tmp_path / "out.nc").read_text() == "old"


def test_a_grid_can_be_solved_on_a_service_with_bands(solved, service_url):
    options = ("--complete", "--set", "outputs.band_edges_um=[4, 10]")
    xarray.testing.assert_identical(
        solved(made_up.cam(), *options, "--url", service_url), solved(made_up.cam(), *options)
    )


@pytest.mark.parametrize("most", [1, 4, 5, 12, 100])
def test_blocks_cover_a_grid_in_order(most):
    numbers = np.arange(60).reshape(3, 4, 5)
    parts = [numbers[block].ravel() for block in netcdf_files.blocks(numbers.shape, most)]
    assert np.concatenate(parts).tolist() == list(range(60))
    assert max(map(len, parts)) <= most


def test_an_ecrad_file_keeps_its_places_and_is_read_in_blocks(solved, monkeypatch):
    dataset = square_ecrad(
        latitude=("col", [10.0, 20.0, 30.0]), skin_temperature=("col", [250.0, 260.0, 270.0])
    )
    whole = solved(dataset)
    monkeypatch.setattr(running, "_MOST_INPUTS", 4)
    xarray.testing.assert_equal(solved(dataset), whole)
    assert whole.flux_net.latitude.values.tolist() == [10.0, 20.0, 30.0]
    assert (np.diff(whole.flux_up_lw[:, -1]) > 0.0).all()


def test_ecrads_hydrometeors_negative_overlap_and_irradiance(read):
    water = np.array([1e-4, 2e-5, 1e-3])[:, None] * np.ones((3, 3, 3))
    dims = ("col", "hydro_type", "lev")
    dataset = square_ecrad(
        q_hydrometeor=(dims, water),
        re_hydrometeor=(dims, 0.1 * water),
        cloud_fraction=(("col", "lev"), np.full((3, 3), 0.5)),
        overlap_param=(("col", "mid"), [[-0.3, 0.5]] * 3),
        cos_solar_zenith_angle=("col", [0.5] * 3),
        carbon=((), 4e-4),
    )
    request, said = read(dataset, rename={"carbon": "co2"})
    clouds = request.optics.clouds
    np.testing.assert_allclose(clouds.liquid_path[0] * 9.80665, [2.0, 3.0, 5.0])
    np.testing.assert_allclose(clouds.ice_radius, 2e-6)
    assert (clouds.overlap[0].tolist(), request.optics.mole_fractions.co2) == ([0.0, 0.5], 4e-4)
    for words in ("other 1 are not used", "overlap_param were taken as 0", "1361 W/m2 is used"):
        assert words in said
    with pytest.raises(InputError, match=r"overlap is -0\.7"):
        read(dataset.assign(overlap_param=dataset.overlap_param - 0.4))


def test_temperatures_on_levels_are_kept_beside_those_on_layers(read):
    air = read(made_up.rfmip())[0].atmosphere
    np.testing.assert_allclose(air.level_temperature[:6], temperature(EDGES).reshape(6, -1))
    np.testing.assert_allclose(air.temperature[:6], temperature(LAYERS).reshape(6, -1))


def test_bounds_in_the_wrong_order_follow_the_middles(read):
    right = made_up.cmip(with_p0=True)
    wrong = right.assign({n: (right[n].dims, right[n].values[::-1]) for n in ("a_bnds", "b_bnds")})
    request, said = read(wrong, complete=True)
    np.testing.assert_allclose(request.atmosphere.pressure, EDGES.reshape(6, -1)[:, ::-1])
    assert "'a_bnds' runs the other way" in said


def test_an_equilibrium_keeps_a_datasets_relative_humidity():
    dataset = xarray.Dataset(
        {
            "pressure": ("level", EDGES[0, 0, 0]),
            "temperature": ("layer", temperature(LAYERS[0, 0, 0])),
            "relative_humidity": ("layer", np.full(8, 0.4)),
        }
    )
    found = radcore.equilibrium_dataset(dataset, complete=True, sun={"cos_zenith": 0.25})
    expected = radcore.equilibrium_dataset(
        dataset.drop_vars("relative_humidity"),
        complete=True,
        sun={"cos_zenith": 0.25},
        equilibrium={"relative_humidity": 0.4},
    )
    np.testing.assert_allclose(found.temperature, expected.temperature, atol=1e-6)


def sounding_on_levels(temperatures, **variables):
    pressure = ("plev", [1e4, 5e4, 8.5e4, 1e5], {"units": "Pa"})
    variables = {"ta": ("plev", temperatures, {"units": "K"}), **variables}
    return xarray.Dataset(variables | {"ps": ((), 9.9e4, {"units": "Pa"})}, {"plev": pressure})


@pytest.mark.parametrize(("lowest", "expected"), [(250.0, 250.0), (np.nan, 257.35)])
def test_only_a_missing_level_is_extrapolated_to_the_surface(read, lowest, expected):
    request, _ = read(sounding_on_levels([210.0, 220.0, 250.0, lowest]), complete=True)
    assert request.atmosphere.level_temperature.ravel()[-1] == pytest.approx(expected, abs=0.01)


def test_a_humidity_without_a_unit_is_judged_over_the_whole_grid(read):
    def with_humidity(values, **attributes):
        rh = (("site", "plev"), values, attributes)
        return sounding_on_levels([210.0, 220.0, 250.0, 270.0], rh=rh)

    percent = [[1.0, 1.5, 1.0, 0.5], [5.0, 50.0, 60.0, 80.0]]
    stated = radcore.solve_dataset(with_humidity(percent, units="%"), complete=True)
    lazy = radcore.solve_dataset(with_humidity(percent).chunk(site=1), complete=True)
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_array_equal(lazy.flux_up_lw, stated.flux_up_lw)
    with pytest.raises(InputError, match="too much for a fraction"):
        read(with_humidity([[2.1, 0.5, 0.6, 0.8]]), complete=True)


@pytest.mark.parametrize(("name", "unit"), [("time", "days since 2000-1-1"), ("lat", "degrees_N")])
def test_files_that_were_cut_at_other_places_are_not_joined(read, name, unit):
    whole = sounding_on_levels([210.0, 220.0, 250.0, 270.0], hus=("plev", np.full(4, 1e-4)))
    here, there = ({name: ((), value, {"units": unit})} for value in (0.0, 60.0))
    air, vapour = whole.drop_vars("hus").assign_coords(here), whole[["hus"]]
    request, _ = read(air, vapour.assign_coords(here), complete=True)
    assert np.allclose(request.optics.specific_humidity[..., 0], 1e-4)
    with pytest.raises(InputError, match=f"has another '{name}'"):
        read(air, vapour.assign_coords(there), complete=True)


def test_a_reference_pressure_in_hectopascal_needs_its_unit(read):
    with pytest.raises(InputError, match="Is it in hPa"):
        read(made_up.cam().assign(P0=1000.0), complete=True)


def test_a_diagnosed_optical_depth_is_not_added_to_water_given_by_an_argument():
    dataset = xarray.Dataset(
        {
            "pressure": ("level", [0.0, 5e4, 1e5]),
            "temperature": ("layer", [230.0, 270.0]),
            "cloud_fraction": ("layer", [0.0, 0.5]),
            "lwp": ("layer", [0.0, 0.05]),
        }
    )
    clouds = {"liquid_path": dataset.lwp, "liquid_radius": 1e-5}
    sections = {"optics": {"model": "gases", "clouds": clouds}, "surface": {"temperature": 280.0}}
    plain, diagnosed = (
        radcore.solve_dataset(each, **sections)
        for each in (dataset, dataset.assign(cloud_optical_depth=("layer", [0.0, 15.0])))
    )
    np.testing.assert_array_equal(diagnosed.flux_up_lw, plain.flux_up_lw)
