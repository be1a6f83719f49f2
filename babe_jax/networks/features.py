"""Fixed functions of a spectrogram in units of its noise, which do not depend on the overall phase."""

import jax
import jax.numpy as jnp

from babe_jax.dsp.averages import averager
from babe_jax.dsp.shapes import Array
from babe_jax.dsp.spectrogram import Parts, power, shift

LAGS = (-4, -2, 2, 4)


def limit(parts: Parts) -> Parts:
    """Keep small values and hold large ones to twice the noise, which no correction should exceed."""
    return parts * jax.lax.rsqrt(1 + power(parts) / 4)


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
