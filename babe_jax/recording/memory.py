"""What a restoration has found in a recording, for the next one of the same recording with other options."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memory:
    """It holds the latest result of each step."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[Hashable, Any]] = {}

    def recall(self, step: str, inputs: Hashable, compute: Callable[[], Value]) -> Value:
        if step not in self._latest or self._latest[step][0] != inputs:
            self._latest[step] = inputs, compute()
        return self._latest[step][1]
