"""The gramophone denoiser at the paper's size, from clean music plus record noise. See docs/noise.md.

python -m babe_jax.train --config=configs/denoiser.py --config.data.path=my_music --workdir=runs/denoiser

The noise is simulated; add --config.denoiser.noise_path=FOLDER to use recordings of it too. This size needs an
accelerator, and has never been trained with this code.
"""

from ml_collections import ConfigDict

from babe_jax.training.defaults import base_config


def get_config() -> ConfigDict:
    return base_config(
        task="denoiser",
        denoiser={
            "widths": (64, 64, 64, 128, 128, 256, 512),
            "start_from": "",
            "noise_path": "",
            "simulated_share": 0.25,
            "snr_db": (2, 30),
            "muffled_share": 0.5,
        },
        data={"length": 5 * 22050, "gain_db": 10.0},
        train={"steps": 300_000, "batch": 8, "learning_rate": 1e-4, "warmup_steps": 1000, "decay_share": 0.5},
        watch={"sample_every": 0},
    )
