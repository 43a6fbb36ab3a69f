"""The angular quadrature, and the Fourier modes in azimuth of the Rayleigh phase matrix.

The phase matrix (Pironneau's eqs. 7 to 10) has only the modes m = 0, 1 and 2. The source function
depends on the radiance through a few angular moments, and each solve carries two of them. For m = 0
they are the mean intensity J and a multiple of the paper's H. A second solve carries one moment
each for m = 1 and m = 2.

Below, <f> is the mean of f over mu from -1 to 1, w is the single-scattering albedo, b is the
Rayleigh fraction, and F is the normal irradiance of the direct beam.
"""

import functools
from typing import NamedTuple

import numpy as np

from radcore.base.numerics import Floats
from radcore.transport.quadrature import double_gauss


class FourierModes(NamedTuple):
    """The quadrature and the scattering coefficients for the two moments of one solve.

    `coupling` is the quadrature weight times what a source in one moment adds to another, for the
    pairs (0, 0), (0, 1) and (1, 1). The first and the last each sum to 1/2 over the angles. With
    that normalization, a moment's single-scattering albedo is w (isotropic + rayleigh b).
    """

    cosines: Floats  # (angle,), one hemisphere
    coupling: Floats  # (angle, 3)
    slant: Floats  # (angle, 3): coupling / cosine
    isotropic: Floats  # (moment,)
    rayleigh: Floats  # (moment,)
    diffusion_cosine: Floats  # (moment,): the root mean square of mu, weighted by coupling


@functools.lru_cache(maxsize=32)
def _quadrature(streams: int) -> tuple[Floats, Floats]:
    """Cosines and weights on one hemisphere. The weights sum to 1/2.

    Gauss nodes in sqrt(mu) are dense near the horizon, where thin layers have their largest
    radiance.
    """
    root, weights = double_gauss(streams)
    return root**2, weights * root


def _modes(streams: int, products: Floats, isotropic: Floats, rayleigh: Floats) -> FourierModes:
    cosines, weights = _quadrature(streams)
    coupling = np.ascontiguousarray((weights * products).T)
    diffusion = np.sqrt(2.0 * cosines**2 @ coupling[:, ::2])
    return FourierModes(
        cosines, coupling, coupling / cosines[:, None], isotropic, rayleigh, diffusion
    )


def mean_shapes(modes: FourierModes, cosine: Floats) -> tuple[Floats, Floats]:
    """The source functions of I and Q at `cosine`, per unit source in moment 1 of `mean_mode`."""
    norm = np.sqrt(9.0 / 8.0 / modes.rayleigh[1])
    return norm * (cosine**2 - 1.0 / 3.0), norm * (cosine**2 - 1.0)


@functools.lru_cache(maxsize=32)
def mean_mode(streams: int, polarized: bool) -> FourierModes:
    """The azimuthal mean, m = 0: Pironneau's eq. 20, with H as he defines it after eq. 23.

        J = <I> + F / 4pi
        H = (9/8) b w (<(mu^2 - 1/3) I + (mu^2 - 1) Q> + (mu_s^2 - 1/3) F / 4pi)
        source of I = (1 - w) B + w J + H (mu^2 - 1/3)
        source of Q = H (mu^2 - 1)

    Moment 0 is J. Moment 1 is the outer bracket of H, divided by sqrt(`mean_square`).
    """
    mu, weights = _quadrature(streams)
    intensity = mu**2 - 1.0 / 3.0
    squares = intensity**2 + polarized * (mu**2 - 1.0) ** 2
    mean_square = 2.0 * weights @ squares
    products = np.array([np.ones_like(mu), intensity / np.sqrt(mean_square), squares / mean_square])
    return _modes(streams, products, np.array([1.0, 0.0]), np.array([0.0, 9 / 8 * mean_square]))


def mean_shares(modes: FourierModes, mu_s: Floats) -> Floats:
    """(column, moment): the direct beam's part of each moment of `mean_mode`, per F / 4 pi."""
    shares = np.ones((len(mu_s), 2))
    shares[:, 1] = mean_shapes(modes, mu_s)[0]
    return shares


@functools.lru_cache(maxsize=32)
def psi_modes(streams: int, polarized: bool) -> FourierModes:
    """The modes m = 1 and m = 2: psi1 and psi2, which do not scatter into each other.

    Their source functions are w b C. These are Pironneau's eqs. 15 and 17, with the kernel of psi2
    corrected, and normalized so that they stay finite at mu_s = 1:

        C1 = (3/4) <(1 - mu^2) (1 + 2 mu^2) psi1> + F mu_s sqrt(1 - mu_s^2) / 8pi
        C2 = (3/8) <(1 + mu^2)^2 psi2> + F (1 - mu_s^2) / 16pi

    The moments are C divided by `norms`. Without polarization, the kernels are those of the scalar
    Rayleigh phase function.
    """
    cosines, weights = _quadrature(streams)
    mu2 = cosines**2
    if polarized:
        kernels = np.array([0.75 * (1.0 - mu2) * (1.0 + 2.0 * mu2), 0.375 * (1.0 + mu2) ** 2])
    else:
        kernels = np.array([0.75 * (1.0 - mu2) * mu2, 0.1875 * (1.0 - mu2) ** 2])
    norms = 2.0 * kernels @ weights
    first, second = kernels / norms[:, None]
    return _modes(streams, np.array([first, np.zeros_like(first), second]), np.zeros(2), norms)


def psi_shares(modes: FourierModes, mu_s: Floats) -> Floats:
    """(column, moment): the direct beam's part of each moment of `psi_modes`, per F / 4 pi."""
    sine_squared = (1.0 - mu_s) * (1.0 + mu_s)
    shares: Floats = np.stack([0.5 * mu_s * np.sqrt(sine_squared), 0.25 * sine_squared], axis=1)
    return shares / modes.rayleigh
