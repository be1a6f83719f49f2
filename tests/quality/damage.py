"""Clips, damage and measures for judging the bundled models. The clips are renders; see their script."""

import functools
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal

from babe_jax import restore_audio
from tests import measures

RATE = 44100
HIGHS_HZ = (3000, 5000), (5000, 8000)


@functools.cache
def clip(name):
    return soundfile.read(Path(__file__).with_name("clips") / f"{name}.flac")[0]


def beneath(noise, db):
    return noise * 0.05 * 10 ** (-db / 20) / noise.std()


def hiss(length, db, seed=0):
    return beneath(signal.lfilter([1], [1, -0.45], np.random.default_rng(seed).standard_normal(length)), db)


def lowpassed(audio, hz, order=3):
    return signal.sosfiltfilt(signal.butter(order, hz, fs=RATE, output="sos"), audio)


@functools.cache
def old(name, hz=2800):
    return lowpassed(clip(name), hz) + hiss(len(clip(name)), 34)


def restore(audio, rate=RATE, **options):
    """The default command, with its result at `RATE`."""
    audio, rate, findings = restore_audio(audio, rate, **options)
    return (audio if rate == RATE else soxr.resample(audio.T, rate, RATE).T), findings


@functools.cache
def control(name, hz=2800):
    return restore(old(name, hz))[0]


def level_db(audio, low_hz=0, high_hz=RATE):
    return measures.level_db(measures.band(audio, low_hz, high_hz, RATE))


def gap_db(audio, other, bands=HIGHS_HZ):
    return max(abs(level_db(audio, *edges) - level_db(other, *edges)) for edges in bands)


def thirds_db(audio, lowest_hz=2000, count=9):
    hz, density = signal.welch(audio, RATE, nperseg=2048)
    edges = np.searchsorted(hz, lowest_hz * 2 ** (np.arange(count + 1) / 3))
    return 10 * np.log10(np.add.reduceat(density, edges)[:-1] / np.diff(edges) + 1e-16)
