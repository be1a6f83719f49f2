"""One random history of a recording, from the performance to the file."""

from typing import NamedTuple

import numpy as np

from babe_jax.training.damage import filters, noises, transfers
from babe_jax.training.damage.signals import HZ, Rng, at_db, butterworth_db, filtered, geometric

INTACT_SHARE, UNFILTERED_SHARE = 0.2, 0.13
TRANSPARENT_KILOBITS = 96
AUDIBLE_DB = -52.0
MARGIN = 4096


class Damaged(NamedTuple):
    """audio ≈ response·clean + noise, but for what a gate or a codec has dropped or added."""

    audio: np.ndarray
    clean: np.ndarray
    noise: np.ndarray
    response_db: np.ndarray
    """On the grid `signals.HZ`."""
    muffled: np.ndarray
    noisy: np.ndarray
    """Each is 1 or 0."""


def damage(rng: Rng, clean: np.ndarray) -> Damaged:
    """The result is shorter by `MARGIN` at either end, since the ends would show where filters wrap around."""
    draw, clean, db = rng.random(), at_db(clean, 0), np.zeros_like(HZ)
    audio, noise, kilobits = clean, np.zeros_like(clean), np.inf
    if draw > INTACT_SHARE:
        has_filter = draw > INTACT_SHARE + UNFILTERED_SHARE
        worn, telephone = rng.random() < (0.62 if has_filter else 0.45), has_filter and rng.random() < 0.04
        if telephone or (has_filter and worn and rng.random() < 0.3):
            clean = at_db(filtered(clean, 10 ** (filters.horn_db(rng) / 20)), 0)
        db, ripple = filters.lowpass(rng) if has_filter else (db, np.ones_like(db))
        if telephone:
            db, ripple = butterworth_db(3400, 120) + filters.wall_db(rng, 3900), np.ones_like(db)
        music = filtered(clean, 10 ** (db / 20) * ripple)
        noise = noises.junk(rng, music, worn)
        if worn and rng.random() < 0.25:  # The transfer's own filter, which takes the noise's highs too.
            cutoff_hz = geometric(rng, 4000, 16000)
            steep = rng.random() < 0.5
            later = filters.wall_db(rng, cutoff_hz) if steep else butterworth_db(cutoff_hz, rng.uniform(12, 60))
            music, noise = (filtered(each, 10 ** (later / 20)) for each in (music, noise))
            db = db + later
        audio = transfers.companded(music + noise) if telephone else music + noise
        if worn and rng.random() < 0.25:
            audio = transfers.gated(rng, audio, noise)
        if rng.random() < (0.3 if has_filter or worn else 1):
            audio, kilobits = transfers.encoded(rng, audio)
    if rng.random() < 0.55:
        audio = transfers.rounded(rng, audio)
    muffled = np.interp(11000, HZ, db) < -4 or kilobits < TRANSPARENT_KILOBITS / 2
    noisy = noise.std() > 10 ** (AUDIBLE_DB / 20)
    audio, clean, noise = (each[MARGIN:-MARGIN].astype(np.float32) for each in (audio, clean, noise))
    return Damaged(audio, clean, noise, *(np.asarray(each, np.float32) for each in (db, muffled, noisy)))
