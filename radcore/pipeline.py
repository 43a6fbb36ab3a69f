"""The whole calculation: request -> columns -> optics -> transport -> result."""

import math

import numpy as np

from radcore.batch import Fields, in_chunks
from radcore.columns import Columns
from radcore.errors import refuse
from radcore.fluxes import convergence_fields, flux_fields, problems_for, solve_lights
from radcore.numerics import WIDTH
from radcore.optics.gases.model import GasesColumns, GasesModel
from radcore.optics.layers import LayersModel
from radcore.optics.model import OpticsModel, chunk_size
from radcore.optics.spectrum import SpectrumModel
from radcore.optics.temperature import given_temperatures
from radcore.outputs import band_fields, clear_sky_fields, surface_jacobian
from radcore.packing import packed
from radcore.radiances import stokes_fields
from radcore.schema.gases import GasesOptics
from radcore.schema.optics import SpectrumOptics
from radcore.schema.plan import Call, Plan, plan_for
from radcore.schema.request import Request
from radcore.schema.result import Result
from radcore.streaming import can_stream, streamed_light
from radcore.thermal.equilibrium import solve_equilibrium

_STREAMED_CHUNKS = 6  # times as many columns, since their spectral arrays are never whole
_SOLVED_APART = ("clear_sky.flux_net", "surface_jacobian")


def run(request: Request, call: Call) -> Result:
    plan = plan_for(request, call)
    model = _optics_model(plan)
    fields, warnings = in_chunks(plan, _columns_at_once(plan, model), lambda c: _answer(c, model))
    return packed(fields, model.warnings + warnings, plan)


def _answer(columns: Columns, model: OpticsModel) -> Fields:
    optics = model.for_columns(columns)
    found: Fields = {}
    if columns.plan.call == "equilibrium":
        temperatures, lights, found = solve_equilibrium(columns, optics)
        problem_of = problems_for(columns, optics, temperatures)
    elif isinstance(optics, GasesColumns) and can_stream(columns.plan):
        temperatures = given_temperatures(columns)
        assert temperatures is not None
        lights = {
            kind: streamed_light(kind, columns, optics, temperatures)
            for kind in columns.plan.streams
        }
    else:
        temperatures = given_temperatures(columns)
        problem_of = problems_for(columns, optics, temperatures)
        lights = solve_lights(columns.plan, problem_of)
    fields, solves = flux_fields(columns, lights), list(lights.values())
    wanted = columns.request.outputs
    if wanted.clear_sky:
        clear_sky, more_solves = clear_sky_fields(columns, problem_of, fields)
        fields, solves = fields | clear_sky, solves + more_solves
    if wanted.band_count:
        fields |= band_fields(columns, optics, lights)
    if wanted.surface_jacobian and "longwave" in lights:
        assert temperatures is not None
        fields["surface_jacobian"], light = surface_jacobian(
            columns, optics.grid("longwave"), problem_of("longwave"), temperatures
        )
        solves.append(light)
    if columns.request.stokes is not None:
        stokes, more_solves = stokes_fields(columns, model.for_radiances(columns), temperatures)
        fields, solves = fields | stokes, solves + more_solves
    fields |= convergence_fields(columns, solves)
    if found:
        fields |= found | {"converged": fields["converged"] & found["converged"]}
    return _finite(fields, columns)


def _optics_model(plan: Plan) -> OpticsModel:
    optics = plan.request.optics
    if isinstance(optics, SpectrumOptics):
        return SpectrumModel(optics, plan)
    if isinstance(optics, GasesOptics):
        return GasesModel(optics, plan)
    return LayersModel(optics, plan)


def _columns_at_once(plan: Plan, model: OpticsModel) -> int:
    if plan.call == "equilibrium":
        return 1  # each column takes its own path
    size, layers = model.columns_at_once, plan.layout.layers
    if can_stream(plan):
        return _STREAMED_CHUNKS * size
    if plan.request.outputs.band_count:
        size = min(size, chunk_size(layers, plan.request.outputs.band_count))
    if plan.request.stokes is not None:
        wavelengths, *directions = plan.request.stokes.shape(layers)
        size = min(size, chunk_size(layers + math.prod(directions), WIDTH * wavelengths))
    return size


def _finite(fields: Fields, columns: Columns) -> Fields:
    """The last guard. Every flux enters `flux_net`, and every part of the heating its total."""
    for name in ("flux_net", "heating_rate", "residual", "stokes.I", *_SOLVED_APART):
        if name in fields and not math.isfinite(fields[name].sum()):
            column = columns.start + np.argwhere(~np.isfinite(fields[name]))[0, 0]
            refuse((), f"is too extreme: {name} is not finite in column {column}")
    return fields
