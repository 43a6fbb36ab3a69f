"""An ecCKD k-distribution (Hogan and Matricardi 2022), read and laid out for the look-up."""

import math

import numpy as np

from radcore.base.gases import DRY_GASES, GASES
from radcore.base.numerics import Floats, Reals, Singles
from radcore.errors import quoted
from radcore.optics.gases.absorption import (
    NOT_LOOKED_UP,
    AbsorptionTable,
    AirState,
    GasOptics,
    TableAxes,
)
from radcore.optics.gases.emission import planck_table
from radcore.optics.gases.k_distribution import KDistribution
from radcore.optics.gases.table_files import TableFile
from radcore.schema.plan import Domain
from radcore.simd.arrays import aligned_copy

# How absorption depends on a gas's amount: a file's `*_conc_dependence_code`.
_CODE = "_conc_dependence_code"
_NONE, _LINEAR, _TABULATED, _RELATIVE_LINEAR = range(4)
_SOURCE = {"longwave": "planck_function", "shortwave": "solar_irradiance"}


class Ecckd(KDistribution):
    """Each pressure-temperature cell of the look-up table has a row for each of these in turn.

    They are the background gases, each gas whose absorption is linear in its amount, and water
    vapour at each tabulated volume mixing ratio.
    """

    scheme = "ecckd"

    def __init__(self, file: TableFile, domain: Domain, dtype: type = np.float64) -> None:
        if _SOURCE[domain] not in file.names:
            file.refuse(f"it is not an ecCKD {domain} table, which has {_SOURCE[domain]}")
        fractions = file.read("gpoint_fraction", None, None)
        super().__init__(len(fractions), dtype)
        self._fractions = self.repeat_last(fractions.T).T
        self._read_spectrum(file, domain)
        self._read_absorption(file)
        if domain == "shortwave":
            self._read_solar(file)
        else:
            self._read_planck(file)

    def gas_optics(self, air: AirState) -> GasOptics:
        return NOT_LOOKED_UP

    def temperature_range(self, log_pressure: float) -> tuple[float, float]:
        axes, nodes = self.absorption.axes, np.arange(len(self._coldest))
        node = (log_pressure - axes.log_pressure) / axes.log_pressure_step
        low, high = (float(np.interp(node, nodes, end)) for end in (self._coldest, self._hottest))
        return low, high

    def _read_spectrum(self, file: TableFile, domain: Domain) -> None:
        intervals = self._fractions.shape[1]
        self._set_intervals(
            file.read("wavenumber1", intervals), file.read("wavenumber2", intervals)
        )
        if self.interval_width.min() <= 0.0:
            file.refuse("'wavenumber2' does not lie above 'wavenumber1'")
        if "solar_spectral_irradiance" in file.names:
            weights = self._fractions * file.read("solar_spectral_irradiance", intervals)
        else:
            weights = self._fractions * self._black_body(domain)
        if not weights.any(axis=1).all():
            file.refuse("'gpoint_fraction' gives a g-point no share of the spectrum")
        self._set_weights(weights)

    def _read_absorption(self, file: TableFile) -> None:
        log_pressure, log_step, pressures = file.axis("pressure", logarithmic=True)
        temperature = file.read("temperature", None, pressures)
        codes = _dependence_codes(file)
        shape = (*temperature.shape, self.gpoints)
        background, linear = np.zeros(shape), {}
        for gas, code in codes.items():
            if code != _TABULATED:
                coefficient = file.read(f"{gas}_molar_absorption_coeff", *shape, signed=True)
                if code == _NONE:
                    background += coefficient
                else:
                    linear[gas] = coefficient
                if code == _RELATIVE_LINEAR:
                    background -= coefficient * file.read(f"{gas}_reference_mole_fraction")
        if codes.get("h2o") == _TABULATED:
            log_vapour, vapour_step, nodes = file.axis("h2o_mole_fraction", logarithmic=True)
            water = list(file.read("h2o_molar_absorption_coeff", nodes, *shape, signed=True))
        else:
            log_vapour, vapour_step = -1.0, 1.0  # two equal rows, the last at 1 mol/mol
            water = 2 * [linear.pop("h2o", np.zeros(shape))]
        self.adjustable = {gas for gas, code in codes.items() if code != _NONE}
        gases = np.array([DRY_GASES.index(gas) for gas in linear], np.int64)
        rows = self.repeat_last(np.array([background, *linear.values(), *water]))
        self._coldest, self._hottest = temperature[0], temperature[-1]  # (pressure,), K
        axes = TableAxes(
            log_pressure,
            log_step,
            file.step("temperature", temperature),
            log_vapour,
            vapour_step,
            highest_pressure=math.exp(log_pressure + log_step * (pressures - 1)),
            highest_vapour=math.exp(log_vapour + vapour_step * (len(water) - 1)),
        )
        rayleigh: Reals = np.zeros(self.points, self.dtype)
        coefficients = _interleaved(rows, self.width)
        self.absorption = AbsorptionTable(coefficients, gases, self._coldest.copy(), rayleigh, axes)
        self.highest_pressure, self.highest_vapour = axes.highest_pressure, axes.highest_vapour

    def _read_solar(self, file: TableFile) -> None:
        irradiance = file.read("solar_irradiance", self.gpoints)
        if not irradiance.any():
            file.refuse("'solar_irradiance' is 0 at every g-point")
        self._set_solar(irradiance)
        rayleigh = file.read("rayleigh_molar_scattering_coeff", self.gpoints)
        self.absorption.rayleigh[:] = self.repeat_last(rayleigh)

    def _read_planck(self, file: TableFile) -> None:
        coldest, step, nodes = file.axis("temperature_planck")
        flux = file.read("planck_function", nodes, self.gpoints)
        if not (coldest > 0.0 and flux.any(axis=1).all()):
            file.refuse("'planck_function' is 0 at some temperature")
        ends, radiance = (coldest, coldest + step * (nodes - 1)), self._zero_padded(flux / math.pi)
        self._set_planck(planck_table(*ends, radiance, self.wavenumber, self._fractions))


def _dependence_codes(file: TableFile) -> dict[str, int]:
    codes = {n.removesuffix(_CODE): int(file.read(n)) for n in file.names if n.endswith(_CODE)}
    if not codes:
        file.refuse("it holds no gases")
    for gas, code in codes.items():
        if code != _NONE and gas not in GASES:
            file.refuse(f"it needs the amount of {quoted(gas)}, which a request cannot give")
        if code > _RELATIVE_LINEAR or (code == _TABULATED and gas != "h2o"):
            file.refuse(f"{gas}{_CODE} is {code}; it must be 0, 1 or 3, or 2 for h2o")
    return codes


def _interleaved(rows: Floats, width: int) -> Singles:
    """(row, temperature, pressure, g-point) -> (block, pressure, temperature, row, width)"""
    grouped = rows.reshape(*rows.shape[:-1], -1, width)
    return aligned_copy(grouped.transpose(3, 2, 1, 0, 4), np.float32)
