"""What the repairs share: a tape as overlapping segments of single channels, from which a fault is subtracted."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from babe_jax.audio.tape import Tape
from babe_jax.recording import blocks
from babe_jax.recording.channels import SAME_DB
from babe_jax.recording.findings import Repair
from babe_jax.recording.options import Progress
from babe_jax.recording.threads import cores
from babe_jax.repairs.attacks import IN_TIME, beat

_SILENCE_SECONDS = 0.01
_MOST_THREADS, _MOST_SAMPLES = 4, 1 << 22
"""At work at once."""


class Repaired(NamedTuple):
    audio: Tape
    repair: Repair


Repairer = Callable[[Tape, Progress], Repaired | None]
"""Gives None if it finds nothing to repair."""


@dataclasses.dataclass(frozen=True)
class Segment:
    audio: np.ndarray
    """[time], without its DC and at an RMS of 1."""
    rate: int
    start: int
    channel: int
    level: float
    """Its RMS on the tape."""

    @property
    def seconds(self) -> float:
        return len(self.audio) / self.rate

    @functools.cached_property
    def most_steady_power(self) -> float:
        """Three times the usual power of the quietest 20 ms in each 0.3 s.

        Even strokes have lines in their spectrum, as hum and whistles do, but those go on between the strokes.
        """
        size, audio = self.rate // 50, self.audio
        power = np.mean(audio[: len(audio) - len(audio) % (15 * size)].reshape(-1, 15, size) ** 2, 2)
        return 3 * float(np.median(power.min(1)[power.max(1) >= 1e-4 * power.max()]))

    @functools.cached_property
    def sequenced(self) -> bool:
        """Whether it keeps time as only a machine does."""
        return bool(beat(self.audio, self.rate).max() > IN_TIME)


def segments(tape: Tape, start: int, stop: int) -> list[Segment]:
    """One for each channel that is neither silent nor a multiple of another."""
    return _split(tape.read(start, stop), tape.rate, start)[0]


def subtract(
    tape: Tape,
    fault: Callable[[Segment], np.ndarray | None],
    seconds: float,
    overlap_seconds: float,
    progress: Progress = lambda _: None,
) -> Tape | None:
    """`tape` less what `fault` finds in each segment, or None if it finds nothing.

    Digital silence, and every sample at which the fault is zero, keeps its exact value. Several threads may call
    `fault` at once.
    """
    threads, changed = min(cores(), _MOST_THREADS, int(_MOST_SAMPLES // (seconds * tape.rate * tape.channels))), False

    def work(span: blocks.Span) -> np.ndarray:
        nonlocal changed
        block = tape.read(*span)
        for segment, gains in zip(*_split(block, tape.rate, span[0]), strict=True):
            if (part := fault(segment)) is not None and _outside_silence(part, segment).any():
                block, changed = block - gains[:, None] * part, True
        return block

    result = blocks.run(tape, work, blocks.spans(tape, seconds, overlap_seconds), progress, threads)
    return result if changed else None


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _split(block: np.ndarray, rate: int, start: int) -> tuple[list[Segment], list[np.ndarray]]:
    """The distinct segments, and each one's gain in every channel."""
    found: list[Segment] = []
    gains: list[np.ndarray] = []
    for channel, row in enumerate(block):
        if row.min() == row.max():
            continue
        centred = row - row.mean(dtype=float)
        level = np.sqrt(centred @ centred / len(row))
        audio = (centred / level).astype(np.float32)
        for other, gain in zip(found, gains, strict=True):
            sign = np.sign(audio @ other.audio)
            if np.mean((audio - sign * other.audio) ** 2) < 10 ** (SAME_DB / 10):
                gain[channel] = sign * level
                break
        else:
            found.append(Segment(audio, rate, start, channel, float(level)))
            gains.append(np.where(np.arange(len(block)) == channel, level, 0).astype(np.float32))
    return found, gains


def _outside_silence(fault: np.ndarray, segment: Segment) -> np.ndarray:
    """Zero where the samples rest for a while. A clipped peak rests too, but far from zero."""
    audio, shortest = segment.audio, _SILENCE_SECONDS * segment.rate
    still = audio[1:] == audio[:-1]
    if np.count_nonzero(still) >= shortest:
        runs = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2)
        for first, last in runs[runs[:, 1] - runs[:, 0] >= shortest]:
            fault[first : last + 1] *= abs(audio[first]) > 0.5
    return fault
