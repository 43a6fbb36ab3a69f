"""Amounts of gas that a k-distribution was not fitted to. These give a warning, never a refusal."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.constants import Avogadro

from radcore.base.gases import AIR_MOLAR_MASS, DRY_GASES, GASES, FittedRange
from radcore.base.numerics import Flags, Floats
from radcore.columns.chunk import Columns
from radcore.optics.gases.absorption import LOWEST_CHECKED, AirState
from radcore.optics.gases.k_distribution import KDistribution
from radcore.optics.gases.ranges import vapour_field, wider_tables

_KIND = "beyond_fit"
_DOBSON_UNIT = 2.687e20 / Avogadro  # mol/m2
# A mean's unit in mol/mol, or a total's as the mole fraction times the air's mass in kg/m2.
_UNITS = {"ppm": 1e-6, "ppb": 1e-9, "DU": _DOBSON_UNIT * AIR_MOLAR_MASS}
_ROUNDING = 1.0 + 1e-6  # the end of a range is inside it, even if it was given in single precision
# Of a table's highest water vapour. Here the clamped look-up differs by about 1 W/m2 from one in
# which the self-continuum goes on growing.
_VAPOUR_MARGIN = 1.15


class AmountLimits(NamedTuple):
    """The fitted ranges. Each array is (dry gas, 1), in the units of the gas's `FittedRange`."""

    low: Floats
    high: Floats
    unit: Floats  # from `_UNITS`
    is_mean: Flags  # or else the range is of the column's total


@functools.cache
def _amount_limits(scheme: str, gases: frozenset[str], count: int) -> AmountLimits:
    """The limits of the first `count` dry gases. Those not in `gases` have none."""
    unlimited = FittedRange(0.0, math.inf, "ppm")
    ranges = [
        (gas in gases and getattr(GASES[gas], scheme)) or unlimited for gas in DRY_GASES[:count]
    ]
    return AmountLimits(
        np.array([[each.low / _ROUNDING] for each in ranges]),
        np.array([[each.high * _ROUNDING] for each in ranges]),
        np.array([[_UNITS[each.unit]] for each in ranges]),
        np.array([[each.unit != "DU"] for each in ranges]),
    )


def warn_of_amounts(
    columns: Columns, table: KDistribution, mole_fractions: Floats, gases: frozenset[str]
) -> None:
    """`mole_fractions` is (dry gas, column, layer), and only `gases` are checked.

    Columns are judged whole, since ordinary stratospheric air is poor in most of these gases.
    """
    assert columns.mass is not None
    limits = _amount_limits(table.scheme, gases, len(mole_fractions))
    totals = np.einsum("gcl,cl->gc", mole_fractions, columns.mass) / limits.unit
    amounts = np.where(limits.is_mean, totals / columns.mass.sum(axis=1), totals)
    outside = (amounts < limits.low) | (amounts > limits.high)
    if outside.any():
        for index in np.flatnonzero(outside.any(axis=1)):
            _warn_of_amount(columns, table, DRY_GASES[index], amounts[index], outside[index])


def _warn_of_amount(
    columns: Columns, table: KDistribution, gas: str, amounts: Floats, affected: Flags
) -> None:
    """`amounts` and `affected` are (column,)."""
    fitted, wider = getattr(GASES[gas], table.scheme), GASES[gas].rrtmgp
    field, amount = f"optics.mole_fractions.{gas}", amounts[affected.argmax()]
    measure = "a column total" if fitted.unit == "DU" else "a mass-weighted mean"
    measure += ", with the added air," * (columns.added > 0)
    detail = (
        f"{field} has {measure} of {amount:.6g} {fitted.unit}; the "
        f"k-distribution can be trusted from {fitted.low:g} to {fitted.high:g} {fitted.unit}. "
        "The given amount was used, and fluxes may be off by 1 W/m2 or much more."
    )
    if wider is not None and wider.low <= amount <= wider.high:
        detail += wider_tables(table)
    columns.warn(_KIND, field, affected, _headline(gas), detail)


def warn_of_vapour(columns: Columns, table: KDistribution, air: AirState) -> None:
    """Warn of layers that are moister than the table by enough to matter."""
    covered = table.highest_vapour
    if air.vapour.max(initial=0.0) <= _VAPOUR_MARGIN * covered:
        return
    is_checked = air.log_pressure > math.log(LOWEST_CHECKED)
    vapour = np.where(is_checked, air.vapour, 0.0)
    if (affected := vapour.max(axis=1) > _VAPOUR_MARGIN * covered).any():
        column, field = affected.argmax(), vapour_field(columns)
        layer = vapour[column].argmax()
        detail = (
            f"water vapour reaches {vapour[column, layer]:.3g} mol/mol at "
            f"{columns.place(column, layer)}; the k-distribution covers up to {covered:.3g}. Its "
            "absorption is understated, and fluxes may be off by 1 W/m2 or much more."
        )
        columns.warn(_KIND, field, affected, _headline("h2o"), detail + wider_tables(table))


def _headline(gas: str) -> str:
    return f"Beyond the gas tables' fit for {gas}"
