"""The preconditioning, noise levels and loss of Karras et al. (2022), for one example."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from babe_jax.networks.base import PRECISIONS, Network

Denoiser = Callable[[jax.Array, jax.Array], jax.Array]
"""(noisy audio [length], σ) to the expected clean audio."""


def scales(sigma: jax.Array, sigma_data: float) -> tuple[jax.Array, jax.Array, jax.Array, jax.Array]:
    """c_skip, c_out, c_in and c_noise."""
    c_in = jax.lax.rsqrt(sigma**2 + sigma_data**2)
    return (sigma_data * c_in) ** 2, sigma * sigma_data * c_in, c_in, jnp.log(sigma) / 4


def denoise(network: Network, weights: Any, noisy: jax.Array, sigma: jax.Array) -> jax.Array:
    """D(x; σ)."""
    c_skip, c_out, c_in, c_noise = scales(sigma, network.sigma_data)
    return c_skip * noisy + c_out * _apply(network, weights, c_in * noisy, c_noise)


def noise_level(position: ArrayLike, sigma_max: float, sigma_min: float, rho: float) -> jax.Array:
    """σ at `position`, which runs from 0 (σ_max) to 1 (σ_min)."""
    first, last = sigma_max ** (1 / rho), sigma_min ** (1 / rho)
    return (first + jnp.asarray(position) * (last - first)) ** rho


def schedule(steps: int, sigma_max: float, sigma_min: float, rho: float) -> jax.Array:
    """`steps` falling noise levels, then 0."""
    return jnp.append(noise_level(jnp.linspace(0, 1, steps), sigma_max, sigma_min, rho), 0.0)


def losses(
    network: Network, weights: Any, clean: jax.Array, sigma: jax.Array, noise: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """EDM's loss, ‖D − clean‖² / c_out² per sample, and the network's side loss. `noise` has unit variance."""
    _, _, c_in, c_noise = scales(sigma, network.sigma_data)
    # (clean − c_skip·noisy) / c_out, without the cancellation that form has at small σ.
    target = c_in * (sigma / network.sigma_data * clean - network.sigma_data * noise)
    scaled = c_in * (clean + sigma * noise)
    output, side = _apply(network, weights, scaled, c_noise, clean, method="with_side_loss")
    return jnp.mean((output - target) ** 2), side


def _apply(network: Network, weights: Any, *inputs: jax.Array, method: str = "__call__") -> Any:
    with jax.default_matmul_precision(PRECISIONS[network.precision]):
        return network.apply({"params": weights}, *inputs, method=method)
