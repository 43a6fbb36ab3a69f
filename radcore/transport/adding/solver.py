"""The adding solver as the rest of the library calls it."""

from dataclasses import dataclass

from radcore.numerics import Floats
from radcore.simd.jit import kernel
from radcore.transport.adding.angles import Angles, angles_for
from radcore.transport.adding.excess import find_excess, unseen_cells, with_tracer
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
        if detail != Detail.ABSORPTION:
            return self._sweep(problem, detail)
        absorption = problem.medium.absorption_depth()
        light = self._with_excess(problem, absorption)
        if (is_unseen := unseen_cells(problem.medium, absorption)) is not None:
            traced = with_tracer(problem.medium, is_unseen)
            inside = self._with_excess(problem._replace(medium=traced), traced.absorption_depth())
            light.layer_excess[is_unseen] = inside.layer_excess[is_unseen]
        return light

    def _with_excess(self, problem: Problem, absorption: Floats) -> Light:
        light = self._sweep(problem, Detail.ABSORPTION)
        strength = angles_for(self.streams, not problem.sources.is_sunlight).strength
        find_excess(strength, problem.sources, absorption, light)
        return light

    def _sweep(self, problem: Problem, detail: Detail) -> Light:
        angles = angles_for(self.streams, not problem.sources.is_sunlight)
        light = problem.empty_light(detail)
        _CLOSED_FORMS.get(self.streams, _with_many)(angles, problem, light)
        light.iterations.fill(1.0)
        return light

    def solve_again(self, problem: Problem, slack: float) -> Light:
        return self.solve(problem, Detail.ABSORPTION)

    def jacobian(self, problem: Problem, asked: Linearization) -> Floats:
        angles = angles_for(self.streams, thermal=True)
        return tangent_jacobian(angles, problem, asked, problem.medium.absorption_depth()[0])
