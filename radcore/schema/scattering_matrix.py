"""`optics.scattering_matrix`: the expansion coefficients of the caller's own particles."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from radcore.base.numerics import Floats
from radcore.errors import place_in
from radcore.schema.quantity import Quantity, RangeError
from radcore.schema.section import Section

MOST_MOMENTS = 50_000
_ROUNDING = 1e-5  # of printed tables, and of single precision
_AXES = ("column", "layer", "moment")


def _refuse_any(is_wrong: Any, series: Floats, rule: str) -> None:
    if is_wrong.any():
        index = np.unravel_index(is_wrong.argmax(), is_wrong.shape)
        at = place_in(_AXES[-series.ndim :], index)
        raise RangeError(f"is {series[index]:.10g}{at.phrase}; {rule}", at)


def _possible(series: Floats) -> Floats:
    """No matrix that conserves energy has a coefficient beyond 2 l + 1."""
    if not 0 < series.shape[-1] <= MOST_MOMENTS:
        raise ValueError(f"has {series.shape[-1]} moments; it must have 1 to {MOST_MOMENTS:,}")
    most = (2 * np.arange(series.shape[-1]) + 1) * (1.0 + _ROUNDING)
    _refuse_any(abs(series) > most, series, "moment l must be within 2 l + 1 of 0")
    return series


def _normalized(series: Floats) -> Floats:
    rule = "the first moment must be 1, also in a layer that has no such particles"
    _refuse_any(abs(series[..., :1] - 1.0) > _ROUNDING, series, rule)
    return series


_SERIES = Quantity("1", -2.0 * MOST_MOMENTS, 2.0 * MOST_MOMENTS, _AXES[1:])
Series = Annotated[Floats, _SERIES, AfterValidator(_possible)]
OptionalSeries = Annotated[Floats | None, _SERIES, AfterValidator(_possible)]


class ScatteringMatrix(Section):
    """Coefficients of Wigner's d functions, times 2 l + 1. Those left out are 0."""

    alpha1: Annotated[Series, AfterValidator(_normalized)]
    """Of the phase function F11. It starts with 1, and then 3 g."""
    alpha2: OptionalSeries = None
    """With `alpha3`, of F22 and F33."""
    alpha3: OptionalSeries = None
    """With `alpha2`, of F22 and F33."""
    alpha4: OptionalSeries = None
    """Of F44."""
    beta1: OptionalSeries = None
    """Of minus F12. For Rayleigh scattering its moment 2 is +sqrt(6) / 2."""
    beta2: OptionalSeries = None
    """Of minus F34."""

    @property
    def moments(self) -> int:
        return max(int(series.shape[-1]) for series in vars(self).values() if series is not None)
