"""The `layers` optics: the caller's own optical depths, grey or semi-grey."""

from dataclasses import dataclass

import numpy as np

from radcore.base.numerics import Floats
from radcore.columns.chunk import Columns
from radcore.columns.temperatures import Temperatures
from radcore.optics.interface import ChunkOptics, OpticsModel, SpectralGrid, chunk_size
from radcore.optics.intervals import (
    HIGHEST_FREQUENCY,
    band_cuts,
    interval_grid,
    own_points,
    with_padding,
)
from radcore.optics.scattering import with_phase_matrices
from radcore.schema.optics import LayersOptics
from radcore.schema.plan import Domain, Plan
from radcore.transport.problem import OpticalProperties


class LayersModel(OpticsModel):
    """One spectral point, or one for each band where the request has band edges."""

    def __init__(self, optics: LayersOptics, plan: Plan) -> None:
        edges = np.concatenate([[0.0], band_cuts(plan.request), [HIGHEST_FREQUENCY]])
        bands = np.arange(len(edges) - 1)
        self._optics = optics
        one_row = np.zeros_like(bands)
        self._grid = interval_grid(edges, one_row, *own_points(bands), with_padding(bands))
        self.columns_at_once = chunk_size(plan.layout.layers, self._grid.points)
        self.findings = []

    def for_columns(self, columns: Columns) -> "LayersColumns":
        return LayersColumns(self._optics, columns, self._grid)


@dataclass(frozen=True)
class LayersColumns(ChunkOptics):
    optics: LayersOptics
    columns: Columns
    spectral_grid: SpectralGrid

    def grid(self, domain: Domain) -> SpectralGrid:
        return self.spectral_grid

    def properties(self, domain: Domain, temperatures: Temperatures | None) -> OpticalProperties:
        depth, ssa = (
            self._field(domain, name)[:, :, None].repeat(self.spectral_grid.points, 2)
            for name in ("optical_depth", "scattering_albedo")
        )
        properties = OpticalProperties(depth, ssa, self._field(domain, "rayleigh_fraction"))
        depolarization = self.optics.section_for(domain, "depolarization").depolarization
        other = self.optics.section_for(domain, "asymmetry")
        return with_phase_matrices(properties, self.columns, depolarization, other)

    def _field(self, domain: Domain, name: str) -> Floats:
        return self.columns.per_layer(getattr(self.optics.section_for(domain, name), name))
