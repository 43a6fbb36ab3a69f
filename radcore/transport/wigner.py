"""Wigner's d functions, in which a scattering matrix is expanded."""

import math

import numpy as np

from radcore.base.numerics import Floats
from radcore.simd.jit import kernel


@kernel
def wigner_d(m: int, n: int, cosines: Floats, orders: int) -> Floats:
    """d^l_mn as (order l, angle), by Eqs. B.22 to B.24 of Mishchenko, Travis and Lacis (2002)."""
    d = np.zeros((orders, len(cosines)))
    lowest, minus, plus = max(abs(m), abs(n)), abs(m - n), abs(m + n)
    if lowest >= orders:
        return d
    binomial = math.lgamma(2 * lowest + 1) - math.lgamma(minus + 1) - math.lgamma(plus + 1)
    start = math.exp(0.5 * binomial) * (-1.0 if n < m and minus % 2 else 1.0)
    for i, x in enumerate(cosines):
        sine, cosine = math.sqrt(0.5 - 0.5 * x), math.sqrt(0.5 + 0.5 * x)  # of half the angle
        d[lowest, i] = start * sine**minus * cosine**plus
    for l in range(lowest, orders - 1):
        above = (2 * l + 1) / math.sqrt(((l + 1.0) ** 2 - m * m) * ((l + 1.0) ** 2 - n * n))
        slope, offset = above * (l + 1), above * m * n / max(l, 1)
        below = slope * math.sqrt((1.0 * l * l - m * m) * (l * l - n * n)) / max(2 * l * l + l, 1)
        for i, x in enumerate(cosines):
            d[l + 1, i] = (slope * x - offset) * d[l, i] - below * d[max(l - 1, 0), i]
    return d
