"""The Earth's orbit, by the Astronomical Almanac's short formulas: 0.01 degree, 1950 to 2050."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from radcore.base.numerics import Floats

_EPOCH = datetime(2000, 1, 1, 12, tzinfo=UTC)
_DAY = timedelta(days=1)
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_YEAR_LENGTHS = {"360_day": 360, "all_leap": 366, "366_day": 366}
_MODEL_YEAR = datetime(2001, 1, 1, tzinfo=UTC)  # a year of 365 days, midway between leap years


def days_since_2000(time: Any) -> float:
    """From noon UTC on 1 January, for a datetime, which is UTC if it has no zone, or a cftime date.

    A date of a model's calendar, or of a distant year, is put at the same fraction of a year of
    today's orbit, with the same time of day.
    """
    if isinstance(time, datetime):
        return ((time.replace(tzinfo=UTC) if time.utcoffset() is None else time) - _EPOCH) / _DAY
    clock = timedelta(0, time.second, time.microsecond, 0, time.minute, time.hour)
    if time.calendar in _REAL_CALENDARS and 1600 <= time.year <= 2500:
        return (datetime(time.year, time.month, time.day, tzinfo=UTC) + clock - _EPOCH) / _DAY
    day = int((time.dayofyr - 0.5) * 365 / _YEAR_LENGTHS.get(time.calendar, 365))
    return (_MODEL_YEAR + day * _DAY + clock - _EPOCH) / _DAY


def orbit(days: float) -> tuple[float, float, float]:
    """Declination and Greenwich hour angle in radians, and distance in astronomical units."""
    mean_longitude = 280.460 + 0.9856474 * days
    anomaly = math.radians(357.528 + 0.9856003 * days)
    centre = 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    longitude = math.radians(mean_longitude + centre)
    obliquity = math.radians(23.439 - 4e-7 * days)
    ascension = math.atan2(math.cos(obliquity) * math.sin(longitude), math.cos(longitude))
    return (
        math.asin(math.sin(obliquity) * math.sin(longitude)),
        2 * math.pi * (days % 1) + math.radians(mean_longitude % 360) - ascension,
        1.00014 - 0.01671 * math.cos(anomaly) - 0.00014 * math.cos(2 * anomaly),
    )


def cosine_terms(latitude: Floats, declination: float | Floats) -> tuple[Floats, Floats]:
    """cos(zenith) is the first, plus the second times cos(hour angle). Angles are in radians."""
    return np.sin(latitude) * np.sin(declination), np.cos(latitude) * np.cos(declination)


def sun_at(days: Floats, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """The cosine of the zenith angle, and the distance. All are (column,); angles in degrees."""
    times, index = np.unique(days, return_inverse=True)
    orbits = [orbit(each) if math.isfinite(each) else 3 * (math.nan,) for each in times]
    declination, greenwich, distance = np.reshape(orbits, (-1, 3))[index].T
    steady, swing = cosine_terms(np.radians(latitude), declination)
    return np.clip(steady + swing * np.cos(greenwich + np.radians(longitude)), -1.0, 1.0), distance
