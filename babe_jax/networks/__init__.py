"""The networks, as Flax modules."""

from babe_jax.networks.base import Network
from babe_jax.networks.registry import build_network, register_network

__all__ = ["Network", "build_network", "register_network"]
