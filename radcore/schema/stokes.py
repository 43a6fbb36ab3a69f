"""The `stokes` section: where and in which directions to report polarized radiance."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from radcore.base.numerics import Floats
from radcore.schema.optics import wavelengths
from radcore.schema.quantity import BAND_EDGES, Quantity, rising
from radcore.schema.section import LevelIndexes, Section, cosine


def _not_empty(values: Floats) -> Floats:
    if not len(values):
        raise ValueError("must hold at least one value")
    return values


def _not_horizontal(cosines: Floats) -> Floats:
    if not cosines.all():
        raise ValueError(f"is 0 at index {np.argmin(abs(cosines))}; a direction must go up or down")
    return cosines


Filled = AfterValidator(_not_empty)


class StokesRequest(Section):
    """The same for all columns."""

    cos_polar: Annotated[Floats, cosine("cos_polar"), Filled, AfterValidator(_not_horizontal)]
    """Cosines of the direction of travel from the zenith: positive is upward. Never 0."""
    azimuth: Annotated[
        Floats | None, Quantity("degree", -720.0, 720.0, ("azimuth",), is_list=True), Filled
    ] = None
    """Azimuths of the direction of travel; [0] by default. `sun.azimuth` is that of the beam."""
    levels: LevelIndexes | None = None
    """Indexes in the request's order, negative ones from the end; all by default."""
    wavelength_um: Annotated[Floats | None, wavelengths("wavelength"), Filled] = None
    """Needed for `spectrum`, whose optics come from the row that contains each."""
    band_edges_um: Annotated[Floats | None, BAND_EDGES, AfterValidator(rising)] = None
    """For `gases`: the radiance is summed over each band between these edges; one by default."""

    @property
    def azimuths(self) -> Floats:
        return np.zeros(1) if self.azimuth is None else self.azimuth

    def level_indexes(self, layers: int) -> list[int]:
        """From 0, in the request's order."""
        return [level % (layers + 1) for level in self.levels or range(layers + 1)]

    def shape(self, layers: int) -> tuple[int, int, int, int]:
        """Of one column's I, Q or U."""
        wavelengths = 1 if self.wavelength_um is None else len(self.wavelength_um)
        wavelengths += 0 if self.band_edges_um is None else len(self.band_edges_um)
        levels = layers + 1 if self.levels is None else len(self.levels)
        return wavelengths, levels, len(self.cos_polar), len(self.azimuths)
