"""What enters a recording after its filter. Levels are in dB above music with an RMS of 1."""

import numpy as np
from scipy import ndimage

from babe_jax.music.grid import PHONE_HZ
from babe_jax.music.simulator import record_noise
from babe_jax.music.simulator.signals import (
    OCTAVES,
    RATE,
    Rng,
    at_db,
    bumps_db,
    bursts,
    butterworth_db,
    drift,
    filtered,
    geometric,
    magnitudes,
)

MEDIA = ("digital", "tape", "disc")


def _coloured(rng: Rng, source: np.ndarray) -> np.ndarray:
    db = rng.uniform(-5, 3) * np.maximum(OCTAVES, -4) * (rng.random() < 0.8) + bumps_db(rng, rng.uniform(0, 5), 1)
    if rng.random() < 0.5:
        db = db + butterworth_db(geometric(rng, 1200, 14000), geometric(rng, 5, 30))
    return filtered(source, magnitudes(db))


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


def _thumps(rng: Rng, length: int) -> np.ndarray:
    """A warp or a dent, once on each turn."""
    time, audio = np.arange(RATE // 4) / RATE, np.zeros(length + RATE // 4, np.float32)
    thump = np.sin(2 * np.pi * geometric(rng, 20, 200) * time) * np.exp(-time / geometric(rng, 0.008, 0.08))
    thump *= 1 - np.exp(-time / geometric(rng, 0.001, 0.02))
    period = round(RATE / geometric(rng, 0.55, 3))
    for start in range(rng.integers(period), length, period):
        audio[start : start + len(time)] += thump * rng.uniform(0.5, 1)
    return audio[:length]


def _ticks(rng: Rng, length: int) -> np.ndarray:
    """Clicks, or the dull ones that a declicker or a worn needle leaves."""
    clicks = record_noise.clicks(rng, length, RATE, geometric(rng, 0.5, 30))
    return filtered(clicks, magnitudes(butterworth_db(geometric(rng, 800, 16000), rng.uniform(12, 48))))


def _scrapes(rng: Rng, length: int) -> np.ndarray:
    """Patches of louder surface noise, or a swish on each turn."""
    count, longest = (rng.integers(1, 4), 2.5) if rng.random() < 0.6 else (rng.integers(5, 14), 0.4)
    return _surface(rng, length) * bursts(rng, length, count, longest / 10, longest)


def _phone(rng: Rng, length: int) -> np.ndarray:
    """A mobile phone transmits in one of eight slots, 217 times a second, and an amplifier rectifies that."""
    slot = np.arange(length) * (PHONE_HZ * rng.uniform(0.9995, 1.0005) / RATE)
    pulses = (slot % 1 < 1 / 8) & ((slot // 1 % 26 != 25) | (rng.random() < 0.3))
    db = butterworth_db(geometric(rng, 50, 1500), -6) + butterworth_db(geometric(rng, 2000, 15000), 12)
    return filtered(pulses * (bursts(rng, length, rng.integers(4, 14), 0.1, 1.5) > 0.1), magnitudes(db))


def _edits(rng: Rng, music: np.ndarray) -> np.ndarray:
    """Lost or flipped samples, whose ends are the steps of hard edits."""
    change = np.zeros_like(music)
    for start in rng.integers(len(music), size=rng.integers(1, 9)):
        span = slice(start, start + round(geometric(rng, 1, 200)))
        change[span] = -music[span] * rng.uniform(0.2, 2)
    return change


def residue(rng: Rng, length: int) -> np.ndarray:
    """What a restoration leaves or adds above the music: a band of hiss or shaped dither, or the tops of clicks."""
    low_hz, clicks = geometric(rng, 4000, 15000), rng.random() < 0.4
    source = record_noise.clicks(rng, length, RATE, 1) if clicks else rng.standard_normal(length, np.float32)
    db = butterworth_db(low_hz, -geometric(rng, 20, 400)) + butterworth_db(low_hz * geometric(rng, 1.2, 4), 200)
    return at_db(filtered(source, 10 ** (db / 20)), rng.uniform(-75, -45))


def added(rng: Rng, music: np.ndarray, medium: str, real: np.ndarray | None = None) -> np.ndarray:
    """The sum of some of these. A disc or a tape has hiss, which may be `real`, and a digital file only accidents."""
    length, total, which = len(music), np.zeros_like(music), MEDIA.index(medium)
    if medium != "digital":
        surface = _surface(rng, length) if real is None else real if rng.random() < 0.6 else _coloured(rng, real)
        levels_db = [-50, -30, -12, 0] if medium == "disc" else [-62, -45, -25, -10]
        total += at_db(surface, np.interp(rng.random(), [0, 0.2, 0.8, 1], levels_db))
    for shares, make, low_db, high_db in (
        ((0.03, 0.15, 0.35), lambda: _modulated(rng, music), -42, -13),
        ((0.04, 0.2, 0.6), lambda: _distortion(rng, music), -40, -13),
        ((0.03, 0.15, 0.45), lambda: _ticks(rng, length), -50, -20),
        ((0.01, 0.1, 0.35), lambda: record_noise.rumble(rng, length, RATE), -30, -4),
        ((0.0, 0.02, 0.25), lambda: _thumps(rng, length), -35, -8),
        ((0.02, 0.12, 0.2), lambda: _scrapes(rng, length), -40, -16),
        ((0.04, 0.2, 0.1), lambda: _tones(rng, length), -55, -22),
        ((0.16, 0.2, 0.02), lambda: _phone(rng, length), -36, -10),
    ):
        if rng.random() < shares[which]:
            total += at_db(make(), rng.uniform(low_db, high_db))
    return total + _edits(rng, music) if rng.random() < 0.12 else total
