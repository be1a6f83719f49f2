"""Generate the highs with the paper's sampler.

It fits its own filter, or BABE-2's equaliser, on each section's best passage, and then holds the filter, while the
equaliser is fitted again for each block. Each block begins with output of the one before, so only the channels can run
side by side.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from babe_jax.api import Sample, equalizer, sample
from babe_jax.priors.prior import Prior
from babe_jax.recording.devices import is_large, map_blocks
from babe_jax.recording.findings import Colour, Section, cutoff_of
from babe_jax.restoration.blocks import StartNoise, Stretch, assemble, block_count, plan
from babe_jax.restoration.stages.base import Recording
from babe_jax.restoration.survey import choose_passages
from babe_jax.white_noise.sampler import fade_in

HELD_SECONDS = 0.25
ALIKE = 0.5


def look(recording: Recording) -> list[Stretch] | None:
    return plan(recording) or None


def act(recording: Recording, stretches: list[Stretch]) -> Recording:
    recording.announce(recording.prior, "paper", block_count(stretches))
    sections = {(section.start, section.channels): section for section in recording.sections}

    def drawn(stretch: Stretch) -> Iterator[np.ndarray]:
        if recording.options.cutoff_hz is not None:
            return _autoregressive(recording, stretch, stretch.section.response.astype(np.float32))
        y, blind = _fit(recording, stretch)
        section = _fitted(stretch.section, np.asarray(blind.response), recording.options.equalize)
        sections[section.start, section.channels] = section
        if len(stretch.heard) <= len(y) and len(stretch.rows) == 1:
            return iter([np.asarray(blind.audio - y)[None]])
        if not recording.options.equalize:
            return _autoregressive(recording, stretch, blind.response)
        found = dataclasses.replace(equalizer(recording.prior, y), parameters=blind.parameters)
        return _autoregressive(recording, stretch, found)

    recording = assemble(recording, stretches, (block for stretch in stretches for block in drawn(stretch)))
    return dataclasses.replace(recording, sections=tuple(sections.values()))


def _fit(recording: Recording, stretch: Stretch) -> tuple[np.ndarray, Sample]:
    prior, tape, length = recording.prior, stretch.survey.tape, stretch.survey.length
    best = choose_passages(tape, length, stretch.heard, stretch.rows)[0]
    y = stretch.gain * tape.read(best.start, best.start + length)[best.channel]
    y[stretch.heard.stop - best.start :] = 0
    degradation = equalizer(prior, y) if recording.options.equalize else None
    return y, sample(prior, y, jax.random.key(recording.options.seed), degradation=degradation)


def _fitted(section: Section, response: np.ndarray, equalized: bool) -> Section:
    """An equaliser's curve counts as colour up to its cutoff, and as the lowpass from there."""
    cutoff_hz = cutoff_of(section.hz, response)
    if not equalized:
        return dataclasses.replace(section, response=response, cutoff_hz=cutoff_hz)
    below = section.hz <= cutoff_hz
    colour = Colour(np.where(below, np.maximum(response, 1e-7), 1), np.zeros_like(response))
    return dataclasses.replace(section, response=np.where(below, 1, response), colour=colour, cutoff_hz=cutoff_hz)


def _autoregressive(recording: Recording, stretch: Stretch, curve: Any) -> Iterator[np.ndarray]:
    """What is held of the block before is taken from clear of that one's end."""
    prior, seed, length, hop = recording.prior, recording.options.seed, stretch.survey.length, stretch.starts.step
    held = min(int(HELD_SECONDS * prior.settings.sample_rate), (length - hop) // 2)
    mask = fade_in(held - 1 - np.arange(length), held // 4)
    white = StartNoise(seed, stretch.survey.channels.correlation)
    # This sampler draws fresh noise at each step. Channels that are alike share it, and the others have their own.
    leaders = np.argmax(np.abs(white.correlation) > ALIKE, 1)[stretch.rows]
    signs = np.sign(white.correlation[stretch.rows, leaders]).astype(np.float32)[:, None]
    draw = _equalized if recording.options.equalize else _extended
    before = np.zeros((len(stretch.rows), length), np.float32)
    for start in stretch.starts:
        block, noise = signs * stretch.read(start), signs * white.read(start, length)[stretch.rows]
        own_mask = mask * (start > stretch.starts[0])
        rows = [
            (y, (known, own_mask), own, np.array([seed, start // hop, leader], np.uint32))
            for y, known, own, leader in zip(block, before, noise, leaders, strict=True)
        ]
        restored = np.stack(list(map_blocks(draw, (prior, curve), rows, large=is_large(prior))))
        before = np.roll(restored, -hop, 1)
        yield signs * (restored - block)


def _extended(shared: tuple[Prior, Any], y: jax.Array, known: Any, white: jax.Array, ids: jax.Array) -> jax.Array:
    prior, response = shared
    return sample(prior, y, _key(ids), response=response, known=known, start_noise=white).audio


def _equalized(shared: tuple[Prior, Any], y: jax.Array, known: Any, white: jax.Array, ids: jax.Array) -> jax.Array:
    prior, degradation = shared
    return sample(prior, y, _key(ids), degradation=degradation, known=known, start_noise=white).audio


def _key(ids: jax.Array) -> jax.Array:
    """From the seed, the block and the channel."""
    return jax.random.fold_in(jax.random.fold_in(jax.random.key(ids[0]), ids[1]), ids[2])
