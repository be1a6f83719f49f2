"""The U-Net's resampling along time."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
from jaxtyping import Float

from babe_jax.dsp.shapes import Array

TAPS = np.array([-3, -9, 29, 111, 111, 29, -9, -3], np.float32) / 256


def halve_time(x: Float[Array, "bands frames channels"]) -> Float[Array, "bands frames//2 channels"]:
    """Pad by reflection, filter, and keep every second frame."""
    return _resample(x, x.shape[1], x.shape[1] // 2, False)


def double_time(x: Float[Array, "bands frames channels"]) -> Float[Array, "bands 2*frames channels"]:
    """Pad by reflection, insert zeros, and filter. The gain is ½, which the published weights expect."""
    return _resample(x, x.shape[1], 2 * x.shape[1], False)


@functools.lru_cache(maxsize=64)
def _table(before: int, after: int, transposed: bool) -> tuple[np.ndarray, np.ndarray]:
    """The input frames that make up each output frame, and their weights; both [term, output frame]."""
    if after < before:
        frame, tap = np.mgrid[:after, : len(TAPS)].reshape(2, -1)
        source = np.pad(np.arange(before), 3, "reflect")[2 * frame + tap]
    else:
        frame, term = np.mgrid[:after, : len(TAPS) // 2].reshape(2, -1)
        tap, source = 2 * term + frame % 2, np.pad(np.arange(before), 2, "reflect")[(frame + 1) // 2 + term]
    matrix = scipy.sparse.coo_array((TAPS[tap], (frame, source)), (after, before))
    rows = (matrix.T if transposed else matrix).tocsr().tolil()
    terms = max(map(len, rows.rows))
    sources, weights = ([row + [0] * (terms - len(row)) for row in part] for part in (rows.rows, rows.data))
    return np.array(sources, np.int32).T, np.array(weights, np.float32).T


# The transpose is the same kind of sum. Left to autodiff it is a scatter or a pad for each tap, slow to compile.
@functools.partial(jax.custom_vjp, nondiff_argnums=(1, 2, 3))
@functools.partial(jax.jit, static_argnums=(1, 2, 3))
def _resample(x: Array, before: int, after: int, transposed: bool) -> jax.Array:
    sources, weights = _table(before, after, transposed)

    def by_gathers(x: Array) -> jax.Array:
        terms = [w[:, None] * jnp.take(x, s, axis=1, mode="clip") for s, w in zip(sources, weights, strict=True)]
        return functools.reduce(jnp.add, terms)

    def by_matmul(x: Array) -> jax.Array:
        matrix = (weights[..., None] * jax.nn.one_hot(sources, x.shape[1], dtype=x.dtype)).sum(axis=0)
        return jnp.einsum("ut,ftc->fuc", matrix, x, precision="highest")

    return jax.lax.platform_dependent(x, tpu=by_matmul, default=by_gathers)


def _forward(x: Array, before: int, after: int, transposed: bool) -> tuple[jax.Array, None]:
    return _resample(x, before, after, transposed), None


def _backward(before: int, after: int, transposed: bool, _: None, cotangent: Array) -> tuple[jax.Array]:
    return (_resample(cotangent, before, after, not transposed),)


_resample.defvjp(_forward, _backward)
