"""The two steps that each stream count does in its own way, and the memory that they share.

The *driver* of a source is the beam's flux on the region, or for thermal light the region's
area. With n streams to a hemisphere, a *map* is n x n + n entries: a matrix, by rows, that acts
on the downward light at some level, then the vector that a unit driver there adds.
"""

from typing import Any, NamedTuple

from radcore.numerics import Floats
from radcore.simd.jit import by_type
from radcore.simd.lanes import Lanes, LanesArray
from radcore.transport.adding.mixture import Cell
from radcore.transport.problem import Problem


class Sun(NamedTuple):
    shines: bool  # false in a thermal problem
    secant: float
    legendre: Floats  # (moment,): sqrt(l + 1/2) P_l(mu_s) / mu_s


@by_type
def add_layer(
    streams: Any,
    problem: Problem,
    sun: Sun,
    cell: Cell,
    block: int,
    below: LanesArray,
    kept: LanesArray,
) -> None:
    """Put a layer on top of `below`, the map to the light that comes back up.

    `kept` takes the old `below`, then the map across the layer, then the driver's transmission.
    """


@by_type
def descend(streams: Any, kept: LanesArray, light: LanesArray) -> tuple[Lanes, Lanes, Lanes]:
    """Carry `light`, the downward streams and then the driver, across a layer.

    Returns, at its bottom, the diffuse flux up and down, and 4 pi x the diffuse mean radiance.
    """
    raise NotImplementedError
