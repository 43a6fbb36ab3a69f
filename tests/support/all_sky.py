"""Overcast columns like those of RTE+RRTMGP's all-sky example, and its way with their longwave."""

from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np

from radcore.optics.gases import model


def overcast(request):
    """Each layer from 900 to 100 hPa has 10 g/m2 of liquid above 263 K, and of ice below 273 K."""
    air = request["atmosphere"]
    pressure, kelvin = np.asarray(air["pressure"]), np.asarray(air["temperature"])
    is_cloudy = np.abs(0.5 * (pressure[..., 1:] + pressure[..., :-1]) - 5e4) < 4e4
    clouds = {
        "fraction": 1.0 * is_cloudy,
        "liquid_path": 0.01 * (is_cloudy & (kelvin > 263.0)),
        "ice_path": 0.01 * (is_cloudy & (kelvin < 273.0)),
        "liquid_radius": np.full(kelvin.shape, 12e-6),
        "ice_radius": np.full(kelvin.shape, 47.5e-6),
    }
    return request | {"optics": request["optics"] | {"clouds": clouds}}


@contextmanager
def without_longwave_scattering():
    """Clouds then only absorb in the longwave, as in that example and in pyRTE-RRTMGP."""
    cloud_table = model._cloud_table

    def absorbing(gases, domain, phase):
        table = cloud_table(gases, domain, phase)
        if domain == "shortwave":
            return table
        extinction, coalbedo, g = table.optics.swapaxes(0, 1)
        return replace(table, optics=np.stack([extinction * coalbedo, 1.0 + 0.0 * g, g], axis=1))

    with mock.patch.object(model, "_cloud_table", absorbing):
        yield
