"""What the compact network sees: fixed functions of a spectrogram in units of the noise, blind to overall phase.

Complex values travel as [2, frame, bin] real arrays, because XLA does not vectorise complex arithmetic on CPUs.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Float

from babe_jax.dsp.averages import averager
from babe_jax.dsp.shapes import Array, Audio
from babe_jax.dsp.stft import centred_istft, centred_stft, hann, pad_axis

LAGS = (-4, -2, 2, 4)

Parts = Float[Array, "2 *frames_and_bins"]
Values = Float[Array, "*frames_and_bins"]


def analyse(audio: Audio, size: int) -> Parts:
    """A spectrogram without the Nyquist bin, scaled so that unit white noise has unit power."""
    spectrogram = centred_stft(audio, hann(size), size // 4)[:, :-1]
    return jnp.stack([spectrogram.real, spectrogram.imag]) * (0.375 * size) ** -0.5


def synthesise(parts: Parts, length: int) -> Audio:
    size = 2 * parts.shape[-1]
    parts = pad_axis(parts * (0.375 * size) ** 0.5, 0, 1)
    return centred_istft(jax.lax.complex(parts[0], parts[1]), hann(size), size // 4, length)


def power(parts: Parts) -> Values:
    return parts[0] ** 2 + parts[1] ** 2


def limit(parts: Parts) -> Parts:
    """Keep small values and hold large ones to twice the noise, which no correction should exceed."""
    return parts * jax.lax.rsqrt(1 + power(parts) / 4)


def shift(array: Array, lag: int, axis: int = 0) -> jax.Array:
    """result[i] = array[i + lag], and zero beyond the ends."""
    return pad_axis(array, -lag, lag, axis)


def average_frames(array: Array, first: int, last: int) -> jax.Array:
    return averager(len(array), first, last) @ array


def _times(a: Parts, b: Parts, conjugate: bool = False) -> Parts:
    imag = -b[1] if conjugate else b[1]
    return jnp.stack([a[0] * b[0] - a[1] * imag, a[0] * imag + a[1] * b[0]])


def aligned_neighbours(parts: Parts) -> list[Parts]:
    """The frames at `LAGS`, turned by each bin's measured phase advance.

    A steady partial then has the same value in all of them, while noise does not.
    """
    turned = _times(shift(parts, 1, 1), shift(parts, -1, 1), conjugate=True)
    # One matmul for each part, since a batched one would be transposed.
    advance = jnp.stack([average_frames(part, -4, 4) for part in turned])
    by_two = advance * jax.lax.rsqrt(power(advance) + 0.1)
    turn = {2: by_two, 4: _times(by_two, by_two)}
    return [_times(shift(parts, lag, 1), turn[abs(lag)], conjugate=lag > 0) for lag in LAGS]


def log_powers(parts: Parts, neighbours: list[Parts]) -> list[Values]:
    """Log power now, around now, before, after, and of what holds steady."""
    now = power(parts)
    steady = power(sum(neighbours, parts) / (len(LAGS) + 1))
    powers = [now, average_frames(now, -2, 2), average_frames(now, -9, 0), average_frames(now, 0, 9), 2 * steady]
    return [jnp.log(p + 0.5) for p in powers]
