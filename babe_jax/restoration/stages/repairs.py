"""The repairs that come before the hiss is removed, in their order."""

from babe_jax.restoration.stages.base import Stage

REPAIRS = (
    # First, since any other repair would move the samples off the level at which they were clipped.
    Stage("declip", optional=True, cost=30),
    Stage("cracks", optional=True, denoises=True, cost=10),
    Stage("clicks", optional=True, denoises=True, cost=50),
    Stage("hum", optional=True, denoises=True, cost=15),
    Stage("tones", optional=True, denoises=True, cost=10),
    Stage("surface", denoises=True),
    Stage("rumble", optional=True, denoises=True, cost=5),
)
