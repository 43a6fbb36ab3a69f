"""`equilibrium` for one column."""

import numpy as np

from radcore.batch import Fields
from radcore.columns import Columns
from radcore.fluxes import problems_for, solve_lights
from radcore.numerics import COLDEST, HOTTEST, TRACE_DEPTH, Floats
from radcore.optics.model import Optics
from radcore.optics.temperature import Temperatures, given_temperatures
from radcore.schema.plan import Kind
from radcore.schema.result import NOT_CONVERGED
from radcore.thermal.balance import GROUND, LAYERS, LEVELS, Balance, State, as_temperatures
from radcore.thermal.equations import Equations
from radcore.thermal.newton import Outcome, find_equilibrium
from radcore.transport.problem import Light

_NO_EQUILIBRIUM = f"{NOT_CONVERGED}: there is no equilibrium"


def solve_equilibrium(
    columns: Columns, optics: Optics
) -> tuple[Temperatures | None, dict[Kind, Light], Fields]:
    """The temperatures, the light at them, and the fields that report on the search."""
    if not columns.count:
        temperatures = as_temperatures(np.empty((0, 2 * columns.layers + 2)))
        return (
            temperatures,
            solve_lights(columns.plan, problems_for(columns, optics, temperatures)),
            _fields(temperatures, [], []),
        )
    guess = _first_guess(columns)
    balance, equations = Balance(columns, optics), Equations(columns, guess)
    outcome = find_equilibrium(balance, equations, guess, columns.request)
    temperatures = as_temperatures(outcome.state.temperature[None])
    return (
        temperatures,
        outcome.state.lights,
        _fields(temperatures, [outcome], [_judge(outcome, columns)]),
    )


def _fields(temperatures: Temperatures, outcomes: list[Outcome], converged: list[bool]) -> Fields:
    return {
        "temperature": np.asarray(temperatures.layers),
        "level_temperature": temperatures.levels,
        "surface_temperature": np.asarray(temperatures.surface),
        "converged": np.array(converged, bool),
        "iterations": np.array([outcome.iterations for outcome in outcomes], int),
        "residual": np.array([outcome.error for outcome in outcomes], float),
    }


def _first_guess(columns: Columns) -> Floats:
    ground = columns.request.surface.temperature
    assert ground is not None
    nodes = np.empty(2 * columns.layers + 2)
    nodes[GROUND] = columns.per_column(ground)[0]
    given = given_temperatures(columns)
    if given is None:
        # As in a grey atmosphere, T^4 is linear in the mass above; the ends are about the Earth's.
        mass = np.ones(columns.layers) if columns.mass is None else columns.mass[0]
        above = np.concatenate([[0.0], np.cumsum(mass.repeat(2))]) / (2.0 * mass.sum())
        nodes[:GROUND] = nodes[GROUND] * (0.4 + 0.4 * above) ** 0.25
    else:
        nodes[LEVELS] = levels = given.levels[0]
        nodes[LAYERS] = (
            0.5 * (levels[1:] + levels[:-1]) if given.layers is None else given.layers[0]
        )
    return nodes


def _judge(outcome: Outcome, columns: Columns) -> bool:
    """Whether the temperatures converged. If not, warns with the reason."""
    tolerance = columns.request.equilibrium.tolerance
    if outcome.stuck is not None:
        reason, detail = _why_stuck(outcome.state, outcome.stuck, columns)
        columns.note(f"{_NO_EQUILIBRIUM} ({reason})", [True], detail)
    elif outcome.error > tolerance:
        columns.note(
            f"{NOT_CONVERGED} to equilibrium",
            [True],
            f"after {outcome.iterations} iterations the error is about {outcome.error:.2g} K, and "
            f"equilibrium.tolerance is {tolerance:g} K. Raise it, or equilibrium.max_iterations.",
        )
    return outcome.stuck is None and outcome.error <= tolerance


def _why_stuck(state: State, node: int, columns: Columns) -> tuple[str, str]:
    cannot_emit = state.weights[LAYERS].max(axis=1) < 100.0 * TRACE_DEPTH
    is_trapped = cannot_emit & (state.sunlight[LAYERS] > np.sqrt(TRACE_DEPTH))
    if is_trapped.any():
        place = columns.place(0, is_trapped.argmax())
        return "air that cannot emit", f"{place} absorbs sunlight but no thermal light."
    ground = state.thermal.ground
    if not (state.sunlight.any() or ground.emission.any() or ground.cosine_emission.any()):
        return "no energy source", "no sunlight is absorbed and the ground emits nothing."
    place = columns.place(0, node // 2, "layer" if node % 2 else "level")
    if state.temperature[node] == HOTTEST:
        return "a runaway", f"{place} warms beyond {HOTTEST:g} K."
    if state.temperature[node] == COLDEST:
        return "too little energy", f"{place} cools below {COLDEST:g} K."
    return "air that cannot emit", f"the balance at {place} does not depend on its temperature."
