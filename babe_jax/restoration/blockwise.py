"""What the repairs share: a recording's distinct channels at a known level, in passages or block by block."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from babe_jax.audio.tape import Tape
from babe_jax.dsp.frames import frame_size
from babe_jax.recording.channels import find_channels
from babe_jax.recording.options import Progress

BLOCK = 1 << 19
"""About so many samples, of all channels together, are worked on at once."""
PASSAGES, FRAMES_PER_PASSAGE = 24, 24


@dataclasses.dataclass(frozen=True)
class Normalised:
    source: Tape
    tape: Tape
    """The distinct channels without their DC, the loudest at an RMS of 1. It is empty for silence."""
    mix: np.ndarray
    """[channel, distinct]: back to the channels of `source`."""
    level: float
    """The loudest channel's RMS in `source`."""

    def passages(self, channel: int) -> list[np.ndarray]:
        """Up to a minute in whole frames, spread over the recording and including its lead-in and its end."""
        tape, size = self.tape, frame_size(self.tape.rate)
        length, count = size * FRAMES_PER_PASSAGE, PASSAGES
        if tape.frames <= length * count:
            length, count = tape.frames // size * size, 1

        def read(start: int) -> np.ndarray:
            """In pieces, since a tape reads all its channels at once."""
            return np.concatenate([tape.read(i, i + size)[channel].copy() for i in range(start, start + length, size)])

        return [read(start) for start in np.linspace(0, tape.frames - length, count).astype(int) if length]

    def repaired(
        self, margin_frames: int, clean: Callable[[np.ndarray], np.ndarray], progress: Progress = lambda _: None
    ) -> Tape:
        """`source` after `clean`, which maps [distinct, time] to the same and may spoil the margins at both ends.

        Blocks and margins are whole frames, so every block sees the frames that one pass over the file would.
        """
        tape, size = self.tape, frame_size(self.tape.rate)
        margin = margin_frames * size

        def blocks() -> Iterator[np.ndarray]:
            for start, stop in tape.spans(size * max(32, BLOCK // (size * tape.channels))):
                first, last = start - margin, stop + margin + -stop % size
                beyond = ((0, 0), (max(-first, 0), max(last - tape.frames, 0)))
                # Mirrored about the end samples, so that a file which stops in mid-note has no click there.
                block = np.pad(tape.read(max(first, 0), min(last, tape.frames)), beyond, "reflect", reflect_type="odd")
                yield clean(block)[:, margin : margin + stop - start]
                progress(stop / tape.frames)

        return self.replaced(Tape(tape.rate, tape.channels, blocks()))

    def replaced(self, cleaned: Tape) -> Tape:
        """`source` with `cleaned` in place of `tape`, or the very same `source` if the two do not differ.

        Only the change is added, so digital silence, and every sample that needed no repair, keeps its exact value.
        """
        source, margin, changed = self.source, frame_size(self.source.rate), False
        result = Tape(source.rate, source.channels)
        for start, stop in cleaned.spans(max(BLOCK // source.channels, 4 * margin)):
            before = self.tape.read(start - margin, stop + margin)
            change = cleaned.read(start, stop) - before[:, margin:-margin]
            change *= ~_digital_silence(before, source.rate)[:, margin:-margin]
            changed = changed or bool(change.any())
            result.append(source.read(start, stop) + self.mix @ change)
        return result if changed else source


def normalise(source: Tape) -> Normalised:
    if source.frames < frame_size(source.rate) or not (channels := find_channels(source, 1.0)).distinct:
        return Normalised(source, Tape(source.rate, 1), np.zeros((source.channels, 1)), 0.0)
    return Normalised(source, channels.split(source), channels.mix, 1 / channels.gains[0])


def _digital_silence(block: np.ndarray, rate: int) -> np.ndarray:
    """Where the samples do not move at all, for some 10 ms."""
    shortest, still = frame_size(rate) // 8 + 1, np.diff(block, prepend=block[:, :1]) == 0
    if still.sum() < shortest - 1:
        return np.zeros_like(still)
    silent = ndimage.maximum_filter1d(ndimage.minimum_filter1d(still, shortest), shortest)
    silent[:, :-1] |= silent[:, 1:]  # A run's first sample differs from the one before it.
    return silent
