"""From the rows of a spectrum to the fewer points that need a solve.

Rows of one *family* differ in extinction alone. Those with equal extinction share a point.
And since light is a smooth function of log extinction, where a family has many rows in a
narrow range, one vector of Chebyshev points is solved, and takes the rows' light with
Lagrange's weights.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from radcore.numerics import TINY, WIDTH, Floats, Integers
from radcore.optics.intervals import (
    HIGHEST_FREQUENCY,
    interval_grid,
    own_points,
    with_padding,
)
from radcore.optics.model import Grid

_NODES = chebyshev.chebpts1(WIDTH)
_BARYCENTRIC = (-1.0) ** np.arange(WIDTH) * np.sqrt(1.0 - _NODES**2)
# The largest derivative of order WIDTH of exp(-exp(t)), a transmission against log extinction.
_DERIVATIVE = {16: 2.13e9}[WIDTH]
_SHARE = 0.1  # of the solver's tolerance


class Points(NamedTuple):
    grid: Grid
    extinction: Floats  # (point,), m2/kg
    rows: Integers  # (point,): a row of the table that has the point's other optics


def row_edges(wavelength_um: Floats) -> tuple[Floats, Integers]:
    """In order of rising frequency: each row's lower edge in 1/um, and its place in the table."""
    index = np.argsort(-wavelength_um)
    frequency = 1.0 / wavelength_um[index]
    return np.concatenate([[0.0], 0.5 * (frequency[1:] + frequency[:-1])]), index


def points_for(
    wavelength_um: Floats,
    mass_extinction: Floats,
    scaled_bands: Floats,
    albedo: Floats,
    cuts: Floats,
    tolerance: float,
) -> Points:
    """`scaled_bands` is (band, 2) in um, and `cuts` are band edges in 1/um.

    `albedo` is (layer, row), with no layers if rows are alike.
    """
    edges, index = row_edges(wavelength_um)
    if len(cuts):  # a row that a band's edge cuts is solved in pieces
        whole, edges = edges, np.union1d(edges, cuts)
        index = index[whole.searchsorted(edges, "right") - 1]
    edges = np.append(edges, HIGHEST_FREQUENCY)

    wavelength = wavelength_um[index]
    ends = np.sort(scaled_bands, axis=0)
    scaled = ends[:, 0].searchsorted(wavelength, "right") + ends[:, 1].searchsorted(wavelength)
    band = cuts.searchsorted(edges[:-1], "right")
    family = _families(albedo.take(index, axis=1), scaled, band)
    block, weights, extinction, example = _share_out(mass_extinction[index], family, tolerance)
    return Points(interval_grid(edges, index, block, weights, example), extinction, index[example])


def _families(albedo: Floats, *labels: Integers) -> Integers:
    """(row,): a number that is the same for rows with the same albedo profile and labels."""
    # The checksum brings equal profiles together; they are then compared in full.
    checksum = np.einsum("lr,l->r", albedo, np.sqrt(np.arange(2.0, len(albedo) + 2.0)))
    order = np.lexsort((checksum, *labels))
    family = np.empty_like(order)
    family[order] = np.cumsum(
        _changes(albedo.take(order, axis=1)) | _changes(np.array(labels)[:, order])
    )
    return family


def _changes(keys: Floats | Integers) -> Integers:
    """(key, n) -> (n,): 1 where any key differs from the one before."""
    changes = np.ones(keys.shape[1], np.int64)
    changes[1:] = (keys[:, 1:] != keys[:, :-1]).any(axis=0)
    return changes


def _panel_width(tolerance: float) -> float:
    """In log extinction, from the error term of Chebyshev interpolation."""
    allowed = _SHARE * tolerance * math.factorial(WIDTH) / (2.0 * _DERIVATIVE)
    return 4.0 * math.pow(allowed, 1.0 / WIDTH)


def _share_out(
    extinction: Floats, family: Integers, tolerance: float
) -> tuple[Integers, Floats, Floats, Integers]:
    """Each row's block and weights; and each point's extinction, and a row of its family."""
    order = np.lexsort((extinction, family))
    with np.errstate(divide="ignore"):
        logarithm = np.log(extinction[order])
    is_new = _changes(np.array([family[order], extinction[order]]))
    panel = np.cumsum(
        _changes(np.array([family[order], np.floor(logarithm / _panel_width(tolerance))]))
    )
    is_dense = np.bincount(panel, is_new)[panel] > WIDTH

    block, weights = np.empty_like(order), np.empty((len(order), WIDTH))
    dense, sparse = order[is_dense], order[~is_dense]
    block[dense], weights[dense], nodes, first = _interpolated(logarithm[is_dense], panel[is_dense])
    point, own = _exact(extinction[sparse], is_new[~is_dense])
    block[sparse], weights[sparse] = own_points(len(nodes) + point)
    example = np.concatenate([dense[first].repeat(WIDTH), sparse[own]])
    values = np.concatenate([nodes, extinction[sparse[own]]])
    return block, weights, values, example


def _interpolated(logarithm: Floats, panel: Integers) -> tuple[Integers, Floats, Floats, Integers]:
    """For sorted rows: their blocks and weights, the nodes' extinctions, each block's first row."""
    _, first, block, count = np.unique(panel, True, True, True)
    low, high = logarithm[first], logarithm[first + count - 1]
    centre, half = 0.5 * (high + low), np.maximum(0.5 * (high - low), 1e-9)
    nodes = np.exp(centre[:, None] + half[:, None] * _NODES)
    return block, _lagrange((logarithm - centre[block]) / half[block]), nodes.ravel(), first


def _lagrange(position: Floats) -> Floats:
    """(row,) -> (row, node), by the barycentric formula."""
    terms = _BARYCENTRIC / (position[:, None] - _NODES + TINY)
    weights: Floats = terms / terms.sum(axis=1, keepdims=True)
    return weights


def _exact(extinction: Floats, is_new: Integers) -> tuple[Integers, Integers]:
    """For sorted rows: their points, and a row of each point.

    Points come in order of extinction, so that those in one SIMD vector need alike meshes.
    """
    first = np.flatnonzero(is_new)
    order = np.argsort(extinction[first], kind="stable")
    return np.argsort(order)[np.cumsum(is_new) - 1], with_padding(first[order])
