"""The `gases` optics model: a k-distribution, with clouds and aerosols."""

from pathlib import Path

import numpy as np

from radcore.base.gases import (
    BACKGROUND,
    DRY_GASES,
    EPSILON,
    MAIN_GASES,
    OTHER_GASES,
    vapour_mole_fraction,
)
from radcore.base.numerics import TINY, Floats
from radcore.columns.chunk import Columns
from radcore.columns.standard import STRATOSPHERIC_VAPOUR, standard_amount
from radcore.columns.temperatures import Temperatures
from radcore.optics.gases.absorption import NOT_LOOKED_UP, AirState, look_up
from radcore.optics.gases.aerosols import (
    acting_on,
    aerosols_in,
    as_aerosols,
    warn_of_black_cloud,
    warn_of_large_depth,
)
from radcore.optics.gases.clouds import (
    CloudColumns,
    CloudTable,
    no_water,
    phases_of,
    read_cloud_table,
    read_rrtmgp_cloud_table,
)
from radcore.optics.gases.downloads import AEROSOLS, CLOUD_FILES, GAS_FILES, RRTMGP_CLOUD_FILES
from radcore.optics.gases.ecckd import Ecckd
from radcore.optics.gases.fit import warn_of_amounts, warn_of_vapour
from radcore.optics.gases.k_distribution import KDistribution
from radcore.optics.gases.particle_types import particle_types, phase_function_findings
from radcore.optics.gases.properties import Constituents, aerosol_particles, cloud_particles
from radcore.optics.gases.ranges import air_out_of_range, planck_out_of_range, warn_or_refuse
from radcore.optics.gases.rrtmgp import Rrtmgp
from radcore.optics.gases.species import Species, SpeciesTable, no_species, species_in
from radcore.optics.gases.table_files import load
from radcore.optics.gases.unresolved import band_findings
from radcore.optics.interface import ChunkOptics, OpticsModel, chunk_size
from radcore.optics.scattering import with_phase_matrices
from radcore.schema.findings import Finding, about_request
from radcore.schema.gases import HYDROPHILIC_SPECIES, GasesOptics
from radcore.schema.plan import Domain, Plan
from radcore.schema.quantity import ByBand
from radcore.transport.adding.moments import EXTRA_ROWS
from radcore.transport.problem import NO_CLOUDS, Clouds, HenyeyGreenstein, OpticalProperties

_RRTMGP_FUSED_CHUNKS = 16  # its gas optics are whole arrays: 26 MB for such a chunk


class GasesModel(OpticsModel):
    """The k-distributions, cloud tables and aerosol tables that a request needs."""

    def __init__(self, optics: GasesOptics, plan: Plan) -> None:
        self.optics, self.dtype = optics, np.float32 if plan.is_single else np.float64
        scheme = Rrtmgp if optics.is_rrtmgp else Ecckd
        self.tables: dict[Domain, KDistribution] = {
            domain: load(_source(optics, domain), scheme, domain, self.dtype)
            for domain in plan.streams
        }
        self.phases = [] if optics.clouds is None else phases_of(optics.clouds)
        self.cloud_tables = {
            domain: [_cloud_table(table, domain, phase) for phase in self.phases]
            for domain, table in self.tables.items()
        }
        named = [(each.species, each.mixing_ratio) for each in optics.aerosols if each.species]
        self.species = sorted(named, key=lambda each: each[0] in HYDROPHILIC_SPECIES)
        self.species_tables = {
            domain: load(AEROSOLS, SpeciesTable, table)
            for domain, table in self.tables.items()
            if named
        }
        self.findings = _gas_findings(optics, self.tables, plan)
        for section in ("outputs", "stokes"):
            edges_um = getattr(getattr(plan.request, section), "band_edges_um", None)
            self.findings += band_findings(self.tables, f"{section}.band_edges_um", edges_um)
        self.findings += phase_function_findings(plan)
        self.checked_gases = _gases_with_known_fit(optics, self.tables)
        # The others are last in `DRY_GASES`, so most calls with ecCKD can leave them off.
        takes_others = any(
            not OTHER_GASES.keys().isdisjoint(t.adjustable) for t in self.tables.values()
        )
        self.dry_gases = DRY_GASES if takes_others else DRY_GASES[: -len(OTHER_GASES)]
        gpoints = max(table.points for table in self.tables.values())
        # Beside the spectral arrays, a chunk holds a copy of each particle field that is by band.
        self.own_clouds = as_aerosols(optics.clouds)
        fields = [
            field for each in optics.aerosols + self.own_clouds for field in vars(each).values()
        ]
        bands = sum(len(field.edges_um) + 1 for field in fields if isinstance(field, ByBand))
        self.columns_at_once = chunk_size(plan.layout.layers, gpoints + bands)
        if optics.is_rrtmgp:
            self.fused_chunks = _RRTMGP_FUSED_CHUNKS

    def for_columns(self, columns: Columns) -> "GasesColumns":
        return GasesColumns(self, columns)


class GasesColumns(ChunkOptics):
    """The shortwave and longwave inputs of a chunk that do not depend on temperature."""

    follows_temperature = True

    def __init__(self, model: GasesModel, columns: Columns) -> None:
        optics, pressure = model.optics, columns.request.atmosphere.pressure
        assert pressure is not None
        self._model, self._columns = model, columns
        self._pressure = columns.per_level(pressure)
        self._log_pressure = np.log(0.5 * (self._pressure[:, :-1] + self._pressure[:, 1:]))
        self._vmr = np.empty((len(model.dry_gases), columns.count, columns.layers))
        for index, gas in enumerate(model.dry_gases):
            amount = getattr(optics.mole_fractions, gas)
            if amount is None and optics.background == "standard":
                self._vmr[index] = standard_amount(gas, np.exp(self._log_pressure))
            else:
                columns.fill(self._vmr[index], 0.0 if amount is None else amount)
        warn_of_amounts(columns, next(iter(model.tables.values())), self._vmr, model.checked_gases)
        self.set_vapour(self.given_vapour())
        self._clouds = None
        self._water = {domain: no_water(model.dtype) for domain in model.tables}
        if optics.clouds is not None:
            self._clouds = CloudColumns(optics.clouds, columns, self._log_pressure)
            for domain, each in model.cloud_tables.items():
                self._water[domain] = self._clouds.water(each, model.dtype)
            self._clouds.check_radii(next(iter(self._water.values())))
        self._aerosols = {
            domain: aerosols_in(acting_on(domain, optics.aerosols), columns, table)
            for domain, table in model.tables.items()
        }
        self._cloud_optics = {
            domain: aerosols_in(model.own_clouds, columns, table)
            for domain, table in model.tables.items()
        }
        if "shortwave" in model.tables:
            warn_of_black_cloud(optics.clouds, columns)
            if columns.plan.is_single:
                warn_of_large_depth(optics, columns)
        self._mixing_ratios = np.empty((len(model.species), columns.count, columns.layers))
        for profiles, (_, ratio) in zip(self._mixing_ratios, model.species):
            columns.fill(profiles, 0.0 if ratio is None else ratio)
        self._may_refuse = True
        self._deferred: dict[Domain, tuple[Temperatures, AirState, bool]] | None = None

    def grid(self, domain: Domain) -> KDistribution:
        return self._model.tables[domain]

    def properties(self, domain: Domain, temperatures: Temperatures | None) -> OpticalProperties:
        assert temperatures is not None
        given = self.constituents(domain, temperatures, self.clouds(temperatures), with_peak=True)
        depth, ssa, any_out_of_range = _clear_air(given, domain)
        self.check_ranges(domain, temperatures, given.air, any_out_of_range)
        properties = OpticalProperties(
            depth, ssa, self._columns.per_layer(1.0), planck_fraction=given.gases.planck_fraction
        )
        depolarization = self._model.optics.depolarization
        properties = with_phase_matrices(properties, self._columns, depolarization, None)
        rows = self._columns.plan.streams[domain] + EXTRA_ROWS
        if given.species.rows or len(given.aerosols.indexing):
            aerosols = aerosol_particles(given, rows if given.clear_sky_scatters else 1)
            properties = properties._replace(aerosols=aerosols)
        if self._clouds is not None:
            clouds = given.clouds._replace(particles=cloud_particles(given, rows))
            properties = properties._replace(clouds=clouds)
        return properties

    def particles(self, temperatures: Temperatures | None) -> list[HenyeyGreenstein]:
        assert temperatures is not None
        clouds = self.clouds(temperatures)
        given = self.constituents("shortwave", temperatures, clouds, with_peak=True)
        return particle_types(given, self._columns.plan.streams["shortwave"] + EXTRA_ROWS)

    def clouds(self, temperatures: Temperatures) -> Clouds:
        return NO_CLOUDS if self._clouds is None else self._clouds.geometry(temperatures.levels)

    def constituents(
        self, domain: Domain, temperatures: Temperatures, clouds: Clouds, with_peak: bool
    ) -> Constituents:
        """Without `with_peak`, the species' forward peak is left out: no flux depends on it."""
        table, aerosols = self.grid(domain), self._aerosols[domain]
        species = self._species(domain, with_peak)
        scatters = domain == "shortwave" or species.rows > 1 or len(aerosols.indexing) > 0
        air = self._air(domain, temperatures)
        return Constituents(
            table.absorption,
            table.gas_optics(air),
            table.working_planck,
            air,
            species,
            aerosols,
            clouds,
            self._water[domain],
            self._cloud_optics[domain],
            clear_sky_scatters=scatters,
        )

    def _species(self, domain: Domain, with_peak: bool) -> Species:
        model, streams = self._model, self._columns.plan.streams[domain]
        if not model.species:
            return no_species(model.dtype)
        only_absorbs = domain == "longwave" and streams == 2  # as in ecRad
        rows = 1 if only_absorbs else streams + 1 + (with_peak or streams > 2)
        names = tuple(name for name, _ in model.species)
        return species_in(model.species_tables[domain], names, self._mixing_ratios, streams, rows)

    def _air(self, domain: Domain, temperatures: Temperatures) -> AirState:
        columns, sun = self._columns, self._columns.request.sun
        assert columns.mass is not None
        cos_zenith = sun.cos_zenith if sun is not None and domain == "shortwave" else 1.0
        return AirState(
            columns.per_column(cos_zenith),
            self._pressure,
            self._log_pressure,
            columns.mass,
            *temperatures.for_kernels(),
            self._vmr,
            self._vapour,
            self._log_vapour,
            np.zeros(columns.mass.shape),
        )

    def given_vapour(self) -> Floats:
        specific, h2o = self._model.optics.specific_humidity, self._model.optics.mole_fractions.h2o
        if specific is not None and self._model.optics.is_rrtmgp:
            return vapour_mole_fraction(self._columns.per_layer(specific))
        if specific is not None:  # ecCKD counts a layer's moles as if it were all dry air
            return self._columns.per_layer(specific) * (1.0 / EPSILON)
        if h2o is None and self._model.optics.background == "standard":
            if _has_fixed_humidity(self._columns.plan):  # the given vapour is then a lower limit
                return self._columns.per_layer(STRATOSPHERIC_VAPOUR)
            return standard_amount("h2o", np.exp(self._log_pressure))
        return self._columns.per_layer(0.0 if h2o is None else h2o)

    def set_vapour(self, vapour: Floats) -> None:
        self._vapour, self._log_vapour = vapour, np.log(vapour + TINY)
        for gas, in_dry_air in BACKGROUND.items():
            if gas in self._model.dry_gases and not self._model.optics.mole_fractions.given(gas):
                self._vmr[DRY_GASES.index(gas)] = in_dry_air * (1.0 - vapour)

    def check_ranges(
        self, domain: Domain, temperatures: Temperatures, air: AirState, any_out_of_range: bool
    ) -> None:
        """Report values beyond the tables. Call it after the look-up of `air`."""
        if self._deferred is not None:
            self._deferred[domain] = temperatures, air, any_out_of_range
            return
        columns, table = self._columns, self.grid(domain)
        if any_out_of_range and columns.added:  # the added air is not the caller's to mend
            air.out_of_range[:, : columns.added] = 0.0
            any_out_of_range = bool(air.out_of_range.any())
        found = [air_out_of_range(columns, table, air)] if any_out_of_range else []
        if domain == "longwave":
            found += planck_out_of_range(columns, table.planck_table, temperatures)
        warn_or_refuse(columns, found, "gas", self._may_refuse)
        warn_of_vapour(columns, table, air)

    def repeated(self, count: int) -> "GasesColumns":
        copies = GasesColumns(self._model, self._columns.repeated(count))
        copies.set_vapour(self._vapour.repeat(count, axis=0))
        copies.defer_range_checks()
        return copies

    def defer_range_checks(self) -> None:
        self._deferred = {}

    def resume_range_checks(self, may_refuse: bool) -> None:
        deferred, self._deferred, self._may_refuse = self._deferred or {}, None, may_refuse
        for domain, last in deferred.items():
            self.check_ranges(domain, *last)


def _clear_air(given: Constituents, domain: Domain) -> tuple[Floats, Floats, bool]:
    """As `look_up`, for either scheme."""
    absorption, rayleigh, _, any_out_of_range = given.gases
    if given.gases is NOT_LOOKED_UP:
        return look_up(given.table, given.air, domain == "shortwave")
    if domain == "longwave":
        return absorption, np.empty((len(absorption), 0, absorption.shape[2])), any_out_of_range
    absorption += rayleigh
    rayleigh /= np.maximum(absorption, TINY)
    return absorption, rayleigh, any_out_of_range


def _cloud_table(table: KDistribution, domain: Domain, phase: str) -> CloudTable:
    if isinstance(table, Rrtmgp):
        return load(RRTMGP_CLOUD_FILES[domain], read_rrtmgp_cloud_table, table, phase)
    return load(CLOUD_FILES[phase], read_cloud_table, table)


def _source(optics: GasesOptics, domain: Domain) -> str | Path:
    """The path of the caller's own k-distribution, or the file name of a standard one."""
    if isinstance(optics.tables, str):
        return GAS_FILES[optics.tables][domain]
    return Path(optics.tables[domain]) if domain in optics.tables else GAS_FILES["ecckd-32"][domain]


def _gases_with_known_fit(
    optics: GasesOptics, tables: dict[Domain, KDistribution]
) -> frozenset[str]:
    """The given gases that absorb in a standard table. The caller's own has a fit of its own."""
    return frozenset(
        gas
        for domain, table in tables.items()
        if isinstance(_source(optics, domain), str)
        for gas in table.adjustable
        if getattr(optics.mole_fractions, gas) is not None
    )


def _has_fixed_humidity(plan: Plan) -> bool:
    return plan.call == "equilibrium" and plan.request.equilibrium.given("relative_humidity")


def _gas_findings(
    optics: GasesOptics, tables: dict[Domain, KDistribution], plan: Plan
) -> list[Finding]:
    amounts = vars(optics.mole_fractions)
    given = {gas for gas, amount in amounts.items() if amount is not None}
    if optics.specific_humidity is not None or _has_fixed_humidity(plan):
        given.add("h2o")
    fixed = set() if "longwave" not in tables else MAIN_GASES.keys() - tables["longwave"].adjustable
    used = set().union(*(table.adjustable for table in tables.values()))
    found = []
    left_out = ", ".join(gas for gas in MAIN_GASES if gas not in given | fixed)
    if left_out and optics.background == "none":
        message = f"Left out of optics.mole_fractions, and taken as 0: {left_out}."
        found.append(about_request("left_out", "optics.mole_fractions", message))
    if ignored := ", ".join(gas for gas in MAIN_GASES if gas in given & fixed):
        message = f"The longwave k-distribution does not depend on the amount of {ignored}."
        found.append(about_request("unused", "optics.mole_fractions", message))
    # A trace gas that is 0 loses nothing by being ignored.
    others = [gas for gas in OTHER_GASES if gas in given and gas not in used]
    if ignored := ", ".join(gas for gas in others if gas in BACKGROUND or np.any(amounts[gas])):
        message = (
            f"The ecCKD tables do not depend on the amount of {ignored}. They have the Earth's "
            'oxygen and nitrogen. The tables "rrtmgp-128" and "rrtmgp-256" take all gases.'
        )
        found.append(about_request("unused", "optics.mole_fractions", message))
    return found
