"""Random pieces played on recorded single notes, with vibrato and swells where the instrument sustains."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import librosa
import numpy as np
import soxr

from experiments.ensemble_prior.performance import SECONDS
from experiments.ensemble_prior.writing import Player, compose
from experiments.music_prior.studio import RATE, unit
from experiments.piano_prior.instrument import Note

OVERSAMPLING = 3
"""Notes are read along straight lines between their samples, which would dull them at `RATE`."""


class Sample(NamedTuple):
    audio: np.ndarray
    """At `OVERSAMPLING` times `RATE`, from its attack on."""
    key: float
    sustains: bool


def sample_of(audio: np.ndarray) -> Sample | None:
    """None for a note without one clear pitch."""
    level = np.abs(audio)
    audio = audio[max(int(np.argmax(level > 0.05 * level.max())) - RATE // 100, 0) :][: 3 * RATE]
    if len(audio) < 0.7 * RATE:
        return None
    keys = librosa.hz_to_midi(librosa.yin(audio[RATE // 10 : RATE], fmin=30, fmax=2200, sr=RATE, frame_length=4096))
    if np.mean(np.abs(keys - np.median(keys)) < 0.6) < 0.6:
        return None
    sustains = audio[RATE // 2 : 7 * RATE // 10].std() > 0.7 * audio[: RATE // 5].std()
    audio = soxr.resample(audio / audio[: RATE // 2].std(), RATE, OVERSAMPLING * RATE)
    return Sample(audio, float(np.median(keys)), bool(sustains))


def play(samples: Sequence[Sample], notes: Iterable[Note], tuning: float, rng: np.random.Generator) -> np.ndarray:
    audio, keys = np.zeros((SECONDS + 4) * RATE, np.float32), np.array([sample.key for sample in samples])
    vibrato_cents, vibrato_hz = rng.choice([0, 1, 1]) * rng.uniform(8, 60), rng.uniform(4.8, 7)
    for note in notes:
        sample = samples[np.argmin(np.abs(keys - note.key) + rng.uniform(0, 2, len(keys)))]
        time = np.arange(round(min(note.duration + (0.15 if sample.sustains else 0.6), 3) * RATE)) / RATE
        wobble = vibrato_cents * np.minimum(time / 0.25, 1) * np.sin(2 * np.pi * vibrato_hz * time + 7 * rng.random())
        cents = tuning + rng.normal(0, 4) + sample.sustains * (wobble + rng.normal(0, 25) * np.exp(-time / 0.05))
        place = OVERSAMPLING * np.cumsum(2 ** ((note.key - sample.key + cents / 100) / 12))
        place = place[place < len(sample.audio)]
        release = np.minimum(np.arange(len(place))[::-1] / (0.12 * RATE), 1) ** 2
        start = max(round((note.start + rng.normal(0.02, 0.01)) * RATE), 0)
        sound = np.interp(place, np.arange(len(sample.audio)), sample.audio) * release
        audio[start : start + len(sound)] += sound * 10 ** (note.velocity + sample.sustains * rng.normal(0, 0.1))
    return audio[: SECONDS * RATE]


def piece(instruments: Sequence[Sequence[Sample]], rng: np.random.Generator) -> np.ndarray:
    """A solo, a section of one instrument, or a few different ones."""
    chosen = rng.integers(len(instruments), size=rng.choice([1, 1, 2, 3, 4, 5]))
    chosen = [instruments[index] for index in (chosen[:1].repeat(len(chosen)) if rng.random() < 0.3 else chosen)]
    ranges = (np.quantile([sample.key for sample in samples], [0.05, 0.95]).astype(int) for samples in chosen)
    players, tuning = [Player(0, low - 3, max(high + 4, low + 10), 0) for low, high in ranges], rng.uniform(-50, 50)
    parts = zip(chosen, compose(players, SECONDS, rng), strict=True)
    return sum(unit(play(*part, tuning, rng)) * 10 ** rng.uniform(-0.4, 0) for part in parts)
