import numpy as np
from scipy import fft

from babe_jax import restore_audio
from babe_jax.audio.tape import Tape
from tests.measures import level_db

RATE = 22050


def notes(seconds=4.0, rate=RATE, every=0.25, decay=4.0):
    """Struck tones of falling partials, at a deviation of 0.05."""
    rng, audio = np.random.default_rng(0), np.zeros(round(seconds * rate), np.float32)
    time = np.arange(round(6 / decay * rate), dtype=np.float32) / rate
    for start in range(0, len(audio), round(every * rate)):
        hz = 130 * 2 ** (int(rng.integers(30)) / 12)
        partials = (k for k in range(1, 12) if k * hz < 0.45 * rate)
        tone = sum(np.sin(2 * np.pi * k * hz * time) * np.exp(-(decay + k) * time) / k**1.5 for k in partials)
        audio[start : start + len(time)] += (tone * np.minimum(time / 0.003, 1))[: len(audio) - start]
    return audio * (0.05 / audio.std())


def muffled(audio, cutoff_hz, db_per_octave):
    hz = fft.rfftfreq(2 * len(audio), 1 / RATE)
    response = np.maximum(hz / cutoff_hz, 1) ** (-db_per_octave / 6.02)
    return fft.irfft(fft.rfft(audio, 2 * len(audio)) * response)[: len(audio)].astype(np.float32)


def white(length, snr_db, seed=1):
    return beneath(np.random.default_rng(seed).standard_normal(length), snr_db)


def beneath(noise, snr_db):
    return (noise * 0.05 / noise.std() * 10 ** (-snr_db / 20)).astype(np.float32)


def snr_db(truth, audio):
    return level_db(truth) - level_db(audio - truth)


def tape_of(audio, rate=RATE):
    audio = np.atleast_2d(audio)
    return Tape(rate, len(audio), [audio])


def clean(audio, mode="auto", rate=RATE, **options):
    """The findings, and the audio without its noise and with nothing added, at its own rate."""
    audio, _, findings = restore_audio(audio, rate, denoise=mode, strength=0, equalize=False, rate=rate, **options)
    return findings, audio
