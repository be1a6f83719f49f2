"""A tape of any length as overlapping segments of single channels, for the repairs that subtract a fault."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from babe_jax.audio.tape import Tape
from babe_jax.recording.channels import SAME_DB
from babe_jax.recording.options import Progress
from babe_jax.recording.threads import ahead, cores

_SILENCE_SECONDS = 0.01
_MOST_THREADS, _MOST_SAMPLES = 4, 1 << 22
"""At work at once."""
_GOLDEN = (5**0.5 - 1) / 2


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


def spans(tape: Tape, seconds: float, overlap_seconds: float = 0.0) -> list[tuple[int, int]]:
    """Spans of equal length, as near to `seconds` as fits, so that the last is no shorter than the others."""
    overlap = round(overlap_seconds * tape.rate)
    count = max(1, round((tape.frames - overlap) / (seconds * tape.rate - overlap)))
    starts = [(tape.frames - overlap) * i // count for i in range(count + 1)]
    return [(start, stop + overlap) for start, stop in zip(starts, starts[1:], strict=False) if tape.frames]


def sample(tape: Tape, seconds: float, most: int) -> list[tuple[int, int]]:
    """Spans that cover a short tape, and are spread over a long one.

    Their steps are uneven. Even ones could meet the same beat of a loop, or the same side of a disc, every time.
    """
    every = spans(tape, seconds)
    stride = -(-len(every) // most) or 1
    groups = (every[start : start + stride] for start in range(0, len(every), stride))
    return [group[int(i * _GOLDEN % 1 * len(group))] for i, group in enumerate(groups)]


def segments(tape: Tape, start: int, stop: int) -> list[Segment]:
    """One for each channel that is neither silent nor a multiple of another."""
    return _split(tape.read(start, stop), tape.rate, start)[0]


def subtract(
    tape: Tape,
    fault: Callable[[Segment], np.ndarray | None],
    seconds: float,
    overlap_seconds: float,
    progress: Progress = lambda _: None,
) -> Tape:
    """`tape` less what `fault` finds in each segment, or the very same tape if it finds nothing.

    Neighbours are crossfaded over the middle half of their overlap. Digital silence, and every sample at which the
    fault is zero, keeps its exact value. Several threads may call `fault` at once.
    """
    overlap, changed = round(overlap_seconds * tape.rate), False
    fade = np.clip(np.linspace(-0.5, 1.5, overlap, dtype=np.float32), 0, 1)
    threads = min(cores(), _MOST_THREADS, int(_MOST_SAMPLES // (seconds * tape.rate * tape.channels)))

    def examine(span: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        block = tape.read(*span)
        found = np.zeros_like(block)
        for segment, gains in zip(*_split(block, tape.rate, span[0]), strict=True):
            if (part := fault(segment)) is not None:
                found += gains[:, None] * _outside_silence(part, segment)
        return block, found

    def blocks() -> Iterator[np.ndarray]:
        nonlocal changed
        tail, places = np.zeros((tape.channels, 0), np.float32), spans(tape, seconds, overlap_seconds)
        examined = ahead(examine, places, threads) if threads > 1 else map(examine, places)
        for (start, stop), (block, found) in zip(places, examined, strict=True):
            progress(stop / tape.frames)
            if start:
                found[:, :overlap] = fade * found[:, :overlap] + (1 - fade) * tail
            own = stop - start - (overlap if stop < tape.frames else 0)
            tail, changed = found[:, own:], changed or bool(found[:, :own].any())
            yield block[:, :own] - found[:, :own]

    result = Tape(tape.rate, tape.channels, blocks())
    return result if changed else tape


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
