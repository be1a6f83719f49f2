"""The preconditioning, noise levels and loss of EDM (Karras et al., 2022), for one example.

Equation numbers in this folder are those of the BABE paper (Moliner et al., 2024).
"""

from collections.abc import Callable
from typing import Any

import flax.struct
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from babe_jax.dsp.shapes import Audio, Scalar, Sigmas
from babe_jax.networks.base import PRECISIONS, Network

Denoiser = Callable[[jax.Array, jax.Array], jax.Array]
"""(noisy audio, σ) to the expected clean audio. It stands for the score, which is (D(x; σ) − x) / σ² by Eq. 3."""


@flax.struct.dataclass
class NetworkDenoiser:
    """D(x; σ) and then the network's round-trip filter, as the samplers see it. A pytree, so `jit` can take it."""

    weights: Any
    network: Network = flax.struct.field(pytree_node=False)

    def __call__(self, x: Audio, sigma: Scalar) -> Audio:
        return self.network.round_trip(denoise(self.network, self.weights, x, sigma))


def scales(sigma: ArrayLike, sigma_data: float) -> tuple[jax.Array, jax.Array, jax.Array, jax.Array]:
    """c_skip, c_out, c_in and c_noise."""
    sigma = jnp.asarray(sigma)
    c_in = jax.lax.rsqrt(sigma**2 + sigma_data**2)
    return (sigma_data * c_in) ** 2, sigma * sigma_data * c_in, c_in, jnp.log(sigma) / 4


def denoise(network: Network, weights: Any, noisy: Audio, sigma: Scalar) -> Audio:
    """D(x; σ) = c_skip·x + c_out·F(c_in·x; c_noise)."""
    c_skip, c_out, c_in, c_noise = scales(sigma, network.sigma_data)
    return c_skip * noisy + c_out * _apply(network, weights, c_in * noisy, c_noise)


def noise_level(position: ArrayLike, sigma_max: Scalar, sigma_min: Scalar, rho: Scalar) -> jax.Array:
    """Eq. 18: σ = (σ_max^(1/ρ) + u·(σ_min^(1/ρ) − σ_max^(1/ρ)))^ρ, at a `position` u from 0 to 1."""
    first, last = sigma_max ** (1 / rho), sigma_min ** (1 / rho)
    return (first + jnp.asarray(position) * (last - first)) ** rho


def schedule(steps: int, sigma_max: Scalar, sigma_min: Scalar, rho: Scalar) -> Sigmas:
    """`steps` noise levels that fall from `sigma_max` to `sigma_min`, and then 0."""
    return jnp.append(noise_level(jnp.linspace(0, 1, steps), sigma_max, sigma_min, rho), 0.0)


def losses(network: Network, weights: Any, clean: Audio, sigma: Scalar, noise: Audio) -> tuple[jax.Array, jax.Array]:
    """Eq. 4, ‖D(x₀ + σ·ε; σ) − x₀‖² / c_out² per sample, and the network's side loss. `noise` is ε."""
    _, _, c_in, c_noise = scales(sigma, network.sigma_data)
    # (clean − c_skip·noisy) / c_out, without the cancellation that form has at small σ.
    target = c_in * (sigma / network.sigma_data * clean - network.sigma_data * noise)
    scaled = c_in * (clean + sigma * noise)
    output, side = _apply(network, weights, scaled, c_noise, clean, method="with_side_loss")
    return jnp.mean((output - target) ** 2), side


@jax.jit
def mean_loss(denoiser: NetworkDenoiser, batch: jax.Array, sigma: jax.Array, key: jax.Array) -> jax.Array:
    """Both `losses`, summed and then averaged over [example, time]. Each example has its own σ and noise."""
    noise = jax.random.normal(key, batch.shape)
    loss, side = jax.vmap(lambda *each: losses(denoiser.network, denoiser.weights, *each))(batch, sigma, noise)
    return jnp.mean(loss + side)


def _apply(network: Network, weights: Any, *inputs: Any, method: str = "__call__") -> Any:
    with jax.default_matmul_precision(PRECISIONS[network.precision]):
        return network.apply({"params": weights}, *inputs, method=method)
