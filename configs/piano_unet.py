"""The first stage of the bundled `piano-unet` prior: the paper's CQT U-Net at a size for a CPU.

JAX_NUM_CPU_DEVICES=2 python -m babe_jax.train --config=configs/piano_unet.py
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import prior_config


def get_config() -> ConfigDict:
    return prior_config(
        prior={
            "architecture": {
                "octaves": 7,
                "bands": 32,
                "widths": (16, 16, 24, 32, 32, 32, 32),
                "depths": (2, 2, 3, 4, 4, 4, 4),
                "embedding_width": 64,
            },
            "length": 92092,
            "level": 0.063,
            "sigma_start": 0.05,  # From the paper's 0.2, a prior this small draws too many wrong partials.
            "sigma_min": 3e-5,
        },
        # For the same compute, crops of a quarter of a segment teach more than whole ones.
        data={"path": "data/piano", "length": 23023, "gain_db": 6.0, "held_out": 0.02, "threads": 1},
        noise={"sigma_min": 3e-5, "sigma_max": 1.5, "rho": 30.0},
        train={
            "steps": 3700,
            "batch": 8,
            "optimizer": "muon_conv",
            "learning_rate": 2.5e-3,
            "warmup_steps": 100,
            "decay_share": 0.6,
            "ema": 0.998,
            "checkpoint_every": 100,
        },
        watch={"log_every": 100, "validate_every": 500, "validation_examples": 96, "sample_every": 1850},
    )
