"""Compiling every kernel ahead of the first real call."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NoReturn

from tqdm import tqdm

from radcore.driver.pipeline import run
from radcore.optics.gases.downloads import AEROSOLS, available_tables, is_available
from radcore.schema.request import Request
from radcore.simd.compiler import Signature, before_compiling
from radcore.simd.workers import in_workers, usable_processes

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


_STOKES = {"cos_polar": [1.0], "wavelength_um": [1.0]}
_BAR = "Compiling {bar} {n}/{total} [{elapsed}]"


class _NotCompiledError(Exception):
    pass


def compile_kernels(*, progress: bool = False) -> None:
    """Compile the kernels on all cores, or load them from the cache, by solving tiny columns.

    Those of the gas optics are left for their first use if the tables are not available.

    Args:
        progress: Show a progress bar, if the standard error stream is a terminal.
    """
    _compile(_usual_cases() + _other_cases(), progress)


def compile_usual_kernels() -> None:
    """Leaves out doubling, and the fused kernel at other than its default settings."""
    _compile(_usual_cases(), progress=False)


def _compile(cases: list[dict[str, Any]], progress: bool) -> None:
    tasks = [partial(_solve, case) for case in cases if not _loads(case)]
    with _counter(len(tasks), progress and bool(tasks)) as count:
        if (processes := usable_processes()) > 1:
            with in_workers(tasks, processes, count):
                pass
        # This loads what the workers have compiled, and compiles whatever they have not.
        for task in tasks:
            task()
            if processes == 1:
                count()


@contextmanager
def _counter(total: int, is_shown: bool) -> Iterator[Callable[[], object]]:
    """Even a hidden bar would make a semaphore, which a service that is stopped leaves behind."""
    if not is_shown:
        yield lambda: None
        return
    with tqdm(total=total, bar_format=_BAR, disable=None) as bar:
        yield bar.update


def _usual_cases() -> list[dict[str, Any]]:
    """Neighbours share few kernels, so that two workers seldom compile the same one."""
    gases = _gases()
    return [
        {"optics": _GREY, "stokes": _STOKES},
        *({"optics": optics, "outputs": {}} for optics in gases[:1]),
        # The adding solver has kernels for two streams, for four, and for more.
        *({"optics": _GREY, "solver": {"method": "adding", "streams": n}} for n in (8, 4, 2)),
        *({"optics": optics, "outputs": {}} for optics in gases[1:]),
        {"optics": {"model": "spectrum"}},  # a long spectrum has kernels of its own
        *({"optics": optics} for optics in gases),
    ]


def _other_cases() -> list[dict[str, Any]]:
    """The fused kernel is compiled apart for each precision and number of streams."""
    solvers = [
        {"precision": precision, "streams": n, "longwave_streams": n}
        for n, precision in itertools.product((4, 2), ("single", "double"))
    ]
    return [
        {"optics": _GREY, "solver": {"method": "adding", "streams": 8}, "stokes": _STOKES},
        *({"optics": each, "solver": one, "outputs": {}} for each in _gases() for one in solvers),
    ]


def _gases() -> list[dict[str, Any]]:
    species = [{"species": "sulfate", "mixing_ratio": 1e-9}] * is_available(AEROSOLS)
    aerosols = [*_GASES["aerosols"], *species]
    return [_GASES | {"tables": name, "aerosols": aerosols} for name in available_tables()]


def _solve(case: dict[str, Any]) -> None:
    request = Request(**_COLUMN | case)
    run(request, "solve")
    if "outputs" not in case:  # the fused kernel serves `solve` alone
        run(request, "equilibrium")


def _loads(case: dict[str, Any]) -> bool:
    """Whether all the kernels of this case are compiled already."""

    def refuse(_: Signature) -> NoReturn:
        raise _NotCompiledError

    try:
        with before_compiling(refuse):
            _solve(case)
    except _NotCompiledError:
        return False
    return True
