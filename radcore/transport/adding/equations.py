"""The adding equations for two and four streams, whose matrices fit in registers.

Equation numbers are those of Shonk and Hogan (2008), who give the scalar (two-stream) case. A
layer has the diffuse reflectance R and transmittance T, and sends out S_up at its top and S_down
at its bottom. Below it are the albedo A and the upward source G. The upward pass finds

    A above = R + T A (I - R A)^-1 T                                        (Eqs. 9 and 10)
    G above = S_up + T (G T_dir + A (I - R A)^-1 (S_down + R G T_dir))      (Eq. 11)

Sources are per unit direct flux, which is why the direct transmittance T_dir appears. With the
direct flux F_dir, the downward pass finds

    F_down below = (I - R A)^-1 (T F_down above + (S_down + R G T_dir) F_dir above)     (Eq. 14)
    F_up below = A F_down below + G F_dir below                                         (Eq. 12)

The code stores the co-albedo C = I - A. With the absorptance a = I - R - T, Eqs. 10 and 9 become

    I - R A = (C + a A) + T A,        C above = a + (C + a A) (I - R A)^-1 T.

Nothing cancels in these, so a bright cloud over snow conserves energy in single precision too.

Diffuse radiation is a vector whose first entry is its flux. If it is isotropic, the rest is 0.
"""

from typing import Any, NamedTuple

from radcore.base.numerics import DEEP_SCATTERING
from radcore.simd.arrays import clear
from radcore.simd.jit import any_index, by_type, inline, step, version_of
from radcore.simd.lanes import Lanes, LanesArray, any_lane, by_precision, splat_like, where
from radcore.simd.matrices import (
    Matrix,
    Vector,
    dot,
    entries,
    fetch,
    first_column,
    identity_minus,
    inverse,
    plus_product,
    select,
    store,
    symmetric,
    transposed,
)
from radcore.transport.adding.regions import CLEAR, Regions, is_cloudy_level, mix
from radcore.transport.adding.state import (
    ALL_SKY,
    SURFACE_ALBEDO,
    SURFACE_COSINE_SOURCE,
    SURFACE_SOURCE,
    Cell,
    Work,
    absorbed_in,
    descend,
    start_at_surface,
)


class Basis(NamedTuple):
    isotropic: Vector  # with a unit flux
    lambertian: Matrix  # a white surface
    cosine_shape: Vector  # a radiance of mu / pi
    actinic: Vector  # weights that give the actinic flux


class TwoStreams(NamedTuple):
    per_hemisphere: int
    entries: int  # in `Work.below`
    basis: Basis


class RotatedAngles(NamedTuple):
    """Two angles, in the basis of `four_streams`."""

    m00: float  # the symmetric matrix of the secants
    m01: float
    m11: float
    p0: tuple[float, float]  # the Legendre polynomials
    p1: float  # it is isotropic in these variables
    p2: float  # it has no isotropic part
    p3: tuple[float, float]
    cosine_shape: tuple[float, float]
    secants: tuple[float, float]  # of the two streams themselves
    rotation: tuple[float, float, float]  # the products of their flux weights: 0 0, 0 1 and 1 1


class FourStreams(NamedTuple):
    per_hemisphere: int
    entries: int
    basis: Basis
    angles: RotatedAngles


class Layer(NamedTuple):
    reflectance: Matrix
    transmittance: Matrix
    absorptance: Matrix
    source_up: Vector  # at its top
    source_down: Vector  # at its bottom
    direct_transmittance: Lanes
    direct_loss: Lanes  # 1 - direct_transmittance, without cancellation


class NonScatteringLayer(NamedTuple):
    """A longwave layer with R = 0."""

    transmittance: Matrix
    absorptance: Matrix
    source_up: Vector
    source_down: Vector


class CellTerms(NamedTuple):
    """The entries of `Work.terms`: what the downward pass needs to cross a cell."""

    coalbedo: Matrix  # I - A at the cell's bottom
    source: Vector  # G at its bottom
    t_effective: Matrix  # (I - R A)^-1 T
    source_down: Vector  # (I - R A)^-1 (S_down + R G T_dir)
    direct_transmittance: Lanes  # T_dir


@inline
def layer_from(
    even: Matrix,
    inverses: tuple[Matrix, Matrix],
    sources: tuple[Vector, Vector],
    direct: tuple[Lanes, Lanes],
) -> Layer:
    """Build a layer from its response to radiation that is even and odd about its middle.

    `inverses` are (I + even)^-1 and (I + odd)^-1, with even and odd as in `two_streams`. Then

        R + T = 2 (I + even)^-1 - I,                R - T = I - 2 (I + odd)^-1,
        S_down + S_up = 2 (I + even)^-1 Q_even,     S_down - S_up = 2 (I + odd)^-1 Q_odd.

    `sources` are Q_even and Q_odd, and `direct` holds the last two fields of `Layer`.
    """
    half_absorptance = symmetric(even @ inverses[0])
    total, difference = inverses[0] @ sources[0], inverses[1] @ sources[1]
    return Layer(
        inverses[0] - inverses[1],
        inverses[1] - half_absorptance,
        2.0 * half_absorptance,
        total - difference,
        total + difference,
        direct[0],
        direct[1],
    )


@inline
def is_thick(tau_sca: Lanes) -> bool:
    """Return whether any lane scatters enough to need `with_thick_source`."""
    return bool(any_lane(tau_sca > by_precision(tau_sca, DEEP_SCATTERING)))


@inline
def with_thick_source(layer: Layer, tau_sca: Lanes, detuning: Lanes, particular: Vector) -> Layer:
    """Recompute S_down in the lanes where the layer is too thick to transmit any direct beam.

    There the sum in `layer_from` cancels, and a bright surface or a second thick layer would
    amplify its round-off. Instead S_down = T `particular`, where `particular` is minus the downward
    part of the particular solution at the top. That solution does not exist near resonance.
    """
    mask = where(tau_sca > by_precision(tau_sca, DEEP_SCATTERING), detuning, 0.0) > 1e-3
    source_down = select(mask, layer.transmittance @ particular, layer.source_down)
    reflectance, transmittance, absorptance, source_up, _, direct, loss = layer
    return Layer(reflectance, transmittance, absorptance, source_up, source_down, direct, loss)


@by_type
def _add_layer(layer: Any, below: LanesArray, terms: LanesArray) -> Matrix:
    """Add a layer to `below` and store its `CellTerms`. Return (I - R A)^-1 R."""


@version_of(_add_layer, Layer)
def _add_scattering(layer: Layer, below: LanesArray, terms: LanesArray) -> Matrix:
    coalbedo, source = fetch(below, (layer.absorptance, layer.source_up))
    albedo, from_below = identity_minus(coalbedo), layer.direct_transmittance * source
    absorbed = plus_product(coalbedo, layer.absorptance, albedo)  # C + a A
    inv_denominator = inverse(plus_product(absorbed, layer.transmittance, albedo))  # Eq. 10
    t_effective = inv_denominator @ layer.transmittance
    down = inv_denominator @ plus_product(layer.source_down, layer.reflectance, from_below)
    up = plus_product(layer.source_up, layer.transmittance, plus_product(from_below, albedo, down))
    store(terms, CellTerms(coalbedo, source, t_effective, down, layer.direct_transmittance))
    coalbedo_above = symmetric(plus_product(layer.absorptance, absorbed, t_effective))  # Eq. 9
    store(below, (coalbedo_above, up))  # Eq. 11
    return inv_denominator @ layer.reflectance


@version_of(_add_layer, NonScatteringLayer)
def _add_non_scattering(layer: NonScatteringLayer, below: LanesArray, terms: LanesArray) -> Matrix:
    coalbedo, source = fetch(below, (layer.absorptance, layer.source_up))
    albedo, transmittance = identity_minus(coalbedo), layer.transmittance
    absorbed = plus_product(coalbedo, layer.absorptance, albedo)
    up = plus_product(
        layer.source_up, transmittance, plus_product(source, albedo, layer.source_down)
    )
    one = splat_like(terms, 1.0)
    store(terms, CellTerms(coalbedo, source, transmittance, layer.source_down, one))
    store(below, (symmetric(plus_product(layer.absorptance, absorbed, transmittance)), up))
    return 0.0 * transmittance


@inline
def add_to_skies(layer: Any, direct_loss: Lanes, cell: Cell, work: Work) -> None:
    """Do the rest of `add_cell` for a solved layer. Clear sky reuses the clear region."""
    for sky in range(*cell.skies):
        from_surface = work.levels.shape[1] - 2 - cell.layer
        at = any_index(sky), any_index(cell.place if sky == ALL_SKY else from_surface)
        r_effective = _add_layer(layer, work.below[at[0], any_index(cell.region)], work.terms[at])
        if work.r_effective.shape[1]:
            store(work.r_effective[at], (r_effective,))
        if work.is_thin[any_index(cell.layer)]:
            emerging = entries(layer.source_up + layer.source_down)[0]
            store(work.budget[at], (first_column(layer.absorptance), direct_loss - emerging))


@inline
def _surface_source(basis: Basis, boundaries: LanesArray) -> Vector:
    isotropic = boundaries[SURFACE_SOURCE] * basis.isotropic
    return isotropic + boundaries[SURFACE_COSINE_SOURCE] * basis.cosine_shape


@version_of(start_at_surface, TwoStreams)
@version_of(start_at_surface, FourStreams)
def _start_at_surface(streams: Any, boundaries: LanesArray, below: LanesArray) -> None:
    coalbedo = identity_minus(boundaries[SURFACE_ALBEDO] * streams.basis.lambertian)
    store(below, (symmetric(coalbedo), _surface_source(streams.basis, boundaries)))


@inline
def _read_terms(basis: Basis, terms: LanesArray) -> Any:
    """Read a `CellTerms`. The basis gives only the types."""
    matrix, vector, number = basis.lambertian, basis.isotropic, splat_like(terms, 0.0)
    return fetch(terms, CellTerms(symmetric(matrix), vector, matrix, vector, number))


@inline
def _across(basis: Basis, terms: LanesArray, incident: LanesArray) -> tuple[Vector, Vector, Lanes]:
    """Return the upward, downward and direct radiation at the bottom of a cell (Eqs. 12, 14)."""
    coalbedo, source, t_effective, source_down, direct_transmittance = _read_terms(basis, terms)
    down, direct = fetch(incident, (source, direct_transmittance))
    down = plus_product(direct * source_down, t_effective, down)
    direct = direct_transmittance * direct
    return plus_product(direct * source, identity_minus(coalbedo), down), down, direct


@version_of(descend, TwoStreams)
@version_of(descend, FourStreams)
def _descend(streams: Any, terms: LanesArray, incident: LanesArray) -> tuple[Lanes, Lanes, Lanes]:
    up, down, direct = _across(streams.basis, terms, incident)
    store(incident, (down, direct))
    return entries(up)[0], entries(down)[0], dot(streams.basis.actinic, up + down)


@version_of(absorbed_in, TwoStreams)
@version_of(absorbed_in, FourStreams)
def _absorbed_in(
    streams: Any, terms: LanesArray, budget: LanesArray, incident: LanesArray
) -> Lanes:
    like = streams.basis.isotropic, splat_like(terms, 0.0)
    (absorptance, gain), (down, direct) = fetch(budget, like), fetch(incident, like)
    return dot(absorptance, down + _across(streams.basis, terms, incident)[0]) + gain * direct


@step
def emit_from_surface(
    streams: Any, regions: Regions, boundaries: LanesArray, sky: int, work: Work
) -> None:
    """Replace the longwave sources in `work.terms` by those of the surface, with no air emission.

    The matrices do not change, so another downward pass gives the surface Jacobian at little cost.
    """
    basis, upwelling, index = streams.basis, work.incident, 0
    terms, r_effective = work.terms[sky], work.r_effective[sky]
    clear(upwelling)
    store(upwelling[CLEAR], (_surface_source(basis, boundaries),))
    for row in range(len(regions.stop) - 2, -1, -1):
        if is_cloudy_level(regions, row):
            mix(regions.overlap[row], upwelling, streams.per_hemisphere)
        for region in range(regions.first[any_index(row)], regions.stop[any_index(row)]):
            cell, at_level = terms[any_index(index)], upwelling[any_index(region)]
            coalbedo, _, t_effective, _, direct_transmittance = _read_terms(basis, cell)
            (source,) = fetch(at_level, (basis.isotropic,))
            down = fetch(r_effective[any_index(index)], (t_effective,))[0] @ source
            store(cell, (coalbedo, source, t_effective, down, direct_transmittance))
            # By reciprocity, the upward transmittance is the transpose of the downward one.
            store(at_level, (transposed(t_effective) @ source,))
            index += 1
