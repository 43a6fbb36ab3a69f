"""A request for each optics model and solver with every field of numbers given, as an array.

They have as many columns as layers, and are top first.
"""

import numpy as np

from tests.support.made_up_tables import ABSORBERS
from tests.support.particles import SPHEROIDS

SIZE = 3


def each_column(*values):
    """A number or a profile, a little smaller in each column than in the last."""
    return np.multiply.outer([1.0, 0.99, 0.98], np.squeeze(values))


def by_band(values):
    return {"edges_um": np.array([0.75, 12.0]), "values": np.multiply.outer(values, [1, 0.9, 0.8])}


def _scattering(method, scale=1.0):
    fields = {
        "scattering_albedo": scale * each_column(0.2, 0.4, 0.6),
        "rayleigh_fraction": scale * each_column(0.9, 0.7, 0.5),
    }
    return fields | (
        {"asymmetry": scale * each_column(0.3, 0.5, 0.7)} if method == "adding" else {}
    )


def _layers(method):
    def grey(scale):
        return {"optical_depth": scale * each_column(0.2, 0.5, 1.0)} | _scattering(method, scale)

    return {"model": "layers", "shortwave": grey(0.5)} | grey(1.0)


def _spectrum(method):
    optics = _scattering(method)
    table = {
        "wavelength_um": np.array([0.3, 1.0, 5.0, 15.0, 60.0]),
        "mass_extinction": np.array([2e-5, 1e-5, 1e-4, 4e-4, 2e-4]),
    }
    scaling = {"wavelength_um": np.array([14.0, 18.0]), "factor": each_column(1.2, 1.5, 2.0)}
    albedo = np.multiply.outer(optics.pop("scattering_albedo"), [1.0, 0.9, 0.5, 0.3, 0.1])
    return optics | {
        "model": "spectrum",
        "spectrum": table,
        "spectral_scattering_albedo": albedo,
        "band_scaling": [scaling],
    }


def _gases(method):
    profile = each_column(0.9, 1.0, 1.1)
    gases = {gas: usual * profile for gas, usual in ABSORBERS.items() if gas != "h2o"}
    water = each_column(1e-5, 1e-3, 5e-3)
    if method == "isif":
        return {"model": "gases", "mole_fractions": gases, "specific_humidity": water}
    clouds = {
        "fraction": each_column(0.3, 0.5, 0.6),
        "liquid_path": each_column(0.0, 0.01, 0.03),
        "ice_path": each_column(0.004, 0.002, 0.0),
        "liquid_radius": each_column(8e-6, 9e-6, 1e-5),
        "ice_radius": each_column(2e-5, 3e-5, 4e-5),
        "fractional_std": each_column(0.5, 0.7, 1.0),
        "overlap": each_column(0.4, 0.8),
    }
    aerosol = {
        "optical_depth": each_column(0.01, 0.02, 0.1),
        "scattering_albedo": each_column(0.95, 0.9, 0.85),
        "asymmetry": each_column(0.5, 0.6, 0.7),
    }
    aerosols = [
        aerosol | {"angstrom_exponent": each_column(1.5, 1.0, 0.5)},
        {name: by_band(values) for name, values in aerosol.items()},
        aerosol | {"scattering_albedo": by_band(aerosol["scattering_albedo"])},
        {"species": "sulfate", "mixing_ratio": each_column(1e-9, 2e-9, 8e-9)},
        {"species": "dust_2", "mixing_ratio": each_column(1e-9, 3e-8, 2e-8)},
    ]
    gases["h2o"] = water
    return {"model": "gases", "mole_fractions": gases, "clouds": clouds, "aerosols": aerosols}


MODELS = {"layers": _layers, "spectrum": _spectrum, "gases": _gases}


def full_request(model, method, streams):
    return {
        "atmosphere": {
            "pressure": each_column(1e3, 3e4, 7e4, 1e5),
            "temperature": each_column(225.0, 255.0, 280.0),
            "level_temperature": each_column(220.0, 235.0, 270.0, 286.0),
            "heat_capacity": each_column(1004.0),
            "gravity": each_column(9.8),
        },
        "sun": {"cos_zenith": each_column(0.5), "irradiance": each_column(680.0)}
        | ({"temperature": each_column(5772.0)} if model == "spectrum" else {}),
        "surface": {
            "temperature": each_column(290.0),
            "albedo": by_band(each_column(0.2)),
            "direct_albedo": each_column(0.3),
            "emissivity": each_column(0.9),
        },
        "optics": MODELS[model](method),
        "solver": {"method": method, "streams": streams},
    }


def with_stokes(request):
    views = {"cos_polar": np.array([-0.7, 0.4, 0.9]), "azimuth": np.array([20.0, 100.0])}
    if request["optics"]["model"] == "spectrum":
        views["wavelength_um"] = np.array([0.5, 14.0])
    if request["optics"]["model"] == "gases":
        views["band_edges_um"] = np.array([0.6, 9.0])
    return request | {"stokes": views, "sun": request["sun"] | {"azimuth": each_column(40.0)}}


def matrix_series(axes=3):
    """Each series as (moment), (layer, moment) or (column, layer, moment), every axis SIZE long."""
    shares = each_column(0.5, 0.7, 0.9)[(0,) * (3 - axes)]  # the rest scatters isotropically
    matrix = {name: np.multiply.outer(shares, own[:SIZE]) for name, own in SPHEROIDS.items()}
    matrix["alpha1"][..., 0] = 1.0
    return matrix


def with_matrices(request, axes=3):
    """Depolarization, and a scattering matrix in place of each asymmetry parameter."""

    def changed(section):
        fields = section | {"depolarization": each_column(0.02, 0.03, 0.04)}
        if fields.pop("asymmetry", None) is not None:
            fields["scattering_matrix"] = matrix_series(axes)
        if "shortwave" in fields:
            fields["shortwave"] = changed(fields["shortwave"])
        return fields

    return request | {"optics": changed(request["optics"])}


def with_polarization(request, axes=3):
    """All that bears on Stokes fields, if there are enough streams for them."""
    has_streams = request["solver"]["streams"] > 2
    return with_stokes(with_matrices(request, axes)) if has_streams else request


def with_outputs(request):
    asked = {"clear_sky": True, "surface_jacobian": True, "band_edges_um": np.array([0.7, 10.0])}
    return request | {"outputs": asked | {"cloud_cover": True, "unscattered_beam": True}}


def with_forcing(request):
    settings = {"lapse_rate": each_column(0.004), "extra_heating": each_column(1e-6, 2e-6, -1e-6)}
    if request["optics"]["model"] == "gases":
        settings["relative_humidity"] = each_column(0.3, 0.5, 0.8)
    return request | {"equilibrium": settings}


def array_paths(node, within=()):
    if isinstance(node, np.ndarray):
        yield within
    elif isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from array_paths(node[key], (*within, key))


def has_columns(path):
    return not {"edges_um", "wavelength_um", "spectrum", "stokes", "outputs"} & set(path)


def altered(node, change, paths=None, within=()):
    """A copy with `change` applied to the arrays at `paths`, or to all. The rest are shared."""
    if isinstance(node, dict):
        return {key: altered(part, change, paths, (*within, key)) for key, part in node.items()}
    if isinstance(node, list):
        return [altered(part, change, paths, (*within, key)) for key, part in enumerate(node)]
    is_chosen = isinstance(node, np.ndarray) and (paths is None or within in paths)
    return change(node) if is_chosen else node
