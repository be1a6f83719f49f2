"""The paper's strings prior: the CQT U-Net on mixes of one to four COCOChorales stems, at 16 000 Hz.

python -m babe_jax.train --config=configs/cocochorales_strings.py --config.data.path=cocochorales/main_dataset

About one day on one A100 of 80 GB, at the pace of the paper's piano prior.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import cocochorales_config


def get_config() -> ConfigDict:
    return cocochorales_config("string", steps=190_000, level=0.13)
