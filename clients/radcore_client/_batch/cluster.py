"""A batch shared out over the workers of a dask.distributed cluster."""

from typing import Any

from rich.console import Console
from rich.progress import Progress

from radcore import InputError, Request, Result
from radcore.schema.plan import Call, plan_for
from radcore.schema.result import warn_if_unconverged
from radcore_client._batch.merge import Merger, error_in_batch
from radcore_client._batch.parts import Batch, Capacity

try:
    import distributed
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "a cluster needs Dask: pip install 'dask[distributed]'", name=error.name
    ) from error

_CONNECT_SECONDS = 10
# Columns in a task: little to do again if its worker is lost.
_MOST_COLUMNS = {"solve": 10_000, "equilibrium": 100}
_MOST_BYTES = 2**31


def connect(scheduler: str) -> distributed.Client:
    """Raises OSError if the scheduler cannot be reached."""
    return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)


def solve_on_cluster(
    request: Request, call: Call, cluster: distributed.Client, progress: bool = False
) -> Result:
    """As the library's call."""
    plan = plan_for(request, call)
    batch, merger = Batch(plan), Merger(plan.layout.size)
    with Progress(console=Console(stderr=True), disable=not progress) as bar:
        threads = max(1, sum(cluster.nthreads().values()))
        capacity = Capacity(_MOST_BYTES, _MOST_COLUMNS[call], threads)
        parts = batch.parts(capacity, threads, 8) if plan.layout.size else [range(0)]
        pending = {
            cluster.submit(_solve, call, batch.part(run), run.start, pure=False): run
            for run in parts
        }
        task = bar.add_task("Solving on the cluster", total=plan.layout.size)
        for future in distributed.as_completed(list(pending), loop=cluster.loop):
            run = pending.pop(future)
            merger.add(run, future.result())
            bar.advance(task, len(run))
    return warn_if_unconverged(merger.result(), stacklevel=2)


def _solve(call: Call, fields: dict[str, Any], first_column: int) -> dict[str, Any]:
    from radcore.driver.pipeline import run  # only workers load Numba

    try:
        return run(Request(**fields), call).to_dict()
    except InputError as error:
        raise error_in_batch(error, first_column) from None
