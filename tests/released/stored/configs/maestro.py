"""The paper's piano prior: the 44.5M-parameter CQT U-Net on MAESTRO v3, at 22 050 Hz.

python -m babe_jax.train --config=configs/maestro.py --config.data.path=maestro-v3.0.0 --workdir=runs/maestro

The paper's 850 000 steps took four days on one A100 of 80 GB. Its values are those in babe_jax/training/defaults.py,
and --show prints them.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import prior_config


def get_config() -> ConfigDict:
    return prior_config(data={"corpus": "maestro", "path": "data/maestro-v3.0.0"})
