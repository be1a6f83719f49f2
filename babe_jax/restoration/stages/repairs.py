"""The repairs that come before the hiss is removed, in their order."""

from babe_jax.restoration.stages.base import Stage

REPAIRS = (
    # First, since any other repair would move the samples off the level at which they were clipped.
    Stage("declip", optional=True),
    Stage("cracks", optional=True, denoises=True),
    Stage("clicks", optional=True, denoises=True),
    Stage("hum", optional=True, denoises=True),
    Stage("tones", optional=True, denoises=True),
    Stage("surface", denoises=True),
    Stage("rumble", optional=True, denoises=True),
)
