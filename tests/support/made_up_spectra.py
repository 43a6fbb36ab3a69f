"""The formulas for spectra that all the made-up tables share."""

import numpy as np


def black_body(wavenumber, kelvin):
    """The share of each of these evenly spaced wavenumbers, along the last axis."""
    shape = wavenumber**3 / np.expm1(1.4388 * wavenumber / kelvin)
    return shape / shape.sum(axis=-1, keepdims=True)


def particles(wavenumber, radius, density, imaginary_index, forward):
    """Spheres' extinction (m2/kg), single-scattering albedo and asymmetry parameter.

    `imaginary_index` is that of refraction, and `forward` is the asymmetry parameter of spheres
    that are much larger than the wavelength.
    """
    size = 200.0 * np.pi * wavenumber * radius
    largeness = size**2 / (4.0 + size**2)
    absorbing = -np.expm1(-3.0 * imaginary_index * size)
    scattering = largeness * (2.0 - absorbing)
    extinction = absorbing + scattering
    return 0.75 * extinction / (density * radius), scattering / extinction, forward * largeness
