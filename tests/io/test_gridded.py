"""Datasets in and out, eagerly and on Dask."""

import os
import signal

import dask
import numpy as np
import pytest
import xarray
from distributed import Client, LocalCluster, as_completed, futures_of

import radcore
from tests.support.every_field import matrix_series

OPTICS = {"model": "spectrum", "spectrum": 1e-4, "scattering_albedo": 0.4}


def grid(longitudes=4):
    rng = np.random.default_rng(0)
    return xarray.Dataset(
        {
            "pressure": ("level", [0.0, 300.0, 700.0, 1000.0], {"units": "hPa"}),
            "temperature": (
                ("lon", "layer", "lat"),
                rng.uniform(-40, 10, (longitudes, 3, 2)),
                {"units": "degC"},
            ),
            "surface_temperature": ((), 290.0),
            "cos_zenith": (("time", "lat"), [[0.2, 0.9], [-0.1, 0.5], [1.0, 0.3]]),
            "albedo": ("lon", rng.uniform(0, 50, longitudes), {"units": "%"}),
        },
        {
            "lat": ("lat", [-30.0, 45.0], {"units": "degrees_north"}),
            "time": ["a", "b", "c"],
            "layer": [7, 8, 9],
        },
    )


def test_each_point_is_its_own_column_and_keeps_its_coordinates():
    dataset = grid()
    answer, point = radcore.solve_dataset(dataset, optics=OPTICS), {"lon": 2, "lat": 1, "time": 2}
    here = dataset.isel(point)
    expected = radcore.solve(
        atmosphere={
            "pressure": [0.0, 3e4, 7e4, 1e5],
            "temperature": here.temperature.values + 273.15,
        },
        sun={"cos_zenith": 0.3},
        surface={"temperature": 290.0, "albedo": here.albedo.item() / 100},
        optics=OPTICS,
    )
    np.testing.assert_array_equal(answer.heating_rate.isel(point), expected.heating_rate)
    assert answer.heating_rate.dims == ("lon", "lat", "time", "layer")
    assert answer.heating_rate.attrs["units"] == "K/s"
    xarray.testing.assert_identical(answer.coords.to_dataset(), dataset.coords.to_dataset())
    xarray.testing.assert_identical(
        radcore.solve_dataset(here, optics=OPTICS).flux_net, answer.flux_net.isel(point)
    )


def test_other_names_and_every_kind_of_output():
    dataset = grid().rename(layer="lev", level="ilev", pressure="p").assign(wind=1.0)
    albedo = xarray.DataArray([[0.1, 0.3], [0.1, 0.3]], dims=("band", "lat"))
    answer = radcore.equilibrium_dataset(
        dataset,
        layer_dim="lev",
        level_dim="ilev",
        atmosphere={"pressure": dataset.p},
        surface={"albedo": {"edges_um": [0.7], "values": albedo}},
        optics=OPTICS,
        equilibrium={
            "lapse_rate": xarray.DataArray([5.0, 6.5], dims="lat", attrs={"units": "K/km"})
        },
        outputs={"band_edges_um": [4.0], "clear_sky": True},
        stokes={"cos_polar": [0.5], "wavelength_um": [0.5]},
    )
    assert answer.bands_flux_net.dims[-2:] == ("band", "ilev")
    assert answer.stokes_I.sel(cos_polar=0.5).dims[:3] == ("lon", "lat", "time")
    reflected = (answer.flux_up_sw / answer.flux_down_sw).isel(ilev=-1, lon=0, time=0)
    np.testing.assert_allclose(reflected, [0.1, 0.3])
    assert answer.attrs["warnings"] == "Not used, since no field has that name: wind."


def test_gases_and_clouds_by_name(tables):
    dataset = grid().assign(
        co2=("time", [280.0, 420.0, 560.0], {"units": "ppm"}),
        specific_humidity=("layer", [0.01, 1.0, 8.0], {"units": "g/kg"}),
        cloud_fraction=("layer", [0.0, 0.5, 0.2]),
        liquid_path=((), 30.0, {"units": "g m-2"}),
        liquid_radius=((), 10.0, {"units": "um"}),
    )
    answer = radcore.solve_dataset(dataset, optics={"model": "gases"}, outputs={"clear_sky": True})
    same = radcore.solve_dataset(
        dataset.drop_vars("co2"), optics={"model": "gases", "mole_fractions": {"co2": 420e-6}}
    )
    assert (answer.flux_up_lw == same.flux_up_lw).all(["lon", "lat", "level"]).values.tolist() == [
        0,
        1,
        0,
    ]
    assert (answer.flux_down_lw > answer.clear_sky_flux_down_lw).any()
    assert "Not used" not in answer.attrs["warnings"]
    with pytest.raises(radcore.InputError, match="co2 is in 'kg/kg'"):
        radcore.solve_dataset(
            dataset.assign(co2=((), 6e-4, {"units": "kg/kg"})), optics={"model": "gases"}
        )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.rename(layer="lev"), "temperature seems to have the vertical dimension 'lev'"),
        (lambda d: d.rename(layer="lev", level="ilev"), "layer_dim and level_dim"),
        (
            lambda d: d.assign(temperature=d.pressure.drop_attrs()),
            "dimension 'level', but takes 'layer'",
        ),
        (
            lambda d: d.assign(cos_zenith=d.cos_zenith.where(d.lat < 0)),
            r"NaN.*column \(lon\[0\], lat\[1\], time\[0\]\)",
        ),
        (lambda d: d[[]], "no variable"),
        (
            lambda d: d.assign(surface_albedo=0.1),
            "both of the variables 'surface_albedo' and 'albedo'",
        ),
        (
            lambda d: d.assign(asymmetry=("year", [0.1, 0.2, 0.3])),
            "If 'year' is not vertical, broadcast the variable along 'layer'",
        ),
    ],
)
def test_mistakes_are_named(change, words):
    with pytest.raises(radcore.InputError, match=words):
        radcore.solve_dataset(change(grid()), optics=OPTICS)


def test_solve_points_a_dataset_to_the_right_call():
    with pytest.raises(radcore.InputError, match="solve_dataset"):
        radcore.solve(grid())


def test_a_chunked_dataset_is_solved_lazily_to_the_same_bits(remote):
    def refuse_to_compute(*_, **__):
        raise AssertionError("not lazy")

    dataset, sections = grid(), {"optics": OPTICS, "outputs": {"band_edges_um": [4.0]}}
    chunked = dataset.assign(temperature=dataset.temperature.chunk(lon=3, lat=1, layer=2))
    for where in (None, remote):
        with dask.config.set(scheduler=refuse_to_compute):
            lazy = radcore.solve_dataset(chunked, remote=where, **sections)
        assert lazy.flux_net.chunks == ((3, 1), (1, 1), (3,), (4,))
        xarray.testing.assert_identical(lazy.compute(), radcore.solve_dataset(dataset, **sections))


def test_a_chunks_warning_and_error_name_its_place_on_the_whole_grid():
    dataset = grid()
    dataset["albedo"] = dataset.albedo.copy(data=[0.0, 0.0, 0.0, 500.0])
    with pytest.raises(radcore.InputError, match=r"column \(lon\[3\]"):
        radcore.solve_dataset(dataset.chunk(lon=2), optics=OPTICS).compute(scheduler="sync")
    lazy = radcore.solve_dataset(grid().chunk(lon=3), optics=OPTICS, solver={"max_iterations": 1})
    with pytest.warns(radcore.ConvergenceWarning) as caught:
        assert not lazy.converged.compute(scheduler="sync").any()
    assert any("columns (lon[3], lat[0], time[0])" in str(each.message) for each in caught)


def test_a_cluster_that_loses_a_worker_gives_the_same_bits():
    dataset = grid(longitudes=60)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        workers = client.run(os.getpid)
        lazy = radcore.equilibrium_dataset(dataset.chunk(lon=2), optics=OPTICS)[
            ["temperature"]
        ].persist()
        pending = futures_of(lazy)
        (holder, *_), *_ = client.who_has([next(as_completed(pending))]).values()
        os.kill(workers[holder], signal.SIGKILL)
        found = lazy.compute()
        assert workers[holder] not in client.run(os.getpid).values()
    xarray.testing.assert_identical(
        found, radcore.equilibrium_dataset(dataset, optics=OPTICS)[["temperature"]]
    )


def solved(dataset, **sections):
    return radcore.solve_dataset(dataset, **{"optics": OPTICS} | sections)


SKY = {"solver": {"streams": 4}, "stokes": {"cos_polar": [0.5], "azimuth": [40.0]}}


@pytest.mark.parametrize(
    ("prefix", "dims"),
    [
        ("", ("moment",)),
        ("", ("layer", "moment")),
        ("", ("site", "moment")),
        ("scattering_matrix_", ("site", "layer", "moment")),
        ("shortwave_scattering_matrix_", ("site", "layer", "moment")),
    ],
)
def test_a_scattering_matrix_keeps_its_moments_in_each_column(prefix, dims):
    """There are as many sites as layers and moments, and the variables have them in reverse."""
    matrix = {name: xarray.Variable(dims, own) for name, own in matrix_series(len(dims)).items()}
    grey = {"optical_depth": [0.2, 0.5, 1.0], "scattering_albedo": 0.9, "rayleigh_fraction": 0.3}
    is_shortwave = prefix.startswith("shortwave")
    dataset = xarray.Dataset({prefix + name: series.T for name, series in matrix.items()})
    dataset["cos_zenith"] = "site", [0.3, 0.5, 0.9]
    depolarization = np.linspace(0.0, 0.08, 9).reshape(3, 3)
    dataset["shortwave_" * is_shortwave + "depolarization"] = ("site", "layer"), depolarization

    def optics(fields):
        return {"model": "layers"} | (grey | {"shortwave": fields} if is_shortwave else fields)

    whole = {name: own.set_dims(dataset.sizes) for name, own in matrix.items()}
    whole = {name: own.transpose("site", "layer", "moment").values for name, own in whole.items()}
    expected = radcore.solve(
        sun={"cos_zenith": dataset.cos_zenith.values},
        optics=optics(grey | {"scattering_matrix": whole, "depolarization": depolarization}),
        **SKY,
    )
    for given in (dataset, dataset.chunk(site=2, moment=1)):
        answer = solved(given, optics=optics(grey), **SKY).compute(scheduler="sync")
        assert "Not used" not in answer.attrs.get("warnings", "")
        for name in "IQUV":
            np.testing.assert_array_equal(answer[f"stokes_{name}"], getattr(expected.stokes, name))


def test_moments_under_another_name_are_not_taken_for_columns():
    with pytest.raises(radcore.InputError, match=r"alpha1 .* a dimension named 'moment'"):
        solved(grid().assign(alpha1=(("layer", "order"), [[1.0, 0.9]] * 3)))


def test_radiances_by_band_keep_their_limits_on_a_chunked_grid():
    sections = SKY | {"optics": {"model": "gases"}}
    sections["stokes"] = SKY["stokes"] | {"band_edges_um": [0.7]}
    answer = solved(grid(2), **sections)
    assert answer.stokes_V.wavelength_to.values.tolist() == [0.7, np.inf]
    lazy = solved(grid(2).chunk(lon=1), **sections).stokes_I
    xarray.testing.assert_identical(lazy.compute(scheduler="sync"), answer.stokes_I)


def test_a_variable_stays_in_use_when_another_field_is_made_from_it():
    dataset = grid()
    skin = (dataset.temperature.isel(layer=-1, drop=True) + 275.0).assign_attrs(units="K")
    direct = (dataset.albedo / 200).assign_attrs(units="1")
    xarray.testing.assert_identical(
        solved(
            dataset,
            surface={"temperature": skin, "albedo": dataset.albedo, "direct_albedo": direct},
        ),
        solved(dataset.assign(surface_temperature=skin, direct_albedo=direct)),
    )
    xarray.testing.assert_identical(
        solved(dataset, surface={"direct_albedo": direct}),
        solved(dataset.assign(direct_albedo=direct)),
    )


def test_a_keyword_displaces_its_alternative_and_none_removes():
    dataset, same = grid(), xarray.testing.assert_identical
    bright = {"surface": {"albedo": 0.8}}
    same(
        solved(dataset.assign(direct_albedo=0.1, surface_albedo=0.2), **bright),
        solved(dataset, **bright),
    )
    same(solved(dataset, sun=None), solved(dataset.drop_vars("cos_zenith")))
    same(solved(dataset, surface={"albedo": None}), solved(dataset.drop_vars("albedo")))
    on_levels = dataset.assign(temperature=("level", [220.0, 240.0, 260.0, 280.0]))
    same(
        solved(on_levels, atmosphere={"level_temperature": on_levels.temperature}),
        solved(on_levels.rename(temperature="level_temperature")),
    )


def test_a_requests_own_sections_serve_as_keywords():
    bands = {"albedo": {"edges_um": [0.7], "values": [0.1, 0.3]}}
    request, expected = radcore.Request(optics=OPTICS, surface=bands), solved(grid(), surface=bands)
    for surface in (request.surface, {"albedo": request.surface.albedo}):
        found = solved(grid(), optics=request.optics, surface=surface)
        xarray.testing.assert_identical(found, expected)
    with pytest.raises(radcore.InputError, match=r"optics\.model"):
        solved(grid(), optics=None)
    with pytest.raises(radcore.InputError, match="albdo"):
        solved(grid(), surface=request.surface.model_copy(update={"albdo": 0.3}))


@pytest.mark.parametrize(
    ("dim", "attributes"),
    [
        ("k", {"units": "hPa"}),
        ("k", {"units": "m", "positive": "up"}),
        ("k", {"axis": "Z"}),
        ("plev", {}),
        ("Height", {}),
    ],
)
def test_a_profile_on_other_levels_is_not_taken_for_many_columns(dim, attributes):
    dataset = grid().assign(asymmetry=(dim, np.linspace(0.0, 0.5, 19)))
    dataset = dataset.assign_coords({dim: (dim, np.arange(19), attributes)})
    with pytest.raises(radcore.InputError, match=f"vertical dimension '{dim}'"):
        solved(dataset)
    # The way out that the message gives, for a dimension that only looks vertical.
    series = dataset.assign(asymmetry=dataset.asymmetry.expand_dims(layer=3))
    assert solved(series).sizes[dim] == 19


def test_a_distance_is_not_taken_for_a_height():
    dataset = grid().assign(asymmetry=("x", np.linspace(0.0, 0.5, 19)))
    assert solved(dataset.assign_coords(x=("x", np.arange(19), {"units": "m"}))).sizes["x"] == 19


@pytest.mark.parametrize(
    "sections",
    [
        {"surface": {"emissivity": np.full(24, 0.9)}},
        {"surface": {"albedo": {"edges_um": [0.7], "values": np.zeros((24, 2))}}},
        {"optics": OPTICS | {"asymmetry": [[0.1] * 3] * 24}},
    ],
)
def test_a_plain_array_of_columns_is_refused(sections):
    with pytest.raises(radcore.InputError, match="Give a DataArray"):
        solved(grid(), **sections)


@pytest.mark.parametrize(
    "coordinates",
    [
        {"level": [0, 1, 2, 3], "layer": [2.5, 1.5, 0.5]},
        {"edge": ("level", [0, 1, 2, 3]), "middle": ("layer", [2.5, 1.5, 0.5])},
        {
            "level": ("level", [0, 3e4, 7e4, 1e5], {"units": "Pa"}),
            "layer": ("layer", [850, 500, 150], {"units": "hPa"}),
        },
    ],
)
def test_layers_and_levels_that_run_opposite_ways_are_refused(coordinates):
    with pytest.raises(radcore.InputError, match="opposite ways"):
        solved(grid().assign_coords(coordinates))


def test_opposite_coordinates_that_may_be_right_are_not_refused():
    heights = ("level", [9e3, 6e3, 3e3, 0], {"units": "m"})
    numbered = grid().assign_coords(level=heights)
    assert "opposite ways" in solved(numbered).attrs["warnings"]
    pressures = numbered.assign_coords(layer=("layer", [150, 500, 850], {"units": "hPa"}))
    assert "warnings" not in solved(pressures).attrs
