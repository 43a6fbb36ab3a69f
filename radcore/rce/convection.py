"""Convective adjustment, and the adiabats that it adjusts to.

As in Manabe and Strickler (1964), convection conserves energy and keeps the lapse rate from
exceeding a critical value. Here that is a complementarity condition on the equilibrium, with no
time stepping. A *link* joins two neighbouring nodes. Either it is stable and carries no heat, or it
is *active*: it lies on the adiabat and carries heat upward. Nodes that are joined by active links
form a convective region, which has one energy balance.

The adiabat is a fixed lapse rate or the moist pseudo-adiabat.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.constants import gas_constant

from radcore.base.gases import AIR_MOLAR_MASS, EPSILON, saturation_pressure
from radcore.base.numerics import TINY, Flags, Floats, Integers
from radcore.columns.chunk import Columns
from radcore.rce.balance import LAYERS, LEVELS, SURFACE
from radcore.rce.humidity import MOST_VAPOUR
from radcore.simd.jit import kernel

DRY_GAS_CONSTANT = gas_constant / AIR_MOLAR_MASS  # J/kg/K
_LATENT_HEAT = 2.501e6  # J/kg
_LONGEST_ASCENT = 12.0  # in log pressure; only the step to a top at 0 Pa is longer
_MOIST_STEPS = 2  # Runge-Kutta steps from one node to the next
_FIRST_GUESS_DEPTH = 0.75  # the lowest fraction of the mass, which convects in the first guess
_INCREMENT = 1e-6  # relative, for the adiabat's slope
_ROUND_OFF = 1e-11

# (..., link) -> (..., link): from the temperature at each link's lower end to that at its upper.
Adiabat: TypeAlias = Callable[[Floats], Floats]


class Convection:
    """Which links of a column convect. Margins and changes of temperature are in T^4."""

    def __init__(self, columns: Columns, chain: Integers) -> None:
        """`chain` lists the nodes that take part, from the top down to the surface."""
        self._chain = chain
        self.upper, self.lower = chain[:-1], chain[1:]
        self._adiabat = _adiabat_along(chain, columns)
        mass = columns.relative_mass()
        above = np.concatenate([[0.0], np.cumsum(mass)])[self.upper // 2]
        self.is_active: Flags = above > (1.0 - _FIRST_GUESS_DEPTH) * mass.sum()  # (link,)
        self.slope = np.zeros(len(self.upper))  # on the adiabat: d(upper T^4) / d(lower T^4)

    def stability(self, temperature: Floats, with_slope: bool) -> Floats:
        """(link,): T^4 at the upper end minus its value on the adiabat. Negative is unstable.

        `temperature` is (node,), in K. `with_slope` also updates `slope`.
        """
        below = temperature[self.lower]
        if not with_slope:
            return temperature[self.upper] ** 4 - self._adiabat(below) ** 4
        limit, raised = self._adiabat(below * np.array([[1.0], [1.0 + _INCREMENT]])) ** 4
        self.slope = (raised - limit) / (below**4 * ((1.0 + _INCREMENT) ** 4 - 1.0))
        margin: Floats = temperature[self.upper] ** 4 - limit
        return margin

    def region_sums(self, balances: Floats) -> Floats:
        """`balances` (node, ...), each summed with those above it in its convective region."""
        sums = balances.copy(order="C")
        _sum_regions(self._chain, self.is_active, sums.reshape(len(sums), -1))
        return sums

    def upward_flux(self, heating: Floats) -> Floats:
        """(link,) in W/m2: the convective flux that balances the net cooling above the link."""
        return np.where(self.is_active, -self.region_sums(heating)[self.upper], 0.0)

    def violated(self, heating: Floats, margin: Floats, change: Floats, t4: Floats) -> Flags:
        """(link,): where, after `change`, convection would carry heat down or air be unstable."""
        margin = margin + change[self.upper] - self.slope * change[self.lower]
        flux = self.upward_flux(heating)
        is_unstable = margin < -_ROUND_OFF * t4[self.upper]
        noise = _ROUND_OFF * abs(heating[self.upper])
        return np.where(self.is_active, flux < -noise, is_unstable)


@kernel
def _sum_regions(chain: Integers, is_active: Flags, balances: Floats) -> None:
    """Add each row of `balances` (node, n) to the next in the chain, across the active links."""
    # In one cumulative sum over the column, thin layers would lose their digits.
    for link in range(len(is_active)):
        for index in range(balances.shape[1] if is_active[link] else 0):
            balances[chain[link + 1], index] += balances[chain[link], index]


def _adiabat_along(chain: Integers, columns: Columns) -> Adiabat:
    """The adiabat along `chain`, in which each node except the last is a link's upper end.

    A fixed lapse rate Gamma gives T_upper = T_lower - Gamma dz. Without altitudes, hydrostatic
    balance gives T_upper = T_lower (p_upper / p_lower)^(R_d Gamma / g).
    """
    air, lapse_rate = columns.request.atmosphere, columns.request.equilibrium.lapse_rate
    assert lapse_rate is not None
    if air.altitude is not None and not isinstance(lapse_rate, str):
        rise = -np.diff(_at_nodes(columns.per_level(air.altitude)[0])[chain])
        cooling = columns.per_column(lapse_rate) * rise
        return lambda below: np.maximum(below - cooling, 0.0)

    assert air.pressure is not None
    log_pressure = np.log(_at_nodes(columns.per_level(air.pressure)[0])[chain] + TINY)
    ascent = np.minimum(np.diff(log_pressure), _LONGEST_ASCENT)
    if isinstance(lapse_rate, str):
        cp = columns.per_column(air.heat_capacity)[0]
        return lambda below: _moist_ascent(below, log_pressure[1:], ascent, cp)
    exponent = DRY_GAS_CONSTANT * columns.per_column(lapse_rate) / columns.per_column(air.gravity)
    ratio = np.exp(-exponent * ascent)
    return lambda below: ratio * below


def _at_nodes(levels: Floats) -> Floats:
    """(level,) -> (node,). A layer takes the mean of its two levels."""
    nodes = np.empty(2 * len(levels))
    nodes[LEVELS], nodes[SURFACE] = levels, levels[-1]
    nodes[LAYERS] = 0.5 * (levels[:-1] + levels[1:])
    return nodes


def _moist_ascent(start: Floats, log_pressure: Floats, ascent: Floats, cp: float) -> Floats:
    """The temperature in K after rising from `start` by `ascent` in ln p.

    The pseudo-adiabat is integrated with the classical fourth-order Runge-Kutta method.
    """
    step, log_kelvin = -ascent / _MOIST_STEPS, np.log(start)
    for index in range(_MOIST_STEPS):
        here = log_pressure + index * step
        k1 = _moist_lapse(log_kelvin, here, cp)
        k2 = _moist_lapse(log_kelvin + 0.5 * step * k1, here + 0.5 * step, cp)
        k3 = _moist_lapse(log_kelvin + 0.5 * step * k2, here + 0.5 * step, cp)
        k4 = _moist_lapse(log_kelvin + step * k3, here + step, cp)
        log_kelvin = log_kelvin + step * (k1 + 2.0 * (k2 + k3) + k4) / 6.0
    return np.exp(log_kelvin)


def _moist_lapse(log_kelvin: Floats, log_pressure: Floats, cp: float) -> Floats:
    """d ln T / d ln p on the saturated pseudo-adiabat, as in Bakhshaii and Stull (2013):

        (R_d + L r_s / T) / (c_p + L^2 r_s epsilon / (R_d T^2))

    The saturation mixing ratio is r_s = epsilon e_s / (p - e_s), and `vapour` is e_s / p.
    """
    kelvin = np.exp(log_kelvin)
    vapour = np.minimum(saturation_pressure(kelvin) * np.exp(-log_pressure), MOST_VAPOUR)
    latent = _LATENT_HEAT * EPSILON * vapour / ((1.0 - vapour) * kelvin)
    clapeyron = _LATENT_HEAT * EPSILON / (DRY_GAS_CONSTANT * kelvin)
    slope: Floats = (DRY_GAS_CONSTANT + latent) / (cp + latent * clapeyron)
    return slope
