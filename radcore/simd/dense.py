"""Products and linear solves of one dense matrix at a time, for orders from a few to a few hundred.

A matrix is a C-ordered array (column, row), so its columns are contiguous. Their length is a
multiple of `ROWS`, padded with zeros. At these sizes a call to BLAS or LAPACK costs more than its
arithmetic, and their own threads would compete with those that share out the columns.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from radcore.base.numerics import Floats
from radcore.simd.jit import any_index, inline, step
from radcore.simd.lanes import Lanes, LanesType, intrinsic

ROWS = 8  # in one vector
# A product is found in blocks, whose sums just fit in the registers of AVX2, or fill half of those
# of AVX-512.
_COLUMNS = 6
_TALL_ROWS = ROWS * (2 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 1)


def _address(context: Any, builder: Any, kind: Any, values: Any, lanes: LanesType) -> Any:
    matrix = context.make_array(kind)(context, builder, values[0])
    item = cgutils.get_item_pointer(
        context, builder, kind, matrix, values[1:3], boundscheck=context.enable_boundscheck
    )
    return builder.bitcast(item, lanes.vector.as_pointer())


@intrinsic
def _load_like(_: Any, matrix: Any, column: Any, row: Any, like: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, matrix, values, like), align=8)

    return (like(matrix, types.intp, types.intp, like), lower) if matrix.layout == "C" else None


@intrinsic
def _store(_: Any, matrix: Any, column: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, matrix, values, value), align=8)
        return context.get_dummy_value()

    signature = types.none(matrix, types.intp, types.intp, value)
    return (signature, lower) if matrix.layout == "C" else None


def _zeros_of(rows: int) -> Any:
    lanes = LanesType(types.float64, rows)
    return intrinsic(lambda _: (lanes(), lambda *_: lanes.vector(None)))


_zeros, _tall_zeros = _zeros_of(ROWS), _zeros_of(_TALL_ROWS)


@inline
def _load(matrix: Floats, column: int, row: int) -> Lanes:
    return _load_like(matrix, column, row, _zeros())


@step
def combine(a: float, first: Floats, b: float, second: Floats, out: Floats) -> None:
    """out = a first + b second. `out` may be either of them, or have fewer rows or columns."""
    for j in range(len(out)):
        for i in range(0, out.shape[1], ROWS):
            _store(out, j, i, a * _load(first, j, i) + b * _load(second, j, i))


@step
def copy(matrix: Floats, out: Floats) -> None:
    for j in range(len(out)):
        for i in range(0, out.shape[1], ROWS):
            _store(out, j, i, _load(matrix, j, i))


@step
def add_scaled_rows(factors: Floats, matrix: Floats, out: Floats) -> None:
    """out += diag(factors) @ matrix, with `factors` as a matrix of one column."""
    for i in range(0, out.shape[1], ROWS):
        factor = _load(factors, 0, i)
        for j in range(len(out)):
            _store(out, j, i, _load(out, j, i) + factor * _load(matrix, j, i))


@step
def add_product(
    factor: float, left: Floats, right: Floats, out: Floats, rows: tuple[int, int]
) -> None:
    """out += factor left @ right, in a range of rows. `right` may be larger than is needed."""
    rest = rows[1] - (rows[1] - rows[0]) % _TALL_ROWS
    for i in range(rows[0], rest, _TALL_ROWS):
        for j in range(0, len(out), _COLUMNS):
            _add_block(factor, left, right, out, (i, j), _tall_zeros())
    for j in range(0, len(out) if rest < rows[1] else 0, _COLUMNS):
        _add_block(factor, left, right, out, (rest, j), _zeros())


@inline
def _add_block(
    factor: float, left: Floats, right: Floats, out: Floats, corner: tuple[int, int], zero: Lanes
) -> None:
    """It is as tall as `zero`. Beyond the last column, that column is computed and stored again."""
    (i, j), last = corner, len(out) - 1
    j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
    j4, j5 = min(j + 4, last), min(j + 5, last)
    a = b = c = d = e = f = zero
    for k in range(len(left)):
        x = _load_like(left, k, i, zero)
        a, b, c = a + x * _at(right, j, k), b + x * _at(right, j1, k), c + x * _at(right, j2, k)
        d, e, f = d + x * _at(right, j3, k), e + x * _at(right, j4, k), f + x * _at(right, j5, k)
    a, b = _load_like(out, j, i, zero) + factor * a, _load_like(out, j1, i, zero) + factor * b
    c, d = _load_like(out, j2, i, zero) + factor * c, _load_like(out, j3, i, zero) + factor * d
    e, f = _load_like(out, j4, i, zero) + factor * e, _load_like(out, j5, i, zero) + factor * f
    _store(out, j, i, a)
    _store(out, j1, i, b)
    _store(out, j2, i, c)
    _store(out, j3, i, d)
    _store(out, j4, i, e)
    _store(out, j5, i, f)


@inline
def _at(matrix: Floats, column: int, row: int) -> Lanes:
    return matrix[any_index(column), any_index(row)]


@step
def solve_shifted(system: Floats, right: Floats, scratch: Floats) -> None:
    """Replace the leading rows of `right` by (I + system)^-1 @ right. `system` is lost.

    It is Gauss-Jordan elimination, `ROWS` columns at a time. The matrices of radiative transfer
    need no pivoting. `scratch` is (columns of `right`, `ROWS`).
    """
    for k in range(len(system)):
        system[k, k] += 1.0
    for first in range(0, len(system), ROWS):
        panel = system[first : first + ROWS]
        _eliminate(panel, first)
        _transform(panel, first, system[first + ROWS :], scratch)
        _transform(panel, first, right, scratch)


@inline
def _eliminate(panel: Floats, first: int) -> None:
    """Replace the columns by W, such that I + W turns them into columns of the identity."""
    for k in range(len(panel)):
        inverse = 1.0 / _at(panel, k, first + k)
        for i in range(0, panel.shape[1], ROWS):
            _store(panel, k, i, -inverse * _load(panel, k, i))
        panel[k, first + k] = inverse - 1.0
        for j in range(len(panel)):
            if j != k:
                pivot_row = _at(panel, j, first + k)
                for i in range(0, panel.shape[1], ROWS):
                    _store(panel, j, i, _load(panel, j, i) + pivot_row * _load(panel, k, i))


@step
def _transform(panel: Floats, first: int, columns: Floats, scratch: Floats) -> None:
    for j in range(len(columns)):
        _store(scratch, j, 0, _load(columns, j, first))
    add_product(1.0, panel, scratch, columns, (0, panel.shape[1]))
