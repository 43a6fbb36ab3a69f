"""ISIF as the rest of the library calls it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from radcore.numerics import Floats
from radcore.transport.isif.iteration import Control, Task, no_blocks, solve_columns
from radcore.transport.isif.modes import azimuthal_mean, mean_beam_shares
from radcore.transport.isif.rays import Views
from radcore.transport.isif.response import two_stream_jacobian
from radcore.transport.problem import Detail, Light, Linearization, Medium, Problem, empty_light

_NO_VIEWS = Views(np.empty(0), np.empty(0, np.int64), np.empty((0, 0, 0, 2, 0)))


@dataclass
class Isif:
    streams: int
    polarized: bool
    tolerance: float
    max_iterations: int
    # What `solve_again` keeps: the last medium, and its solved blocks.
    _medium: Medium | None = None
    _blocks: Any = None

    def solve(self, problem: Problem, detail: Detail = Detail.TOTALS) -> Light:
        return run_task(self.mean_task(problem, self.control(keep=False)), detail)

    def solve_again(self, problem: Problem, slack: float) -> Light:
        task = self.mean_task(problem, self.control(keep=True, slack=slack))
        if self._medium is not problem.medium:
            self._medium, self._blocks = problem.medium, no_blocks(task)
        light = empty_light(problem, Detail.ABSORPTION)
        solve_columns(task, self._blocks, light)
        return light

    def jacobian(self, problem: Problem, asked: Linearization) -> Floats:
        return two_stream_jacobian(problem, asked)

    def control(self, keep: bool, slack: float = 0.0, view_cosine: float = 0.0) -> Control:
        loose = max(self.tolerance, slack)
        return Control(self.tolerance, loose, self.max_iterations, view_cosine, keep)

    def mean_task(self, problem: Problem, control: Control) -> Task:
        mode = azimuthal_mean(self.streams, self.polarized)
        shares = mean_beam_shares(mode, problem.sources.cos_zenith)
        return Task(problem, mode, shares, control, _NO_VIEWS)


def run_task(task: Task, detail: Detail = Detail.BY_POINT) -> Light:
    light = empty_light(task.problem, max(detail, Detail.BY_POINT))
    solve_columns(task, no_blocks(task), light)
    return light
