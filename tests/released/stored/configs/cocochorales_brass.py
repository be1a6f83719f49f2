"""The paper's brass prior: the CQT U-Net on mixes of one to four COCOChorales stems, at 16 000 Hz.

python -m babe_jax.train --config=configs/cocochorales_brass.py --config.data.path=cocochorales/main_dataset

About two and a half days on one A100 of 80 GB, at the pace of the paper's piano prior.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import cocochorales_config


def get_config() -> ConfigDict:
    return cocochorales_config("brass", steps=480_000)
