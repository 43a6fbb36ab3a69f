"""Remembering an answer whose arguments are arrays."""

import copy
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

Answer = TypeVar("Answer")

_LARGEST = 200_000  # values in the arguments; more would be held on to for little gain


class LastAnswer(Generic[Answer]):
    """A function that does not work again while its arguments keep their values."""

    def __init__(self, function: Callable[..., Answer]) -> None:
        self._function = function
        self._last: tuple[tuple[Any, ...], Answer] | None = None

    def __call__(self, *arguments: Any) -> Answer:
        last = self._last  # read once: another thread may replace it
        if last is not None and all(map(np.array_equal, last[0], arguments)):
            return last[1]
        answer = self._function(*arguments)
        if sum(map(np.size, arguments)) <= _LARGEST:
            self._last = tuple(map(copy.copy, arguments)), answer
        return answer

    def forget(self) -> None:
        self._last = None
