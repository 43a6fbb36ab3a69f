"""One Fourier harmonic m of the phase matrix, between the streams and the viewing directions.

With the matrices P_l and B_l of docs/stokes.md, the harmonic is Z_m = sum of P_l(mu) B_l P_l(mu').
Downward Stokes vectors are stored with U and V negated, which makes a layer look the same from
above and from below. Sums and differences of the two hemispheres then each take one 2 x 2 block
of B_l: that of (I, Q) or that of (U, V), by the parity of l + m.

Matrices are as in `simd.dense`. Their rows are the streams and then the views, each padded, and
each with all its I first, then all its Q, and so on. Their columns are the streams, and then the
sources. A view scatters into nothing, so it has no column.
"""

import math
from typing import NamedTuple

import numpy as np

from radcore.base.numerics import Floats, Integers
from radcore.simd.arrays import clear
from radcore.simd.dense import ROWS, add_product
from radcore.simd.jit import allocating, any_int, inline, step
from radcore.transport.expansions import ALPHA1, ALPHA2, ALPHA3, ALPHA4, BETA1, BETA2
from radcore.transport.wigner import wigner_d

EVEN, ODD = 0, 1


class Directions(NamedTuple):
    """The angles of one hemisphere, and where the caller looks."""

    cosines: Floats  # the streams', then the distinct ones of the views. All are above 0.
    weights: Floats  # (stream,): of the quadrature
    cos_polar: Floats  # (view,): as requested, with their signs
    angle_of: Integers  # (view,): its place among the distinct views
    # (column, azimuth): of the azimuth of travel minus that of the beam
    cos_azimuth: Floats
    sin_azimuth: Floats
    levels: Integers  # from the top


class Harmonic(NamedTuple):
    m: int
    stokes: int  # how many of I, Q, U and V are carried
    streams: int  # the number of rows, and of columns, that belong to streams
    first_view: int  # the row
    secants: Floats  # (row,), with 0 in the padding
    is_intensity: Floats  # (row,): 1 in the rows of I
    outgoing: Floats  # (parity, 2 x (l - m), row): P_l / mu
    incoming: Floats  # (parity, column, 2 x (l - m)): P_l times the weight; the beam is last


@inline
def _padded(rows: int) -> int:
    return -(-rows // ROWS) * ROWS


@inline
def row_of(harmonic: Harmonic, directions: Directions, stokes: int, angle: int) -> int:
    """`angle` is an index of `Directions.cosines`."""
    n = len(directions.weights)
    if angle < n:
        return stokes * n + angle
    return harmonic.first_view + stokes * (len(directions.cosines) - n) + angle - n


@allocating
def harmonic_for(m: int, stokes: int, orders: int, directions: Directions, mu_0: float) -> Harmonic:
    """For a series of this many orders."""
    n, angles = len(directions.weights), len(directions.cosines)
    streams, terms = stokes * n, 2 * (orders - m)
    rows = _padded(streams) + _padded(stokes * (angles - n))
    tables = np.zeros((2, terms, rows)), np.zeros((2, streams + 1, terms))
    harmonic = Harmonic(
        m, stokes, streams, _padded(streams), np.zeros(rows), np.zeros(rows), tables[0], tables[1]
    )
    cosines = np.empty(angles + 1)
    for angle in range(angles):
        cosines[angle] = directions.cosines[angle]
        harmonic.is_intensity[row_of(harmonic, directions, 0, angle)] = 1.0
        for parameter in range(stokes):
            harmonic.secants[row_of(harmonic, directions, parameter, angle)] = 1.0 / cosines[angle]
    cosines[angles] = mu_0
    d = (
        wigner_d(m, any_int(0), cosines, orders),
        wigner_d(m, any_int(2), cosines, orders),
        wigner_d(m, any_int(-2), cosines, orders),
    )
    _fill_tables(harmonic, directions, d)
    return harmonic


@step
def _fill_tables(harmonic: Harmonic, directions: Directions, d: tuple[Floats, ...]) -> None:
    m, sun = harmonic.m, len(directions.cosines)
    for l in range(m, len(d[0])):
        for component in range(4):
            parity, term = (l + m + component // 2) % 2, 2 * (l - m) + component % 2
            for stokes in range(harmonic.stokes):
                for angle in range(sun):
                    row = row_of(harmonic, directions, stokes, angle)
                    entry = _entry_of_p(d, l, angle, stokes, component)
                    harmonic.outgoing[parity, term, row] = entry * harmonic.secants[row]
                    if row < harmonic.streams:
                        harmonic.incoming[parity, row, term] = entry * directions.weights[angle]
        beam = d[0][l, sun] / (2.0 * math.pi)
        harmonic.incoming[(l + m) % 2, harmonic.streams, 2 * (l - m)] = beam


@inline
def _entry_of_p(d: tuple[Floats, ...], l: int, angle: int, row: int, column: int) -> float:
    """`d` holds d^l_m0, d^l_m2 and d^l_m-2. The matrix P_l is symmetric."""
    is_linear = 0 < row < 3 and 0 < column < 3
    if not is_linear:
        return float(d[0][l, angle]) if row == column else 0.0
    if row == column:
        return float(-0.5 * (d[1][l, angle] + d[2][l, angle]))
    return float(0.5 * (d[1][l, angle] - d[2][l, angle]))


@step
def fill_gamma(
    harmonic: Harmonic, parity: int, tau: float, series: Floats, scratch: Floats, out: Floats
) -> None:
    """Extinction minus the even or the odd scattering: `gamma_minus` or `gamma_plus` of `adding`.

    `series` (order, coefficient) is times the scattering optical depth. If `out` has a column after
    the streams, it gets minus the beam's source. The views get none of that, since their single
    scattering is found apart.
    """
    m, incoming = harmonic.m, harmonic.incoming[parity]
    for l in range(m, len(series)):
        term, own = 2 * (l - m), series[l]
        if (l + m) % 2 == parity:
            block = own[ALPHA1], own[BETA1], own[BETA1], own[ALPHA2]
        else:
            block = own[ALPHA3], own[BETA2], -own[BETA2], own[ALPHA4]
        for column in range(len(out)):
            first, second = incoming[column, term], incoming[column, term + 1]
            scratch[column, term] = block[0] * first + block[1] * second
            scratch[column, term + 1] = block[2] * first + block[3] * second
    clear(out)
    outgoing = harmonic.outgoing[parity, : 2 * (len(series) - m)]
    add_product(-1.0, outgoing, scratch, out, (0, out.shape[1]))
    for stream in range(harmonic.streams):
        out[stream, stream] += tau * harmonic.secants[stream]
    if len(out) > harmonic.streams:
        clear(out[harmonic.streams, harmonic.first_view :])
