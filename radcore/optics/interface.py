"""What the rest of the library asks of an optics model."""

import math
from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
from scipy.constants import Stefan_Boltzmann

from radcore.base.numerics import Floats
from radcore.columns.chunk import Columns
from radcore.columns.temperatures import Temperatures
from radcore.schema.findings import Finding
from radcore.schema.plan import Domain
from radcore.transport.problem import NO_CLOUDS, Clouds, HenyeyGreenstein, OpticalProperties

# Layers x points in a chunk of columns: its arrays stay in cache, yet Python's share is small.
_CHUNK_VALUES = 100_000


class SpectralGrid(Protocol):
    """The shortwave or longwave spectral points, padded to whole SIMD vectors.

    In a k-distribution they are the g-points. A grid that subclasses this inherits the defaults.
    """

    points: int
    intervals: int = 0  # the number of frequency intervals over which `planck` integrates

    @abstractmethod
    def planck(self, temperature: Floats, slope: bool = False) -> Floats:
        """(column, n) in K -> (column, n, point) in W/m2/sr, or with `slope` dB/dT."""

    @abstractmethod
    def band_shares(self, edges_um: Floats) -> Floats:
        """(band, point): the fraction of each point in each band between these edges."""

    def emission(self, temperatures: Temperatures) -> tuple[Floats, Floats]:
        """`level_planck` and `planck` of the transport's `Sources`."""
        levels = self.planck(temperatures.levels)
        if temperatures.layers is None:
            return levels, np.empty((len(levels), levels.shape[1] - 1, 0, self.points))
        return levels, self.planck(temperatures.layers)[:, :, None]

    def solar_spectrum(self, columns: Columns) -> Floats:
        """(column, point): each point's fraction of the solar irradiance.

        By default the sun is a black body at `sun.temperature`.
        """
        assert columns.request.sun is not None
        temperature = columns.per_column(columns.request.sun.temperature)[:, None]
        return self.planck(temperature)[:, 0] / (Stefan_Boltzmann / math.pi * temperature**4)


class ChunkOptics(ABC):
    """An optics model, applied to a chunk of columns. The defaults suit one with no tables."""

    follows_temperature = False  # whether the optical properties depend on it

    @abstractmethod
    def grid(self, domain: Domain) -> SpectralGrid: ...

    @abstractmethod
    def properties(
        self, domain: Domain, temperatures: Temperatures | None
    ) -> OpticalProperties: ...

    def clouds(self, temperatures: Temperatures) -> Clouds:
        """Cloud fraction and overlap, without optical properties."""
        return NO_CLOUDS

    def particles(self, temperatures: Temperatures | None) -> list[HenyeyGreenstein]:
        """Each type of aerosol and cloud in the shortwave."""
        return []

    def given_vapour(self) -> Floats:
        """Water vapour's volume mixing ratio, (column, layer). Only a k-distribution has it."""
        raise NotImplementedError

    def set_vapour(self, vapour: Floats) -> None:
        """Use this volume mixing ratio, (column, layer), in place of `given_vapour`."""
        raise NotImplementedError

    def repeated(self, count: int) -> "ChunkOptics":
        """For copies of the chunk's only column. It is needed if `follows_temperature`."""
        raise NotImplementedError

    def defer_range_checks(self) -> None:  # noqa: B027
        """During a search for equilibrium, only the last state is checked against the tables."""

    def resume_range_checks(self, may_refuse: bool) -> None:  # noqa: B027
        """Check the last state since `defer_range_checks`."""


class OpticsModel(ABC):
    """An optics model, prepared for a request. It is made from its section and the plan."""

    columns_at_once: int
    # The fused kernel's chunks may be this many times as long, since it holds no spectral arrays.
    fused_chunks = 32
    findings: list[Finding]

    @abstractmethod
    def for_columns(self, columns: Columns) -> ChunkOptics: ...

    def for_radiances(self, columns: Columns, for_fluxes: ChunkOptics) -> ChunkOptics:
        """A model with wavelengths gives a point for each of `stokes.wavelength_um`."""
        return for_fluxes


def chunk_size(layers: int, points: int) -> int:
    return max(1, _CHUNK_VALUES // (layers * points))
