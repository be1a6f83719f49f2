"""One random history of a recording, from the performance to the file."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from babe_jax.music.simulator import filters, noises, records, transfers
from babe_jax.music.simulator.signals import HZ, Rng, at_db, butterworth_db, filtered, geometric

INTACT_SHARE, UNFILTERED_SHARE = 0.2, 0.13
RECORD_SHARE, REAL_NOISE_SHARE = 0.07, 0.4
"""Of all examples, and of the worn ones."""
TRANSPARENT_KILOBITS = 96
AUDIBLE_DB = -52.0
MARGIN = 4096

Records = Callable[[Rng], np.ndarray]
"""Draws a crop of a real acoustic record, as long as the clean one."""


class Damaged(NamedTuple):
    """audio ≈ response·clean + noise, but for what a gate or a codec has dropped or added."""

    audio: np.ndarray
    clean: np.ndarray
    noise: np.ndarray
    uncoded: np.ndarray
    """The audio before its codec, if it had one."""
    response_db: np.ndarray
    known: np.ndarray
    """1 where music and noise are known apart. Both curves are on the grid `signals.HZ`."""
    muffled: np.ndarray
    noisy: np.ndarray
    """Each is 1 or 0."""


def damage(rng: Rng, clean: np.ndarray, real: Records | None = None) -> Damaged:
    """The result is shorter by `MARGIN` at either end, since the ends would show where filters wrap around."""
    if real and rng.random() < RECORD_SHARE:
        return _as_it_is(rng, at_db(real(rng), 0))
    draw, clean, db = rng.random(), at_db(clean, 0), np.zeros_like(HZ)
    audio, noise, coding, kilobits = clean, np.zeros_like(clean), np.zeros_like(clean), np.inf
    if draw > INTACT_SHARE:
        has_filter = draw > INTACT_SHARE + UNFILTERED_SHARE
        worn, telephone = rng.random() < (0.62 if has_filter else 0.45), has_filter and rng.random() < 0.04
        if telephone or (has_filter and rng.random() < (0.4 if worn else 0.1)):
            clean = at_db(filtered(clean, 10 ** (filters.horn_db(rng) / 20)), 0)
        db, ripple = filters.lowpass(rng) if has_filter else (db, np.ones_like(db))
        if telephone:
            db, ripple = butterworth_db(3400, 120) + filters.wall_db(rng, 3900), np.ones_like(db)
        music = filtered(clean, 10 ** (db / 20) * ripple)
        surface = records.surface_of(rng, real(rng)) if real and worn and rng.random() < REAL_NOISE_SHARE else None
        noise = noises.junk(rng, music, worn, surface)
        if worn and rng.random() < 0.45:  # The transfer's own filter, which takes the noise's highs too.
            steep = rng.random() < 0.65
            cutoff_hz = rng.uniform(15000, 21500) if steep and rng.random() < 0.6 else geometric(rng, 3500, 16000)
            later = filters.wall_db(rng, cutoff_hz) if steep else butterworth_db(cutoff_hz, rng.uniform(12, 60))
            music, noise = (filtered(each, 10 ** (later / 20)) for each in (music, noise))
            db = db + later
        audio = transfers.companded(music + noise) if telephone else music + noise
        if worn and rng.random() < 0.25:
            audio = transfers.gated(rng, audio, noise)
        if rng.random() < (0.45 if has_filter or worn else 1):
            coded, kilobits = transfers.encoded(rng, audio)
            audio, coding = coded, coded - audio
        if has_filter and rng.random() < 0.15:
            residue = noises.residue(rng, len(audio))
            audio, noise = audio + residue, noise + residue
    if rng.random() < 0.55:
        audio = transfers.rounded(rng, audio)
    muffled = np.interp(11000, HZ, db) < -4 or kilobits < TRANSPARENT_KILOBITS / 2
    signals = audio, clean, noise, audio - coding
    return _example(signals, db, np.ones_like(db), muffled, noise.std() > 10 ** (AUDIBLE_DB / 20))


def _as_it_is(rng: Rng, record: np.ndarray) -> Damaged:
    """A real record, whose lowest band stands for the clean music. It has worn a groove, so it counts as noisy."""
    music = filtered(record, 10 ** (filters.wall_db(rng, records.MUSIC_HZ) / 20))
    return _example((record, music, record - music, record), np.zeros_like(HZ), HZ > records.JUNK_HZ, True, True)


def _example(signals: tuple[np.ndarray, ...], *labels: np.ndarray | np.bool_ | bool) -> Damaged:
    return Damaged(*(np.asarray(each, np.float32) for each in (*(each[MARGIN:-MARGIN] for each in signals), *labels)))
