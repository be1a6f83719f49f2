"""Give an equalised recording the RMS that it had before."""

import dataclasses

import numpy as np

from babe_jax.recording.tapes import combined, cut, rms
from babe_jax.restoration.stages.base import Recording


def look(recording: Recording) -> float | None:
    if not recording.added:
        return None
    tapes = recording.findings["equalize"], combined(np.add, recording.audio, recording.added)
    # Outside an excerpt, nothing has been equalised.
    before, after = (rms(cut(tape, *recording.excerpt) if recording.excerpt else tape) for tape in tapes)
    return before / after if after else None


def act(recording: Recording, gain: float) -> Recording:
    assert recording.added
    audio, added = (combined(lambda block: gain * block, tape) for tape in (recording.audio, recording.added))
    return dataclasses.replace(recording, audio=audio, added=added)
