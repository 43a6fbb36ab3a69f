"""A result as an xarray Dataset, with CF names."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray

from radcore.views.attributes import attributes_of
from radcore.views.bands import band_limits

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
    variables = {
        name.replace(".", "_"): xarray.Variable(axes, np.array(values), attributes_of(name, unit))
        for name, axes, values, unit in fields
    }
    coordinates = {
        axis: variables.pop(name) for name, axis in _COORDINATES.items() if name in variables
    }
    if "stokes_edge" in coordinates:
        limits = band_limits(coordinates["stokes_edge"].to_numpy())
        for name, limit in zip(("wavelength_from", "wavelength_to"), limits, strict=True):
            coordinates[name] = xarray.Variable("wavelength", limit, attributes_of(name, "um"))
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
        name: xarray.Variable(axes, values, attributes_of(name, unit))
        for name, values, unit in (
            ("degree_of_polarization", degree, "1"),
            ("angle_of_polarization", angle, "degree"),
        )
    }
