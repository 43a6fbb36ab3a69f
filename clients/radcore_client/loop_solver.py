"""Solves for a time loop: here or on a service, and saying each warning once."""

import re
import warnings
import weakref
from collections.abc import Mapping
from typing import Any

import radcore
from radcore.schema.result import NOT_CONVERGED
from radcore_client.client import Client

# What changes from step to step in messages about one thing: values, and lists of columns.
_PARTICULARS = re.compile(r" in columns? [\d, ]*\d( and \d+ more)?|-?\b\d[\d.]*(e[+-]?\d+)?")


class LoopSolver:
    def __init__(self, url: str | Client | None) -> None:
        self._url = url
        self._client = url if url is None or isinstance(url, Client) else Client(url)
        if self._client is not None and self._client is not url:
            # Neither climlab nor sympl tells a component that the run is over.
            weakref.finalize(self, self._client.close)
        self._said: set[str] = set()

    def solve(self, request: radcore.Request | Mapping[str, Any]) -> radcore.Result:
        result = radcore.solve(request) if self._client is None else self._client.solve(request)
        for message in result.warnings:
            if not message.startswith(NOT_CONVERGED):  # already raised, as ConvergenceWarning
                self.warn_once(message)
        return result

    def warn_once(self, message: str) -> None:
        topic = _PARTICULARS.sub("", message)
        if topic not in self._said:
            warnings.warn(f"radcore: {message} (Said once in a run.)", UserWarning, stacklevel=3)
            self._said.add(topic)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._url,), {"_said": self._said}  # a copy has its own connection
