"""The paper's network, from scratch, on any folder of clean audio. It wants tens of hours; for less, see finetune.py.

python -m babe_jax.train --config=configs/folder.py --config.data.path=my_audio --workdir=runs/mine

About two days on one A100 of 80 GB, at the pace of the paper's piano prior.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import prior_config


def get_config() -> ConfigDict:
    # The zeros are measured from the audio.
    return prior_config(prior={"sigma_data": 0.0, "sigma_start": 0.0, "level": 0.0}, train={"steps": 400_000})
