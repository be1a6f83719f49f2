"""The spectrogram that the prior and the estimator share, and fixed maps on it."""

import functools

import numpy as np
from jaxtyping import Float

from babe_jax.dsp.shapes import Array

SAMPLE_RATE = 44100
WINDOW = 2048
HOP = WINDOW // 4
BINS = WINDOW // 2
HZ = np.arange(BINS, dtype=np.float32) * SAMPLE_RATE / WINDOW
NEPERS_PER_DB = np.log(10) / 10
"""From decibels to the natural logarithm of a power."""
TILT = np.log(25 / (1 + (np.arange(BINS) / 19) ** 2.4) + 1e-4).astype(np.float32)
"""Roughly the log power of music with an RMS of 1. It only centres the inputs and outputs."""
PHONE_HZ = 1300 / 6
"""The rate of a GSM phone's bursts."""
_LINEAR_BINS = 32

Map = Float[Array, "frame bin"]
Bins = Float[Array, " bin"]


@functools.cache
def spreading(bands: int) -> np.ndarray:
    """[band, bin]: interpolates between bands that are spaced like mels."""
    place = np.log1p(np.arange(BINS) / _LINEAR_BINS)
    return np.maximum(1 - np.abs(place * (bands - 1) / place[-1] - np.arange(bands)[:, None]), 0).astype(np.float32)


@functools.cache
def pooling(bands: int) -> np.ndarray:
    """[bin, band]: each band's mean."""
    return (spreading(bands) / spreading(bands).sum(1, keepdims=True)).T
