"""Short-time spectra of whole tapes, a block at a time. Frame `i` has its middle at sample `i * hop`."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from babe_jax.audio.tape import BLOCK, Tape
from babe_jax.dsp.frames import OVERLAP, analyse, frame_size, synthesise
from babe_jax.recording import blocks
from babe_jax.recording.findings import Section


class Grid:
    def __init__(self, tape: Tape, overlap: int = OVERLAP) -> None:
        self.size, self.overlap = frame_size(tape.rate), overlap
        self.hop = self.size // overlap
        self.count = -(-tape.frames // self.hop)
        self.hz = np.fft.rfftfreq(self.size, 1 / tape.rate).astype(np.float32)
        self.per_second = tape.rate / self.hop
        self.step = max(BLOCK // (self.hop * tape.channels), 4 * overlap)

    def runs(self) -> Iterator[range]:
        return (range(i, min(i + self.step, self.count)) for i in range(0, self.count, self.step))

    def spectra(self, tape: Tape, run: range) -> np.ndarray:
        """[channel, frame, bin]."""
        block = tape.read(run[0] * self.hop - self.size // 2, run[-1] * self.hop + self.size // 2)
        return analyse(block, self.size, self.overlap)

    def owners(self, sections: Sequence[Section], channels: int, start: float) -> np.ndarray:
        """[channel, frame]: the index of each frame's section, or -1. The tape begins at the second `start`."""
        owners, seconds = np.full((channels, self.count), -1, np.int32), start + np.arange(self.count) / self.per_second
        for index, section in enumerate(sections):
            owners[list(section.channels), slice(*np.searchsorted(seconds, (section.start, section.end)))] = index
        return owners


def filtered(tape: Tape, gains: Callable[[np.ndarray], np.ndarray | None]) -> Tape:
    """`gains` maps the numbers of some frames to [channel, frame, bin], or to None to leave their samples exact."""
    grid = Grid(tape)

    def work(span: blocks.Span) -> np.ndarray:
        wider = range(span[0] // grid.hop - OVERLAP // 2, -(-span[1] // grid.hop) + OVERLAP // 2)
        if (gain := gains(np.clip(wider, 0, grid.count - 1))) is None:
            return tape.read(*span)
        return synthesise(grid.spectra(tape, wider) * gain)[:, grid.size : grid.size + span[1] - span[0]]

    return blocks.run(tape, work, list(tape.spans(grid.step * grid.hop)))
