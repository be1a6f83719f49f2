"""Extend a recording block by block. Both schemes yield what to add to it, in order, as [channel, time]."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from babe_jax.api import sample
from babe_jax.audio.tape import Tape
from babe_jax.priors.prior import Prior
from babe_jax.restoration.survey import read_faded
from babe_jax.restoration.together import together, width
from babe_jax.sampling.fast import fade_in

GRID = 512
"""Blocks start at multiples of this, so that a network's frames line up from one to the next."""
OVERLAP_SECONDS = 0.7
HELD_SECONDS = 0.25
NOISE_CHUNK = 1 << 16
ALIKE = 0.5


class StartNoise:
    """White noise that depends on the position alone, and is as correlated across channels as the recording.

    Overlapping blocks then generate the same highs, and the highs are as wide as the lows.
    """

    def __init__(self, seed: int, correlation: np.ndarray) -> None:
        values, vectors = np.linalg.eigh(correlation)
        self.seed, self.correlation = seed, correlation
        self.mix = vectors * np.sqrt(values.clip(0)) @ vectors.T

    def read(self, start: int, length: int) -> np.ndarray:
        first, offset = divmod(start, NOISE_CHUNK)
        chunks = [
            np.random.default_rng([self.seed, index]).standard_normal((len(self.mix), NOISE_CHUNK), np.float32)
            for index in range(first, (start + length - 1) // NOISE_CHUNK + 1)
        ]
        return (self.mix @ np.concatenate(chunks, 1)[:, offset : offset + length]).astype(np.float32)


def block_starts(frames: int, prior: Prior) -> range:
    length = prior.settings.length
    hop = max((length - min(int(OVERLAP_SECONDS * prior.settings.sample_rate), length // 2)) // GRID, 1) * GRID
    return range(0, max(frames - length, 0) + hop, hop)


def overlapping(
    tape: Tape, prior: Prior, response: np.ndarray, noise: np.ndarray, start_noise: StartNoise
) -> Iterator[np.ndarray]:
    """The fast preset: independent blocks that agree where they overlap. Their unreliable ends are dropped."""
    length, starts = prior.settings.length, block_starts(tape.frames, prior)
    overlap = length - starts.step
    rise = fade_in(np.arange(overlap) - 3 * overlap // 8, overlap // 4)

    def extend(y: np.ndarray, floor: np.ndarray, white: np.ndarray) -> np.ndarray:
        drawn = sample(prior, y, jax.random.key(0), preset="fast", response=response, noise=floor, start_noise=white)
        return np.asarray(drawn.audio) - y

    tasks = (
        functools.partial(extend, *channel)
        for start in starts
        for channel in zip(read_faded(tape, start, length), noise, start_noise.read(start, length), strict=True)
    )
    extended, tail = together(tasks, width(prior)), None
    for start in starts:
        added = np.stack([next(extended) for _ in range(tape.channels)])
        if tail is not None:
            added[:, :overlap] = tail + rise * (added[:, :overlap] - tail)
        tail = added[:, starts.step :]
        yield added[:, : tape.frames - start if start == starts[-1] else starts.step]


def autoregressive(
    tape: Tape, prior: Prior, damage: Callable[[np.ndarray], dict[str, Any]], start_noise: StartNoise
) -> Iterator[np.ndarray]:
    """The paper's preset: each block begins with output of the one before, taken from clear of that one's end.

    `damage` gives the options of `sample` that say what happened to a block.
    """
    length, starts = prior.settings.length, block_starts(tape.frames, prior)
    held = min(int(HELD_SECONDS * tape.rate), (length - starts.step) // 2)
    mask = fade_in(held - 1 - np.arange(length), held // 4)
    before = np.zeros((tape.channels, length), np.float32)
    # This sampler draws fresh noise at each step. Channels that are alike share it, and the others have their own.
    leaders = np.argmax(np.abs(start_noise.correlation) > ALIKE, 1)
    signs = np.sign(start_noise.correlation[np.arange(tape.channels), leaders]).astype(np.float32)
    for index, start in enumerate(starts):
        block = read_faded(tape, start, length)
        block_key = jax.random.fold_in(jax.random.key(start_noise.seed), index)
        restored = np.zeros_like(block)
        for channel, (y, white) in enumerate(zip(block, start_noise.read(start, length), strict=True)):
            sign, key = signs[channel], jax.random.fold_in(block_key, leaders[channel])
            known = sign * before[channel], mask * (index > 0)
            drawn = sample(prior, sign * y, key, known=known, start_noise=sign * white, **damage(sign * y))
            restored[channel] = sign * np.asarray(drawn.audio)
        before = np.roll(restored, -starts.step, 1)
        yield (restored - block)[:, : tape.frames - start if start == starts[-1] else starts.step]
