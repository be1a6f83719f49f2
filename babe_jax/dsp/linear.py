"""Linear systems, which a CPU solves one after another under `vmap`. Accelerators solve them as a batch.

On a CPU, jaxlib's batched LAPACK calls wait on the thread pool from one of its own threads. As many programs at once
as there are threads, under `pmap` or from Python threads, then hang for good. A call with one matrix never waits.
"""

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jax.typing import ArrayLike
from jaxtyping import Float

from babe_jax.dsp.shapes import Array

Matrix = Float[Array, "size size"]
Columns = Float[Array, "size *columns"]


def solve(matrix: Float[ArrayLike, "size size"], columns: Float[ArrayLike, " size *columns"]) -> Columns:
    return jax.lax.platform_dependent(matrix, columns, cpu=sequential_vmap(jnp.linalg.solve), default=jnp.linalg.solve)


def solve_positive(matrix: Matrix, columns: Columns) -> tuple[Columns, Float[Array, ""]]:
    """The solution for a positive definite matrix, and the logarithm of its determinant."""
    return jax.lax.platform_dependent(matrix, columns, cpu=sequential_vmap(_by_cholesky), default=_by_cholesky)


def _by_cholesky(matrix: Matrix, columns: Columns) -> tuple[jax.Array, jax.Array]:
    factor = jnp.linalg.cholesky(matrix)
    return jax.scipy.linalg.cho_solve((factor, True), columns), 2 * jnp.log(jnp.diag(factor)).sum()
