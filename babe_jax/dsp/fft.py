"""Real FFTs of whole segments, at any length, on any platform.

For TPU, XLA turns an FFT of 184 184 samples into one dense matrix of over 100 GB. There, a length that is not
a power of two goes through two matrix stages, or through Bluestein's algorithm if it has no suitable factors.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float

from babe_jax.dsp.shapes import Array

_LARGEST_STAGE = 2048


def rfft(x: Float[Array, "*batch time"]) -> Complex[Array, "*batch time//2+1"]:
    """`jnp.fft.rfft` along the last axis."""
    if _is_power_of_two(x.shape[-1]):
        return jnp.fft.rfft(x)
    return jax.lax.platform_dependent(x, tpu=_tpu_rfft, default=jnp.fft.rfft)


def irfft(spectrum: Complex[Array, "*batch bins"], n: int) -> Float[Array, "*batch {n}"]:
    """`jnp.fft.irfft` along the last axis, from n // 2 + 1 bins to n samples."""
    if spectrum.shape[-1] != n // 2 + 1:
        raise ValueError(f"{n} samples need {n // 2 + 1} bins, not {spectrum.shape[-1]}")
    if _is_power_of_two(n):
        return jnp.fft.irfft(spectrum, n)
    return jax.lax.platform_dependent(spectrum, tpu=lambda s: _tpu_irfft(s, n), default=lambda s: jnp.fft.irfft(s, n))


def _is_power_of_two(n: int) -> bool:
    return n & (n - 1) == 0


@jax.jit
def _tpu_rfft(x: Array) -> jax.Array:
    return _dft(x)[..., : x.shape[-1] // 2 + 1]


@functools.partial(jax.jit, static_argnums=1)
def _tpu_irfft(spectrum: Array, n: int) -> jax.Array:
    # Every bin but DC and Nyquist also stands for its mirror image.
    bins = np.arange(n // 2 + 1)
    weight = np.where((bins == 0) | (2 * bins == n), 1 / n, 2 / n).astype(spectrum.real.dtype)
    padding = [(0, 0)] * (spectrum.ndim - 1) + [(0, n - len(bins))]
    return _dft(jnp.pad(jnp.conj(spectrum) * weight, padding)).real


def _dft(x: Array) -> jax.Array:
    n = x.shape[-1]
    x = x.astype(jnp.result_type(x, jnp.complex64))
    rows = next(k for k in range(math.isqrt(n), 0, -1) if n % k == 0)
    return _two_stages(x, rows, n // rows) if n // rows <= _LARGEST_STAGE else _bluestein(x)


def _two_stages(x: Array, rows: int, columns: int) -> jax.Array:
    """One Cooley-Tukey split. The default precision would round the matmuls' inputs to bfloat16."""
    grid = x.reshape(*x.shape[:-1], rows, columns)
    grid = jnp.einsum("kr,...rc->...kc", _roots(rows, rows, rows).astype(x.dtype), grid, precision="highest")
    grid = grid * _roots(rows, columns, rows * columns).astype(x.dtype)
    grid = jnp.einsum("lc,...kc->...lk", _roots(columns, columns, columns).astype(x.dtype), grid, precision="highest")
    return grid.reshape(x.shape)


@functools.lru_cache(maxsize=12)
def _roots(rows: int, columns: int, n: int) -> np.ndarray:
    return np.exp(-2j * np.pi / n * (np.outer(np.arange(rows), np.arange(columns)) % n))


def _bluestein(x: Array) -> jax.Array:
    """The DFT as a convolution with a chirp, through FFTs whose length is a power of two."""
    n = x.shape[-1]
    size = 1 << (2 * n - 2).bit_length()
    chirp = np.exp(-1j * np.pi / n * (np.arange(n, dtype=np.int64) ** 2 % (2 * n)))
    kernel = np.fft.fft(np.concatenate([chirp, np.zeros(size - 2 * n + 1), chirp[:0:-1]]).conj()).astype(x.dtype)
    chirp = chirp.astype(x.dtype)
    return jnp.fft.ifft(jnp.fft.fft(x * chirp, size) * kernel)[..., :n] * chirp
