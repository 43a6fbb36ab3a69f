"""Explicit SIMD for Numba: a number type that holds several spectral points at once."""
