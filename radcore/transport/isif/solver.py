"""ISIF as the rest of the library calls it."""

from dataclasses import dataclass
from typing import Any

from radcore.transport.isif.iteration import Control, Task, no_blocks, solve_columns
from radcore.transport.isif.modes import azimuthal_mean, mean_beam_shares
from radcore.transport.problem import Light, Problem, empty_light


@dataclass(frozen=True)
class Isif:
    streams: int
    polarized: bool
    tolerance: float
    max_iterations: int

    def solve(self, problem: Problem, with_absorption: bool = False) -> Light:
        task = self.mean_task(problem, self.control(keep=False))
        light = empty_light(problem, with_absorption)
        solve_columns(task, no_blocks(task), light)
        return light

    def control(self, keep: bool, slack: float = 0.0, view_cosine: float = 0.0) -> Control:
        loose = max(self.tolerance, slack)
        return Control(self.tolerance, loose, self.max_iterations, view_cosine, keep)

    def mean_task(self, problem: Problem, control: Control) -> Task:
        mode = azimuthal_mean(self.streams, self.polarized)
        return Task(problem, mode, mean_beam_shares(mode, problem.sources.cos_zenith), control)


class WarmIsif:
    """Repeated thermal solves, each starting from the last one's light if the medium is the same."""

    def __init__(self, solver: Isif) -> None:
        self._solver = solver
        self._last: Problem | None = None
        self._blocks: Any = None

    def solve(self, problem: Problem, slack: float) -> Light:
        """Solve with absorption, iterating only to `slack` where that exceeds the tolerance."""
        task = self._solver.mean_task(problem, self._solver.control(keep=True, slack=slack))
        if self._last is None or self._last.medium is not problem.medium:
            self._blocks = no_blocks(task)
        self._last = problem
        light = empty_light(problem, with_absorption=True)
        solve_columns(task, self._blocks, light)
        return light
