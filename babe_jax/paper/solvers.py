"""Solvers of Eq. 2, dx/dσ = (x − D(x; σ)) / σ. They know only a denoiser; guidance and data steps wrap it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from babe_jax.dsp.shapes import Audio, Scalar, Sigmas
from babe_jax.paper.edm import Denoiser

StatefulDenoiser = Callable[[jax.Array, jax.Array, Any], tuple[jax.Array, Any]]
"""(noisy audio, σ, state) to the denoised audio and the next state, such as a filter that is being fitted."""


class Solution(NamedTuple):
    audio: Audio
    state: Any
    trace: Any
    """The state after each step's first evaluation, along a new first axis."""


def heun(denoiser: Denoiser, x: Audio, sigmas: Sigmas, key: jax.Array, churn: Scalar = 0.0) -> Audio:
    """EDM's Heun sampler, from `x` at sigmas[0] down to 0. `churn` is S_churn, and `key` draws its noise."""
    return heun_with_state(lambda x, sigma, _: (denoiser(x, sigma), ()), x, (), sigmas, key, churn).audio


def heun_with_state(
    denoiser: StatefulDenoiser, x: Audio, state: Any, sigmas: Sigmas, key: jax.Array, churn: Scalar
) -> Solution:
    """`heun` for a denoiser that carries a pytree from each evaluation to the next."""
    sigmas, steps = jnp.asarray(sigmas), len(sigmas) - 1
    gamma = jnp.minimum(churn / (steps + 1), 2**0.5 - 1)

    # The loop runs over evaluations, not steps, so that the network is compiled once. Even ones begin a step and
    # predict with Euler's rule, and odd ones correct that with the mean of both slopes. The last step is Euler's.
    def evaluate(count: Any, carry: tuple) -> tuple:
        x, x_hat, d_hat, state, trace = carry
        i, predicting = count // 2, count % 2 == 0
        sigma_hat, sigma_next = (1 + gamma) * sigmas[i], sigmas[i + 1]
        fresh = sigmas[i] * jnp.sqrt((1 + gamma) ** 2 - 1) * jax.random.normal(jax.random.fold_in(key, i), x.shape)
        x, sigma = jnp.where(predicting, x + fresh, x), jnp.where(predicting, sigma_hat, sigma_next)

        denoised, state = denoiser(x, sigma, state)
        d = (x - denoised) / sigma
        predicted = x + (sigma_next - sigma_hat) * d
        corrected = x_hat + (sigma_next - sigma_hat) * (d_hat + d) / 2

        trace = jax.tree.map(lambda rows, row: rows.at[i].set(jnp.where(predicting, row, rows[i])), trace, state)
        return jnp.where(predicting, predicted, corrected), x, d, state, trace

    trace = jax.tree.map(lambda leaf: jnp.zeros_like(leaf, shape=(steps, *jnp.shape(leaf))), state)
    x, _, _, state, trace = jax.lax.fori_loop(0, 2 * steps - 1, evaluate, (x, x, x, state, trace))
    return Solution(x, state, trace)


def dpm_solver_2m(denoiser: Denoiser, x: Audio, sigmas: Sigmas, first: int | jax.Array = 0) -> Audio:
    """DPM-Solver++(2M) of Lu et al. (2022), from `x` at sigmas[first] down to 0, with one evaluation a step."""
    sigmas = jnp.asarray(sigmas)

    def step(i: Any, carry: tuple) -> tuple:
        x, denoised_before = carry
        sigma_before, sigma, sigma_next = sigmas[jnp.maximum(i - 1, 0)], sigmas[i], sigmas[i + 1]
        denoised = denoiser(x, sigma)
        # Extrapolate to the middle of the step, in log σ. The first and the last step are of first order.
        h, h_before = jnp.log(sigma / sigma_next), jnp.log(sigma_before / sigma)
        middle = denoised + jnp.where((i > first) & (sigma_next > 0), h / h_before / 2, 0) * (
            denoised - denoised_before
        )
        return middle + sigma_next / sigma * (x - middle), denoised

    return jax.lax.fori_loop(first, len(sigmas) - 1, step, (x, x))[0]
