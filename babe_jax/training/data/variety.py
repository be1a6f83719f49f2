"""More music from the same recordings: other speeds and other tones."""

import copy

import numpy as np
from scipy import fft

from babe_jax.training.data.crops import Crops

SPEED_OCTAVES = (-0.22, 0.3)
"""More often faster than slower, which also carries a codec's edge upwards."""
TILT_DB_PER_OCTAVE, BUMPS_DB = 0.7, 2.0
_KNOTS_HZ = np.geomspace(50, 20000, 10)


def varied(crops: Crops, rng: np.random.Generator) -> np.ndarray:
    """An augmented crop at a random speed, through a gentle equaliser that raises as often as it lowers."""
    other = copy.copy(crops)
    # Rates in simple ratios to the usual ones keep the resampler's filters short.
    other.rate = 100 * round(crops.rate / 100 / 2 ** rng.uniform(*SPEED_OCTAVES))
    audio = other.augmented(rng)
    knots_db = rng.normal(0, BUMPS_DB, len(_KNOTS_HZ)) + rng.normal(0, TILT_DB_PER_OCTAVE) * np.log2(_KNOTS_HZ / 500)
    size = fft.next_fast_len(len(audio), real=True)
    gains = np.interp(fft.rfftfreq(size, 1 / crops.rate), _KNOTS_HZ, 10 ** (knots_db / 20)).astype(np.float32)
    return fft.irfft(fft.rfft(audio, size) * gains, size)[: len(audio)]
