"""Compiling every kernel ahead of the first real call."""

import itertools
from typing import Any

from radcore.driver.pipeline import run
from radcore.optics.gases.downloads import AEROSOLS, available_tables, is_available
from radcore.schema.request import Request

_COLUMN: dict[str, Any] = {
    "atmosphere": {"pressure": [0.0, 5e4, 1e5], "temperature": 250.0},
    "sun": {"cos_zenith": 0.5},
    "surface": {"temperature": 280.0},
    "equilibrium": {"lapse_rate": 0.0065},
    "outputs": {
        "clear_sky": True,
        "surface_jacobian": True,
        "heating_jacobian": True,
        "band_edges_um": [0.7],
        "cloud_cover": True,
        "unscattered_beam": True,
    },
}
_GREY = {"model": "spectrum", "spectrum": 1e-4, "scattering_albedo": 0.5}
_GASES: dict[str, Any] = {
    "model": "gases",
    "mole_fractions": {"h2o": 1e-3, "co2": 4e-4},
    "clouds": {"fraction": 0.5, "liquid_path": 0.01, "liquid_radius": 1e-5},
    "aerosols": [{"optical_depth": 0.1}],
}


def compile_kernels() -> None:
    """Compile the kernels, or load them from Numba's cache, by solving tiny columns.

    Those of the gas optics are left for their first use if the tables are not available.
    """
    cases: list[dict[str, Any]] = [
        {"optics": _GREY, "stokes": {"cos_polar": [1.0], "wavelength_um": [1.0]}},
        {"optics": {"model": "spectrum"}},  # a long spectrum has kernels of its own
    ]
    # The adding solver has kernels for two streams, for four, and for more.
    cases += [{"optics": _GREY, "solver": {"method": "adding", "streams": n}} for n in (2, 4, 8)]
    stokes = {"stokes": {"cos_polar": [1.0], "wavelength_um": [1.0]}}
    cases += [{"optics": _GREY, "solver": {"method": "adding", "streams": 4}} | stokes]
    species = [{"species": "sulfate", "mixing_ratio": 1e-9}] * is_available(AEROSOLS)
    gases = [
        _GASES | {"tables": name, "aerosols": [*_GASES["aerosols"], *species]}
        for name in available_tables()
    ]
    for case in cases + [{"optics": optics} for optics in gases]:
        request = Request(**_COLUMN, **case)
        run(request, "solve")
        run(request, "equilibrium")
    # The fused kernel is compiled apart for each precision and number of streams.
    for optics, precision, n in itertools.product(gases, ("double", "single"), (2, 4)):
        solver = {"precision": precision, "streams": n, "longwave_streams": n}
        run(Request(**_COLUMN | {"outputs": {}}, optics=optics, solver=solver), "solve")
