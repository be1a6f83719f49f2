"""Equalise a folder of clips towards one long-term spectrum: the median of the brighter half of them.

    python -m experiments.piano_prior.balance data/piano data/piano-balanced

The paper's sampler can tell a lowpass from a dull piano only as far as its prior knows how bright a piano is. MAESTRO
has one kind of piano and of hall, while clips from many sources differ by as much as the filter's first octave.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from experiments.piano_prior.instrument import RATE
from experiments.piano_prior.render import LEVEL

EDGES_HZ = np.array([300.0, 600, 1200, 2400, 4800, 9600])
MOST_DB = 12.0
"""A clip that needs more in any octave is left out, since its noise and its codec's artefacts would come up too."""


def octaves_db(audio: np.ndarray) -> np.ndarray:
    """The mean level of each octave over time, in dB above that of the lowest."""
    hz, _, power = signal.spectrogram(audio, RATE, "hann", 1024, 0)
    octave = np.digitize(hz, EDGES_HZ)
    levels = np.array([10 * np.log10(power[octave == i].mean(0) + 1e-16).mean() for i in range(1, len(EDGES_HZ))])
    return levels - levels[0]


def equalised(audio: np.ndarray, gains_db: np.ndarray) -> np.ndarray:
    centres = np.log(EDGES_HZ[:-1] * 2**0.5)
    curve_db = np.interp(np.log(np.fft.rfftfreq(len(audio), 1 / RATE) + 1), centres, gains_db)
    audio = np.fft.irfft(np.fft.rfft(audio) * 10 ** (curve_db / 20), len(audio))
    return audio * LEVEL / audio.std()


def balance(source: Path, output: Path) -> None:
    paths = sorted(source.glob("*.wav"))
    levels = np.array([octaves_db(soundfile.read(path)[0]) for path in paths])
    brightness = levels.mean(1)
    gains_db = np.median(levels[brightness >= np.median(brightness)], 0) - levels
    output.mkdir(parents=True, exist_ok=True)
    for path, gains in zip(paths, gains_db, strict=True):
        if gains.max() <= MOST_DB:
            soundfile.write(output / path.name, equalised(soundfile.read(path)[0], gains), RATE, "FLOAT")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path)
    parser.add_argument("output", type=Path)
    args = parser.parse_args()
    balance(args.source, args.output)


if __name__ == "__main__":
    main()
