"""sasktran2, set up for the Stokes parameters that leave the top of layered columns."""

import numpy as np
import sasktran2 as sk

IRRADIANCE = np.pi  # as in the published Rayleigh tables
_THICKNESS = 1000.0  # m, of each layer; plane-parallel radiances depend on optical depth alone
_EARTH_RADIUS = 6.371e6  # m; required, though the geometry is flat


def shortwave_batch(request, *, streams):
    """A call that solves a radcore request, with all the setting up done beforehand.

    The request has `layers` optics, each field (column, layer, ...) with the top first; one sun,
    of irradiance pi; and upward directions at level 0. The call returns I, Q and U in radcore's
    signs, as (3, column, cos_polar, azimuth).
    """
    cos_zenith = request["sun"]["cos_zenith"]
    cos_polar, azimuth = request["stokes"]["cos_polar"], request["stokes"]["azimuth"]
    columns, layers = np.shape(request["optics"]["optical_depth"])
    altitude = _THICKNESS * np.arange(layers + 1)
    geometry = sk.Geometry1D(
        cos_zenith,
        0.0,
        _EARTH_RADIUS,
        altitude,
        sk.InterpolationMethod.LowerInterpolation,
        sk.GeometryType.PlaneParallel,
    )
    views = sk.ViewingGeometry()
    for cosine in cos_polar:
        for angle in np.radians(azimuth):
            views.add_ray(sk.GroundViewingSolar(cos_zenith, angle, cosine, 2 * altitude[-1]))
    # Rayleigh scattering has three harmonics, and a series has as many as it has moments.
    matrix = request["optics"].get("scattering_matrix", {"alpha1": [0.0] * 3})
    config = _config(streams, harmonics=np.shape(matrix["alpha1"])[-1])
    engine = sk.Engine(config, geometry, views)

    # Columns go along sasktran2's wavelength axis, which is its way to batch.
    atmosphere = sk.Atmosphere(geometry, config, numwavel=columns, calculate_derivatives=False)
    _fill(atmosphere, request["optics"])
    atmosphere.surface.albedo[:] = request["surface"]["albedo"]

    def solve():
        radiance = engine.calculate_radiance(atmosphere)["radiance"].to_numpy()
        stokes = IRRADIANCE * radiance * [1, 1, -1]  # its U turns the other way
        return np.moveaxis(stokes, -1, 0).reshape(3, columns, len(cos_polar), len(azimuth))

    return solve


def _config(streams, harmonics):
    config = sk.Config()
    config.num_threads = 1
    config.num_stokes = 3
    config.num_streams = config.num_singlescatter_moments = streams
    config.num_forced_azimuth = harmonics
    config.single_scatter_source = sk.SingleScatterSource.DiscreteOrdinates
    config.multiple_scatter_source = sk.MultipleScatterSource.DiscreteOrdinates
    return config


def _fill(atmosphere, optics):
    atmosphere.storage.total_extinction[:] = _on_levels(optics["optical_depth"]) / _THICKNESS
    atmosphere.storage.ssa[:] = _on_levels(optics["scattering_albedo"])
    rayleigh = _on_levels(optics["rayleigh_fraction"])
    greek = atmosphere.leg_coeff
    for ours, theirs in {"alpha1": "a1", "alpha2": "a2", "alpha3": "a3", "beta1": "b1"}.items():
        series = optics.get("scattering_matrix", {}).get(ours, np.zeros((1, 1, 0)))
        for order in range(series.shape[-1]):
            getattr(greek, theirs)[order] = (1.0 - rayleigh) * _on_levels(series[..., order])
    greek.a1[0] = 1.0
    greek.a1[2] += 0.5 * rayleigh
    greek.a2[2] += 3.0 * rayleigh
    greek.b1[2] += np.sqrt(1.5) * rayleigh


def _on_levels(by_layer):
    """(level, column) from the surface up. Each level's value holds for the layer above it."""
    upward = np.transpose(by_layer)[::-1]
    return np.vstack([upward, upward[-1]])
