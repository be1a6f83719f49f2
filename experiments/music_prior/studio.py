"""What an engineer does to clean sound: a room, a tone, compression and a microphone's noise. All at `RATE`."""

import numpy as np
from scipy import fft, ndimage, signal

RATE = 44100


def unit(audio: np.ndarray) -> np.ndarray:
    return (audio / (audio.std() + 1e-12)).astype(np.float32)


def shaped(audio: np.ndarray, knots_hz: np.ndarray, knots_db: np.ndarray) -> np.ndarray:
    size = fft.next_fast_len(len(audio) + 2048, real=True)
    db = np.interp(np.log(fft.rfftfreq(size, 1 / RATE) + 1), np.log(knots_hz), knots_db)
    return fft.irfft(fft.rfft(audio, size) * (10 ** (db / 20)).astype(np.float32), size)[: len(audio)]


def ended_at(audio: np.ndarray, top_hz: float) -> np.ndarray:
    """With nothing at all above `top_hz`, which tells the trainer that the band there is unknown."""
    return shaped(audio, np.array([top_hz - 150, top_hz - 50, top_hz]), np.array([0.0, -20, -200]))


def reverberated(audio: np.ndarray, rng: np.random.Generator, wet_db: float) -> np.ndarray:
    seconds = np.exp(rng.uniform(np.log(0.2), np.log(2.2)))
    hz, time, noise = signal.stft(rng.standard_normal(int(seconds * RATE)), RATE)
    lifetime = seconds / np.hypot(1, hz / rng.uniform(3000, 12000))
    tail = signal.istft(noise * 10 ** (-3 * time / lifetime[:, None]), RATE)[1]
    response = np.concatenate(
        [[1], np.zeros(rng.integers(80, 1200)), tail / np.linalg.norm(tail) * 10 ** (wet_db / 20)]
    )
    return signal.oaconvolve(audio, response.astype(np.float32))[: len(audio)]


def brightened(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The treble shelf of a close microphone or a pop mix."""
    return shaped(audio, np.array([1500, 4000, 10000]), rng.uniform(0, 9) * np.array([0, rng.uniform(0.3, 1), 1]))


def compressed(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A compressor, and then a soft limiter."""
    audio = unit(audio)
    power = ndimage.uniform_filter1d(ndimage.uniform_filter1d(audio**2, 2000), 2000).clip(0)
    audio = unit(audio * (0.3 + power) ** -rng.uniform(0.1, 0.4))
    ceiling = rng.uniform(4, 9)
    return ceiling * np.tanh(audio / ceiling)


def with_floor(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    knots_db = np.array([rng.uniform(15, 35), rng.uniform(8, 18), rng.uniform(1, 6), 0, rng.uniform(-8, 1)])
    noise = shaped(rng.standard_normal(len(audio), np.float32), np.array([40, 200, 1000, 4000, 20000]), knots_db)
    return audio + noise * np.float32(audio.std() * 10 ** (rng.uniform(-78, -55) / 20))
