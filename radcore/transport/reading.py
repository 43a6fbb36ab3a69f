"""Accessors for the arrays of a `Problem` that have more than one form."""

from radcore.base.numerics import TINY
from radcore.simd.arrays import as_lanes
from radcore.simd.jit import any_int, inline
from radcore.simd.lanes import Lanes, minimum, splat, where
from radcore.transport.parabola import Parabola, planck_parabola, plus_scaled, scaled
from radcore.transport.problem import OpticalProperties, Sources


@inline
def ssa_of(properties: OpticalProperties, column: int, layer: int, block: int) -> Lanes:
    if not properties.ssa.shape[1]:
        return splat(0.0)
    return as_lanes(properties.ssa)[column, layer, block]


@inline
def planck_in(sources: Sources, column: int, layer: int, block: int) -> Parabola:
    levels, parts = as_lanes(sources.level_planck), as_lanes(sources.planck)[column, layer]
    if len(parts) == 3:
        return Parabola(parts[0, block], parts[1, block], parts[2, block])
    top, bottom = levels[column, layer, block], levels[column, layer + 1, block]
    if len(parts) == 1:
        return planck_parabola(top, bottom, parts[0, block])
    return Parabola(0.5 * (top + bottom), 0.5 * (bottom - top), splat(0.0))


@inline
def planck_derivative(sources: Sources, column: int, layer: int, block: int, part: int) -> Parabola:
    """Differentiate `planck_in` in the Planck function of the top (`part` 0), layer or bottom."""
    by_mean = _by_parameter(sources, column, layer, block, any_int(1))
    if part == 1:
        return scaled(splat(1.0 - 2.0 * sources.level_weight), by_mean)
    by_end = _by_parameter(sources, column, layer, block, part)
    return plus_scaled(by_end, splat(sources.level_weight), by_mean)


@inline
def _by_parameter(sources: Sources, column: int, layer: int, block: int, part: int) -> Parabola:
    """Differentiate `planck_parabola` in its top (`part` 0), mean (1) or bottom (2) value."""
    levels = as_lanes(sources.level_planck)
    top, bottom = levels[column, layer, block], levels[column, layer + 1, block]
    mean = planck_in(sources, column, layer, block).mean
    is_lowered = minimum(minimum(top + bottom - 3.0 * mean, mean), minimum(top, bottom)) > TINY
    inverse = 1.0 / (top + bottom)
    if part == 1:
        slope = where(is_lowered, 1.5 * (bottom - top) * inverse, 0.0)
        return Parabola(splat(1.0), slope, where(is_lowered, 0.5, -1.0))
    other, sign = (bottom, -1.0) if part == 0 else (top, 1.0)
    slope = sign * where(is_lowered, 3.0 * (mean * inverse) * (other * inverse), 0.5)
    return Parabola(splat(0.0), slope, where(is_lowered, 0.0, 0.5))
