"""Short-time spectra of whole tapes, a block at a time. Frame `i` has its middle at sample `i * hop`."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from babe_jax.audio.tape import BLOCK, Tape
from babe_jax.dsp.frames import OVERLAP, analyse, frame_size, synthesise
from babe_jax.recording.findings import Section


class Grid:
    def __init__(self, tape: Tape, overlap: int = OVERLAP) -> None:
        self.size, self.overlap = frame_size(tape.rate), overlap
        self.hop = self.size // overlap
        self.count = -(-tape.frames // self.hop)
        self.hz = np.fft.rfftfreq(self.size, 1 / tape.rate).astype(np.float32)
        self.per_second = tape.rate / self.hop
        self._step = max(BLOCK // (self.hop * tape.channels), 4 * overlap)

    def runs(self) -> Iterator[range]:
        return (range(i, min(i + self._step, self.count)) for i in range(0, self.count, self._step))

    def spectra(self, tape: Tape, run: range) -> np.ndarray:
        """[channel, frame, bin]."""
        block = tape.read(run[0] * self.hop - self.size // 2, run[-1] * self.hop + self.size // 2)
        return analyse(block, self.size, self.overlap)

    def owners(self, sections: Sequence[Section], channels: int) -> np.ndarray:
        """[channel, frame]: the index of each frame's section, or -1."""
        owners = np.full((channels, self.count), -1, np.int32)
        for index, section in enumerate(sections):
            frames = slice(round(section.start * self.per_second), int(np.ceil(section.end * self.per_second)))
            owners[list(section.channels), frames] = index
        return owners


def filtered(tape: Tape, gains: Callable[[np.ndarray], np.ndarray | None]) -> Tape:
    """`gains` maps the numbers of some frames to [channel, frame, bin], or to None to leave their samples exact."""
    grid, result = Grid(tape), Tape(tape.rate, tape.channels)
    for run in grid.runs():
        start, stop = run.start * grid.hop, min(run.stop * grid.hop, tape.frames)
        wider = range(run.start - OVERLAP // 2, run.stop + OVERLAP // 2)
        if (gain := gains(np.clip(wider, 0, grid.count - 1))) is None:
            result.append(tape.read(start, stop))
        else:
            result.append(synthesise(grid.spectra(tape, wider) * gain)[:, grid.size : grid.size + stop - start])
    return result
