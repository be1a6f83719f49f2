"""Synthetic music with known partials and attacks."""

import numpy as np
import soundfile

RATE = 22050


def notes(seed, seconds=2.0):
    """Four plucked notes a second, at an RMS of 0.05."""
    rng, time = np.random.default_rng(seed), np.arange(round(seconds * RATE)) / RATE
    audio = 1e-4 * rng.standard_normal(len(time))
    for onset in np.arange(0, seconds, 0.25):
        age, pitch = time[time >= onset][: RATE // 2] - onset, rng.uniform(180, 420)
        k = np.arange(1, int(0.45 * RATE / pitch))[:, None]
        note = (np.sin(2 * np.pi * k * pitch * age) * k**-1.5).sum(0) * np.exp(-14 * age) * np.minimum(age / 0.003, 1)
        audio[np.argmax(time >= onset) :][: len(note)] += rng.uniform(0.3, 1) * note
    return (0.05 * audio / audio.std()).astype(np.float32)


def write(path, audio, rate=RATE):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio, rate, "FLOAT" if path.suffix == ".wav" else None)
