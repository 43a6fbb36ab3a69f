"""Where a coupler's sun comes from: a place on the Earth, or the host itself."""

import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radcore.base.numerics import Floats
from radcore.errors import refuse
from radcore.schema.plan import Plan
from radcore.schema.quantity import Quantity
from radcore_client import sun

_HOST_SUN = {"cos_zenith": Quantity("1", -1.0, 1.0), "distance": Quantity("1", 0.01, 100.0)}
_HIGHEST_DAWN = 0.5  # the mean cosine of a whole day's sunlight is about this


def checked_place(latitude: ArrayLike | None, longitude: ArrayLike | None) -> Floats | None:
    if latitude is None and longitude is None:
        return None
    if latitude is None or longitude is None:
        refuse("latitude", "and longitude go together; leave both out to give the host's own sun")
    place = sun.place(latitude, longitude)
    if place.ndim > 2:
        refuse("latitude", "and longitude must be one number or (column); flatten a grid")
    return place


def check_has_no_sun(sections: Mapping[str, Any]) -> None:
    for name in _HOST_SUN.keys() & sections.get("sun", {}).keys():
        advice = "leave it out, or make the coupler without latitude and longitude"
        refuse(f"sun.{name}", f"is set by the coupler, from the time and place; {advice}")


def host_sunlight(sections: dict[str, Any]) -> sun.Sunlight:
    """Takes the host's own sun out of `sections`."""
    given = sections["sun"] = {"distance": 1.0, **sections.get("sun", {})}
    if "cos_zenith" not in given:
        refuse(
            "sun.cos_zenith", "is needed by a coupler that has no latitude and longitude", "missing"
        )
    values: Any = {}
    for name, quantity in _HOST_SUN.items():
        try:
            values[name] = np.array(quantity.validate(given.pop(name)))
        except ValueError as error:
            refuse(f"sun.{name}", str(error))
    cosine = np.maximum(values["cos_zenith"], 0.0)
    return sun.Sunlight(cosine, np.sign(cosine), values["distance"])


def least_cos_zenith(cosine: Floats, rest_of_interval: timedelta) -> Floats:
    """The coupler cannot see the host's sun ahead, and a low or set one may be about to rise.

    So it solves for at least the mean cosine of an equatorial sunrise at the interval's start.
    """
    dawn = min(math.pi * (rest_of_interval / timedelta(days=1)), _HIGHEST_DAWN)
    return np.maximum(cosine, dawn)


def check_sun_fits(mean_sun: sun.Sunlight, plan: Plan) -> None:
    for name in _HOST_SUN:
        shape = np.shape(getattr(mean_sun, name))
        if shape not in ((), (1,) if plan.layout.columns else (), (plan.layout.columns,)):
            columns = plan.layout.columns or "no axis of"
            refuse(
                f"sun.{name}",
                f"has the shape {shape}, but the state has {columns} columns",
                "shape",
            )
