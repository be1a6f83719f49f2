"""What each hand-made part of the specialist priors' path is worth. The `music` prior uses none of them.

python -m experiments.ablations data/benchmark
"""

import argparse
import contextlib
import sys
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np

from babe_jax import restore_audio
from babe_jax.commands import cli
from babe_jax.evaluation import listeners, metrics
from babe_jax.evaluation.degradations import FILTERS, Lowpass
from babe_jax.evaluation.folders import read_mono
from babe_jax.evaluation.scores import score_response
from experiments.benchmark.damage import RMS

PRIORS = {"piano": "piano", "guitar": "piano"} | dict.fromkeys(("choir", "orchestra", "soprano", "violin"), "ensemble")
"""For each of the benchmark's clips that a specialist suits."""
RATE, SECONDS = 22050, 5


class Ablation(NamedTuple):
    target: str
    replacement: Any
    lowpass: Lowpass


_WITHOUT_SHAPES = "restoration.stages.refine.FOOLED_RATIO", 0
ABLATIONS = {
    "follow": Ablation("sampling.fast.follow", lambda audio, *_: audio, Lowpass(2400, -800)),
    "shapes-slope1k": Ablation(*_WITHOUT_SHAPES, FILTERS["slope1k"]),
    "shapes-fir1k": Ablation(*_WITHOUT_SHAPES, FILTERS["fir1k"]),
}


def score(folder: Path, lowpass: Lowpass) -> dict[str, float]:
    rows = []
    for clip, prior in PRIORS.items():
        truth = read_mono(folder / f"{clip}.flac", RATE)[0][: SECONDS * RATE]
        truth = truth * RMS / truth.std()
        result, _, found = restore_audio(lowpass.apply(truth, RATE), RATE, prior=prior)
        rows.append(
            listeners.opinions(truth, result, RATE, listeners.installed())
            | {
                "lsd": metrics.log_spectral_distance(truth, result),
                "timing": metrics.compare_bands(truth, result, RATE, lowpass.cutoff_hz).timing,
                "filter_db": score_response(lowpass, 10 ** (found.response_db / 20), RATE)["filter_db"],
            }
        )
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}


def compare(folder: Path, names: list[str]) -> None:
    for name in names:
        ablation = ABLATIONS[name]
        without = mock.patch(f"babe_jax.{ablation.target}", ablation.replacement)
        for label, change in (("with", contextlib.nullcontext()), ("without", without)):
            jax.clear_caches()
            with change:
                scores = score(folder, ablation.lowpass)
            print(f"{label} {name}:", *(f"{k} {v:.2f}" for k, v in scores.items()), flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", type=Path, help="the folder that experiments.benchmark.clips wrote")
    parser.add_argument("--only", nargs="+", choices=ABLATIONS, default=list(ABLATIONS))
    arguments = parser.parse_args()
    return cli.run(lambda: compare(arguments.clips, arguments.only))


if __name__ == "__main__":
    sys.exit(main())
