"""Values beyond the range of a look-up table: one warning that says where, or a refusal."""

from typing import NamedTuple

import numpy as np

from radcore.base.numerics import Flags
from radcore.columns.chunk import Columns
from radcore.columns.temperatures import Temperatures
from radcore.errors import Place, refuse
from radcore.optics.gases.absorption import MARGIN_FACTOR, AirState
from radcore.optics.gases.emission import PlanckTable, all_within
from radcore.optics.gases.k_distribution import KDistribution

_CLAMPED = "Absorption was taken at the table's edge, and emission at the true temperature."
_RRTMGP_RANGE = (160.0, 355.0)  # K


class OutOfRange(NamedTuple):
    """Values of one field that are out of a table's range."""

    field: str
    affected: Flags  # (column,)
    at: Place  # of the first
    complaint: str  # about the first; continues a sentence about the field
    treatment: str = _CLAMPED  # a sentence on what was done with the first


def warn_or_refuse(
    columns: Columns, found: list[OutOfRange], tables: str, may_refuse: bool
) -> None:
    """Warn or refuse, as `solver.out_of_range` says. `tables` is "gas" or "cloud"."""
    if not found:
        return
    field, _, at, complaint, treatment = min(found, key=lambda each: each.affected.argmax())
    if may_refuse and columns.request.solver.out_of_range == "refuse":
        refuse(field, f'{complaint}, and solver.out_of_range is "refuse"', at=at)
    affected = np.any([each.affected for each in found], axis=0)
    detail = f"{field} {complaint}. {treatment}"
    columns.warn("out_of_range", field, affected, f"Beyond the {tables} tables", detail)


def vapour_field(columns: Columns) -> str:
    is_specific = getattr(columns.request.optics, "specific_humidity", None) is not None
    return "optics.specific_humidity" if is_specific else "optics.mole_fractions.h2o"


def air_out_of_range(columns: Columns, table: KDistribution, air: AirState) -> OutOfRange:
    """Describe the layers that the look-up marked in `air.out_of_range`."""
    kelvin, log_pressure, vapour = air.out_of_range, air.log_pressure, air.vapour
    column, layer = first = tuple(np.argwhere(kelvin)[0])
    pressure = air.pressure[column, layer : layer + 2].mean()
    if pressure > table.highest_pressure:
        field, value = "atmosphere.pressure", f"{pressure:.6g} Pa"
        covered = f"up to {table.highest_pressure:.6g} Pa"
    elif vapour[first] > MARGIN_FACTOR * table.highest_vapour:
        field = vapour_field(columns)
        value, covered = f"{vapour[first]:.3g} mol/mol", f"up to {table.highest_vapour:.3g}"
    else:
        is_by_level = columns.request.atmosphere.temperature is None
        field = f"atmosphere.{'level_' * is_by_level}temperature"
        low, high = table.temperature_range(log_pressure[first])
        value, covered = f"{kelvin[first]:.5g} K", f"{low:.0f} to {high:.0f} K at that pressure"
    at = columns.place(*first)
    complaint = f"gives {value} at {at}; the k-distribution covers {covered}"
    fits_rrtmgp = (
        pressure <= table.highest_pressure and _RRTMGP_RANGE[0] <= kelvin[first] <= _RRTMGP_RANGE[1]
    )
    treatment = _CLAMPED + wider_tables(table) * bool(fits_rrtmgp)
    return OutOfRange(field, np.asarray(kelvin.any(axis=1)), at, complaint, treatment)


def wider_tables(table: KDistribution) -> str:
    """A last sentence for a warning about air that RRTMGP covers and ecCKD does not."""
    advice = ' RRTMGP covers such air: set optics.tables to "rrtmgp-128" or "rrtmgp-256".'
    return advice * (table.scheme == "ecckd")


def planck_out_of_range(
    columns: Columns, table: PlanckTable, given: Temperatures
) -> list[OutOfRange]:
    """Temperatures beyond the Planck table. Levels interpolated from the layers are ignored."""
    levels = given.levels if columns.request.atmosphere.given("level_temperature") else None
    emitters = (
        ("atmosphere.temperature", "layer", given.layers),
        ("atmosphere.level_temperature", "level", levels),
        ("surface.temperature", "", None if given.surface is None else given.surface[:, None]),
    )
    out_of_range = []
    for field, axis, kelvin in emitters:
        if kelvin is None or all_within(np.ascontiguousarray(kelvin), table.coldest, table.hottest):
            continue
        outside = (kelvin < table.coldest) | (kelvin > table.hottest)
        outside[:, : columns.added if axis else 0] = False
        if not outside.any():
            continue
        column, index = np.argwhere(outside)[0]
        at = columns.place(column, index if axis else None, axis)
        complaint = (
            f"is {kelvin[column, index]:.5g} K{at.phrase}; the Planck table covers "
            f"{table.coldest:g} to {table.hottest:g} K"
        )
        out_of_range.append(OutOfRange(field, np.asarray(outside.any(axis=1)), at, complaint))
    return out_of_range
