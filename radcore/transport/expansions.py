"""Scattering matrices as series in generalized spherical functions, and their delta-M scaling.

A series is an array (..., coefficient, order l). The coefficients are those of Hovenier, van der
Mee and Domke (2004), with the factor 2 l + 1 inside. docs/stokes.md states the conventions.
"""

import math

import numpy as np

from radcore.base.numerics import Floats
from radcore.transport.problem import OpticalProperties

ALPHA1, ALPHA2, ALPHA3, ALPHA4, BETA1, BETA2 = range(6)


def anisotropy(depolarization: Floats) -> Floats:
    """The share of molecular scattering that is a dipole's (Hansen and Travis 1974, Eq. 2.16)."""
    return (1.0 - depolarization) / (1.0 + 0.5 * depolarization)


def rayleigh_series(properties: OpticalProperties) -> Floats:
    """(column, layer, 6, 3), times the Rayleigh share of the air's scattering."""
    share = properties.rayleigh_fraction
    ratio = properties.depolarization if properties.depolarization.shape[1] else np.zeros(1)
    dipole, series = share * anisotropy(ratio), np.zeros((*share.shape, 6, 3))
    series[..., ALPHA1, 0], series[..., ALPHA1, 2] = share, 0.5 * dipole
    series[..., ALPHA2, 2], series[..., BETA1, 2] = 3.0 * dipole, math.sqrt(1.5) * dipole
    series[..., ALPHA4, 1] = share * 1.5 * (1.0 - 2.0 * ratio) / (1.0 + 0.5 * ratio)
    return series


def other_series(properties: OpticalProperties, orders: int) -> Floats:
    """(column, layer, 6, order), times the share of the air's scattering that is not Rayleigh's."""
    series = np.zeros((*properties.rayleigh_fraction.shape, 6, orders))
    if properties.scattering_matrix.shape[1]:
        given = properties.scattering_matrix[..., :orders]
        series[..., : given.shape[-1]] = given
    elif properties.asymmetry.shape[1]:  # Henyey and Greenstein's function depolarizes fully
        order = np.arange(orders)
        series[..., ALPHA1, :] = (2 * order + 1) * properties.asymmetry[..., None] ** order
    else:
        series[..., ALPHA1, 0] = 1.0
    return series * (1.0 - properties.rayleigh_fraction)[..., None, None]


def truncated_series(properties: OpticalProperties, streams: int) -> tuple[Floats, Floats]:
    """The air's series (column, layer, 6, streams) minus its forward peak f; and f (column, layer).

    This is the delta-M method (Wiscombe 1977). The series is not divided by 1 - f, so its product
    with the unscaled scattering optical depth can be added to those of other scatterers.
    """
    series = other_series(properties, streams + 1)
    peak = series[..., ALPHA1, streams] / (2 * streams + 1)
    if streams == 2:  # Scaling a backward peak would make fluxes negative.
        peak = np.where(series[..., ALPHA1, 1] < 0.0, 0.0, peak)
    series = series[..., :streams].copy()
    # The coefficients alpha2 and alpha3 of the lowest two orders multiply functions that are 0.
    series[..., : ALPHA4 + 1, :] -= peak[..., None, None] * (2 * np.arange(streams) + 1)
    series[..., :3] += rayleigh_series(properties)[..., :streams]
    return series, peak
