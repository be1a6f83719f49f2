"""What the diffusion code may ask of a network."""

import flax.linen as nn
import jax
import jax.numpy as jnp

DTYPES = ("float32", "bfloat16")
PRECISIONS = {"highest": "highest", "tf32": "high", "default": "default"}
"""The precisions of float32 matmuls, and JAX's name for each. A CPU computes all three alike.

On an NVIDIA GPU "tf32" and "default" are TF32. On a TPU they are three bfloat16 passes and one, and "highest" is six.
"""


class Network(nn.Module):
    """EDM's raw network F, for one example. Batches go through `jax.vmap`.

    A subclass adds its architecture as fields of JSON types (tuples for lists), which prior files store.
    `dtype` is the type of the matmuls' inputs. Weights, transforms and norms stay in float32.
    `precision` is that of float32 matmuls; the loss and the samplers make it JAX's default while the network runs.
    `remat` recomputes activations in the backward pass, to save memory.
    """

    sample_rate: int
    length: int
    sigma_data: float
    dtype: str = "float32"
    remat: bool = False
    precision: str = "highest"

    def __call__(self, scaled: jax.Array, c_noise: jax.Array) -> jax.Array:
        """F(c_in·x; c_noise): [length] and a scalar to [length]."""
        raise NotImplementedError

    def with_side_loss(self, scaled: jax.Array, c_noise: jax.Array, clean: jax.Array) -> tuple[jax.Array, jax.Array]:
        """F, and any training loss that the network adds to EDM's."""
        return self(scaled, c_noise), jnp.zeros(())

    @nn.nowrap
    def round_trip(self, audio: jax.Array) -> jax.Array:
        """Remove what the network's transform cannot represent. Needs no weights."""
        return audio

    @property
    def any_length(self) -> bool:
        """Whether the network also takes lengths other than `length`."""
        return False

    @nn.nowrap
    def trains_on(self, length: int) -> bool:
        """Whether weights that are trained on crops of `length` samples serve for its own length."""
        return self.any_length

    @property
    def large(self) -> bool:
        """Whether one example keeps a whole device busy."""
        return False

    @property
    def coloured(self) -> bool:
        """Whether it is a `ColouredNetwork`, at the rate that the music sampler needs."""
        return False
