"""The U-Net's linear operations: float32 in and out, with matmuls in `dtype` and at `precision`."""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from babe_jax.dsp.shapes import Array
from babe_jax.dsp.stft import pad_axis
from babe_jax.networks.base import PRECISIONS
from babe_jax.paper.unet import winograd

KERNEL = (5, 3)

Kernel = Float[Array, "5 3 inputs outputs"]


def project(
    x: Float[Array, "*places inputs"], matrix: Float[Array, "inputs outputs"], dtype: str, precision: str = "highest"
) -> Float[Array, "*places outputs"]:
    """A 1×1 convolution."""
    x, matrix = x.astype(dtype), matrix.astype(dtype)
    return jnp.matmul(x, matrix, precision=_precision(dtype, precision)).astype(jnp.float32)


def convolve_natively(
    x: Float[Array, "bands frames inputs"], kernel: Kernel, dilation: int, dtype: str, precision: str = "highest"
) -> Float[Array, "bands frames outputs"]:
    """XLA's convolution, dilated along frequency and padded with zeros."""
    convolve = functools.partial(jax.lax.conv_general_dilated, padding="SAME", precision=_precision(dtype, precision))

    def whole(x: Array, kernel: Array) -> Array:
        axes = "NHWC", "HWIO", "NHWC"
        return convolve(x[None], kernel, (1, 1), rhs_dilation=(dilation, 1), dimension_numbers=axes)[0].astype(
            "float32"
        )

    def by_taps(x: Array, kernel: Array) -> Array:
        """A TPU tiles the batch and the channels, and would copy a batch of one into another layout and back.

        So the frames are the batch, and each tap along time has a convolution along frequency.
        """
        along = functools.partial(convolve, rhs_dilation=(dilation,), dimension_numbers=("HNC", "HIO", "HNC"))
        taps = (along(pad_axis(x, -lag, lag, 1), kernel[:, lag + 1], (1,)) for lag in (-1, 0, 1))
        return functools.reduce(jnp.add, (tap.astype("float32") for tap in taps))

    return jax.lax.platform_dependent(x.astype(dtype), kernel.astype(dtype), tpu=by_taps, default=whole)


def convolve_on_cpu(
    x: Float[Array, "places inputs"], kernel: Kernel, dilation: Int[Array, ""], frames: int, dtype: str
) -> Float[Array, "places outputs"]:
    """The same for flattened bands and frames, and a traced dilation.

    Winograd's transforms would magnify the error of bfloat16 matmuls, so this computes in float32 either way,
    and rounds where an accelerator would.
    """
    return _round(winograd.convolve(_round(x, dtype), _round(kernel, dtype), dilation, frames), dtype)


def _precision(dtype: str, precision: str) -> str:
    return PRECISIONS[precision] if dtype == "float32" else "default"


def _round(x: Array, dtype: str) -> Array:
    info = jnp.finfo(dtype)
    return x if dtype == "float32" else jax.lax.reduce_precision(x, info.nexp, info.nmant)
