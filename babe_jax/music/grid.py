"""The spectrogram that these networks share, and fixed maps on it. Unit white noise has unit power in each bin."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from babe_jax.networks.features import shift

SAMPLE_RATE = 44100
WINDOW = 2048
HOP = WINDOW // 4
BINS = WINDOW // 2
NEPERS_PER_DB = np.log(10) / 10
"""From decibels to the natural logarithm of a power."""
TILT = np.log(25 / (1 + (np.arange(BINS) / 19) ** 2.4) + 1e-4).astype(np.float32)
"""Roughly the log power of music with an RMS of 1. It only centres the inputs and outputs."""
_LINEAR_BINS = 32

Map = Float[Array, "frame bin"]
Parts = Float[Array, "2 frame bin"]
"""Real and imaginary parts, because XLA does not vectorise complex arithmetic on CPUs."""


@functools.cache
def spreading(bands: int) -> np.ndarray:
    """[band, bin]: interpolates between bands that are spaced like mels."""
    place = np.log1p(np.arange(BINS) / _LINEAR_BINS)
    return np.maximum(1 - np.abs(place * (bands - 1) / place[-1] - np.arange(bands)[:, None]), 0).astype(np.float32)


@functools.cache
def pooling(bands: int) -> np.ndarray:
    """[bin, band]: each band's mean."""
    return (spreading(bands) / spreading(bands).sum(1, keepdims=True)).T


def smooth(values: jax.Array, count: int, axis: int) -> jax.Array:
    """The mean over an odd number of neighbours, or over as many as there are."""
    index, half = np.arange(values.shape[axis]), count // 2
    share = 1 / (1 + np.minimum(index, half) + np.minimum(index[::-1], half))
    # The barriers keep XLA from computing the values again for each neighbour, and the mean again for each use.
    values = jax.lax.optimization_barrier(values)
    total = sum(shift(values, lag, axis) for lag in range(-half, half + 1))
    shape = [-1 if each == axis % values.ndim else 1 for each in range(values.ndim)]
    return jax.lax.optimization_barrier(total * jnp.asarray(share, values.dtype).reshape(shape))
