"""Small tools of the simulator. Audio is mono float32 at `RATE`, and is filtered as if it were a loop."""

import numpy as np
from scipy import fft

RATE = 44100
HZ = np.linspace(0, RATE / 2, 4097, dtype=np.float32)
"""The grid of every curve."""
OCTAVES = np.log2(np.maximum(HZ, 5) / 1000)
Rng = np.random.Generator


def geometric(rng: Rng, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def at_db(audio: np.ndarray, db: float) -> np.ndarray:
    return (audio * (10 ** (db / 20) / (audio.std() + 1e-20))).astype(np.float32)


def filtered(audio: np.ndarray, gains: np.ndarray) -> np.ndarray:
    spectrum = fft.rfft(audio.astype(np.float32))
    places = np.linspace(0, len(HZ) - 1, len(spectrum))
    return fft.irfft(spectrum * np.interp(places, np.arange(len(HZ)), gains).astype(np.float32), len(audio))


def bumps_db(rng: Rng, size_db: float, per_octave: float) -> np.ndarray:
    knots = np.arange(-8, 5, 1 / per_octave) + rng.random() / per_octave
    return np.interp(OCTAVES, knots, rng.normal(0, size_db, len(knots)))


def butterworth_db(cutoff_hz: float, db_per_octave: float) -> np.ndarray:
    """A lowpass, or a highpass if the slope is negative."""
    nepers = db_per_octave * np.log(10) / 10 * (OCTAVES - np.log2(cutoff_hz / 1000))
    return -10 / np.log(10) * np.logaddexp(0, nepers)


def drift(rng: Rng, length: int, seconds: float) -> np.ndarray:
    """A slow random curve of about unit RMS."""
    knots = np.arange(0, length + seconds * RATE, seconds * RATE)
    return np.interp(np.arange(length), knots, rng.standard_normal(len(knots))).astype(np.float32)
