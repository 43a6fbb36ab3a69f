"""The `spectrum` optics: the paper's model, extinction per unit mass by wavelength."""

import numpy as np

from radcore.columns import Columns
from radcore.errors import refuse
from radcore.memo import LastAnswer
from radcore.numerics import LARGEST_OPTICAL_DEPTH, Flags, Floats, Integers
from radcore.optics.gemini import gemini_table
from radcore.optics.intervals import band_cuts
from radcore.optics.lines import LineGrid
from radcore.optics.model import Grid, chunk_size
from radcore.optics.rows import Points, points_for, row_edges
from radcore.optics.temperature import Temperatures
from radcore.schema.optics import BandScaling, SpectrumOptics, SpectrumTable
from radcore.schema.plan import Kind, Plan
from radcore.transport.problem import Medium

_points_for = LastAnswer(points_for)  # a host asks for the same at every step


class SpectrumModel:
    def __init__(self, optics: SpectrumOptics, plan: Plan) -> None:
        self.optics = optics
        self.table = _table_of(optics)
        self.warnings = _unmatched_scalings(optics, self.table)
        self._cuts = band_cuts(plan.request)
        self._shared: Points | None = None
        # Which rows are equal must not depend on the other columns in a batch.
        self.columns_at_once = 1
        if _albedo_shape(optics)[:-2] in ((), (1,)):
            self._shared = self._points(Columns(plan, 0, min(1, plan.layout.size)))
            self.columns_at_once = chunk_size(plan.layout.layers, self._shared.grid.points)

    def for_columns(self, columns: Columns) -> "SpectrumColumns":
        return SpectrumColumns(self, columns, self._shared or self._points(columns))

    def for_radiances(self, columns: Columns) -> "SpectrumColumns":
        stokes = columns.request.stokes
        assert stokes is not None
        assert stokes.wavelength_um is not None
        grid = LineGrid(stokes.wavelength_um)
        edges, index = row_edges(self.table.wavelength_um)
        rows = index[edges.searchsorted(1.0 / grid.wavelength_um, "right") - 1]
        return SpectrumColumns(self, columns, Points(grid, self.table.mass_extinction[rows], rows))

    def _points(self, columns: Columns) -> Points:
        rows, spectral = len(self.table.wavelength_um), self.optics.spectral_scattering_albedo
        albedo = np.empty((0, rows))
        if spectral is not None and columns.count:
            albedo = columns.per_layer(spectral, rows)[0]
        tolerance = columns.request.solver.tolerance
        ends = np.reshape([scaling.wavelength_um for scaling in self.optics.band_scaling], (-1, 2))
        table = self.table
        return _points_for(
            table.wavelength_um, table.mass_extinction, ends, albedo, self._cuts, tolerance
        )


class SpectrumColumns:
    """Sunlight and thermal light meet the same medium."""

    def __init__(self, model: SpectrumModel, columns: Columns, points: Points) -> None:
        self._grid = points.grid
        self._medium = Medium(
            _optical_depth(model, columns, points),
            _scattering_albedo(model, columns, points.rows),
            columns.per_layer(model.optics.rayleigh_fraction),
        )
        if model.optics.asymmetry is not None:
            self._medium = self._medium._replace(
                asymmetry=columns.per_layer(model.optics.asymmetry)
            )

    def grid(self, kind: Kind) -> Grid:
        return self._grid

    def medium(self, kind: Kind, temperatures: Temperatures | None) -> Medium:
        return self._medium


def _optical_depth(model: SpectrumModel, columns: Columns, points: Points) -> Floats:
    assert columns.mass is not None
    depth = columns.mass[:, :, None] * points.extinction
    for scaling in model.optics.band_scaling:
        members = _within(scaling, model.table.wavelength_um[points.rows])
        with np.errstate(over="ignore", invalid="ignore"):  # refused below
            depth[:, :, members] *= columns.per_layer(scaling.factor)[:, :, None]
    if depth.size and not depth.max() <= LARGEST_OPTICAL_DEPTH:
        column, layer, _ = np.unravel_index(depth.argmax(), depth.shape)
        refuse(
            "optics.spectrum",
            f"gives an optical depth of {depth.max():.3g} at {columns.place(column, layer)}; "
            f"the most is {LARGEST_OPTICAL_DEPTH:g}. Extinction is in m2/kg.",
        )
    return depth


def _scattering_albedo(model: SpectrumModel, columns: Columns, rows: Integers) -> Floats:
    spectral = model.optics.spectral_scattering_albedo
    if spectral is None:
        return columns.per_layer(model.optics.scattering_albedo)[:, :, None].repeat(len(rows), 2)
    if isinstance(spectral, np.ndarray) and spectral.shape[-1] > 1:
        if spectral.ndim == 3 and len(spectral) > 1:
            return columns.per_layer(spectral, spectral.shape[-1]).take(rows, axis=2)
        spectral = spectral.take(rows, axis=-1)
    return columns.per_layer(spectral, len(rows))


def _albedo_shape(optics: SpectrumOptics) -> tuple[int, ...]:
    return getattr(optics.spectral_scattering_albedo, "shape", ())


def _table_of(optics: SpectrumOptics) -> SpectrumTable:
    if isinstance(optics.spectrum, SpectrumTable):
        table = optics.spectrum
    elif isinstance(optics.spectrum, str):
        table = gemini_table()
    else:
        table = SpectrumTable(wavelength_um=np.ones(1), mass_extinction=np.full(1, optics.spectrum))
    shape, rows = _albedo_shape(optics), len(table.wavelength_um)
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


def _unmatched_scalings(optics: SpectrumOptics, table: SpectrumTable) -> list[str]:
    return [
        f"optics.band_scaling[{index}] changes nothing: no row of the spectrum lies from "
        f"{scaling.wavelength_um[0]:g} to {scaling.wavelength_um[1]:g} um."
        for index, scaling in enumerate(optics.band_scaling)
        if not _within(scaling, table.wavelength_um).any()
    ]
