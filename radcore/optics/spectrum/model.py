"""The `spectrum` optics model of Pironneau's paper: a mass extinction coefficient by wavelength.

Fluxes are solved at the spectral points that `rows` chooses, and radiances at exact wavelengths.
"""

import copy
import math
from typing import Any

import numpy as np
from scipy.constants import Stefan_Boltzmann

from radcore.base.numerics import LARGEST_EXPONENT, LARGEST_OPTICAL_DEPTH, Flags, Floats, Integers
from radcore.columns.chunk import Columns
from radcore.columns.temperatures import Temperatures
from radcore.errors import refuse
from radcore.optics.interface import ChunkOptics, OpticsModel, SpectralGrid, chunk_size
from radcore.optics.intervals import band_cuts, with_padding
from radcore.optics.planck import SECOND_CONSTANT
from radcore.optics.scattering import with_phase_matrices
from radcore.optics.spectrum.gemini import gemini_table
from radcore.optics.spectrum.rows import SpectralPoints, points_for, row_edges
from radcore.schema.findings import Finding, about_request
from radcore.schema.optics import BandScaling, SpectrumOptics, SpectrumTable
from radcore.schema.plan import Domain, Plan
from radcore.transport.problem import OpticalProperties

_FIRST_CONSTANT = 15.0 * Stefan_Boltzmann / math.pi**5 * SECOND_CONSTANT**4  # 2 h c^2
_LARGEST_CACHED = 200_000  # values in the arguments; more would hold memory for little gain


class SpectrumModel(OpticsModel):
    """Columns share their spectral points, unless each has its own single-scattering albedos."""

    def __init__(self, optics: SpectrumOptics, plan: Plan) -> None:
        self.optics = optics
        self.table = _table_of(optics)
        self.findings = _unmatched_scalings(optics, self.table)
        self._cuts = band_cuts(plan.request)
        self._shared: SpectralPoints | None = None
        # Which rows are equal must not depend on the other columns in a batch.
        self.columns_at_once = 1
        if _ssa_shape(optics)[:-2] in ((), (1,)):
            self._shared = self._points(Columns(plan, 0, min(1, plan.layout.size)))
            self.columns_at_once = chunk_size(plan.layout.layers, self._shared.grid.points)

    def for_columns(self, columns: Columns) -> "SpectrumColumns":
        return SpectrumColumns(self, columns, self._shared or self._points(columns))

    def for_radiances(self, columns: Columns, for_fluxes: ChunkOptics) -> "SpectrumColumns":
        stokes = columns.request.stokes
        assert stokes is not None
        assert stokes.wavelength_um is not None
        grid = MonochromaticGrid(stokes.wavelength_um)
        edges, index = row_edges(self.table.wavelength_um)
        rows = index[edges.searchsorted(1.0 / grid.wavelength_um, "right") - 1]
        points = SpectralPoints(grid, self.table.mass_extinction[rows], rows)
        return SpectrumColumns(self, columns, points)

    def _points(self, columns: Columns) -> SpectralPoints:
        rows, spectral = len(self.table.wavelength_um), self.optics.spectral_scattering_albedo
        ssa = np.empty((0, rows))
        if spectral is not None and columns.count:
            ssa = columns.per_layer(spectral, rows)[0]
        tolerance = columns.request.solver.tolerance
        ends = np.reshape([scaling.wavelength_um for scaling in self.optics.band_scaling], (-1, 2))
        spectrum = self.table.wavelength_um, self.table.mass_extinction
        return _points_for(*spectrum, ends, ssa, self._cuts, tolerance)


class SpectrumColumns(ChunkOptics):
    """The shortwave and the longwave have the same optical properties."""

    def __init__(self, model: SpectrumModel, columns: Columns, points: SpectralPoints) -> None:
        self._grid = points.grid
        optics = model.optics
        properties = OpticalProperties(
            _optical_depth(model, columns, points),
            _ssa(model, columns, points.rows),
            columns.per_layer(optics.rayleigh_fraction),
        )
        self._properties = with_phase_matrices(properties, columns, optics.depolarization, optics)

    def grid(self, domain: Domain) -> SpectralGrid:
        return self._grid

    def properties(self, domain: Domain, temperatures: Temperatures | None) -> OpticalProperties:
        return self._properties


class MonochromaticGrid(SpectralGrid):
    """Exact wavelengths, for radiances. Its sources are per micrometre."""

    def __init__(self, wavelength_um: Floats) -> None:
        # The padding repeats the last wavelength with its source, since nothing is summed.
        self.wavelength_um = wavelength_um[with_padding(np.arange(len(wavelength_um)))]
        self.points = len(self.wavelength_um)

    def planck(self, temperature: Floats, slope: bool = False) -> Floats:
        """Planck's law, 2 h c^2 / wavelength^5 / (e^x - 1), in W/m2/sr/um, or its dB/dT."""
        x = SECOND_CONSTANT / (temperature[..., None] * self.wavelength_um)
        complement = -np.expm1(-x)
        largest = LARGEST_EXPONENT[0]
        exp_minus_x = np.where(x < largest, np.exp(-np.minimum(x, largest)), 0.0)
        radiance = _FIRST_CONSTANT / self.wavelength_um**5 * exp_minus_x / complement
        planck = radiance * x / (complement * temperature[..., None]) if slope else radiance
        return np.ascontiguousarray(planck)

    def band_shares(self, edges_um: Floats) -> Floats:
        band = edges_um.searchsorted(self.wavelength_um, "right")
        return np.equal.outer(np.arange(len(edges_um) + 1), band).astype(float)


class _PointsCache:
    """`points_for`, with its last result cached: a host model asks for the same at every step."""

    _last: tuple[tuple[Any, ...], SpectralPoints] | None = None

    def __call__(self, *arguments: Any) -> SpectralPoints:
        last = self._last  # read once: another thread may replace it
        if last is not None and all(map(np.array_equal, last[0], arguments)):
            return last[1]
        points = points_for(*arguments)
        if sum(map(np.size, arguments)) <= _LARGEST_CACHED:
            self._last = tuple(map(copy.copy, arguments)), points
        return points

    def forget(self) -> None:
        self._last = None


_points_for = _PointsCache()


def _optical_depth(model: SpectrumModel, columns: Columns, points: SpectralPoints) -> Floats:
    assert columns.mass is not None
    depth = columns.mass[:, :, None] * points.extinction
    for scaling in model.optics.band_scaling:
        members = _within(scaling, model.table.wavelength_um[points.rows])
        with np.errstate(over="ignore", invalid="ignore"):  # refused below
            depth[:, :, members] *= columns.per_layer(scaling.factor)[:, :, None]
    if depth.size and not depth.max() <= LARGEST_OPTICAL_DEPTH:
        at = columns.place(*divmod(depth.max(axis=2).argmax(), columns.layers))
        refuse(
            "optics.spectrum",
            f"gives an optical depth of {depth.max():.3g} at {at}; "
            f"the most is {LARGEST_OPTICAL_DEPTH:g}. The mass extinction coefficient is in m2/kg.",
            at=at,
        )
    return depth


def _ssa(model: SpectrumModel, columns: Columns, rows: Integers) -> Floats:
    spectral = model.optics.spectral_scattering_albedo
    if spectral is None:
        return columns.per_layer(model.optics.scattering_albedo)[:, :, None].repeat(len(rows), 2)
    if isinstance(spectral, np.ndarray) and spectral.shape[-1] > 1:
        if spectral.ndim == 3 and len(spectral) > 1:
            return columns.per_layer(spectral, spectral.shape[-1]).take(rows, axis=2)
        spectral = spectral.take(rows, axis=-1)
    return columns.per_layer(spectral, len(rows))


def _ssa_shape(optics: SpectrumOptics) -> tuple[int, ...]:
    return getattr(optics.spectral_scattering_albedo, "shape", ())


def _table_of(optics: SpectrumOptics) -> SpectrumTable:
    if isinstance(optics.spectrum, SpectrumTable):
        table = optics.spectrum
    elif isinstance(optics.spectrum, str):
        table = gemini_table()
    else:
        table = SpectrumTable(wavelength_um=np.ones(1), mass_extinction=np.full(1, optics.spectrum))
    shape, rows = _ssa_shape(optics), len(table.wavelength_um)
    if shape and shape[-1] != rows and not (len(shape) == 3 and shape[-1] == 1):
        refuse(
            "optics.spectral_scattering_albedo",
            f"has shape {shape}; its last axis must be the spectrum's {rows} rows",
            "shape",
        )
    return table


def _within(scaling: BandScaling, wavelength_um: Floats) -> Flags:
    shortest, longest = scaling.wavelength_um.tolist()
    within: Flags = (shortest <= wavelength_um) & (wavelength_um <= longest)
    return within


def _unmatched_scalings(optics: SpectrumOptics, table: SpectrumTable) -> list[Finding]:
    found = []
    for index, scaling in enumerate(optics.band_scaling):
        if not _within(scaling, table.wavelength_um).any():
            field = f"optics.band_scaling[{index}]"
            ends = "{:g} to {:g}".format(*scaling.wavelength_um)
            message = f"{field} changes nothing: no row of the spectrum lies from {ends} um."
            found.append(about_request("unused", field, message))
    return found
