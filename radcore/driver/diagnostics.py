"""Outputs that are worked out after the fluxes, each on a switch of the `outputs` section."""

import math

import numpy as np

from radcore.columns.batch import Fields
from radcore.columns.temperatures import level_slopes
from radcore.fluxes.broadband import Problems, adding_for
from radcore.fluxes.heating import heat_capacity
from radcore.rce.balance import LAYERS, LEVELS, SURFACE, emission_slopes
from radcore.rce.humidity import humidity_of
from radcore.rce.optics_jacobian import optics_jacobian
from radcore.transport.adding.regions import cloud_cover
from radcore.transport.problem import NO_CLOUDS, Linearization


def _cloud_cover(problems: Problems, fluxes: Fields) -> Fields:
    temperatures = problems.temperatures
    clouds = NO_CLOUDS if temperatures is None else problems.optics.clouds(temperatures)
    cover = cloud_cover(clouds) if clouds.fraction.size else np.zeros(problems.columns.count)
    return {"cloud_cover": cover}


def _heating_jacobian(problems: Problems, fluxes: Fields) -> Fields:
    """For one column or none. With ISIF too, the adding solver computes the Jacobian."""
    columns, optics, temperatures = problems.columns, problems.optics, problems.temperatures
    if temperatures is None or "longwave" not in columns.plan.streams:
        return {}
    assert temperatures.layers is not None
    grid, longwave = optics.grid("longwave"), problems.of("longwave")
    nodes = np.empty((columns.count, 2 * columns.layers + 2))
    nodes[:, LEVELS], nodes[:, LAYERS], nodes[:, SURFACE] = temperatures
    rates = np.empty((columns.count, columns.layers, nodes.shape[1]))
    if columns.count:
        weights = np.zeros((nodes.shape[1], grid.points))
        weights[LAYERS] = 4.0 * math.pi * longwave.properties.absorption_depth()[0]
        linearized = Linearization(weights, emission_slopes(columns, grid, nodes, longwave)[0])
        jacobian = adding_for(columns.plan, "longwave").jacobian(longwave, linearized)
        jacobian[:, LAYERS] += optics_jacobian(
            columns, optics, nodes[0], humidity_of(columns, optics)
        )
        rates[0] = jacobian[LAYERS] / np.asarray(heat_capacity(columns)).T
    by_layer = rates[..., LAYERS]
    if columns.levels_follow_layers:
        slopes = level_slopes(temperatures.layers, columns.mass)
        by_layer = by_layer + np.einsum("cik,ckj->cij", rates[..., LEVELS], slopes)
    return {"heating_jacobian": by_layer, "heating_surface_jacobian": rates[..., SURFACE]}


# By the name of its switch. Each is given the fields so far, top first, and returns its own.
DIAGNOSTICS = {"cloud_cover": _cloud_cover, "heating_jacobian": _heating_jacobian}
