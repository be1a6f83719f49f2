"""The later stages of the bundled `piano-unet` prior, on the clips that experiments.piano_prior.balance writes.

JAX_NUM_CPU_DEVICES=2 python -m babe_jax.train --config=configs/piano_unet_balanced.py --config.init=runs/piano-unet
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import base_config


def get_config() -> ConfigDict:
    return base_config(
        init="",
        data={"path": "data/piano-balanced", "length": 23023, "gain_db": 2.0, "held_out": 0.02, "threads": 1},
        noise={"sigma_min": 3e-5, "sigma_max": 1.5, "rho": 30.0},
        train={
            "steps": 800,
            "batch": 8,
            "optimizer": "muon_conv",
            "learning_rate": 1.5e-3,
            "warmup_steps": 20,
            "decay_share": 0.7,
            "ema": 0.99,
            "checkpoint_every": 100,
        },
        watch={"log_every": 100, "validate_every": 400, "validation_examples": 96, "sample_every": 0},
    )
