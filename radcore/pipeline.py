"""The whole calculation: request -> columns -> optics -> transport -> result."""

import math

import numpy as np

from radcore.batch import Fields, in_chunks
from radcore.columns import Columns
from radcore.errors import refuse
from radcore.fluxes import convergence_fields, flux_fields, solve_lights
from radcore.optics.layers import LayersModel
from radcore.optics.model import OpticsModel, chunk_size
from radcore.optics.spectrum import SpectrumModel
from radcore.optics.temperature import given_temperatures
from radcore.packing import packed
from radcore.radiances import stokes_fields
from radcore.schema.optics import SpectrumOptics
from radcore.schema.plan import Call, Plan, plan_for
from radcore.schema.request import Request
from radcore.schema.result import Result
from radcore.thermal.equilibrium import solve_equilibrium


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
    else:
        temperatures = given_temperatures(columns)
        lights = solve_lights(columns, optics, temperatures)
    fields, solves = flux_fields(columns, lights), list(lights.values())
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
    return LayersModel(optics, plan)


def _columns_at_once(plan: Plan, model: OpticsModel) -> int:
    if plan.call == "equilibrium":
        return 1  # each column takes its own path
    if plan.request.stokes is None:
        return model.columns_at_once
    wavelengths, *directions = plan.request.stokes.shape(plan.layout.layers)
    rows = plan.layout.layers + math.prod(directions)
    return min(model.columns_at_once, chunk_size(rows, 8 * wavelengths))


def _finite(fields: Fields, columns: Columns) -> Fields:
    """The last guard. Every flux enters `flux_net`, and every part of the heating its total."""
    for name in ("flux_net", "heating_rate", "residual", "stokes.I"):
        if name in fields and not math.isfinite(fields[name].sum()):
            column = columns.start + np.argwhere(~np.isfinite(fields[name]))[0, 0]
            refuse((), f"is too extreme: {name} is not finite in column {column}")
    return fields
