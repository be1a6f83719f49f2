"""The U-Net's linear operations: float32 in and out, with matmuls in `dtype` and at `precision`."""

import jax
import jax.numpy as jnp

from babe_jax.networks.base import PRECISIONS
from babe_jax.networks.unet import winograd

KERNEL = (5, 3)


def project(x: jax.Array, matrix: jax.Array, dtype: str, precision: str = "highest") -> jax.Array:
    """A 1×1 convolution of [..., in] with an [in, out] matrix."""
    x, matrix = x.astype(dtype), matrix.astype(dtype)
    return jnp.matmul(x, matrix, precision=_precision(dtype, precision)).astype(jnp.float32)


def convolve_natively(
    x: jax.Array, kernel: jax.Array, dilation: int, dtype: str, precision: str = "highest"
) -> jax.Array:
    """XLA's convolution of [frequency, time, in], dilated along frequency and padded with zeros."""
    return jax.lax.conv_general_dilated(
        x[None].astype(dtype),
        kernel.astype(dtype),
        window_strides=(1, 1),
        padding="SAME",
        rhs_dilation=(dilation, 1),
        dimension_numbers=("NHWC", "HWIO", "NHWC"),
        precision=_precision(dtype, precision),
    )[0].astype(jnp.float32)


def convolve_on_cpu(x: jax.Array, kernel: jax.Array, dilation: jax.Array, frames: int, dtype: str) -> jax.Array:
    """The same for [frequency·frames, in] and a traced dilation.

    Winograd's transforms would magnify the error of bfloat16 matmuls, so this computes in float32 either way,
    and rounds where an accelerator would.
    """
    return _round(winograd.convolve(_round(x, dtype), _round(kernel, dtype), dilation, frames), dtype)


def _precision(dtype: str, precision: str) -> str:
    return PRECISIONS[precision] if dtype == "float32" else "default"


def _round(x: jax.Array, dtype: str) -> jax.Array:
    info = jnp.finfo(dtype)
    return x if dtype == "float32" else jax.lax.reduce_precision(x, info.nexp, info.nmant)
