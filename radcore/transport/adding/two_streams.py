"""Two-stream reflectance, transmittance and sources of a layer (Meador and Weaver 1980).

Equation numbers are theirs. All optical properties are delta-scaled. At the optical depth t below
the top of a layer, with the beam's source S = (ssa / mu_0) exp(-t / mu_0),

    dF_up/dt   = gamma1 F_up - gamma2 F_down - gamma3 S,
    dF_down/dt = gamma2 F_up - gamma1 F_down + gamma4 S.

The paper's solution is 0 / 0 for conservative scattering (k = 0) and where k mu_0 = 1. To avoid
that, the code solves for F_down + F_up and F_down - F_up. For a layer of optical depth tau, let

    gamma_minus = (gamma1 - gamma2) tau,        gamma_plus = (gamma1 + gamma2) tau,
    (k tau)^2 = gamma_plus gamma_minus (Eq. 18),        F = tanh(k tau / 2) / (k tau),
    even = gamma_minus F,                       odd = gamma_plus F.

The diffuse reflectance (Eq. 25) and transmittance (Eq. 26) are then identically

    R = gamma2 (1 - exp(-2 k tau)) / N = 1 / (1 + even) - 1 / (1 + odd),
    T = 2 k exp(-k tau) / N            = 1 / (1 + even) + 1 / (1 + odd) - 1,

where N = k + gamma1 + (k - gamma1) exp(-2 k tau). The sources at the top and bottom are

    S_up, S_down = Q_even / (1 + even) -+ Q_odd / (1 + odd),

and each layer function gives its Q. The means <c f> and <s f> are defined in `eigenmodes`.
"""

import math

from numpy.polynomial import Polynomial

from radcore.simd.functions import attenuation, economised
from radcore.simd.jit import any_index, inline, version_of
from radcore.simd.lanes import Lanes, LanesArray, by_precision, polynomial, splat_like, where
from radcore.transport.adding.angles import DIFFUSIVITY, Angles
from radcore.transport.adding.eigenmodes import (
    beam_across,
    detuning,
    eigenmode,
    particular_amplitude,
    project_beam,
    project_planck,
)
from radcore.transport.adding.equations import (
    Basis,
    Layer,
    NonScatteringLayer,
    TwoStreams,
    add_to_skies,
    is_thick,
    layer_from,
    with_thick_source,
)
from radcore.transport.adding.moments import FIRST, ZEROTH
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
from radcore.transport.parabola import Parabola

# The series in x for the mean of P1(u) exp(-x (1 - u)) / x, and the largest x that uses it.
_SLOPE = Polynomial([(-1.0) ** n * (n + 1) / math.factorial(n + 3) for n in range(12)])
_SERIES_DEPTH = (0.03, 0.5)
_SLOPE_SERIES = (tuple(_SLOPE.coef[:7].tolist()), economised(_SLOPE, 0.0, 0.5, terms=5))


@inline
def two_streams(like: LanesArray, angles: Angles) -> TwoStreams:
    one = splat_like(like, 1.0)
    return TwoStreams(1, 2, Basis(one, one, angles.cosine_shape[0] * one, angles.secants[0] * one))


@inline
def _optical_depths(column: ColumnInputs, cell: Cell) -> tuple[Lanes, Lanes, Lanes]:
    """Return (1 - ssa) tau, ssa tau and ssa g tau."""
    tau_abs = tau_abs_of(column, cell)
    tau_sca, tau_sca_g = row_of(column, cell, ZEROTH), row_of(column, cell, FIRST)
    is_capped, cap = depth_cap(tau_abs + tau_sca)
    if is_capped:
        return cap * tau_abs, cap * tau_sca, cap * tau_sca_g
    return tau_abs, tau_sca, tau_sca_g


@inline
def _inverses(even: Lanes, odd: Lanes) -> tuple[Lanes, Lanes]:
    """Return 1 / (1 + even) and 1 / (1 + odd), with only one division."""
    shared = 1.0 / ((1.0 + even) * (1.0 + odd))
    return (1.0 + odd) * shared, (1.0 + even) * shared


@inline
def _shortwave_layer(column: ColumnInputs, cell: Cell, secant: float) -> Layer:
    """Solve a layer by the practical improved flux method (PIFM) of Zdunkowski et al. (1980).

        gamma1 = (8 - ssa (5 + 3 g)) / 4,       gamma2 = 3 ssa (1 - g) / 4,
        gamma3 = (2 - 3 g mu_0) / 4,            gamma4 = 1 - gamma3.

    With q_even, q_odd = (gamma4 +- gamma3) ssa tau / (2 mu_0) and f = exp(-t / mu_0),

        Q_even = q_even <c f> + gamma_minus q_odd F <s f>,
        Q_odd = q_odd <c f> + gamma_plus q_even F <s f>.

    S_up is then the reflectance to the beam (Meador and Weaver 1980, Eq. 14), and S_down is the
    transmittance (Eq. 15) minus its direct part exp(-tau / mu_0).
    """
    tau_abs, tau_sca, tau_sca_g = _optical_depths(column, cell)
    gamma_minus = 2.0 * tau_abs  # (gamma1 - gamma2) tau
    gamma_plus = gamma_minus + 1.5 * (tau_sca - tau_sca_g)  # (gamma1 + gamma2) tau
    mode = eigenmode(gamma_plus * gamma_minus)  # (k tau)^2, Eq. 18
    beam = beam_across(tau_abs + tau_sca, secant)
    q_even, q_odd = (0.5 * secant) * tau_sca, 0.75 * tau_sca_g
    projected = project_beam(mode, beam, 2.0 * q_even)
    sources = (
        q_even * projected.even + gamma_minus * (q_odd * projected.odd),
        q_odd * projected.even + gamma_plus * (q_even * projected.odd),
    )
    even, odd = gamma_minus * mode.tanh_ratio, gamma_plus * mode.tanh_ratio
    layer = layer_from(even, _inverses(even, odd), sources, (beam.transmittance, beam.loss))
    if is_thick(tau_sca):
        q = (beam.slant + gamma_plus) * q_even + (beam.slant + gamma_minus) * q_odd
        particular = particular_amplitude(mode, beam) * q
        return with_thick_source(layer, tau_sca, detuning(mode, beam), particular)
    return layer


@inline
def _longwave_layer(column: ColumnInputs, cell: Cell, planck: Parabola) -> Layer:
    """Solve a layer with the diffusivity factor D (Fu et al. 1997, Eqs. 2.9 and 2.10).

        gamma1 = D (1 - ssa (1 + g) / 2),       gamma2 = D ssa (1 - g) / 2.

    The source in each direction is (gamma1 - gamma2) pi B, for the Planck function B. So

        Q_even = pi gamma_minus <c B>,          Q_odd = pi (k tau)^2 F <s B>.
    """
    tau_abs, tau_sca, tau_sca_g = _optical_depths(column, cell)
    gamma_minus = DIFFUSIVITY * tau_abs  # (gamma1 - gamma2) tau
    gamma_plus = gamma_minus + DIFFUSIVITY * (tau_sca - tau_sca_g)  # (gamma1 + gamma2) tau
    mode = eigenmode(gamma_plus * gamma_minus)
    projected = project_planck(mode, planck)
    sources = math.pi * gamma_minus * projected.even, math.pi * projected.odd
    even, odd = gamma_minus * mode.tanh_ratio, gamma_plus * mode.tanh_ratio
    no_beam = splat_like(even, 1.0), splat_like(even, 0.0)
    return layer_from(even, _inverses(even, odd), sources, no_beam)


@inline
def no_scattering_layer(slant: Lanes, planck: Parabola) -> NonScatteringLayer:
    """Solve Schwarzschild's equation along a path of this optical depth: the case ssa = 0."""
    transmittance, absorptance = attenuation(slant)
    inverse = 1.0 / slant
    slope = where(
        slant < by_precision(slant, _SERIES_DEPTH),
        slant * polynomial(slant, by_precision(slant, _SLOPE_SERIES)),
        (1.0 + transmittance - 2.0 * absorptance * inverse) * inverse,
    )
    even = absorptance * planck.mean + (absorptance - 6.0 * slope) * planck.curve
    odd = slant * slope * planck.slope
    return NonScatteringLayer(
        transmittance, absorptance, math.pi * (even - odd), math.pi * (even + odd)
    )


@version_of(add_cell, TwoStreams, ShortwaveSource)
def _add_shortwave(
    streams: TwoStreams, source: ShortwaveSource, column: ColumnInputs, cell: Cell, work: Work
) -> None:
    layer = _shortwave_layer(column, cell, source.secant)
    add_to_skies(layer, layer.direct_loss, cell, work)


@version_of(add_cell, TwoStreams, LongwaveSource)
def _add_longwave(
    streams: TwoStreams, source: LongwaveSource, column: ColumnInputs, cell: Cell, work: Work
) -> None:
    planck, no_beam = planck_of(source, any_index(cell.layer)), splat_like(work.terms, 0.0)
    if cell.region == CLEAR and not column.clear_sky_scatters:
        layer = no_scattering_layer(DIFFUSIVITY * tau_abs_of(column, cell), planck)
        add_to_skies(layer, no_beam, cell, work)
    else:
        add_to_skies(_longwave_layer(column, cell, planck), no_beam, cell, work)
