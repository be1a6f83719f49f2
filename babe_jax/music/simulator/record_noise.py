"""Simulated surface noise of records. Every function gives [time] at an RMS of 1."""

import numpy as np
from scipy import fft

_TURNS_PER_SECOND = 78 / 60


def record_noise(rng: np.random.Generator, length: int, rate: int) -> np.ndarray:
    """All the parts, in random proportions."""
    parts = (
        (hiss(rng, length, rate, swell_db=rng.uniform(0, 3)), 0, 0),
        (crackle(rng, length, rate), -20, 0),
        (clicks(rng, length, rate, per_second=rng.uniform(1, 20)), -15, 3),
        (rumble(rng, length, rate), -20, 0),
        (hum(rng, length, rate), -40, -10),
    )
    return _unit(np.sum([part * 10 ** (rng.uniform(low_db, high_db) / 20) for part, low_db, high_db in parts], 0))


def hiss(rng: np.random.Generator, length: int, rate: int, swell_db: float = 0.0) -> np.ndarray:
    """Noise of a random smooth colour, which rises and falls by `swell_db` with each turn of the disc."""
    hz, knots_hz = fft.rfftfreq(length, 1 / rate), 40 * 2.0 ** np.arange(11)
    knots_db = rng.uniform(-3, 0.5) * np.arange(11) + rng.normal(0, 1.5, 11)
    colour = 10 ** (np.interp(np.log(hz + 1), np.log(knots_hz), knots_db) / 20)
    colour /= np.sqrt(1 + (hz / rng.uniform(4000, 16000)) ** 4)
    turn = np.sin(2 * np.pi * (_TURNS_PER_SECOND * np.arange(length) / rate + rng.random()))
    return _unit(_filtered(rng.standard_normal(length), colour) * 10 ** (swell_db * turn / 20))


def clicks(rng: np.random.Generator, length: int, rate: int, per_second: float) -> np.ndarray:
    """Scratches and dust: bursts that ring for 0.2 to 2 ms, at least one."""
    seconds = np.arange(round(0.004 * rate)) / rate
    audio = np.zeros(length + len(seconds))
    for start in rng.integers(length, size=max(1, rng.poisson(per_second * length / rate))):
        decay, hz = np.exp(rng.uniform(np.log([5e-5, 800]), np.log([5e-4, 6000])))
        burst = np.cos(2 * np.pi * hz * seconds) + 0.3 * rng.standard_normal(len(seconds))
        audio[start : start + len(seconds)] += rng.laplace() * burst * np.exp(-seconds / decay)
    return _unit(audio[:length])


def crackle(rng: np.random.Generator, length: int, rate: int) -> np.ndarray:
    """The grain of shellac: hundreds of small impulses a second, through the pickup's resonance."""
    count = max(1, round(rng.uniform(100, 1000) * length / rate))
    impulses = np.bincount(rng.integers(length, size=count), rng.standard_t(3, count), length)
    s = 1j * fft.rfftfreq(length, 1 / rate) / rng.uniform(2000, 7000)
    return _unit(_filtered(impulses, s / (1 + s + s**2)))


def rumble(rng: np.random.Generator, length: int, rate: int) -> np.ndarray:
    """The turntable's bearing and a warped disc."""
    s = 1j * fft.rfftfreq(length, 1 / rate) / rng.uniform(10, 40)
    return _unit(_filtered(rng.standard_normal(length), s / (1 + s + s**2) / (1 + s / 2)))


def hum(rng: np.random.Generator, length: int, rate: int) -> np.ndarray:
    """The mains and its first harmonics."""
    orders = np.arange(1, 5)[:, None]
    turns = orders * rng.choice([50, 60]) * np.arange(length) / rate + rng.random(orders.shape)
    return _unit((rng.random(orders.shape) / orders * np.sin(2 * np.pi * turns)).sum(0))


def _filtered(audio: np.ndarray, response: np.ndarray) -> np.ndarray:
    return fft.irfft(fft.rfft(audio) * response, len(audio))


def _unit(audio: np.ndarray) -> np.ndarray:
    return (audio / audio.std()).astype(np.float32)
