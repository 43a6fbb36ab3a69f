"""`solve` for a run of columns: spectral light, summed into fluxes and heating rates."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from radcore.batch import Fields
from radcore.columns import Columns
from radcore.numerics import Floats
from radcore.optics.model import Optics
from radcore.optics.sources import problem_for
from radcore.optics.temperature import Temperatures
from radcore.schema.plan import Kind, Plan
from radcore.schema.result import NOT_CONVERGED
from radcore.transport.adding.solver import Adding
from radcore.transport.isif.solver import Isif
from radcore.transport.problem import Detail, Light, Problem, Solver
from radcore.transport.totals import broadband

_SUFFIX = {"shortwave": "sw", "longwave": "lw"}

ProblemOf: TypeAlias = Callable[[Kind], Problem]


def problems_for(columns: Columns, optics: Optics, temperatures: Temperatures | None) -> ProblemOf:
    """Sets each problem up on demand, and keeps it only if `outputs` will solve it again."""

    def problem_of(kind: Kind) -> Problem:
        return problem_for(kind, columns, optics, temperatures)

    return (
        functools.cache(problem_of)
        if columns.request.outputs.needs_the_medium_again
        else problem_of
    )


def solve_lights(plan: Plan, problem_of: ProblemOf) -> dict[Kind, Light]:
    detail = Detail.BY_POINT if plan.request.outputs.band_count else Detail.TOTALS
    return {kind: solver_for(plan, kind).solve(problem_of(kind), detail) for kind in plan.streams}


def solver_for(plan: Plan, kind: Kind) -> Solver:
    if plan.method == "adding":
        return Adding(plan.streams[kind])
    return isif_for(plan, kind)


def isif_for(plan: Plan, kind: Kind) -> Isif:
    settings = plan.request.solver
    return Isif(plan.streams[kind], plan.is_polarized, settings.tolerance, settings.max_iterations)


def flux_fields(
    columns: Columns,
    lights: dict[Kind, Light],
    summed: Callable[[Kind, Floats], Floats] = lambda kind, spectral: broadband(spectral),
) -> Fields:
    """`summed` turns (column, level, point) into (..., column, level)."""
    fields: Fields = {}
    capacity = heat_capacity(columns)
    for kind, light in lights.items():
        suffix = _SUFFIX[kind]
        up, down = summed(kind, light.up), summed(kind, light.down)
        fields[f"flux_up_{suffix}"], fields[f"flux_down_{suffix}"] = up, down
        if kind == "shortwave":
            # Round-off must not give a host a negative diffuse flux.
            fields["flux_direct_sw"] = np.minimum(summed(kind, light.direct), down)
        net = down - up
        _accumulate(fields, "flux_net", net)
        if capacity is not None:
            fields[f"heating_rate_{suffix}"] = heating = (net[..., :-1] - net[..., 1:]) / capacity
            _accumulate(fields, "heating_rate", heating)
    return fields


def heat_capacity(columns: Columns) -> Floats | None:
    """(column, layer), J/m2/K, if the layers have a mass."""
    if columns.mass is None:
        return None
    return columns.mass * columns.per_column(columns.request.atmosphere.heat_capacity)[:, None]


def _accumulate(fields: Fields, name: str, part: Floats) -> None:
    fields[name] = fields[name] + part if name in fields else part


def convergence_fields(columns: Columns, solves: list[Light]) -> Fields:
    first, *others = solves
    residual, iterations = first.residual, first.iterations
    for light in others:
        residual = np.maximum(residual, light.residual)
        iterations = np.maximum(iterations, light.iterations)
    tolerance = columns.request.solver.tolerance
    converged = residual <= tolerance
    if not converged.all():
        column = converged.argmin()
        columns.note(
            NOT_CONVERGED,
            ~converged,
            f"after {iterations[column]:.0f} iterations the error is {residual[column]:.2g} of the "
            f"largest flux, and solver.tolerance is {tolerance:g}. Raise it, or "
            "solver.max_iterations.",
        )
    return {"converged": converged, "iterations": iterations.astype(int), "residual": residual}
