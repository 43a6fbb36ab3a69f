"""The adding solver as the rest of the library calls it."""

import math
from dataclasses import dataclass

import numpy as np

from radcore.numerics import THIN_ABSORPTION, Floats
from radcore.simd.jit import kernel
from radcore.transport.adding.angles import Angles, angles_for
from radcore.transport.adding.four_streams import FourStreams
from radcore.transport.adding.many_streams import many_streams
from radcore.transport.adding.sweep import solve_problem
from radcore.transport.adding.tangent import tangent_jacobian
from radcore.transport.adding.two_streams import TwoStreams
from radcore.transport.problem import Detail, Light, Linearization, Problem


@kernel
def _with_two(angles: Angles, problem: Problem, light: Light) -> None:
    solve_problem(TwoStreams(angles), problem, light)


@kernel
def _with_four(angles: Angles, problem: Problem, light: Light) -> None:
    solve_problem(FourStreams(angles), problem, light)


@kernel
def _with_many(angles: Angles, problem: Problem, light: Light) -> None:
    solve_problem(many_streams(angles), problem, light)


_CLOSED_FORMS = {2: _with_two, 4: _with_four}


@dataclass(frozen=True)
class Adding:
    streams: int

    def solve(self, problem: Problem, detail: Detail = Detail.TOTALS) -> Light:
        angles = angles_for(self.streams, not problem.sources.is_sunlight)
        light = problem.empty_light(detail)
        _CLOSED_FORMS.get(self.streams, _with_many)(angles, problem, light)
        if detail == Detail.ABSORPTION:
            _find_excess(angles, problem, light)
        light.iterations.fill(1.0)
        return light

    def solve_again(self, problem: Problem, slack: float) -> Light:
        return self.solve(problem, Detail.ABSORPTION)

    def jacobian(self, problem: Problem, asked: Linearization) -> Floats:
        angles = angles_for(self.streams, thermal=True)
        return tangent_jacobian(angles, problem, asked, problem.medium.absorption_depth()[0])


def _find_excess(angles: Angles, problem: Problem, light: Light) -> None:
    """From 4 pi x the mean radiance, which the sweep leaves in `level_excess`."""
    levels, sources = light.level_excess, problem.sources
    levels /= 4.0 * math.pi
    thin = 0.5 * (levels[:, :-1] + levels[:, 1:])
    if not sources.is_sunlight:
        levels -= angles.strength * sources.level_planck
        thin -= angles.strength * sources.mean_planck()
    net, depth = light.down - light.up, problem.medium.absorption_depth()
    thick = (net[:, :-1] - net[:, 1:]) / (4.0 * math.pi * np.maximum(depth, THIN_ABSORPTION))
    light.layer_excess[...] = np.where(depth > THIN_ABSORPTION, thick, thin)
