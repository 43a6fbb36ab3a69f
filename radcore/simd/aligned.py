"""Arrays of floats that start on a cache line, so that no vector straddles two."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from radcore.numerics import WIDTH, Floats
from radcore.simd.jit import allocating

Number = TypeVar("Number", np.float32, np.float64)


def _line_up(size: int) -> Floats:
    memory = np.empty(size + WIDTH)
    start = -(np.int64(memory.ctypes.data) // 8) % WIDTH
    return memory[start : start + size]


aligned_empty = allocating(_line_up)  # for kernels: `size` floats, not filled


@allocating
def aligned_block(columns: int, length: int, points: int) -> Floats:
    return aligned_empty(columns * length * points).reshape(columns, length, points)


def aligned_copy(array: NDArray[Number]) -> NDArray[Number]:
    copy = _line_up(array.size).view(array.dtype)[: array.size].reshape(array.shape)
    copy[...] = array
    return copy
