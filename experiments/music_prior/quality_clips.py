"""Render the three clips on which the tests judge the bundled models.

python -m experiments.music_prior.quality_clips MuseScore_General_Full.sf2 tests/quality/clips

The pieces are not among the training clips, but their instruments are. So they guard against faults, and measure
nothing.
"""

import argparse
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from experiments.ensemble_prior import performance, writing
from experiments.music_prior import grooves, studio

SECONDS, LEVEL = 5.5, 0.05


def _played(players: Sequence[writing.Player], rng: np.random.Generator) -> Iterator[performance.Event]:
    for channel, notes in enumerate(writing.compose(list(players), performance.SECONDS, rng)):
        yield from performance.play(players[channel], notes, channel, 0, rng)


PIECES = {
    "strings": functools.partial(_played, (writing.VIOLIN, writing.VIOLIN, writing.VIOLA, writing.CELLO)),
    "piano": functools.partial(_played, (writing.PIANO,) * 3),
    "band": grooves.groove,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("soundfont", type=Path)
    parser.add_argument("output", type=Path)
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    for name, piece in PIECES.items():
        rng = np.random.default_rng(list(name.encode()))
        (dry,) = performance.perform(args.soundfont, 1, rng, piece)
        audio = studio.with_floor(studio.reverberated(dry, rng, -6), rng)[: round(SECONDS * studio.RATE)]
        audio = LEVEL * studio.unit(audio) * signal.windows.tukey(len(audio), 0.01)
        soundfile.write(args.output / f"{name}.flac", audio, studio.RATE, "PCM_16")


if __name__ == "__main__":
    main()
