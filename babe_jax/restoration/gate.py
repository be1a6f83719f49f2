"""Keep pauses silent. A prior draws a noise floor of its own wherever it is left free."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from babe_jax.audio.tape import Tape

WINDOW = 256
OPEN_DB = -48.0
"""Relative to the recording's level. Below it, the gate falls 3 dB for each dB."""


def gate(tape: Tape, start: int, stop: int, level: float) -> np.ndarray:
    """[channel, time] gains from 0 to 1 for what is added to `tape`."""
    audio = tape.read(start - 2 * WINDOW, stop + 2 * WINDOW).astype(float)
    power = uniform_filter1d((audio - uniform_filter1d(audio, WINDOW)) ** 2, WINDOW)[:, 2 * WINDOW : -2 * WINDOW]
    gain = np.clip(power / level**2 / 10 ** (OPEN_DB / 10), 0, 1) ** 1.5
    return np.where(gain > 1e-6, gain, 0).astype(np.float32)
