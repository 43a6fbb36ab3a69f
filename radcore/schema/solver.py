"""The `solver` section, and the choice of solver that a request comes to."""

from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, Field

from radcore.errors import refuse
from radcore.schema.optics import Domain, OpticsRules
from radcore.schema.quantity import Quantity
from radcore.schema.section import Count, Section, Switch

Method: TypeAlias = Literal["isif", "adding"]

_DEFAULT_STREAMS = {"isif": 16, "adding": 4}
_RADIANCE_STREAMS = 16
_FEWEST_ISIF_STREAMS = 6  # fewer cannot integrate Rayleigh's phase function


def _even(streams: int) -> int:
    if streams % 2:
        raise ValueError(f"is {streams}; it counts both hemispheres, so it must be even")
    return streams


Streams = Annotated[
    Count, Field(ge=2, le=128, json_schema_extra={"multipleOf": 2}), AfterValidator(_even)
]
Iterations = Annotated[Count, Field(ge=1, le=10_000)]


class Solver(Section):
    method: Method | None = None
    """By default `adding` for `gases` or with `asymmetry` or a `scattering_matrix`; else `isif`."""
    streams: Streams | None = None
    """Number of streams, over both hemispheres: 16 for `isif` or with `stokes`, and otherwise 4."""
    longwave_streams: Streams | None = None
    """Number of longwave streams. By default `streams`, but 2 for ecCKD's fluxes with `adding`."""
    polarized: Switch | None = None
    """By default true for `isif` or with `stokes`, and otherwise false."""
    precision: Literal["double", "single"] = "double"
    """`single` is faster. It is for `solve` with `gases` and `adding`, at 2 or 4 streams."""
    tolerance: Annotated[float, Quantity("1", 1e-12, 1e-2, shared=True)] = 1e-5
    """Allowed error from iteration, mesh and grouped rows (not angles), over the largest flux."""
    max_iterations: Iterations = 500
    """For `isif`: the most source iterations."""
    out_of_range: Literal["clamp", "refuse"] = "clamp"
    """Beyond the range of a gas or cloud table: warn and go on, or refuse."""


def method_for(solver: Solver, optics: OpticsRules) -> Method:
    needs_adding = optics.needs_adding()
    method = solver.method or ("adding" if needs_adding or optics.is_k_distribution else "isif")
    if method == "isif" and needs_adding:
        refuse(needs_adding, 'cannot be honoured by isif; set solver.method to "adding"')
    return method


def streams_for(
    solver: Solver, method: Method, optics: OpticsRules, has_stokes: bool
) -> dict[Domain, int]:
    fewest, reason = _fewest_streams(solver, method, has_stokes)
    # With gases nothing polarizes the longwave, so its fluxes can do with two streams.
    is_exempt = method == "adding" and optics.is_k_distribution and not has_stokes
    for name in ("streams",) if is_exempt else ("streams", "longwave_streams"):
        if solver.given(name) and getattr(solver, name) < fewest:
            refuse(f"solver.{name}", f"is {getattr(solver, name)}; {reason}")
    streams = solver.streams or (_RADIANCE_STREAMS if has_stokes else _DEFAULT_STREAMS[method])
    # The ecCKD tables were fitted with a diffusivity factor, and are most accurate with it.
    is_ecckd = optics.is_k_distribution and not optics.is_rrtmgp
    longwave = 2 if method == "adding" and is_ecckd and not has_stokes else streams
    return {"shortwave": streams, "longwave": solver.longwave_streams or longwave}


def _fewest_streams(solver: Solver, method: Method, has_stokes: bool) -> tuple[int, str]:
    if method == "isif":
        other = 'solver.method "adding" takes 2 or more'
        return _FEWEST_ISIF_STREAMS, f"isif needs at least {_FEWEST_ISIF_STREAMS}, while {other}"
    if has_stokes or solver.polarized:  # two streams have no moment of Rayleigh's matrix
        return 4, f"{'stokes' if has_stokes else 'solver.polarized'} needs at least 4"
    return 2, ""
