"""Which equation holds at each node: its energy balance, or a rule that ties it to others."""

import numpy as np
from scipy.linalg import lapack

from radcore.columns import Columns
from radcore.numerics import TINY, Floats
from radcore.optics.temperature import level_slopes, levels_from_layers
from radcore.thermal.balance import GROUND, LAYERS, LEVELS


class Equations:
    def __init__(self, columns: Columns, first_guess: Floats) -> None:
        self._mass = columns.mass
        self._ground = first_guess[GROUND]
        self._interpolates = columns.request.equilibrium.levels == "interpolated"
        self.is_balanced = np.ones(len(first_guess), bool)  # (node,)
        self.is_balanced[LEVELS] = not self._interpolates
        self.is_balanced[GROUND] = False

    def obeyed(self, temperature: Floats) -> Floats:
        """`temperature` (node,), with the nodes that follow a rule put where it says."""
        temperature = temperature.copy()
        temperature[GROUND] = self._ground
        if self._interpolates:
            temperature[LEVELS] = levels_from_layers(temperature[None, LAYERS], self._mass)[0]
        return temperature

    def linearize(self, jacobian: Floats, temperature: Floats) -> None:
        """Factor the equations, with T^4 as the unknown: emission is nearly linear in it."""
        rules = np.eye(len(temperature))
        if self._interpolates:
            rules[LEVELS, LAYERS] = -level_slopes(temperature[None, LAYERS], self._mass)[0]
        matrix = np.where(self.is_balanced[:, None], jacobian, rules)
        self._row_scale = 1.0 / np.maximum(abs(matrix).max(axis=1), TINY)
        self._per_kelvin = 4.0 * temperature**3
        *self._factors, _ = lapack.dgetrf(matrix * self._row_scale[:, None])

    def correction(self, gain: Floats) -> Floats:
        """(node,): the change in T^4 that cancels `gain`. Not finite where none can."""
        imbalance = np.where(self.is_balanced, -gain, 0.0) * self._row_scale
        kelvin: Floats = lapack.dgetrs(*self._factors, imbalance)[0]
        return self._per_kelvin * kelvin
