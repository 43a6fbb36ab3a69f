"""The net heating in one column, as a function of its temperatures.

Temperatures and net heating are both listed by *node*, from the top down: level 0, layer 0, level
1, ..., the lowest level, the surface.
"""

import math
from typing import NamedTuple

import numpy as np

from radcore.base.numerics import LEVEL_SHARE, TRACE_DEPTH, Flags, Floats
from radcore.columns.chunk import Columns
from radcore.columns.temperatures import Temperatures
from radcore.fluxes.broadband import solver_for
from radcore.fluxes.heating import heat_capacity
from radcore.optics.interface import ChunkOptics, SpectralGrid
from radcore.optics.planck_series import WIDEST_RANGE, PlanckSeries, planck_series
from radcore.optics.sources import level_fractions, longwave_surface, problem_for
from radcore.rce.humidity import humidity_of
from radcore.schema.plan import Domain
from radcore.simd.arrays import as_lanes
from radcore.simd.jit import kernel
from radcore.simd.lanes import lane_sum, splat
from radcore.transport.problem import Detail, Linearization, Problem, SpectralFluxes

LEVELS, LAYERS, SURFACE = slice(0, -1, 2), slice(1, -1, 2), -1
_MANY_INTERVALS = 200  # with fewer, the exact Planck function is as quick as a series


class ColumnState(NamedTuple):
    temperature: Floats  # (node,), K
    heating: (
        Floats  # (node,), W/m2: net heating by radiation, `extra_heating` and `surface_heating`
    )
    shortwave: Floats  # (node,): the shortwave part of `heating`
    by_domain: dict[Domain, SpectralFluxes]
    longwave: Problem
    weights: Floats  # (node, point), as in `Linearization`
    vapour: Floats | None  # (layer,), mole fraction, if it follows temperature
    is_exact: bool  # whether its fluxes are as accurate as the request's solver can make them


def as_temperatures(nodes: Floats) -> Temperatures:
    """Split temperatures (column, node), in K, into levels, layers and surface."""
    return Temperatures(nodes[:, LEVELS], nodes[:, LAYERS], nodes[:, SURFACE])


def node_name(columns: Columns, node: int) -> str:
    """The words for a node in a message, with the caller's own numbering."""
    if node == 2 * columns.layers + 1:
        return "the surface"
    return str(columns.place(0, node // 2, "layer" if node % 2 else "level"))


def emission_slopes(
    columns: Columns, grid: SpectralGrid, nodes: Floats, longwave: Problem
) -> Floats:
    """`Linearization.slopes` (column, node, point), from temperatures (column, node)."""
    slopes, fractions = grid.planck(nodes, slope=True), longwave.properties.planck_fraction
    if fractions.shape[1]:
        slopes[:, LEVELS] *= level_fractions(fractions)
        slopes[:, LAYERS] *= fractions
        slopes[:, SURFACE] *= fractions[:, -1]
    return _with_surface(columns, grid, slopes)


def _with_surface(columns: Columns, grid: SpectralGrid, slopes: Floats) -> Floats:
    surface = longwave_surface(columns, grid, slopes[:, SURFACE].copy())
    slopes[:, SURFACE] = surface.emission + 2.0 / 3.0 * surface.cosine_emission
    return slopes


class EnergyBalance:
    def __init__(self, columns: Columns, optics: ChunkOptics) -> None:
        settings, plan = columns.request.equilibrium, columns.plan
        self.columns, self.optics = columns, optics
        self._solvers = {domain: solver_for(plan, domain) for domain in plan.streams}
        self._last: ColumnState | None = None
        # With ISIF the early steps are approximate anyway, and B is their largest cost.
        is_long = optics.grid("longwave").intervals > _MANY_INTERVALS
        self._may_use_series = is_long and plan.method == "isif"
        self._series: PlanckSeries | None = None
        self.humidity = humidity_of(columns, optics)
        self.extra_heating = np.zeros(2 * columns.layers + 2)  # (node,), W/m2
        if settings.extra_heating is not None:
            power = columns.per_layer(settings.extra_heating) * np.asarray(heat_capacity(columns))
            self.extra_heating = _at_own_nodes(power.T.copy(), columns)[:, 0]
        self.extra_heating[SURFACE] = columns.per_column(settings.surface_heating)[0]

    def at(self, temperature: Floats, flux_error: float) -> ColumnState:
        """The state at `temperature` (node,), in K.

        `flux_error` is the error allowed in the longwave fluxes, relative to the largest of them.
        Once it is within the solver's tolerance, the Planck series is never used again.
        """
        temperatures, vapour, last = as_temperatures(temperature[None]), None, self._last
        if self.humidity is not None:
            vapour = self.humidity.vapour(temperature[LAYERS])
            self.optics.set_vapour(vapour[None])
        like = last.longwave if last and last.temperature[SURFACE] == temperature[SURFACE] else None
        self._may_use_series &= flux_error > self.columns.request.solver.tolerance
        series = self._series_for(temperature)
        longwave = problem_for("longwave", self.columns, self.optics, temperatures, like, series)
        by_domain: dict[Domain, SpectralFluxes] = {}
        if last is not None and last.longwave.properties is longwave.properties:
            # The optical properties are unchanged, and so is the shortwave solution.
            by_domain, shortwave, weights = dict(last.by_domain), last.shortwave, last.weights
        else:
            absorption = longwave.properties.absorption_depth()[0]
            transparent = np.asarray(~absorption.any(axis=1))
            absorption[transparent] = TRACE_DEPTH
            weights, shortwave = (
                absorption_weights(absorption, self.columns),
                np.zeros(len(temperature)),
            )
            if "shortwave" in self._solvers:
                by_domain["shortwave"], shortwave = self._shortwave(temperatures, transparent)
        by_domain["longwave"] = self._solvers["longwave"].solve_again(longwave, flux_error)
        heating = net_heating(by_domain["longwave"], 0, weights) + shortwave + self.extra_heating
        residual, tolerance = (
            by_domain["longwave"].residual[0],
            self.columns.request.solver.tolerance,
        )
        is_exact = series is None and (flux_error == 0.0 or residual <= tolerance)
        self._last = ColumnState(
            temperature, heating, shortwave, by_domain, longwave, weights, vapour, is_exact
        )
        return self._last

    def jacobian(self, state: ColumnState) -> Floats:
        """(node, node) in W/m2/K: the derivative of `heating` at fixed optical properties."""
        grid, series = self.optics.grid("longwave"), self._series_for(state.temperature)
        if series is None:
            slopes = emission_slopes(self.columns, grid, state.temperature[None], state.longwave)
        else:
            slopes = _with_surface(self.columns, grid, series.slopes(state.temperature)[None])
        linearization = Linearization(state.weights, slopes[0])
        return self._solvers["longwave"].jacobian(state.longwave, linearization)

    def heat_capacity(self) -> Floats:
        """(node,) in J/m2/K. The surface is a slab with a tenth of the air's."""
        capacity = _at_own_nodes(np.asarray(heat_capacity(self.columns)).T.copy(), self.columns)[
            :, 0
        ]
        capacity[SURFACE] = 0.1 * capacity.sum()
        return capacity

    def _series_for(self, temperature: Floats) -> PlanckSeries | None:
        if self._may_use_series and not (self._series and self._series.covers(temperature)):
            self._may_use_series = temperature.max() < WIDEST_RANGE * temperature.min()
            self._series = planck_series(self.optics.grid("longwave"), temperature)
        return self._series if self._may_use_series else None

    def _shortwave(
        self, temperatures: Temperatures, transparent: Flags
    ) -> tuple[SpectralFluxes, Floats]:
        problem = problem_for("shortwave", self.columns, self.optics, temperatures)
        absorption = problem.properties.absorption_depth()[0]
        if transparent.any():
            absorption[transparent & ~absorption.any(axis=1)] = TRACE_DEPTH
        fluxes = self._solvers["shortwave"].solve(problem, Detail.ABSORPTION)
        return fluxes, net_heating(fluxes, 0, absorption_weights(absorption, self.columns))


def absorption_weights(absorption: Floats, columns: Columns) -> Floats:
    """`Linearization.weights` (node, point), from the absorption optical depth (layer, point)."""
    return _at_own_nodes(4.0 * math.pi * absorption, columns)


def _at_own_nodes(per_layer: Floats, columns: Columns) -> Floats:
    """As `_at_nodes`. Added air gets 0, and the caller's top level takes no share of it."""
    mass, added = columns.relative_mass(), columns.added
    nodes = _at_nodes(per_layer[added:], mass[added:])
    return np.pad(nodes, ((2 * added, 0), (0, 0))) if added else nodes


@kernel
def _at_nodes(per_layer: Floats, mass: Floats) -> Floats:
    """(layer, n) -> (node, n), for a quantity that is proportional to mass. The surface gets 0.

    A level is treated as a very thin layer, with the mean of its neighbours' values per unit mass.
    """
    layers, width = per_layer.shape
    nodes = np.zeros((2 * layers + 2, width))
    for layer in range(layers):
        above, below = mass[max(layer - 1, 0)], mass[min(layer + 1, layers - 1)]
        top, bottom = min(above / mass[layer], 1.0), min(below / mass[layer], 1.0)
        for index in range(width):
            nodes[2 * layer, index] += LEVEL_SHARE * top * per_layer[layer, index]
            nodes[2 * layer + 1, index] = per_layer[layer, index]
            nodes[2 * layer + 2, index] = LEVEL_SHARE * bottom * per_layer[layer, index]
    return nodes


@kernel
def net_heating(fluxes: SpectralFluxes, column: int, weights: Floats) -> Floats:
    """(node,) in W/m2: the net radiative heating.

    In the air it is the sum over the spectrum of 4 pi tau_abs (J - B), where tau_abs is the
    absorption optical depth. Setting it to 0 gives the temperature equation in eq. 4 of Pironneau,
    "Collimated Sunlight and Air Temperature". At the surface it is the net downward flux.
    """
    heating, surface = np.empty(len(weights)), len(weights) - 1
    up, down = as_lanes(fluxes.up)[column], as_lanes(fluxes.down)[column]
    for node in range(len(weights)):
        total = splat(0.0)
        for block in range(as_lanes(weights).shape[1]):
            if node == surface:
                total += down[-1, block] - up[-1, block]
            else:
                j_minus_b = as_lanes(fluxes.layer_j_minus_b if node % 2 else fluxes.level_j_minus_b)
                total += as_lanes(weights)[node, block] * j_minus_b[column, node // 2, block]
        heating[node] = lane_sum(total)
    return heating
