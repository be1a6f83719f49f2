"""Scale the new highs."""

import dataclasses

from babe_jax.recording.tapes import combined
from babe_jax.restoration.stages.base import Recording


def look(recording: Recording) -> float | None:
    return None if recording.options.strength == 1 else recording.options.strength


def act(recording: Recording, strength: float) -> Recording:
    added = recording.added and combined(lambda block: strength * block, recording.added)
    return dataclasses.replace(recording, added=added)
