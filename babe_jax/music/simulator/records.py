"""Transfers of acoustic records, which lend real noise to the simulator and are examples themselves.

A horn cut next to nothing above `JUNK_HZ`, so what such a transfer holds there is known to be no music.
"""

import numpy as np
from scipy import fft, ndimage

from babe_jax.music.simulator.signals import RATE, Rng

MUSIC_HZ, JUNK_HZ = 1200, 6500
"""Between these two, nothing is known."""
_WIDEST_HZ, _FAINTEST_DB = 15000, -25.0
_STEP_HZ = 50


def surface_of(rng: Rng, record: np.ndarray) -> np.ndarray | None:
    """The record's noise at every frequency: its junk, and shifted copies of it in place of the music.

    A shift keeps each crackle and swell in time. None if too little of the band is left to copy.
    """
    spectrum, per_hz = fft.rfft(record), len(record) / RATE
    step, first = round(_STEP_HZ * per_hz), round(JUNK_HZ * rng.uniform(1, 1.2) * per_hz)
    power = np.abs(spectrum[first : round(_WIDEST_HZ * per_hz)]) ** 2
    envelope = np.sqrt(ndimage.uniform_filter1d(power.astype(float), 10 * step).clip(0)) + 1e-12
    width = int(np.argmax(np.append(envelope, 0) < envelope[0] * 10 ** (_FAINTEST_DB / 20))) - 10 * step
    if width < 40 * step:
        return None
    spectrum[:first] = np.resize(spectrum[first : first + width] * envelope[0] / envelope[:width], first)
    return fft.irfft(spectrum, len(record))
