"""The `stokes` section: where and in which directions to report polarized radiance."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from radcore.numerics import Floats
from radcore.schema.optics import wavelengths
from radcore.schema.quantity import Quantity
from radcore.schema.section import Count, Section, cosine


def _not_empty(values: Floats) -> Floats:
    if not len(values):
        raise ValueError("must hold at least one value")
    return values


def _not_horizontal(cosines: Floats) -> Floats:
    if not cosines.all():
        raise ValueError(f"is 0 at index {np.argmin(abs(cosines))}; light must go up or down")
    return cosines


def _as_list(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, range) else value


Filled = AfterValidator(_not_empty)
# A nominal range for the contract. `plan_for` checks against the column's own levels.
LevelIndex = Annotated[Count, Field(json_schema_extra={"minimum": -(2**31), "maximum": 2**31})]


class StokesRequest(Section):
    """The same for all columns."""

    cos_polar: Annotated[Floats, cosine("cos_polar"), Filled, AfterValidator(_not_horizontal)]
    """Cosines of the light's direction of travel from the zenith: positive is upward. Never 0."""
    azimuth: Annotated[
        Floats | None, Quantity("degree", -720.0, 720.0, ("azimuth",), is_list=True), Filled
    ] = None
    """Of the light's travel; [0] by default. Equal to `sun.azimuth`, it goes the beam's way."""
    levels: Annotated[list[LevelIndex], Field(min_length=1), BeforeValidator(_as_list)] | None = (
        None
    )
    """Indexes in the request's order, negative ones from the end; all by default."""
    wavelength_um: Annotated[Floats | None, wavelengths("wavelength"), Filled] = None
    """Needed for `spectrum`, whose optics come from the row that contains each."""

    @property
    def azimuths(self) -> Floats:
        return np.zeros(1) if self.azimuth is None else self.azimuth

    def level_indexes(self, layers: int) -> list[int]:
        """From 0, in the request's order."""
        return [level % (layers + 1) for level in self.levels or range(layers + 1)]

    def shape(self, layers: int) -> tuple[int, int, int, int]:
        """Of one column's I, Q or U."""
        wavelengths = 1 if self.wavelength_um is None else len(self.wavelength_um)
        levels = layers + 1 if self.levels is None else len(self.levels)
        return wavelengths, levels, len(self.cos_polar), len(self.azimuths)
