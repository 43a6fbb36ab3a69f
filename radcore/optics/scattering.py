"""How the air scatters, from the fields that the optics models share."""

import numpy as np

from radcore.base.numerics import Floats
from radcore.columns.chunk import Columns
from radcore.schema.optics import Scattering
from radcore.schema.quantity import Values
from radcore.schema.scattering_matrix import ScatteringMatrix
from radcore.transport.expansions import ALPHA1, anisotropy
from radcore.transport.problem import OpticalProperties


def with_phase_matrices(
    properties: OpticalProperties,
    columns: Columns,
    depolarization: Values,
    other: Scattering | None,
) -> OpticalProperties:
    """`other` is the section that describes the scattering which is not Rayleigh's."""
    is_isotropic = other is None or other.phase_field() is None
    if isinstance(depolarization, np.ndarray) or depolarization:
        ratio = columns.per_layer(depolarization)
        if is_isotropic:  # For I, Q and U, depolarization only makes more of it isotropic.
            share = properties.rayleigh_fraction * anisotropy(ratio)
            return properties._replace(rayleigh_fraction=share)
        properties = properties._replace(depolarization=ratio)
    if other is not None and other.asymmetry is not None:
        return properties._replace(asymmetry=columns.per_layer(other.asymmetry))
    if other is not None and other.scattering_matrix is not None:
        return properties._replace(scattering_matrix=_series(other.scattering_matrix, columns))
    return properties


def _series(matrix: ScatteringMatrix, columns: Columns) -> Floats:
    """Divided by the first moment, whose rounding would otherwise make or lose energy."""
    series = np.zeros((columns.count, columns.layers, 6, matrix.moments))
    for index, name in enumerate(ScatteringMatrix.model_fields):
        if (given := getattr(matrix, name)) is not None:
            columns.fill(series[:, :, index, : given.shape[-1]], given)
    return series / series[:, :, ALPHA1, :1, None]
