"""What enters a recording after its filter. Levels are in dB above music with an RMS of 1."""

import numpy as np
from scipy import ndimage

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
)


def _coloured(rng: Rng, source: np.ndarray) -> np.ndarray:
    db = rng.uniform(-4.5, 3) * np.maximum(OCTAVES, -4) * (rng.random() < 0.8) + bumps_db(rng, rng.uniform(0, 4), 1)
    if rng.random() < 0.5:
        db = db + butterworth_db(geometric(rng, 1500, 14000), geometric(rng, 5, 30))
    return filtered(source, 10 ** (db / 20))


def _surface(rng: Rng, length: int) -> np.ndarray:
    source = rng.standard_normal(length, np.float32)
    if rng.random() < 0.5:
        turn = np.sin(np.arange(length, dtype=np.float32) * geometric(rng, 3, 18) / RATE + 7 * rng.random())
        source *= np.exp(rng.uniform(0, 0.4) * turn + rng.uniform(0, 0.2) * drift(rng, length, 0.05))
    if rng.random() < 0.3:
        source *= np.exp(rng.uniform(0, 0.5) * drift(rng, length, geometric(rng, 0.002, 0.04)))
    if rng.random() < 0.4:
        count = round(geometric(rng, 20, 3000) * length / RATE)
        grains = np.bincount(rng.integers(length, size=count), rng.standard_t(3, count), length)
        source += at_db(grains, rng.uniform(-12, 4))
    return _coloured(rng, source)


def _modulated(rng: Rng, music: np.ndarray) -> np.ndarray:
    """A worn cylinder's noise, and a compander's, rise and fall with the music."""
    envelope = ndimage.uniform_filter1d(np.abs(music), round(geometric(rng, 10, 4000))).clip(0)
    return _coloured(rng, envelope ** rng.uniform(0.6, 2) * rng.standard_normal(len(music), np.float32))


def _distortion(rng: Rng, music: np.ndarray) -> np.ndarray:
    """Of a stylus or a tape, which acts on the displacement or on the velocity."""
    drive = at_db(np.diff(music, prepend=music[-1]) if rng.random() < 0.3 else music, 0)
    limit = rng.uniform(0.3, 3.5)
    curves = (np.abs(drive), drive**2, np.tanh(drive / limit), drive.clip(-limit, limit), np.maximum(drive, -limit))
    bent = sum(at_db(curves[index], rng.uniform(-10, 0)) for index in rng.choice(len(curves), 2))
    bent = bent - np.mean(bent) - drive * np.mean(bent * drive)
    return filtered(bent, 10 ** ((butterworth_db(geometric(rng, 60, 800), -6) + rng.uniform(-2, 3) * OCTAVES) / 20))


def _tones(rng: Rng, length: int) -> np.ndarray:
    phase = (np.arange(length) + rng.uniform(0, 3) * drift(rng, length, 0.5)) * (2 * np.pi / RATE)
    if rng.random() < 0.5:
        return np.sin(rng.uniform(2500, 17000) * phase)
    cycle = np.arange(2048) * (2 * np.pi / 2048)
    orders = np.arange(1, rng.integers(3, 40))[:, None]
    shape = np.sum(rng.random(orders.shape) / orders * np.sin(orders * cycle + 7 * rng.random(orders.shape)), 0)
    return np.interp(rng.uniform(47, 63) * phase % (2 * np.pi), cycle, shape, period=2 * np.pi)


def _edits(rng: Rng, music: np.ndarray) -> np.ndarray:
    """Drop-outs, whose ends are the steps of hard edits."""
    change = np.zeros_like(music)
    for start in rng.integers(len(music), size=rng.integers(1, 4)):
        span = slice(start, start + round(geometric(rng, 1, 60)))
        change[span] = -music[span] * rng.uniform(0.2, 2)
    return change


def residue(rng: Rng, length: int) -> np.ndarray:
    """What a restoration leaves or adds above the music: a band of hiss or shaped dither, or the tops of clicks."""
    low_hz, clicks = geometric(rng, 4000, 15000), rng.random() < 0.4
    source = record_noise.clicks(rng, length, RATE, 1) if clicks else rng.standard_normal(length, np.float32)
    db = butterworth_db(low_hz, -geometric(rng, 20, 400)) + butterworth_db(low_hz * geometric(rng, 1.2, 4), 200)
    return at_db(filtered(source, 10 ** (db / 20)), rng.uniform(-75, -45))


def junk(rng: Rng, music: np.ndarray, worn: bool, real: np.ndarray | None = None) -> np.ndarray:
    """The sum of some of these. A `worn` medium has hiss, which may be `real`, and a digital one only accidents."""
    length, total = len(music), np.zeros_like(music)
    if worn:
        surface = _surface(rng, length) if real is None else real if rng.random() < 0.3 else _coloured(rng, real)
        total += at_db(surface, np.interp(rng.random(), [0, 0.2, 0.8, 1], [-58, -40, -17, -2]))
    for share, make, levels_db in (
        (0.25 if worn else 0.05, lambda: _modulated(rng, music), (-42, -13)),
        (0.4 if worn else 0.05, lambda: _distortion(rng, music), (-42, -17)),
        (0.25 if worn else 0.03, lambda: record_noise.clicks(rng, length, RATE, geometric(rng, 0.5, 30)), (-50, -20)),
        (0.2 if worn else 0.0, lambda: record_noise.rumble(rng, length, RATE), (-30, -8)),
        (0.2 if worn else 0.05, lambda: _tones(rng, length), (-55, -22)),
    ):
        if rng.random() < share:
            total += at_db(make(), rng.uniform(*levels_db))
    return total + _edits(rng, music) if rng.random() < 0.1 else total
