"""One column's energy balances, as a function of its temperatures.

Temperatures and balances are both listed as *nodes*, from the top down: level 0, layer 0,
level 1, ..., the lowest level, the ground.
"""

import math
from typing import NamedTuple

import numpy as np

from radcore.columns import Columns
from radcore.fluxes import solver_for
from radcore.numerics import TRACE_DEPTH, Flags, Floats
from radcore.optics.model import Optics
from radcore.optics.sources import problem_for, thermal_ground
from radcore.optics.temperature import Temperatures
from radcore.schema.plan import Kind
from radcore.transport.problem import Detail, Light, Linearization, Problem

LEVELS, LAYERS, GROUND = slice(0, -1, 2), slice(1, -1, 2), -1


class State(NamedTuple):
    temperature: Floats  # (node,), K
    # (node,): what it absorbs less what it emits; W/m2 for layers and the ground.
    gain: Floats
    sunlight: Floats  # (node,): the sun's part in `gain`
    lights: dict[Kind, Light]
    thermal: Problem
    weights: Floats  # (node, point), as in `Linearization`


def as_temperatures(nodes: Floats) -> Temperatures:
    """From (column, node)."""
    return Temperatures(nodes[:, LEVELS], nodes[:, LAYERS], nodes[:, GROUND])


class Balance:
    def __init__(self, columns: Columns, optics: Optics) -> None:
        self._columns = columns
        self._optics = optics
        self._solvers = {kind: solver_for(columns.plan, kind) for kind in columns.plan.streams}
        self._last: State | None = None

    def at(self, temperature: Floats, slack: float) -> State:
        """`slack` is the error that thermal light may have, over its largest flux."""
        thermal = self._problem("longwave", temperature)
        lights: dict[Kind, Light] = {}
        if self._last is not None and self._last.thermal.medium is thermal.medium:
            # The air's optics do not follow temperature, so sunlight is as it was.
            lights, sunlight, weights = (
                dict(self._last.lights),
                self._last.sunlight,
                self._last.weights,
            )
        else:
            absorption = thermal.medium.absorption_depth()[0]
            is_clear = absorption.max(axis=1) == 0.0
            absorption[is_clear] = TRACE_DEPTH
            weights, sunlight = self._weights(absorption), np.zeros(len(temperature))
            if "shortwave" in self._solvers:
                lights["shortwave"], sunlight = self._sunlight(temperature, is_clear)
        lights["longwave"] = self._solvers["longwave"].solve_again(thermal, slack)
        gain = sunlight + _gain(lights["longwave"], weights)
        self._last = State(temperature, gain, sunlight, lights, thermal, weights)
        return self._last

    def jacobian(self, state: State) -> Floats:
        """(node, node): the change of `gain` per kelvin, with the optics held as they are."""
        grid = self._optics.grid("longwave")
        slopes = grid.planck(state.temperature[None], slope=True)[0]
        ground = thermal_ground(self._columns, grid, slopes[GROUND:])
        slopes[GROUND] = ground.emission[0] + 2.0 / 3.0 * ground.cosine_emission[0]
        asked = Linearization(state.weights, slopes)
        return self._solvers["longwave"].jacobian(state.thermal, asked)

    def _problem(self, kind: Kind, temperature: Floats) -> Problem:
        return problem_for(kind, self._columns, self._optics, as_temperatures(temperature[None]))

    def _sunlight(self, temperature: Floats, is_clear: Flags) -> tuple[Light, Floats]:
        problem = self._problem("shortwave", temperature)
        absorption = problem.medium.absorption_depth()[0]
        absorption[np.logical_and(is_clear, ~absorption.any(axis=1))] = TRACE_DEPTH
        light = self._solvers["shortwave"].solve(problem, Detail.ABSORPTION)
        return light, _gain(light, self._weights(absorption))

    def _weights(self, absorption: Floats) -> Floats:
        """A level absorbs with the mean of its neighbours' absorption per unit mass."""
        mass = self._columns.mass
        weights = np.zeros((2 * len(absorption) + 2, absorption.shape[1]))
        weights[LAYERS] = 4.0 * math.pi * absorption
        per_mass = absorption if mass is None else absorption / mass[0, :, None]
        weights[LEVELS][:-1] = per_mass
        weights[LEVELS][1:] += per_mass
        return weights


def _gain(light: Light, weights: Floats) -> Floats:
    gain = np.empty(len(weights))
    gain[LEVELS] = np.einsum("np,np->n", weights[LEVELS], light.level_excess[0])
    gain[LAYERS] = np.einsum("np,np->n", weights[LAYERS], light.layer_excess[0])
    gain[GROUND] = (light.down[0, -1] - light.up[0, -1]).sum()
    return gain
