"""Cross sections and the scattering matrix of a mixture of spheres, from miepython's a_n and b_n.

Equation numbers are those of Bohren and Huffman (1983), whose time factor is exp(-i omega t).
"""

import contextlib
from collections.abc import Callable, Iterator
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from scipy.special import roots_legendre

from radcore.base.numerics import Floats
from radcore.errors import refuse
from radcore.transport.wigner import wigner_d

try:
    import miepython
except ModuleNotFoundError as error:
    if error.name != "miepython":
        raise
    raise ModuleNotFoundError(
        "mie_optics needs miepython, which is in the mie extra: pip install 'radcore[mie]'",
        name=error.name,
    ) from None

_BLOCK = 512  # sizes or angles at a time, so that memory does not grow as their product
_FEW_TERMS = 100_000  # plain Python computes so many before the compiled code has loaded


class SphereSums(NamedTuple):
    """The cross sections are times k^2, for the wavenumber k = 2 pi / wavelength."""

    extinction: float
    scattering: float
    series: dict[str, Floats]  # each (moment,)


def water_index(wavelength_um: float) -> complex:
    """Segelstein's (1981) n + ik. His k spans nine decades, so its logarithm is interpolated."""
    with (resources.files(miepython) / "data" / "segelstein81_index.txt").open() as table:
        wavelengths, n, k = np.loadtxt(table, skiprows=4, unpack=True)
    if not wavelengths[0] <= wavelength_um <= wavelengths[-1]:
        span = f"{wavelengths[0]:g} to {wavelengths[-1]:g} um"
        refuse("wavelength_um", f"is {wavelength_um:g}; the table of water's index covers {span}")
    at, rows = np.log(wavelength_um), np.log(wavelengths)
    return complex(np.interp(at, rows, n), np.exp(np.interp(at, rows, np.log(k))))


def sum_over_spheres(index: complex, x: Floats, number: Floats) -> SphereSums:
    """`x` holds rising size parameters, and `number` how many spheres have each. Both are (size,).

    The amplitudes S1 + S2 and S1 - S2 are Eq. 4.74, with pi_n +- tau_n = n (n + 1) d^n_1,+-1.
    """
    coefficients = _coefficients_for(x)
    index = complex(index.real, -abs(index.imag))  # miepython's sign for absorption
    terms = len(coefficients(index, x[-1], 0)[0])
    # The matrix is a polynomial of degree 2 * terms, so these angles project it exactly.
    cosines, weights = roots_legendre(2 * terms + 1)
    products, extinction, scattering = np.zeros((4, len(cosines))), 0.0, 0.0
    for sizes in _blocks(len(x)):
        a, b = _padded([coefficients(index, each, 0) for each in x[sizes]])
        factor = 2.0 * np.arange(1, a.shape[1] + 1) + 1.0
        extinction += 2.0 * np.pi * number[sizes] @ (a + b).real @ factor  # Eq. 4.62
        scattering += 2.0 * np.pi * number[sizes] @ (abs(a) ** 2 + abs(b) ** 2) @ factor  # Eq. 4.61
        sums, differences = factor * (a + b), factor * (a - b)
        for angles in _blocks(len(cosines)):
            plus = _amplitude(sums, 1, cosines[angles])
            minus = _amplitude(differences, -1, cosines[angles])
            cross = plus * minus.conj()
            parts = (abs(plus) ** 2, abs(minus) ** 2, cross.real, cross.imag)
            products[:, angles] += [number[sizes] @ part for part in parts]
    return SphereSums(extinction, scattering, _expanded(products * weights, cosines))


def _coefficients_for(x: Floats) -> Callable[[complex, float, int], Any]:
    """A function that gives one sphere's a_n and b_n.

    miepython's public one is compiled only if MIEPYTHON_USE_JIT was set before its import, which
    is the user's choice. Its compiled twin has a private name, so radcore can also do without it.
    """
    found: Callable[[complex, float, int], Any] = miepython.coefficients
    if (x + 25.0).sum() > _FEW_TERMS:  # its recurrences start 25 terms beyond the last
        with contextlib.suppress(ImportError, RuntimeError):  # Numba may find no folder to cache in
            from miepython.mie_jit import _an_bn_nb

            found = _an_bn_nb
    return found


def _blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK))


def _padded(spheres: list[Any]) -> Any:
    """a_n and b_n as (2, size, n). The last sphere has the most terms."""
    padded = np.zeros((2, len(spheres), len(spheres[-1][0])), complex)
    for size, (a, b) in enumerate(spheres):
        padded[:, size, : len(a)] = a, b
    return padded


def _amplitude(coefficients: Any, sign: int, cosines: Floats) -> Any:
    """(size, n) -> (size, angle). Two real products cost half as much as one complex product."""
    d = wigner_d(1, sign, cosines, coefficients.shape[1] + 1)[1:]
    return coefficients.real.copy() @ d + 1j * (coefficients.imag.copy() @ d)


def _expanded(products: Floats, cosines: Floats) -> dict[str, Floats]:
    """The six series, by the orthogonality of Wigner's functions (de Rooij and van der Stap 1984).

    By Eq. 4.77, the rows of `products` (4, angle) are proportional to F11 + F33, F11 - F33, -F12
    and F34, times Gauss's weights. For spheres F22 = F11 and F44 = F33.
    """
    moments = len(cosines)

    def project(values: Floats, m: int, n: int) -> Floats:
        parts = [wigner_d(m, n, cosines[at], moments) @ values[at] for at in _blocks(moments)]
        series: Floats = (2 * np.arange(moments) + 1) * np.sum(parts, axis=0)
        return series

    plus, minus, minus_f12, f34 = products
    even, odd = project(plus, 2, 2), project(minus, 2, -2)
    series = {
        "alpha1": project(0.5 * (plus + minus), 0, 0),
        "alpha2": 0.5 * (even + odd),
        "alpha3": 0.5 * (even - odd),
        "alpha4": project(0.5 * (plus - minus), 0, 0),
        "beta1": project(minus_f12, 0, 2),
        "beta2": project(-f34, 0, 2),
    }
    return {name: values / series["alpha1"][0] for name, values in series.items()}
