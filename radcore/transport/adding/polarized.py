"""Polarized fluxes, and any scattering matrix, with the kernels of the scalar solver.

Fluxes need only I and Q, averaged over azimuth. Their equations have the form of `n_streams`, with
one more variable for each stream. With p_l = d^l_00 in the variables for I, and r_l = -d^l_02 in
those for Q, the scattering of order l is

    (alpha1 - beta1) p p^T + (alpha2 - beta1) r r^T + beta1 (p + r) (p + r)^T.

So `Angles.legendre` and the rows of `moments` have three terms where a scalar solve has one.
"""

import functools

import numpy as np
from scipy.special import lpmv

from radcore.base.numerics import WIDTH, Floats
from radcore.transport.adding.angles import Angles, angles_for
from radcore.transport.adding.moments import EXTRA_ROWS, FORWARD_PEAK, ZEROTH
from radcore.transport.expansions import ALPHA1, ALPHA2, BETA1, truncated_series
from radcore.transport.problem import ABSORPTION, OpticalProperties


@functools.cache
def polarized_angles(streams: int) -> Angles:
    """The variables are I at each double-Gauss angle, and then Q."""
    scalar, order = angles_for(streams, is_longwave=False), np.arange(2.0, streams)[:, None]
    of_I, of_Q, zero = scalar.legendre, *np.zeros((2, *scalar.legendre.shape))
    norm = np.sqrt((2.0 * order + 1.0) / ((order - 1.0) * order * (order + 1.0) * (order + 2.0)))
    of_Q[2:] = -norm * of_I[0] * lpmv(2, order, 1.0 / scalar.secants)
    return Angles(
        np.tile(scalar.secants, 2),
        np.append(scalar.flux, zero[0]),
        np.append(scalar.cosine_shape, zero[0]),
        np.block([[of_I, zero], [zero, of_Q], [of_I, of_Q]]),
        scalar.planck_factor,
    )


def as_moments(
    properties: OpticalProperties, streams: int, is_polarized: bool
) -> OpticalProperties:
    """The same optics, with the air's among the aerosols. Their rows can hold any series."""
    series, peak = truncated_series(properties, streams)
    terms = series[..., ALPHA1, :]
    if is_polarized:
        coupling = series[..., BETA1, :]
        terms = np.stack([terms - coupling, series[..., ALPHA2, :] - coupling, coupling], axis=2)
    count = streams * (3 if is_polarized else 1)
    terms = (terms / (2 * np.arange(streams) + 1)).reshape(*peak.shape, count)
    by_row = np.concatenate([np.zeros((*peak.shape, 1)), terms, peak[..., None]], axis=2)

    depth, (columns, layers, points) = properties.optical_depth, properties.optical_depth.shape
    absorption, scattering = (
        np.swapaxes((depth * share).reshape(columns, layers, points // WIDTH, WIDTH), 1, 2)
        for share in (1.0 - properties.ssa, properties.ssa)
    )
    air = np.multiply(by_row.swapaxes(1, 2)[:, None, :, :, None], scattering[:, :, None], order="C")
    air[:, :, ABSORPTION] = absorption
    air = air.reshape(*air.shape[:3], layers * WIDTH)
    if properties.aerosols.shape[2]:
        air += _particle_rows(properties.aerosols, streams, is_polarized)
    clouds = properties.clouds
    if clouds.fraction.shape[1]:
        clouds = clouds._replace(particles=_particle_rows(clouds.particles, streams, is_polarized))
    no_scattering = np.empty((columns, 0, points))
    return properties._replace(
        optical_depth=np.zeros(depth.shape), ssa=no_scattering, aerosols=air, clouds=clouds
    )


def _particle_rows(particles: Floats, streams: int, is_polarized: bool) -> Floats:
    """Henyey-Greenstein particles have no alpha2, so delta-M leaves minus their peak there."""
    if not is_polarized:
        return particles
    rows = np.zeros((*particles.shape[:2], 3 * streams + EXTRA_ROWS, particles.shape[3]))
    peak, after_alpha1 = particles[:, :, FORWARD_PEAK], ZEROTH + streams
    rows[:, :, :after_alpha1], rows[:, :, FORWARD_PEAK] = particles[:, :, :after_alpha1], peak
    rows[:, :, after_alpha1 : after_alpha1 + streams] = -peak[:, :, None]
    return rows
