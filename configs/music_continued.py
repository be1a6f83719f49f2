"""The second stage of the bundled music prior. Run again, it goes on from the bundled weights.

JAX_NUM_CPU_DEVICES=2 python -m babe_jax.train --config=configs/music_continued.py --workdir=runs/continued
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import base_config


def get_config() -> ConfigDict:
    return base_config(
        init="music",
        seed=1,
        data={
            "corpus": "split",
            "path": "data/music",
            "length": 100 * 512,
            "gain_db": 8.0,
            "measured_clips": 256,
            "threads": 1,
        },
        mixed=0.35,
        noise={"sigma_min": 2e-5, "sigma_max": 2.0, "rho": 10.0},
        train={
            "steps": 2900,
            "batch": 32,
            "optimizer": "muon",
            "learning_rate": 1.2e-3,
            "warmup_steps": 60,
            "decay_share": 0.7,
            "ema": 0.998,
            "checkpoint_every": 100,
        },
        watch={"log_every": 50, "validate_every": 500, "validation_examples": 384, "sample_every": 0},
    )
