"""Vectors and matrices of size two, held in registers."""

from typing import NamedTuple

from radcore.simd.jit import inline
from radcore.simd.lanes import Lanes


class Pair(NamedTuple):
    first: Lanes
    second: Lanes


class Square(NamedTuple):
    """[[a, b], [c, d]]"""

    a: Lanes
    b: Lanes
    c: Lanes
    d: Lanes


@inline
def combine(x: Lanes, u: Pair, y: Lanes, v: Pair) -> Pair:
    """x u + y v"""
    return Pair(x * u.first + y * v.first, x * u.second + y * v.second)


@inline
def blend(x: Lanes, m: Square, y: Lanes, n: Square) -> Square:
    """x m + y n"""
    return Square(x * m.a + y * n.a, x * m.b + y * n.b, x * m.c + y * n.c, x * m.d + y * n.d)


@inline
def shifted(x: Lanes, y: Lanes, m: Square) -> Square:
    """x I + y m"""
    return Square(x + y * m.a, y * m.b, y * m.c, x + y * m.d)


@inline
def apply(m: Square, v: Pair) -> Pair:
    return Pair(m.a * v.first + m.b * v.second, m.c * v.first + m.d * v.second)


@inline
def apply_onto(base: Pair, m: Square, v: Pair) -> Pair:
    """base + m v"""
    return Pair(
        base.first + m.a * v.first + m.b * v.second, base.second + m.c * v.first + m.d * v.second
    )


@inline
def product(m: Square, n: Square) -> Square:
    return Square(
        m.a * n.a + m.b * n.c, m.a * n.b + m.b * n.d, m.c * n.a + m.d * n.c, m.c * n.b + m.d * n.d
    )


@inline
def symmetric(m: Square) -> Square:
    """For a matrix known to be symmetric: spares the work on its lower corner."""
    return Square(m.a, m.b, m.b, m.d)


@inline
def transposed(m: Square) -> Square:
    return Square(m.a, m.c, m.b, m.d)


@inline
def determinant(m: Square) -> Lanes:
    return m.a * m.d - m.b * m.c


@inline
def inverse(m: Square) -> Square:
    scale = 1.0 / determinant(m)
    return Square(scale * m.d, -scale * m.b, -scale * m.c, scale * m.a)
