"""Time a JAX function, and measure the machine's rate of float32 matmuls."""

import time
from typing import Any

import jax
import jax.numpy as jnp


def timed(function: Any, *arguments: Any, runs: int = 1) -> tuple[float, float, Any]:
    """The seconds to compile, those of the quickest run, and the result."""
    start = time.perf_counter()
    program, times = jax.jit(function).lower(*arguments).compile(), []
    compiling = time.perf_counter() - start
    for _ in range(runs):
        start = time.perf_counter()
        result = jax.block_until_ready(program(*arguments))
        times.append(time.perf_counter() - start)
    return compiling, min(times), result


def matmul_rate() -> float:
    matrices = [jnp.ones((size, size)) for size in (1024, 2048, 3072)]
    return max(2 * len(matrix) ** 3 / timed(jnp.matmul, matrix, matrix, runs=3)[1] for matrix in matrices)
