"""Restore real old records, which have no truth, and print what a model of a listener makes of them.

python -m experiments.benchmark.records data/sources

The records are the held-out ones of experiments/music_prior/sources.tsv, and the middle minute of each is restored.
The model is Meta's Audiobox Aesthetics (CC BY 4.0), from the `aesthetics` extra and the Hugging Face Hub. It hears only
up to 8 kHz and rewards any highs, even noise, so look at the results too, and never train against it.
"""

import argparse
import importlib.util
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

from babe_jax.commands import cli
from babe_jax.errors import BabeError
from babe_jax.evaluation.folders import read_mono
from babe_jax.evaluation.statistics import mean_interval
from babe_jax.evaluation.tables import format_interval, markdown
from experiments.benchmark import systems
from experiments.benchmark.cases import Case
from experiments.benchmark.damage import RATE, RMS
from experiments.music_prior.sources import read_sources

Listener = Callable[[np.ndarray], tuple[float, float]]
"""From a passage at `HEARD_RATE` to its production quality and its enjoyment, both from 1 to 10."""

HEARD_RATE, PASSAGE_SECONDS, SECONDS = 16000, 10, 60
ROWS = ("input", "ffmpeg", "no-highs", "default")
_CUTOFF_HZ = 3500.0
"""Where FFmpeg's exciter is told that an acoustic record ends."""


def audiobox() -> Listener:
    if importlib.util.find_spec("audiobox_aesthetics") is None:
        raise BabeError('install the model of a listener with pip install ".[aesthetics]"')
    import torch
    from audiobox_aesthetics.model.aes import AesMultiOutput

    model = AesMultiOutput.from_pretrained("facebook/audiobox-aesthetics").eval()

    @torch.inference_mode()
    def listen(passage: np.ndarray) -> tuple[float, float]:
        axes, scales = model({"wav": torch.from_numpy(passage).reshape(1, 1, -1)}), model.target_transform
        quality, enjoyment = (scales[axis]["mean"] + scales[axis]["std"] * axes[axis].item() for axis in ("PQ", "CE"))
        return quality, enjoyment

    return listen


def cases_of(records: dict[str, Path], folder: Path) -> Iterator[Case]:
    folder.mkdir(parents=True, exist_ok=True)
    for name, path in records.items():
        audio = read_mono(path, RATE)[0]
        audio = audio[max(len(audio) - SECONDS * RATE, 0) // 2 :][: SECONDS * RATE]
        soundfile.write(folder / f"{name}.wav", audio * RMS / audio.std(), RATE, "FLOAT")
        yield Case(name, "cylinder", audio, folder / f"{name}.wav", _CUTOFF_HZ)


def opinion(listen: Listener, path: Path) -> np.ndarray:
    """The mean over every other passage, each at the same level."""
    audio, length = read_mono(path, HEARD_RATE)[0], PASSAGE_SECONDS * HEARD_RATE
    passages = [audio[start : start + length] for start in range(0, max(len(audio) - length, 1), 2 * length)]
    return np.mean([listen(each * np.float32(RMS / (each.std() + 1e-9))) for each in passages], 0)


def table(records: dict[str, Path], rows: Sequence[str], output: Path, listen: Listener) -> str:
    cases, cells = list(cases_of(records, output / "input")), []
    for row in rows:
        results = systems.ROWS[row](cases, output / row)
        scores = np.array([opinion(listen, results / case.path.name) for case in cases])
        cells.append([row, *(format_interval("", mean_interval(each[:, None].tolist())) for each in scores.T)])
    return markdown(["Row", "Quality", "Enjoyment"], cells)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", type=Path, help="the folder that experiments.music_prior.sources wrote")
    parser.add_argument("-o", "--output", type=Path, default=Path("results/records"), metavar="FOLDER")
    parser.add_argument("--rows", nargs="+", choices=systems.ROWS, default=ROWS, help=f"(default: {' '.join(ROWS)})")
    arguments = parser.parse_args(argv)
    held_out = (each for each in read_sources() if (each.kind, each.split) == ("record", "validation"))
    records = {each.name: arguments.sources / each.blobs[0] for each in held_out}
    return cli.run(lambda: print(table(records, arguments.rows, arguments.output, audiobox())))


if __name__ == "__main__":
    sys.exit(main())
