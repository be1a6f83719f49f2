"""A section as a method works on it: in overlapping blocks, at the prior's rate and level."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from babe_jax.dsp.lowpass import grid_hz
from babe_jax.dsp.windows import fade_in
from babe_jax.recording import blocks
from babe_jax.recording.channels import Signals
from babe_jax.recording.findings import Section

JOIN_SECONDS = 0.1
"""Of the crossfade between two sections."""
_GRID = 512
"""Blocks lie a multiple of this apart, so that a network's frames line up from one to the next."""
_OVERLAP_SECONDS = 0.7
_FADE, _NOISE_CHUNK = 512, 1 << 16


class Blocks(NamedTuple):
    """The blocks that a method takes."""

    rate: int
    length: int
    level: float
    """Their RMS."""
    margin: int = 0
    """The samples that it needs on either side of a stretch, to get the stretch's own ends right."""


@dataclasses.dataclass(frozen=True)
class Stretch:
    """Positions are frames at the method's rate."""

    section: Section
    """On the grid of that rate."""
    signals: Signals
    rows: list[int]
    """Its channels in `signals.tape`."""
    gain: float
    """From `signals.tape` to the method's level."""
    seed: int
    length: int
    """Of a block."""
    margin: int
    span: range
    """What the method is shown: the section, and its crossfades with its neighbours."""
    rise: float
    fall: float
    """The middles of those crossfades."""
    every_start: range
    starts: range
    """Of the blocks that the result or its excerpt needs."""

    @property
    def scale(self) -> float:
        """From the file's scale, on which `section` is, to the method's level."""
        return self.gain * self.signals.gain

    def read(self, start: int) -> np.ndarray:
        """[row, time]. An abrupt end would click, so the span fades out, or its mirror image does in the margin."""
        first, stop = max(start, self.span.start), min(start + self.length, self.span.stop)
        inside = self.signals.tape.read(first, stop)[self.rows]
        beyond = first - start, start + self.length - stop
        mirrored = [min(each, 2 * self.margin) for each in beyond]
        if not self.margin:
            position = np.arange(first, stop)
            inside *= fade_in(np.minimum(position - self.span.start, self.span.stop - 1 - position), _FADE)
        block = np.pad(inside, ((0, 0), mirrored), "reflect", reflect_type="odd")
        for side, count in zip((block, block[:, ::-1]), mirrored, strict=True):
            side[:, :count] *= fade_in(np.arange(count), max(count, 1))
        return self.gain * np.pad(block, np.array([(0, 0), np.subtract(beyond, mirrored)]))

    def white(self, start: int) -> np.ndarray:
        """[row, time]: noise that depends on the position alone, and is as correlated across channels as the recording.

        Overlapping blocks then generate the same highs, and the highs are as wide as the lows.
        """
        values, vectors = np.linalg.eigh(self.signals.correlation)
        mix, (first, offset) = vectors * np.sqrt(values.clip(0)) @ vectors.T, divmod(start, _NOISE_CHUNK)
        chunks = [
            np.random.default_rng([self.seed, index % 2**32]).standard_normal((len(mix), _NOISE_CHUNK), np.float32)
            for index in range(first, (start + self.length - 1) // _NOISE_CHUNK + 1)
        ]
        return (mix[self.rows] @ np.concatenate(chunks, 1)[:, offset : offset + self.length]).astype(np.float32)

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The audio and the white noise of each row of each block in turn."""
        for start in self.starts:
            yield from zip(self.read(start), self.white(start), strict=True)

    def joined(self, results: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        """From a result of [..., time] for each of `blocks`, consecutive pieces of [..., row, time]."""
        stacked = (np.stack([next(results) for _ in self.rows], -2) for _ in self.starts)
        return blocks.joined([(start, start + self.length) for start in self.starts], stacked)


def stretch_of(
    section: Section,
    others: Iterable[Section],
    signals: Signals,
    form: Blocks,
    seed: int,
    wanted: Sequence[float] | None,
) -> Stretch:
    """`wanted` is the seconds from and to which a result is needed, if not all.

    A crossfade lies on the duller side of a join: undoing that side's filter would make the other's highs shrill.
    """
    rate, frames, join = form.rate, signals.tape.frames, round(JOIN_SECONDS * form.rate)
    start, stop = round(section.start * rate), min(round(section.end * rate), frames)
    beside = [other for other in others if other is not section and {*other.channels} & {*section.channels}]
    before = [_top_hz(other) for other in beside if abs(other.end * rate - start) < 2]
    after = [_top_hz(other) for other in beside if abs(other.start * rate - stop) < 2]
    back, on = max(before, default=math.inf) < _top_hz(section), max(after, default=math.inf) <= _top_hz(section)
    rise = -math.inf if start == 0 else start + (-join if back else join) / 2
    fall = math.inf if stop >= frames - 1 else stop + (join if on else -join) / 2
    span = range(max(start - 2 * join * back, 0), min(stop + 2 * join * on, frames))

    hop = max((form.length - min(int(_OVERLAP_SECONDS * rate), form.length // 2)) // _GRID, 1) * _GRID
    first = span.start - form.margin
    starts = every = range(first, first + max(len(span) + 2 * form.margin - form.length, 0) + hop, hop)
    if wanted:
        needed = [
            each for each in every if wanted[0] * rate < min(each + form.length, span.stop) and each < wanted[1] * rate
        ]
        starts = range(needed[0], needed[-1] + 1, hop) if needed else range(0)
    rows = [row for row, channel in enumerate(signals.distinct) if channel in section.channels]
    gain = form.level / (section.level * signals.gain)
    return Stretch(
        section.on_grid(grid_hz(rate)),
        signals,
        rows,
        gain,
        seed,
        form.length,
        form.margin,
        span,
        rise,
        fall,
        every,
        starts,
    )


def _top_hz(section: Section) -> float:
    return math.inf if section.cutoff_hz is None else section.cutoff_hz
