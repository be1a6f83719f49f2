"""Clean sounds that are easily taken for damage, and that recordings of music seldom hold."""

import numpy as np
from scipy import ndimage, signal

from babe_jax.dsp.frames import analyse, power_of, synthesise
from babe_jax.music.sampler import PROJECTIONS
from babe_jax.music.simulator import record_noise
from babe_jax.music.simulator.signals import (
    OCTAVES,
    RATE,
    Rng,
    at_db,
    bumps_db,
    butterworth_db,
    drift,
    filtered,
    geometric,
    magnitudes,
)


def _notes(rng: Rng, length: int, hz: float, seconds: float, glide: float) -> tuple[np.ndarray, np.ndarray]:
    """The phase in turns, and the envelope, of notes that last about `seconds`."""
    pitch, envelope, start = np.zeros(length), np.zeros(length, np.float32), 0
    edge, decay, filled = geometric(rng, 0.01, 0.5), rng.choice([0, 0, 1, 4]), rng.choice([0.3, 0.5, 0.9, 1, 1])
    while start < length:
        size = round(seconds * rng.choice([1, 1, 2]) * RATE)
        place = np.linspace(0, 1 / filled, size)[: length - start]
        pitch[start : start + size] = hz * 2 ** (rng.integers(-5, 6) / 12 + glide * rng.normal() * np.minimum(place, 1))
        inside = np.clip(np.minimum(place, 1 - place) / edge, 0, 1)
        envelope[start : start + size] = np.sin(np.pi / 2 * inside) ** 2 * np.exp(-decay * place)
        start += size
    return np.cumsum(pitch) / RATE, envelope


def _synthesiser(rng: Rng, length: int) -> np.ndarray:
    """A band-limited pulse, sawtooth, triangle or sine, often through a filter of its own."""
    hz = geometric(rng, 40, 900)
    orders = np.arange(1, max(int(geometric(rng, 300, 30000) / hz), 1) + 1)[: int(15000 / hz)]
    heights = np.sin(np.pi * orders * rng.choice([0.5, rng.uniform(0.1, 0.5)])) if rng.random() < 0.6 else 1.0
    spectrum = (
        heights / orders ** rng.choice([1, 1, 1.5, 2]) / np.hypot(1, (orders * hz / geometric(rng, 150, 30000)) ** 2)
    )
    table = np.fft.irfft(np.append(0, spectrum), 1 << 17).astype(np.float32)
    turns, envelope = _notes(rng, length, hz, geometric(rng, 0.12, 2.5), 0)
    return envelope * table[(turns % 1 * len(table)).astype(int)]


def _birds(rng: Rng, length: int) -> np.ndarray:
    """Chirps, whistles and beeps, with nothing beneath them."""
    turns, envelope = _notes(rng, length, geometric(rng, 1200, 7000), geometric(rng, 0.05, 0.6), rng.uniform(0, 0.4))
    phase = (2 * np.pi * (turns % 1)).astype(np.float32)
    return envelope * (np.sin(phase) + 0.1 * rng.random() ** 4 * np.sin(2 * phase))


def _weather(rng: Rng, length: int) -> np.ndarray:
    """Rain, wind, surf and applause: noise with no music in it."""
    bed = rng.standard_normal(length, np.float32) * np.exp(
        rng.random() ** 2 * drift(rng, length, geometric(rng, 0.1, 3))
    )
    drops = at_db(record_noise.clicks(rng, length, RATE, geometric(rng, 5, 400)), rng.uniform(-20, 15))
    return filtered(bed + drops, magnitudes(rng.uniform(-6, 1) * np.maximum(OCTAVES, -3) + bumps_db(rng, 3, 1)))


def _percussion(rng: Rng, length: int) -> np.ndarray:
    """Wood blocks, claves and sticks. Unlike clicks, their strokes keep time and ring alike."""
    time, strokes = np.arange(RATE // 8) / RATE, np.zeros(length)
    lowest_hz, seconds = geometric(rng, 500, 4000), geometric(rng, 0.002, 0.03)
    ratios = np.append(1, rng.uniform(1.2, 4, rng.integers(1, 5)))
    stroke = sum(np.sin(2 * np.pi * lowest_hz * each * time) * np.exp(-time * each / seconds) for each in ratios)
    stroke += geometric(rng, 0.1, 2) * rng.standard_normal(len(time)) * np.exp(-time / geometric(rng, 4e-4, 4e-3))
    beats = np.arange(0, length, round(RATE * geometric(rng, 0.08, 0.6)))
    strokes[beats] = rng.uniform(0.5, 1, len(beats)) * (rng.random(len(beats)) < rng.uniform(0.6, 1.3))
    return signal.oaconvolve(strokes, stroke)[:length]


def unusual(rng: Rng, music: np.ndarray) -> np.ndarray:
    """Only percussion plays along with the `music`."""
    length = len(music)
    if rng.random() < 0.25:
        return at_db(music, 0) + at_db(_percussion(rng, length), rng.uniform(-25, 0))
    make = (_synthesiser, _synthesiser, _birds, _weather)[rng.integers(4)]
    audio = at_db(make(rng, length), 0)
    air = filtered(rng.standard_normal(length, np.float32), magnitudes(butterworth_db(geometric(rng, 100, 20000), 6)))
    return audio + at_db(air, rng.uniform(-90, -45)) * (rng.random() < 0.6)


def regenerated(rng: Rng, music: np.ndarray) -> np.ndarray:
    """As a restoration leaves it: above some frequency, smoothed magnitudes at another level, with new phases."""
    spectra = analyse(np.pad(music, 2048, "wrap"), 2048)
    power = ndimage.uniform_filter(power_of(spectra), (rng.integers(2, 8), round(geometric(rng, 2, 40)))).clip(0)
    octaves = np.log2(np.maximum(np.fft.rfftfreq(2048, 1 / RATE) / geometric(rng, 2000, 8000), 1))
    db = rng.uniform(-16, 2) * np.minimum(2 * octaves, 1) + rng.uniform(-4, 2) * octaves
    wanted = np.sqrt(power) * magnitudes(db).astype(np.float32)
    audio = rng.standard_normal(len(music) + 4096, np.float32)
    for _ in range(PROJECTIONS):
        drawn = analyse(audio, 2048)
        audio = synthesise(np.where(octaves > 0, wanted * drawn / (np.abs(drawn) + 1e-20), spectra))[: len(audio)]
    return audio[2048:][: len(music)]
