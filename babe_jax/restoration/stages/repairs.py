"""The repairs that come before the hiss is removed, in their order."""

from babe_jax.restoration.stages.base import Stage

REPAIRS = (
    Stage("surface", denoises=True),
    Stage("clicks", optional=True, denoises=True),
    Stage("rumble", optional=True, denoises=True),
)
