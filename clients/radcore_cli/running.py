"""Solving a file block by block: in this process, on services or on a cluster."""

import math
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import Progress

import radcore
from radcore import ConvergenceWarning, InputError, Request, Result
from radcore.io.formats import naming
from radcore.io.inputs import Block, Inputs, finished, in_grid, worded
from radcore.schema.cost import cost_of
from radcore.schema.findings import Finding
from radcore.schema.plan import Call, plan_for
from radcore.schema.unit_findings import explain, request_and_findings
from radcore_cli.failures import ExitCode, fail
from radcore_client import Client

# Of a block: values of one input variable, and values of the result. They bound the memory.
_MOST_INPUTS, _MOST_OUTPUTS = 400_000, 8_000_000
_MOST_SECONDS = 20.0  # of one core, so that progress shows


@contextmanager
def solver(
    call: Call, urls: list[str] | None, scheduler: str | None, progress: bool
) -> Iterator[Callable[[Request], Result]]:
    """Gives the function that solves a request. With `progress`, it shows its own on a terminal."""
    progress &= sys.stderr.isatty()
    with ExitStack() as stack:
        # The command tells of these itself, and exits with its own code.
        stack.enter_context(warnings.catch_warnings(action="ignore", category=ConvergenceWarning))
        if scheduler is not None:
            yield _on_cluster(call, scheduler, progress, stack)
        elif urls:
            # A mistyped address fails at once; a service that is lost later is waited for.
            with _client(urls, retry_for=0.0) as first_contact:
                first_contact.info()
            yield getattr(stack.enter_context(_client(urls, progress=progress)), call)
        else:
            if progress:
                stack.enter_context(Console(stderr=True).status("Solving"))
            yield getattr(radcore, call)


def _client(urls: list[str], **settings: Any) -> Client:
    try:
        return Client(urls, **settings)
    except ValueError as error:
        fail(f"--url: {error}", ExitCode.BAD_INPUT)


def _on_cluster(
    call: Call, scheduler: str, progress: bool, stack: ExitStack
) -> Callable[[Request], Result]:
    @contextmanager
    def failures() -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            fail(f"--scheduler: {error}", ExitCode.BAD_INPUT)
        except (ImportError, OSError) as error:
            fail(f"--scheduler: {error}", ExitCode.FAILED)

    with failures():
        from radcore_client._batch.cluster import connect, solve_on_cluster

        cluster = stack.enter_context(connect(scheduler))

    def solve(request: Request) -> Result:
        with failures():
            return solve_on_cluster(request, call, cluster, progress)

    return solve


class Part(NamedTuple):
    """One block of a file, checked."""

    block: Block
    request: Request
    first: int  # its first column, in the whole grid


class Run:
    """The blocks of one input, and all that was found in them."""

    def __init__(self, paths: Sequence[Path], inputs: Inputs, call: Call, is_whole: bool) -> None:
        """With `is_whole`, there is only one block."""
        self._paths, self._inputs, self._call, self.grid = paths, inputs, call, inputs.grid
        self._name = self.grid.name if self.grid else str
        self._findings, self.converged, self._is_batch = list(inputs.findings), True, False
        self._most = math.inf if is_whole else max(1, _MOST_INPUTS // inputs.levels)
        self._parts = self._read()
        self.head = next(self._parts)
        if not is_whole and self.grid and (most := self._affordable()) < self._size(self.head):
            self._most, self._parts = most, self._read()
            self.head = next(self._parts)

    @property
    def has_blocks(self) -> bool:
        return self.grid is not None and self._size(self.head) < self.grid.columns

    @property
    def findings(self) -> list[Finding]:
        return worded(self._findings, self.grid, self._is_batch)

    def solved(self, solve: Callable[[Request], Result]) -> Iterator[tuple[Part, Result]]:
        is_shown = self.has_blocks and sys.stderr.isatty()
        with Progress(console=Console(stderr=True), disable=not is_shown, transient=True) as bar:
            task = bar.add_task("Solving", total=self.grid.columns if self.grid else None)
            part: Part | None = self.head
            while part is not None:
                yield part, self._solve(part, solve)
                bar.advance(task, self._size(part))
                part = next(self._parts, None)

    def _solve(self, part: Part, solve: Callable[[Request], Result]) -> Result:
        number, contents = part.first.__add__, part.block.contents
        with self._checking(part):
            result = finished(solve(part.request), contents, number)
        self._findings += result.findings
        self._is_batch = bool(np.ndim(result.converged))
        has_no_data = False if contents.is_missing is None else contents.is_missing
        self.converged &= bool(np.all(result.converged | has_no_data))
        return result

    @contextmanager
    def _checking(self, part: Part) -> Iterator[None]:
        try:
            with in_grid(part.first.__add__, self._name):
                yield
        except InputError as error:
            explain(error, [f for f in part.block.contents.findings if f.kind == "suspect_unit"])
            raise

    def _read(self) -> Iterator[Part]:
        with naming(self._paths):
            for where, contents in self._inputs.blocks(self._most):
                first = self.grid.first_of(where) if self.grid else 0
                with in_grid(first.__add__, self._name):
                    request, doubts = request_and_findings(contents.sections, {})
                contents = contents._replace(findings=doubts + contents.findings)
                yield Part(Block(where, contents), request, first)

    def _affordable(self) -> int:
        """The most columns in a block, given what is asked of each."""
        with self._checking(self.head):
            cost = cost_of(plan_for(self.head.request, self._call))
        share = min(
            _MOST_OUTPUTS / max(cost.output_values, 1), _MOST_SECONDS / max(cost.seconds, 1e-9)
        )
        return max(1, int(share * self._size(self.head)))

    @staticmethod
    def _size(part: Part) -> int:
        return math.prod(each.stop - each.start for each in part.block.where)
