"""The whole calculation: request -> columns -> optics -> transport -> result."""

import math
from typing import Any

import numpy as np

from radcore.batch import Fields, in_chunks
from radcore.columns import Columns
from radcore.errors import refuse
from radcore.fluxes import solve_fluxes
from radcore.optics.layers import LayersModel
from radcore.optics.model import OpticsModel
from radcore.optics.spectrum import SpectrumModel
from radcore.schema.optics import SpectrumOptics
from radcore.schema.plan import Call, Plan, plan_for
from radcore.schema.request import Request
from radcore.schema.result import Result, outputs_of
from radcore.thermal.equilibrium import solve_equilibrium


def run(request: Request, call: Call) -> Result:
    plan = plan_for(request, call)
    model = _optics_model(plan)

    def work(columns: Columns) -> Fields:
        solve = solve_fluxes if call == "solve" else solve_equilibrium
        return _finite(solve(columns, model.for_columns(columns)), columns)

    # Each column takes its own path to equilibrium.
    size = model.columns_at_once if call == "solve" else 1
    fields, warnings = in_chunks(plan, size, work)
    return _result(fields, model.warnings + warnings, plan, call)


def _optics_model(plan: Plan) -> OpticsModel:
    optics = plan.request.optics
    if isinstance(optics, SpectrumOptics):
        return SpectrumModel(optics, plan)
    return LayersModel(optics, plan)


def _finite(fields: Fields, columns: Columns) -> Fields:
    """The last guard. Every flux enters `flux_net`, and every part of the heating its total."""
    for name in ("flux_net", "heating_rate", "residual"):
        if name in fields and not math.isfinite(fields[name].sum()):
            column = columns.start + np.argwhere(~np.isfinite(fields[name]))[0, 0]
            refuse((), f"is too extreme: {name} is not finite in column {column}")
    return fields


def _result(fields: Fields, warnings: list[str], plan: Plan, call: Call) -> Result:
    outputs = outputs_of(Result)
    values: dict[str, Any] = dict(fields)
    if plan.layout.columns is None:
        values = {name: part[0] if part.ndim > 1 else part.item() for name, part in fields.items()}
    units = {name: output.unit for name, output in outputs.items() if name in values}
    if call == "equilibrium":
        units["residual"] = "K"
    return Result.model_construct(**values, warnings=warnings, units=units)
