"""One made-up state of the air, in the layouts of the usual models and archives."""

import numpy as np
import xarray

# Hybrid coefficients at the edges of eight layers: Pa, and fractions of the surface pressure.
A = np.array([100.0, 2000.0, 8000.0, 15000.0, 14000.0, 9000.0, 4000.0, 1000.0, 0.0])
B = np.array([0.0, 0.0, 0.0, 0.05, 0.25, 0.5, 0.75, 0.92, 1.0])
SURFACE_PRESSURE = np.array([[[101300.0, 98000.0, 80000.0], [100500.0, 70000.0, 92000.0]]])
GRID = {
    "time": ("time", [171.5], {"units": "days since 2001-01-01", "calendar": "noleap"}),
    "lat": ("lat", [45.0, -30.0], {"units": "degrees_north"}),
    "lon": ("lon", [0.0, 120.0, 240.0], {"units": "degrees_east"}),
}
HORIZONTAL = tuple(GRID)
PRESSURE_LEVELS = np.array([1000.0, 925.0, 850.0, 700.0, 500.0, 300.0, 100.0, 10.0])  # hPa


def middles(edges):
    return 0.5 * (edges[..., 1:] + edges[..., :-1])


def temperature(pressure):
    return np.maximum(288.0 * (pressure / 1e5) ** 0.19, 215.0)


def humidity(pressure):
    return 3e-6 + 7e-3 * (pressure / 1e5) ** 3.5


EDGES = A + B * SURFACE_PRESSURE[..., None]
LAYERS = middles(EDGES)


def profile(values, dim, unit, **attributes):
    dims = ("time", dim, "lat", "lon")
    return dims, np.moveaxis(np.asarray(values), -1, 1), {"units": unit, **attributes}


def surface_pressure(**attributes):
    return HORIZONTAL, SURFACE_PRESSURE, {"units": "Pa", **attributes}


def cam():
    nominal = {"units": "hPa", "long_name": "hybrid level at midpoints", "positive": "down"}
    return xarray.Dataset(
        {
            "T": profile(temperature(LAYERS), "lev", "K"),
            "Q": profile(humidity(LAYERS), "lev", "kg/kg"),
            "PS": surface_pressure(),
            "P0": ((), 1e5, {"units": "Pa"}),
            "hyai": ("ilev", A / 1e5),
            "hybi": ("ilev", B),
            "hyam": ("lev", middles(A) / 1e5),
            "hybm": ("lev", middles(B)),
        },
        GRID | {"lev": ("lev", middles(A / 100 + 1e3 * B), nominal)},
    )


def cmip(with_p0=False):
    """From the surface up, with its coefficients' bounds."""
    a, scale = ("a", 1e5) if with_p0 else ("ap", 1.0)
    rest = "ps: ps" + " p0: p0" * with_p0
    bounds = {name: np.stack([each[:0:-1], each[-2::-1]], 1) for name, each in (("a", A), ("b", B))}
    lev = {"units": "1", "bounds": "lev_bnds", "formula_terms": f"{a}: {a} b: b {rest}"}
    layers = LAYERS[..., ::-1]
    return xarray.Dataset(
        {
            "ta": profile(temperature(layers), "lev", "K", standard_name="air_temperature"),
            "hus": profile(humidity(layers), "lev", "1", standard_name="specific_humidity"),
            "ps": surface_pressure(standard_name="surface_air_pressure"),
            a: ("lev", bounds["a"].mean(1) / scale),
            "b": ("lev", bounds["b"].mean(1)),
            f"{a}_bnds": (("lev", "bnds"), bounds["a"] / scale),
            "b_bnds": (("lev", "bnds"), bounds["b"]),
            "lev_bnds": (
                ("lev", "bnds"),
                bounds["b"],
                {"formula_terms": f"{a}: {a}_bnds b: b_bnds {rest}"},
            ),
            **({"p0": ((), 1e5, {"units": "Pa"})} if with_p0 else {}),
        },
        GRID | {"lev": ("lev", (bounds["a"] / 1e5 + bounds["b"]).mean(1), lev)},
    )


def emac():
    """Its names are its own, and its formula names a variable that is not there."""
    lev = {"units": "level", "positive": "down", "formula_terms": "ap: hyam b: hybm ps: aps"}
    return xarray.Dataset(
        {
            "tm1_ave": profile(temperature(LAYERS), "lev", "K"),
            "qm1_ave": profile(humidity(LAYERS), "lev", "kg/kg"),
            "aps_ave": surface_pressure(),
            "hyai": ("ilev", A, {"units": "Pa"}),
            "hybi": ("ilev", B, {"units": "1"}),
            "hyam": ("lev", middles(A), {"units": "Pa"}),
            "hybm": ("lev", middles(B), {"units": "1"}),
        },
        GRID | {"lev": ("lev", np.arange(1.0, 9.0), lev)},
    )


def era5_model_levels():
    lnsp = np.where(np.arange(8) == 0, np.log(SURFACE_PRESSURE)[..., None], np.nan)
    return xarray.Dataset(
        {
            "t": profile(temperature(LAYERS), "level", "K"),
            "q": profile(humidity(LAYERS), "level", "kg kg**-1"),
            "lnsp": profile(lnsp, "level", "~"),
        },
        GRID | {"level": ("level", np.arange(1, 9), {"long_name": "model_level_number"})},
    )


def coefficients():
    return xarray.Dataset({"hyai": ("nhyi", A, {"units": "Pa"}), "hybi": ("nhyi", B)})


def pressure_levels(dim="plev", is_masked=False):
    pascal = 100.0 * PRESSURE_LEVELS * np.ones((*SURFACE_PRESSURE.shape, 1))
    pascal = np.where(is_masked & (pascal > SURFACE_PRESSURE[..., None]), np.nan, pascal)
    return xarray.Dataset(
        {
            "t": profile(temperature(pascal), dim, "K"),
            "q": profile(humidity(pascal), dim, "kg kg**-1"),
        },
        GRID | {dim: (dim, PRESSURE_LEVELS, {"units": "millibars"})},
    )


def rfmip():
    """Two experiments at six sites, with amounts per mole of dry air."""
    edges, layers = EDGES.reshape(6, -1), LAYERS.reshape(6, -1)
    by_site, both = ("expt", "site"), np.ones((2, 1, 1))
    return xarray.Dataset(
        {
            "pres_level": (("site", "level"), edges, {"units": "Pa"}),
            "pres_layer": (("site", "layer"), layers, {"units": "Pa"}),
            "temp_level": ((*by_site, "level"), both * temperature(edges), {"units": "K"}),
            "temp_layer": ((*by_site, "layer"), both * temperature(layers), {"units": "K"}),
            "water_vapor": ((*by_site, "layer"), both * humidity(layers), {"units": "1"}),
            "carbon_dioxide_GM": ("expt", [400.0, 800.0], {"units": "1.e-6"}),
            "cfc11_GM": ("expt", [230.0, 230.0], {"units": "1.e-12"}),
            "cfc11eq_GM": ("expt", [800.0, 800.0], {"units": "1.e-12"}),
            "hfc134a_GM": ("expt", [80.0, 80.0], {"units": "1.e-12"}),
            "surface_temperature": (by_site, np.full((2, 6), 290.0), {"units": "K"}),
            "surface_albedo": ("site", np.full(6, 0.2), {"units": "1"}),
            "solar_zenith_angle": (
                "site",
                [0.0, 60.0, 80.0, 95.0, 167.0, 30.0],
                {"units": "degree"},
            ),
            "total_solar_irradiance": ("site", np.full(6, 1400.0), {"units": "W m-2"}),
            "expt_label": ("expt", ["today", "doubled"]),
        },
        {"lat": ("site", np.linspace(-50.0, 50.0, 6))},
    )


def dephy():
    """A single-column case: from the surface up, with forcings beside its initial state."""
    pressure, state = EDGES[0, 0, :1, ::-1], ("t0", "lev")
    q = humidity(pressure)

    def named(dims, values, unit, name):
        return dims, values, {"units": unit, "standard_name": name}

    return xarray.Dataset(
        {
            "theta": named(state, 1.1 * temperature(pressure), "K", "air_potential_temperature"),
            "ta": named(state, temperature(pressure), "K", "air_temperature"),
            "pa": named(state, pressure, "Pa", "air_pressure"),
            "rv": named(state, q / (1.0 - q), "1", "humidity_mixing_ratio"),
            "qv": named(state, q, "1", "specific_humidity"),
            "ps": named("t0", pressure[:, 0], "Pa", "surface_air_pressure"),
            "ta_nud": named(
                ("time", "lev"), np.full((3, 9), 200.0), "K", "nudging_air_temperature"
            ),
            "o3": named(
                ("time", "lev"),
                np.arange(1, 4)[:, None] * np.full(9, 1e-7),
                "1",
                "mole_fraction_of_ozone_in_air",
            ),
        },
        {"lev": ("lev", np.linspace(0.0, 4e4, 9), {"units": "m"})},
    )
