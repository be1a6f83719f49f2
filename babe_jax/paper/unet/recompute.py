"""Rematerialisation that saves memory on a CPU too.

With `jax.checkpoint`, XLA's CPU compiler sets aside the buffers of every recomputed loop before the backward pass
begins, and nothing is saved. Those inside a conditional live only while it runs.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp


def recomputed(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """`function` of arrays, with a backward pass that keeps only those arrays."""

    def forward(*primals: Any) -> tuple[jax.Array, tuple]:
        values = [primal.value for primal in primals]
        return function(*values), (values, {i: p.value for i, p in enumerate(primals) if p.perturbed})

    def backward(saved: tuple, cotangent: jax.Array) -> tuple[jax.Array | None, ...]:
        values, varied = saved

        def again(varied: dict[int, jax.Array]) -> jax.Array:
            return function(*(varied.get(i, value) for i, value in enumerate(values)))

        gradients = jax.lax.cond(
            jax.lax.optimization_barrier(True),
            lambda: jax.vjp(again, varied)[1](cotangent)[0],
            lambda: jax.tree.map(jnp.zeros_like, varied),
        )
        return tuple(gradients.get(i) for i in range(len(values)))

    wrapped = jax.custom_vjp(lambda *arrays: function(*arrays))
    wrapped.defvjp(forward, backward, symbolic_zeros=True)
    return wrapped
