"""What the rest of the library asks of an optics model."""

from typing import Protocol

from radcore.columns import Columns
from radcore.numerics import Floats
from radcore.optics.temperature import Temperatures
from radcore.schema.plan import Kind
from radcore.transport.problem import Medium

# Layers x points in a chunk of columns: its arrays stay in cache, yet Python's share is small.
_CHUNK_VALUES = 100_000


class Grid(Protocol):
    """The spectral points of one kind of light, padded to whole SIMD vectors."""

    @property
    def points(self) -> int: ...

    def planck(self, temperature: Floats, slope: bool = False) -> Floats:
        """(column, n) in K -> (column, n, point) in W/m2/sr, or with `slope` its change per K."""

    def emission(self, temperatures: Temperatures) -> tuple[Floats, Floats]:
        """`level_planck` and `planck` of the transport's `Sources`."""

    def sunlight(self, columns: Columns) -> Floats:
        """(column, point): each point's share of the sun's irradiance."""

    def band_shares(self, edges_um: Floats) -> Floats:
        """(band, point): how each point is shared among the bands that these edges make."""


class Optics(Protocol):
    """A model, applied to a run of columns."""

    def grid(self, kind: Kind) -> Grid: ...

    def medium(self, kind: Kind, temperatures: Temperatures | None) -> Medium: ...


class OpticsModel(Protocol):
    """A model, prepared for a request."""

    columns_at_once: int
    warnings: list[str]

    def for_columns(self, columns: Columns) -> Optics: ...


def chunk_size(layers: int, points: int) -> int:
    return max(1, _CHUNK_VALUES // (layers * points))
