"""How the net heating depends on temperature through the optical properties.

A layer's temperature changes its absorption and, at fixed relative humidity, the water vapour in it
and above it. The analytic Jacobian has only the Planck function's part. This is the rest.
"""

import numpy as np

from radcore.base.interrupt import checkpoint
from radcore.base.numerics import Floats
from radcore.columns.chunk import Columns
from radcore.columns.temperatures import levels_from_layers
from radcore.fluxes.broadband import adding_for
from radcore.optics.interface import ChunkOptics, chunk_size
from radcore.optics.sources import problem_for
from radcore.rce.balance import LAYERS, LEVELS, absorption_weights, as_temperatures, net_heating
from radcore.rce.humidity import Humidity
from radcore.transport.problem import Detail

_WARMING = 1e-3  # K, for finite differences


def optics_jacobian(
    columns: Columns, optics: ChunkOptics, temperature: Floats, humidity: Humidity | None
) -> Floats:
    """(node, layer) in W/m2/K, for one column at `temperature` (node,), in K.

    It is a finite difference at fixed emission, from the adding solver whatever the request's is.
    """
    if not optics.follows_temperature:
        return np.zeros((len(temperature), columns.layers))
    layers, mass = columns.layers, columns.relative_mass()
    warmed = np.tile(temperature, (layers + 1, 1))
    warmed[1:, LAYERS] += _WARMING * np.eye(layers)
    if columns.levels_follow_layers:  # they set the distance between clouds, and so their overlap
        warmed[:, LEVELS] = levels_from_layers(warmed[:, LAYERS], mass[None])
    heating, size = np.zeros(warmed.shape), chunk_size(layers, optics.grid("longwave").points)
    for start in range(0, len(warmed), size):
        checkpoint()
        part = warmed[start : start + size]
        copies = optics.repeated(len(part))
        if humidity is not None:
            copies.set_vapour(humidity.vapour(part[:, LAYERS]))
        _add_heating(columns.repeated(len(part)), copies, part, temperature, heating[start:])
    jacobian: Floats = (heating[1:] - heating[0]).T / _WARMING
    return jacobian


def _add_heating(
    columns: Columns, optics: ChunkOptics, warmed: Floats, emitting: Floats, heating: Floats
) -> None:
    """Add to `heating`, with optics at `warmed` (column, node) and emission at `emitting`."""
    unwarmed = as_temperatures(np.tile(emitting, (len(warmed), 1)))
    for domain in columns.plan.streams:
        problem = problem_for(domain, columns, optics, as_temperatures(warmed), emitting=unwarmed)
        fluxes = adding_for(columns.plan, domain).solve(problem, Detail.ABSORPTION)
        for column, absorption in enumerate(problem.properties.absorption_depth()):
            heating[column] += net_heating(fluxes, column, absorption_weights(absorption, columns))
