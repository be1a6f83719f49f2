"""The piano prior at 44 100 Hz, on segments of the same duration.

python -m babe_jax.train --config=configs/maestro_44k.py --config.data.path=maestro-v3.0.0 --workdir=runs/maestro_44k

An eighth octave keeps the lowest band at 86 Hz; its level's size is this project's choice. Expect about five days on
one A100 of 80 GB, scaled from maestro.py by the operation count.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import prior_config


def get_config() -> ConfigDict:
    return prior_config(
        data={"corpus": "maestro", "path": "data/maestro-v3.0.0"},
        prior={
            "sample_rate": 44100,
            "length": 368368,
            "architecture": {
                "octaves": 8,
                "widths": (64, 64, 96, 96, 128, 128, 256, 256),
                "depths": (2, 2, 3, 4, 5, 6, 7, 7),
            },
        },
    )
