"""Tables in the layouts of RRTMGP's, from simple formulas. They are not spectroscopy.

They have the real bands and gases, but few g-points and coarse axes. A key gas's absorption does
not depend on the other's amount, so a layer's optical depth has a closed form: see `absorption`.
"""

import numpy as np
from scipy.constants import Avogadro, Stefan_Boltzmann

from radcore.presets import rrtmgp_band_edges
from tests.support.made_up_spectra import black_body, particles

GASES = ["h2o", "co2", "o3", "n2o", "co", "ch4", "o2", "n2", "ccl4", "cfc11", "cfc12", "cfc22"]
GASES += ["hfc143a", "hfc125", "hfc23", "hfc32", "hfc134a", "cf4", "no2"]
# The mole fractions for which the bands below give a column's optical depth.
USUAL = dict.fromkeys(GASES, 2e-10) | {"h2o": 2.5e-3, "co2": 4e-4, "o3": 4e-7, "n2o": 3.3e-7}
USUAL |= {"co": 1e-7, "ch4": 1.9e-6, "o2": 0.2095, "n2": 0.781, "": 1.0}  # the last is dry air
MOLECULES = 3.5e5 * Avogadro * 1e-4  # per cm2, in a column
LOG_PRESSURE = np.log(109663.3) - 1.2 * np.arange(11)
TROPOPAUSE = 2  # in `LOG_PRESSURE`
TEMPERATURE = np.linspace(160.0, 355.0, 4)
ETA = np.linspace(0.0, 1.0, 5)
ENDS = {"longwave": (10.0, 3250.0), "shortwave": (820.0, 50000.0)}

# Each band's key gases, with their optical depths in the gaps and at the lines' peaks.
_DRY = ("", 0.0, 0.0)
_WET, _WINDOW = [("h2o", 3.0, 5e3), _DRY], [("h2o", 0.08, 0.4), _DRY]
BANDS = {
    "longwave": [
        *(_WET, _WET, [("h2o", 1.0, 30.0), ("co2", 0.05, 5.0)]),
        *([("h2o", 0.3, 3.0), ("co2", 5.0, 2e4)], [("h2o", 0.2, 2.0), ("co2", 0.02, 20.0)]),
        *(_WINDOW, [("h2o", 0.08, 0.3), ("o3", 0.1, 20.0)], _WINDOW),
        *([("h2o", 0.5, 5.0), ("ch4", 0.1, 8.0)], _WET, _WET, _WET),
        *([("h2o", 0.2, 2.0), ("n2o", 0.1, 5.0)], [("co2", 1.0, 1e3), _DRY], _WINDOW, _WINDOW),
    ],
    "shortwave": [
        *([("h2o", 0.1, 300.0), ("co2", 0.005, 100.0)], [("h2o", 0.1, 30.0), ("ch4", 1e-3, 0.1)]),
        *5 * [[("h2o", 0.01, 200.0), _DRY]],
        *([("h2o", 0.005, 1.0), ("o2", 1e-3, 0.1)], [("h2o", 0.005, 10.0), _DRY]),
        *([("h2o", 0.002, 0.3), ("o2", 1e-3, 0.3)], [("o3", 0.004, 0.04), _DRY], [_DRY, _DRY]),
        *([("o3", 0.01, 50.0), _DRY], [("o3", 20.0, 200.0), ("o2", 0.1, 1.0)]),
    ],
}
# A minor absorber's band, name, optical depth, whether it scales with density, its partner, and
# whether the partner's complement counts. They are out of order on purpose.
MINOR = {
    "longwave": [
        *((5 + 2 * (n % 2), gas, 3e-3, 0, "", 0) for n, gas in enumerate(GASES[8:-1])),
        (5, "h2o_self", 10.0, 1, "h2o", 0),
        (5, "h2o_frgn", 0.02, 1, "h2o", 1),
        (12, "co", 0.05, 0, "", 0),
        (0, "n2", 0.05, 1, "n2", 0),
        (10, "o2", 0.05, 1, "", 0),
    ],
    "shortwave": [
        (10, "no2", 1e-3, 0, "", 0),
        (9, "o3", 0.01, 0, "", 0),
        (8, "o2", 1e-3, 1, "", 0),
    ],
}


def limits(domain):
    """(band, 2), in 1/cm."""
    low, high = ENDS[domain]
    edges = np.round([low, *(1e4 / rrtmgp_band_edges(domain)[::-1]), high])
    return np.stack([edges[:-1], edges[1:]], axis=1)


def words(names):
    return np.array([list(name.ljust(32)) for name in names], "S1")


class Distribution:
    """Absorption grows geometrically across each band's g-points."""

    def __init__(self, domain, refinement):
        self.domain, self.bands = domain, BANDS[domain]
        self.counts = refinement * (2 + np.arange(len(self.bands)) % 3)
        self.band = np.repeat(np.arange(len(self.bands)), self.counts)
        self.last = np.cumsum(self.counts)
        nodes, weights = np.hstack([np.polynomial.legendre.leggauss(n) for n in self.counts])
        self.strength = 0.5 * (nodes + 1.0)
        self.share = weights * (1.0 - self.strength)  # sums to 1 in a band

    def key_gas(self, which, log_pressure, kelvin):
        """Its name and its absorption in cm2 a molecule, each (..., g-point)."""
        names, gaps, peaks = zip(*(self.bands[band][which] for band in self.band))
        depth = np.power(gaps, 1.0 - self.strength) * np.power(peaks, self.strength)
        # It is linear along both axes, so that interpolation is exact.
        height = (LOG_PRESSURE[0] - log_pressure) / np.ptp(LOG_PRESSURE)
        factor = (1.0 - 0.99 * height * (1.0 - self.strength)) * kelvin / 250.0
        return names, factor * depth / (MOLECULES * np.array([USUAL[name] for name in names]))

    def absorption(self, amounts, pressure, kelvin):
        """(g-point,), in cm2 for each molecule of air. `amounts` is by the names in `USUAL`."""
        total = 0.0
        for which in range(2):
            names, coefficient = self.key_gas(which, np.log(pressure), kelvin)
            total += coefficient * [amounts[name] for name in names]
        is_upper = pressure < np.exp(LOG_PRESSURE[TROPOPAUSE])
        for band, name, depth, by_density, partner, by_complement in MINOR[self.domain]:
            gas = name.partition("_")[0]
            share = abs(by_complement - amounts[partner]) if partner else 1.0
            scaling = 0.01 * pressure / kelvin * share if by_density else 1.0
            coefficient = (1 + is_upper) * depth / (MOLECULES * USUAL[gas])
            total += (self.band == band) * coefficient * amounts[gas] * scaling
        return total

    def variables(self):
        reference = np.array([USUAL[gas] for gas in ("", *GASES)]) * np.ones((4, 2, 1))
        reference[:, 0, 1] *= (TEMPERATURE / 260.0) ** 6  # of vapour in the lower atmosphere
        key = np.array([[["", *GASES].index(gas) for gas, *_ in band] for band in self.bands])
        nodes = np.insert(np.arange(len(LOG_PRESSURE)), TROPOPAUSE, TROPOPAUSE)
        at = LOG_PRESSURE[nodes, None, None], TEMPERATURE[:, None, None, None]
        by_part = reference[:, (np.arange(len(nodes)) > TROPOPAUSE).astype(int), None]
        ratio = by_part[..., key[self.band, 0]] / by_part[..., key[self.band, 1]]
        eta = ETA[:, None]
        major = eta * self.key_gas(0, *at)[1] + (1.0 - eta) * self.key_gas(1, *at)[1] / ratio
        identifiers = [*GASES, "h2o_frgn", "h2o_self"]
        return {
            "bnd_limits_wavenumber": (("bnd", "pair"), limits(self.domain)),
            "bnd_limits_gpt": (("bnd", "pair"), self._limits(np.arange(len(self.bands)))),
            "press_ref": (("pressure",), np.exp(LOG_PRESSURE)),
            "press_ref_trop": ((), np.exp(LOG_PRESSURE[TROPOPAUSE])),
            "temp_ref": (("temperature",), TEMPERATURE),
            "gas_names": (("absorber", "string_len"), words(GASES)),
            "identifier_minor": (("minor_absorber", "string_len"), words(identifiers)),
            "gas_minor": (("minor_absorber", "string_len"), words([*GASES, "h2o", "h2o"])),
            "key_species": (("bnd", "atmos_layer", "pair"), np.stack([key, key], axis=1)),
            "vmr_ref": (("temperature", "absorber_ext", "atmos_layer"), reference.swapaxes(1, 2)),
            "kmajor": (("temperature", "pressure_interp", "mixing_fraction", "gpt"), major),
            **self._minor("lower", 1.0),
            **self._minor("upper", 2.0),
        }

    def _limits(self, bands):
        return np.stack([self.last[bands] - self.counts[bands] + 1, self.last[bands]], axis=1)

    def _minor(self, part, factor):
        bands, names, depths, by_density, partners, by_complement = zip(*MINOR[self.domain])
        counts, axis = self.counts[list(bands)], f"minor_absorber_intervals_{part}"
        usual = np.array([USUAL[name.partition("_")[0]] for name in names])
        values = np.repeat(factor * np.divide(depths, MOLECULES * usual), counts)
        return {
            f"kminor_{part}": (
                ("temperature", "mixing_fraction", f"contributors_{part}"),
                values * np.ones((len(TEMPERATURE), len(ETA), 1)),
            ),
            f"kminor_start_{part}": ((axis,), np.cumsum(counts) - counts + 1),
            f"minor_limits_gpt_{part}": ((axis, "pair"), self._limits(list(bands))),
            f"minor_gases_{part}": ((axis, "string_len"), words(names)),
            f"scaling_gas_{part}": ((axis, "string_len"), words(partners)),
            f"minor_scales_with_density_{part}": ((axis,), by_density),
            f"scale_by_complement_{part}": ((axis,), by_complement),
        }


def band_shares(domain, kelvin):
    """(..., band): each band's share of a black body's flux."""
    low, high = ENDS[domain]
    wavenumber = np.arange(low + 1.0, high, 2.0)
    starts = np.searchsorted(wavenumber, limits(domain)[:, 0])
    return np.add.reduceat(black_body(wavenumber, kelvin), starts, axis=-1)


def longwave(refinement):
    points, kelvin = Distribution("longwave", refinement), np.linspace(160.0, 355.0, 196)[:, None]
    found = points.variables()
    axes, major = found["kmajor"]
    # The strong g-points get a larger share where it is warm, high, and rich in the first key gas.
    temperature, pressure, eta, _ = np.indices(major.shape, sparse=True)
    share = points.share * (1.0 + points.strength * (0.05 * (temperature + eta) + 0.02 * pressure))
    share /= np.add.reduceat(share, points.last - points.counts, axis=-1)[..., points.band]
    radiance = Stefan_Boltzmann / np.pi * kelvin**4 * band_shares("longwave", kelvin)
    return found | {
        "plank_fraction": (axes, share),
        "totplnk": (("bnd", "temperature_Planck"), radiance.T),
    }


def shortwave(refinement):
    points = Distribution("shortwave", refinement)
    quiet = 1361.0 * band_shares("shortwave", 5772.0)[points.band] * points.share
    rayleigh = 0.1 / MOLECULES * (limits("shortwave").mean(axis=1)[points.band] / 18000.0) ** 4
    by_node = ("temperature", "mixing_fraction", "gpt"), rayleigh * np.ones((4, len(ETA), 1))
    return points.variables() | {
        "rayl_lower": by_node,
        "rayl_upper": by_node,
        "solar_source_quiet": (("gpt",), quiet),
        "solar_source_facular": (("gpt",), 0.1 * quiet * (points.strength - 0.5)),
        "solar_source_sunspot": (("gpt",), -1e-7 * quiet),
        "mg_default": ((), 0.16),
        "sb_default": ((), 900.0),
    }


def clouds(domain):
    wavenumber = limits(domain).mean(axis=1)[:, None]
    imaginary_index = 1e-9 + 0.1 / (1.0 + (wavenumber / 2000.0) ** 8)
    liquid = particles(wavenumber, np.linspace(2.5e-6, 21.5e-6, 20), 1e3, imaginary_index, 0.86)
    forward = np.array([0.8, 0.78, 0.76])[:, None, None]  # by roughness
    ice = particles(wavenumber, np.linspace(5e-6, 90e-6, 18), 917.0, imaginary_index, forward)
    sizes = {"radliq_lwr": 2.5, "radliq_upr": 21.5, "diamice_lwr": 10.0, "diamice_upr": 180.0}
    found = {name: ((), size) for name, size in sizes.items()}
    for name, unit, drops, crystals in zip(("ext", "ssa", "asy"), (1e-3, 1.0, 1.0), liquid, ice):
        found[f"{name}liq"] = ("nband", "nsize_liq"), unit * drops
        found[f"{name}ice"] = (
            ("nrghice", "nband", "nsize_ice"),
            unit * crystals * np.ones((3, 1, 1)),
        )
    return found
