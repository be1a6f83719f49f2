"""Power spectrograms for the measures, in float64 since their floors lie far below the music."""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from babe_jax.dsp import frames


def power_blocks(audio: np.ndarray, window: str, size: int, hop: int) -> Iterator[np.ndarray]:
    """|STFT|² as blocks of [frame, bin], under the periodic window of that name."""
    return frames.power_blocks(audio, signal.get_window(window, size), hop)


def decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power + 1e-20)
