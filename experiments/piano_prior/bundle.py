"""Write a training run as a bundled prior, with spectrum statistics from the middle of every training clip.

python -m experiments.piano_prior.bundle runs/piano data/piano babe_jax/priors/bundled/piano.safetensors
"""

import argparse
import dataclasses
from pathlib import Path

import soundfile

from babe_jax import load_prior, save_prior
from babe_jax.priors.statistics import measure_statistics
from babe_jax.training.config import load_config

SECONDS = 6
SAMPLING = ("sigma_start", "sigma_min", "rho", "level", "preset", "focus")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("run", "clips", "output"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--config", type=Path, default=Path("configs/piano.py"), help="gives the sampling settings")
    args = parser.parse_args()
    chosen = load_config(args.config, []).prior
    prior = load_prior(args.run).with_settings(**{name: chosen[name] for name in SAMPLING})
    rate = prior.settings.sample_rate
    clips = (soundfile.read(path, dtype="float32")[0] for path in sorted(args.clips.glob("*.wav")))
    middles = (clip[len(clip) // 3 :][: SECONDS * rate] for clip in clips)
    statistics = prior.statistics | measure_statistics(middles)
    save_prior(dataclasses.replace(prior, statistics=statistics), args.output)


if __name__ == "__main__":
    main()
