"""The `gases` optics: real air from ecCKD tables, with clouds and aerosols."""

from pathlib import Path
from typing import NoReturn

import numpy as np

from radcore.columns import Columns
from radcore.constants import AIR_MOLAR_MASS, WATER_MOLAR_MASS
from radcore.errors import refuse
from radcore.numerics import TINY, Floats
from radcore.optics.gases.absorption import Air, look_up
from radcore.optics.gases.aerosols import acting_on, aerosol_particles
from radcore.optics.gases.cloud_table import read_cloud_table
from radcore.optics.gases.clouds import NO_WATER, CloudColumns, phases_of, with_particles
from radcore.optics.gases.files import load
from radcore.optics.gases.ranges import Reporter, Stray, stray_air, stray_emitters
from radcore.optics.gases.table import DRY_GASES, GasTable
from radcore.optics.model import chunk_size
from radcore.optics.temperature import Temperatures
from radcore.schema.gases import GasesOptics
from radcore.schema.plan import Kind, Plan
from radcore.tables import ICE, LIQUID, LONGWAVE_32, SHORTWAVE_32, SHORTWAVE_64
from radcore.transport.problem import NO_CLOUDS, Medium

_SHORTWAVE_FILES = {"ecckd-32": SHORTWAVE_32, "ecckd-64": SHORTWAVE_64}
_CLOUD_FILES = {"liquid": LIQUID, "ice": ICE}
_NOT_YET = np.empty((0, 0, 0))


class GasesModel:
    def __init__(self, optics: GasesOptics, plan: Plan) -> None:
        air = plan.request.atmosphere
        if plan.call == "solve" and air.temperature is None and air.level_temperature is None:
            refuse(
                "atmosphere.temperature",
                "or level_temperature is needed: gases absorb by temperature, even in sunlight. "
                "For sunlight alone, set outputs.longwave to false",
                "missing",
            )
        self.optics = optics
        self.tables = {kind: load(_source(optics, kind), GasTable, kind) for kind in plan.streams}
        self.phases = [] if optics.clouds is None else phases_of(optics.clouds)
        self.cloud_tables = {
            kind: [load(_CLOUD_FILES[phase], read_cloud_table, table) for phase in self.phases]
            for kind, table in self.tables.items()
        }
        self.warnings = _gas_warnings(optics, self.tables, plan)
        points = max(table.points for table in self.tables.values())
        self.columns_at_once = chunk_size(plan.layout.layers, points * (1 + len(optics.aerosols)))

    def for_columns(self, columns: Columns) -> "GasesColumns":
        return GasesColumns(self, columns)

    def for_radiances(self, columns: Columns) -> NoReturn:
        raise AssertionError("the plan refuses Stokes fields with gases")


class GasesColumns:
    """Holds all that does not depend on temperature, for both kinds of light."""

    def __init__(self, model: GasesModel, columns: Columns) -> None:
        optics, pressure = model.optics, columns.request.atmosphere.pressure
        assert pressure is not None
        self._model, self._columns = model, columns
        self._pressure = columns.per_level(pressure)
        self._log_pressure = np.log(0.5 * (self._pressure[:, :-1] + self._pressure[:, 1:]))
        self._amounts = np.empty((len(DRY_GASES), columns.count, columns.layers))
        for index, gas in enumerate(DRY_GASES):
            amount = getattr(optics.mole_fractions, gas)
            columns.fill(self._amounts[index], 0.0 if amount is None else amount)
        self.given_vapour = _vapour(optics, columns)
        self.set_vapour(self.given_vapour)
        self._all_rayleigh = columns.per_layer(1.0)
        self._clouds = None
        self.water = dict.fromkeys(model.tables, NO_WATER)
        if optics.clouds is not None and model.phases:
            self._clouds = CloudColumns(optics.clouds, columns, self._log_pressure)
            self.water = {
                kind: self._clouds.water(each) for kind, each in model.cloud_tables.items()
            }
            self._clouds.report_strays(next(iter(self.water.values())))
        self._aerosols = {
            kind: aerosol_particles(acting, columns, table)
            for kind, table in model.tables.items()
            if (acting := acting_on(kind, optics.aerosols))
        }
        self.reporter = Reporter(
            columns,
            "Beyond the gas tables",
            "Absorption was taken at the table's edge, and emission at the true temperature.",
        )

    def grid(self, kind: Kind) -> GasTable:
        return self._model.tables[kind]

    def medium(self, kind: Kind, temperatures: Temperatures | None) -> Medium:
        assert temperatures is not None
        air = self.air(kind, temperatures)
        depth, albedo, any_stray = look_up(self.grid(kind).absorption, air, kind == "shortwave")
        self.report_strays(kind, temperatures, air, any_stray)
        medium = self.outline(kind, temperatures)
        clouds = with_particles(medium.clouds, self.water[kind]) if self._clouds else NO_CLOUDS
        return medium._replace(optical_depth=depth, scattering_albedo=albedo, clouds=clouds)

    def outline(self, kind: Kind, temperatures: Temperatures) -> Medium:
        """The medium, but for what is looked up: the air's optics and the clouds' particles."""
        medium = Medium(_NOT_YET, _NOT_YET, self._all_rayleigh)
        if kind in self._aerosols:
            medium = medium._replace(aerosols=self._aerosols[kind])
        if self._clouds is not None:
            medium = medium._replace(clouds=self._clouds.geometry(temperatures.levels))
        return medium

    def air(self, kind: Kind, temperatures: Temperatures) -> Air:
        columns, sun = self._columns, self._columns.request.sun
        assert columns.mass is not None
        return Air(
            columns.per_column(sun.cos_zenith if sun is not None and kind == "shortwave" else 1.0),
            self._pressure,
            self._log_pressure,
            columns.mass,
            *temperatures.for_kernels(),
            self._amounts,
            self._vapour,
            self._log_vapour,
            np.zeros(columns.mass.shape),
        )

    def set_vapour(self, vapour: Floats) -> None:
        """(column, layer), mole fraction."""
        self._vapour, self._log_vapour = vapour, np.log(vapour + TINY)

    def report_strays(
        self, kind: Kind, temperatures: Temperatures, air: Air, any_stray: bool
    ) -> None:
        """After the look-up of `air`."""
        columns, table = self._columns, self.grid(kind)

        def find_strays() -> list[Stray]:
            strays = (
                [stray_air(columns, table, air.strays, air.log_pressure, air.vapour)]
                if any_stray
                else []
            )
            if kind == "longwave":
                strays += stray_emitters(columns, table.planck_table, temperatures)
            return strays

        self.reporter.report(kind, find_strays)


def _source(optics: GasesOptics, kind: Kind) -> str | Path:
    """The caller's own file, or the name of one of ours."""
    is_named = isinstance(optics.tables, str)
    if not is_named and kind in optics.tables:
        return Path(optics.tables[kind])
    if kind == "longwave":
        return LONGWAVE_32
    return _SHORTWAVE_FILES[optics.tables if is_named else "ecckd-32"]


def _vapour(optics: GasesOptics, columns: Columns) -> Floats:
    if optics.specific_humidity is not None:
        return columns.per_layer(optics.specific_humidity) * (AIR_MOLAR_MASS / WATER_MOLAR_MASS)
    return columns.per_layer(
        0.0 if optics.mole_fractions.h2o is None else optics.mole_fractions.h2o
    )


def _gas_warnings(optics: GasesOptics, tables: dict[Kind, GasTable], plan: Plan) -> list[str]:
    amounts = vars(optics.mole_fractions)
    given = {gas for gas, amount in amounts.items() if amount is not None}
    follows = plan.call == "equilibrium" and plan.request.equilibrium.given("relative_humidity")
    if optics.specific_humidity is not None or follows:
        given.add("h2o")
    fixed = set() if "longwave" not in tables else set(amounts) - tables["longwave"].adjustable
    warnings = []
    if left_out := [gas for gas in amounts if gas not in given | fixed]:
        warnings.append(
            f"Left out of optics.mole_fractions, and taken as 0: {', '.join(left_out)}."
        )
    if ignored := [gas for gas in amounts if gas in given & fixed]:
        warnings.append(
            f"The longwave table takes no account of the amount of {', '.join(ignored)}."
        )
    return warnings
