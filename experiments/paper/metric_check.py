"""Show how the measures rank signals whose quality is known, beside any system's restorations."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from babe_jax.commands import cli
from babe_jax.errors import BabeError
from babe_jax.evaluation import folders, scores, tables
from babe_jax.evaluation.degradations import FILTERS, Lowpass
from babe_jax.evaluation.panns import choose_embedding
from babe_jax.text import printable
from experiments.paper.conditions import parse_systems

SHOWN = ("fd", "lsd", "partials", "timing", "level_db")


def make_versions(truth: np.ndarray, sample_rate: int, lowpass: Lowpass) -> dict[str, np.ndarray]:
    muffled = lowpass.apply(truth, sample_rate)
    return {
        "clean, rounded to 16 bits": np.round(truth * 2**15) / 2**15,
        "the true highs, 3 dB per octave too dull": Lowpass(lowpass.cutoff_hz, -3).apply(truth, sample_rate),
        "noise under the true envelope": muffled + _shaped_noise(truth - muffled, sample_rate, steady=False),
        "steady noise of the true colour": muffled + _shaped_noise(truth - muffled, sample_rate, steady=True),
        "muffled": muffled,
    }


def _shaped_noise(highs: np.ndarray, sample_rate: int, *, steady: bool) -> np.ndarray:
    """The spectrum of `highs`, blurred over 700 Hz and only where they lie, on white noise."""
    transform = signal.ShortTimeFFT.from_window("hann", sample_rate, 1024, 768)
    padded = np.pad(highs, (0, 1024))
    power = np.abs(transform.stft(padded)) ** 2
    lowest = np.argmax(power.mean(1) > 0.03 * power.mean(1).max())
    power[lowest:] = ndimage.uniform_filter1d(power[lowest:], round(700 / transform.delta_f) | 1, axis=0).clip(0)
    noise = transform.stft(np.random.default_rng(0).standard_normal(len(padded)))
    gains = np.sqrt((power.mean(1, keepdims=True) if steady else power) / np.mean(np.abs(noise) ** 2))
    return transform.istft(noise * gains, k1=len(highs))


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m experiments.paper.metric_check", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of short, clean recordings")
    parser.add_argument("--filter", choices=("fir1k", "fir3k"), default="fir1k", help="default: %(default)s")
    parser.add_argument(
        "--system", action="append", default=[], metavar="NAME=DIR", help="add a row from restorations of DATA, by stem"
    )
    parser.add_argument("--cnn14", type=Path, metavar="FILE", help="PANNs' CNN14 checkpoint, for the paper's FD")
    arguments = parser.parse_args(argv)
    return cli.run(lambda: _check(arguments))


def _check(arguments: argparse.Namespace) -> None:
    lowpass, embedding = FILTERS[arguments.filter], choose_embedding(arguments.cnn14)
    systems = {name: folders.find_audio(folder) for name, folder in parse_systems(arguments.system, ()).items()}
    clips: dict[str, list[scores.Scores]] = {}
    for stem, path in folders.find_audio(arguments.data).items():
        truth, rate = folders.read_mono(path)
        versions = make_versions(truth, rate, lowpass)
        for name, paths in systems.items():
            if stem not in paths:
                raise BabeError(f"the folder of {name} lacks {stem}")
            versions[f"restored: {name}"], notes = folders.read_estimate(paths[stem], truth, rate)
            for note in notes:
                print(printable(f"warning: {paths[stem]}: {note}"), file=sys.stderr)
        for name, audio in versions.items():
            clips.setdefault(name, []).append(scores.score_clip(stem, truth, audio, rate, lowpass.cutoff_hz, embedding))
    summaries = {name: scores.summarise(scored) for name, scored in clips.items()}
    rows = [[name, *(tables.format_interval(key, row[key]) for key in SHOWN)] for name, row in summaries.items()]
    print(tables.markdown(["signal", *SHOWN], rows))
    print(tables.escape(f"FD embedding: {embedding.name} ({embedding.description})."))


if __name__ == "__main__":
    sys.exit(main())
