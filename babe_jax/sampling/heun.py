"""EDM's stochastic Heun sampler."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

State = TypeVar("State")
Slope = Callable[[jax.Array, jax.Array, State], tuple[jax.Array, State]]
"""(x, σ, state) to dx/dσ and the next state."""


def heun(
    slope: Slope[State], x: jax.Array, state: State, sigmas: jax.Array, key: jax.Array, churn: float
) -> tuple[jax.Array, State, State]:
    """Follow `slope` from sigmas[0] to sigmas[-1] = 0.

    Returns x, the last state, and the states after each step's first evaluation, stacked.
    """
    steps = len(sigmas) - 1
    growth = 1 + jnp.minimum(churn / (steps + 1), 2**0.5 - 1)

    def step(index: jax.Array, carry: tuple[jax.Array, State, State]) -> tuple[jax.Array, State, State]:
        x, state, trace = carry
        sigma, target = growth * sigmas[index], sigmas[index + 1]
        x += sigmas[index] * jnp.sqrt(growth**2 - 1) * jax.random.normal(jax.random.fold_in(key, index), x.shape)

        def evaluate(stage: jax.Array, inner: tuple[jax.Array, State, State]) -> tuple[jax.Array, State, State]:
            mean, state, first = inner
            new, state = slope(x + (target - sigma) * mean, jnp.where(stage == 0, sigma, target), state)
            first = jax.tree.map(lambda now, then: jnp.where(stage == 0, now, then), state, first)
            return mean + (new - mean) / (stage + 1), state, first

        # Both stages share one loop, so the network is compiled once. The last step is Euler's.
        stages = jnp.where(index < steps - 1, 2, 1)
        mean, state, first = jax.lax.fori_loop(0, stages, evaluate, (jnp.zeros_like(x), state, state))
        return x + (target - sigma) * mean, state, jax.tree.map(lambda rows, row: rows.at[index].set(row), trace, first)

    trace: Any = jax.tree.map(lambda leaf: jnp.zeros((steps, *leaf.shape), leaf.dtype), state)
    return jax.lax.fori_loop(0, steps, step, (x, state, trace))
