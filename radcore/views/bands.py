"""The k + 1 bands that k edges make. The first and the last are open-ended."""

import numpy as np

from radcore.base.numerics import Floats


def band_limits(edges_um: Floats) -> tuple[Floats, Floats]:
    """The shortest and the longest wavelength of each band."""
    return np.append(0.0, edges_um), np.append(edges_um, np.inf)


def band_names(edges_um: Floats) -> list[str]:
    """Such as "0.4-0.7", without the unit."""
    return [f"{low:g}-{high:g}" for low, high in zip(*band_limits(edges_um), strict=True)]
