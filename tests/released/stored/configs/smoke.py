"""A tiny CQT U-Net, to check an installation or a cluster. What it learns is of no use.

python -m babe_jax.train --config=configs/smoke.py --config.data.path=my_audio --workdir=runs/smoke

Any folder of audio will do. On two CPU cores it checkpoints within 30 seconds.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import prior_config


def get_config() -> ConfigDict:
    return prior_config(
        prior={
            "architecture": {"octaves": 2, "bands": 8, "widths": (8, 8), "depths": (1, 1), "embedding_width": 16},
            "length": 4096,
            "sigma_data": 0.0,
            "sigma_start": 0.0,
            "level": 0.0,
        },
        data={"measured_clips": 16},
        train={"steps": 40, "learning_rate": 3e-3, "warmup_steps": 5, "ema": 0.99, "checkpoint_every": 10},
        watch={"log_every": 5, "validate_every": 20, "validation_examples": 8, "sample_every": 40},
    )
