"""The first stage of the music prior: the spectral network, on the clips that experiments/music_prior renders.

python -m babe_jax.train --config=configs/music.py --workdir=runs/music

Its model card, babe_jax/priors/bundled/music.md, has the compute and the validation figures.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import prior_config


def get_config() -> ConfigDict:
    return prior_config(
        prior={
            "network": "spectral",
            "architecture": {
                "width": 48,
                "frame_width": 256,
                "dilations": (1, 2, 4, 8, 16, 1),
                "token_dilations": (1, 3, 2),
            },
            "sample_rate": 44100,
            "length": 262144,
            "sigma_data": 0.063,
            "sigma_start": 0.2,
            "sigma_min": 2e-5,
            "rho": 8.0,
            "level": 0.063,
            "preset": "fast",
            "focus": 1.0,
        },
        data={
            "corpus": "split",
            "path": "data/music",
            "length": 100 * 512,
            "gain_db": 8.0,
            "measured_clips": 256,
            "threads": 1,
        },
        mixed=0.35,  # This share of the training crops is a mixture of two.
        noise={"sigma_min": 2e-5, "sigma_max": 2.0},
        train={
            "steps": 6400,
            "batch": 32,
            "dtype": "bfloat16",
            "optimizer": "muon",
            "learning_rate": 2e-3,
            "warmup_steps": 60,
            "decay_share": 0.33,
            "ema": 0.998,
            "checkpoint_every": 100,
        },
        watch={"log_every": 50, "validate_every": 500, "validation_examples": 384, "sample_every": 0},
    )
