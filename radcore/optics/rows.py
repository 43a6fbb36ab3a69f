"""The rows of a spectrum, and which of them can share a solve."""

from typing import NamedTuple

import numpy as np

from radcore.numerics import Floats, Integers
from radcore.optics.intervals import HIGHEST_FREQUENCY, IntervalGrid, interval_grid, with_padding
from radcore.schema.optics import BandScaling, SpectrumTable


class Rows(NamedTuple):
    """In order of rising frequency."""

    edges: Floats  # (row + 1,), 1/um
    index: Integers  # (row,): the row's place in the caller's table


def rows_of(table: SpectrumTable, cuts: Floats) -> Rows:
    """The table's rows. The last has no width to share out, so it is split at `cuts` (1/um)."""
    index = np.argsort(-table.wavelength_um)
    frequency = 1.0 / table.wavelength_um[index]
    edges = np.concatenate([[0.0], 0.5 * (frequency[1:] + frequency[:-1])])
    beyond = cuts[cuts > edges[-1]]
    return Rows(
        np.concatenate([edges, beyond, [HIGHEST_FREQUENCY]]),
        np.concatenate([index, np.full(len(beyond), index[-1])]),
    )


def merge_rows(
    table: SpectrumTable, scalings: list[BandScaling], albedo: Floats, cuts: Floats
) -> tuple[IntervalGrid, Integers]:
    """One point for all rows with equal optics; and for each point, one of them in the table.

    `albedo` is (layer, table row), with no layers if it is the same in all rows. Points come
    in order of extinction, so that those in one SIMD vector need alike meshes.
    """
    rows = rows_of(table, cuts)
    wavelength, albedo = table.wavelength_um[rows.index], albedo[:, rows.index]
    ends = np.sort(np.reshape([scaling.wavelength_um for scaling in scalings], (-1, 2)), axis=0)
    keys = np.array(
        [
            # Brings equal profiles together; they are compared in full below.
            (albedo * np.sqrt(np.arange(2.0, len(albedo) + 2.0))[:, None]).sum(axis=0),
            ends[:, 0].searchsorted(wavelength, "right") + ends[:, 1].searchsorted(wavelength),
            cuts.searchsorted(rows.edges[:-1], "right") + cuts.searchsorted(rows.edges[1:]),
            table.mass_extinction[rows.index],
        ]
    )
    order = np.lexsort(keys)
    keys, albedo = keys[:, order], albedo[:, order]
    is_new = np.ones(len(order), bool)
    is_new[1:] = (keys[:, 1:] != keys[:, :-1]).any(0) | (albedo[:, 1:] != albedo[:, :-1]).any(0)
    point_of = np.empty_like(order)
    point_of[order] = np.cumsum(is_new) - 1
    example = with_padding(order[is_new])
    return interval_grid(rows.edges, point_of, example), rows.index[example]
