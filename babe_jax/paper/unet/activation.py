"""The U-Net's norm and GELU, as one step whose backward pass keeps nothing large but its input."""

import math

import jax
import jax.numpy as jnp

GROUPS = 8
_EPSILON = 1e-7


@jax.custom_vjp
def activate(h: jax.Array, gain: jax.Array) -> jax.Array:
    """gelu(h·gain / std) for [..., channels]. The mean of a group of channels is not removed."""
    return _activate(h, gain)[0]


@jax.jit
def _activate(h: jax.Array, gain: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    count = h.size / GROUPS
    mean = _pool(_total(h)) / count
    std = jnp.sqrt(_pool(_total(jnp.square(h - mean))) / (count - 1))
    z = h * (gain / (std + _EPSILON))
    return z * _normal_cdf(z), mean, std


def _forward(h: jax.Array, gain: jax.Array) -> tuple[jax.Array, tuple]:
    result, mean, std = _activate(h, gain)
    return result, (h, gain, mean, std)


@jax.jit
def _backward(saved: tuple, cotangent: jax.Array) -> tuple[jax.Array, jax.Array]:
    h, gain, mean, std = saved
    inverse = 1 / (std + _EPSILON)
    z = h * (gain * inverse)
    d_z = cotangent * (_normal_cdf(z) + z * jnp.exp(-0.5 * z * z) / math.sqrt(2 * math.pi))
    d_gain = _total(d_z * h) * inverse
    d_std = -_pool(d_gain * gain) * inverse
    # Digital silence has no variance, and the square root no slope there.
    slope = jnp.where(std > 0, d_std / (std * (h.size / GROUPS - 1)), 0)
    return d_z * (gain * inverse) + (h - mean) * slope, d_gain


activate.defvjp(_forward, _backward)


def _total(values: jax.Array) -> jax.Array:
    return values.sum(axis=tuple(range(values.ndim - 1)))


def _pool(values: jax.Array) -> jax.Array:
    """Give each channel the sum over its group."""
    groups = values.reshape(GROUPS, -1)
    return jnp.broadcast_to(groups.sum(axis=1, keepdims=True), groups.shape).ravel()


def _normal_cdf(z: jax.Array) -> jax.Array:
    return 0.5 + 0.5 * jax.lax.erf(z * math.sqrt(0.5))
