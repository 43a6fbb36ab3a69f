"""The library's calls."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from radcore.errors import InputError
from radcore.io.options import ReadOptions
from radcore.schema.plan import Call
from radcore.schema.request import Request
from radcore.schema.result import Result, warn_if_unconverged
from radcore.schema.unit_findings import explain, request_and_findings, with_findings

if TYPE_CHECKING:
    import xarray


def solve(request: Request | Mapping[str, Any] | None = None, **sections: Any) -> Result:
    """Computes fluxes and heating rates at the given temperatures.

    Args:
        request: One column or a batch, as a `Request` or a mapping of its sections.
        **sections: Whole sections, such as `sun` or `optics`. Each replaces that of `request`.

    Returns:
        The fluxes in W/m2 and the heating rates in K/s, in the request's order of levels.

    Raises:
        InputError: The request cannot be solved. The message names the field and the place.

    Warns:
        ConvergenceWarning: Some column did not reach `solver.tolerance`.

    Example:
        >>> import radcore
        >>> slab = {"model": "layers", "optical_depth": [0.5]}
        >>> result = radcore.solve(sun={"cos_zenith": 0.5, "irradiance": 1000.0}, optics=slab)
        >>> result.flux_down_sw.round(1)  # Beer's law
        array([500. , 183.9])
    """
    return _run(request, sections, "solve")


def equilibrium(request: Request | Mapping[str, Any] | None = None, **sections: Any) -> Result:
    """Finds the radiative or radiative-convective equilibrium of each column.

    Args:
        request: As for `solve`. Its `equilibrium` section says what is held fixed, and any air
            temperatures in it are only a first guess.
        **sections: Whole sections. Each replaces that of `request`.

    Returns:
        The temperatures in K, and the fields of `solve` at those temperatures.

    Raises:
        InputError: The request cannot be solved.

    Warns:
        ConvergenceWarning: Some column has no equilibrium, or did not reach it.

    Example:
        >>> import radcore
        >>> thin_air = {"model": "layers", "optical_depth": [1e-6]}
        >>> result = radcore.equilibrium(surface={"temperature": 300.0}, optics=thin_air)
        >>> result.temperature.round(1)  # the skin temperature, 300 K / 2^(1/4)
        array([252.3])
    """
    return _run(request, sections, "equilibrium")


def solve_dataset(
    dataset: "xarray.Dataset",
    /,
    *,
    remote: Any = None,
    layer_dim: str = "layer",
    level_dim: str = "level",
    complete: bool = False,
    rename: Mapping[str, str] | None = None,
    **sections: Any,
) -> "xarray.Dataset":
    """Runs `solve` on a grid with any horizontal dimensions, lazily if Dask backs it.

    Args:
        dataset: Variables that are named after a request's fields, or as the CF conventions and
            the usual models name them. Each is in the unit of its `units` attribute.
        remote: A `radcore_client.Client`, to solve on a service.
        layer_dim: The dataset's dimension of layers.
        level_dim: Its dimension of levels, which are the layers' boundaries.
        complete: Whether to supply what the dataset lacks, as for `read_request`.
        rename: The field that each other variable holds, or "unused".
        **sections: The rest of the request. They may hold DataArrays, and override `dataset`.

    Returns:
        The variables of `Result.to_xarray`, on the grid.

    Raises:
        InputError: The request cannot be solved, or a dimension may have been mistaken.

    Example:
        >>> import radcore, xarray
        >>> grid = xarray.Dataset({"cos_zenith": ("lat", [0.2, 0.5, 1.0])})
        >>> slab = {"model": "layers", "optical_depth": [0.5]}
        >>> radcore.solve_dataset(grid, optics=slab).flux_down_sw.dims
        ('lat', 'level')
    """
    from radcore.io.grids.gridded import solve_gridded

    call = solve if remote is None else remote.solve
    options = ReadOptions(sections, complete, rename)
    return solve_gridded(call, dataset, options, {"layer": layer_dim, "level": level_dim})


def equilibrium_dataset(
    dataset: "xarray.Dataset",
    /,
    *,
    remote: Any = None,
    layer_dim: str = "layer",
    level_dim: str = "level",
    complete: bool = False,
    rename: Mapping[str, str] | None = None,
    **sections: Any,
) -> "xarray.Dataset":
    """Runs `equilibrium` on a grid with any horizontal dimensions, lazily if Dask backs it.

    Args:
        dataset: As for `solve_dataset`.
        remote: A `radcore_client.Client`, to solve on a service.
        layer_dim: The dataset's dimension of layers.
        level_dim: Its dimension of levels.
        complete: Whether to supply what the dataset lacks.
        rename: The field that each other variable holds, or "unused".
        **sections: The rest of the request.

    Returns:
        The equilibrium temperatures and the fluxes, on the grid.

    Example:
        >>> import radcore, xarray
        >>> grid = xarray.Dataset({"surface_temperature": ("lat", [270.0, 300.0])})
        >>> thin_air = {"model": "layers", "optical_depth": [1e-6]}
        >>> radcore.equilibrium_dataset(grid, optics=thin_air).temperature.values.round(1)
        array([[227. ],
               [252.3]])
    """
    from radcore.io.grids.gridded import solve_gridded

    # Here that name is the humidity to keep. The conventions would read it as a first guess.
    kept = "equilibrium_relative_humidity"
    if "relative_humidity" in dataset.data_vars.keys() - (rename or {}) and kept not in dataset:
        dataset = dataset.rename_vars(relative_humidity=kept)
    call = equilibrium if remote is None else remote.equilibrium
    options = ReadOptions(sections, complete, rename)
    return solve_gridded(call, dataset, options, {"layer": layer_dim, "level": level_dim})


def _run(
    request: Request | Mapping[str, Any] | None, sections: dict[str, Any], call: Call
) -> Result:
    # Imported late, so that a program that only talks to a service never loads Numba.
    from radcore.driver.pipeline import run

    checked, findings = request_and_findings(request, sections)
    try:
        result = run(checked, call)
    except InputError as error:
        explain(error, findings)
        raise
    return warn_if_unconverged(with_findings(result, findings), stacklevel=3)
