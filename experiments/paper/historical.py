"""The paper's figure of historical recordings: each as it is, denoised, and extended by the paper's sampler.

python -m experiments.paper.historical RECORD... --prior piano-unet --start 30

The estimated filter is drawn over the result. The `music` prior removes the noise, unless --denoiser is given.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soxr

from babe_jax import restore_audio
from babe_jax.commands import cli
from babe_jax.commands.prior_flags import add_prior_flags, load_chosen_prior
from babe_jax.errors import BabeError
from babe_jax.evaluation.folders import read_mono
from babe_jax.priors.prior import Prior
from experiments.paper import files, plots

Panel = tuple[np.ndarray, np.ndarray | None]


def panels_of(path: Path, prior: Prior, start: float, seconds: float, denoiser: Path | None) -> dict[str, Panel]:
    audio, source_rate = read_mono(path)
    excerpt, rate = audio[round(start * source_rate) :][: round(seconds * source_rate)], prior.settings.sample_rate
    if not excerpt.any():
        raise BabeError(f"{path} has no sound at {start:g} s")
    restored = restore_audio(excerpt, source_rate, prior=prior, preset="paper", denoiser=denoiser, rate=rate)
    denoised = restore_audio(excerpt, source_rate, strength=0, equalize=False, denoiser=denoiser, rate=rate)
    found = restored.findings
    response = 10 ** (np.interp(np.linspace(0, rate / 2, len(found.hz)), found.hz, found.response_db) / 20)
    return {
        path.name: (soxr.resample(excerpt, source_rate, rate), None),
        f"{path.name}, denoised": (denoised.audio, None),
        f"{path.name}, extended": (restored.audio, response),
    }


def _draw(arguments: argparse.Namespace) -> None:
    if not 0 <= arguments.start < np.inf or not 0 < arguments.seconds < np.inf:
        raise BabeError("--start must not be negative, and --seconds must be positive")
    prior, panels = load_chosen_prior(arguments), {}
    for path in arguments.records:
        panels |= panels_of(path, prior, arguments.start, arguments.seconds, arguments.denoiser)
    files.write_figure(arguments.output, plots.spectrograms(panels, prior.settings.sample_rate))


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("records", type=Path, nargs="+", metavar="RECORD")
    add("-o", "--output", type=Path, default=Path("results/historical.png"), help="default: %(default)s")
    add("--start", type=float, default=0.0, metavar="S", help="where each excerpt begins (default: 0)")
    add("--seconds", type=float, default=6.0, metavar="S", help="its length (default: 6)")
    add("--denoiser", type=Path, metavar="FILE", help="the file of a gramophone denoiser")
    add_prior_flags(parser)
    arguments = parser.parse_args(argv)
    return cli.run(lambda: _draw(arguments))


if __name__ == "__main__":
    sys.exit(main())
