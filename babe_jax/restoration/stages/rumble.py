"""Rumble: a zero-phase highpass beneath the double bass's lowest note."""

import numpy as np
from scipy import fft

from babe_jax.restoration.blockwise import normalise
from babe_jax.restoration.stages.base import Recording

RUMBLE_HZ = 30
_MARGIN_FRAMES = 4


def look(recording: Recording) -> float | None:
    """The corner frequency."""
    surface = recording.findings.get("surface")
    return RUMBLE_HZ if surface and surface.hiss and surface.rumble else None


def act(recording: Recording, corner_hz: float) -> Recording:
    def highpass(block: np.ndarray) -> np.ndarray:
        length = fft.next_fast_len(block.shape[1], real=True)
        steepness = (fft.rfftfreq(length, 1 / recording.audio.rate) / corner_hz) ** 12
        gains = (steepness / (1 + steepness)).astype(np.float32)
        return fft.irfft(fft.rfft(block, length) * gains, length)[:, : block.shape[1]]

    return recording.repaired(normalise(recording.audio).repaired(_MARGIN_FRAMES, highpass), "removed rumble")
