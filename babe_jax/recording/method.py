"""What restoring asks of a method."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from babe_jax.recording.findings import Section
from babe_jax.recording.stretch import Blocks, Stretch

NOISE, TONE, HIGHS = range(3)
"""The parts of a change: noise to subtract, a correction of tone or level to add, and generated sound to add."""


class Changes(NamedTuple):
    section: Section
    """With the filter that the method used, which it may have fitted itself."""
    pieces: Iterator[np.ndarray]
    """Consecutive, from the stretch's first block on. Each is [part, row, time], at the method's level."""


class Method(Protocol):
    @property
    def blocks(self) -> Blocks: ...

    @property
    def cost(self) -> float:
        """See `Pace`."""

    def wants(self, section: Section) -> bool:
        """Whether it has anything to do there."""

    def changes(self, stretch: Stretch) -> Changes: ...
