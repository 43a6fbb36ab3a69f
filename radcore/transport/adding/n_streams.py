"""Layer solutions and adding for any number of streams, by discrete ordinates.

The equations are those of `two_streams`, with symmetric matrices in place of the coefficients:

    gamma_minus = tau diag(1 / mu) - ssa tau (sum over even l of chi_l p_l p_l^T),
    gamma_plus  = tau diag(1 / mu) - ssa tau (sum over odd l of chi_l p_l p_l^T).

Here chi_l are the delta-M scaled Legendre moments of the phase function, and p_l is row l of
`Angles.legendre`. As in DISORT (Stamnes et al. 1988), sums and differences of the streams halve
the order of the eigenproblem: the eigenvalues of gamma_plus @ gamma_minus are (k tau)^2. Unlike
in DISORT, layers are joined by the adding equations, which `equations` states.
"""

import math
from typing import NamedTuple

from radcore.simd.arrays import empty_lanes, empty_records
from radcore.simd.jit import allocating, any_int, inline, step, version_of
from radcore.simd.lanes import Lanes, LanesArray, maximum, splat
from radcore.transport.adding.angles import Angles
from radcore.transport.adding.eigenmodes import (
    Eigenmode,
    beam_across,
    eigenmode,
    project_beam,
    project_planck,
)
from radcore.transport.adding.linalg import (
    cholesky,
    diagonalize,
    dot,
    identity_plus_outer,
    invert,
    multiply,
    transpose,
)
from radcore.transport.adding.moments import ZEROTH
from radcore.transport.adding.state import (
    ALL_SKY,
    SURFACE_ALBEDO,
    SURFACE_COSINE_SOURCE,
    SURFACE_SOURCE,
    Cell,
    ColumnInputs,
    LongwaveSource,
    ShortwaveSource,
    Work,
    absorbed_in,
    add_cell,
    depth_cap,
    descend,
    planck_of,
    row_of,
    start_at_surface,
    tau_abs_of,
)
from radcore.transport.parabola import Parabola


class NStreams(NamedTuple):
    """The angles, and work arrays for the current layer. Matrices are flat, as in `linalg`.

    In `matrices`, the columns of `SUMS` and `DIFFERENCES` are the eigenvectors for down + up and
    for down - up. `EVEN` and `ODD` are (I + even)^-1 and (I + odd)^-1, as in `layer_from`.
    """

    per_hemisphere: int
    entries: int  # in `Work.below`
    angles: Angles
    moments: LanesArray  # (moment,): tau_sca chi_l
    modes: LanesArray  # (stream,) of Eigenmode
    matrices: LanesArray  # (6, entry)
    sources: LanesArray  # (UP or DOWN, stream): S_up and S_down
    scratch: LanesArray  # (4, entry)


class Offsets(NamedTuple):
    """Where the entries of `CellTerms` start in a row of `Work.terms`. The albedo A starts at 0."""

    source: int
    t_effective: int
    source_down: int
    direct_transmittance: int


SUMS, DIFFERENCES, EVEN, ODD, REFLECTANCE, TRANSMITTANCE = range(6)
UP, DOWN = 0, 1
_MODE_EVEN, _MODE_ODD, _STREAM_EVEN, _STREAM_ODD = range(4)  # sources in `scratch`


@inline
def offsets(n: int) -> Offsets:
    return Offsets(n * n, n * n + n, 2 * n * n + n, 2 * (n * n + n))


@allocating
def n_streams(angles: Angles) -> NStreams:
    n = len(angles.flux)
    return NStreams(
        n,
        n * n + n,
        angles,
        empty_lanes((len(angles.legendre),)),
        empty_records((n,), Eigenmode),
        empty_lanes((6, n * n)),
        empty_lanes((2, n)),
        empty_lanes((4, n * n)),
    )


@step
def _gamma(streams: NStreams, tau: Lanes, parity: int, out: LanesArray) -> None:
    """Fill `out` with gamma_minus if `parity` is 0, or with gamma_plus if it is 1."""
    n, legendre = len(streams.modes), streams.angles.legendre
    for i in range(n):
        for j in range(i + 1):
            total = tau * (streams.angles.secants[i] if i == j else 0.0)
            for half_order in range(len(legendre) // 2):
                order = 2 * half_order + (parity & 1)
                total -= (legendre[order, i] * legendre[order, j]) * streams.moments[order]
            out[i * n + j] = out[j * n + i] = total


@step
def _find_modes(streams: NStreams, tau: Lanes) -> None:
    """Find the eigenmodes from the symmetric matrix L^T gamma_minus L, where gamma_plus = L L^T."""
    n, sums, scratch = len(streams.modes), streams.matrices[SUMS], streams.scratch
    gamma_minus, gamma_plus, first, second = scratch[0], scratch[1], scratch[2], scratch[3]
    _gamma(streams, tau, any_int(0), gamma_minus)
    _gamma(streams, tau, any_int(1), gamma_plus)
    transpose(n, gamma_plus, sums)
    cholesky(n, sums)
    multiply(n, gamma_minus, sums, first)
    transpose(n, first, second)
    multiply(n, second, sums, first)
    diagonalize(n, first, sums)
    for k in range(n):
        streams.modes[k] = eigenmode(maximum(first[k * n + k], 0.0))
    invert(n, gamma_plus)
    multiply(n, gamma_plus, sums, streams.matrices[DIFFERENCES])


@step
def solve_layer(streams: NStreams, column: ColumnInputs, cell: Cell) -> Lanes:
    """Fill the moments, modes and matrices. Return the absorption optical depth."""
    n, matrices, weights = len(streams.modes), streams.matrices, streams.scratch
    tau_abs = tau_abs_of(column, cell)
    is_capped, cap = depth_cap(tau_abs + row_of(column, cell, any_int(ZEROTH)))
    cap = cap if is_capped else splat(1.0)
    tau_abs *= cap
    for order in range(len(streams.moments)):
        streams.moments[order] = cap * row_of(column, cell, ZEROTH + order)
    _find_modes(streams, tau_abs + streams.moments[0])
    for k in range(n):
        mode = streams.modes[k]
        weights[0, k], weights[1, k] = mode.eigenvalue * mode.tanh_ratio, mode.tanh_ratio
    identity_plus_outer(n, matrices[DIFFERENCES], weights[0], matrices[EVEN])
    identity_plus_outer(n, matrices[SUMS], weights[1], matrices[ODD])
    invert(n, matrices[EVEN])
    invert(n, matrices[ODD])
    for entry in range(n * n):
        even, odd = matrices[EVEN, entry], matrices[ODD, entry]
        matrices[REFLECTANCE, entry], matrices[TRANSMITTANCE, entry] = even - odd, even + odd
    for k in range(n):
        matrices[TRANSMITTANCE, k * n + k] -= 1.0
    return tau_abs


@step
def _fill_sources(streams: NStreams) -> None:
    """Fill `sources` from each eigenmode's even and odd source, which are in `scratch`."""
    n, matrices, scratch = len(streams.modes), streams.matrices, streams.scratch
    for i in range(n):
        scratch[_STREAM_EVEN, i] = dot(n, matrices[DIFFERENCES], i * n, 1, scratch[_MODE_EVEN])
        scratch[_STREAM_ODD, i] = dot(n, matrices[SUMS], i * n, 1, scratch[_MODE_ODD])
    for i in range(n):
        total = 0.5 * dot(n, matrices[EVEN], i * n, 1, scratch[_STREAM_EVEN])
        difference = 0.5 * dot(n, matrices[ODD], i * n, 1, scratch[_STREAM_ODD])
        streams.sources[UP, i], streams.sources[DOWN, i] = total - difference, total + difference


@step
def _scatter_beam(streams: NStreams, tau_abs: Lanes, sun: ShortwaveSource) -> Lanes:
    """Fill `sources` with the scattered direct beam, and return the direct transmittance."""
    n, scratch = len(streams.modes), streams.scratch
    for i in range(n):
        scratch[_STREAM_EVEN, i] = scratch[_STREAM_ODD, i] = splat(0.0)
        for order in range(len(streams.moments)):
            weight = sun.legendre[order] * streams.angles.legendre[order, i]
            scratch[_STREAM_EVEN + order % 2, i] += weight * streams.moments[order]
    beam = beam_across(tau_abs + streams.moments[0], sun.secant)
    for k in range(n):
        q_even = dot(n, streams.matrices[SUMS], k, n, scratch[_STREAM_EVEN])
        q_odd = dot(n, streams.matrices[DIFFERENCES], k, n, scratch[_STREAM_ODD])
        even, odd = project_beam(streams.modes[k], beam, sun.secant * streams.moments[0])
        scratch[_MODE_EVEN, k] = q_even * even + streams.modes[k].eigenvalue * q_odd * odd
        scratch[_MODE_ODD, k] = q_odd * even + q_even * odd
    _fill_sources(streams)
    return beam.transmittance


@step
def emit(streams: NStreams, planck: Parabola) -> None:
    """Fill `sources` with the layer's thermal emission."""
    n, scratch = len(streams.modes), streams.scratch
    for k in range(n):
        isotropic = 2.0 * math.pi * dot(n, streams.matrices[DIFFERENCES], k, n, streams.angles.flux)
        even, odd = project_planck(streams.modes[k], planck)
        scratch[_MODE_EVEN, k] = isotropic * streams.modes[k].eigenvalue * even
        scratch[_MODE_ODD, k] = isotropic * odd
    _fill_sources(streams)


@step
def add_layer(streams: NStreams, t_dir: Lanes, below: LanesArray, terms: LanesArray) -> None:
    """Add the layer just solved to `below` (Shonk and Hogan 2008, Eqs. 9 to 11, with matrices).

    This leaves (I - R A)^-1 in the first row of `scratch`.
    """
    n, sources, scratch = len(streams.modes), streams.sources, streams.scratch
    size, at, inv_denominator, first, second = n * n, offsets(n), scratch[0], scratch[1], scratch[2]
    reflectance, transmittance = streams.matrices[REFLECTANCE], streams.matrices[TRANSMITTANCE]
    for entry in range(size + n):
        terms[entry] = below[entry]
    source, t_effective, down = terms[at.source :], terms[at.t_effective :], terms[at.source_down :]
    terms[at.direct_transmittance] = t_dir

    multiply(n, reflectance, terms, first)
    for entry in range(size):
        inv_denominator[entry] = -first[entry]
    for k in range(n):
        inv_denominator[k * n + k] += 1.0
    invert(n, inv_denominator)  # Eq. 10
    multiply(n, inv_denominator, transmittance, t_effective)
    multiply(n, terms, t_effective, first)
    multiply(n, transmittance, first, second)
    for entry in range(size):
        below[entry] = reflectance[entry] + second[entry]  # Eq. 9

    for i in range(n):
        first[i] = sources[DOWN, i] + t_dir * dot(n, reflectance, i * n, 1, source)
    for i in range(n):
        down[i] = dot(n, inv_denominator, i * n, 1, first)
    for i in range(n):
        first[i] = t_dir * source[i] + dot(n, terms, i * n, 1, down)
    for i in range(n):
        below[at.source + i] = sources[UP, i] + dot(n, transmittance, i * n, 1, first)  # Eq. 11


@version_of(start_at_surface, NStreams)
def _start_at_surface(streams: NStreams, boundaries: LanesArray, below: LanesArray) -> None:
    n, flux, cosine_shape = streams.per_hemisphere, streams.angles.flux, streams.angles.cosine_shape
    for i in range(n):
        below[n * n + i] = flux[i] * boundaries[SURFACE_SOURCE]
        below[n * n + i] += cosine_shape[i] * boundaries[SURFACE_COSINE_SOURCE]
        for j in range(n):
            below[i * n + j] = flux[i] * flux[j] * boundaries[SURFACE_ALBEDO]


@version_of(add_cell, NStreams, ShortwaveSource)
def _add_shortwave(
    streams: NStreams, source: ShortwaveSource, column: ColumnInputs, cell: Cell, work: Work
) -> None:
    t_dir = _scatter_beam(streams, solve_layer(streams, column, cell), source)
    add_layer(streams, t_dir, work.below[ALL_SKY, cell.region], work.terms[ALL_SKY, cell.place])


@version_of(add_cell, NStreams, LongwaveSource)
def _add_longwave(
    streams: NStreams, source: LongwaveSource, column: ColumnInputs, cell: Cell, work: Work
) -> None:
    solve_layer(streams, column, cell)
    emit(streams, planck_of(source, cell.layer))
    t_dir = splat(1.0)
    add_layer(streams, t_dir, work.below[ALL_SKY, cell.region], work.terms[ALL_SKY, cell.place])


@version_of(absorbed_in, NStreams)
def _absorbed_in(
    streams: NStreams, terms: LanesArray, budget: LanesArray, incident: LanesArray
) -> Lanes:
    """Only single precision marks layers as thin, and it has two or four streams."""
    return splat(math.nan)


@version_of(descend, NStreams)
def _descend(
    streams: NStreams, terms: LanesArray, incident: LanesArray
) -> tuple[Lanes, Lanes, Lanes]:
    """Apply Eqs. 14 and 12 of Shonk and Hogan (2008), with matrices."""
    n, down = len(streams.modes), streams.scratch[0]
    at, direct = offsets(n), incident[n]
    for i in range(n):
        row = at.t_effective + i * n
        down[i] = terms[at.source_down + i] * direct + dot(n, terms, row, 1, incident)
    incident[n] = direct = terms[at.direct_transmittance] * direct
    flux_up = flux_down = actinic = splat(0.0)
    for i in range(n):
        incident[i], weight = down[i], streams.angles.flux[i]
        up = terms[at.source + i] * direct + dot(n, terms, i * n, 1, down)
        flux_up += weight * up
        flux_down += weight * down[i]
        actinic += weight * streams.angles.secants[i] * (up + down[i])
    return flux_up, flux_down, actinic
