"""Telling a table's fill values, such as -9999, from numbers that only look like them."""

import re

import numpy as np

from radcore.base.gases import GASES
from radcore.base.numerics import Flags, Floats, Integers
from radcore.base.units import to_si
from radcore.io.profiles.names import Taken

_NINES = re.compile(r"-?(9{2,}(\.9+)?|8888(\.8+)?|7777|32767|32768)")
_LARGEST = 1e30  # NetCDF's own fill value is 1e37; CMIP's is exactly 1e20
_VAPOURS = ("specific_humidity", "mixing_ratio", "h2o")
# In SI units, what a quantity can be at all.
_POSSIBLE = {
    "pressure": (0.0, 1e9),
    "altitude": (-900.0, 1e8),
    "temperature": (60.0, 3000.0),
    "dew_point": (100.0, 350.0),
    "dew_point_depression": (-5.0, 90.0),
    "relative_humidity": (0.0, 1.5),
    "cloud_fraction": (0.0, 1.0),
    "asymmetry": (-1.0, 1.0),
    **dict.fromkeys(_VAPOURS, (0.0, 0.06)),
    **dict.fromkeys(("liquid_path", "ice_path"), (0.0, 50.0)),
    **dict.fromkeys(("liquid_water", "ice_water"), (0.0, 0.05)),
    **{name: (0.0, gas.largest) for name, gas in GASES.items() if name != "h2o"},
}
_ON_EARTH = {"pressure": 1.2e5, "altitude": 5e4}  # Pa and m: the last row of a sounding has less
_MOST_KELVINS = 40.0  # between a row and its neighbours
_SPIKE = 3.0  # times both neighbours


def fill_values(given: Floats, taken: Taken) -> Flags:
    """(row,). 99999 can be a true pressure, so such a number must also be out of place."""
    is_huge = (np.abs(given) >= _LARGEST) | ((np.abs(given) == 1e20) & (taken.wanted != "m-3"))
    is_suspect = np.array([bool(_NINES.fullmatch(f"{value:.12g}")) for value in given], bool)
    if not is_suspect.any():
        return np.asarray(is_huge)
    values = np.asarray(to_si(given, taken.unit, taken.wanted)) if taken.unit else given
    low, high = _POSSIBLE.get(taken.quantity, (0.0, np.inf))
    if taken.quantity == "relative_humidity" and not taken.unit:
        high *= 100.0
    high = np.inf if taken.wanted == "m-3" else high
    is_fill = is_huge | (is_suspect & ((values < low) | (values > high)))
    sound = np.flatnonzero(~(is_suspect | is_huge | np.isnan(values)))
    if len(sound):
        for row in np.flatnonzero(is_suspect & ~is_fill & (np.abs(given) > 99.0)).tolist():
            is_fill[row] = _is_out_of_place(taken.quantity, values, row, sound)
    return np.asarray(is_fill)


def _is_out_of_place(quantity: str, values: Floats, row: int, sound: Integers) -> bool:
    """`sound` holds the rows that are beyond doubt."""
    before, after = values[sound[sound < row][-1:]], values[sound[sound > row][:1]]
    neighbours, value = np.concatenate([before, after]), values[row]
    if quantity in _ON_EARTH:
        sign = np.sign(values[sound[-1]] - values[sound[0]])
        is_in_order = (sign * (value - before) >= 0).all() and (sign * (after - value) >= 0).all()
        return not is_in_order or bool(value > max(_ON_EARTH[quantity], _SPIKE * neighbours.max()))
    if quantity in ("temperature", "dew_point"):
        return bool((np.abs(neighbours - value) > _MOST_KELVINS).all())
    if quantity in _VAPOURS and len(neighbours) < 2:  # it does rise steeply toward the ground
        return False
    return quantity in (*_VAPOURS, *GASES) and bool(value > _SPIKE * neighbours.max())
