"""The quadrature angles (streams) of one hemisphere.

The solver's variables are sqrt(weight x mu) x radiance, scaled so that their dot product with
`Angles.flux` is the flux. In these variables a layer's matrices are symmetric.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from radcore.base.numerics import Floats, Reals
from radcore.transport.quadrature import double_gauss

DIFFUSIVITY = 1.66  # The ecCKD tables were fitted with this diffusivity factor.


class Angles(NamedTuple):
    secants: Floats  # (stream,)
    flux: Floats  # (stream,): the flux weights, and also isotropic radiation of unit flux
    cosine_shape: Floats  # (stream,): a radiance of mu / pi
    legendre: Floats  # (moment, stream): sqrt((2 l + 1) weight / mu) P_l(mu)
    planck_factor: (
        float  # J / B in equilibrium: D / 2 with a diffusivity factor D, 1 if double-Gauss
    )


@functools.cache
def angles_for(streams: int, is_longwave: bool, is_gauss_jacobi: bool = False) -> Angles:
    """Double-Gauss quadrature, as in DISORT (Stamnes et al. 1988).

    Two streams in the longwave use the diffusivity factor instead. With `is_gauss_jacobi`, four
    streams in the longwave use that quadrature.
    """
    if streams == 2 and is_longwave:
        coupling = np.full((2, 1), np.sqrt(DIFFUSIVITY))
        return Angles(
            np.full(1, DIFFUSIVITY), np.ones(1), np.full(1, 2.0 / 3.0), coupling, 0.5 * DIFFUSIVITY
        )
    if streams == 4 and is_longwave and is_gauss_jacobi:
        return _gauss_jacobi()
    mu, weights = double_gauss(streams)
    flux = np.sqrt(2.0 * weights * mu)
    polynomials = _normalized(legendre.legvander(mu, streams - 1).T, mu, weights)
    return Angles(1.0 / mu, flux, flux * mu, polynomials, 1.0)


def _normalized(polynomials: Reals, mu: Floats, weights: Floats) -> Floats:
    """`Angles.legendre`, from P_l(mu) as (moment, stream)."""
    norms = np.sqrt(np.outer(2.0 * np.arange(len(polynomials)) + 1.0, weights / mu))
    return np.ascontiguousarray(norms * polynomials, float)


def _gauss_jacobi() -> Angles:
    """Two angles of the Gauss-Jacobi-5 quadrature (Hogan 2024), which RTE+RRTMGP also offers.

    It is Gauss's rule for the flux as an integral over mu^(1/3), and suits transmittances better
    than the double-Gauss rule. It does not integrate P_l exactly, so P_0 to P_2 are adjusted to it.
    Scattering then conserves energy, and scattering straight ahead changes no flux.
    """
    nodes, flux_weights = roots_jacobi(2, 0.0, 5.0)
    mu, flux_weights = (0.5 * (nodes + 1.0)) ** 3, flux_weights / flux_weights.sum()
    weights = 0.5 * flux_weights / mu
    shares, polynomials = weights / weights.sum(), legendre.legvander(mu, 3).T
    polynomials[1] /= np.sqrt(3.0 * shares @ mu**2)
    polynomials[2] -= shares @ polynomials[2]
    flux = np.sqrt(flux_weights)
    return Angles(
        1.0 / mu, flux, flux * mu, _normalized(polynomials, mu, shares), float(weights.sum())
    )
