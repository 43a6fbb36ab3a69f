"""The `layers` optics: the caller's own optical depths, grey or semi-grey."""

from dataclasses import dataclass

import numpy as np

from radcore.columns import Columns
from radcore.numerics import Floats
from radcore.optics.intervals import (
    HIGHEST_FREQUENCY,
    band_cuts,
    interval_grid,
    own_points,
    with_padding,
)
from radcore.optics.model import Grid, chunk_size
from radcore.optics.temperature import Temperatures
from radcore.schema.optics import LayersOptics
from radcore.schema.plan import Kind, Plan
from radcore.transport.problem import Medium


class LayersModel:
    """One spectral point, or one for each band where the request has band edges."""

    def __init__(self, optics: LayersOptics, plan: Plan) -> None:
        edges = np.concatenate([[0.0], band_cuts(plan.request), [HIGHEST_FREQUENCY]])
        bands = np.arange(len(edges) - 1)
        self._optics = optics
        one_row = np.zeros_like(bands)
        self._grid = interval_grid(edges, one_row, *own_points(bands), with_padding(bands))
        self.columns_at_once = chunk_size(plan.layout.layers, self._grid.points)
        self.warnings: list[str] = []

    def for_columns(self, columns: Columns) -> "LayersColumns":
        return LayersColumns(self._optics, columns, self._grid)

    for_radiances = for_columns


@dataclass(frozen=True)
class LayersColumns:
    optics: LayersOptics
    columns: Columns
    spectral_grid: Grid

    def grid(self, kind: Kind) -> Grid:
        return self.spectral_grid

    def medium(self, kind: Kind, temperatures: Temperatures | None) -> Medium:
        depth, albedo = (
            self._field(kind, name)[:, :, None].repeat(self.spectral_grid.points, 2)
            for name in ("optical_depth", "scattering_albedo")
        )
        medium = Medium(depth, albedo, self._field(kind, "rayleigh_fraction"))
        if self.optics.section_for(kind, "asymmetry").asymmetry is None:
            return medium
        return medium._replace(asymmetry=self._field(kind, "asymmetry"))

    def _field(self, kind: Kind, name: str) -> Floats:
        return self.columns.per_layer(getattr(self.optics.section_for(kind, name), name))
