"""`mie_optics`: the optical properties of spheres with a distribution of sizes."""

import math
from collections.abc import Callable
from dataclasses import replace
from numbers import Complex, Integral
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from radcore.base.numerics import Floats
from radcore.errors import InputError, fault, quoted, refuse
from radcore.schema.quantity import Quantity

# Time grows as its square, and the series has twice as many moments.
_LARGEST_SIZE_PARAMETER = 5000.0
_TAIL = 1e-7  # the share of a distribution's cross section that is left out at each end
# Below this size parameter, scattering may grow faster than the area: as r^6 in Rayleigh's limit.
_AREA_LIMIT = 30.0
_FEWEST_SIZES, _MOST_SIZES = 100, 1_000_000
_LEAST_CONTRAST = 1e-6  # of the index from 1; a_n and b_n lose as many digits


class MieOptics(NamedTuple):
    """What `mie_optics` returns.

    Attributes:
        extinction_cross_section: The mean for one particle, in m2. Times the number of particles
            above a square metre, it is the optical depth.
        extinction_per_volume: Cross section per volume of the particles, in m2/m3. Divided by
            their density in kg/m3, it is the mass extinction coefficient in m2/kg.
        scattering_albedo: The single-scattering albedo.
        asymmetry: The asymmetry parameter g. A request takes either this or the matrix.
        scattering_matrix: The series `alpha1` to `alpha4`, `beta1` and `beta2`, each (moment,),
            for `optics.scattering_matrix`.
    """

    extinction_cross_section: float
    extinction_per_volume: float
    scattering_albedo: float
    asymmetry: float
    scattering_matrix: dict[str, Floats]


def mie_optics(
    *,
    wavelength_um: float,
    refractive_index: complex | Literal["water"],
    effective_radius: float | None = None,
    effective_variance: float | None = None,
    median_radius: float | None = None,
    geometric_std: float | None = None,
    radius: ArrayLike | None = None,
    number: ArrayLike | None = None,
    sizes: int = 4000,
) -> MieOptics:
    """Extinction, single-scattering albedo and scattering matrix of homogeneous spheres.

    Give one of `effective_radius`, `median_radius` and `radius`. No sphere may have a size
    parameter, 2 pi radius / wavelength, above 5000. This needs the `mie` extra.

    Args:
        wavelength_um: One wavelength, in um.
        refractive_index: Relative to the air, such as `1.53 + 0.008j`. An imaginary part of either
            sign means absorption. `"water"` takes liquid water's from Segelstein (1981).
        effective_radius: Of a gamma distribution (Hansen and Travis 1974, Eq. 2.56), in m.
        effective_variance: Of the gamma distribution, from 1e-6 to 0.49.
        median_radius: Of a lognormal distribution of the number of particles, in m.
        geometric_std: The geometric standard deviation of the lognormal distribution, from 1.001
            to 4. Its logarithm is the standard deviation of ln r.
        radius: Of one sphere, or your own radii as (size,), in m.
        number: (size,), the relative number of particles with each `radius`. For a density n(r),
            multiply by the widths of the bins.
        sizes: The number of radii that sample a gamma or lognormal distribution.

    Returns:
        A named tuple of `extinction_cross_section` in m2 per particle, `extinction_per_volume` in
        m2 per m3 of particles, `scattering_albedo`, `asymmetry` and `scattering_matrix`.

    Raises:
        InputError: If an argument is missing or out of range.
        ModuleNotFoundError: If miepython is not installed.

    Example:
        >>> import radcore
        >>> droplets = radcore.mie_optics(
        ...     wavelength_um=0.55,
        ...     refractive_index="water",
        ...     effective_radius=10e-6,
        ...     effective_variance=0.1,
        ... )
        >>> round(droplets.asymmetry, 2)
        0.86
    """
    from radcore.optics import spheres  # loads Numba and miepython

    wavelength_um = float(_checked("wavelength_um", wavelength_um))
    wavenumber = 2e6 * math.pi / wavelength_um  # 1/m
    is_water = isinstance(refractive_index, str) and refractive_index == "water"
    index = spheres.water_index(wavelength_um) if is_water else _checked_index(refractive_index)
    name = _chosen_distribution(
        effective_radius=(effective_radius, "effective_variance", effective_variance),
        median_radius=(median_radius, "geometric_std", geometric_std),
        radius=(radius, "number", number),
    )
    if name == "effective_radius":
        radii, shares = _sampled(_gamma(effective_radius, effective_variance), wavenumber, sizes)
    elif name == "median_radius":
        radii, shares = _sampled(_lognormal(median_radius, geometric_std), wavenumber, sizes)
    else:
        radii, shares = _listed(radius, number)
    if wavenumber * radii[-1] > _LARGEST_SIZE_PARAMETER:
        refuse(
            name,
            f"needs spheres of up to {radii[-1]:.3g} m, whose size parameter at {wavelength_um:g} "
            f"um is {wavenumber * radii[-1]:.0f}; the limit is {_LARGEST_SIZE_PARAMETER:.0f}. "
            "Radii are in metres. To cut off a distribution's tail, give radius and number",
            "limit",
        )

    sums = spheres.sum_over_spheres(index, wavenumber * radii, shares)
    # The two sums differ by round-off when nothing absorbs.
    extinction = max(sums.extinction, sums.scattering) if index.imag else sums.scattering
    cross_section = extinction / wavenumber**2
    return MieOptics(
        extinction_cross_section=float(cross_section),
        extinction_per_volume=float(cross_section / (4.0 / 3.0 * math.pi * shares @ radii**3)),
        scattering_albedo=float(sums.scattering / extinction),
        asymmetry=float(sums.series["alpha1"][1] / 3.0),
        scattering_matrix=sums.series,
    )


def _hint_below(limit: float, hint: str) -> Callable[[float], str | None]:
    return lambda value: hint if 0.0 < value < limit else None


_RADIUS = Quantity("m", 1e-10, 0.01, hint=lambda r: "Is it in um?" if r > 0.01 else None)
_QUANTITIES = {
    "wavelength_um": Quantity("um", 0.01, 1e6, hint=_hint_below(0.01, "Is it in metres?")),
    "effective_radius": _RADIUS,
    "effective_variance": Quantity("1", 1e-6, 0.49),  # at 0.5 the number of particles is infinite
    "median_radius": _RADIUS,
    "geometric_std": Quantity("1", 1.001, 4.0, hint=_hint_below(1.0, "Is it the logarithm?")),
    "radius": replace(_RADIUS, axes=("size",)),
    "number": Quantity("1", 0.0, 1e30, ("size",)),
}


def _checked(name: str, value: object) -> Floats:
    try:
        return np.asarray(replace(_QUANTITIES[name], shared=True, field=name).validate(value))
    except ValueError as error:
        raise InputError([fault((name,), str(error), "value_error")]) from None


def _checked_index(given: object) -> complex:
    if not isinstance(given, Complex):
        refuse("refractive_index", f'is {quoted(given)}; give one complex number, or "water"')
    index = complex(given)
    if not (0.01 <= index.real <= 100.0 and abs(index.imag) <= 100.0):
        allowed = "its real part must be from 0.01 to 100, and its imaginary part within 100 of 0"
        refuse("refractive_index", f"is {index}; {allowed}")
    if abs(index - 1.0) < _LEAST_CONTRAST:
        refuse("refractive_index", f"is {index}, as for the air; such spheres do not scatter")
    return index


def _chosen_distribution(**choices: tuple[object, str, object]) -> str:
    """Each choice is a radius, and the name and the value of the argument that goes with it."""
    given = [name for name, (radius, _, _) in choices.items() if radius is not None]
    if not given:
        refuse("effective_radius", "or median_radius or radius is needed", "missing")
    if len(given) > 1:
        refuse(given[1], f"cannot be given together with {given[0]}; keep one")
    for name, (radius, partner, value) in choices.items():
        if radius is None and value is not None:
            refuse(partner, f"goes with {name}, not with {given[0]}")
    _, partner, value = choices[given[0]]
    if value is None and partner != "number":  # one sphere needs none
        refuse(partner, f"is needed with {given[0]}", "missing")
    return given[0]


def _listed(radius: object, number: object) -> tuple[Floats, Floats]:
    """Rising radii in m, and the share of the particles that has each. Both are (size,)."""
    radii = np.atleast_1d(_checked("radius", radius))
    if number is None and len(radii) != 1:
        refuse("number", f"is needed, as radius has {len(radii)} values", "missing")
    counts = np.ones(1) if number is None else np.atleast_1d(_checked("number", number))
    if len(counts) != len(radii):
        refuse("number", f"must have as many values as radius, {len(radii)}, not {len(counts)}")
    if not counts.any():
        refuse("number", "must hold a value above 0")
    order = np.argsort(radii)
    order = order[counts[order] > 0.0]
    return radii[order], counts[order] / counts.sum()


class _Distribution(NamedTuple):
    log_density: Callable[[Floats], Floats]  # ln n(r), plus any constant
    # Given p and a share: the radius in m above which r^p n(r) has that share of its integral.
    radius_above: Callable[[int, float], float]
    mean_square: float  # of the radius, in m2


def _gamma(effective_radius: object, effective_variance: object) -> _Distribution:
    """n(r) = r^(1/b - 3) exp(-r / (a b)), Eq. 2.56 of Hansen and Travis (1974)."""
    from scipy.special import gammainccinv

    a = float(_checked("effective_radius", effective_radius))
    b = float(_checked("effective_variance", effective_variance))
    return _Distribution(
        lambda r: (1.0 / b - 3.0) * np.log(r / a) - r / (a * b),
        lambda power, share: a * b * float(gammainccinv(1.0 / b - 2.0 + power, share)),
        a * a * (1.0 - b) * (1.0 - 2.0 * b),
    )


def _lognormal(median_radius: object, geometric_std: object) -> _Distribution:
    """n(r) = exp(-ln^2(r / r_g) / (2 s^2)) / r, Eq. 2.60 of Hansen and Travis (1974)."""
    from scipy.special import ndtri

    r_g = float(_checked("median_radius", median_radius))
    s = math.log(_checked("geometric_std", geometric_std))
    return _Distribution(
        lambda r: -0.5 * (np.log(r / r_g) / s) ** 2 - np.log(r / r_g),
        lambda power, share: r_g * math.exp(power * s * s - s * float(ndtri(share))),
        r_g * r_g * math.exp(2.0 * s * s),
    )


def _sampled(distribution: _Distribution, wavenumber: float, sizes: Any) -> tuple[Floats, Floats]:
    """As `_listed`, by the trapezoidal rule in u, where r = scale ln(1 + exp(u)).

    The steps are even in ln r for the small spheres, which may span decades, and even in r for
    the large ones, whose resonances are evenly spaced.
    """
    if not (isinstance(sizes, Integral) and _FEWEST_SIZES <= int(sizes) <= _MOST_SIZES):
        allowed = f"it must be a whole number from {_FEWEST_SIZES} to {_MOST_SIZES:,}"
        refuse("sizes", f"is {quoted(sizes)}; {allowed}")
    above = distribution.radius_above
    largest = max(above(2, _TAIL), min(above(6, _TAIL), _AREA_LIMIT / wavenumber))
    scale = above(2, 0.5)
    ends = np.array([above(2, 1.0 - _TAIL), largest]) / scale
    first, last = ends + np.log(-np.expm1(-ends))
    radii = scale * np.logaddexp(0.0, np.linspace(first, last, int(sizes)))
    log_density = distribution.log_density(radii)
    shares = np.exp(log_density - log_density.max()) * -np.expm1(-radii / scale)  # n dr/du
    # The tails hold little area but may hold many particles, so it is the area that is matched.
    return radii, shares * distribution.mean_square / (shares @ radii**2)
