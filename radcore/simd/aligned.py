"""Arrays of floats that start on a cache line, so that no vector straddles two."""

import numpy as np

from radcore.numerics import WIDTH, Floats
from radcore.simd.jit import allocating


def _line_up(size: int) -> Floats:
    memory = np.empty(size + WIDTH)
    start = -(np.int64(memory.ctypes.data) // 8) % WIDTH
    return memory[start : start + size]


aligned_empty = allocating(_line_up)  # for kernels: `size` floats, not filled


def aligned_copy(array: Floats) -> Floats:
    copy = _line_up(array.size).reshape(array.shape)
    copy[...] = array
    return copy
