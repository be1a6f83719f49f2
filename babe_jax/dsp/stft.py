"""The STFT in JAX. The hop divides the window."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float

from babe_jax.dsp.shapes import Array

Signals = Float[Array, "*batch time"]
Spectrograms = Complex[Array, "*batch frames bins"]
Window = Float[np.ndarray, "size"]


def pad_axis(array: Array, before: int, after: int, axis: int = -1) -> jax.Array:
    """Pad one axis with zeros; a negative amount crops."""
    widths = [(0, 0, 0)] * array.ndim
    widths[axis] = (before, after, 0)
    return jax.lax.pad(array, jnp.zeros((), array.dtype), widths)


def stft(audio: Signals, window: Window, hop: int) -> Spectrograms:
    """Every whole frame of `audio`, the first starting at sample 0."""
    overlap, hops = len(window) // hop, audio.shape[-1] // hop
    # Slices of a reshape, because a gather's gradient is a slow scatter.
    rows = audio[..., : hops * hop].reshape(*audio.shape[:-1], hops, hop)
    frames = jnp.concatenate([rows[..., i : hops - overlap + 1 + i, :] for i in range(overlap)], axis=-1)
    return jnp.fft.rfft(frames * window)


def istft(spectrogram: Spectrograms, window: Window, hop: int) -> Signals:
    """The least-squares inverse of `stft`."""
    overlap = len(window) // hop
    parts = jnp.split(jnp.fft.irfft(spectrogram, len(window)) * window, overlap, axis=-1)
    rows = sum(pad_axis(part, i, overlap - 1 - i, axis=-2) for i, part in enumerate(parts))
    count = spectrogram.shape[-2]
    weight = np.zeros((count + overlap - 1, hop), np.float32)
    for i, part in enumerate(np.split(window**2, overlap)):
        weight[i : i + count] += part
    return jnp.divide(rows, np.maximum(weight, 1e-8)).reshape(*spectrogram.shape[:-2], -1)
