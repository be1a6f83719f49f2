"""The former home of `solvers.heun_with_state`."""

from babe_jax.sampling.solvers import heun_with_state as heun

__all__ = ["heun"]
