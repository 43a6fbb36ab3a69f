"""Where the sun is, from the Astronomical Almanac's short formulas: 0.01 degree, 1950 to 2050."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import cftime
import numpy as np
from numpy.typing import ArrayLike

from radcore.base.numerics import Floats
from radcore.base.solar import cosine_terms, days_since_2000, orbit
from radcore.errors import quoted, refuse

__all__ = ["Position", "Sunlight", "mean_sunlight", "position"]

_DAY = timedelta(days=1)
_LONGEST_PIECE = timedelta(minutes=30)  # the declination moves by under 0.01 degree


class Position(NamedTuple):
    """The sun at an instant, from `position`.

    Attributes:
        cos_zenith: The cosine of the solar zenith angle, without refraction. Negative at night.
        declination: In degrees.
        distance: In astronomical units.
    """

    cos_zenith: Floats
    declination: float
    distance: float


class Sunlight(NamedTuple):
    """Means over a span of time, from `mean_sunlight`.

    Attributes:
        cos_zenith: The cosine of the solar zenith angle. Night counts as 0.
        sunlit_fraction: The fraction of the span in which the sun is up.
        distance: In astronomical units.
    """

    cos_zenith: Floats
    sunlit_fraction: Floats
    distance: float


def position(time: datetime, latitude: ArrayLike, longitude: ArrayLike) -> Position:
    """Finds the sun at an instant.

    Args:
        time: A datetime, which is UTC if it has no zone, or a cftime date.
        latitude: In degrees north, of any shape.
        longitude: In degrees east, of a shape that broadcasts with that.

    Returns:
        The cosine of the solar zenith angle at each place, the declination and the distance.

    Example:
        >>> from datetime import datetime
        >>> from radcore_client import sun
        >>> round(sun.position(datetime(2020, 6, 21, 12), 45.0, 0.0).declination, 1)
        23.4
    """
    north, east = np.radians(place(latitude, longitude))
    declination, greenwich, distance = orbit(days_since_2000(in_utc(time)))
    steady, swing = cosine_terms(north, declination)
    cosine = np.clip(steady + swing * np.cos(greenwich + east), -1.0, 1.0)
    return Position(cosine, math.degrees(declination), distance)


def mean_sunlight(
    start: datetime, duration: timedelta, latitude: ArrayLike, longitude: ArrayLike
) -> Sunlight:
    """Averages the sun over a span of time, in closed form between sunrise and sunset.

    Args:
        start: A datetime, which is UTC if it has no zone, or a cftime date.
        duration: The length of the span.
        latitude: In degrees north, of any shape.
        longitude: In degrees east, of a shape that broadcasts with that.

    Returns:
        The mean cosine of the solar zenith angle, the sunlit fraction and the distance.

    Example:
        >>> from datetime import datetime, timedelta
        >>> from radcore_client import sun
        >>> day = sun.mean_sunlight(datetime(2020, 3, 20), timedelta(days=1), 0.0, 0.0)
        >>> round(float(day.cos_zenith), 3)  # 1 / pi, on the equator at an equinox
        0.318
    """
    north, east = np.radians(place(latitude, longitude))
    start = in_utc(start)
    pieces = math.ceil(positive_span("duration", duration) / _LONGEST_PIECE)
    turn = 2 * math.pi * (duration / _DAY) / pieces
    cosine, sunlit, distance = np.zeros(north.shape), np.zeros(north.shape), 0.0
    for piece in range(pieces):
        declination, greenwich, far = orbit(
            days_since_2000(start + duration * ((piece + 0.5) / pieces))
        )
        steady, swing = cosine_terms(north, declination)
        sunset = np.arccos(np.clip(-steady / swing, -1.0, 1.0))  # 0 in polar night, pi in polar day
        first = (greenwich + east - turn / 2 + math.pi) % (2 * math.pi) - math.pi
        for noon in (0.0, 2 * math.pi):  # a piece may cross midnight
            rise = np.clip(first - noon, -sunset, sunset)
            fall = np.clip(first + turn - noon, -sunset, sunset)
            cosine += steady * (fall - rise) + swing * (np.sin(fall) - np.sin(rise))
            sunlit += fall - rise
        distance += far / pieces
    whole = turn * pieces
    return Sunlight(np.clip(cosine / whole, 0.0, 1.0), np.minimum(sunlit / whole, 1.0), distance)


def in_utc(time: Any) -> Any:
    """A cftime date has no zone, and stays as it is."""
    if calendar_of(time) is not None:
        return time
    if not isinstance(time, datetime):
        allowed = "a datetime.datetime, or a cftime date that has a calendar"
        refuse("time", f"is {quoted(time)}; it must be {allowed}")
    return time.replace(tzinfo=UTC) if time.utcoffset() is None else time.astimezone(UTC)


def calendar_of(time: Any) -> str | None:
    """That of a cftime date, or else None."""
    return time.calendar or None if isinstance(time, cftime.datetime) else None


def positive_span(name: str, span: timedelta) -> timedelta:
    if not isinstance(span, timedelta) or span <= timedelta(0):
        refuse(name, f"is {quoted(span)}; it must be a positive datetime.timedelta")
    return span


def place(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """A checked copy of both, broadcast together and stacked."""
    north, east = _degrees("latitude", latitude, 90.0), _degrees("longitude", longitude, 360.0)
    try:
        return np.stack(np.broadcast_arrays(north, east))
    except ValueError:
        refuse("longitude", f"has the shape {east.shape}, but latitude has {north.shape}", "shape")


def _degrees(name: str, given: ArrayLike, most: float) -> Floats:
    try:
        values: Floats = np.ma.filled(np.ma.array(given, float), np.nan)
    except (TypeError, ValueError):
        refuse(name, "must be a number or an array of numbers, in degrees")
    outside = values[~(np.abs(values) <= most)]
    if outside.size:
        refuse(name, f"holds {outside[0]:g}; it must lie from {-most:g} to {most:g} degrees")
    return values
