"""The whole calculation: request -> columns -> optics -> transport -> result."""

import math
from collections.abc import Callable
from typing import Any

from radcore.base.numerics import WIDTH
from radcore.columns.above_top import ExtendedColumns, warn_of_low_top
from radcore.columns.batch import Fields, even_share, in_chunks
from radcore.columns.chunk import Columns
from radcore.columns.temperatures import given_temperatures
from radcore.columns.unit_checks import check_units
from radcore.driver.diagnostics import DIAGNOSTICS
from radcore.driver.results import check_finite, convergence_fields, packed
from radcore.fluxes.broadband import Problems, general_fields
from radcore.fluxes.fused import fused_fields
from radcore.fluxes.heating import add_heating
from radcore.fluxes.stokes import stokes_fields
from radcore.optics.gases.model import GasesModel
from radcore.optics.interface import OpticsModel, chunk_size
from radcore.optics.layers import LayersModel
from radcore.optics.spectrum.model import SpectrumModel
from radcore.rce.equilibrium import solve_equilibrium
from radcore.schema.plan import Call, Plan, plan_for
from radcore.schema.request import Request
from radcore.schema.result import Result

# By `optics.model`. Each has a section of its own in `schema.request.Optics`.
OPTICS_MODELS: dict[str, Callable[[Any, Plan], OpticsModel]] = {
    "spectrum": SpectrumModel,
    "layers": LayersModel,
    "gases": GasesModel,
}


def run(request: Request, call: Call) -> Result:
    return carry_out(plan_for(request, call))


def carry_out(plan: Plan) -> Result:
    model = _model_for(plan)
    fields, findings = in_chunks(plan, _columns_at_once(plan, model), lambda c: _solve(c, model))
    return packed(fields, model.findings + findings, plan)


def _model_for(plan: Plan) -> OpticsModel:
    return OPTICS_MODELS[plan.request.optics.model](plan.request.optics, plan)


def _solve(columns: Columns, model: OpticsModel) -> Fields:
    check_units(columns)
    warn_of_low_top(columns)
    if columns.plan.added_layers:
        whole = ExtendedColumns(columns)
        fields = whole.trimmed(_fields(whole, _model_for(whole.plan)))
    else:
        fields = _fields(columns, model)
    check_finite(fields, columns)
    return fields


def _fields(columns: Columns, model: OpticsModel) -> Fields:
    optics, plan = model.for_columns(columns), columns.plan
    if plan.call == "equilibrium":
        temperatures, solved, equilibrium = solve_equilibrium(columns, optics)
    else:
        temperatures, solved, equilibrium = given_temperatures(columns), {}, {}
    problems = Problems(columns, optics, temperatures)
    fields = fused_fields(problems) if plan.is_fused else general_fields(problems, solved)
    add_heating(fields, columns)
    for switch, diagnostic in DIAGNOSTICS.items():
        if getattr(plan.request.outputs, switch):
            fields |= diagnostic(problems, fields)
    if plan.request.stokes is not None:
        fields |= stokes_fields(problems, model.for_radiances(columns, optics))
    fields |= convergence_fields(columns, problems.solves)
    if equilibrium:
        fields |= equilibrium | {"converged": fields["converged"] & equilibrium["converged"]}
    return fields


def _columns_at_once(plan: Plan, model: OpticsModel) -> int:
    if plan.call == "equilibrium" or plan.request.outputs.heating_jacobian:
        return 1  # each column has its own matrix
    layers, wanted = plan.layout.layers + plan.added_layers, plan.request.outputs
    size = max(1, model.columns_at_once * plan.layout.layers // layers)
    if plan.method == "adding":  # keeps a chunk short enough to share out, and to stop after
        order = max(plan.streams.values()) * (1 + plan.is_polarized)
        size = max(1, size // max(1, order**3 // 512))
    if moments := plan.request.optics.spectral_size(0).moments:
        size = min(size, chunk_size(layers, moments))
    if wanted.band_count:
        size = min(size, chunk_size(wanted.band_level_count(layers), wanted.band_count))
    if plan.is_fused:
        return even_share(plan.layout.size, size, model.fused_chunks * size)
    if plan.request.stokes is not None:
        wavelengths, *directions = plan.request.stokes.shape(layers)
        size = min(size, chunk_size(layers + math.prod(directions), WIDTH * wavelengths))
    return size
