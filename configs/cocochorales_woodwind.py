"""The paper's woodwind prior: the CQT U-Net on mixes of one to four COCOChorales stems, at 16 000 Hz.

python -m babe_jax.train --config=configs/cocochorales_woodwind.py --config.data.path=cocochorales/main_dataset

At 25.7 TFLOP a step and 40% of the peak in TF32, it takes an estimated 1.9 days on one A100.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import cocochorales_config


def get_config() -> ConfigDict:
    return cocochorales_config("woodwind", steps=390_000, level=0.13)
