"""Generate the highs with the fast preset: independent blocks that agree where they overlap."""

from collections.abc import Iterator

import jax
import numpy as np

from babe_jax.api import sample
from babe_jax.priors.prior import Prior
from babe_jax.recording.devices import is_large, map_blocks
from babe_jax.restoration.blocks import StartNoise, Stretch, assemble, block_count, crossfaded, plan
from babe_jax.restoration.stages.base import Recording


def look(recording: Recording) -> list[Stretch] | None:
    return plan(recording) or None


def act(recording: Recording, stretches: list[Stretch]) -> Recording:
    prior = recording.prior
    recording.announce(prior, "fast", block_count(stretches))
    white = StartNoise(recording.options.seed, stretches[0].survey.channels.correlation)
    blocks = (block for stretch in stretches for block in _blocks(stretch, white))
    drawn = map_blocks(_highs, prior, blocks, large=is_large(prior))
    return assemble(recording, stretches, (block for stretch in stretches for block in crossfaded(stretch, drawn)))


def _blocks(stretch: Stretch, white: StartNoise) -> Iterator[tuple[np.ndarray, ...]]:
    section = stretch.section
    # A floor in the passband belongs to the recording, and should stay there.
    response, noise = section.response, section.noise * np.maximum(1 - section.response, section.buried)
    if section.colour:
        response, noise = response * section.colour.response, np.maximum(noise, section.colour.noise)
    curves = response.astype(np.float32), (noise * stretch.survey.gain * stretch.gain).astype(np.float32)
    for start in stretch.starts:
        for y, own in zip(stretch.read(start), white.read(start, stretch.survey.length)[stretch.rows], strict=True):
            yield y, *curves, own


def _highs(prior: Prior, y: jax.Array, response: jax.Array, noise: jax.Array, white: jax.Array) -> jax.Array:
    drawn = sample(prior, y, jax.random.key(0), preset="fast", response=response, noise=noise, start_noise=white)
    return drawn.audio - y
