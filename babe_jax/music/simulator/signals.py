"""Small tools of the simulator. Audio is mono float32 at `RATE`, and is filtered as if it were a loop.

Its length is a multiple of 8192, so that the grid of the curves divides that of its spectrum.
"""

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
    spectrum = fft.rfft(audio.astype(np.float32, copy=False))
    return fft.irfft(spectrum * stretched(gains, len(spectrum)), len(audio))


def stretched(knots: np.ndarray, length: int) -> np.ndarray:
    """Straight lines through evenly spaced knots. `np.interp` would take longer than the FFTs."""
    knots, step = np.asarray(knots, np.float32), -(-(length - 1) // (len(knots) - 1))
    lines = knots[:-1, None] + np.diff(knots)[:, None] * (np.arange(step, dtype=np.float32) / step)
    return np.append(lines, knots[-1])[:length]


def magnitudes(db: np.ndarray | float) -> np.ndarray:
    return np.asarray(10 ** (db / 20))


def bursts(rng: Rng, length: int, count: int | np.integer, shortest: float, longest: float) -> np.ndarray:
    """An envelope that is 1 for `count` random spans, of seconds between the two limits, and has soft edges."""
    envelope = np.zeros(length, np.float32)
    for start in rng.integers(length, size=count):
        span = envelope[start : start + round(geometric(rng, shortest, longest) * RATE)]
        inside = 0.5 - np.abs(np.linspace(-0.5, 0.5, len(span), dtype=np.float32))
        np.maximum(span, np.sin(np.pi / 2 * np.minimum(inside / rng.uniform(0.05, 0.45), 1)) ** 2, out=span)
    return envelope


def bumps_db(rng: Rng, size_db: float, per_octave: float) -> np.ndarray:
    knots = np.arange(-8, 5, 1 / per_octave) + rng.random() / per_octave
    return np.interp(OCTAVES, knots, rng.normal(0, size_db, len(knots)))


def butterworth_db(cutoff_hz: float, db_per_octave: float) -> np.ndarray:
    """A lowpass, or a highpass if the slope is negative."""
    nepers = db_per_octave * np.log(10) / 10 * (OCTAVES - np.log2(cutoff_hz / 1000))
    return -10 / np.log(10) * np.logaddexp(0, nepers)


def drift(rng: Rng, length: int, seconds: float) -> np.ndarray:
    """A slow random curve of about unit RMS."""
    return stretched(rng.standard_normal(round(length / RATE / seconds) + 2), length)
