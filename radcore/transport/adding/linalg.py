"""Small dense linear algebra on `Lanes`: sixteen matrices at once, which LAPACK cannot do.

A matrix is a flat array of n x n entries, by rows. Outputs must not overlap inputs.
"""

from radcore.base.numerics import TINY
from radcore.simd.jit import any_index, inline, separate
from radcore.simd.lanes import Lanes, LanesArray, any_lane, maximum, splat, sqrt, where

_MOST_SWEEPS = 30  # Jacobi's method needs about five
_NEGLIGIBLE = 1e-27  # an off-diagonal entry's square, over the product of its diagonals


@inline
def dot(n: int, left: LanesArray, start: int, stride: int, right: LanesArray) -> Lanes:
    """Return the dot product of a row or column of `left` with the vector `right`."""
    total = splat(0.0)
    for k in range(n):
        total += left[any_index(start + k * stride)] * right[k]
    return total


@separate
def multiply(n: int, left: LanesArray, right: LanesArray, out: LanesArray) -> None:
    """Two rows and two columns at a time, so that four sums are under way at once."""
    for i in range(0, n, 2):
        upper, lower = i * n, min(i + 1, n - 1) * n
        for j in range(0, n, 2):
            other = min(j + 1, n - 1)
            a = b = c = d = splat(0.0)
            for k in range(n):
                x, y = left[any_index(upper + k)], left[any_index(lower + k)]
                u, v = right[any_index(k * n + j)], right[any_index(k * n + other)]
                a, b, c, d = a + x * u, b + x * v, c + y * u, d + y * v
            out[upper + j], out[upper + other], out[lower + j], out[lower + other] = a, b, c, d


@separate
def transpose(n: int, matrix: LanesArray, out: LanesArray) -> None:
    for i in range(n):
        for j in range(n):
            out[any_index(j * n + i)] = matrix[any_index(i * n + j)]


@separate
def identity_plus_outer(n: int, vectors: LanesArray, weights: LanesArray, out: LanesArray) -> None:
    """I + vectors @ diag(weights) @ vectors.T"""
    for i in range(n):
        for j in range(i + 1):
            total = splat(1.0 if i == j else 0.0)
            for k in range(n):
                total += vectors[any_index(i * n + k)] * weights[k] * vectors[any_index(j * n + k)]
            out[i * n + j] = out[j * n + i] = total


@separate
def invert(n: int, matrix: LanesArray) -> None:
    """Invert in place by Gauss-Jordan elimination. The matrices here need no pivoting."""
    for k in range(n):
        pivot_row = matrix[k * n : (k + 1) * n]
        scale = 1.0 / pivot_row[k]
        pivot_row[k] = splat(1.0)
        for j in range(n):
            pivot_row[j] *= scale
        for i in range(n):
            if i != k:
                row = matrix[i * n : (i + 1) * n]
                factor, row[k] = row[k], splat(0.0)
                for j in range(n):
                    row[j] -= factor * pivot_row[j]


@separate
def cholesky(n: int, matrix: LanesArray) -> None:
    """Replace a positive definite matrix by the lower triangular L with L @ L.T equal to it."""
    for j in range(n):
        row = matrix[j * n :]
        row[j] = sqrt(row[j] - dot(j, matrix, j * n, 1, row))
        scale = 1.0 / row[j]
        for i in range(j + 1, n):
            matrix[i * n + j] = scale * (matrix[i * n + j] - dot(j, matrix, i * n, 1, row))
            row[i] = splat(0.0)


@separate
def diagonalize(n: int, matrix: LanesArray, vectors: LanesArray) -> None:
    """Jacobi's method on a symmetric matrix. The same rotations turn the columns of `vectors`."""
    for _ in range(_MOST_SWEEPS):
        is_done = True
        # Pairs are taken by distance, so that neighbouring rotations do not wait on each other.
        for distance in range(1, n):
            for p in range(n - distance):
                q = p + distance
                corner, first, second = matrix[p * n + q], matrix[p * n + p], matrix[q * n + q]
                diagonals = maximum(first * second, _NEGLIGIBLE * first * first)
                if any_lane(corner * corner > _NEGLIGIBLE * diagonals):
                    is_done = False
                    _rotate(n, matrix, vectors, p, q)
        if is_done:
            return


@inline
def _rotate(n: int, matrix: LanesArray, vectors: LanesArray, p: int, q: int) -> None:
    corner, first, second = matrix[p * n + q], matrix[p * n + p], matrix[q * n + q]
    half_gap = 0.5 * (second - first)
    reach = sqrt(half_gap * half_gap + corner * corner) + TINY
    tangent = corner / (half_gap + where(half_gap < 0.0, -reach, reach))
    cosine = 1.0 / sqrt(1.0 + tangent * tangent)
    sine = tangent * cosine
    for k in range(n):
        at_p, at_q = any_index(k * n + p), any_index(k * n + q)
        x, y = matrix[any_index(p * n + k)], matrix[any_index(q * n + k)]
        u, v = vectors[at_p], vectors[at_q]
        vectors[at_p], vectors[at_q] = cosine * u - sine * v, sine * u + cosine * v
        matrix[at_p] = matrix[any_index(p * n + k)] = cosine * x - sine * y
        matrix[at_q] = matrix[any_index(q * n + k)] = sine * x + cosine * y
    matrix[p * n + p], matrix[q * n + q] = first - tangent * corner, second + tangent * corner
    matrix[p * n + q] = matrix[q * n + p] = splat(0.0)
