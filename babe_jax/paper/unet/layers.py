"""The parts of the CQT U-Net. Features are [frequency, time, channel], low frequencies first.

Parameters are named after those in the authors' checkpoints; those of a block's layers are stacked on a first axis.
"""

import functools
import math

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax.nn.initializers import Initializer

from babe_jax.paper.unet.activation import activate
from babe_jax.paper.unet.convolution import convolve_natively, convolve_on_cpu, project
from babe_jax.paper.unet.recompute import recomputed


def _uniform(variance: float, layer_axis: int | tuple[()] = ()) -> Initializer:
    return nn.initializers.variance_scaling(variance, "fan_in", "uniform", batch_axis=layer_axis)


KERNEL_INIT = _uniform(1 / 3)


def merge(a: jax.Array, b: jax.Array) -> jax.Array:
    """The sum that keeps the variance of two independent terms."""
    return (a + b) * math.sqrt(0.5)


class NoiseEmbedding(nn.Module):
    """Random Fourier features of the noise level, through three dense layers."""

    width: int

    @nn.compact
    def __call__(self, c_noise: jax.Array) -> jax.Array:
        frequencies = jax.lax.stop_gradient(self.param("RFF_freq", nn.initializers.normal(16.0), (32,)))
        angles = 2 * math.pi * c_noise * frequencies
        h = jnp.concatenate([jnp.sin(angles), jnp.cos(angles)])
        for i, width in enumerate((128, 256, self.width)):
            h = nn.relu(nn.Dense(width, kernel_init=KERNEL_INIT, precision="highest", name=f"MLP_{i}")(h))
        return h


class Block(nn.Module):
    """`depth` gated residual layers of `width` channels, whose dilation along frequency doubles each time."""

    width: int
    outputs: int
    depth: int = 1
    kernel: tuple[int, int] = (1, 1)
    dtype: str = "float32"
    remat: bool = False
    precision: str = "highest"

    @nn.compact
    def __call__(self, x: jax.Array, embedding: jax.Array) -> jax.Array:
        rows, frames, _ = x.shape
        x = x.reshape(rows * frames, -1)
        gamma = self.param("norm_gamma", nn.initializers.ones, (self.depth, self.width))
        kernels = self.param("H_weight", _uniform(1 / 3, 0), (self.depth, *self.kernel, self.width, self.width))
        gains = gamma * (1 + self._modulation("affine", 1 / 3, embedding))
        # Gating the kernel in place of its output leaves the backward pass one large array less to keep.
        kernels = kernels * self._modulation("gate", 1e-14, embedding)[:, None, None, None]
        h = self._project("proj_in", x, self.width)
        if not self.is_initializing():  # The layers keep the shape and add no weights, but are slow to trace.
            layers = functools.partial(_layers, frames=frames, dtype=self.dtype, precision=self.precision)
            h = (recomputed(layers) if self.remat else layers)(h, gains, kernels)
        y = merge(self._project("proj_out", h, self.outputs), self._project("res_conv", x, self.outputs))
        return y.reshape(rows, frames, -1)

    def _modulation(self, name: str, variance: float, embedding: jax.Array) -> jax.Array:
        weight = self.param(f"{name}_weight", _uniform(variance, 0), (self.depth, len(embedding), self.width))
        bias = self.param(f"{name}_bias", nn.initializers.zeros, (self.depth, self.width))
        return (embedding[:, None] * weight).sum(axis=1) + bias

    def _project(self, name: str, x: jax.Array, width: int) -> jax.Array:
        if x.shape[-1] == width:
            return x
        return project(x, self.param(name, KERNEL_INIT, (1, 1, x.shape[-1], width))[0, 0], self.dtype, self.precision)


@functools.partial(jax.jit, static_argnames=("frames", "dtype", "precision"))
def _layers(h: jax.Array, gains: jax.Array, kernels: jax.Array, frames: int, dtype: str, precision: str) -> jax.Array:
    if kernels.shape[:3] == (1, 1, 1):
        return merge(h, project(activate(h, gains[0]), kernels[0, 0, 0], dtype, precision))
    cpu = functools.partial(scanned_layers, frames=frames, dtype=dtype)
    default = functools.partial(unrolled_layers, frames=frames, dtype=dtype, precision=precision)
    return jax.lax.platform_dependent(h, gains, kernels, cpu=cpu, default=default)


def scanned_layers(h: jax.Array, gains: jax.Array, kernels: jax.Array, frames: int, dtype: str) -> jax.Array:
    """For CPUs, where a block then compiles once however deep it is."""

    def layer(h: jax.Array, inputs: tuple[jax.Array, ...]) -> tuple[jax.Array, None]:
        dilation, gain, kernel = inputs
        return merge(h, convolve_on_cpu(activate(h, gain), kernel, dilation, frames, dtype)), None

    return jax.lax.scan(layer, h, (1 << jnp.arange(len(kernels)), gains, kernels))[0]


def unrolled_layers(
    h: jax.Array, gains: jax.Array, kernels: jax.Array, frames: int, dtype: str, precision: str = "highest"
) -> jax.Array:
    """For accelerators, whose own convolutions need a fixed dilation."""
    h = h.reshape(-1, frames, h.shape[-1])
    for i, (gain, kernel) in enumerate(zip(gains, kernels, strict=True)):
        h = merge(h, convolve_natively(activate(h, gain), kernel, 2**i, dtype, precision))
    return h.reshape(-1, h.shape[-1])
