"""The adding solver as the rest of the library calls it."""

from dataclasses import dataclass

from radcore.numerics import Floats
from radcore.simd.jit import kernel
from radcore.transport.adding.angles import Angles, angles_for
from radcore.transport.adding.excess import find_excess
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
            find_excess(angles.strength, problem.sources, problem.medium.absorption_depth(), light)
        light.iterations.fill(1.0)
        return light

    def solve_again(self, problem: Problem, slack: float) -> Light:
        return self.solve(problem, Detail.ABSORPTION)

    def jacobian(self, problem: Problem, asked: Linearization) -> Floats:
        angles = angles_for(self.streams, thermal=True)
        return tangent_jacobian(angles, problem, asked, problem.medium.absorption_depth()[0])
