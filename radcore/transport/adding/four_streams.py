"""Four-stream layer solutions: discrete ordinates with delta-M scaling.

The equations are those of `two_streams`, but gamma_minus and gamma_plus are the 2 x 2 matrices
that `n_streams` defines. The eigenvalues of gamma_plus @ gamma_minus are the two values of
(k tau)^2. A function of that matrix, such as F, follows from them in closed form.

The two streams of a hemisphere are rotated into their isotropic part and the rest. Scattering then
does not enter the first row and column of gamma_minus, so it conserves energy exactly.
"""

import math
from typing import NamedTuple

from radcore.base.numerics import Floats
from radcore.simd.jit import any_index, inline, version_of
from radcore.simd.lanes import Lanes, LanesArray, minimum, splat_like, sqrt
from radcore.simd.matrices import (
    Matrix,
    Vector,
    determinant,
    entries,
    first_column,
    identity_plus,
    inverse,
    matrix,
    plus_product,
    symmetric,
    transposed,
    vector,
)
from radcore.transport.adding.angles import Angles, angles_for
from radcore.transport.adding.eigenmodes import (
    Beam,
    Eigenmode,
    beam_across,
    detuning,
    eigenmode,
    particular_amplitude,
    project_beam,
    project_planck,
)
from radcore.transport.adding.equations import (
    Basis,
    FourStreams,
    Layer,
    NonScatteringLayer,
    RotatedAngles,
    add_to_skies,
    is_thick,
    layer_from,
    with_thick_source,
)
from radcore.transport.adding.moments import FIRST, SECOND, THIRD, ZEROTH
from radcore.transport.adding.regions import CLEAR
from radcore.transport.adding.state import (
    Cell,
    ColumnInputs,
    LongwaveSource,
    ShortwaveSource,
    Work,
    add_cell,
    depth_cap,
    planck_of,
    row_of,
    tau_abs_of,
)
from radcore.transport.adding.two_streams import no_scattering_layer
from radcore.transport.parabola import Parabola


def _in_rotated_basis(angles: Angles) -> RotatedAngles:
    def rotated(values: Floats) -> tuple[float, float]:
        first, second = angles.flux[0], angles.flux[1]
        return first * values[0] + second * values[1], first * values[1] - second * values[0]

    low, high = angles.secants[0], angles.secants[1]
    rotation = angles.flux[0] ** 2, angles.flux[0] * angles.flux[1], angles.flux[1] ** 2
    return RotatedAngles(
        rotation[0] * low + rotation[2] * high,
        rotation[1] * (high - low),
        rotation[2] * low + rotation[0] * high,
        rotated(angles.legendre[0]),
        rotated(angles.legendre[1])[0],
        rotated(angles.legendre[2])[1],
        rotated(angles.legendre[3]),
        rotated(angles.cosine_shape),
        (low, high),
        rotation,
    )


_rotated = inline(_in_rotated_basis)
# The shortwave's angles are always the same, and as constants they take no registers.
_SHORTWAVE = _in_rotated_basis(angles_for(4, is_longwave=False))
(_P0, _P1, _P2, _P3) = _SHORTWAVE[3:7]


class _Moments(NamedTuple):
    tau_abs: Lanes
    tau_sca: Lanes
    first: Lanes  # tau_sca chi_1, and so on
    second: Lanes
    third: Lanes


class _Eigensystem(NamedTuple):
    gamma_minus: Matrix
    gamma_plus: Matrix
    fast: Eigenmode
    slow: Eigenmode
    # The first three entries of the projector onto the fast mode of gamma_plus @ gamma_minus.
    projector: tuple[Lanes, Lanes, Lanes]


@inline
def four_streams(like: LanesArray, angles: Angles) -> FourStreams:
    one, rotated = splat_like(like, 1.0), _rotated(angles)
    basis = Basis(
        vector(one, 0.0),
        matrix(one, 0.0, 0.0, 0.0),
        vector(rotated.cosine_shape[0] * one, rotated.cosine_shape[1]),
        vector(rotated.m00 * one, rotated.m01),
    )
    return FourStreams(2, 5, basis, rotated)


@inline
def _moments(column: ColumnInputs, cell: Cell) -> _Moments:
    tau_abs, tau_sca = tau_abs_of(column, cell), row_of(column, cell, ZEROTH)
    first, second = row_of(column, cell, FIRST), row_of(column, cell, SECOND)
    third = row_of(column, cell, THIRD)
    is_capped, cap = depth_cap(tau_abs + tau_sca)
    if is_capped:
        return _Moments(cap * tau_abs, cap * tau_sca, cap * first, cap * second, cap * third)
    return _Moments(tau_abs, tau_sca, first, second, third)


@inline
def _gammas(moments: _Moments, angles: RotatedAngles) -> tuple[Matrix, Matrix]:
    """Return gamma_minus and gamma_plus in the rotated basis."""
    tau_abs, tau_sca, first, second, third = moments
    m00, m01, m11, p0, p1, p2, p3 = angles[:7]
    tau, corner = tau_abs + tau_sca, m01 * tau_abs
    rest = m11 * tau_abs + (m11 - p0[1] * p0[1]) * tau_sca - (p2 * p2) * second
    gamma_minus = matrix(m00 * tau_abs, corner, corner, rest)
    corner = m01 * tau - (p3[0] * p3[1]) * third
    isotropic = m00 * tau - (p1 * p1) * first - (p3[0] * p3[0]) * third
    gamma_plus = matrix(isotropic, corner, corner, m11 * tau - (p3[1] * p3[1]) * third)
    return symmetric(gamma_minus), symmetric(gamma_plus)


@inline
def _eigensystem(moments: _Moments, angles: RotatedAngles) -> _Eigensystem:
    gamma_minus, gamma_plus = _gammas(moments, angles)
    a, b, c, d = entries(gamma_plus @ gamma_minus)
    # Eigenvalues are scaled by the trace, so that single precision does not overflow.
    trace = a + d
    per_trace = 1.0 / trace
    product = (determinant(gamma_plus) * per_trace) * (determinant(gamma_minus) * per_trace)
    gap = sqrt(1.0 - 4.0 * product)  # The two k differ by a factor of two or more.
    fast = 0.5 + 0.5 * gap
    shared = 1.0 / (fast * gap)
    slow, per_gap = trace * (product * (gap * shared)), per_trace * (fast * shared)
    projector = (a - slow) * per_gap, b * per_gap, c * per_gap
    fast_mode, slow_mode = eigenmode(trace * fast), eigenmode(slow)
    return _Eigensystem(gamma_minus, gamma_plus, fast_mode, slow_mode, projector)


@inline
def _function(system: _Eigensystem, fast: Lanes, slow: Lanes) -> Matrix:
    """Return the function of gamma_plus @ gamma_minus with these values at its two eigenvalues."""
    (a, b, c), step = system.projector, fast - slow
    return matrix(slow + step * a, step * b, step * c, fast - step * a)


@inline
def _layer(
    system: _Eigensystem, sources: tuple[Vector, Vector], direct: tuple[Lanes, Lanes]
) -> Layer:
    tanh_ratio = _function(system, system.fast.tanh_ratio, system.slow.tanh_ratio)
    even = symmetric(system.gamma_minus @ tanh_ratio)
    # The upper corner of F @ gamma_plus would cancel in a thick, nearly conservative layer.
    odd = symmetric(system.gamma_plus @ transposed(tanh_ratio))
    inverses = inverse(identity_plus(even)), inverse(identity_plus(odd))
    return layer_from(even, inverses, sources, direct)


@inline
def _particular(system: _Eigensystem, beam: Beam, q_even: Vector, q_odd: Vector) -> Vector:
    """Return the argument `particular` of `with_thick_source`."""
    fast, slow = particular_amplitude(system.fast, beam), particular_amplitude(system.slow, beam)
    amplitude = _function(system, fast, slow)
    even = transposed(amplitude) @ plus_product(beam.slant * q_even, system.gamma_minus, q_odd)
    odd = plus_product(beam.slant * q_odd, system.gamma_plus, q_even)
    return plus_product(even, amplitude, odd)


@version_of(add_cell, FourStreams, ShortwaveSource)
def _add_shortwave(
    streams: FourStreams, source: ShortwaveSource, column: ColumnInputs, cell: Cell, work: Work
) -> None:
    """q_even and q_odd are half of the scattered beam's source for down + up and down - up."""
    moments, sun = _moments(column, cell), source.legendre
    system = _eigensystem(moments, _SHORTWAVE)
    beam = beam_across(moments.tau_abs + moments.tau_sca, source.secant)
    slant_sca = source.secant * moments.tau_sca
    fast = project_beam(system.fast, beam, slant_sca)
    slow = project_beam(system.slow, beam, slant_sca)
    even, odd = _function(system, fast.even, slow.even), _function(system, fast.odd, slow.odd)
    q_even = vector(
        (0.5 * _P0[0] * sun[0]) * moments.tau_sca,
        (0.5 * _P0[1] * sun[0]) * moments.tau_sca + (0.5 * _P2 * sun[2]) * moments.second,
    )
    q_odd = vector(
        (0.5 * _P1 * sun[1]) * moments.first + (0.5 * _P3[0] * sun[3]) * moments.third,
        (0.5 * _P3[1] * sun[3]) * moments.third,
    )
    sources = (
        plus_product(transposed(even) @ q_even, system.gamma_minus, odd @ q_odd),
        plus_product(even @ q_odd, odd, system.gamma_plus @ q_even),
    )
    layer = _layer(system, sources, (beam.transmittance, beam.loss))
    if is_thick(moments.tau_sca):
        nearest = minimum(detuning(system.fast, beam), detuning(system.slow, beam))
        particular = _particular(system, beam, q_even, q_odd)
        layer = with_thick_source(layer, moments.tau_sca, nearest, particular)
    add_to_skies(layer, beam.loss, cell, work)


@inline
def _longwave_layer(moments: _Moments, planck: Parabola, angles: RotatedAngles) -> Layer:
    system = _eigensystem(moments, angles)
    fast, slow = project_planck(system.fast, planck), project_planck(system.slow, planck)
    even = first_column(_function(system, math.pi * fast.even, math.pi * slow.even))
    odd = first_column(_function(system, math.pi * fast.odd, math.pi * slow.odd))
    no_beam = splat_like(planck.mean, 1.0), splat_like(planck.mean, 0.0)
    return _layer(system, (system.gamma_minus @ even, odd), no_beam)


@inline
def _diagonal(low: Lanes, high: Lanes, angles: RotatedAngles) -> Matrix:
    """Return the matrix that multiplies each stream by its own factor, in the rotated basis."""
    first, mixed, second = angles.rotation
    corner = mixed * (high - low)
    return matrix(first * low + second * high, corner, corner, second * low + first * high)


@inline
def _no_scattering_layer(tau: Lanes, planck: Parabola, angles: RotatedAngles) -> NonScatteringLayer:
    """The two streams cross the layer independently."""
    low = no_scattering_layer(angles.secants[0] * tau, planck)
    high = no_scattering_layer(angles.secants[1] * tau, planck)
    return NonScatteringLayer(
        _diagonal(low.transmittance, high.transmittance, angles),
        symmetric(_diagonal(low.absorptance, high.absorptance, angles)),
        first_column(_diagonal(low.source_up, high.source_up, angles)),
        first_column(_diagonal(low.source_down, high.source_down, angles)),
    )


@version_of(add_cell, FourStreams, LongwaveSource)
def _add_longwave(
    streams: FourStreams, source: LongwaveSource, column: ColumnInputs, cell: Cell, work: Work
) -> None:
    planck, no_beam = planck_of(source, any_index(cell.layer)), splat_like(work.terms, 0.0)
    if cell.region == CLEAR and not column.clear_sky_scatters:
        layer = _no_scattering_layer(tau_abs_of(column, cell), planck, streams.angles)
        add_to_skies(layer, no_beam, cell, work)
    else:
        scattering = _longwave_layer(_moments(column, cell), planck, streams.angles)
        add_to_skies(scattering, no_beam, cell, work)
