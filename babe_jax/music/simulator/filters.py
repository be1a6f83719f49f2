"""Random lowpasses, from a worn tape head's to a resampler's, and the colours of horns and telephones."""

import numpy as np
from scipy import fft

from babe_jax.music.simulator.signals import HZ, OCTAVES, RATE, Rng, bumps_db, butterworth_db, geometric, magnitudes

USUAL_NYQUISTS_HZ = (3000, 4000, 4000, 5512, 6000, 8000, 8000, 11025, 11025, 12000)


def wall_db(rng: Rng, cutoff_hz: float) -> np.ndarray:
    position = np.clip((HZ / cutoff_hz - 1) / geometric(rng, 0.01, 0.15) + 1, 0, 1)
    return 20 * np.log10(np.cos(np.pi / 2 * position.astype(float)) ** rng.uniform(1, 4) + 1e-10)


def lowpass(rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """The response in dB, and a stopband's ripple, which multiplies it and has a mean square of 1."""
    cutoff_hz = float(np.exp(np.interp(rng.random(), [0, 0.22, 0.85, 1], np.log([650, 1800, 6000, 11000]))))
    above, ripple = np.maximum(OCTAVES - np.log2(cutoff_hz / 1000), 0), np.ones_like(HZ)
    match rng.choice(["smooth", "knee", "bend", "stopband", "wall"], p=[0.36, 0.15, 0.12, 0.15, 0.22]):
        case "smooth":
            db = butterworth_db(cutoff_hz, geometric(rng, 10, 90))
        case "knee":
            db = -geometric(rng, 10, 80) * above
        case "bend":
            db = -rng.uniform(0, 25) * above - geometric(rng, 2, 30) * above**2
        case "stopband":
            fall = -np.expm1(-above / geometric(rng, 0.01, 0.7))
            db = -rng.uniform(18, 70) * fall - rng.uniform(0, 14) * above - 0.3 * np.log2(1 + 50 * above)
            if rng.random() < 0.5:
                db -= 10 * np.log10(1 + above / geometric(rng, 0.05, 0.5))
                lobes = np.sin(np.pi * (HZ - cutoff_hz) / geometric(rng, 25, 400))
                ripple = np.where(fall > 0.5, np.sqrt(2) * lobes, 1)
        case _:
            db = wall_db(rng, cutoff_hz if rng.random() < 0.5 else rng.choice(USUAL_NYQUISTS_HZ))
    if rng.random() < 0.15:
        db = db + butterworth_db(cutoff_hz * geometric(rng, 1, 3), geometric(rng, 6, 48))
    if rng.random() < 0.4:
        db = db + bumps_db(rng, 2.5, 3) * np.minimum(-db / 15, 1)
    return np.clip(db, -200, 0), ripple


def horn_db(rng: Rng) -> np.ndarray:
    """Lost bass, and broad and narrow resonances. The mean from 400 to 2000 Hz is 0 dB.

    The corners are spread so that the long-term spectra under them match those of the real records.
    """
    db = bumps_db(rng, rng.uniform(0.5, 5), rng.uniform(0.8, 2.5)) + resonances_db(rng) * rng.random()
    db += rng.uniform(0, 7) * rng.random() * np.exp(-((OCTAVES - rng.uniform(-0.9, 1.3)) ** 2) / rng.uniform(0.2, 1.5))
    if rng.random() < 0.95:
        corner_hz = np.exp(np.interp(rng.random(), [0, 0.25, 0.8, 1], np.log([90, 220, 500, 700])))
        db += butterworth_db(corner_hz, -rng.uniform(12, 36))
    return db - np.average(db, weights=((HZ > 400) & (HZ < 2000)) / (HZ + 1))


def resonances_db(rng: Rng) -> np.ndarray:
    """Narrow ones, spaced evenly as in a pipe, or in octaves."""
    if rng.random() < 0.5:
        return bumps_db(rng, rng.uniform(1, 5), rng.uniform(3, 10)) * np.minimum(HZ / 300, 1)
    knots = np.arange(0, 23000, geometric(rng, 80, 500))
    return np.interp(HZ, knots, rng.normal(0, rng.uniform(1, 7), len(knots))) * np.minimum(
        HZ / geometric(rng, 300, 4000), 1
    )


def groove(rng: Rng) -> np.ndarray:
    """The lowpass of an acoustic or early electric recording, in dB."""
    db = butterworth_db(geometric(rng, 1700, 5800), geometric(rng, 18, 70))
    if rng.random() < 0.3:
        db += butterworth_db(geometric(rng, 1200, 4000), rng.uniform(4, 18))
    return db + bumps_db(rng, 2.5, 3) * np.minimum(-db / 15, 1) * rng.random()


def room(rng: Rng, length: int) -> np.ndarray:
    """The spectrum of a small room's impulse response, with a mean power of 1."""
    time = np.arange(round(geometric(rng, 0.08, 0.6) * RATE)) / RATE
    tail = rng.standard_normal(len(time)) * 10 ** (-3 * time / time[-1]) * (time > 0.002)
    tail *= magnitudes(rng.uniform(-12, 2)) / np.linalg.norm(tail)
    tail[0] = 1
    return fft.rfft((tail / np.linalg.norm(tail)).astype(np.float32), length)
