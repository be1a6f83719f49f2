"""Cut each section into a prior's blocks, and put together what a sampler adds to them."""

import dataclasses
import math
from collections.abc import Iterable, Iterator

import numpy as np

from babe_jax.audio.tape import BLOCK, Tape
from babe_jax.dsp.lowpass import grid_hz
from babe_jax.priors.prior import Prior
from babe_jax.recording.findings import Section
from babe_jax.restoration.gate import gate
from babe_jax.restoration.stages.base import Recording
from babe_jax.restoration.survey import Survey, read_faded, survey
from babe_jax.white_noise.sampler import fade_in

GRID = 512
"""Blocks lie a multiple of this apart, so that a network's frames line up from one to the next."""
OVERLAP_SECONDS = 0.7
JOIN_SECONDS = 0.1
CONTEXT_SECONDS = 2.0
"""So much on either side of an excerpt is extended too, for the stages that follow to judge it by."""
NOISE_CHUNK = 1 << 16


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


@dataclasses.dataclass(frozen=True)
class Stretch:
    """A section as a prior works on it. Positions are frames at the prior's rate."""

    section: Section
    """On the prior's grid."""
    survey: Survey
    rows: list[int]
    """Its channels in `survey.tape`."""
    gain: float
    """From `survey.tape` to the prior's level."""
    heard: range
    """What the sampler is shown. It has silence on both sides."""
    rise: float
    fall: float
    """The middles of the crossfades with its neighbours."""
    starts: range
    """Of its blocks."""

    def read(self, start: int) -> np.ndarray:
        return self.gain * read_faded(self.survey.tape, start, self.survey.length, self.heard)[self.rows]

    def kept(self, start: int) -> int:
        """How much of the block at `start` comes before the next one, or before the end."""
        return min(self.heard.stop - start, self.survey.length if start == self.starts[-1] else self.starts.step)


def block_starts(frames: int, prior: Prior) -> range:
    length = prior.settings.length
    hop = max((length - min(int(OVERLAP_SECONDS * prior.settings.sample_rate), length // 2)) // GRID, 1) * GRID
    return range(0, max(frames - length, 0) + hop, hop)


def plan(recording: Recording, *, noisy: bool = False) -> list[Stretch]:
    """The sections that need the prior, with the blocks that the result or its excerpt needs.

    With `noisy`, those that only have noise to remove need it too.
    """
    every = recording.options.equalize
    wanted = [section for section in recording.sections if every or not section.full_band or (noisy and section.noisy)]
    wanted = [section for section in wanted if section.level > 0]
    if not wanted or not (seen := survey(recording.audio, recording.prior)):
        return []
    stretches = [_stretch(recording, seen, section) for section in wanted]
    return [stretch for stretch in stretches if stretch.rows and stretch.heard and stretch.starts]


def block_count(stretches: Iterable[Stretch]) -> int:
    return sum(len(stretch.starts) * len(stretch.rows) for stretch in stretches)


def assemble(recording: Recording, stretches: list[Stretch], drawn: Iterator[np.ndarray]) -> Recording:
    """`drawn` gives the highs of each block of each stretch in turn, as [row, time] at the prior's level."""
    return recording.extended(gather(recording, stretches, (block[None] for block in drawn), 1)[0])


def gather(recording: Recording, stretches: list[Stretch], drawn: Iterator[np.ndarray], parts: int) -> list[Tape]:
    """A tape for each part of the blocks, which are [part, row, time]. The first is highs, which pauses do not get."""
    seen, total, done = stretches[0].survey, block_count(stretches), 0
    tape, join = seen.tape, round(JOIN_SECONDS * seen.tape.rate)
    # The sections of different channels overlap in time, and so do neighbours, so each goes to the first free layer.
    layers: list[list[Tape]] = []
    for stretch in stretches:
        layer = next((layer for layer in layers if layer[0].frames <= stretch.starts[0]), None)
        if layer is None:
            layers.append(layer := [Tape(tape.rate, tape.channels) for _ in range(parts)])
        for own in layer:
            while (gap := stretch.starts[0] - own.frames) > 0:
                own.append(np.zeros((tape.channels, min(gap, BLOCK)), np.float32))
        for start in stretch.starts:
            position = np.arange(start, start + stretch.kept(start))
            block = np.zeros((parts, tape.channels, len(position)), np.float32)
            block[:, stretch.rows] = next(drawn)[..., : len(position)] / stretch.gain
            block[0] *= gate(tape, start, start + len(position), recording.prior.settings.level / stretch.gain)
            if (inside := np.minimum(position - stretch.rise, stretch.fall - 1 - position)).min() < join:
                block *= fade_in(inside + join / 2, join)
            for own, part in zip(layer, block, strict=True):
                own.append(part)
            done += len(stretch.rows)
            recording.progress(done / total)
    mix = seen.channels.mix.astype(np.float32)
    return [
        Tape(
            tape.rate, recording.audio.channels, (mix @ sum(each.read(*span) for each in own) for span in tape.spans())
        )
        for own in zip(*layers, strict=True)
    ]


def crossfaded(stretch: Stretch, drawn: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Independent blocks, each [..., time], as [..., row, time]. Their ends are unreliable, and are not used."""
    overlap, tail = stretch.survey.length - stretch.starts.step, None
    rise = fade_in(np.arange(overlap) - 3 * overlap // 8, overlap // 4)
    for _ in stretch.starts:
        block = np.stack([next(drawn) for _ in stretch.rows], -2)
        if tail is not None:
            block[..., :overlap] = tail + rise * (block[..., :overlap] - tail)
        tail = block[..., stretch.starts.step :]
        yield block


def _stretch(recording: Recording, seen: Survey, section: Section) -> Stretch:
    """A crossfade lies on the duller side of a join: undoing that side's filter would make the other's highs shrill."""
    rate, frames, join = seen.tape.rate, seen.tape.frames, round(JOIN_SECONDS * seen.tape.rate)
    start, stop = round(section.start * rate), min(round(section.end * rate), frames)
    beside = [other for other in recording.sections if other is not section and {*other.channels} & {*section.channels}]
    before = [_top_hz(other) for other in beside if abs(other.end * rate - start) < 2]
    after = [_top_hz(other) for other in beside if abs(other.start * rate - stop) < 2]
    back, on = max(before, default=math.inf) < _top_hz(section), max(after, default=math.inf) <= _top_hz(section)
    rise = -math.inf if start == 0 else start + (-join if back else join) / 2
    fall = math.inf if stop >= frames - 1 else stop + (join if on else -join) / 2
    heard = range(max(start - 2 * join * back, 0), min(stop + 2 * join * on, frames))

    grid = block_starts(len(heard), recording.prior)
    starts = range(heard.start, heard.start + grid.stop, grid.step)
    if recording.excerpt:
        first, last = (np.add(recording.excerpt, (-CONTEXT_SECONDS, CONTEXT_SECONDS)) * rate).tolist()
        needed = [each for each in starts if first < min(each + seen.length, heard.stop) and each < last]
        starts = range(needed[0], needed[-1] + 1, starts.step) if needed else range(0)
    rows = [row for row, channel in enumerate(seen.channels.distinct) if channel in section.channels]
    gain = recording.prior.settings.level / (section.level * seen.gain)
    return Stretch(section.on_grid(grid_hz(rate)), seen, rows, gain, heard, rise, fall, starts)


def _top_hz(section: Section) -> float:
    return math.inf if section.cutoff_hz is None else section.cutoff_hz
