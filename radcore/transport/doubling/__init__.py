"""Polarized radiances for any scattering matrix, by doubling and adding (de Haan et al. 1987).

Each Fourier harmonic in azimuth is solved apart. The viewing directions ride along as angles of
zero weight. `solver` is the way in, and docs/stokes.md describes the method.
"""
