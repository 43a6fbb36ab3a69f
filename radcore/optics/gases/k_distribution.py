"""What every k-distribution has: g-points, their places in the spectrum, and their sources."""

import functools
from typing import ClassVar, Literal

import numpy as np

from radcore.base.numerics import SINGLE_WIDTH, WIDTH, Floats, Reals, padded
from radcore.columns.chunk import Columns
from radcore.optics.gases.absorption import AbsorptionTable, AirState, GasOptics
from radcore.optics.gases.emission import NO_EMISSION, PlanckTable, planck_at, spectral_planck
from radcore.optics.interface import SpectralGrid
from radcore.schema.plan import Domain

# Without a solar spectrum, wavenumbers are weighted by a black body at this temperature, in K.
_WEIGHTING = {"longwave": 273.15, "shortwave": 5772.0}
_SAMPLES = 8  # of a particle's spectrum, in each wavenumber interval


class KDistribution(SpectralGrid):
    """The shortwave or longwave g-points of one scheme.

    The padding repeats the last g-point, but has no solar or Planck source. `dtype` is the
    precision of the kernels that will read the tables.
    """

    scheme: ClassVar[Literal["ecckd", "rrtmgp"]]
    absorption: AbsorptionTable
    adjustable: set[str]  # the gases whose amounts it takes account of
    highest_pressure: float  # Pa
    highest_vapour: float  # mol/mol

    def __init__(self, gpoints: int, dtype: type) -> None:
        self.dtype, self.gpoints = dtype, gpoints
        self.width = WIDTH if dtype == np.float64 else SINGLE_WIDTH
        self.points = padded(gpoints, max(self.width, WIDTH))
        self._set_planck(NO_EMISSION)

    def gas_optics(self, air: AirState) -> GasOptics:
        """The look-up, unless the kernels do it themselves from `absorption`."""
        raise NotImplementedError

    def temperature_range(self, log_pressure: float) -> tuple[float, float]:
        """That of the absorption coefficients, in K, at a pressure in ln Pa."""
        raise NotImplementedError

    def planck(self, temperature: Floats, slope: bool = False) -> Floats:
        return planck_at(self.planck_table, np.ascontiguousarray(temperature), slope)

    def solar_spectrum(self, columns: Columns) -> Floats:
        return self._solar_spectrum.repeat(columns.count, axis=0)

    def band_shares(self, edges_um: Floats) -> Floats:
        return _band_shares(self, tuple(edges_um.tolist()))

    def mean(self, spectra: Floats) -> Floats:
        """(n, interval) -> (n, g-point): the weighted mean over each g-point's wavenumbers."""
        return np.asarray(np.einsum("ni,pi->np", spectra, self._weights))

    def repeat_last(self, values: Floats) -> Floats:
        """Pad the last axis, which holds g-points."""
        return values.take(np.arange(self.points), axis=-1, mode="clip")

    def _zero_padded(self, source: Reals) -> Floats:
        return np.pad(np.asarray(source, float), ((0, 0), (0, self.points - self.gpoints)))

    def _set_intervals(self, start: Floats, end: Floats) -> None:
        """Each is (interval,), in 1/cm."""
        self.interval_start, self.interval_width = start, end - start
        self.wavenumber = self.interval_start + 0.5 * self.interval_width

    def _black_body(self, domain: Domain) -> Floats:
        return spectral_planck(self.wavenumber, _WEIGHTING[domain])

    def _set_weights(self, weights: Floats) -> None:
        """`weights` (g-point, interval) says where the energy of each g-point lies."""
        self._weights = np.ascontiguousarray(weights / weights.sum(axis=1, keepdims=True))

    def _set_solar(self, irradiance: Floats) -> None:
        self._solar_spectrum = self._zero_padded(irradiance[None] / irradiance.sum())

    def _set_planck(self, table: PlanckTable) -> None:
        self.planck_table, self.working_planck = table, table.in_precision(self.dtype)


def spectral_weights(wavenumber: Floats, gases: KDistribution) -> Floats:
    """The weights (wavenumber, g-point) that average a particle's spectrum over each g-point.

    The spectrum is taken as linear between these wavenumbers, in 1/cm, and constant beyond them.
    """
    across = (np.arange(_SAMPLES)[:, None] + 0.5) / _SAMPLES
    samples = gases.interval_start + across * gases.interval_width
    hats = [np.interp(samples, wavenumber, hat).mean(axis=0) for hat in np.eye(len(wavenumber))]
    return gases.mean(np.array(hats))


@functools.lru_cache(maxsize=64)
def _band_shares(table: KDistribution, edges_um: tuple[float, ...]) -> Floats:
    """An interval that a band edge cuts is divided in proportion to wavenumber."""
    edges = np.array([np.inf, *(1e4 / edge for edge in edges_um), 0.0])[:, None]
    below = np.clip((edges - table.interval_start) / table.interval_width, 0.0, 1.0)
    return table.mean(below[:-1] - below[1:])
