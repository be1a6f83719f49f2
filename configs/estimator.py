"""The bundled damage estimator, on the music prior's clips with simulated damage.

python -m babe_jax.train --config=configs/estimator.py --workdir=runs/estimator

Its model card, babe_jax/music/estimator/estimator.md, has the compute and the validation figures.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import base_config


def get_config() -> ConfigDict:
    return base_config(
        task="estimator",
        estimator={"width": 32, "frame_width": 128, "profile_width": 64, "moment_dilations": (1, 3)},
        init="",
        through="music",
        records="data/music/records/train",
        data={"corpus": "split", "path": "data/music", "threads": 2},
        train={
            "steps": 1000,
            "batch": 16,
            "optimizer": "muon",
            "learning_rate": 5e-4,
            "warmup_steps": 30,
            "decay_share": 0.7,
            "ema": 0.995,
            "checkpoint_every": 50,
        },
        watch={"log_every": 50, "validate_every": 500, "validation_examples": 64, "sample_every": 0},
    )
