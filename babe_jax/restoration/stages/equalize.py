"""Part what the equaliser changed from the new highs, so that only those are checked and scaled as such.

The sampler undid the colour and the lowpass at once. Its result through the lowpass again is the recording with only
the colour undone.
"""

import dataclasses

import numpy as np

from babe_jax.audio.tape import Tape
from babe_jax.recording.tapes import combined
from babe_jax.restoration.spectral import Grid, filtered
from babe_jax.restoration.stages.base import Recording


def look(recording: Recording) -> Tape | None:
    """The audio with its colour, whose loudness the result is to have."""
    return recording.audio if recording.added else None


def act(recording: Recording, audio: Tape) -> Recording:
    assert recording.added
    grid, top_hz = Grid(audio), recording.prior.settings.sample_rate / 2
    owners = grid.owners(recording.sections, audio.channels)
    lowpasses = [np.interp(grid.hz, section.hz, section.response) for section in recording.sections]
    # The last row serves the frames that have no section. What lies above the prior's band is the recording's own.
    highpasses = np.float32(grid.hz < top_hz) * (1 - np.array([*lowpasses, np.ones_like(grid.hz)], np.float32))
    whole = combined(np.add, audio, recording.added)
    highs = filtered(whole, lambda frames: highpasses[owners[:, frames]])
    return dataclasses.replace(recording, audio=combined(np.subtract, whole, highs), added=highs)
