"""A spectral grid whose points are sets of frequency intervals, lit by black bodies."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.constants import Stefan_Boltzmann

from radcore.columns import Columns
from radcore.numerics import Floats, Integers, padded
from radcore.optics.planck import integrate_planck
from radcore.schema.quantity import ByBand
from radcore.schema.request import Request

HIGHEST_FREQUENCY = 1e12  # 1/um; stands for infinity


@dataclass(frozen=True)
class IntervalGrid:
    edges: Floats  # 1/um, rising from 0 to HIGHEST_FREQUENCY, padded to whole vectors
    point_of: Integers  # (interval,)
    # (point,) each, 1/um: one of the point's rows. The others lie in the same bands.
    low: Floats
    high: Floats

    @property
    def points(self) -> int:
        return len(self.low)

    def planck(self, temperature: Floats, slope: bool = False) -> Floats:
        out = np.empty((*temperature.shape, self.points))
        integrate_planck(np.ascontiguousarray(temperature), self.edges, self.point_of, slope, out)
        return out

    def sunlight(self, columns: Columns) -> Floats:
        assert columns.request.sun is not None
        temperature = columns.per_column(columns.request.sun.temperature)[:, None]
        return self.planck(temperature)[:, 0] / (Stefan_Boltzmann / math.pi * temperature**4)

    def band_shares(self, edges_um: Floats) -> Floats:
        bounds = np.concatenate([[HIGHEST_FREQUENCY], 1.0 / edges_um, [0.0]])[:, None]
        width = np.maximum(self.high - self.low, np.spacing(self.low))
        return -np.diff(np.clip((bounds - self.low) / width, 0.0, 1.0), axis=0)


def interval_grid(edges: Floats, point_of: Integers, example: Integers) -> IntervalGrid:
    """From rows' `edges` (row + 1,) in 1/um, their points, and an `example` row of each point."""
    starts = np.flatnonzero(np.diff(point_of, prepend=-1))  # neighbours in one point are joined
    joined = np.full(padded(len(starts) + 1), HIGHEST_FREQUENCY)
    joined[: len(starts)] = edges[starts]
    return IntervalGrid(joined, point_of[starts], edges[example], edges[example + 1])


def with_padding(example: Integers) -> Integers:
    """Fill the last vector with copies of the last point. They are given no light."""
    return example[np.minimum(np.arange(padded(len(example))), len(example) - 1)]


def band_cuts(request: Request) -> Floats:
    """The frequencies, in 1/um and rising, of all the request's band edges."""
    surface = request.surface
    fields = (surface.albedo, surface.direct_albedo, surface.emissivity)
    edges = [field.edges_um for field in fields if isinstance(field, ByBand)]
    return np.unique(1.0 / np.concatenate(edges)) if edges else np.empty(0)
