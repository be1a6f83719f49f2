"""Random crops of a corpus."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from babe_jax.errors import BabeError
from babe_jax.training.data.corpus import Corpus, Track, sound_files
from babe_jax.training.data.reader import Header, read_excerpt, read_header

SILENCE = 3e-5
"""The RMS under which a crop is drawn again: −90 dB, just above 16-bit dither."""
ATTEMPTS = 200


class Crops:
    """Mono float32 crops of `length` samples at `rate`. A crop depends only on the generator passed to `draw`."""

    def __init__(self, corpus: Corpus, tracks: Sequence[Track], rate: int, length: int) -> None:
        self.corpus, self.tracks, self.rate, self.length = corpus, tracks, rate, length
        self._ends = np.cumsum([track.weight for track in tracks])

    @property
    def for_training(self) -> bool:
        return self.tracks is self.corpus.splits.training

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self._draw(rng)[0]

    def of_one_track(self, rng: np.random.Generator) -> "Crops":
        """A random one of those that sound."""
        return Crops(self.corpus, [self._draw(rng)[1]], self.rate, self.length)

    def _draw(self, rng: np.random.Generator) -> tuple[np.ndarray, Track]:
        cause = "silent"
        for _ in range(ATTEMPTS):
            track = self.tracks[np.searchsorted(self._ends, rng.random() * self._ends[-1])]
            try:
                crop = self._cut(track, rng)
            except BabeError as error:
                self.corpus.skip(track.path, error)
                cause = f"silent or unreadable ({error})"
            else:
                if crop.std() > SILENCE:
                    return crop, track
        raise BabeError(f"{ATTEMPTS} crops in a row from {self.corpus.root} were {cause}")

    def augmented(self, rng: np.random.Generator) -> np.ndarray:
        """A crop with random polarity, and a random gain within ±`data.gain_db`."""
        gain_db = self.corpus.data.gain_db
        return self.draw(rng) * np.float32(rng.choice([-1, 1]) * 10 ** (rng.uniform(-gain_db, gain_db) / 20))

    def _cut(self, track: Track, rng: np.random.Generator) -> np.ndarray:
        stems = [(track.path, track.header)] if track.header else _some_stems(track.path, rng)
        first, last = (share * min(header.seconds for _, header in stems) for share in track.span)
        length = max(min(self.length, round((last - first) * self.rate)), 1)
        start = first + rng.random() * max(last - first - length / self.rate, 0)
        crop = np.zeros(self.length, np.float32)
        offset = rng.integers(self.length - length + 1)
        for path, header in stems:
            crop[offset : offset + length] += read_excerpt(path, header, start, length, self.rate)
        return crop


def _some_stems(folder: Path, rng: np.random.Generator) -> list[tuple[Path, Header]]:
    """The paper's mixing: one to four voices of a chorale, each count equally likely."""
    paths = sound_files(folder)
    if not paths:
        raise BabeError(f"{folder}: it holds no stems")
    chosen = rng.permutation(len(paths))[: rng.integers(1, len(paths) + 1)]
    return [(paths[index], read_header(paths[index])) for index in chosen]
