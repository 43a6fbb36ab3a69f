"""The `solver` section, and the choice of solver that a request comes to."""

from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, Field

from radcore.errors import refuse
from radcore.schema.optics import Domain, OpticsRules
from radcore.schema.quantity import Quantity
from radcore.schema.section import Count, Section, Switch

Method: TypeAlias = Literal["isif", "adding"]

_DEFAULT_STREAMS = {"isif": 16, "adding": 4}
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
    """By default `adding` for `gases` or where `asymmetry` is given, and otherwise `isif`."""
    streams: Streams | None = None
    """Number of streams, over both hemispheres. `isif`: 16 by default, at least 6. `adding`: 4."""
    longwave_streams: Streams | None = None
    """Number of longwave streams. By default `streams`, but 2 for ecCKD with `adding`."""
    polarized: Switch | None = None
    """True by default for `isif`. `adding` is a scalar solver, and refuses true."""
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
    if method == "adding" and solver.polarized:
        refuse(
            "solver.polarized",
            "is true, but adding is a scalar solver. Polarization needs "
            'solver.method "isif", which takes no asymmetry, clouds or aerosols',
        )
    return method


def streams_for(solver: Solver, method: Method, optics: OpticsRules) -> dict[Domain, int]:
    for name in ("streams", "longwave_streams") if method == "isif" else ():
        if solver.given(name) and getattr(solver, name) < _FEWEST_ISIF_STREAMS:
            refuse(
                f"solver.{name}",
                f"is {getattr(solver, name)}; isif needs at least {_FEWEST_ISIF_STREAMS}, "
                'while solver.method "adding" takes 2 or more',
            )
    streams = solver.streams or _DEFAULT_STREAMS[method]
    # The ecCKD tables were fitted with a diffusivity factor, and are most accurate with it.
    is_ecckd = optics.is_k_distribution and not optics.is_rrtmgp
    longwave = 2 if method == "adding" and is_ecckd else streams
    return {"shortwave": streams, "longwave": solver.longwave_streams or longwave}
