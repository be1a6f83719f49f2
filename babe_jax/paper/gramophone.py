"""The two-stage U-Net that removes a record's noise (Moliner and Välimäki, ICASSP 2022).

Features are [frame, bin, channel], and kernels [frame, bin, in, out].
"""

import functools
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import stft
from babe_jax.dsp.windows import hamming
from babe_jax.errors import BabeError
from babe_jax.networks.base import PRECISIONS

SAMPLE_RATE = 22050
WINDOW, HOP = 1024, 256
BINS = WINDOW // 2 + 1
PAPER_WIDTHS = (64, 64, 64, 128, 128, 256, 512)
MOST_LEVELS = 9

_INITIAL = nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform")


def to_spectrogram(audio: jax.Array) -> jax.Array:
    """[time] as [frame, bin, re/im]."""
    spectra = stft.stft(audio, hamming(WINDOW), HOP)
    return jnp.stack([spectra.real, spectra.imag], -1)


def to_audio(spectrogram: jax.Array) -> jax.Array:
    return stft.istft(spectrogram[..., 0] + 1j * spectrogram[..., 1], hamming(WINDOW), HOP)


def frequency_code() -> np.ndarray:
    """[bin, 10]: tells the convolutions where in the spectrum they are."""
    return np.cos(np.pi * np.outer(np.linspace(0, 1, BINS), 2.0 ** np.arange(10))).astype(np.float32)


class _Arithmetic(NamedTuple):
    dtype: str = "float32"
    precision: str = "highest"


_EXACT = _Arithmetic()


def _convolve(x: jax.Array, kernel: jax.Array, arithmetic: _Arithmetic) -> jax.Array:
    """Without padding. A CPU computes in float32 whatever it is asked for, since that is its fastest."""
    return jax.lax.platform_dependent(
        x, kernel, cpu=_on_cpu, default=functools.partial(_natively, arithmetic=arithmetic)
    )


def _natively(x: jax.Array, kernel: jax.Array, arithmetic: _Arithmetic = _EXACT) -> jax.Array:
    dtype, precision = arithmetic
    return jax.lax.conv_general_dilated(
        x[None].astype(dtype),
        kernel.astype(dtype),
        (1, 1),
        "VALID",
        dimension_numbers=("NHWC", "HWIO", "NHWC"),
        precision=PRECISIONS[precision] if dtype == "float32" else "default",
    )[0].astype(jnp.float32)


@jax.custom_vjp
def _on_cpu(x: jax.Array, kernel: jax.Array) -> jax.Array:
    return _natively(x, kernel)


def _backward(saved: tuple[jax.Array, jax.Array], cotangent: jax.Array) -> tuple[jax.Array, jax.Array]:
    """A plain convolution and matmuls: XLA has no fast CPU kernels for the forms that JAX would derive."""
    x, kernel = saved
    size, (frames, bins, width) = len(kernel), cotangent.shape
    patches = jnp.concatenate([x[:, j : j + bins] for j in range(size)], -1).reshape(len(x) * bins, -1)
    rows = [patches[i * bins : (i + frames) * bins].T @ cotangent.reshape(-1, width) for i in range(size)]
    flipped = kernel[::-1, ::-1].swapaxes(2, 3)
    return _natively(_pad(cotangent, size - 1, "constant"), flipped), jnp.stack(rows).reshape(kernel.shape)


_on_cpu.defvjp(lambda x, kernel: (_natively(x, kernel), (x, kernel)), _backward)


def _fold(x: jax.Array) -> jax.Array:
    """Each whole 2×2 square of the first two axes becomes one place, with four times the third axis."""
    rows, columns, rest = len(x) // 2, x.shape[1] // 2, x.shape[3:]
    squares = x[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2, -1, *rest)
    return squares.swapaxes(1, 2).reshape(rows, columns, -1, *rest)


def _pad(x: jax.Array, amount: int, mode: str) -> jax.Array:
    return jnp.pad(x, ((amount, amount), (amount, amount), (0, 0)), mode)


def _crop(x: jax.Array, like: jax.Array) -> jax.Array:
    top, left = ((x.shape[axis] - like.shape[axis]) // 2 for axis in (0, 1))
    return x[top : top + like.shape[0], left : left + like.shape[1]]


class _Convolution(nn.Module):
    width: int
    size: int
    arithmetic: _Arithmetic
    halve: bool = False
    """A stride of 2."""

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        kernel = self.param("kernel", _INITIAL, (self.size, self.size, x.shape[-1], self.width))
        bias = self.param("bias", nn.initializers.zeros, (self.width,))
        x = _pad(x, self.size // 2, "reflect")
        return (
            _convolve(_fold(x), _fold(kernel), self.arithmetic) if self.halve else _convolve(x, kernel, self.arithmetic)
        ) + bias


class _Transposed(nn.Module):
    """A 4×4 transposed convolution of stride 2, as four 2×2 ones: a quarter of the work of filling in zeros."""

    width: int
    arithmetic: _Arithmetic

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        kernel = self.param("kernel", _INITIAL, (4, 4, x.shape[-1], self.width))
        bias = self.param("bias", nn.initializers.zeros, (self.width,))
        phases = kernel.reshape(2, 2, 2, 2, -1, self.width)[::-1, :, ::-1].transpose(0, 2, 4, 1, 3, 5)
        y = _convolve(_pad(x, 1, "constant"), phases.reshape(2, 2, -1, 4 * self.width), self.arithmetic)
        frames, bins = y.shape[:2]
        return y.reshape(frames, bins, 2, 2, -1).swapaxes(1, 2).reshape(2 * frames, 2 * bins, -1) + bias


class _Dense(nn.Module):
    width: int
    arithmetic: _Arithmetic

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        shortcut = _Convolution(self.width, 1, self.arithmetic, name="shortcut")(x)
        for i in range(3):
            y = nn.elu(_Convolution(self.width, 3, self.arithmetic, name=f"layer_{i}")(x))
            x = jnp.concatenate([y, x], -1)
        return y + shortcut


class _Stage(nn.Module):
    widths: tuple[int, ...]
    arithmetic: _Arithmetic
    remat: bool

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        dense, skips = nn.remat(_Dense) if self.remat else _Dense, []
        for i, width in enumerate(self.widths[:-1]):
            skips.append(dense(width, self.arithmetic, name=f"encode_{i}")(x))
            x = nn.elu(_Convolution(self.widths[i + 1], 4, self.arithmetic, halve=True, name=f"down_{i}")(skips[i]))
        x = dense(self.widths[-1], self.arithmetic, name="middle")(x)
        for i, width in reversed(list(enumerate(self.widths[:-1]))):
            shortcut = _Convolution(width, 1, self.arithmetic, name=f"project_{i}")(x).repeat(2, 0).repeat(2, 1)
            x = shortcut + _crop(nn.elu(_Transposed(width, self.arithmetic, name=f"up_{i}")(x)), shortcut)
            x = dense(width, self.arithmetic, name=f"decode_{i}")(jnp.concatenate([_crop(x, skips[i]), skips[i]], -1))
        return x


class GramophoneUNet(nn.Module):
    """From a noisy spectrogram to the first stage's estimate of the clean one, and the second's."""

    widths: tuple[int, ...] = PAPER_WIDTHS
    """Channels at each resolution, finest first."""
    dtype: str = "float32"
    remat: bool = False
    precision: str = "highest"

    def __post_init__(self) -> None:
        if not 0 < len(self.widths) <= MOST_LEVELS or not all(type(n) is int and n > 0 for n in self.widths):
            raise BabeError(f"a denoiser's widths are 1 to {MOST_LEVELS} positive integers, not {self.widths!r:.80}")
        super().__post_init__()

    @nn.compact
    def __call__(self, spectrogram: jax.Array) -> tuple[jax.Array, jax.Array]:
        arithmetic = _Arithmetic(self.dtype, self.precision)

        def layer(name: str, size: int, x: jax.Array, width: int = self.widths[0]) -> jax.Array:
            return _Convolution(width, size, arithmetic, name=name)(x)

        def stage(name: str, x: jax.Array) -> jax.Array:
            return _Stage(self.widths, arithmetic, self.remat, name=name)(x)

        # Stored with the weights, as in the authors' file, but not trained.
        code = jax.lax.stop_gradient(self.param("frequency_code", lambda _: jnp.asarray(frequency_code())))
        x = jnp.concatenate([spectrogram, jnp.broadcast_to(code, (len(spectrogram), *code.shape))], -1)
        features = stage("stage_1", nn.elu(layer("input_1", 7, x)))
        first = spectrogram + layer("output_1", 3, features, 2)
        features += layer("value", 3, features) * nn.sigmoid(layer("attention", 3, first))
        features = stage("stage_2", jnp.concatenate([nn.elu(layer("input_2", 7, x)), features], -1))
        return first, layer("output_2", 3, features, 2)
