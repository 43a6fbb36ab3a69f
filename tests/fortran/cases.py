"""Requests for the Fortran host."""

import numpy as np

from tests.support import every_field


def with_columns(request, columns):
    """One of `every_field`'s requests with so many columns, no two alike."""
    paths = [path for path in every_field.array_paths(request) if every_field.has_columns(path)]
    spread = np.linspace(1.0, 0.97, columns)
    return every_field.altered(request, lambda a: np.multiply.outer(spread, a[0]), paths)


def cloudy(columns):
    """With clouds, aerosols, bands and clear sky."""
    request = every_field.with_outputs(every_field.full_request("gases", "adding", 4))
    request["outputs"]["band_levels"] = [0, -1]
    return with_columns(request, columns)


def grey(columns):
    return {
        "sun": {"cos_zenith": np.linspace(0.2, 1.0, columns)},
        "optics": {"model": "layers", "optical_depth": np.tile([0.1, 0.2, 0.3], (columns, 1))},
    }


def in_single(request):
    return every_field.altered(request, lambda array: array.astype(np.float32))
