"""Real atmospheres from ecRad's test files and from RFMIP, as requests."""

import os
from pathlib import Path

import numpy as np
import platformdirs

from radcore.base import netcdf
from radcore.base.settings import ECRAD_FILES
from radcore.io.grids.ecrad import ecrad_sections
from radcore.optics.gases.downloads import download, is_intact

CKDMIP = "ckdmip_evaluation1_concentrations_present_reduced.nc"
CKDMIP_LONGWAVE = "ckdmip_evaluation1_lw_fluxes_present_reduced.nc"
CKDMIP_SHORTWAVE = "ckdmip_evaluation1_sw_fluxes_present_reduced.nc"
FORECAST = "ecrad_meridian.nc"
RFMIP = "multiple_input4MIPs_radiation_RFMIP_UColorado-RFMIP-1-2_none.nc"

# Each file's folder in ecRad, and its checksum.
_UPSTREAM = {
    CKDMIP: ("ckdmip", "3bbee4703acc954969215214cb2028d53e042ff1acad37ad2310412e3165c8fd"),
    CKDMIP_LONGWAVE: ("ckdmip", "678aaccb9fdef6af286ce6da5f5b41e61c3837a0334b1142973957269ec7740a"),
    CKDMIP_SHORTWAVE: (
        "ckdmip",
        "3b8aba752abe507d186c61ce2963f88ef82e24359ab75e4807ddaef3c5a3a4a3",
    ),
    FORECAST: ("ifs", "a656a730cd0f9e80acf5a68b02c57dff9b7f49ebd99f0ce80676502a4407adb9"),
}

ALBEDO_EDGES_UM = [0.25, 0.44, 0.69, 1.19, 2.38]
EMISSIVITY_EDGES_UM = [8.0, 13.0]


def profile_path(file_name):
    """From the folder `RADCORE_PROFILES`, or fetched once. Raises FileNotFoundError if neither."""
    folder = os.environ.get("RADCORE_PROFILES")
    path = Path(folder or platformdirs.user_cache_path("radcore") / "profiles") / file_name
    if file_name not in _UPSTREAM:
        if not path.exists():
            raise FileNotFoundError(f"{path} is not among ecRad's files, and cannot be fetched")
        return path
    upstream, checksum = _UPSTREAM[file_name]
    if not is_intact(path, checksum):
        root = os.environ.get("RADCORE_PROFILES_URL") or f"{ECRAD_FILES}/test"
        try:
            download(f"{root}/{upstream}/{file_name}", path, checksum)
        except (OSError, ValueError) as error:
            raise FileNotFoundError(
                f"{path} could not be fetched ({type(error).__name__}); "
                "set RADCORE_PROFILES to a folder that has it"
            ) from error
    return path


def read_variables(path):
    """Every variable of a NetCDF file, as float64."""
    return {name: variable.values for name, variable in _variables(path).items()}


def _variables(path):
    return netcdf.read_variables(Path(path).read_bytes())


def ckdmip_request(path, cos_zenith=0.5):
    """CKDMIP's 50 clear columns, with the surface and sun of its line-by-line fluxes."""
    variables = _variables(path)
    each = np.ones(len(variables["pressure_hl"].values))
    lacking = {
        "sun": {"cos_zenith": cos_zenith * each, "irradiance": 1361.0},
        "surface": {"albedo": 0.15 * each, "emissivity": each},
    }
    return ecrad_sections(variables, lacking)[0]


def forecast_request(path, with_aerosols=False):
    """32 cloudy columns of ECMWF's forecast model, from pole to pole."""
    surface = {
        "albedo": {"edges_um": ALBEDO_EDGES_UM},
        "emissivity": {"edges_um": EMISSIVITY_EDGES_UM, "index": [1, 2, 1]},
    }
    optics = {"aerosols": "ifs" if with_aerosols else None}
    return ecrad_sections(_variables(path), {"surface": surface, "optics": optics})[0]


def with_tabulated_radii(request):
    """ecRad takes a particle beyond its table as the largest in it, where radcore extrapolates."""
    if not request["optics"].get("clouds"):
        return request
    clouds = dict(request["optics"]["clouds"])
    for name, largest in (("liquid_radius", 50e-6), ("ice_radius", 60e-6)):
        clouds[name] = np.minimum(clouds[name], largest)
    return request | {"optics": request["optics"] | {"clouds": clouds}}


def rfmip_requests(path):
    """One for each of RFMIP's 18 experiments, with its 100 clear columns."""
    given = read_variables(path)
    well_mixed = {  # the file's name and unit; "cfc11eq" stands for all other halocarbons too
        "co2": ("carbon_dioxide_GM", 1e-6),
        "ch4": ("methane_GM", 1e-9),
        "n2o": ("nitrous_oxide_GM", 1e-9),
        "cfc11": ("cfc11eq_GM", 1e-12),
        "cfc12": ("cfc12_GM", 1e-12),
    }

    def experiment(index):
        gases = {gas: unit * given[name][index] for gas, (name, unit) in well_mixed.items()}
        gases |= {"h2o": given["water_vapor"][index], "o3": given["ozone"][index]}
        # RFMIP's amounts are per mole of dry air.
        gases = {gas: amount / (1.0 + gases["h2o"]) for gas, amount in gases.items()}
        return {
            "atmosphere": {
                "pressure": given["pres_level"],
                "temperature": given["temp_layer"][index],
                "level_temperature": given["temp_level"][index],
            },
            "sun": {
                "cos_zenith": np.cos(np.radians(given["solar_zenith_angle"])),
                "irradiance": given["total_solar_irradiance"],
            },
            "surface": {
                "temperature": given["surface_temperature"][index],
                "albedo": given["surface_albedo"],
                "emissivity": given["surface_emissivity"],
            },
            "optics": {"model": "gases", "mole_fractions": gases},
        }

    return [experiment(index) for index in range(len(given["ozone"]))]


def host_request(path):
    """Those columns with their twelve aerosols, and all that a host model asks for at each step."""
    outputs = {
        "clear_sky": True,
        "surface_jacobian": True,
        "cloud_cover": True,
        "band_edges_um": ALBEDO_EDGES_UM,
        "band_levels": [-1],
    }
    return forecast_request(path, with_aerosols=True) | {"outputs": outputs}


def tiled(request, columns):
    """One of these requests with its columns repeated in turn, in arrays of their own."""
    if isinstance(request, dict):
        return {name: tiled(part, columns) for name, part in request.items()}
    if isinstance(request, list):
        return [tiled(part, columns) for part in request]
    if isinstance(request, np.ndarray) and request.ndim:
        return request[np.arange(columns) % len(request)]
    return request
