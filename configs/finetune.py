"""Fine-tune a prior on a few minutes of one singer or instrument. See docs/fine-tuning.md.

python -m babe_jax.train --config=configs/finetune.py --config.data.path=my_audio --workdir=runs/mine

From a bundled prior, it takes under half an hour on one CPU core. --config.init takes whatever --prior does.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import base_config


def get_config() -> ConfigDict:
    return base_config(
        init="music",
        partials="measure",
        data={"length": 32768, "gain_db": 6.0},
        noise={"sigma_min": 3e-5, "sigma_max": 2.0, "rho": -20.0},
        train={
            "steps": 2000,
            "optimizer": "muon",
            "learning_rate": 1.5e-3,
            "warmup_steps": 20,
            "decay_share": 0.5,
            "ema": 0.99,
            "checkpoint_every": 100,
        },
        watch={"log_every": 20, "validate_every": 200, "sample_every": 1000},
    )
