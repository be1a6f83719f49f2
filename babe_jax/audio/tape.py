"""Audio of any length in bounded memory."""

import itertools
import math
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator

import numpy as np
import soxr

from babe_jax.errors import BabeError

BLOCK = 1 << 18
MEMORY_BYTES = 16 << 20
HELD_SECONDS = 0.05


class Tape:
    """Float32 audio that is appended once and then read anywhere, by any thread.

    Long audio moves to a nameless temporary file. Blocks are [channel, time].
    """

    def __init__(self, rate: int, channels: int, blocks: Iterable[np.ndarray] = ()) -> None:
        self.rate, self.channels, self.frames = rate, channels, 0
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        self._reading = threading.Lock()
        weakref.finalize(self, self._file.close)
        for block in blocks:
            self.append(block)

    @property
    def seconds(self) -> float:
        return self.frames / self.rate

    def append(self, block: np.ndarray) -> None:
        if block.ndim != 2 or len(block) != self.channels:
            raise ValueError(f"expected a block of shape ({self.channels}, time), not {block.shape}")
        try:
            self._file.seek(4 * self.channels * self.frames)
            self._file.write(block.T.astype(np.float32).tobytes())
        except OSError as error:
            advice = "set TMPDIR to a folder with more room"
            raise BabeError(f"cannot hold the audio in {tempfile.gettempdir()}: {error.strerror}; {advice}") from error
        self.frames += block.shape[1]

    def append_silence(self, frames: int) -> None:
        """Only its last frame is written. The file has zeros before that, and they take no room on a disk."""
        if frames > 0:
            self.frames += frames - 1
            if 4 * self.channels * self.frames > MEMORY_BYTES:
                self._file.rollover()
            self.append(np.zeros((self.channels, 1), np.float32))

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """The frames from `start` to `stop`, with zeros beyond either end."""
        stop = self.frames if stop is None else stop
        block = np.zeros((self.channels, stop - start), np.float32)
        first, last = max(start, 0), min(stop, self.frames)
        if first < last:
            with self._reading:
                self._file.seek(4 * self.channels * first)
                data = np.frombuffer(self._file.read(4 * self.channels * (last - first)), np.float32)
            block[:, first - start : last - start] = data.reshape(-1, self.channels).T
        return block

    def spans(self, size: int = BLOCK) -> Iterator[tuple[int, int]]:
        return ((start, min(start + size, self.frames)) for start in range(0, self.frames, size))

    def blocks(self, size: int = BLOCK) -> Iterator[np.ndarray]:
        return (self.read(*span) for span in self.spans(size))

    def resampled(self, rate: int) -> "Tape":
        """The same sound, with the same timing, at another rate."""
        if rate == self.rate:
            return self
        # Holding the end samples keeps an offset, or a note that is cut off, from ringing like a step.
        period = self.rate // math.gcd(self.rate, rate)
        margin = math.ceil(HELD_SECONDS * self.rate / period) * period
        before, after = (np.repeat(self.read(i, i + 1), margin, 1) for i in (0, self.frames - 1))
        stream = soxr.ResampleStream(self.rate, rate, self.channels, quality="VHQ")
        result, position = Tape(rate, self.channels), -margin * rate // self.rate
        frames = max(round(self.frames * rate / self.rate), min(self.frames, 1))
        for block in itertools.chain([before], self.blocks(BLOCK * min(self.rate, rate) // rate), [after]):
            part = stream.resample_chunk(np.ascontiguousarray(block.T), last=block is after).T
            result.append(part[:, max(-position, 0) : max(frames - position, 0)])
            position += part.shape[1]
        return result
