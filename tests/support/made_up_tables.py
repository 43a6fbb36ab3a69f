"""Tables in the layouts of the real ones, from simple formulas. They are not spectroscopy.

They share only their names, their axes' ranges and their numbers of g-points and aerosol types with
the real tables. The air that they describe is roughly like the Earth's, so that equilibria exist.
"""

import hashlib
import json
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.constants import Stefan_Boltzmann
from scipy.io import netcdf_file

from radcore.base.gases import GASES
from radcore.optics.gases import downloads
from tests.support import made_up_rrtmgp
from tests.support.made_up_spectra import black_body, particles

CHECKSUMS = "made-up-checksums.json"  # startup/sitecustomize.py looks for this name

PRESSURE = np.geomspace(0.694, 1.1e5, 53)
# The grid is 100 K wide, and follows a mesosphere, a stratopause, a tropopause and a warm surface.
COLDEST = np.interp(np.log(PRESSURE), np.log([0.694, 100.0, 1e4, 1.1e5]), [139, 208, 142, 233])
TEMPERATURE = COLDEST + 20.0 * np.arange(6)[:, None]
VAPOUR = np.geomspace(1.6e-7, 0.0508, 12)
GRID = ("temperature", "pressure", "g_point")

AIR = 3.5e5  # mol/m2 in a column
# The column's mean mole fractions, for which the bands give optical depths.
USUAL = {"composite": 1.0, "h2o": 2.5e-3, "o3": 4e-7, "co2": 4e-4, "ch4": 1.9e-6, "n2o": 3.3e-7}
USUAL |= {"cfc11": 2e-10, "cfc12": 5e-10}
# The gases of the real ecCKD files, and their codes for how absorption depends on the amount.
CODES = {"composite": 0, "h2o": 2, "o3": 1, "co2": 1, "ch4": 3, "n2o": 3, "cfc11": 1, "cfc12": 1}
# The usual mole fraction of each of radcore's gases that the tables take account of.
ABSORBERS = {gas: USUAL[gas] for gas in GASES if gas in CODES}


class Band(NamedTuple):
    end: float  # 1/cm
    points: int
    depths: dict  # a gas's optical depth in the usual column: in the gaps, and at the lines' peaks


LONGWAVE = [
    Band(560, 6, {"h2o": (2.0, 2e4)}),
    Band(780, 8, {"co2": (0.1, 2e4), "h2o": (0.3, 3.0)}),
    Band(980, 2, {"h2o": (0.08, 0.4), "cfc11": (2e-3, 2e-3), "cfc12": (2e-3, 2e-3)}),
    Band(1080, 4, {"o3": (0.1, 20.0), "h2o": (0.08, 0.3)}),
    Band(1240, 2, {"h2o": (0.1, 1.0), "cfc12": (4e-3, 4e-3)}),
    Band(1340, 3, {"ch4": (0.1, 8.0), "n2o": (0.1, 5.0), "h2o": (0.5, 5.0)}),
    Band(2100, 4, {"h2o": (3.0, 5e3)}),
    Band(3260, 3, {"co2": (0.02, 1e3), "h2o": (0.2, 5.0)}),
]
SHORTWAVE = [
    Band(4000, 5, {"h2o": (0.1, 300.0), "co2": (0.005, 100.0), "n2o": (1e-3, 0.1)}),
    Band(8000, 6, {"h2o": (0.01, 200.0), "co2": (1e-3, 1.0), "ch4": (1e-3, 0.1)}),
    Band(11000, 5, {"h2o": (0.005, 10.0)}),
    Band(14300, 4, {"h2o": (0.002, 0.3), "composite": (1e-3, 0.3)}),
    Band(18000, 2, {"o3": (0.02, 0.04)}),
    Band(22000, 2, {"o3": (0.004, 0.02)}),
    Band(26000, 1, {"o3": (5e-4, 5e-4)}),
    Band(32000, 3, {"o3": (0.003, 2.0)}),
    Band(50000, 4, {"o3": (2.0, 200.0)}),
]


class Distribution:
    """A k-distribution in which absorption grows geometrically across each band's g-points."""

    def __init__(self, bands, start, step):
        self.bands = bands
        self.edges = np.arange(start, bands[-1].end + step, step)
        self.wavenumber = self.edges[:-1] + 0.5 * step
        self.band = np.repeat(np.arange(len(bands)), [band.points for band in bands])
        nodes, weights = np.hstack([np.polynomial.legendre.leggauss(b.points) for b in bands])
        self.strength = 0.5 * (nodes + 1.0)  # 0 in the gaps and 1 at the peaks
        share = weights * (1.0 - self.strength)  # sums to 1 in a band; the peaks are narrow
        within = np.searchsorted([band.end for band in bands], self.wavenumber)
        self.shares = share[:, None] * (within == self.band[:, None])  # (g-point, wavenumber)

    def absorption(self, gas):
        """(temperature, pressure, g-point), in m2/mol."""
        gaps, peaks = np.array([self.bands[n].depths.get(gas, (0.0, 0.0)) for n in self.band]).T
        depth = gaps ** (1.0 - self.strength) * peaks**self.strength
        if gas == "composite":  # with a little haze, and the usual amounts of these two
            depth = depth + 1e-4
            others = sum(USUAL[each] * self.absorption(each) for each in ("ch4", "n2o"))
            return others + depth / AIR
        # Pressure widens the lines into the gaps. Ozone's absorption does not depend on it.
        widening = (0.02 + PRESSURE[:, None] / 5e4) ** (0.8 * (1.0 - self.strength) * (gas != "o3"))
        return depth / (AIR * USUAL[gas]) * widening * np.sqrt(TEMPERATURE[..., None] / 250.0)

    def variables(self, gases):
        fractions = self.shares / self.shares.sum(axis=1, keepdims=True)
        found = {
            "pressure": (("pressure",), PRESSURE),
            "temperature": (GRID[:2], TEMPERATURE),
            "wavenumber1": (("wavenumber",), self.edges[:-1]),
            "wavenumber2": (("wavenumber",), self.edges[1:]),
            "gpoint_fraction": (("g_point", "wavenumber"), fractions),
            "h2o_mole_fraction": (("h2o_mole_fraction",), VAPOUR),
        }
        for gas in gases:
            axes, values = GRID, self.absorption(gas)
            if gas == "h2o":  # moist air absorbs more for each molecule, as by a continuum
                axes = ("h2o_mole_fraction", *GRID)
                values = np.multiply.outer(1.0 + 30.0 * VAPOUR, values)
            if CODES[gas] == 3:
                found[f"{gas}_reference_mole_fraction"] = ((), USUAL[gas])
            found[f"{gas}_conc_dependence_code"] = ((), CODES[gas])
            found[f"{gas}_molar_absorption_coeff"] = (axes, values)
        return found


def longwave():
    points, kelvin = Distribution(LONGWAVE, 0.0, 10.0), np.arange(120.0, 351.0)[:, None]
    planck = Stefan_Boltzmann * kelvin**4 * black_body(points.wavenumber, kelvin) @ points.shares.T
    return points.variables(CODES) | {
        "temperature_planck": (("temperature_planck",), kelvin[:, 0]),
        "planck_function": (("temperature_planck", "g_point"), planck),
    }


def shortwave(refinement):
    bands = [band._replace(points=refinement * band.points) for band in SHORTWAVE]
    points = Distribution(bands, 250.0, 50.0)
    solar = 1361.0 * black_body(points.wavenumber, 5772.0)
    irradiance = points.shares @ solar
    rayleigh = 0.1 / AIR * (points.wavenumber / 18000.0) ** 4
    found = points.variables(gas for gas in CODES if not gas.startswith("cfc"))
    if refinement == 1:  # the real table of 64 g-points has no solar spectrum either
        found["solar_spectral_irradiance"] = (("wavenumber",), solar)
    return found | {
        "solar_irradiance": (("g_point",), irradiance),
        "rayleigh_molar_scattering_coeff": (
            ("g_point",),
            points.shares @ (solar * rayleigh) / irradiance,
        ),
    }


def cloud(radius, wavenumber, density, forward):
    imaginary_index = 1e-9 + 0.1 / (1.0 + (wavenumber / 2000.0) ** 8)  # clear in the visible
    optics = particles(wavenumber, radius[:, None], density, imaginary_index, forward)
    names = ("mass_extinction_coefficient", "single_scattering_albedo", "asymmetry_factor")
    return {
        "effective_radius": (("effective_radius",), radius),
        "wavenumber": (("wavenumber",), wavenumber),
    } | {name: (("effective_radius", "wavenumber"), part) for name, part in zip(names, optics)}


def aerosols():
    """Later types are larger and paler. Hydrophilic ones swell with water, at one dry mass."""
    wavenumber = np.geomspace(5.0, 5e4, 60)
    edges = np.append(np.linspace(0.0, 0.8, 9), [0.85, 0.9, 0.95, 1.0])
    found = {
        "wavenumber": (("wavenumber",), wavenumber),
        "relative_humidity1": (("relative_humidity",), edges[:-1]),
        "relative_humidity2": (("relative_humidity",), edges[1:]),
    }
    swelling = 1.0 + 0.3 * edges[:-1, None] / (1.05 - edges[:-1, None])  # of the volume
    for kind, axes, rank, volume, density in (
        ("hydrophobic", (), np.linspace(0.0, 1.0, 18)[:, None], 1.0, 2500.0),
        (
            "hydrophilic",
            ("relative_humidity",),
            np.linspace(0, 1, 13)[:, None, None],
            swelling,
            1800,
        ),
    ):
        radius = 1e-7 * 30.0**rank * np.cbrt(volume)
        imaginary_index = (0.05 * 0.02**rank + 0.1 / (1.0 + (wavenumber / 2000.0) ** 4)) / volume
        optics = particles(wavenumber, radius, density / volume, imaginary_index, 0.75)
        for name, part in zip(("mass_ext", "ssa", "asymmetry"), optics):
            found[f"{name}_{kind}"] = ((kind, *axes, "wavenumber"), part)
    return found


RECIPES = {
    downloads.LONGWAVE_32: longwave,
    downloads.SHORTWAVE_32: partial(shortwave, 1),
    downloads.SHORTWAVE_64: partial(shortwave, 2),
    downloads.LIQUID: partial(
        cloud, np.linspace(1e-6, 5e-5, 50), np.geomspace(5, 5e4, 80), 1e3, 0.86
    ),
    downloads.ICE: partial(
        cloud, np.linspace(5e-6, 6e-5, 23), np.geomspace(100, 5e4, 60), 917, 0.78
    ),
    downloads.AEROSOLS: aerosols,
    **{
        downloads.GAS_FILES[name][domain]: partial(getattr(made_up_rrtmgp, domain), refinement)
        for name, refinement in (("rrtmgp-128", 1), ("rrtmgp-256", 4))
        for domain in ("longwave", "shortwave")
    },
    **{
        file_name: partial(made_up_rrtmgp.clouds, domain)
        for domain, file_name in downloads.RRTMGP_CLOUD_FILES.items()
    },
}


def write_table(path, variables):
    with netcdf_file(path, "w") as file:
        file.title = "Made up for radcore's tests. Not for any other use."
        for name, (axes, values) in variables.items():
            for axis, length in zip(axes, np.shape(values), strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, length)
            kind = "h" if name.endswith("_code") else "d" if "rrtmgp" in path.name else "f"
            kind = "c" if np.asarray(values).dtype == "S1" else kind
            file.createVariable(name, kind, axes).data[...] = values


def write_all(folder):
    """Writes every table. Returns the checksums that stand in for `downloads.SHA256`."""
    assert downloads.SHA256.keys() <= RECIPES.keys(), "every table needs an entry in RECIPES"
    for name, recipe in RECIPES.items():
        write_table(folder / name, recipe())
    sums = {
        name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in downloads.SHA256
    }
    (folder / CHECKSUMS).write_text(json.dumps(sums))
    return sums
