"""More music from the same recordings: other speeds, other tones and mixtures."""

import copy

import numpy as np
from scipy import fft, signal

from babe_jax.training.data.crops import Crops

SPEED_OCTAVES = (-0.22, 0.3)
"""More often faster than slower, which also carries a codec's edge upwards."""
TILT_DB_PER_OCTAVE, BUMPS_DB = 0.7, 2.0
MIXED_DB = (-12.0, 0.0)
_KNOTS_HZ = np.geomspace(50, 20000, 10)
_FADE = 2048
_EMPTY_DB, _EDGE_HZ = -100.0, 200.0


def varied(crops: Crops, rng: np.random.Generator) -> np.ndarray:
    """An augmented crop at a random speed, through an equaliser that raises as often as it lowers."""
    audio = _at_speed(crops, 2 ** rng.uniform(*SPEED_OCTAVES)).augmented(rng)
    return _equalised(audio, crops.rate, rng)


def passage(crops: Crops, rng: np.random.Generator, count: int, dynamics_db: float = 25.0) -> np.ndarray:
    """A loop of `count` crops of one track, through one equaliser, that stands for a longer recording.

    With `dynamics_db`, some crops are that much softer at most, or silent, and each is transposed a little.
    """
    crop, audio = copy.copy(crops), np.zeros((count + 1) * crops.length, np.float32)
    crop.length, octaves = crops.length + _FADE, rng.uniform(*SPEED_OCTAVES)
    crop = crop.of_one_track(rng)
    rise = np.sin(np.pi / 2 * np.linspace(0, 1, _FADE, dtype=np.float32))
    gains = 10 ** (-dynamics_db * rng.random(count) ** 3 / 20) * ((rng.random(count) > 0.06) | (not dynamics_db))
    gains[rng.integers(count)] = 1
    for index, gain in enumerate(gains):
        part = _at_speed(crop, 2 ** (octaves + bool(dynamics_db) * rng.uniform(-0.1, 0.1))).draw(rng)
        part[:_FADE] *= rise
        part[-_FADE:] *= rise[::-1]
        audio[index * crops.length :][: len(part)] += gain * part
    audio[: crops.length] += audio[-crops.length :]
    return _equalised(np.roll(audio[: -crops.length], -_FADE // 2), crops.rate, rng)


def _at_speed(crops: Crops, speed: float) -> Crops:
    other = copy.copy(crops)
    # Rates in simple ratios to the usual ones keep the resampler's filters short.
    other.rate = 100 * round(crops.rate / 100 / speed)
    return other


def _equalised(audio: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    knots_db = rng.normal(0, BUMPS_DB, len(_KNOTS_HZ)) + rng.normal(0, TILT_DB_PER_OCTAVE) * np.log2(_KNOTS_HZ / 500)
    size = fft.next_fast_len(len(audio), real=True)
    gains = np.interp(fft.rfftfreq(size, 1 / rate), _KNOTS_HZ, 10 ** (knots_db / 20)).astype(np.float32)
    return fft.irfft(fft.rfft(audio, size) * gains, size)[: len(audio)]


def mixed(first: np.ndarray, second: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Both at once, at the level of the first. It ends where the narrower one does, which would else leave a step."""
    both = first + second * (first.std() / second.std() * 10 ** (rng.uniform(*MIXED_DB) / 20))
    hz, top_hz = fft.rfftfreq(len(both), 1 / rate), min(_top_hz(first, rate), _top_hz(second, rate))
    both = fft.irfft(fft.rfft(both) * np.clip((top_hz - hz) / _EDGE_HZ, 0, 1), len(both))
    return (both * (first.std() / (both.std() + 1e-12))).astype(np.float32)


def _top_hz(audio: np.ndarray, rate: int) -> float:
    power = np.abs(fft.rfft(audio * signal.windows.hann(len(audio)))) ** 2
    return np.flatnonzero(power >= power.mean() * 10 ** (_EMPTY_DB / 10))[-1] * rate / len(audio)
