"""Timing that stands up to a noisy machine."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

_TURN = 0.1  # s: a short call is repeated for this long, as it would be in a time loop


class Figure(NamedTuple):
    what: str
    measured: str
    ratio: float
    target: float | None
    at_least: bool = True

    @property
    def is_met(self) -> bool:
        if self.target is None:
            return True
        return self.ratio >= self.target if self.at_least else self.ratio <= self.target


def best_times(*calls: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each call's shortest time in seconds. They take turns, so that noise meets all alike."""
    best = [math.inf] * len(calls)
    for call in calls:
        call()
    for _ in range(rounds):
        for index, call in enumerate(calls):
            turn_ends = time.perf_counter() + _TURN
            while (start := time.perf_counter()) < turn_ends:
                call()
                best[index] = min(best[index], time.perf_counter() - start)
    return best


def against(what: str, ours: float, peer: str, theirs: float, target: float | None) -> Figure:
    """How many times as fast as the peer we are."""
    return Figure(what, f"{duration(ours)}; {peer} {duration(theirs)}", theirs / ours, target)


def duration(seconds: float) -> str:
    if seconds >= 1.0:
        return f"{seconds:.3g} s"
    return f"{seconds * 1e3:.3g} ms" if seconds >= 1e-3 else f"{seconds * 1e6:.3g} us"
