"""Convective adjustment, as a condition on the equilibrium.

Neighbouring nodes are joined by *links*. Either a link is stable and carries no heat, or it lies
on the adiabat and carries heat upward. Nodes joined by such links share one energy balance.
"""

import numpy as np

from radcore.columns import Columns
from radcore.numerics import Flags, Floats, Integers
from radcore.simd.jit import kernel
from radcore.thermal.adiabat import adiabat_along

_FIRST_GUESS_DEPTH = 0.75  # the share of the mass, from the ground up, taken to convect at first
_NUDGE = 1e-6  # relative, for the adiabat's slope
_ROUND_OFF = 1e-11


class Convection:
    """Temperatures here are all T^4."""

    def __init__(self, columns: Columns, chain: Integers) -> None:
        """`chain` lists the nodes that take part, from the top down to the ground."""
        self._chain = chain
        self.upper, self.lower = chain[:-1], chain[1:]
        self._adiabat = adiabat_along(chain, columns)
        mass = columns.relative_mass()
        above = np.concatenate([[0.0], np.cumsum(mass)])[self.upper // 2]
        self.is_active: Flags = above > (1.0 - _FIRST_GUESS_DEPTH) * mass.sum()  # (link,)
        self.slope = np.zeros(len(self.upper))  # of the adiabat: upper against lower

    def follow(self, temperature: Floats, with_slope: bool) -> Floats:
        """(link,): how far each upper end lies above the adiabat, in T^4, from (node,) in K."""
        below = temperature[self.lower]
        if not with_slope:
            return temperature[self.upper] ** 4 - self._adiabat(below) ** 4
        limit, nudged = self._adiabat(below * np.array([[1.0], [1.0 + _NUDGE]])) ** 4
        self.slope = (nudged - limit) / (below**4 * ((1.0 + _NUDGE) ** 4 - 1.0))
        margin: Floats = temperature[self.upper] ** 4 - limit
        return margin

    def pooled(self, balances: Floats) -> Floats:
        """`balances` (node, ...), each summed with those above it in its convecting region."""
        pooled = balances.copy(order="C")
        _pool(self._chain, self.is_active, pooled.reshape(len(pooled), -1))
        return pooled

    def upward_flux(self, gain: Floats) -> Floats:
        """(link,), W/m2: what the nodes above, in the same region, lose by radiation."""
        return np.where(self.is_active, -self.pooled(gain)[self.upper], 0.0)

    def misplaced(self, gain: Floats, margin: Floats, change: Floats, power: Floats) -> Flags:
        """(link,): where, after `change`, heat would go down or the air would be unstable."""
        margin = margin + change[self.upper] - self.slope * change[self.lower]
        flux = self.upward_flux(gain)
        is_unstable = margin < -_ROUND_OFF * power[self.upper]
        noise = _ROUND_OFF * abs(gain[self.upper])
        return np.where(self.is_active, flux < -noise, is_unstable)


@kernel
def _pool(chain: Integers, is_active: Flags, balances: Floats) -> None:
    """Add each row of `balances` (node, n) to the next in the chain, across the active links."""
    # Not one cumulative sum, in which thin layers would lose their digits.
    for link in range(len(is_active)):
        for index in range(balances.shape[1] if is_active[link] else 0):
            balances[chain[link + 1], index] += balances[chain[link], index]
