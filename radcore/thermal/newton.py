"""Newton's method on the temperatures, with Anderson's mixing for what the Jacobian lacks."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from radcore.numerics import COLDEST, HOTTEST, Floats
from radcore.schema.request import Request
from radcore.thermal.balance import Balance, State
from radcore.thermal.equations import Equations

_LARGEST_RATIO = 1.25  # between a temperature and its next value
# A Jacobian serves until some temperature has moved by this share; a tenth of it if steps stall.
_JACOBIAN_DRIFT = 0.1
_REMEMBERED = 6  # steps that Anderson's mixing draws on
_SAFETY = 2.0  # the error is taken as this many times the next step
_STEPS_AT_BOUND = 4  # after so many, there is no equilibrium between the bounds


class Outcome(NamedTuple):
    state: State
    iterations: int
    error: float  # K
    stuck: int | None  # a node for which no temperature between the bounds was found


def find_equilibrium(
    balance: Balance, equations: Equations, first_guess: Floats, request: Request
) -> Outcome:
    settings = request.equilibrium
    temperature = equations.obeyed(first_guess)
    linearized_at = np.zeros_like(temperature)
    history: list[tuple[Floats, Floats]] = []  # T^4, and its correction
    steps_at_bound = np.zeros(len(temperature), int)
    slack, iteration, error, previous_error = 1e-2, 0, np.inf, np.inf
    while True:
        iteration += 1
        is_last = iteration == settings.max_iterations
        state = balance.at(temperature, 0.0 if is_last else slack)
        drift = abs(1.0 - linearized_at / temperature).max()
        if drift > (_JACOBIAN_DRIFT if error < 0.5 * previous_error else 0.1 * _JACOBIAN_DRIFT):
            equations.linearize(balance.jacobian(state), temperature)
            linearized_at, history = temperature, []
        history = [
            *history[-min(_REMEMBERED, len(temperature)) :],
            (temperature**4, equations.correction(state.gain)),
        ]
        previous_error = error
        change, error = _next_change(np.array(history), temperature)
        if not np.isfinite(change).all():
            return Outcome(state, iteration, HOTTEST, int(np.argmin(np.isfinite(change))))

        is_exact = slack == 0.0 or state.lights["longwave"].residual[0] <= request.solver.tolerance
        if (error <= settings.tolerance and is_exact) or is_last:
            return Outcome(state, iteration, error, None)
        moved = _moved(temperature, change)
        steps_at_bound = (steps_at_bound + 1) * ((moved == COLDEST) | (moved == HOTTEST))
        if steps_at_bound.max() > _STEPS_AT_BOUND:
            return Outcome(state, iteration, error, int(steps_at_bound.argmax()))
        temperature = equations.obeyed(moved)
        # Light need be no better than the temperatures that make it.
        slack = 0.05 * error / temperature.max() if error > 30.0 * settings.tolerance else 0.0


def _next_change(history: Floats, temperature: Floats) -> tuple[Floats, float]:
    """The change in T^4 (node,), and the present error in K. `history` is (step, 2, node)."""
    per_kelvin = 4.0 * temperature**3
    change = plain = history[-1, 1]
    if len(history) > 1 and np.isfinite(plain).all():
        # The mix of past states whose corrections cancel best.
        past = history[:-1] - history[-1]
        mix = lapack.dgelss((past[:, 1] / per_kelvin).T, -plain / per_kelvin, cond=1e-10)[1]
        change = plain + mix[: len(past)] @ past.sum(axis=1)
    error = _SAFETY * (np.maximum(abs(change), abs(plain)) / per_kelvin).max()
    return change, min(float(error), HOTTEST)


def _moved(temperature: Floats, change: Floats) -> Floats:
    growth = np.clip(1.0 + change / temperature**4, _LARGEST_RATIO**-4, _LARGEST_RATIO**4)
    moved: Floats = np.clip(temperature * growth**0.25, COLDEST, HOTTEST)
    return moved
