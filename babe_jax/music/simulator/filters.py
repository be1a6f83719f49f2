"""Random lowpasses, from a worn tape head's to a resampler's, and the colours of horns and telephones."""

import numpy as np

from babe_jax.music.simulator.signals import HZ, OCTAVES, Rng, bumps_db, butterworth_db, geometric

USUAL_NYQUISTS_HZ = (3000, 4000, 4000, 5512, 6000, 8000, 8000, 11025, 11025, 12000)


def wall_db(rng: Rng, cutoff_hz: float) -> np.ndarray:
    position = np.clip((HZ / cutoff_hz - 1) / geometric(rng, 0.01, 0.15) + 1, 0, 1)
    return 20 * np.log10(np.cos(np.pi / 2 * position.astype(float)) ** rng.uniform(1, 4) + 1e-10)


def lowpass(rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """The response in dB, and a stopband's ripple, which multiplies it and has a mean square of 1."""
    cutoff_hz = float(np.exp(np.interp(rng.random(), [0, 0.17, 0.85, 1], np.log([650, 1800, 6000, 11000]))))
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
    """Lost bass, and resonances. Only --equalize undoes them, so they count as the music's own colour."""
    resonances = bumps_db(rng, rng.uniform(0, 5), rng.uniform(2, 6)) * np.interp(HZ, [3000, 6000], [1, 0])
    return butterworth_db(geometric(rng, 90, 400), -rng.uniform(10, 36)) + resonances
