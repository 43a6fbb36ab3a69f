"""Compiling every kernel ahead of the first real call."""

from radcore.pipeline import run
from radcore.schema.request import Request


def compile_kernels() -> None:
    """Compile the kernels, or load them from Numba's cache, by solving a tiny column."""
    request = Request(
        atmosphere={"pressure": [0.0, 5e4, 1e5], "temperature": 250.0},
        sun={"cos_zenith": 0.5},
        surface={"temperature": 280.0},
        optics={"model": "spectrum", "spectrum": 1e-4, "scattering_albedo": 0.5},
        stokes={"cos_polar": [1.0], "wavelength_um": [1.0]},
    )
    run(request, "solve")
    run(request, "equilibrium")
