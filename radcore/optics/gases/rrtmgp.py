"""An RRTMGP k-distribution (Pincus, Mlawer and Delamere 2019), laid out for the look-up."""

import math

import numpy as np
from scipy.constants import Avogadro

from radcore.base.gases import GASES
from radcore.base.numerics import WIDTH, Floats, Integers, Singles
from radcore.optics.gases.absorption import NOT_LOOKED_UP, AirState, GasOptics, no_absorption
from radcore.optics.gases.emission import PlanckTable, planck_table
from radcore.optics.gases.k_distribution import KDistribution
from radcore.optics.gases.rrtmgp_absorption import (
    ABSORBERS,
    BY_AIR,
    BY_ALL_BUT_PARTNER,
    BY_PARTNER,
    NO_SCALING,
    RrtmgpAxes,
    RrtmgpTable,
    look_up_bands,
)
from radcore.optics.gases.table_files import TableFile
from radcore.schema.plan import Domain
from radcore.simd.arrays import aligned_copy

_PARTS = ("lower", "upper")
_PER_MOLE = 1e-4 * Avogadro  # cm2 per molecule -> m2/mol
_INTERVALS = 64  # in each band, for averages over it
# The facular (Mg II) and sunspot indices of the quiet sun in the NRLSSI2 model, as in RRTMGP.
_QUIET_SUN = {"facular": ("mg_default", 0.1495954), "sunspot": ("sb_default", 0.00066696)}
_OUR_NAMES = {spelling: name for name, gas in GASES.items() for spelling in (name, *gas.spellings)}


class Rrtmgp(KDistribution):
    """The tables do not say where in its band a g-point lies, so each stands for the whole band.

    In the longwave, `planck` is that of a g-point's band. `GasOptics.planck_fraction` scales it.
    """

    scheme = "rrtmgp"
    highest_vapour = 1.0

    def __init__(self, file: TableFile, domain: Domain, dtype: type = np.float64) -> None:
        self.band_limits = file.read("bnd_limits_wavenumber", None, 2)  # (band, 2), 1/cm
        last = file.read("bnd_limits_gpt", len(self.band_limits), 2)[:, 1]
        self._starts = np.append(0, last).astype(np.int64)
        super().__init__(int(last[-1]), dtype)
        # (g-point,): the band of each
        self.band = np.minimum(last.searchsorted(np.arange(self.points), "right"), len(last) - 1)
        edges = np.linspace(self.band_limits[:, 0], self.band_limits[:, 1], _INTERVALS + 1, axis=1)
        self._set_intervals(edges[:, :-1].ravel(), edges[:, 1:].ravel())
        in_band = np.eye(len(last)).repeat(_INTERVALS, axis=1)  # (band, interval)
        self._set_weights(in_band[self.band] * self._black_body(domain))
        self.absorption = no_absorption(self.points, dtype)
        self._read_absorption(file, domain)
        if domain == "shortwave":
            self._read_solar(file)
        else:
            self._read_planck(file, in_band)

    def gas_optics(self, air: AirState) -> GasOptics:
        absorption, other = look_up_bands(self._table, air, self.points)
        nothing, any_out_of_range = NOT_LOOKED_UP.absorption, bool(air.out_of_range.any())
        if len(self._table.rayleigh):
            return GasOptics(absorption, other, nothing, any_out_of_range)
        return GasOptics(absorption, nothing, other, any_out_of_range)

    def temperature_range(self, log_pressure: float) -> tuple[float, float]:
        return self._temperature_range

    def _read_absorption(self, file: TableFile, domain: Domain) -> None:
        log_pressure = np.log(file.read("press_ref", None))
        coldest, step, temperatures = file.axis("temp_ref")
        tropopause = np.abs(log_pressure - np.log(file.read("press_ref_trop"))).argmin()
        log_step = -file.step("press_ref", -log_pressure)
        axes = RrtmgpAxes(float(log_pressure[0]), log_step, int(tropopause) + 1, coldest, step)
        self.highest_pressure = math.exp(axes.log_pressure)
        self._temperature_range = coldest, coldest + step * (temperatures - 1)
        gases = [_OUR_NAMES[name] for name in file.words["gas_names"]]
        self.adjustable = set(gases)

        def by_pressure(name: str) -> Floats:
            values = file.read(name, temperatures, len(log_pressure) + 1, None, self.gpoints)
            return values.swapaxes(0, 1)

        fraction = rayleigh = np.empty((0, 0, 0, 0, 0), np.float32)
        if domain == "shortwave":
            parts = [file.read(f"rayl_{part}", temperatures, None, self.gpoints) for part in _PARTS]
            rayleigh = self._by_band(_PER_MOLE * np.array(parts))
        else:
            fraction = self._by_band(by_pressure("plank_fraction"))  # as the files spell it
        self._table = RrtmgpTable(
            self._by_band(_PER_MOLE * by_pressure("kmajor")),
            fraction,
            rayleigh,
            *self._read_minor_gases(file),
            *_read_key_gases(file, gases),
            self._starts,
            axes,
        )

    def _by_band(self, values: Floats) -> Singles:
        """(..., g-point) -> (band, ..., WIDTH)"""
        return _in_vectors(values, self._starts[:-1], np.diff(self._starts))

    def _read_minor_gases(self, file: TableFile) -> tuple[Singles, Integers, Integers]:
        """`minor`, `minor_gases` and `minor_starts` of the table."""
        coefficients, starts = [], []
        gases: list[Integers] = []
        for part in _PARTS:
            first, last = file.read(f"minor_limits_gpt_{part}", None, 2).astype(int).T - 1
            order = np.argsort(first, kind="stable")
            offsets = file.read(f"kminor_start_{part}", len(first)).astype(int) - 1
            values = _PER_MOLE * file.read(f"kminor_{part}", None, None, None)
            starts.append(sum(map(len, gases)) + np.searchsorted(first[order], self._starts))
            coefficients.append(_in_vectors(values, offsets[order], (last + 1 - first)[order]))
            gases.append(_minor_gases(file, part)[order])
        minor = aligned_copy(np.concatenate(coefficients), np.float32)
        return minor, np.concatenate(gases), np.array(starts)

    def _read_solar(self, file: TableFile) -> None:
        """The mean of a solar cycle, which is RRTMGP's default."""
        irradiance = file.read("solar_source_quiet", self.gpoints)
        for term, (index, quiet) in _QUIET_SUN.items():
            change = file.read(f"solar_source_{term}", self.gpoints, signed=True)
            irradiance = irradiance + (file.read(index) - quiet) * change
        self._set_solar(irradiance)

    def _read_planck(self, file: TableFile, in_band: Floats) -> None:
        # As in RRTMGP, the range is that of absorption. One file has no Planck temperatures.
        coldest, hottest = self._temperature_range
        radiance = file.read("totplnk", len(in_band), None).T
        shares = in_band * self.interval_width
        by_band = planck_table(coldest, hottest, radiance, self.wavenumber, shares)
        parts = (self._zero_padded(part[:, self.band[: self.gpoints]]) for part in by_band[2:])
        self._set_planck(PlanckTable(coldest, hottest, *map(aligned_copy, parts)))


def _in_vectors(values: Floats, starts: Integers, lengths: Integers) -> Singles:
    """(..., g-point) -> (run, ..., WIDTH), for runs of g-points. Each repeats its last one."""
    points = starts[:, None] + np.minimum(np.arange(WIDTH), lengths[:, None] - 1)
    return aligned_copy(np.moveaxis(values.astype(np.float32)[..., points], -2, 0), np.float32)


def _read_key_gases(file: TableFile, gases: list[str]) -> tuple[Integers, Floats]:
    """`key_gases` and `reference` of the table. The file counts `gases` from 1, after dry air."""
    key = file.read("key_species", None, 2, 2).astype(int).swapaxes(0, 1)  # (part, band, 2)
    by_gas = file.read("vmr_ref", None, len(gases) + 1, 2).T  # (part, gas, temperature)
    first, second = (by_gas[np.arange(2)[:, None], key[..., which]] for which in range(2))
    ours = np.array([ABSORBERS.index(name) for name in ("dry_air", *gases)])
    return np.ascontiguousarray(ours[key]), np.ascontiguousarray(
        np.stack([first, first / second], -1)
    )


def _minor_gases(file: TableFile, part: str) -> Integers:
    """`RrtmgpTable.minor_gases` for the lower or upper atmosphere, in the file's order."""
    gas_of = dict(zip(file.words["identifier_minor"], file.words["gas_minor"]))
    rows = []
    for name, partner, by_density, by_complement in zip(
        file.words[f"minor_gases_{part}"],
        file.words[f"scaling_gas_{part}"],
        file.read(f"minor_scales_with_density_{part}", None),
        file.read(f"scale_by_complement_{part}", None),
    ):
        scaling = BY_AIR if not partner else BY_ALL_BUT_PARTNER if by_complement else BY_PARTNER
        gas, other = (ABSORBERS.index(_OUR_NAMES[gas_of[each]]) for each in (name, partner or name))
        rows.append((gas, other, scaling if by_density else NO_SCALING))
    return np.array(rows, np.int64)
