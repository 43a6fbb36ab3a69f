"""Compiling every kernel ahead of the first real call."""

from typing import Any

from radcore.pipeline import run
from radcore.schema.request import Request
from radcore.tables import tables_at_hand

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
    },
}
_GREY = {"model": "spectrum", "spectrum": 1e-4, "scattering_albedo": 0.5}
_GASES = {
    "model": "gases",
    "mole_fractions": {"h2o": 1e-3, "co2": 4e-4},
    "clouds": {"fraction": 0.5, "liquid_path": 0.01, "liquid_radius": 1e-5},
    "aerosols": [{"optical_depth": 0.1}],
}


def compile_kernels() -> None:
    """Compile the kernels, or load them from Numba's cache, by solving tiny columns.

    Those of the gas optics are left for their first use if the tables are not at hand.
    """
    cases: list[dict[str, Any]] = [
        {"optics": _GREY, "stokes": {"cos_polar": [1.0], "wavelength_um": [1.0]}}
    ]
    # The adding solver has kernels for two streams, for four, and for more.
    cases += [{"optics": _GREY, "solver": {"method": "adding", "streams": n}} for n in (2, 4, 8)]
    cases += [{"optics": _GASES | {"tables": name}} for name in tables_at_hand()]
    for case in cases:
        request = Request(**_COLUMN, **case)
        run(request, "solve")
        run(request, "equilibrium")
        run(Request(**_COLUMN | case | {"outputs": {}}), "solve")  # plain fluxes have a quick way
