"""The air that `atmosphere.above_top` adds: its pressures, temperatures, vapour and ozone.

Each is the standard atmosphere's, plus a departure that is the column's own at its top and fades
in proportion to pressure. In every function `pressure` is (column, level) in Pa: the caller's
levels, top first. What is returned is top first too.
"""

import numpy as np

from radcore.base.numerics import Floats
from radcore.columns.standard import standard_ozone, standard_temperature, standard_vapour
from radcore.schema.plan import ADDED_LAYERS

# The added levels' heights above the top, in scale heights. The first layers are thin, because
# opaque g-points see only the nearest air. From 700 hPa the last level is near the stratopause.
_HEIGHTS: Floats = 6.5 * np.sinh(np.linspace(3.6, 0.0, ADDED_LAYERS)) / np.sinh(3.6)
# Pressure as a fraction of the top's: at the levels from space down to the top, and in the layers.
_LEVELS: Floats = np.concatenate([[0.0], np.exp(-_HEIGHTS)])
_LAYERS = 0.5 * (_LEVELS[:-1] + _LEVELS[1:])
# What is left of the departure at the added levels and in the layers. The lowest layer has it all.
_LEFT_AT_LEVELS, _LEFT_IN_LAYERS = _LEVELS[:-1] / _LAYERS[-1], _LAYERS / _LAYERS[-1]
# Pa. A top at 0 Pa gets air of no account, so that no layer's pressure or mass is 0.
_LEAST_PRESSURE = 1e-15
_SCALE_HEIGHT = 7000.0  # m
_SLIVERS = 1e-5  # of the top's pressure


def added_pressures(pressure: Floats) -> Floats:
    """(column, added + 1) in Pa: the added levels, and then the caller's top."""
    return _top(pressure) * _LEVELS


def added_altitudes(top_level: Floats) -> Floats:
    """(column,) -> (column, added) in m. They are nominal: the added mass comes from pressure."""
    heights: Floats = _SCALE_HEIGHT * np.append(_HEIGHTS[0] + 1.0, _HEIGHTS[:-1])
    return top_level[:, None] + heights


def added_temperatures(top_level: Floats, pressure: Floats) -> tuple[Floats, Floats]:
    """Those of the added levels and layers, each (column, added), from the top's (column,); K."""
    top = _top(pressure)
    departure = top_level[:, None] - standard_temperature(top)
    return (
        standard_temperature(top * _LEVELS[:-1]) + departure * _LEFT_AT_LEVELS,
        standard_temperature(top * _LAYERS) + departure * _LEFT_IN_LAYERS,
    )


def temperature_slopes() -> tuple[Floats, Floats]:
    """The derivatives of `added_temperatures` by the top level's temperature, each (added,)."""
    return _LEFT_AT_LEVELS.copy(), _LEFT_IN_LAYERS.copy()


def top_level_temperature(top_layer: Floats, pressure: Floats) -> Floats:
    """(column,) in K, for a request that has only the layers' temperatures.

    The standard lapse rate leads up from the top layer's middle. It counts for less as the top
    nears 0 Pa, where the level has the layer's temperature, as it has under space.
    """
    top, middle = _top(pressure), _middle(pressure)
    rise = (standard_temperature(top) - standard_temperature(middle)) * top / middle
    return top_layer + rise[:, 0]


def added_vapour(top_layer: Floats, pressure: Floats) -> Floats:
    """The added layers' mole fraction (column, added), from the top layer's (column,)."""
    ratio = top_layer[:, None] / standard_vapour(_middle(pressure))
    faded = 1.0 + (ratio - 1.0) * _LEFT_IN_LAYERS
    return np.asarray(standard_vapour(_top(pressure) * _LAYERS) * faded)


def added_ozone(top_layer: Floats, pressure: Floats) -> Floats:
    """As `added_vapour`, but an excess is carried up as a difference.

    The standard ozone rises 260-fold with height, which would magnify a ratio above 1.
    """
    at_top, standard = standard_ozone(_middle(pressure)), standard_ozone(_top(pressure) * _LAYERS)
    departure = (top_layer[:, None] - at_top) * _LEFT_IN_LAYERS
    return np.asarray(standard + departure * np.where(departure > 0.0, 1.0, standard / at_top))


def _top(pressure: Floats) -> Floats:
    return np.maximum(pressure[:, :1], _LEAST_PRESSURE)


def _middle(pressure: Floats) -> Floats:
    """Of the top layer. Slivers above it, which pad a short sounding in a batch, do not count."""
    is_below = pressure > pressure[:, :1] * (1.0 + _SLIVERS)
    return 0.5 * (pressure[:, :1] + np.take_along_axis(pressure, is_below.argmax(1)[:, None], 1))
