"""What the networks share: their base class, matmuls and fixed features."""

from babe_jax.networks.base import Network

__all__ = ["Network"]
