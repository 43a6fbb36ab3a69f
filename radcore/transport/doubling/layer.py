"""Reflection and transmission by one homogeneous layer, and the adding equations.

A layer is halved until it is thin. The thin layer is solved by the (3, 3) Pade approximant of the
matrix exponential, which conserves energy exactly. Doubling then restores the whole layer.

The sources are further unknowns z, which obey dz/du = C z across the layer. In the shortwave z is
the direct beam. In the longwave it is the Planck function with its first two derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from radcore.base.numerics import Floats
from radcore.simd.arrays import aligned_block, clear
from radcore.simd.dense import ROWS, add_product, add_scaled_rows, combine, copy, solve_shifted
from radcore.simd.jit import allocating, inline, step
from radcore.transport.doubling.harmonics import EVEN, ODD, Harmonic, fill_gamma

_PADE = (1.0 / 2.0, 1.0 / 10.0, 1.0 / 120.0)  # its numerator's coefficients of x, x^2 and x^3
_PADE_ERROR = 1.0 / 100800.0  # in the exponent, over x^7
_THICKEST_START = 4.0  # slant optical depth. Beyond 4.6, the approximant is negative.
# After many doublings, round-off could make a conservative layer gain energy without bound. So its
# thin layer has this absorption optical depth at least.
_LEAST_ABSORPTION, _MANY_DOUBLINGS = 2e-15, 16


class HomogeneousLayer(NamedTuple):
    absorption: float  # optical depth
    extinction: float  # optical depth, after delta-M scaling
    series: Floats  # (order, coefficient), times the scattering optical depth. It may be changed.
    sun_secant: float  # 0 in the longwave


class Operator(NamedTuple):
    """What leaves a layer, for each stream and source that enters its top."""

    reflection: Floats  # (column, row)
    transmission: Floats  # (column, row)
    attenuation: Floats  # (1, row): exp(-tau / mu) of the views, and 0 for the streams
    shift: Floats  # (3, 3): z at the bottom, from z at the top


class Scratch(NamedTuple):
    tall: Floats  # (6, column, row)
    system: Floats  # (stream, stream)
    pivots: Floats
    coupling: Floats  # for `fill_gamma`
    diagonals: Floats  # (3, 1, row)
    of_sources: Floats  # (2, 3, 3)


@allocating
def zero_matrices(count: int, columns: int, rows: int) -> Floats:
    matrices = aligned_block(count, columns, rows)
    clear(matrices)
    return matrices


@allocating
def allocate(harmonic: Harmonic, sources: int) -> tuple[Operator, Scratch]:
    columns, rows = harmonic.streams + sources, len(harmonic.secants)
    tall = zero_matrices(8, columns, rows)
    return Operator(tall[6], tall[7], np.zeros((1, rows)), np.zeros((3, 3))), Scratch(
        tall,
        zero_matrices(1, harmonic.streams, harmonic.first_view)[0],
        np.zeros((columns, ROWS)),
        np.zeros((columns, harmonic.outgoing.shape[1])),
        np.zeros((3, 1, rows)),
        np.zeros((2, 3, 3)),
    )


@step
def solve_layer(
    harmonic: Harmonic, layer: HomogeneousLayer, error: float, out: Operator, scratch: Scratch
) -> None:
    """Fill `out`. `error` is that allowed in a transmittance."""
    secant = layer.sun_secant
    for each in harmonic.secants:
        secant = max(secant, each)
    doublings = _count_doublings(layer.extinction * secant, error)
    _start(harmonic, layer, doublings, out, scratch)
    for _ in range(doublings):
        _double(harmonic, out, scratch)


@inline
def _count_doublings(slant: float, error: float) -> int:
    """A mode that decays by exp(-x) across the whole layer has the largest error if x is 7."""
    worst = min(slant, 7.0)
    expected, doublings = _PADE_ERROR * worst**7 * math.exp(-worst), 0
    while expected > error or slant > _THICKEST_START:
        expected, slant, doublings = expected / 64.0, slant / 2.0, doublings + 1
    return doublings


@inline
def _denominator(x: float) -> float:
    """The approximant of exp(-x) is this at -x, over this at x."""
    return 1.0 + x * (_PADE[0] + x * (_PADE[1] + x * _PADE[2]))


@step
def _start(
    harmonic: Harmonic, layer: HomogeneousLayer, doublings: int, out: Operator, scratch: Scratch
) -> None:
    """Fill `out` for the thin layer."""
    share, n, gamma = 0.5**doublings, harmonic.streams, scratch.tall
    tau, absorption = share * layer.extinction, share * layer.absorption
    tau += max(_LEAST_ABSORPTION - absorption, 0.0) if doublings > _MANY_DOUBLINGS else 0.0
    for order in range(len(layer.series)):
        for coefficient in range(layer.series.shape[1]):
            layer.series[order, coefficient] *= share
    for parity in range(2):
        clear(gamma[parity, n:])
        own = gamma[parity, : n + (layer.sun_secant > 0.0)]
        fill_gamma(harmonic, parity, tau, layer.series, scratch.coupling, own)
    for row in range(0 if layer.sun_secant else len(harmonic.secants)):  # the emission
        gamma[EVEN, n, row] = -2.0 * absorption * harmonic.secants[row] * harmonic.is_intensity[row]
    _start_sources(tau * layer.sun_secant, 0.0 if layer.sun_secant else share, out, scratch)
    for row in range(harmonic.first_view, len(harmonic.secants)):
        slant = tau * harmonic.secants[row]
        scratch.diagonals[0, 0, row], scratch.diagonals[1, 0, row] = slant, slant * slant
        scratch.diagonals[2, 0, row] = 1.0 / _denominator(slant) - 1.0
        out.attenuation[0, row] = _denominator(-slant) / _denominator(slant)
    even, odd = out.transmission, scratch.tall[2]
    _find_loss(harmonic, gamma[EVEN], gamma[ODD], even, scratch)
    _find_loss(harmonic, gamma[ODD], gamma[EVEN], odd, scratch)
    combine(0.5, odd, -0.5, even, out.reflection)
    combine(-0.5, odd, -0.5, even, out.transmission)
    for stream in range(n):
        out.transmission[stream, stream] += 1.0


@inline
def _start_sources(slant: float, step_size: float, out: Operator, scratch: Scratch) -> None:
    """Fill `Scratch.of_sources` with C and with exp(C) - I, and `out.shift` with exp(C)."""
    rate, change = scratch.of_sources[0], scratch.of_sources[1]
    rate[0, 0] = -slant
    change[0, 0] = -2.0 * slant * (_PADE[0] + _PADE[2] * slant * slant) / _denominator(slant)
    rate[1, 0] = rate[2, 1] = change[1, 0] = change[2, 1] = step_size
    change[2, 0] = 0.5 * step_size * step_size
    for column in range(3):
        for row in range(3):
            out.shift[column, row] = change[column, row] + (row == column)


@step
def _find_loss(
    harmonic: Harmonic, gamma: Floats, other: Floats, loss: Floats, scratch: Scratch
) -> None:
    """I - (T + R) if `gamma` is the even matrix, and I - (T - R) if it is the odd one.

    With M = gamma other, and O = gamma / 2 + M gamma / 120, this is 2 (I + M / 10 + O)^-1 O.
    """
    n, views, rows = harmonic.streams, harmonic.first_view, len(harmonic.secants)
    square, cube = scratch.tall[3], scratch.tall[4]
    _differentiate(n, gamma, scratch.diagonals[0], other, square, scratch)
    _differentiate(n, square, scratch.diagonals[1], gamma, cube, scratch)
    combine(2.0 * _PADE[0], gamma, 2.0 * _PADE[2], cube, loss)
    combine(_PADE[1], square, 0.5, loss, square)
    add_product(1.0, square[n:], scratch.of_sources[1], loss[n:], (0, rows))
    copy(square, scratch.system)
    solve_shifted(scratch.system, loss, scratch.pivots)
    add_product(-1.0, square[:n], loss, loss, (views, rows))
    add_scaled_rows(scratch.diagonals[2], loss, loss)


@step
def _differentiate(
    n: int, matrix: Floats, of_views: Floats, gamma: Floats, out: Floats, scratch: Scratch
) -> None:
    """out = matrix gamma, allowing for the sources' own change and for the views' diagonal."""
    rows = (0, out.shape[1])
    clear(out)
    add_product(1.0, matrix[:n], gamma, out, rows)
    add_product(-1.0, matrix[n:], scratch.of_sources[0], out[n:], rows)
    add_scaled_rows(of_views, gamma, out)


@step
def add_layer(
    harmonic: Harmonic,
    layer: Operator,
    below: Floats,
    between: tuple[Floats, Floats],
    scratch: Scratch,
) -> None:
    """Put `layer` on top of the reflection `below`, which is replaced by that of both.

    `between` gets the radiances that go down and up under the layer. These are the adding equations
    of de Haan, Bosma and Hovenier (1987).
    """
    n, views, rows = harmonic.streams, harmonic.first_view, len(harmonic.secants)
    (down, up), reflection = between, layer.reflection[:n]
    clear(up)
    add_product(1.0, below[n:], layer.shift, up[n:], (0, rows))
    copy(layer.transmission, down)
    add_product(1.0, reflection, up[n:], down[n:], (0, views))
    clear(scratch.system)
    add_product(-1.0, reflection, below, scratch.system, (0, views))
    solve_shifted(scratch.system, down, scratch.pivots)
    add_product(1.0, below[:n], down, up, (0, rows))
    add_product(1.0, reflection, up, down, (views, rows))
    copy(layer.reflection, below)
    add_product(1.0, layer.transmission[:n], up, below, (0, rows))
    add_scaled_rows(layer.attenuation, up, below)


@step
def _double(harmonic: Harmonic, layer: Operator, scratch: Scratch) -> None:
    n, rows = harmonic.streams, (0, len(harmonic.secants))
    down, up, through = scratch.tall[0], scratch.tall[1], scratch.tall[2]
    add_layer(harmonic, layer, layer.reflection, (down, up), scratch)
    clear(through)
    add_product(1.0, layer.transmission[:n], down, through, rows)
    add_product(1.0, layer.transmission[n:], layer.shift, through[n:], rows)
    add_scaled_rows(layer.attenuation, down, through)
    copy(through, layer.transmission)
    for row in range(harmonic.first_view, rows[1]):
        layer.attenuation[0, row] *= layer.attenuation[0, row]
    layer.shift[0, 0] *= layer.shift[0, 0]
    layer.shift[1, 0] *= 2.0
    layer.shift[2, 1] *= 2.0
    layer.shift[2, 0] *= 4.0
