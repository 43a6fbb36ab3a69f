"""The quadrature over one hemisphere from which every solver takes its streams."""

import functools

from numpy.polynomial import legendre

from radcore.base.numerics import Floats


@functools.cache
def double_gauss(streams: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes on 0 to 1, and weights that sum to 1. Each is (streams / 2,)."""
    nodes, weights = legendre.leggauss(streams // 2)
    return 0.5 * (nodes + 1.0), 0.5 * weights
