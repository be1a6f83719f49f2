"""The spectrogram on which the networks and the fast samplers work, in JAX. `dsp.frames` has the one in NumPy.

Complex values travel as [2, frame, bin] real arrays, because XLA does not vectorise complex arithmetic on CPUs.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from babe_jax.dsp.shapes import Array, Audio
from babe_jax.dsp.stft import istft, pad_axis, stft
from babe_jax.dsp.windows import hann

Parts = Float[Array, "2 *frames_and_bins"]
Values = Float[Array, "*frames_and_bins"]


def analyse(audio: Audio, size: int) -> Parts:
    """One frame for each started quarter of `size`, centred on it, without the Nyquist bin.

    Unit white noise has unit power in each bin.
    """
    hop, margin = size // 4, 3 * size // 8
    spectrogram = stft(pad_axis(audio, margin, margin + -len(audio) % hop), hann(size), hop)[:, :-1]
    return jnp.stack([spectrogram.real, spectrogram.imag]) * (0.375 * size) ** -0.5


def synthesise(parts: Parts, length: int) -> Audio:
    size = 2 * parts.shape[-1]
    parts = pad_axis(parts * (0.375 * size) ** 0.5, 0, 1)
    return istft(jax.lax.complex(parts[0], parts[1]), hann(size), size // 4)[3 * size // 8 :][:length]


def power(parts: Parts) -> Values:
    return parts[0] ** 2 + parts[1] ** 2


def shift(array: Array, lag: int, axis: int = 0) -> jax.Array:
    """result[i] = array[i + lag], and zero beyond the ends."""
    return pad_axis(array, -lag, lag, axis)


def smooth(values: Array, count: int, axis: int) -> jax.Array:
    """The mean over an odd number of neighbours, or over as many as there are."""
    index, half = np.arange(values.shape[axis]), count // 2
    share = 1 / (1 + np.minimum(index, half) + np.minimum(index[::-1], half))
    # The barriers keep XLA from computing the values again for each neighbour, and the mean again for each use.
    values = jax.lax.optimization_barrier(values)
    total = sum(shift(values, lag, axis) for lag in range(-half, half + 1))
    shape = [-1 if each == axis % values.ndim else 1 for each in range(values.ndim)]
    return jax.lax.optimization_barrier(total * jnp.asarray(share, values.dtype).reshape(shape))
