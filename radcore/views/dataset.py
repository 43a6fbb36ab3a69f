"""A result as an xarray Dataset, with CF names."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray

from radcore.views.bands import band_limits

_CF_BY_DOMAIN = {
    name: standard_name
    for suffix, domain in (("sw", "shortwave"), ("lw", "longwave"))
    for name, standard_name in (
        (f"flux_up_{suffix}", f"upwelling_{domain}_flux_in_air"),
        (f"flux_down_{suffix}", f"downwelling_{domain}_flux_in_air"),
        (f"heating_rate_{suffix}", f"tendency_of_air_temperature_due_to_{domain}_heating"),
    )
}
_CF_NAMES = {
    **_CF_BY_DOMAIN,
    **{f"clear_sky.{name}": f"{cf}_assuming_clear_sky" for name, cf in _CF_BY_DOMAIN.items()},
    "flux_direct_sw": "direct_downwelling_shortwave_flux_in_air",
    "heating_rate": "tendency_of_air_temperature_due_to_radiative_heating",
    "top_of_atmosphere.flux_up_lw": "toa_outgoing_longwave_flux",
    "top_of_atmosphere.flux_up_sw": "toa_outgoing_shortwave_flux",
    "top_of_atmosphere.flux_down_sw": "toa_incoming_shortwave_flux",
    "top_of_atmosphere.clear_sky_flux_up_lw": "toa_outgoing_longwave_flux_assuming_clear_sky",
    "top_of_atmosphere.clear_sky_flux_up_sw": "toa_outgoing_shortwave_flux_assuming_clear_sky",
    "cloud_cover": "cloud_area_fraction",
    "temperature": "air_temperature",
    "level_temperature": "air_temperature",
    "surface_temperature": "surface_temperature",
}
_COORDINATES = {
    "stokes_wavelength_um": "wavelength",
    "stokes_band_edges_um": "stokes_edge",
    "stokes_levels": "stokes_level",
    "stokes_cos_polar": "cos_polar",
    "stokes_azimuth": "azimuth",
    "bands_edges_um": "band_edge",
    "bands_levels": "band_level",
}


def to_dataset(
    fields: Iterable[tuple[str, tuple[str, ...], Any, str]], findings: list[dict[str, Any]]
) -> xarray.Dataset:
    """A variable for each name, axes, values and unit. A group's `a.b` is named `a_b`."""
    variables = {}
    for name, axes, values, unit in fields:
        attributes = {"units": unit}
        if name in _CF_NAMES:
            attributes["standard_name"] = _CF_NAMES[name]
        variables[name.replace(".", "_")] = xarray.Variable(axes, np.array(values), attributes)
    coordinates = {
        axis: variables.pop(name) for name, axis in _COORDINATES.items() if name in variables
    }
    if "stokes_edge" in coordinates:
        limits = band_limits(coordinates["stokes_edge"].to_numpy())
        for name, limit in zip(("wavelength_from", "wavelength_to"), limits, strict=True):
            coordinates[name] = xarray.Variable("wavelength", limit, {"units": "um"})
    dataset = xarray.Dataset(variables, coordinates, warning_attributes(findings))
    return dataset.assign(_polarization(dataset)) if "stokes_I" in dataset else dataset


def warning_attributes(findings: list[dict[str, Any]]) -> dict[str, str]:
    """As text, which a NetCDF attribute can hold: a line for each warning, and findings as JSON."""
    lines = "\n".join(finding["message"] for finding in findings)
    return {"warnings": lines, "findings": json.dumps(findings)} if findings else {}


def _polarization(dataset: xarray.Dataset) -> dict[str, xarray.Variable]:
    """Both are 0 where there is no radiance. The angle is from the vertical plane, toward +U."""
    I, Q, U = (dataset[f"stokes_{name}"].to_numpy() for name in "IQU")
    V = np.asarray(dataset.get("stokes_V", 0.0))  # a result of 0.1.0 has none
    degree = np.divide(np.hypot(np.hypot(Q, U), V), I, out=np.zeros_like(I), where=I > 0.0)
    angle = np.degrees(0.5 * np.arctan2(U + 0.0, Q + 0.0))  # adding 0 turns -0.0 into 0.0
    axes = dataset["stokes_I"].dims
    return {
        "degree_of_polarization": xarray.Variable(axes, degree, {"units": "1"}),
        "angle_of_polarization": xarray.Variable(axes, angle, {"units": "degree"}),
    }
