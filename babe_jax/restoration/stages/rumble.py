"""Rumble: a zero-phase highpass beneath the double bass's lowest note."""

import numpy as np
from scipy import fft

from babe_jax.repairs.segments import Segment, subtract
from babe_jax.restoration.stages.base import Recording

RUMBLE_HZ = 30
_SECONDS, _OVERLAP_SECONDS = 8.0, 1.0


def look(recording: Recording) -> float | None:
    """The corner frequency."""
    surface = recording.findings.get("surface")
    return RUMBLE_HZ if surface and surface.hiss and surface.rumble else None


def act(recording: Recording, corner_hz: float) -> Recording:
    def rumble(segment: Segment) -> np.ndarray:
        margin = segment.rate // 2
        padded = np.pad(segment.audio, margin, "reflect", reflect_type="odd")
        length = fft.next_fast_len(len(padded), real=True)
        low = fft.rfft(padded, length)[: round(5 * corner_hz * length / segment.rate)]
        low /= 1 + (np.arange(len(low)) * segment.rate / length / corner_hz) ** 12
        return fft.irfft(low, length)[margin:][: len(segment.audio)]

    repaired = subtract(recording.audio, rumble, _SECONDS, _OVERLAP_SECONDS, recording.progress)
    return recording.repaired(repaired, "removed rumble")
