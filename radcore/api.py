"""The library's two calls."""

from collections.abc import Mapping
from typing import Any

from radcore.schema.plan import Call
from radcore.schema.request import Request, as_request
from radcore.schema.result import Result, warn_if_unconverged


def solve(request: Request | Mapping[str, Any] | None = None, **sections: Any) -> Result:
    """Fluxes and heating rates at the given temperatures.

    Keywords give or replace whole sections of `request`. Raises `InputError` for a request
    that cannot be solved, and warns with `ConvergenceWarning` of an unconverged answer.
    """
    return _run(request, sections, "solve")


def equilibrium(request: Request | Mapping[str, Any] | None = None, **sections: Any) -> Result:
    """As `solve`, at the temperatures where heating vanishes."""
    return _run(request, sections, "equilibrium")


def _run(
    request: Request | Mapping[str, Any] | None, sections: dict[str, Any], call: Call
) -> Result:
    # Imported late, so that a program that only talks to a service never loads Numba.
    from radcore.pipeline import run

    return warn_if_unconverged(run(as_request(request, sections, borrow=True), call), stacklevel=3)
