"""Matmuls with float32 results, in the forms for which XLA has fast CPU kernels."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike


def _rounded(a: jax.Array, b: jax.Array) -> jax.Array:
    return jnp.dot(
        a.astype(jnp.bfloat16), b.astype(jnp.bfloat16), precision="default", preferred_element_type=jnp.float32
    )


@jax.custom_vjp
def _bfloat16_product(rows: jax.Array, matrix: jax.Array) -> jax.Array:
    return _rounded(rows, matrix)


def _backward(saved: tuple[jax.Array, jax.Array], cotangent: jax.Array) -> tuple[jax.Array, jax.Array]:
    rows, matrix = saved
    # The bfloat16 kernel is only fast without transposes. A flattened copy keeps XLA from folding this one in.
    flat = jax.lax.optimization_barrier(matrix.T.astype(jnp.bfloat16).ravel())
    return _rounded(cotangent, flat.reshape(matrix.shape[::-1])), rows.T @ cotangent


_bfloat16_product.defvjp(lambda rows, matrix: (_rounded(rows, matrix), (rows, matrix)), _backward)


def product(inputs: jax.Array, matrix: ArrayLike, dtype: str) -> jax.Array:
    """inputs @ matrix, with the factors rounded to `dtype`."""
    rows, matrix = inputs.reshape(-1, inputs.shape[-1]), jnp.asarray(matrix)
    result = _bfloat16_product(rows, matrix) if dtype == "bfloat16" else rows @ matrix
    return result.reshape(*inputs.shape[:-1], -1)


class Linear(nn.Module):
    """A dense layer without bias, whose initial weights multiply the variance by `variance`."""

    width: int
    dtype: str
    variance: float = 1.0

    @nn.compact
    def __call__(self, inputs: jax.Array) -> jax.Array:
        initial = nn.initializers.normal((self.variance / inputs.shape[-1]) ** 0.5)
        if self.has_variable("params", "kernel"):
            # Flax traces the initialiser anyway, to check the shape. A random one would take a third of all tracing.
            initial = nn.initializers.zeros
        return product(inputs, self.param("kernel", initial, (inputs.shape[-1], self.width)), self.dtype)
